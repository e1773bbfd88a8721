//! Everything but the rows that makes a curve.

use std::ops::Range;

use super::{Curve, Prediction, Quality};
use crate::data::Points;
use crate::engine::{Extra, Fitter, Model, Sparse, Width, Workspace};
use crate::smooth::axis::Axis;
use crate::smooth::breaks::Breaks;
use crate::smooth::loss::{Fit, Loss};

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
    /// No window reaches across one.
    pub breaks: Breaks,
    /// There is no fit in a longer gap, or further from the points.
    pub max_gap: Option<f64>,
}

impl Recipe {
    pub fn new(axis: Axis, loss: Loss, model: Model, width: Width) -> Self {
        let (fewest_rows, is_calm, is_older, breaks, max_gap) = Default::default();
        Self {
            axis,
            loss,
            model,
            width,
            fewest_rows,
            is_calm,
            is_older,
            sparse: Sparse::Widen,
            breaks,
            max_gap,
        }
    }

    /// The least-squares fit in the same windows.
    pub fn linear(&self) -> Self {
        Self { loss: Loss::Squares, sparse: Sparse::Widen, max_gap: None, ..self.clone() }
    }

    /// Runs `work` on the curve of this or a related model, through points that no break parts.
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

    /// Joins what `work` gives for each piece, from its curve, its points and its part of the ascending `at`.
    pub fn by_piece<T>(
        &self,
        (points, at): (&Points, &[f64]),
        model: Model,
        extra: Extra<'_>,
        work: impl Fn(Curve<'_>, &Points, Range<usize>) -> Vec<T>,
    ) -> Vec<T> {
        if self.breaks.is_empty() {
            return self.with_curve(points, model, extra, |curve| work(curve, points, 0..at.len()));
        }
        let piece = |(own, wanted): (Range<usize>, Range<usize>)| {
            let extra = if let Extra::Variance(all) = extra {
                Extra::Variance(&all[own.clone()])
            } else {
                extra
            };
            let points = points.piece(own);
            self.with_curve(&points, model, extra, |curve| work(curve, &points, wanted))
        };
        let pieces = self.breaks.ranges(&points.x).into_iter().zip(self.breaks.ranges(at));
        pieces.filter(|it| !it.1.is_empty()).flat_map(piece).collect()
    }

    /// At ascending, finite positions.
    pub fn predict(
        &self,
        points: &Points,
        model: Model,
        extra: Extra<'_>,
        at: &[f64],
    ) -> Vec<Prediction> {
        let mut curve =
            self.by_piece((points, at), model, extra, |curve, _, part| curve.predict(&at[part]));
        if self.max_gap.is_some() {
            let beyond =
                curve.iter_mut().zip(at).filter(|it| self.is_out_of_reach(&points.x, *it.1));
            beyond.for_each(|it| *it.0 = Prediction { value: f64::NAN, deviation: f64::NAN });
        }
        curve
    }

    /// What the width and the fewest rows come to, at ascending positions.
    pub fn widths(&self, points: &Points, at: &[f64]) -> Vec<f64> {
        self.linear().by_piece((points, at), self.model, Extra::None, |curve, _, part| {
            let widths = curve.design.widths(&at[part.clone()], curve.width);
            (0..part.len()).map(|it| widths.at(it)).collect()
        })
    }

    /// Whether `max_gap` leaves a position without a fit, among these points.
    pub fn is_out_of_reach(&self, x: &[f64], at: f64) -> bool {
        // A gap of just that length must not depend on rounding.
        self.max_gap.is_some_and(|most| self.axis.gap(x, at) > most * (1.0 + 1e-9))
    }

    /// As `Curve::fold`, for all pieces.
    pub fn fold<T: Send>(
        &self,
        (points, range): (&Points, Range<usize>),
        model: Model,
        start: impl Fn(Range<usize>) -> T + Sync,
        fold: impl Fn(&mut T, usize, Fit) + Sync,
    ) -> Vec<T> {
        self.by_piece((points, &points.x), model, Extra::None, |curve, _, own| {
            let part = range.start.max(own.start) - own.start
                ..range.end.min(own.end).saturating_sub(own.start);
            let start = |task: Range<usize>| start(own.start + task.start..own.start + task.end);
            let fold = |total: &mut T, point: usize, fit| fold(total, own.start + point, fit);
            if part.is_empty() { Vec::new() } else { curve.fold(part, start, fold) }
        })
    }

    /// At each point: the level, and the leverage of a row of weight 1.
    pub fn levels(&self, points: &Points, model: Model) -> Vec<[f64; 2]> {
        self.by_piece((points, &points.x), model.level(), Extra::None, |curve, points, _| {
            curve.collect(&points.x, points.row_weights(), |point, fit, _| {
                [fit.value, fit.finite_leverage(points, point)]
            })
        })
    }

    pub fn quality(&self, points: &Points) -> Quality {
        if let Loss::Likelihood(family) = self.loss {
            return Quality::of_likelihood(points, family, &self.levels(points, self.model));
        }
        let (model, extra) = (self.model.level(), Extra::Variance(&points.w));
        if self.loss == Loss::Squares && self.breaks.is_empty() && !self.axis.is_folded() {
            return self
                .with_curve(points, model, extra, |curve| Quality::of(curve.design, curve.width));
        }
        let fits = self.by_piece((points, &points.x), model, extra, |curve, points, _| {
            curve.collect(&points.x, points.row_weights(), |_, fit, _| fit)
        });
        Quality::of_fits(points, &fits)
    }
}
