//! Windows that hold one tight clump of rows, as visits near their scheduled times make.
//!
//! A line through a clump alone has a slope that is all noise, and a curve through such lines has teeth. A
//! window of twice the clump's rows gives the next clump little weight, but enough to set the slope.

use crate::data::Points;
use crate::engine::Extent;
use crate::numeric::{add_each, mirrored_indices};

/// A window starts to count as a clump's when its rows span the first of these shares of its half-width, and
/// does wholly at the second. At an end of evenly spread x they span all of it.
const SPAN: [f64; 2] = [0.8, 0.5];
/// Widening starts when the first of these shares of the rows lie in clumps, and is whole at the second.
const SHARE: [f64; 2] = [0.08, 0.2];
/// The same for the number of clumps. One alone is the dense end of a skewed x.
const CLUMPS: [f64; 2] = [1.5, 2.5];
/// And for the rows in a clump. The teeth of a large one are too small to see, and widening them is slow.
const SIZE: [f64; 2] = [2000.0, 1000.0];
/// The rule for sparse windows serves fewer rows.
const FEWEST_ROWS: usize = 4;
const PROBES: usize = 48;

/// The share of the rows that windows of this radius should hold at least.
pub(crate) fn least_share(points: &Points, radius: f64) -> f64 {
    if points.is_even() {
        return 0.0;
    }
    let ramp = |[none, whole]: [f64; 2], at: f64| ((at - none) / (whole - none)).clamp(0.0, 1.0);
    let (x, probes) = (points.sorted_x(), mirrored_indices(points.n as usize, PROBES));
    let clump = |row: usize| {
        let held = &x[Extent::Around.within(&x, x[row], radius)];
        let is_part = (FEWEST_ROWS..x.len()).contains(&held.len());
        // Exact ties have no slope, so their windows widen anyway.
        let span = if is_part { held[held.len() - 1] - held[0] } else { 0.0 };
        let weight = if span > 0.0 { ramp(SPAN, span / radius) } else { 0.0 };
        [weight, weight / held.len().max(1) as f64]
    };
    let count = probes.clone().count() as f64;
    let [share, per_row] = probes.map(clump).fold([0.0; 2], add_each).map(|it| it / count);
    let clumps = per_row * points.n;
    let kept = ramp(SHARE, share) * ramp(CLUMPS, clumps);
    if kept > 0.0 { 2.0 * kept * ramp(SIZE, share / per_row) * share / clumps } else { 0.0 }
}
