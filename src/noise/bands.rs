//! How much the data varies at each scale, once local cubics are taken out.
//!
//! A band's contrasts are those of five neighbouring boxes of points, at any position. Independent noise
//! gives every band the same variance. Shared noise gives the coarser ones more, everywhere, while a step
//! or a peak does so only where it lies.

use super::boxes::Boxes;
use super::contrast::SPAN;
use super::roughness::{REACH, Roughness};
use crate::data::Points;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::numeric::{add_each, mirrored_indices, write_mirrored_indices};

/// A band is read at this many positions for each box's length, and at no more than this many.
const POSITIONS: (usize, usize) = (8, 512);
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
