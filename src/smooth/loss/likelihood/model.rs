//! A family's likelihood on a sample, and what its maximum in one window gives.

use crate::data::Points;
use crate::data::family::Family;
use crate::engine::{Engine, Extent, Extra, Model};
use crate::kernel::Kernel;

/// Across a branch of proxy nodes, the mean is a polynomial of this degree to ten digits.
const MEAN_DEGREE: usize = 12;
/// The error on the link scale that an interpolant of half the final degree may have.
const FIT_TOLERANCE: f64 = 1e-5;
/// The interpolation error, on the link scale, that a scan can bear.
const SCAN_TOLERANCE: f64 = 5e-4;

/// What one window's maximum gives.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Estimate {
    /// η.
    pub link: f64,
    /// η again, or the requested derivative of the mean.
    pub value: f64,
    /// The leverage of a row of weight 1.
    pub leverage: f64,
    /// The variance of `value`, if the likelihood was given the rows' dispersions.
    pub variance: f64,
}

pub(crate) struct Likelihood<'a> {
    pub family: Family,
    pub(super) engine: Engine<'a>,
    pub overall_mean: f64,
    pub tolerance: f64,
    /// An older stored fit keeps its polynomial however few its events are.
    pub(super) is_older: bool,
}

impl<'a> Likelihood<'a> {
    /// `Extra::Variance` gives the variance of each point's w·y, over the family's own.
    pub fn new(points: &'a Points, model: Model, extra: Extra<'a>, family: Family) -> Self {
        // Under the uniform kernel the curve jumps at every point.
        let tolerance =
            if model.kernel == Kernel::Uniform { f64::MIN_POSITIVE } else { FIT_TOLERANCE };
        Self {
            family,
            engine: Engine::with_spare_nodes(points, model, extra, MEAN_DEGREE),
            overall_mean: points.mean(),
            tolerance,
            is_older: false,
        }
    }

    pub fn within(mut self, extent: Extent, is_older: bool) -> Self {
        (self.engine.extent, self.is_older) = (extent, is_older);
        self
    }

    /// The same for trying many bandwidths, with less care between knots.
    pub fn for_scans(points: &'a Points, model: Model, family: Family) -> Self {
        Self { tolerance: SCAN_TOLERANCE, ..Self::new(points, model, Extra::None, family) }
    }
}
