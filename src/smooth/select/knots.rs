//! From a bandwidth at every point to a few knots that the engine can sweep.

use crate::engine::Varying;
use crate::numeric::thinned_indices;
use crate::search::ladder::limit_growth;

/// A point becomes a knot this many bandwidths after the last, or when ln h has moved by this much.
const SPACING: f64 = 0.25;
const CHANGE: f64 = 0.15;
/// A sweep needs both ends of a window to move forward, so a slope of h below 1.
const STEEPEST: f64 = 0.98;

/// Bandwidths are only ever narrowed, so a window beside a step does not reach across it.
pub(super) fn thinned(x: &[f64], widths: impl Iterator<Item = f64>) -> Varying {
    let mut all: Vec<(f64, f64)> = x.iter().copied().zip(widths).collect();
    limit_growth(&mut all, |width, distance| width + distance);
    let is_near = |from: usize, to: usize| {
        let [(last, was), (x, width)] = [all[from], all[to]];
        (x - last).abs() <= SPACING * width.min(was) && (width / was - 1.0).abs() <= CHANGE
    };
    let kept = thinned_indices(all.len(), is_near);
    let mut knots: Vec<_> = kept.into_iter().map(|it| all[it]).collect();
    limit_growth(&mut knots, |width, distance| width * lambert(STEEPEST * distance / width).exp());
    Varying::of_knots(&knots)
}

/// The t with t·eᵗ = z, from below. A segment whose ln h rises by t ends with the slope t·eᵗ·h/Δx.
fn lambert(z: f64) -> f64 {
    (0..2).fold(z.ln_1p(), |t, _| t * (1.0 + (z / t).ln()) / (1.0 + t)).max(0.0)
}
