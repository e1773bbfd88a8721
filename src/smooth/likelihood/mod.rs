//! Local likelihood: a Newton solve in each window, or at adaptive knots where windows are many.

mod knots;
mod newton;

use super::fitter::{Fitter, Targets};
use crate::family::Family;
use crate::kernel::Kernel;
use crate::parallel;
use crate::sample::Points;
use crate::window::{Engine, Extra, Model, Window};
use newton::Solver;

/// Across a branch of proxy nodes, the mean is a polynomial of this degree to ten digits.
const MEAN_DEGREE: usize = 12;
/// Up to this many targets are each solved.
const FEW_TARGETS: usize = 2048;
/// The error on the link scale that an interpolant of half the final degree may have.
const FIT_TOLERANCE: f64 = 1e-5;

/// What one window's maximum gives.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Estimate {
    /// η.
    pub link: f64,
    /// η again, or the requested derivative of the mean.
    pub value: f64,
    /// The leverage of a row of weight 1.
    pub leverage: f64,
    /// The variance of `value`, if the likelihood was given the rows' dispersions.
    pub variance: f64,
}

pub(super) struct Likelihood<'a> {
    pub family: Family,
    engine: Engine<'a>,
    pub overall_mean: f64,
    pub tolerance: f64,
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
        }
    }

    /// The estimate at each target, and the leverage there of a least-squares fit. `design` is
    /// that fit, which decides where windows widen.
    pub fn estimates(
        &self,
        design: &Fitter<'_>,
        targets: Targets<'_>,
    ) -> (Vec<Estimate>, Vec<f64>) {
        let (widths, leverages) = design.windows(targets);
        let mut estimates = vec![Estimate::default(); targets.at.len()];
        let is_few = targets.at.len() <= FEW_TARGETS;
        let tasks = if is_few {
            parallel::ranges(widths.len(), 256).collect()
        } else {
            self.engine.tasks(targets.at, targets.widths)
        };
        let pieces = parallel::split_mut(&mut estimates, tasks.iter().map(|task| task.len()));
        parallel::map(tasks.iter().cloned().zip(pieces), |(task, out)| {
            let (at, widths) = (&targets.at[task.clone()], &widths[task]);
            let mut solver = Solver::new(self);
            let mut solve = |index: usize| {
                solver.solve(Window { centre: at[index], width: widths[index] }, None)
            };
            if is_few {
                out.iter_mut().enumerate().for_each(|(index, out)| *out = solve(index));
            } else {
                knots::fill(self, at, widths, &mut solve, out);
            }
        });
        (estimates, leverages)
    }

    /// η at each sorted row from a fit without that row, and each point's least-squares leverage.
    pub fn leave_one_out(&self, design: &Fitter<'_>, targets: Targets<'_>) -> (Vec<f64>, Vec<f64>) {
        let (points, (widths, leverages)) = (self.engine.points, design.windows(targets));
        let links = parallel::map(parallel::ranges(points.len(), 128), |task| {
            let mut solver = Solver::new(self);
            let rows = task.flat_map(|point| points.rows_of(point).map(move |row| (point, row)));
            let solve = |(point, row): (usize, usize)| {
                solver
                    .solve(
                        Window { centre: points.x[point], width: widths[point] },
                        Some(points.row(row)),
                    )
                    .link
            };
            rows.map(solve).collect::<Vec<_>>()
        });
        (links.concat(), leverages)
    }
}
