//! The solve-the-equation plug-in of Ruppert, Sheather and Wand (1995).

use super::Problem;
use super::dpi::Estimates;
use super::pilot::Pilots;
use super::rule::PlugIn;
use crate::error::Result;
use crate::numeric::root::first_root;
use crate::search::{Selection, Status};

pub(super) fn select(problem: &Problem<'_>, options: PlugIn) -> Result<Selection> {
    let (pilots, kernel, unit) =
        (Pilots::new(problem, options), problem.model.kernel, problem.points.unit);
    let blocks = pilots.blocks(4)?;
    if blocks.noise == 0.0 {
        return Ok(pilots.conclude(0.0, blocks.theta(2, 2)));
    }
    let Estimates { theta_24, theta_22, noise, .. } = Estimates::new(&pilots, &blocks);
    let start = pilots.conclude(noise, theta_22);
    if start.status == Status::Degenerate {
        return Ok(start);
    }
    let factor = kernel.curvature_pilot_constant(theta_24)
        * kernel.canonical_width().powf(-5.0 / 7.0)
        * (blocks.theta(2, 2) / theta_24.abs()).powf(1.0 / 7.0);
    let pilot_width = |at: f64| pilots.width(factor * (at * 5.0 / 7.0).exp());

    let position = |width: f64| (width / unit).ln();
    let bounds = [problem.narrowest().min(start.bandwidth) / 4.0, problem.widest()].map(position);
    let mut theta = theta_22;
    let root = first_root(position(start.bandwidth), bounds, |at| {
        theta = pilots.theta(2, 3, pilot_width(at), 0.0);
        position(pilots.plug(noise, theta, 0, 1)) - at
    });

    let mut selection = problem.selection(unit * root.at().exp(), Status::of_root(&root));
    pilots.note_square(&mut selection, "sigma2", noise, 0);
    pilots.note_square(&mut selection, "theta", theta, 4);
    selection.note("blocks", blocks.count() as f64, 0);
    selection.note("curvature_bandwidth", pilot_width(root.at()), 1);
    selection.note_list("iterates", root.iterates.iter().map(|at| unit * at.exp()).collect(), 1);
    Ok(selection)
}
