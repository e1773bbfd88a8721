//! Finds where y jumps: the likeliest place at each scale is judged, and the best one parts the rest.

use std::ops::Range;

use super::step::judge;
use crate::data::Points;
use crate::data::family::Family;
use crate::noise::Roughness;
use crate::numeric::{add_each, median, tamed_sizes};
use crate::parallel::checkpoint;

// `benches/series_study.py tuning` shows what the first two give.

/// A jump must gain this much, plus twice the logarithm of the number of points.
const NEEDED: f64 = 10.5;
/// A rise that a ramp tells better by this much is smooth, whatever wider windows make of it. The narrowest
/// needs twice that, as a ramp there may only stand in for the trend's bend.
const BLURRED: f64 = 3.5;

/// The points on each side: of a jump, and of the narrowest window. A window needs this many in all.
const FEWEST_BESIDE: usize = 3;
const NARROWEST: usize = 8;
const FEWEST_POINTS: usize = 12;
/// A window with more points on a side pools them.
const MOST_BESIDE: usize = 128;
/// Across a gap of this share of a window, any curve may have moved.
const WIDE_GAP: f64 = 0.15;
/// A point lies at most this many mean changes from the median of five, so that a wild one makes no jump.
const FURTHEST: f64 = 2.7;
/// Steps of rounding are no jumps: the noise has at least this many times their variance.
const ROUNDING: f64 = 3.0;
const MOST_JUMPS: usize = 100;

struct Series<'a> {
    x: &'a [f64],
    /// Before each point: the sums of w, w·x, w·x², w·y and w·x·y, with x about its middle and over its range.
    totals: Vec<[f64; 5]>,
    points: Vec<[f64; 3]>,
    least_variance: f64,
}

/// Ascending, and each half-way between two points.
pub(crate) fn search(points: &Points, family: Family) -> Vec<f64> {
    if points.len() < FEWEST_POINTS {
        return Vec::new();
    }
    let series = Series::new(points, family);
    let needed = NEEDED + 2.0 * (points.len() as f64).ln();
    let best = |part: Range<usize>| {
        series.best(part.clone()).filter(|it| it.0 > needed).map(|it| (it, part))
    };
    let (mut open, mut found): (Vec<_>, _) =
        (best(0..points.len()).into_iter().collect(), Vec::new());
    while let Some(((_, cut), part)) = open.pop().filter(|_| found.len() < MOST_JUMPS) {
        found.push(points.x[cut - 1].midpoint(points.x[cut]).max(points.x[cut - 1].next_up()));
        open.extend([part.start..cut, cut..part.end].into_iter().filter_map(best));
        open.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
    }
    found.sort_by(f64::total_cmp);
    found
}

impl<'a> Series<'a> {
    fn new(own: &'a Points, family: Family) -> Self {
        let (len, y): (_, Vec<f64>) =
            (own.len(), own.y.iter().map(|&y| family.stabilised(y)).collect());
        let changes = tamed_sizes(y.windows(2).map(|y| y[1] - y[0]));
        let (furthest, middle) = (
            FURTHEST * changes.iter().sum::<f64>() / len as f64,
            own.x[0].midpoint(own.x[len - 1]),
        );
        let point = |at: usize| {
            let first = at.saturating_sub(2).min(len - 5);
            let usual = median(&mut [0, 1, 2, 3, 4].map(|it| y[first + it]));
            // At an end, the median lags behind a slope.
            let furthest = furthest * (1 + (first + 2).abs_diff(at)) as f64;
            let w = own.w[at] * len as f64 / own.n;
            [(own.x[at] - middle) / own.unit, y[at].clamp(usual - furthest, usual + furthest), w]
        };
        let (points, mut totals): (Vec<_>, _) = ((0..len).map(point).collect(), vec![[0.0; 5]]);
        for (at, &[x, y, w]) in points.iter().enumerate() {
            totals.push(add_each(totals[at], [w, w * x, w * x * x, w * y, w * x * y]));
        }
        let rounding =
            if family == Family::Gaussian { Roughness::of(own).rounding.variance } else { 0.0 };
        Self { x: &own.x, totals, points, least_variance: ROUNDING * rounding }
    }

    fn sums(&self, run: Range<usize>) -> [f64; 5] {
        add_each(self.totals[run.end], self.totals[run.start].map(|it| -it))
    }

    /// The highest gain in a part, and the point after that jump.
    fn best(&self, part: Range<usize>) -> Option<(f64, usize)> {
        let places = part.start + FEWEST_BESIDE..(part.end + 1).saturating_sub(FEWEST_BESIDE);
        let likeliest = |reach: usize| {
            checkpoint();
            let scored = places.clone().map(|cut| (self.promise(&part, cut, reach), cut));
            scored.filter(|it| it.0.is_finite()).max_by(|a, b| a.0.total_cmp(&b.0)).map(|it| it.1)
        };
        let reaches = doublings(NARROWEST / 2, part.len());
        let mut cuts: Vec<usize> = [1].into_iter().chain(reaches).filter_map(likeliest).collect();
        cuts.sort_unstable();
        cuts.dedup();
        cuts.into_iter().map(|cut| (self.gain(&part, cut), cut)).max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// What a step takes from the squares about a line through so many points on each side.
    fn promise(&self, part: &Range<usize>, cut: usize, reach: usize) -> f64 {
        if reach == 1 {
            return (self.points[cut][1] - self.points[cut - 1][1]).abs();
        }
        let (first, end) = (cut.saturating_sub(reach).max(part.start), (cut + reach).min(part.end));
        let ([w, x, xx, y, xy], [right, right_x, _, right_y, _]) =
            (self.sums(first..end), self.sums(cut..end));
        let (spread, overlap) = (xx - x * x / w, right_x - x * right / w);
        // Running totals may keep too few digits of a narrow window.
        let share = overlap / spread;
        let (size, left) = (
            right_y - y * right / w - share * (xy - x * y / w),
            right - right * right / w - share * overlap,
        );
        if spread > 1e-13 * self.totals[end][2] && left > 1e-3 * right {
            size * size / left
        } else {
            f64::NAN
        }
    }

    /// The most that a step gains in any window, up to the first in which it is a ramp.
    fn gain(&self, part: &Range<usize>, cut: usize) -> f64 {
        let mut best = f64::MIN;
        for reach in doublings(NARROWEST, 2 * part.len()) {
            let pool = (reach / MOST_BESIDE).max(1);
            let [before, after] = [cut - part.start, part.end - cut].map(|it| it.min(reach) / pool);
            let (first, end) = (cut - before * pool, cut + after * pool);
            if before.min(after) == 0
                || before + after < FEWEST_POINTS
                || self.x[cut] - self.x[cut - 1] > WIDE_GAP * (self.x[end - 1] - self.x[first])
            {
                continue;
            }
            let pooled = |start: usize| {
                let [w, x, _, y, _] = self.sums(start..start + pool);
                if pool == 1 { self.points[start] } else { [x / w, y / w, w / pool as f64] }
            };
            let window: Vec<_> = (first..end).step_by(pool).map(pooled).collect();
            let verdict = judge(&window, before, self.least_variance);
            if verdict.blur > if reach == NARROWEST { 2.0 * BLURRED } else { BLURRED } {
                break;
            }
            best = best.max(verdict.gain);
        }
        best
    }
}

fn doublings(first: usize, end: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(first), |it| Some(2 * it)).take_while(move |&it| it < end)
}
