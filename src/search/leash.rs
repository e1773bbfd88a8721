//! The clamp on a left-out row's prediction, in likelihood cross-validation.
//!
//! Without its row, a sparse window separates or extrapolates, and the loss has no bound. A few rows
//! in a tail would then rule out every narrow bandwidth.

use crate::data::Points;
use crate::data::family::Family;

/// Up to this leverage, a window does not miss one of its rows.
pub(crate) const STEADY: f64 = 0.1;
/// The points on each side whose mean a prediction is held to.
const AROUND: usize = 4;
/// How far it may stray on the link scale, at a leverage of 1 and at `STEADY`.
const LENGTHS: (f64, f64) = (0.5, 10.0);

/// The least and the greatest link that a prediction may have.
#[derive(Clone, Copy)]
pub(crate) struct Leash(f64, f64);

impl Leash {
    /// About the mean of a point's neighbours. The higher the leverage, the shorter the leash.
    pub fn near(
        family: Family,
        points: &Points,
        overall: f64,
        point: usize,
        leverage: f64,
    ) -> Self {
        let around = point.saturating_sub(AROUND)..points.len().min(point + AROUND + 1);
        let (sum, count) = (around.filter(|&other| other != point))
            .fold((overall / 2.0, 0.5), |(sum, count), other| (sum + points.y[other], count + 1.0));
        let anchor = family.link(family.anchor(sum / count, overall));
        let excess = (leverage - STEADY).max(0.0) / (1.0 - STEADY);
        let length = (LENGTHS.0 - 2.0 * excess.ln()).min(LENGTHS.1);
        Self(anchor - length, anchor + length)
    }

    /// About the range of all y, for rows that lie in no order and so have no neighbours.
    pub fn overall(family: Family, y: &[f64]) -> Self {
        let positive = || y.iter().copied().filter(|&y| y > 0.0);
        let [least, most] =
            [f64::min, f64::max].map(|end| positive().reduce(end).unwrap_or(1.0).ln());
        let rare = (10.0 * y.len() as f64).ln();
        match family {
            Family::Gaussian => Self(f64::NEG_INFINITY, f64::INFINITY),
            Family::Binomial => Self(least - rare, rare),
            Family::Poisson => Self(least - rare, most + 1.0),
            Family::Gamma => Self(least - 1.0, most + 1.0),
        }
    }

    /// The same, and no further than the links of these means.
    pub fn within(self, family: Family, [least, most]: [f64; 2]) -> Self {
        Self(self.hold(family.link(least)), self.hold(family.link(most)))
    }

    /// NaN stays NaN.
    #[inline]
    pub fn hold(self, link: f64) -> f64 {
        if link < self.0 {
            self.0
        } else if link > self.1 {
            self.1
        } else {
            link
        }
    }
}
