//! How much the data varies at each scale, once local cubics are taken out.
//!
//! A band's contrasts are those of five neighbouring boxes of points, at any position. Independent noise
//! gives every band the same variance. Shared noise gives the coarser ones more, everywhere, while a step
//! or a peak does so only where it lies.

use std::ops::Range;

use super::roughness::{REACH, Roughness, SPAN, contrast};
use crate::data::Points;
use crate::numeric::{add_each, mirrored_indices};

/// A band is read at this many positions for each box's length, and at no more than this many.
const POSITIONS: (usize, usize) = (8, 512);
/// Running totals are kept at every so many points of a large sample, to save memory.
const STRIDE: usize = 16;
/// A stretch with this share of the mean variance counts half, as flat ones say nothing of the noise.
pub(super) const FLAT: f64 = 1e-3;
/// The mean of the root of a standard normal value's size, to the fourth power.
const NORMAL_ROOTS: f64 = 0.456_946_581_044_463_6;

/// The points in a box, for each band in turn: two in an octave.
pub(super) fn box_sizes() -> impl Iterator<Item = usize> {
    std::iter::once(1).chain((0..29).flat_map(|octave| [2 << octave, 3 << octave]))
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
    let (boxes, len) = (Boxes::new(points), points.len());
    // One clean step would look like a random walk at every scale, so only rough points count.
    let rough = roughness.rough_points() as f64;
    let band = |size: usize| {
        let (starts, mut sums) = (len + 1 - SPAN * size, [0.0; 4]);
        for start in mirrored_indices(starts, (POSITIONS.0 * (starts / size + 2)).min(POSITIONS.1))
        {
            let each: [_; SPAN] =
                std::array::from_fn(|at| boxes.mean(start + at * size..start + (at + 1) * size));
            let square = contrast(each.map(|it| it[0]), each.map(|it| it[1]), each.map(|it| it[2]));
            let near = roughness.around(start..start + SPAN * size, 2 * REACH).max(1e-30);
            let (ratio, weight) = (square / (near * roughness.mean), near / (near + FLAT));
            sums = add_each(sums, [1.0, weight, weight * ratio, weight * ratio.sqrt().sqrt()]);
        }
        let [positions, weight, squares, roots] = sums;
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
    stride: usize,
    totals: Vec<[f64; 3]>,
}

impl<'a> Boxes<'a> {
    fn new(points: &'a Points) -> Self {
        let stride = points.len().div_ceil(STRIDE * POSITIONS.1).min(STRIDE);
        let mut boxes = Self { points, stride, totals: vec![[0.0; 3]] };
        for run in 0..points.len() / stride {
            boxes
                .totals
                .push(add_each(boxes.totals[run], boxes.sum(run * stride..(run + 1) * stride)));
        }
        boxes
    }

    #[inline]
    fn sum(&self, run: Range<usize>) -> [f64; 3] {
        let Points { x, w, y, .. } = self.points;
        run.map(|at| [w[at], w[at] * (x[at] - x[x.len() / 2]), w[at] * y[at]])
            .fold([0.0; 3], add_each)
    }

    /// The mean x, the weight and the mean y.
    #[inline]
    fn mean(&self, run: Range<usize>) -> [f64; 3] {
        let before = |end: usize| {
            add_each(self.totals[end / self.stride], self.sum(end - end % self.stride..end))
        };
        let [w, x, y] = match run.len() {
            1 => return [&self.points.x, &self.points.w, &self.points.y].map(|it| it[run.start]),
            len if len <= self.stride => self.sum(run),
            _ => add_each(before(run.end), before(run.start).map(|it| -it)),
        };
        let per_weight = w.recip();
        [x * per_weight, w, y * per_weight]
    }
}
