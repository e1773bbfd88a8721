//! The noise's size from row to row, which needs no bandwidth, and the rows that stand far out of it.

use std::ops::Range;

use crate::data::Points;
use crate::parallel::{self, ROWS_PER_TASK};

/// The points in a contrast: one more than a cubic passes through.
pub(super) const SPAN: usize = 5;
/// The noise's size is a mean over this many points on each side, plus the root of the number of all.
pub(super) const REACH: usize = 12;
/// No stretch is taken to be quieter than this share of the mean variance.
const QUIETEST: f64 = 0.01;
/// A row is wild if it lies this many standard deviations beyond both of its neighbours.
const WILD: f64 = 6.0;
/// A deviation from k points may be too small, so it counts 1 + this/k times.
const DOUBT: f64 = 8.0;

/// What a cubic in x leaves of five values with these weights, squared. Independent noise gives it the
/// variance of a row of weight 1, on any spacing.
#[inline]
pub(super) fn contrast(x: [f64; SPAN], w: [f64; SPAN], y: [f64; SPAN]) -> f64 {
    let per_span = (x[4] - x[0]).recip();
    let d = |from: usize, to: usize| (x[to] - x[from]) * per_span;
    let without =
        |[a, b, c, e]: [usize; 4]| d(a, b) * d(a, c) * d(a, e) * d(b, c) * d(b, e) * d(c, e);
    let factors = [
        without([1, 2, 3, 4]),
        -without([0, 2, 3, 4]),
        without([0, 1, 3, 4]),
        -without([0, 1, 2, 4]),
        without([0, 1, 2, 3]),
    ];
    let (mut sum, mut variance) = (0.0, 0.0);
    for at in 0..SPAN {
        sum += factors[at] * (y[at] - y[2]);
        variance += factors[at] * factors[at] / w[at];
    }
    // Points that rounding cannot tell apart determine no cubic.
    if variance > 0.0 && variance < f64::INFINITY { sum * sum / variance } else { 0.0 }
}

/// y moves in steps, as a reading to one decimal does.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rounding {
    step: f64,
    /// Of its error, as far as values repeat in runs and so hide it from their neighbours.
    pub variance: f64,
}

impl Rounding {
    fn of(points: &Points) -> Self {
        let ends = |[least, most]: [f64; 2], y: f64| [least.min(y), most.max(y)];
        let range_of = |y: &mut dyn Iterator<Item = f64>| {
            let [least, most] = y.fold([f64::MAX, f64::MIN], ends);
            most - least
        };
        let changes = || points.y.windows(2).map(|y| (y[1] - y[0]).abs());
        let range = range_of(&mut points.responses());
        let (mut step, mut count) = (range, 0.0);
        for change in changes().filter(|&it| it > 1e-9 * range) {
            (step, count) = (step.min(change), count + 1.0);
        }
        let (repeated, mut variance) = (1.0 - count / (points.len() - 1) as f64, 0.0);
        if count > 0.0 && repeated > 0.0 {
            let single =
                changes().filter(|it| (it / step - 1.0).abs() < 1e-3).count() as f64 / count;
            let mean = points.mean();
            let squares: f64 = (0..points.len()).map(|it| points.squares_about(it, mean)).sum();
            // Steps as large as y's own spread are the curve's.
            let finer = (1.0 - step * step * points.n / squares).max(0.0);
            variance = repeated * single * finer * step * step / 12.0;
        }
        if points.members.is_some() {
            // The means of ties have finer steps than their rows.
            let within = |point| range_of(&mut points.rows_of(point).map(|row| points.row(row).0));
            let least =
                (0..points.len()).map(within).filter(|&it| it > 1e-9 * range).reduce(f64::min);
            step = least.map_or(step, |it| it.max(step));
        }
        Self { step, variance }
    }
}

/// Each point's variance, from its contrast and the squares among its own rows.
pub(crate) struct Roughness {
    /// The totals before each point, and then of all.
    totals: Vec<f64>,
    reach: usize,
    /// It is positive.
    pub mean: f64,
    pub rounding: Rounding,
}

impl Roughness {
    pub fn of(points: &Points) -> Self {
        let (len, rounding) = (points.len(), Rounding::of(points));
        let square = |point: usize| {
            let first = point.saturating_sub(SPAN / 2).min(len.saturating_sub(SPAN));
            let columns =
                [&points.x, &points.w, &points.y].map(|it| it[first..].first_chunk().copied());
            let [Some(x), Some(w), Some(y)] = columns else {
                return points.squares_about(point, points.mean()) / points.count(point);
            };
            (contrast(x, w, y) + points.within(point)) / points.count(point)
        };
        let mut totals = parallel::tabulate(len + 1, |at| at.checked_sub(1).map_or(0.0, square));
        (1..=len).for_each(|at| totals[at] += totals[at - 1]);
        Self {
            mean: (totals[len] / len as f64).max(1e-60),
            totals,
            reach: REACH + len.isqrt(),
            rounding,
        }
    }

    /// The sum of the variances in a run and at so many points on each side of it, and their number.
    #[inline]
    fn sums(&self, run: Range<usize>, reach: usize) -> [f64; 2] {
        let (first, end) =
            (run.start.saturating_sub(reach), (run.end + reach).min(self.totals.len() - 1));
        [self.totals[end] - self.totals[first], (end - first) as f64]
    }

    /// Their mean, over that of all.
    #[inline]
    pub(super) fn around(&self, run: Range<usize>, reach: usize) -> f64 {
        let [sum, count] = self.sums(run, reach);
        sum / (count * self.mean)
    }

    /// How many points have any variance beyond rounding error.
    pub(super) fn rough_points(&self) -> usize {
        self.totals.windows(2).filter(|it| it[1] - it[0] > 1e-12 * self.mean).count().max(1)
    }

    /// The noise's standard deviation near a point, over that of all.
    #[inline]
    pub fn deviation(&self, point: usize) -> f64 {
        (self.around(point..point + 1, self.reach) + QUIETEST).sqrt()
    }

    /// The points with each wild row drawn in until it is not, if there are any.
    pub(super) fn tamed(&self, points: &Points) -> Option<Points> {
        let (y, last) = (&points.y, points.len().checked_sub(SPAN)? + SPAN - 1);
        let (reach, rounding) = (self.reach, self.rounding.step.powi(2) / 12.0);
        // An end has no second neighbour. In its place is the line through the next points, twice as far on.
        let continued = |end: usize, near: usize, far: usize| {
            let x = &points.x;
            y[near] + 2.0 * (y[near] - y[far]) * (x[end] - x[near]) / (x[near] - x[far])
        };
        let wild_rows = |task: Range<usize>| {
            let mut wild = Vec::new();
            for point in task {
                let left = if point > 0 { y[point - 1] } else { continued(0, 1, reach.min(last)) };
                let right = if point < last {
                    y[point + 1]
                } else {
                    continued(last, last - 1, last.saturating_sub(reach))
                };
                // A row must not excuse itself, through the contrasts that it is in.
                let ([sum, count], own) =
                    (self.sums(point..point + 1, reach), self.sums(point..point + 1, SPAN - 1));
                let (sum, count) = ((sum - own[0]).max(0.0), count - own[1]);
                // The top of a peak may go on as its flanks do.
                let flanks = match y.get(point.wrapping_sub(2)..point + 3) {
                    Some(&[a, b, _, d, e]) => 0.0_f64.clamp((b - a).min(d - e), (b - a).max(d - e)),
                    _ => 0.0,
                };
                let (low, high) =
                    (left.min(right) + flanks.min(0.0), left.max(right) + flanks.max(0.0));
                // A point on its neighbours' cubic is where a clean curve turns or ends.
                for row in points.rows_of(point).filter(|_| own[0] > rounding) {
                    let (value, w) = points.row(row);
                    let excess = value - value.clamp(low, high);
                    let limit =
                        WILD * WILD * (sum + rounding * count * w) * (count + DOUBT).powi(2);
                    if excess * excess * w * count.powi(3) > limit {
                        wild.push((
                            row,
                            value - excess + (limit / w / count.powi(3)).sqrt().copysign(excess),
                        ));
                    }
                }
            }
            wild
        };
        let wild = parallel::map(parallel::ranges(points.len(), ROWS_PER_TASK), wild_rows).concat();
        (!wild.is_empty()).then(|| {
            let mut y: Vec<f64> = points.responses().collect();
            wild.into_iter().for_each(|(row, value)| y[row] = value);
            points.with_responses(y)
        })
    }
}
