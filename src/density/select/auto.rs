//! The default selector: sj, or isj where that finds much finer structure, and kept from resolving
//! ties as if they were modes.

use super::plug_in;
use super::problem::Problem;
use crate::data::Points;
use crate::data::spread::Spread;
use crate::density::cells::{Cells, Outline};
use crate::density::source::Source;
use crate::density::values;
use crate::numeric::spread_indices;
use crate::search::selector::Limits;
use crate::search::{Method, Selection, Status};

/// A value that this many rows share, and this many times either neighbour's, is an atom.
const ATOM: f64 = 5.0;
/// A Gaussian this wide, in steps of rounding, leaves a ripple of 2%.
pub(in crate::density) const LEAST_WIDTH: f64 = 0.48;

/// Values closer than this share of the usual spacing differ by rounding error, if this share of the
/// probed gaps are so.
const NEAR: f64 = 1e-4;
const NEAR_SHARE: f64 = 0.25;
const PROBES: usize = 256;
/// The step of rounding is found from no more values than this.
const MOST_GAPS: usize = 1 << 16;

/// isj replaces sj if it is within this range of shares of it. Above it sj is steadier, and below it
/// isj has found ties.
const FINER: (f64, f64) = (0.02, 0.75);
/// Fewer distinct values cannot show fine structure.
const FEWEST_FOR_ISJ: usize = 50;

pub(super) fn select(source: &Source, outline: Outline, stretch: f64) -> Selection {
    let Outline { spread, may_have_ties } = outline;
    if !may_have_ties {
        return plug_ins(source, spread, stretch, 0.0);
    }
    let points = source.points();
    let tolerance = NEAR * spread.scale(1.349) / points.len() as f64;
    let probes = || spread_indices(points.len() - 1, PROBES);
    let near = probes().filter(|&point| points.x[point + 1] - points.x[point] <= tolerance).count();
    let merged = (near as f64 > NEAR_SHARE * probes().count() as f64)
        .then(|| values::of_table(values::table(points).collect(), tolerance));
    let points = merged.as_ref().filter(|merged| merged.len() > 1).unwrap_or(points);
    if points.pooled.is_none() {
        return plug_ins(source, spread, stretch, 0.0);
    }
    let (rest, share) = without_atoms(points);
    let spread = Spread::with_size(&rest, spread.n * share);
    let floor = stretch * (LEAST_WIDTH * rounding_step(points, &rest)).min(spread.deviation);
    let mut selection = plug_ins(&Source::of(rest, spread.n), spread, stretch, floor);
    selection.note("floor", floor, 1);
    if selection.bandwidth < floor {
        (selection.bandwidth, selection.status) = (floor, Status::Ok);
    }
    selection
}

fn plug_ins(source: &Source, spread: Spread, stretch: f64, floor: f64) -> Selection {
    let problem = Problem::new(source, spread, Method::Sj, Limits::default(), stretch);
    let steady = plug_in::solved(&problem);
    let (lower, upper) = ((FINER.0 * steady.bandwidth).max(floor), FINER.1 * steady.bandwidth);
    let distinct = source.cells().map_or_else(|| source.points(), Cells::summary).len();
    if distinct < FEWEST_FOR_ISJ || lower >= upper {
        return steady;
    }
    let limits = Limits { lower: Some(lower), upper: Some(upper) };
    let fine = plug_in::improved(&Problem { method: Method::Isj, limits, ..problem });
    if fine.status == Status::Ok { fine } else { steady }
}

/// The points with each atom cut down to its larger neighbour, and the share of weight left.
fn without_atoms(points: &Points) -> (Points, f64) {
    let weight = |point: usize| {
        let neighbors =
            [point.wrapping_sub(1), point + 1].into_iter().filter(|&other| other < points.len());
        let (count, larger) =
            (points.count(point), neighbors.map(|other| points.count(other)).fold(1.0, f64::max));
        points.w[point] * if count >= ATOM * larger { larger / count } else { 1.0 }
    };
    let mut w: Vec<f64> = (0..points.len()).map(weight).collect();
    let share = w.iter().sum::<f64>() / points.n;
    w.iter_mut().for_each(|weight| *weight /= share);
    (
        Points {
            x: points.x.clone(),
            y: vec![0.0; w.len()].into(),
            w: w.into(),
            pooled: None,
            members: None,
            ..*points
        },
        share,
    )
}

/// The distance from a typical row's value to the nearest other value.
fn rounding_step(points: &Points, weighted: &Points) -> f64 {
    let x = &points.x;
    let gap = |point: usize| {
        x.get(point).zip(x.get(point.wrapping_sub(1))).map_or(f64::INFINITY, |(a, b)| a - b)
    };
    let mut gaps: Vec<(f64, f64)> = spread_indices(x.len(), MOST_GAPS)
        .map(|point| (gap(point).min(gap(point + 1)), weighted.w[point]))
        .collect();
    gaps.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = gaps.iter().map(|gap| gap.1).sum::<f64>() / 2.0;
    let is_past_half = |gap: &&(f64, f64)| {
        left -= gap.1;
        left <= 0.0
    };
    gaps.iter().find(is_past_half).map_or(0.0, |gap| gap.0)
}
