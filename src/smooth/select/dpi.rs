//! The direct plug-in of Ruppert, Sheather and Wand (1995).

use super::Problem;
use super::pilot::Pilots;
use crate::error::Result;
use crate::selection::Selection;

pub(super) fn select(problem: &Problem<'_>) -> Result<Selection> {
    let pilots = Pilots::new(problem);
    let (kernel, range_per_row) = (problem.model.kernel, pilots.range_per_row());
    let blocks = pilots.blocks(4)?;
    if blocks.noise == 0.0 {
        return Ok(pilots.conclude(0.0, blocks.theta(2, 2)));
    }
    let theta_24 = blocks.theta(2, 4);

    let balance = blocks.noise * range_per_row / theta_24.abs();
    let curvature_width =
        pilots.width(kernel.curvature_pilot_constant(theta_24) * balance.powf(1.0 / 7.0));
    let theta_22 = pilots.theta(2, 3, curvature_width, pilots.edge);

    let balance = (blocks.noise / theta_22).powi(2) * range_per_row / problem.points.n;
    let noise_width = pilots.width(kernel.variance_pilot_constant() * balance.powf(1.0 / 9.0));
    let noise = pilots.noise(1, noise_width);

    let mut selection = pilots.conclude(noise, theta_22);
    selection.note("blocks", blocks.count() as f64, 0);
    pilots.note_square(&mut selection, "block_sigma2", blocks.noise, 0);
    pilots.note_square(&mut selection, "block_theta24", theta_24, 6);
    selection.note("curvature_bandwidth", curvature_width, 1);
    selection.note("variance_bandwidth", noise_width, 1);
    Ok(selection)
}
