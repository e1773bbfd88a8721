//! The nearest values that never fall, with the corners of their level stretches rounded.

use std::ops::Range;

use super::Knots;

/// Corners are rounded over this share of a level stretch, or of the bandwidth if that is less.
/// `benches/tune_monotone.py` sets it.
const ROUNDING: f64 = 0.25;
/// That length falls off by this share of the distance from the stretch.
const FALL: f64 = 0.5;

/// Changes the values, and gives the runs of knots that fell.
pub(crate) fn make_rising(knots: &Knots, values: &mut [f64]) -> Vec<Range<usize>> {
    let mut pools: Vec<(Range<usize>, f64, f64)> = Vec::new();
    for (knot, (&value, &weight)) in values.iter().zip(&knots.weights).enumerate() {
        let mut pool = (knot..knot + 1, value, weight);
        while let Some((run, mean, weight)) = pools.pop_if(|it| it.1 > pool.1) {
            let total = weight + pool.2;
            pool = (run.start..knot + 1, mean + (pool.1 - mean) * pool.2 / total, total);
        }
        pools.push(pool);
    }
    pools.retain(|it| it.0.len() > 1);
    let (x, mut reaches) = (&knots.x, vec![0.0; values.len()]);
    for (run, mean, _) in &pools {
        values[run.clone()].fill(*mean);
        let length = x[run.end - 1] - x[run.start];
        run.clone().for_each(|it| reaches[it] = ROUNDING * length.min(knots.widths[it]));
    }
    let forward = (1..x.len()).map(|to| (to - 1, to));
    for (from, to) in forward.clone().chain(forward.rev().map(|(to, from)| (from, to))) {
        reaches[to] = f64::max(reaches[to], reaches[from] - FALL * (x[to] - x[from]).abs());
    }
    for piece in knots.pieces.iter().filter(|_| !pools.is_empty()) {
        diffuse(&x[piece.clone()], &reaches[piece.clone()], &mut values[piece.clone()]);
    }
    pools.into_iter().map(|it| it.0).collect()
}

/// Solves f − reach²·f″ = the values, with both ends held. That spreads the slopes, so none turns negative.
fn diffuse(x: &[f64], reaches: &[f64], values: &mut [f64]) {
    let (last, mut shares) = (x.len() - 1, vec![0.0; x.len()]);
    for knot in 1..last {
        let (gaps, reach) = ([x[knot] - x[knot - 1], x[knot + 1] - x[knot]], reaches[knot]);
        let [left, right] =
            gaps.map(|gap| (2.0 * (reach / (gaps[0] + gaps[1])) * (reach / gap)).min(1e12));
        let pull = left * (1.0 - shares[knot - 1]);
        // Each value becomes a mean of this one and the next, in these shares.
        values[knot] += (values[knot - 1] - values[knot]) * pull / (1.0 + pull);
        shares[knot] = right / (1.0 + pull + right);
    }
    for knot in (1..last).rev() {
        values[knot] += (values[knot + 1] - values[knot]) * shares[knot];
    }
}
