//! Everything but the rows that makes a curve.

use super::{Curve, Quality};
use crate::data::Points;
use crate::engine::{Extra, Fitter, Model, Sparse, Width, Workspace};
use crate::smooth::axis::Axis;
use crate::smooth::loss::Loss;

#[derive(Clone, Debug)]
pub(crate) struct Recipe {
    pub axis: Axis,
    pub loss: Loss,
    pub model: Model,
    pub width: Width,
    /// A window with fewer rows widens until it has them.
    pub fewest_rows: usize,
    /// Whether it levels off beyond the data.
    pub is_calm: bool,
    /// As in `Settled`.
    pub is_older: bool,
    pub sparse: Sparse,
}

impl Recipe {
    pub fn new(axis: Axis, loss: Loss, model: Model, width: Width) -> Self {
        let (fewest_rows, is_calm, is_older) = Default::default();
        Self { axis, loss, model, width, fewest_rows, is_calm, is_older, sparse: Sparse::Widen }
    }

    /// The least-squares fit in the same windows.
    pub fn linear(&self) -> Self {
        Self { loss: Loss::Squares, sparse: Sparse::Widen, ..self.clone() }
    }

    /// Runs `work` on the curve of this or a related model.
    pub fn with_curve<T>(
        &self,
        own: &Points,
        model: Model,
        extra: Extra<'_>,
        work: impl FnOnce(Curve<'_>) -> T,
    ) -> T {
        let (Self { axis, width, fewest_rows, sparse, .. }, workspace) =
            (self, Workspace::default());
        let unrolled = axis.unrolled(own, model, width);
        let points = unrolled.as_ref().map_or(own, |it| &it.points);
        let variances: Vec<f64>;
        let mut extra = extra;
        if let (Some(unrolled), Extra::Variance(each)) = (&unrolled, extra) {
            variances =
                each.iter().cycle().take(points.len()).map(|it| it * unrolled.overlap).collect();
            extra = Extra::Variance(&variances);
        }
        let (solver, extra) = self.loss.solver((points, own), model, extra, axis, self.is_older);
        let mut design = Fitter::new(points, model, extra, &workspace);
        (design.sparse, design.fewest_rows, design.engine.extent) =
            (*sparse, *fewest_rows, axis.extent());
        work(Curve {
            design: &design,
            solver: &solver,
            width,
            axis,
            is_calm: self.is_calm,
            copies: (points.len() - own.len()) / 2,
        })
    }

    /// At each point: the level, and the leverage of a row of weight 1.
    pub fn levels(&self, points: &Points, model: Model) -> Vec<[f64; 2]> {
        self.with_curve(points, model.level(), Extra::None, |curve| {
            curve.collect(&points.x, points.row_weights(), |point, fit, _| {
                [fit.value, fit.finite_leverage(points, point)]
            })
        })
    }

    pub fn quality(&self, points: &Points) -> Quality {
        if let Loss::Likelihood(family) = self.loss {
            return Quality::of_likelihood(points, family, &self.levels(points, self.model));
        }
        self.with_curve(points, self.model.level(), Extra::Variance(&points.w), |curve| {
            if curve.solver.is_linear() && curve.copies == 0 {
                return Quality::of(curve.design, curve.width);
            }
            Quality::of_fits(
                points,
                &curve.collect(&points.x, points.row_weights(), |_, fit, _| fit),
            )
        })
    }
}
