//! The noise's size from row to row, which needs no bandwidth, and the rows that stand far out of it.

use std::ops::Range;

use super::contrast::{Contrasts, SPAN};
use crate::data::Points;
use crate::numeric::simd;
use crate::parallel::{self, ROWS_PER_TASK};

/// The noise's size is a mean over this many points on each side, plus the root of the number of all.
pub(super) const REACH: usize = 12;
/// No stretch is taken to be quieter than this share of the mean variance.
const QUIETEST: f64 = 0.01;
/// A row is wild if it lies this many standard deviations beyond both of its neighbours.
const WILD: f64 = 6.0;
/// Normal noise goes k deviations beyond them with a chance near e^(−k²/3). Above this many rows the square
/// grows to match, so that chance alone makes a row wild no more often.
const MANY_ROWS: f64 = 1e4;
/// A deviation from k points may be too small, so it counts 1 + this/k times.
const DOUBT: f64 = 8.0;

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
        let responses = points.members.as_ref().map_or(&points.y[..], |it| &it.y);
        let (range, step, count) =
            simd::widely(
                #[inline(always)]
                || {
                    let [least, most] =
                        [1.0, -1.0].map(|sign| least_of(responses, responses, |y, _| sign * y));
                    let (range, (y, next)) = (-most - least, (&points.y, &points.y[1..]));
                    let is_step = |change: f64| change > 1e-9 * range;
                    let step = least_of(next, y, |a, b| {
                        if is_step((a - b).abs()) { (a - b).abs() } else { range }
                    });
                    let count =
                        next.iter().zip(y).filter(|(a, b)| is_step((*a - *b).abs())).count();
                    (range, step.min(range), count as f64)
                },
            );
        let mut step = step;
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

fn wild_square(points: &Points) -> f64 {
    WILD * WILD + 3.0 * (points.n / MANY_ROWS).ln().max(0.0)
}

/// The least `value` of pairs, over the length of `a`.
#[inline(always)]
fn least_of(a: &[f64], b: &[f64], value: impl Fn(f64, f64) -> f64) -> f64 {
    // Several minima, taken in turn, share a vector.
    let (mut least, (whole, rest)) = ([f64::MAX; 8], a.as_chunks::<8>());
    for (a, b) in whole.iter().zip(b.as_chunks::<8>().0) {
        for lane in 0..8 {
            let value = value(a[lane], b[lane]);
            least[lane] = if value < least[lane] { value } else { least[lane] };
        }
    }
    let rest = rest.iter().zip(&b[8 * whole.len()..]).map(|(&a, &b)| value(a, b));
    rest.chain(least).fold(f64::MAX, f64::min)
}

/// Each point's variance, from its contrast and the squares among its own rows.
pub(crate) struct Roughness {
    /// The totals before each point, and then of all.
    totals: Vec<f64>,
    reach: usize,
    /// It is positive.
    pub mean: f64,
    pub rounding: Rounding,
    /// Whether the points are.
    pub(super) is_even: bool,
}

impl Roughness {
    pub fn of(points: &Points) -> Self {
        let (len, rounding) = (points.len(), Rounding::of(points));
        let (mut totals, is_even) = (vec![0.0; len + 1], points.is_even());
        if let Some(inner) =
            totals.get_mut(1 + SPAN / 2..=len.saturating_sub(SPAN / 2)).filter(|_| len >= SPAN)
        {
            let is_plain = is_even || points.is_plain();
            parallel::map(inner.chunks_mut(ROWS_PER_TASK).enumerate(), |(task, out)| {
                let [x, w, y] = [&points.x, &points.w, &points.y]
                    .map(|it| std::array::from_fn(|at| &it[task * ROWS_PER_TASK + at..]));
                Contrasts { x: (!is_even).then_some(x), w: (!is_plain).then_some(w), y }.write(out);
            });
            // The outermost points share the nearest contrast.
            for end in 0..SPAN / 2 {
                (totals[1 + end], totals[len - end]) =
                    (totals[1 + SPAN / 2], totals[len - SPAN / 2]);
            }
            for point in 0..if points.pooled.is_some() { len } else { 0 } {
                totals[point + 1] =
                    (totals[point + 1] + points.within(point)) / points.count(point);
            }
        } else {
            for point in 0..len {
                totals[point + 1] =
                    points.squares_about(point, points.mean()) / points.count(point);
            }
        }
        let mut total = 0.0;
        for it in &mut totals {
            total += *it;
            *it = total;
        }
        Self {
            mean: (totals[len] / len as f64).max(1e-60),
            totals,
            reach: REACH + len.isqrt(),
            is_even,
            rounding,
        }
    }

    /// The sum of the variances in a run and at so many points on each side of it, and their number.
    #[inline]
    pub(super) fn sums(&self, run: Range<usize>, reach: usize) -> [f64; 2] {
        let (first, end) =
            (run.start.saturating_sub(reach), (run.end + reach).min(self.totals.len() - 1));
        [self.totals[end] - self.totals[first], f64::from((end - first) as u32)]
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

    /// The same at every point.
    pub fn deviations(&self) -> Vec<f64> {
        let (len, reach) = (self.totals.len() - 1, self.reach);
        let mut sizes = vec![0.0; len];
        let (head, tail) = (0..reach.min(len), len.saturating_sub(reach).max(reach)..len);
        head.chain(tail).for_each(|point| sizes[point] = self.around(point..point + 1, reach));
        simd::widely(
            #[inline(always)]
            || {
                let per_mean = ((2 * reach + 1) as f64 * self.mean).recip();
                let pairs = self.totals.iter().zip(self.totals.iter().skip(2 * reach + 1));
                for (size, (before, after)) in sizes[reach.min(len)..].iter_mut().zip(pairs) {
                    *size = (after - before) * per_mean;
                }
                sizes.iter_mut().for_each(|it| *it = (*it + QUIETEST).sqrt());
            },
        );
        sizes
    }

    /// Those of some points that may be wild. It passes over nearly all others at little cost.
    fn suspects(&self, points: &Points, some: Range<usize>) -> Vec<usize> {
        let (y, w, totals, last) = (&points.y, &points.w, &self.totals, points.len() - 1);
        let per_variance = (2 * self.reach) as f64 / wild_square(points);
        let is_suspect = |&point: &usize| {
            if points.members.is_some() || !(SPAN..last - (SPAN - 1).min(last)).contains(&point) {
                return true;
            }
            let before = totals[point + 1 - SPAN] - totals[point.saturating_sub(self.reach)];
            let after = totals[(point + self.reach).min(last) + 1] - totals[point + SPAN];
            // It is positive beyond both neighbours, and then at least the square of the nearer distance.
            let product = (y[point] - y[point - 1]) * (y[point] - y[point + 1]);
            product * w[point] * per_variance > before + after
        };
        some.filter(is_suspect).collect()
    }

    /// The points with each wild row drawn in until it is not, if there are any.
    pub(super) fn tamed(&self, points: &Points) -> Option<Points> {
        let (y, last) = (&points.y, points.len().checked_sub(SPAN)? + SPAN - 1);
        let (reach, rounding) = (self.reach, self.rounding.step.powi(2) / 12.0);
        let square = wild_square(points);
        // An end has no second neighbour. In its place is the line through the next points, twice as far on.
        let continued = |end: usize, near: usize, far: usize| {
            let x = &points.x;
            y[near] + 2.0 * (y[near] - y[far]) * (x[end] - x[near]) / (x[near] - x[far])
        };
        let wild_rows = |task: Range<usize>| {
            let mut wild = Vec::new();
            for point in self.suspects(points, task) {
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
                    let limit = square * (sum + rounding * count * w) * (count + DOUBT).powi(2);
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
