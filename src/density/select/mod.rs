//! The bandwidth selectors for a density of one variable. `docs/densities.md` has the formulas.
//!
//! They work with the Gaussian kernel, in units of the data's spread.

mod auto;
mod cross_validation;
mod pairs;
mod plug_in;

use super::DensityEstimator;
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::sample::Points;
use crate::sample::spread::Spread;
use crate::selection::{Method, Repertoire, Selection, Selector, Status};
use pairs::Pairs;

pub(super) const REPERTOIRE: Repertoire = {
    use Method::*;
    Repertoire {
        purpose: "a density of one variable",
        methods: &[Auto, Nrd0, Nrd, Normal, Ucv, Bcv, Sj, SjDpi, Isj],
        foreign_options: &["diagonal"],
    }
};

pub(super) fn select(
    points: &Points,
    selector: &Selector,
    options: &DensityEstimator,
) -> Result<Selection> {
    let (method, spread) = (selector.method, Spread::of(points));
    let stretch = options.kernel.canonical_width() / Kernel::Gaussian.canonical_width();
    if points.n < 2.0 || (points.len() < 2 && method != Method::Nrd0) {
        return Err(Error::insufficient(format!(
            "{method} needs at least 2 distinct values, and there is 1 among {} usable rows; give more data, or a bandwidth",
            points.n
        )));
    }
    let rule = |factor: f64, scale: f64, status| {
        Selection::new(method, 0, stretch * factor * scale * spread.n.powf(-0.2), status)
    };
    let problem = || Problem::new(points, spread, selector, stretch);
    Ok(match method {
        Method::Nrd0 if points.len() < 2 => {
            let size = (points.x[0] + options.origin).abs();
            rule(0.9, if size > 0.0 { size } else { 1.0 }, Status::Degenerate)
        }
        Method::Nrd0 => rule(0.9, spread.scale(1.34), Status::Ok),
        Method::Nrd => rule(1.06, spread.scale(1.34), Status::Ok),
        Method::Normal => rule((4.0_f64 / 3.0).powf(0.2), spread.scale(1.349), Status::Ok),
        Method::Ucv | Method::Bcv => cross_validation::select(&problem()),
        Method::SjDpi => plug_in::direct(&problem()),
        Method::Sj => plug_in::solved(&problem()),
        Method::Isj => plug_in::improved(&problem()),
        _ => auto::select(points, spread, stretch),
    })
}

/// What a selector is given. Its own bandwidths are the Gaussian's, in units of `scale`.
struct Problem<'a> {
    pairs: Pairs<'a>,
    selector: &'a Selector,
    /// The effective number of rows.
    n: f64,
    scale: f64,
    /// The standard deviation, over `scale`.
    deviation: f64,
    /// The caller's bandwidth, per unit of the selector's.
    unit: f64,
    /// The share of the rows that repeat another's value.
    tied_share: f64,
}

impl<'a> Problem<'a> {
    fn new(points: &'a Points, spread: Spread, selector: &'a Selector, stretch: f64) -> Self {
        // Powers of the deviation must stay finite, however tight the quartiles.
        let scale = spread.scale(1.349).max(1e-15 * spread.deviation);
        Self {
            pairs: Pairs::new(points),
            selector,
            n: spread.n,
            scale,
            deviation: spread.deviation / scale,
            unit: scale * stretch,
            tied_share: 1.0 - points.len() as f64 / points.n,
        }
    }

    /// The mean over all pairs of rows, each with itself too, of a normal density's derivative.
    fn pair_mean(&self, order: usize, width: f64) -> f64 {
        self.pairs.mean(order, width * self.scale) / width.powi(order as i32 + 1)
    }

    /// The most that any density with the data's variance calls for.
    fn oversmoothed(&self) -> f64 {
        1.144 * self.deviation * self.n.powf(-0.2)
    }

    /// The range to search: the caller's, or else the given one.
    fn range(&self, lower: f64, upper: f64) -> [f64; 2] {
        let [own_lower, own_upper] = [self.selector.lower, self.selector.upper]
            .map(|end| end.map(|end| (end / self.unit).clamp(1e-18, 1e18)));
        let upper = own_upper.unwrap_or(upper.max(2.0 * own_lower.unwrap_or(0.0)));
        [own_lower.unwrap_or(lower.min(upper / 2.0)), upper]
    }

    fn selection(&self, width: f64, status: Status) -> Selection {
        let (lower, upper) =
            (self.selector.lower.unwrap_or(0.0), self.selector.upper.unwrap_or(f64::INFINITY));
        Selection::new(self.selector.method, 0, (width * self.unit).clamp(lower, upper), status)
    }
}
