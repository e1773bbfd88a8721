//! Rules of thumb: plug-ins that take σ² and θ from blocked polynomials.

use super::Problem;
use super::pilot::Pilots;
use super::rule::PlugIn;
use crate::error::Result;
use crate::search::{Selection, Status};

/// A derivative's pilot widens by this factor until noise is at most this share of its θ.
const WIDENING: f64 = 1.3;
const MOST_NOISE: f64 = 0.2;

pub(super) fn select(problem: &Problem<'_>, options: PlugIn) -> Result<Selection> {
    let (pilots, degree) = (Pilots::new(problem, options), problem.model.degree);
    let blocks = pilots.blocks(degree + 3)?;
    let mut selection = pilots.conclude(blocks.noise, blocks.theta(degree + 1, degree + 1));
    selection.note("blocks", blocks.count() as f64, 0);
    Ok(selection)
}

/// irot: each bandwidth serves a local fit that estimates θ for the next, lower derivative.
pub(super) fn select_in_stages(
    problem: &Problem<'_>,
    options: PlugIn,
    stages: usize,
) -> Result<Selection> {
    let (pilots, model) = (Pilots::new(problem, options), problem.model);
    let stride = model.degree - model.derivative + 1;
    let mut degree = model.degree + stages * stride;
    let blocks = pilots.blocks(degree + 3)?;
    let (mut noise, mut theta) = (blocks.noise, blocks.theta(degree + 1, degree + 1));
    let mut iterates = Vec::new();
    while degree > model.degree && noise > 0.0 {
        let derivative = degree + 1 - stride;
        let mut width = pilots.plug(noise, theta, derivative, degree);
        let theta_at = |width| pilots.theta(derivative, degree, width, options.edge);
        (noise, theta) = (pilots.noise(degree, width), theta_at(width));
        // A derivative's pilots are of so high an order that their θ can be all noise, whose size
        // only repeats the bandwidth that it came from.
        let of_noise =
            |width| noise * pilots.theta_of_noise(derivative, degree, width, options.edge);
        while model.derivative > 0
            && width < problem.widest()
            && of_noise(width) > MOST_NOISE * theta
        {
            width *= WIDENING;
            theta = theta_at(width);
        }
        iterates.push(width);
        degree -= stride;
    }
    let has_failed = !(noise.is_finite() && theta.is_finite());
    if has_failed {
        (noise, theta) = (blocks.noise, blocks.theta(model.degree + 1, model.degree + 1));
    }
    let mut selection = pilots.conclude(noise, theta);
    if has_failed {
        selection.status = Status::NotConverged;
    }
    iterates.push(selection.bandwidth);
    selection.note("blocks", blocks.count() as f64, 0);
    selection.note_list("iterates", iterates, 1);
    Ok(selection)
}
