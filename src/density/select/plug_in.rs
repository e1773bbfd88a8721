//! The plug-ins of Sheather and Jones (1991), and of Botev, Grotowski and Kroese (2010).

use std::f64::consts::{PI, TAU};

use super::problem::Problem;
use crate::numeric::root::first_root;
use crate::search::{Selection, Status};

impl Problem<'_> {
    /// ψ of the given order, as Sheather and Jones scale it.
    fn psi(&self, order: usize, width: f64) -> f64 {
        self.pair_mean(order, width) * self.n / (self.n - 1.0)
    }

    /// The bandwidth that is asymptotically best, given ∫f″².
    fn best_for(&self, curvature: f64) -> f64 {
        (2.0 * PI.sqrt() * self.n * curvature).powf(-0.2)
    }

    /// T, an estimate of ∫f‴².
    fn third_roughness(&self) -> f64 {
        -self.psi(6, 1.23 * self.n.powf(-1.0 / 9.0))
    }

    fn direct_pilot(&self, third_roughness: f64) -> f64 {
        (2.394 / (self.n * third_roughness)).powf(1.0 / 7.0)
    }

    /// The first fixed point of `map` outward from the direct plug-in.
    fn fixed_point(&self, third_roughness: f64, map: impl Fn(f64) -> f64) -> Selection {
        let start = self.best_for(self.psi(4, self.direct_pilot(third_roughness)));
        let [lower, upper] = self.range(1e-6 * start, (4.0 * self.oversmoothed()).max(2.0 * start));
        let root = first_root(start.clamp(lower, upper).ln(), [lower.ln(), upper.ln()], |at| {
            map(at.exp()).ln() - at
        });
        let mut selection = self.selection(root.at().exp(), Status::of_root(&root));
        selection.note_list(
            "iterates",
            root.iterates.iter().map(|at| at.exp() * self.unit).collect(),
            1,
        );
        selection
    }
}

pub(super) fn direct(problem: &Problem<'_>) -> Selection {
    let pilot = problem.direct_pilot(problem.third_roughness());
    let mut selection = problem.selection(problem.best_for(problem.psi(4, pilot)), Status::Ok);
    selection.note("pilot_bandwidth", pilot * problem.scale, 1);
    selection
}

/// For a derivative of the density: from a normal's ψ, refined in this many `stages` (Wand and Jones, 1995).
pub(super) fn for_derivative(problem: &Problem<'_>, derivative: usize, stages: usize) -> Selection {
    // The size of φ's derivative of an even order at 0.
    let peak = |order: usize| (1..order).step_by(2).product::<usize>() as f64 / TAU.sqrt();
    let of_normal = |order: usize| peak(order) / 2.0_f64.sqrt().powi(order as i32 + 1);
    let mut order = 2 * (derivative + 2 + stages);
    let mut psi = of_normal(order);
    for _ in 0..stages {
        order -= 2;
        let pilot = (2.0 * peak(order) / (psi * problem.n)).powf(((order + 3) as f64).recip());
        psi = problem.psi(order, pilot).abs();
    }
    let variance = (2 * derivative + 1) as f64 * of_normal(2 * derivative) / problem.n;
    problem.selection((variance / psi).powf(((order + 1) as f64).recip()), Status::Ok)
}

pub(super) fn solved(problem: &Problem<'_>) -> Selection {
    let third = problem.third_roughness();
    let factor =
        1.357 * (problem.psi(4, 1.24 * problem.n.powf(-1.0 / 7.0)) / third).powf(1.0 / 7.0);
    problem.fixed_point(third, |width| {
        problem.best_for(problem.psi(4, factor * width.powf(5.0 / 7.0)))
    })
}

pub(super) fn improved(problem: &Problem<'_>) -> Selection {
    const STAGES: usize = 7;
    // The integrated square of a derivative of the estimate with this variance.
    let roughness =
        |order: usize, variance: f64| problem.pair_mean(2 * order, (2.0 * variance).sqrt()).abs();
    let stage = |higher: f64, order: usize| {
        let moment = (1..=order).map(|k| (2 * k - 1) as f64).product::<f64>() / TAU.sqrt();
        let factor = (1.0 + 0.5_f64.powf(order as f64 + 0.5)) / 3.0;
        roughness(
            order,
            (2.0 * factor * moment / (problem.n * higher)).powf(2.0 / (2 * order + 3) as f64),
        )
    };
    problem.fixed_point(problem.third_roughness(), |width| {
        problem.best_for((2..STAGES).rev().fold(roughness(STAGES, width * width), stage))
    })
}
