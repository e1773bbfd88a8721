//! What every selector is given.

use super::pairs::Pairs;
use crate::data::spread::Spread;
use crate::density::source::Source;
use crate::search::selector::Limits;
use crate::search::{Method, Selection, Status};

/// What a selector is given. Its own bandwidths are the Gaussian's, in units of `scale`.
pub(super) struct Problem<'a> {
    pub pairs: Pairs<'a>,
    pub method: Method,
    pub limits: Limits,
    /// The effective number of rows.
    pub n: f64,
    pub scale: f64,
    /// The standard deviation, over `scale`.
    pub deviation: f64,
    /// The caller's bandwidth, per unit of the selector's.
    pub unit: f64,
    pub source: &'a Source,
}

impl<'a> Problem<'a> {
    pub fn new(
        source: &'a Source,
        spread: Spread,
        method: Method,
        limits: Limits,
        stretch: f64,
    ) -> Self {
        // Powers of the deviation must stay finite, however tight the quartiles.
        let scale = spread.scale(1.349).max(1e-15 * spread.deviation);
        Self {
            pairs: Pairs::new(source),
            method,
            limits,
            n: spread.n,
            scale,
            deviation: spread.deviation / scale,
            unit: scale * stretch,
            source,
        }
    }

    /// The mean over all pairs of rows, each with itself too, of a normal density's derivative.
    pub fn pair_mean(&self, order: usize, width: f64) -> f64 {
        self.pairs.mean(order, width * self.scale) / width.powi(order as i32 + 1)
    }

    /// The most that any density with the data's variance calls for.
    pub fn oversmoothed(&self) -> f64 {
        1.144 * self.deviation * self.n.powf(-0.2)
    }

    /// The range to search: the caller's, or else the given one.
    pub fn range(&self, lower: f64, upper: f64) -> [f64; 2] {
        let [own_lower, own_upper] = [self.limits.lower, self.limits.upper]
            .map(|end| end.map(|end| (end / self.unit).clamp(1e-18, 1e18)));
        let upper = own_upper.unwrap_or(upper.max(2.0 * own_lower.unwrap_or(0.0)));
        [own_lower.unwrap_or(lower.min(upper / 2.0)), upper]
    }

    pub fn selection(&self, width: f64, status: Status) -> Selection {
        let (lower, upper) =
            (self.limits.lower.unwrap_or(0.0), self.limits.upper.unwrap_or(f64::INFINITY));
        Selection::new(self.method, 0, (width * self.unit).clamp(lower, upper), status)
    }
}
