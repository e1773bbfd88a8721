//! Where a fit's windows lie and what they estimate, if that is not the mean along a line.

use crate::data::Points;
use crate::data::circle::Circle;
use crate::engine::{Model, Varying, Width};
use crate::kernel::Kernel;
use crate::search::{Selection, Status};

/// An Epanechnikov kernel of this half-width, in periods, is the narrowest that is blind to a sine.
const BLIND: f64 = 0.7151;
/// A Gaussian's weights are rounding error beyond this many bandwidths, at any degree.
const GAUSSIAN_REACH: f64 = 11.0;
/// Widening may need this many points on either side.
const POINTS_ASIDE: usize = 16;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shape {
    pub circle: Option<Circle>,
    pub is_past: bool,
    pub quantile: Option<f64>,
    /// Whether a quantile is only a pilot, and may be solved at fewer positions.
    pub is_rough: bool,
    /// The default selectors take no narrower bandwidth.
    pub narrowest: f64,
    /// Where x is sparse, their quantiles' windows widen to hold this many rows.
    pub fewest_rows: usize,
}

/// The bandwidth that smooths away a wave of this period.
pub(super) fn blind_to(period: f64, kernel: Kernel) -> f64 {
    BLIND * period * kernel.against_epanechnikov()
}

impl Shape {
    pub fn is_plain(self) -> bool {
        self.circle.is_none() && !self.is_past && self.quantile.is_none()
    }

    /// The same windows, for the mean.
    pub fn linear(self) -> Self {
        Self { quantile: None, ..self }
    }

    /// The choice, no narrower than `narrowest`, and on a circle no wider than makes the curve flat.
    pub fn confine(
        self,
        mut chosen: Selection,
        narrowest: f64,
        kernel: Kernel,
        points: &Points,
    ) -> Selection {
        let widest = self.circle.map_or(f64::INFINITY, |it| blind_to(it.period, kernel));
        let hold = |width: f64| width.max(narrowest).min(widest);
        let width = match chosen.width() {
            Width::Neighbors(_) => return chosen,
            Width::Fixed(width) => Width::Fixed(hold(width)),
            Width::Varying(varying) => {
                let knots = varying.x().iter().zip(varying.h()).map(|(&x, &h)| (x, hold(h)));
                let knots = self.circle.into_iter().fold(knots.collect(), closed);
                Width::Varying(Varying::of_knots(&knots).curved(varying.is_curved))
            }
        };
        if width.value(points) != chosen.bandwidth && width.varying().is_none() {
            chosen.status =
                if chosen.status == Status::Ok { Status::AtBound } else { chosen.status };
        }
        chosen.with_width(&width, points)
    }
}

/// Knots within one turn, and one more beyond each end, so that the bandwidth has no seam.
fn closed(mut knots: Vec<(f64, f64)>, circle: Circle) -> Vec<(f64, f64)> {
    knots.iter_mut().for_each(|knot| knot.0 = circle.fold(knot.0));
    knots.sort_by(|a, b| a.0.total_cmp(&b.0));
    knots.dedup_by_key(|knot| knot.0);
    let (first, last) = (knots[0], knots[knots.len() - 1]);
    [&[(last.0 - circle.period, last.1)], &knots[..], &[(first.0 + circle.period, first.1)]]
        .concat()
}

/// The copies of a circle's points that windows reach on either side, and the factor by which their
/// variance is too small, because a wide window takes the copies for new rows.
pub(super) fn turns(circle: Circle, points: &Points, model: Model, width: &Width) -> (usize, f64) {
    let widest = match width {
        Width::Fixed(width) => *width,
        Width::Neighbors(_) => circle.period / 2.0,
        Width::Varying(varying) => varying.h().iter().copied().fold(0.0, f64::max),
    } / circle.period;
    let reach = if model.kernel == Kernel::Gaussian { GAUSSIAN_REACH } else { 1.0 };
    let overlap = width.least(points) / circle.period / model.kernel.equivalent(0, 0).roughness;
    (((widest * reach).ceil() as usize).max(POINTS_ASIDE.div_ceil(points.len())), overlap.max(1.0))
}
