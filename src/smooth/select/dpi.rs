//! The direct plug-in of Ruppert, Sheather and Wand (1995).

use super::Problem;
use super::blocks::Blocks;
use super::pilot::Pilots;
use super::rule::PlugIn;
use crate::error::Result;
use crate::search::Selection;

pub(super) fn select(problem: &Problem<'_>, options: PlugIn) -> Result<Selection> {
    let pilots = Pilots::new(problem, options);
    let blocks = pilots.blocks(4)?;
    if blocks.noise == 0.0 {
        return Ok(pilots.conclude(0.0, blocks.theta(2, 2)));
    }
    let estimates = Estimates::new(&pilots, &blocks);
    let mut selection = pilots.conclude(estimates.noise, estimates.theta_22);
    selection.note("blocks", blocks.count() as f64, 0);
    pilots.note_square(&mut selection, "block_sigma2", blocks.noise, 0);
    pilots.note_square(&mut selection, "block_theta24", estimates.theta_24, 6);
    selection.note("curvature_bandwidth", estimates.curvature_width, 1);
    selection.note("variance_bandwidth", estimates.noise_width, 1);
    Ok(selection)
}

/// The steps from the blocked quartics to σ² and θ₂₂.
pub(super) struct Estimates {
    pub theta_24: f64,
    curvature_width: f64,
    pub theta_22: f64,
    noise_width: f64,
    pub noise: f64,
}

impl Estimates {
    pub fn new(pilots: &Pilots<'_>, blocks: &Blocks<'_>) -> Self {
        let (kernel, range_per_row) = (pilots.problem.model.kernel, pilots.range_per_row());
        let theta_24 = blocks.theta(2, 4);

        let balance = blocks.noise * range_per_row / theta_24.abs();
        let curvature_width =
            pilots.width(kernel.curvature_pilot_constant(theta_24) * balance.powf(1.0 / 7.0));
        let theta_22 = pilots.theta(2, 3, curvature_width, pilots.options.edge);

        let balance = (blocks.noise / theta_22).powi(2) * range_per_row / pilots.problem.points.n;
        let noise_width = pilots.width(kernel.variance_pilot_constant() * balance.powf(1.0 / 9.0));
        Self {
            theta_24,
            curvature_width,
            theta_22,
            noise_width,
            noise: pilots.noise(1, noise_width),
        }
    }
}
