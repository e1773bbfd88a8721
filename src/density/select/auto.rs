//! The default selector: sj, or isj where that finds much finer structure, and kept from resolving
//! ties as if they were modes.

use super::plug_in;
use super::problem::Problem;
use crate::data::Points;
use crate::data::spread::Spread;
use crate::density::cells::{Cells, Outline};
use crate::density::source::Source;
use crate::density::{ties, values};
use crate::numeric::{cumulative, index_at_share, spread_indices};
use crate::search::selector::Limits;
use crate::search::{Method, Selection, Status};

/// Values closer than this share of the usual spacing differ by rounding error, if this share of the
/// probed gaps are so.
const NEAR: f64 = 1e-4;
const NEAR_SHARE: f64 = 0.25;
const PROBES: usize = 256;

/// isj replaces sj if it is within this range of shares of it. Above it sj is steadier, and below it
/// isj has found ties.
const FINER: (f64, f64) = (0.02, 0.75);
/// The lower end falls with the share that this many gaps take between these quantiles. More would be a grid's.
const WIDEST_GAPS: usize = 3;
const MIDDLE: [f64; 2] = [0.2, 0.8];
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
    let (rest, share) = without_repeats(points);
    let spread = Spread::with_size(&rest, spread.n * share);
    let floor =
        stretch * (ties::LEAST_WIDTH * ties::rounding_step(&rest.x, &rest.w)).min(spread.deviation);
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
    let is_rich = |points: &Points| points.len() >= FEWEST_FOR_ISJ;
    if lower >= upper
        || !(source.cells().map(Cells::summary).is_some_and(is_rich) || is_rich(source.points()))
    {
        return steady;
    }
    let mut problem = Problem {
        method: Method::Isj,
        limits: Limits { lower: Some(lower), upper: Some(upper) },
        ..problem
    };
    let mut fine = plug_in::improved(&problem);
    if fine.status == Status::AtBound && fine.bandwidth < 1.001 * lower && floor < lower {
        // Between modes that lie far apart, most of the spread that sj goes by is empty.
        problem.limits.lower = Some((lower * filled(source.points())).max(floor));
        fine = plug_in::improved(&problem);
    }
    if fine.status == Status::Ok { fine } else { steady }
}

/// The share of the middle of the values' range that is left without its widest gaps.
fn filled(points: &Points) -> f64 {
    let totals = cumulative(&points.w);
    let [first, last] = MIDDLE.map(|share| index_at_share(&totals, share));
    let mut gaps: Vec<f64> = points.x[first..=last].windows(2).map(|x| x[1] - x[0]).collect();
    gaps.sort_unstable_by(f64::total_cmp);
    let kept: f64 = gaps[..gaps.len().saturating_sub(WIDEST_GAPS)].iter().sum();
    if kept > 0.0 { kept / (points.x[last] - points.x[first]) } else { 1.0 }
}

/// The points with each atom cut down to its larger neighbour and copies counted once, and the share of weight left.
fn without_repeats(points: &Points) -> (Points, f64) {
    let mut w: Vec<f64> =
        (0..points.len()).map(|it| points.w[it] * ties::kept(points, it)).collect();
    let copied = ties::copied(&points.x, &w);
    for (point, w) in w.iter_mut().enumerate().filter(|_| copied > 0.0) {
        *w /= (points.count(point) * ties::kept(points, point)).max(1.0).powf(copied);
    }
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
