//! The windows of a curve that is one term of a sum. They are chosen on its sorted rows, and then fitted many times on
//! a few knots.

use super::axis::Axis;
use super::curve::{Recipe, damping};
use super::loss::{Fit, Loss};
use super::monotone::{Knots, Monotone, make_rising};
use super::plan::Plan;
use super::settled::Settled;
use super::{Smoother, driver};
use crate::data::{Points, Sample};
use crate::engine::{Extra, Model, Width, Workspace};
use crate::error::Result;
use crate::noise::Dependence;
use crate::numeric::thinned_indices;

/// Knots are up to this share of a bandwidth apart, and of the range of x. Neither is a simple fraction, so that on
/// even x rounding does not decide.
const SPACING: [f64; 2] = [0.1237, 0.03137];
/// A window of this many ranges is flat to rounding error.
const GLOBAL: f64 = 1e8;

#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Windows {
    /// Ascending values of x, from the least to the greatest.
    pub knots: Vec<f64>,
    /// The bandwidth at each.
    pub widths: Vec<f64>,
    /// The median bandwidth over the rows.
    pub bandwidth: f64,
    /// The start and the length of a turn, if x comes round again.
    pub turn: Option<[f64; 2]>,
}

/// Those of the ascending x that are knots, under these bandwidths.
fn thinned(x: &[f64], width: impl Fn(usize) -> f64) -> Vec<usize> {
    let most = SPACING[1] * (x[x.len() - 1] - x[0]);
    thinned_indices(x.len(), |from, to| {
        (x[to] - x[from]).abs() <= most.min(SPACING[0] * width(from).min(width(to)))
    })
}

impl Windows {
    /// Those of one polynomial through ascending, distinct x.
    pub fn global(x: &[f64], turn: Option<[f64; 2]>) -> Self {
        let knots: Vec<f64> = thinned(x, |_| f64::MAX).into_iter().map(|it| x[it]).collect();
        let bandwidth = turn.map_or(GLOBAL * (x[x.len() - 1] - x[0]), |it| it[1]).min(f64::MAX);
        Self { widths: vec![bandwidth; knots.len()], knots, bandwidth, turn }
    }

    /// The default's windows for these rows, or those of a `given` bandwidth.
    pub fn choose(sample: Sample, turn: Option<[f64; 2]>, given: Option<f64>) -> Result<Self> {
        let options = given.into_iter().fold(Smoother::new(), Smoother::bandwidth);
        let plan = Plan {
            axis: Axis::of_turn(turn),
            ..Plan::check(options.noise(Dependence::Independent))?
        };
        let fit = driver::through(plan, sample, Settled::default(), &Workspace::default())?;
        let (points, least) = (&fit.sample.points, fit.recipe.width.least(&fit.sample.points));
        let near: Vec<f64> =
            thinned(&points.x, |_| least).into_iter().map(|it| points.x[it]).collect();
        let widths = fit.recipe.widths(points, &near);
        let (knots, widths) =
            thinned(&near, |it| widths[it]).into_iter().map(|it| (near[it], widths[it])).unzip();
        Ok(Self { knots, widths, bandwidth: fit.bandwidth(), turn })
    }

    /// Local polynomials at the knots, through points that lie on them.
    pub fn fit(&self, points: &Points, degree: usize, extra: Extra<'_>) -> Vec<Fit> {
        let (axis, first) = (Axis::of_turn(self.turn), self.widths[0]);
        let width = if self.widths.iter().all(|&it| it == first) {
            Width::Fixed(first)
        } else {
            Width::Varying(
                axis.seamless(self.knots.iter().copied().zip(self.widths.iter().copied())),
            )
        };
        let model = Model { degree, ..Model::LINE };
        Recipe::new(axis, Loss::Squares, model, width).with_curve(points, model, extra, |curve| {
            curve.collect(&points.x, points.row_weights(), |point, fit, _| Fit {
                leverage: fit.finite_leverage(points, point),
                ..fit
            })
        })
    }

    pub fn range(&self) -> f64 {
        self.knots[self.knots.len() - 1] - self.knots[0]
    }

    /// How fast a slope fades beyond a knot at an end, per range.
    pub fn damping(&self, knot: usize) -> f64 {
        damping(self.range() / self.widths[knot])
    }

    /// Changes values at the knots into the nearest that never turn back.
    pub fn make_monotone(&self, direction: Monotone, weights: &[f64], values: &mut [f64]) {
        values.iter_mut().for_each(|it| *it *= direction.sign());
        make_rising(&Knots::listed(&self.knots, weights, &self.widths), values);
        let mut highest = f64::MIN;
        for value in values {
            // Rounding must not let it fall.
            highest = highest.max(*value);
            *value = highest * direction.sign();
        }
    }
}
