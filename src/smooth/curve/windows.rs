//! A fit's windows together with what is fitted in them.

use std::ops::Range;

use crate::engine::{Fitter, Width};
use crate::smooth::axis::Axis;
use crate::smooth::loss::{Fit, Solver};

#[derive(Clone, Copy)]
pub(crate) struct Curve<'a> {
    /// The least-squares fit, which decides where windows widen.
    pub design: &'a Fitter<'a>,
    pub solver: &'a Solver<'a>,
    pub width: &'a Width,
    pub axis: &'a Axis,
    /// As in `Recipe`.
    pub is_calm: bool,
    /// How many of the design's points, at each end, are copies that the axis added.
    pub copies: usize,
}

impl<'a> Curve<'a> {
    /// On a line.
    pub fn least_squares(design: &'a Fitter<'a>, width: &'a Width) -> Self {
        Self {
            design,
            solver: &Solver::LeastSquares,
            width,
            axis: &Axis::Line,
            is_calm: false,
            copies: 0,
        }
    }

    /// At ascending positions, given a row's weight at each. `keep` is as for `Solver::collect`.
    pub fn collect<T: Clone + Default + Send>(
        self,
        at: &[f64],
        weights: &[f64],
        keep: impl Fn(usize, Fit, f64) -> T + Sync,
    ) -> Vec<T> {
        let widths = self.design.widths(at, self.width);
        self.solver.collect((self.design, self.width), widths.targets(at, weights), keep)
    }

    /// Folds the fits at a range of points into one value for each task, which `start` makes from
    /// its points.
    pub fn fold<T: Send>(
        self,
        range: Range<usize>,
        start: impl Fn(Range<usize>) -> T + Sync,
        fold: impl Fn(&mut T, usize, Fit) + Sync,
    ) -> Vec<T> {
        let (points, copies) = (self.design.points(), self.copies);
        let own = copies + range.start..copies + range.end;
        if self.solver.is_linear() {
            let start = |task: Range<usize>| start(task.start - copies..task.end - copies);
            return self.design.fold_from(own, self.width, start, |total, first, block| {
                (first - copies..)
                    .zip(block)
                    .for_each(|(point, local)| fold(total, point, local.into()));
            });
        }
        let (at, weights) = (&points.x[own.clone()], &points.row_weights()[own]);
        let fits = self.collect(at, weights, |_, fit, _| fit);
        let mut total = start(range.clone());
        range.zip(fits).for_each(|(point, fit)| fold(&mut total, point, fit));
        vec![total]
    }
}
