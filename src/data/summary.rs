//! Small stand-ins for a large sample, on which selectors run their pilots and scans.
//!
//! A bin of neighbouring points becomes the two nodes of its own Gauss rule, with responses on the
//! bin's regression line. That keeps its moments of x up to the third, its moments of y up to the
//! first and its sum of squares, so a smooth kernel much wider than the bin cannot tell.

use std::ops::Range;
use std::sync::{Mutex, OnceLock};

use super::{Points, Pooled};
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::parallel::{self, ROWS_PER_TASK, lock};

/// Smaller samples are cheap enough to use whole.
const FEWEST_POINTS: usize = 4096;
/// A smaller bin stays as it is, as its rows may have high leverage.
const FEWEST_IN_BIN: usize = 6;
/// However wide the kernel, this many bins remain to show where the data is dense.
const FEWEST_BINS: usize = 512;
/// Each level's bins are this many times narrower than the last's.
const REFINEMENT: f64 = 3.0;
const LEVELS: usize = 40;
/// A finer level has more bins and can bear more bend, but seldom this many times as much.
const CLEARLY: f64 = 5.0;

/// Summaries of one sample at ever finer resolution, each built on first use.
pub(crate) struct Summaries<'a> {
    points: &'a Points,
    /// Indices that no bin straddles.
    breaks: Vec<usize>,
    /// The widest bin of each level, and its summary if that is faithful.
    levels: Vec<(f64, OnceLock<Option<Points>>)>,
    /// The squares that a parabola may explain in each bin, as they are noise.
    noise_bend: f64,
    /// The points that bent most when a level was last refused, and the bend that it could bear.
    refused: Mutex<Option<(Range<usize>, f64)>>,
}

impl<'a> Summaries<'a> {
    pub fn new(points: &'a Points, breaks: &[usize]) -> Self {
        let mut levels = Vec::new();
        if points.len() >= FEWEST_POINTS {
            let narrowest = points.spacing(FEWEST_IN_BIN, 0.25);
            let widest = points.range() / FEWEST_BINS as f64;
            let widths = (0..LEVELS).map(|level| widest / REFINEMENT.powi(level as i32));
            levels.extend(
                widths.take_while(|&width| width >= narrowest).map(|w| (w, OnceLock::new())),
            );
        }
        Self { points, breaks: breaks.to_vec(), levels, noise_bend: 0.0, refused: Mutex::default() }
    }

    pub fn tolerating(self, noise_bend: f64) -> Self {
        Self { noise_bend, ..self }
    }

    /// The level that is the sample itself.
    pub const WHOLE: usize = usize::MAX;

    /// The level of the smallest faithful summary with bins no wider than `width`.
    pub fn level(&self, width: f64) -> usize {
        let serves = |(widest, summary): &(f64, OnceLock<Option<Points>>)| {
            *widest <= width && summary.get_or_init(|| self.build(*widest)).is_some()
        };
        self.levels.iter().position(serves).unwrap_or(Self::WHOLE)
    }

    pub fn at(&self, level: usize) -> &Points {
        self.levels.get(level).and_then(|level| level.1.get()?.as_ref()).unwrap_or(self.points)
    }

    fn build(&self, width: f64) -> Option<Points> {
        let points = self.points;
        // Far tails spoil level after level, and a look at them alone saves a pass over the rest.
        let suspect = lock(&self.refused).clone();
        if suspect.is_some_and(|(range, bearable)| {
            simd::dispatch(Binning { points, range, width }).bend > CLEARLY * bearable
        }) {
            return None;
        }
        let mut cuts: Vec<usize> = (0..points.len()).step_by(ROWS_PER_TASK).collect();
        cuts.extend(self.breaks.iter().chain([&points.len()]));
        cuts.sort_unstable();
        let parts = parallel::map(cuts.windows(2), |cut| {
            simd::dispatch(Binning { points, range: cut[0]..cut[1], width })
        });
        let total = |field: fn(&Part) -> f64| parts.iter().map(field).sum::<f64>();
        // A bin's line cannot show the curve's bend, which would pass for noise.
        let tolerated =
            (5.0 * total(|part| part.bend_variance).sqrt()).max(1e-5 * total(|part| part.noise));
        let bearable = tolerated + self.noise_bend * total(|part| part.bins);
        if total(|part| part.bend) > bearable {
            let worst =
                parts.iter().zip(cuts.windows(2)).max_by(|a, b| a.0.bend.total_cmp(&b.0.bend));
            *lock(&self.refused) =
                worst.filter(|_| parts.len() > 2).map(|(_, cut)| (cut[0]..cut[1], bearable));
            return None;
        }
        let joined =
            |column: fn(&Part) -> &[f64]| parts.iter().map(column).collect::<Vec<_>>().concat();
        let pooled = Pooled {
            count: joined(|part| &part.pooled.count),
            within: joined(|part| &part.pooled.within),
            row_weight: joined(|part| &part.pooled.row_weight),
        };
        let [x, w, y] = [joined(|part| &part.x), joined(|part| &part.w), joined(|part| &part.y)]
            .map(Into::into);
        Some(Points {
            x,
            w,
            y,
            n: points.n,
            unit: points.unit,
            pooled: Some(pooled),
            members: None,
        })
    }
}

/// The summary of a range of points.
#[derive(Default)]
struct Part {
    x: Vec<f64>,
    w: Vec<f64>,
    y: Vec<f64>,
    pooled: Pooled,
    /// The squares about the bins' parabolas.
    noise: f64,
    /// What parabolas explain more than lines, beyond what noise would, and its sampling variance.
    bend: f64,
    bend_variance: f64,
    bins: f64,
}

struct Binning<'a> {
    points: &'a Points,
    range: Range<usize>,
    width: f64,
}

impl WithSimd for Binning<'_> {
    type Output = Part;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Part {
        let Self { points, range, width } = self;
        let most = (points.len() / FEWEST_BINS).max(FEWEST_IN_BIN);
        let mut part = Part::default();
        let mut start = range.start;
        while start < range.end {
            let candidates = &points.x[start..range.end.min(start + most)];
            let fits = |x: &f64| x - candidates[0] <= width;
            let crowded = candidates.get(FEWEST_IN_BIN - 1).is_some_and(fits);
            let bin = start..start + if crowded { candidates.partition_point(fits) } else { 1 };
            start = bin.end;
            if !(crowded && part.push_bin(points, &bin, &Moments::of(simd, points, &bin))) {
                for point in bin {
                    part.push(points.x[point], points.w[point], points.y[point]);
                    part.pooled.push(
                        points.count(point),
                        points.within(point),
                        points.row_weights()[point],
                    );
                }
            }
        }
        part
    }
}

/// Weighted sums over a bin, in z = (x − centre)/span and with y less its middle value.
struct Moments {
    centre: f64,
    span: f64,
    level: f64,
    z: [f64; 5],
    yz: [f64; 3],
    yy: f64,
    /// Σ w × row weight × (1, y, y²).
    heavy: [f64; 3],
}

impl Moments {
    #[inline(always)]
    fn of<S: Simd>(simd: S, points: &Points, bin: &Range<usize>) -> Self {
        let middle = bin.start + bin.len() / 2;
        let (centre, level) = (points.x[middle], points.y[middle]);
        let span = points.x[bin.end - 1] - points.x[bin.start];
        let (per_span, row_weights) = (span.recip(), points.row_weights());
        let mut sums = [Lanes::splat(simd, 0.0); 12];
        for start in bin.clone().step_by(Lanes::<S>::COUNT) {
            let inside = Lanes::first(simd, bin.end - start);
            let z = inside.keep((Lanes::load(simd, &points.x[start..]) - centre) * per_span);
            let y = Lanes::load(simd, &points.y[start..]) - level;
            let w = inside.keep(Lanes::load(simd, &points.w[start..]));
            let heavy = w * Lanes::load(simd, &row_weights[start..]);
            let (zz, wy) = (z * z, w * y);
            let wzz = w * zz;
            let terms = [
                w,
                w * z,
                wzz,
                wzz * z,
                wzz * zz,
                wy,
                wy * z,
                wy * zz,
                wy * y,
                heavy,
                heavy * y,
                heavy * y * y,
            ];
            for index in 0..terms.len() {
                sums[index] += terms[index];
            }
        }
        let mut totals = [0.0; 12];
        for index in 0..totals.len() {
            totals[index] = sums[index].sum();
        }
        let [z0, z1, z2, z3, z4, y0, y1, y2, yy, h0, h1, h2] = totals;
        Self {
            centre,
            span,
            level,
            z: [z0, z1, z2, z3, z4],
            yz: [y0, y1, y2],
            yy,
            heavy: [h0, h1, h2],
        }
    }
}

impl Part {
    fn push(&mut self, x: f64, w: f64, y: f64) {
        self.x.push(x);
        self.w.push(w);
        self.y.push(y);
    }

    /// Adds the two nodes of a bin, unless floats cannot place them well enough.
    fn push_bin(&mut self, points: &Points, bin: &Range<usize>, sums: &Moments) -> bool {
        let weight = sums.z[0];
        let [_, mean, z2, z3, z4] = sums.z.map(|sum| sum / weight);
        let [mean_y, yz, yzz] = sums.yz.map(|sum| sum / weight);
        let variance = z2 - mean * mean;
        let tilt = (z3 - mean * z2) / variance;
        let half_skew = tilt / 2.0 - mean;
        let reach = (half_skew * half_skew + variance).sqrt();
        let nodes = [-reach, reach].map(|side| sums.centre + sums.span * (mean + half_skew + side));
        // The weights are for the nodes as rounded, which keeps the bin's mean exact.
        let [below, above] = nodes.map(|x| (x - sums.centre) / sums.span - mean);
        let inside = points.x[bin.start] <= nodes[0] && nodes[1] <= points.x[bin.end - 1];
        if !(inside && below < 0.0 && above > 0.0 && variance > 1e-8) {
            return false;
        }
        let covariance = yz - mean * mean_y;
        let slope = covariance / (-below * above);
        let off_line = (sums.yy - weight * (mean_y * mean_y + slope * covariance)).max(0.0);
        let (count, within) = match &points.pooled {
            Some(pooled) => {
                (pooled.count[bin.clone()].iter().sum(), pooled.within[bin.clone()].iter().sum())
            }
            None => (bin.len() as f64, 0.0),
        };

        let bend_norm = z4 - z2 * z2 - tilt * tilt * variance;
        let bend = (weight * (yzz - z2 * mean_y - tilt * covariance).powi(2) / bend_norm)
            .clamp(0.0, off_line);
        if bend_norm > 1e-10 {
            let noise = (off_line - bend) / (bin.len() - 3) as f64;
            self.noise += off_line - bend + within;
            self.bend += bend - noise;
            self.bins += 1.0;
            self.bend_variance += 2.0 * noise * noise;
        }

        // Criteria weigh a row's leverage by its squared residual.
        let [heavy, heavy_y, heavy_yy] = sums.heavy;
        let by_squares = (heavy_yy - mean_y * (2.0 * heavy_y - mean_y * heavy))
            / (sums.yy - weight * mean_y * mean_y);
        let row_weight =
            if by_squares.is_finite() && by_squares > 0.0 { by_squares } else { heavy / weight };
        for (x, offset, other) in [(nodes[0], below, above), (nodes[1], above, below)] {
            let share = other / (other - offset);
            self.push(x, share * weight, sums.level + mean_y + slope * offset);
            self.pooled.push(share * count, share * (off_line + within), row_weight);
        }
        true
    }
}
