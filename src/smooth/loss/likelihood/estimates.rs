//! A likelihood's estimates at many targets, in parallel.

use super::newton::Solver;
use super::scarce::Events;
use super::{Estimate, Likelihood, knots};
use crate::engine::{Fitter, Targets, Window};
use crate::parallel;

/// Up to this many targets are each solved.
const FEW_TARGETS: usize = 2048;

impl Likelihood<'_> {
    /// The estimate at each target, and the leverage there of a least-squares fit. `design` is
    /// that fit, which decides where windows widen.
    pub fn estimates(
        &self,
        design: &Fitter<'_>,
        targets: Targets<'_>,
    ) -> (Vec<Estimate>, Vec<f64>) {
        let (widths, leverages) = design.windows(targets);
        let mut estimates = vec![Estimate::default(); targets.at.len()];
        // Interpolating between knots looks ahead.
        let is_few = targets.at.len() <= FEW_TARGETS || !self.engine.extent.looks_ahead();
        let tasks = if is_few {
            parallel::ranges(widths.len(), 256).collect()
        } else {
            self.engine.tasks(targets.at, targets.widths)
        };
        let events = Events::of(self);
        let pieces = parallel::split_mut(&mut estimates, tasks.iter().map(|task| task.len()));
        parallel::map(tasks.iter().cloned().zip(pieces), |(task, out)| {
            let (at, widths) = (&targets.at[task.clone()], &widths[task]);
            let mut solver = Solver::new(self);
            let mut solve = |index: usize| {
                let window = Window { centre: at[index], width: widths[index] };
                let own = solver.solve(window, None);
                events
                    .as_ref()
                    .map_or(own, |it| it.steady(self, window, own, || solver.constant(window)))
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
