//! A likelihood's estimates at many targets, in parallel.

use super::newton::Solver;
use super::scarce::Events;
use super::{Estimate, Likelihood, knots};
use crate::engine::{Fitter, Targets, Window};
use crate::kernel::Kernel;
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
        // Interpolating between knots looks ahead.
        let is_few = targets.at.len() <= FEW_TARGETS || !self.engine.extent.looks_ahead();
        let parts: Vec<_> = if is_few {
            parallel::ranges(widths.len(), knots::IN_PART)
                .map(|it| (it.clone(), it.len()))
                .collect()
        } else {
            let tasks = self.engine.tasks(targets.at, targets.widths).into_iter();
            tasks.flat_map(|task| knots::parts(targets.at, &widths, task)).collect()
        };
        let (events, mut estimates) = (Events::of(self), vec![Estimate::default(); widths.len()]);
        let pieces = parallel::split_mut(&mut estimates, parts.iter().map(|it| it.1));
        parallel::map(parts.iter().zip(pieces), |((part, _), out)| {
            let (at, widths) = (&targets.at[part.clone()], &widths[part.clone()]);
            let mut solver = Solver::new(self);
            solver.is_for_knots =
                !is_few && !self.is_older && self.engine.model.kernel != Kernel::Uniform;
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
                out.copy_from_slice(&knots::fill(self, at, widths, &mut solve)[..out.len()]);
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
