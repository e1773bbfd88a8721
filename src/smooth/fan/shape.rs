//! The quantiles of standardised rows along x, on a fixed grid of levels.

use crate::data::Points;
use crate::numeric::{interpolate, nth_distance, percentile};
use crate::smooth::axis::Axis;
use crate::smooth::profile::{Blocks, Profile};

/// The grid's levels are this far apart in their log-odds, and reach about 1 in 8,000.
pub(super) const GRID: usize = 73;
const STEP: f64 = 0.25;
/// The levels at which blocks are compared: about 0.1, 0.25, 0.5, 0.75 and 0.9.
const PROBES: [usize; 5] = [27, 31, 36, 40, 44];
/// Among so many rows, one is isolated from where the nearest lies at the first of these shares of the way to the
/// furthest, and wholly so at the second.
const ISOLATED: (usize, f64, f64) = (11, 0.6, 0.75);
/// Beyond the rows, a tail goes on as it did over this much of the log-odds.
const TAIL_RUN: f64 = 2.0;

// `benches/tune_quantiles.py` sets these four.

/// A block holds this many times the root of the number of rows.
const BLOCK: f64 = 4.0;
/// A block with this many rows beyond a quantile has half of the say in it. All the rows have the rest.
const DOUBT: f64 = 3.0;
/// If the shape is the same everywhere, blocks differ by this share of what chance alone gives, as the centre and the
/// scale take up the rest. Only what they differ by beyond that is kept.
const BY_CHANCE: f64 = 0.6;
/// A row is wild beyond this many times the size that this share of those in its block stay within.
const FURTHEST: (f64, f64) = (2.5, 0.85);

/// A level's place on the grid.
pub(super) fn place(level: f64) -> f64 {
    (level / (1.0 - level)).ln() / STEP + (GRID / 2) as f64
}

pub(super) fn level(place: f64) -> f64 {
    1.0 / (1.0 + (STEP * ((GRID / 2) as f64 - place)).exp())
}

fn blocks<'a>(axis: &'a Axis, points: &Points) -> Blocks<'a> {
    Blocks { axis, size: BLOCK * points.n.sqrt(), is_older: false }
}

/// The values of the sorted rows, with wild ones drawn in towards 0. No row can tell that an isolated one is wild.
pub(super) fn drawn_in((axis, points): (&Axis, &Points), values: &[f64]) -> Vec<f64> {
    let sizes: Vec<f64> = values.iter().map(|it| it.abs()).collect();
    let limits = Profile::of_blocks(blocks(axis, points), points, &sizes, |it| {
        [FURTHEST.0 * percentile(it, FURTHEST.1)]
    });
    let x = points.sorted_x();
    let drawn = |row: usize| {
        let held = sizes[row].min(limits.one(0, x[row]));
        if held == sizes[row] {
            return values[row];
        }
        let [nearest, furthest] = [2, ISOLATED.0].map(|rank| nth_distance(&x, x[row], rank));
        let isolation = if nearest > 0.0 {
            (nearest / furthest - ISOLATED.1) / (ISOLATED.2 - ISOLATED.1)
        } else {
            0.0
        };
        (held + (sizes[row] - held) * isolation.clamp(0.0, 1.0)).copysign(values[row])
    };
    (0..x.len()).map(drawn).collect()
}

/// From a value for each sorted row.
pub(super) fn along_x((axis, points): (&Axis, &Points), values: &[f64]) -> Profile<GRID> {
    let rows: Vec<[f64; 2]> =
        values.iter().enumerate().map(|(row, &it)| [it, points.row(row).1]).collect();
    let (whole, worth) = quantiles(&mut rows.clone());
    let whole = with_tails(whole, worth);
    let usual = shares_below(&rows, &whole).0;
    let differences = Profile::of_blocks(blocks(axis, points), points, &rows, |block| {
        let (own, worth) = shares_below(block, &whole);
        let square =
            |(own, usual): (f64, f64)| (own - usual).powi(2) / (usual * (1.0 - usual)).max(1e-9);
        [worth * own.into_iter().zip(usual).map(square).sum::<f64>() / PROBES.len() as f64]
    });
    let kept = (1.0 - BY_CHANCE / differences.mean(0)).max(0.0);
    Profile::of_blocks(blocks(axis, points), points, &rows, |block| {
        let (own, worth) = quantiles(block);
        let mut mixed: [f64; GRID] = std::array::from_fn(|index| {
            let beyond = worth * level(index.min(GRID - 1 - index) as f64);
            whole[index] + (own[index] - whole[index]) * kept * beyond / (beyond + DOUBT)
        });
        mixed.sort_by(f64::total_cmp);
        mixed
    })
}

/// The share of the weight below some of these quantiles, and how many rows of equal weight it is worth.
fn shares_below(rows: &[[f64; 2]], quantiles: &[f64; GRID]) -> ([f64; PROBES.len()], f64) {
    let [total, squares] = [1, 2].map(|power| rows.iter().map(|it| it[1].powi(power)).sum::<f64>());
    // Between two of the grid's levels, so that a row on one is not at the mercy of rounding.
    let limits = PROBES.map(|it| quantiles[it] + 0.382 * (quantiles[it + 1] - quantiles[it]));
    let share =
        |limit: f64| rows.iter().filter(|it| it[0] < limit).map(|it| it[1]).sum::<f64>() / total;
    (limits.map(share), total * total / squares)
}

/// Those of weighted values, and how many of equal weight they are worth. A new value falls below each with
/// its level's chance.
fn quantiles(rows: &mut [[f64; 2]]) -> ([f64; GRID], f64) {
    rows.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    let [total, squares] = [1, 2].map(|power| rows.iter().map(|it| it[1].powi(power)).sum::<f64>());
    let (usual, mut before) = (squares / total, 0.0);
    let share = |row: &[f64; 2]| {
        before += row[1];
        (before - row[1] / 2.0 + usual / 2.0) / (total + usual)
    };
    let shares: Vec<f64> = rows.iter().map(share).collect();
    (
        std::array::from_fn(|index| interpolate(&shares, |it| rows[it][0], level(index as f64))),
        total / usual,
    )
}

/// Levels beyond what so many rows reach get exponential tails.
fn with_tails(mut values: [f64; GRID], rows: f64) -> [f64; GRID] {
    let (places, plain): ([f64; GRID], _) = (std::array::from_fn(|it| it as f64), values);
    let (at, first) =
        (|place: f64| interpolate(&places, |it| plain[it], place), place(1.0 / (rows + 1.0)));
    for (end, outward) in [(first, -1.0), ((GRID - 1) as f64 - first, 1.0)] {
        let slope = (at(end) - at(end - outward * TAIL_RUN / STEP)) * STEP / TAIL_RUN;
        values
            .iter_mut()
            .zip(places)
            .for_each(|(it, place)| *it += slope * (outward * (place - end)).max(0.0));
    }
    values
}
