//! How much the data varies at each scale, once local cubics are taken out.
//!
//! A band's contrasts are those of five neighbouring boxes of points, at any position. Independent noise
//! gives every band the same variance. Shared noise gives the coarser ones more, everywhere, while a step
//! or a peak does so only where it lies.

use std::ops::Range;

use super::contrast::{Contrasts, SPAN, on_even_x};
use super::roughness::{REACH, Roughness};
use crate::data::Points;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::numeric::{add_each, mirrored_indices, write_mirrored_indices};

/// A band is read at this many positions for each box's length, and at no more than this many.
const POSITIONS: (usize, usize) = (8, 512);
/// Running totals are kept at every so many points of a large sample, to save memory.
const STRIDE: usize = 16;
/// A stretch with this share of the mean variance counts half, as flat ones say nothing of the noise.
pub(super) const FLAT: f64 = 1e-3;
/// The mean of the root of a standard normal value's size, to the fourth power.
const NORMAL_ROOTS: f64 = 0.456_946_581_044_463_6;

/// The ties, single points, and two sizes in each octave that a sample can have.
pub(super) const BAND_COUNT: usize = 60;

/// The points in a box, for each band in turn: two in an octave.
pub(super) fn box_sizes() -> impl Iterator<Item = usize> {
    std::iter::once(1).chain((0..BAND_COUNT / 2 - 1).flat_map(|octave| [2 << octave, 3 << octave]))
}

/// Variances are over the roughness around them, so that noise which changes in size is not taken for features.
#[derive(Clone, Copy, Debug)]
pub(super) struct Band {
    pub variance: f64,
    /// The variance in most places, which a few features hardly raise.
    pub usual: f64,
    /// How many independent values it is worth.
    pub count: f64,
}

/// The band of rows that have the same x, and then those of the boxes.
pub(super) fn measure(points: &Points, roughness: &Roughness) -> Vec<Band> {
    let (mut boxes, len) = (Boxes::new(points, roughness.is_even), points.len());
    // One clean step would look like a random walk at every scale, so only rough points count.
    let rough = roughness.rough_points() as f64;
    let (mut firsts, mut columns) = (Vec::new(), vec![0.0; 3 * POSITIONS.1.min(len)]);
    let band = |size: usize| {
        let starts = len + 1 - SPAN * size;
        write_mirrored_indices(
            starts,
            (POSITIONS.0 * (starts / size + 2)).min(POSITIONS.1),
            &mut firsts,
        );
        let (squares, rest) = columns.split_at_mut(firsts.len());
        let (sums, counts) = rest[..2 * firsts.len()].split_at_mut(firsts.len());
        boxes.contrasts(size, &firsts, squares);
        for ((&first, sum), count) in firsts.iter().zip(&mut *sums).zip(&mut *counts) {
            [*sum, *count] = roughness.sums(first..first + SPAN * size, 2 * REACH);
        }
        let [weight, squares, roots] =
            simd::dispatch(Ratios { squares, sums, counts, mean: roughness.mean });
        let positions = firsts.len() as f64;
        let [variance, usual] =
            [squares / weight, (roots / weight).powi(4) / NORMAL_ROOTS].map(|it| it.max(1e-12));
        Band {
            variance,
            usual,
            count: (weight / positions * starts as f64).min(rough) / (2 * size) as f64,
        }
    };
    let sizes = box_sizes().take_while(|size| SPAN * size <= len);
    let mut bands: Vec<Band> = sizes.map(band).collect();
    bands.insert(0, ties(points, roughness, FLAT * bands.first().map_or(1.0, |it| it.variance)));
    bands
}

/// Contrasts, and the sum of the roughness over so many points around each.
struct Ratios<'a> {
    squares: &'a [f64],
    sums: &'a [f64],
    counts: &'a [f64],
    mean: f64,
}

impl WithSimd for Ratios<'_> {
    /// The sums of the weights, and of those times the ratios and their fourth roots.
    type Output = [f64; 3];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 3] {
        let (Self { squares, sums, counts, mean }, zero) = (self, Lanes::splat(simd, 0.0));
        let (per_mean, [mut weights, mut ratios, mut roots]) = (mean.recip(), [zero; 3]);
        for first in (0..squares.len()).step_by(Lanes::<S>::COUNT) {
            let count = Lanes::load(simd, &counts[first..]);
            let near = (Lanes::load(simd, &sums[first..]) * per_mean).max(count * 1e-30);
            // One division serves both the weight and the ratio.
            let raised = count.mul_add(zero.all(FLAT), near);
            let shared =
                Lanes::first(simd, squares.len() - first).keep(zero.all(1.0) / (near * raised));
            let ratio = Lanes::load(simd, &squares[first..]) * per_mean * count * (raised * shared);
            let weight = near * near * shared;
            weights += weight;
            ratios = weight.mul_add(ratio, ratios);
            roots = weight.mul_add(ratio.sqrt().sqrt(), roots);
        }
        [weights.sum(), ratios.sum(), roots.sum()]
    }
}

/// How much neighbouring steps in x differ: 0 on a grid, and about 1 at random.
pub(crate) fn unevenness(points: &Points) -> f64 {
    let (x, middles) = (&points.x, mirrored_indices(points.len().saturating_sub(2), POSITIONS.1));
    let offset =
        |at: usize| ((x[at + 2] - x[at + 1]) - (x[at + 1] - x[at])).abs() / (x[at + 2] - x[at]);
    2.0 * middles.clone().map(offset).sum::<f64>() / middles.count().max(1) as f64
}

/// Its variance is at least `least`. A crowded point counts little more than a pair does.
fn ties(points: &Points, roughness: &Roughness, least: f64) -> Band {
    let tied = (0..if points.pooled.is_some() { points.len() } else { 0 }).map(|point| {
        let (near, rows) = (roughness.around(point..point + 1, 2 * REACH), points.count(point));
        [points.within(point) / roughness.mean, (rows - 1.0) * near]
            .map(|it| it / rows / (near + FLAT))
    });
    let [squares, expected] = tied.fold([0.0; 2], add_each);
    let variance = (squares / expected).max(least);
    Band { variance, usual: variance, count: points.n - points.len() as f64 }
}

/// Sums of w, w·x and w·y over any run of points.
struct Boxes<'a> {
    points: &'a Points,
    is_even: bool,
    is_plain: bool,
    stride: usize,
    totals: Vec<[f64; 3]>,
    /// For each of those sums and each box of a contrast, its value in each contrast.
    columns: Vec<f64>,
}

impl<'a> Boxes<'a> {
    fn new(points: &'a Points, is_even: bool) -> Self {
        let stride = points.len().div_ceil(STRIDE * POSITIONS.1).min(STRIDE);
        let is_plain = is_even || points.is_plain();
        let mut boxes =
            Self { points, is_even, is_plain, stride, totals: Vec::new(), columns: Vec::new() };
        let mut total = [0.0; 3];
        let before = |run: usize| {
            let own = if run == 0 { total } else { boxes.sum((run - 1) * stride..run * stride) };
            total = add_each(total, own);
            total
        };
        boxes.totals = (0..points.len() / stride + 1).map(before).collect();
        boxes
    }

    #[inline(always)]
    fn sum(&self, run: Range<usize>) -> [f64; 3] {
        let Points { x, w, y, .. } = self.points;
        run.map(|at| [w[at], w[at] * (x[at] - x[x.len() / 2]), w[at] * y[at]])
            .fold([0.0; 3], add_each)
    }

    /// The contrast of the five boxes of this size that start at each of `firsts`.
    fn contrasts(&mut self, size: usize, firsts: &[usize], out: &mut [f64]) {
        let (mut columns, Points { x, w, y, .. }) =
            (std::mem::take(&mut self.columns), self.points);
        let between = |totals: [[f64; 3]; SPAN + 1]| -> [_; SPAN] {
            std::array::from_fn(|at| add_each(totals[at + 1], totals[at].map(|it| -it)))
        };
        let job = (size, firsts, &mut columns, out);
        if size == 1 {
            let own = |at: usize| [w[at], w[at] * x[at], w[at] * y[at]];
            self.of_boxes(job, |first| std::array::from_fn(|at| own(first + at)));
        } else if self.stride == 1 {
            self.of_boxes(job, |first| {
                between(std::array::from_fn(|at| self.totals[first + at * size]))
            });
        } else if size <= self.stride {
            let own = |start: usize| self.sum(start..start + size);
            self.of_boxes(job, |first| std::array::from_fn(|at| own(first + at * size)));
        } else {
            let before = |end: usize| {
                add_each(self.totals[end / self.stride], self.sum(end - end % self.stride..end))
            };
            self.of_boxes(job, |first| {
                between(std::array::from_fn(|at| before(first + at * size)))
            });
        }
        self.columns = columns;
    }

    #[inline(always)]
    fn of_boxes(
        &self,
        (size, firsts, columns, out): (usize, &[usize], &mut Vec<f64>, &mut [f64]),
        sums: impl Fn(usize) -> [[f64; 3]; SPAN],
    ) {
        let (len, per_size) = (firsts.len(), (size as f64).recip());
        if self.is_even {
            for (out, &first) in out.iter_mut().zip(firsts) {
                *out = on_even_x(sums(first).map(|it| it[2])) * per_size;
            }
            return;
        }
        columns.resize(columns.len().max(3 * SPAN * len), 0.0);
        let (weights, means) = columns.split_at_mut(SPAN * len);
        for (index, &first) in firsts.iter().enumerate() {
            for (at, [w, x, y]) in sums(first).into_iter().enumerate() {
                let per_weight = if self.is_plain { per_size } else { w.recip() };
                weights[at * len + index] = w;
                (means[at * len + index], means[(SPAN + at) * len + index]) =
                    (x * per_weight, y * per_weight);
            }
        }
        let [w, x, y] = [0, 1, 2]
            .map(|sum| std::array::from_fn(|at| &columns[(sum * SPAN + at) * len..][..len]));
        Contrasts { x: Some(x), w: (!self.is_plain).then_some(w), y }.write(out);
        if self.is_plain {
            out.iter_mut().for_each(|it| *it *= size as f64);
        }
    }
}
