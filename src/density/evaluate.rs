//! Kernel sums at ascending positions, on the regression engine.

use std::f64::consts::PI;

use super::source::Source;
use crate::engine::{Engine, Extra, Model, Nodes, Widths, Window, Workspace};
use crate::kernel::Kernel;
use crate::numeric::{cumulative, gallop, newton_differences, newton_value};
use crate::parallel;

/// The engine's Gaussian sums are exact down to the reciprocal of this.
const LARGEST_LEVERAGE: f64 = 1e100;
/// Over half a bandwidth, a Gaussian's distribution function is a polynomial of this many terms.
const CHEBYSHEV_NODES: usize = 16;

/// The estimate on the whole line.
pub(super) struct Unbounded<'a> {
    source: &'a Source,
    model: Model,
    pub width: f64,
}

impl<'a> Unbounded<'a> {
    pub fn new(source: &'a Source, kernel: Kernel, width: f64) -> Self {
        Self { source, model: Model { kernel, degree: 0, derivative: 0 }, width }
    }

    /// A local constant's leverage is the reciprocal of its window's weight.
    pub fn log_density(&self, at: &[f64]) -> Vec<f64> {
        let log_scale = (self.source.n * self.model.kernel.area()).ln() + self.width.ln();
        let cells = self.source.cells().filter(|_| self.model.kernel == Kernel::Gaussian);
        if let Some(sums) = cells.and_then(|cells| cells.gaussian_sums(at, self.width)) {
            return sums.into_iter().map(|sum| sum.ln() - log_scale).collect();
        }
        let engine = Engine::new(self.source.points(), self.model, Extra::None);
        let (widths, workspace) = (&Widths::Fixed(self.width), Workspace::default());
        let parts = parallel::map(engine.tasks(at, widths), |task| {
            let mut logs = Vec::with_capacity(task.len());
            engine.sweep(at, widths, task, &workspace, &mut |first, block, _| {
                for (local, &at) in block.iter().zip(&at[first..]) {
                    let is_far =
                        self.model.kernel == Kernel::Gaussian && local.leverage > LARGEST_LEVERAGE;
                    logs.push(
                        if is_far { self.far_log_sum(&engine, at) } else { -local.leverage.ln() }
                            - log_scale,
                    );
                }
            });
            logs
        });
        parts.concat()
    }

    fn far_log_sum(&self, engine: &Engine<'_>, at: f64) -> f64 {
        let mut nodes = Nodes::default();
        let nearest =
            engine.gather(Window { centre: at, width: self.width }, &|_, _| true, &mut nodes);
        let term = |(offset, weight): (&f64, &f64)| {
            let u = offset / self.width;
            weight * ((nearest - u) * (nearest + u) / 2.0).min(30.0).exp()
        };
        let sum: f64 = nodes.offsets.iter().zip(nodes.weights()).map(term).sum();
        // So far out, the square alone has all the digits.
        (if nearest < 1e8 { sum.ln() } else { 0.0 } - nearest * nearest / 2.0).max(f64::MIN)
    }

    pub fn distribution(&self, at: &[f64]) -> Vec<f64> {
        let (cumulative, kernel) = (cumulative(&self.source.points().w), self.model.kernel);
        let total = cumulative[self.source.points().len()];
        self.sums(
            at,
            2,
            |u| kernel.distribution(u),
            |before, sum| (cumulative[before] + sum) / total,
        )
    }

    pub fn derivative(&self, at: &[f64], order: usize) -> Vec<f64> {
        let (kernel, n) = (self.model.kernel, self.source.n);
        let scaled = |_, sum: f64| (0..=order).fold(sum / n, |sum, _| sum / self.width);
        self.sums(at, 2 + order, |u| kernel.derivative(u, order), scaled)
    }

    /// `finish` gets the number of points before each window, and the sum of `term` over the window.
    fn sums(
        &self,
        at: &[f64],
        spare_nodes: usize,
        term: impl Fn(f64) -> f64 + Sync,
        finish: impl Fn(usize, f64) -> f64 + Sync,
    ) -> Vec<f64> {
        let engine =
            Engine::with_spare_nodes(self.source.points(), self.model, Extra::None, spare_nodes);
        let (kernel, x) = (self.model.kernel, &self.source.points().x);
        let parts = parallel::map(at.chunks(4096), |mut at| {
            let mut nodes = Nodes::default();
            let mut exact = |centre: f64| {
                parallel::checkpoint();
                engine.gather(Window { centre, width: self.width }, &|_, _| true, &mut nodes);
                let before =
                    nodes.first_point.unwrap_or_else(|| x.partition_point(|&x| x < centre));
                let inside: f64 = nodes
                    .offsets
                    .iter()
                    .zip(nodes.weights())
                    .map(|(offset, w)| w * term(-offset / self.width))
                    .sum();
                finish(before, inside)
            };
            let mut values = Vec::with_capacity(at.len());
            while let Some(&first) = at.first() {
                let cell;
                (cell, at) = at.split_at(gallop(at, |other| other - first <= self.width / 2.0));
                match interpolant(cell, &mut exact, kernel) {
                    Some(curve) => values.extend(cell.iter().map(|&at| curve(at))),
                    None => values.extend(cell.iter().map(|&at| exact(at))),
                }
            }
            values
        });
        parts.concat()
    }
}

/// The polynomial through Chebyshev nodes on a crowded cell, where that is exact to rounding.
fn interpolant(
    cell: &[f64],
    function: &mut dyn FnMut(f64) -> f64,
    kernel: Kernel,
) -> Option<impl Fn(f64) -> f64 + use<>> {
    let (first, span) = (cell[0], cell[cell.len() - 1] - cell[0]);
    // The nodes must be many floats apart.
    if kernel != Kernel::Gaussian
        || cell.len() < 2 * CHEBYSHEV_NODES
        || span <= 1e-12 * first.abs() + 1e-290
    {
        return None;
    }
    let nodes: [f64; CHEBYSHEV_NODES] = std::array::from_fn(|k| {
        first + span * (1.0 - (PI * k as f64 / (CHEBYSHEV_NODES - 1) as f64).cos()) / 2.0
    });
    let z = nodes.map(|node| (node - first) / span);
    let differences = newton_differences(&z, nodes.map(function));
    Some(move |at: f64| newton_value(&z, &differences, (at - first) / span))
}
