//! Quantities that change slowly along x.

use std::ops::Range;

use super::axis::Axis;
use crate::data::Points;
use crate::numeric::interpolate;
use crate::parallel;

/// Straight lines between values at ascending knots, which stay level beyond the ends.
pub(super) struct Profile<const N: usize>(Vec<f64>, Vec<[f64; N]>);

/// Overlapping blocks of about `size` sorted rows. Tied rows stay together.
#[derive(Clone, Copy)]
pub(super) struct Blocks<'a> {
    pub axis: &'a Axis,
    pub size: f64,
    /// An older stored fit's are counted from the first row.
    pub is_older: bool,
}

impl<const N: usize> Profile<N> {
    pub fn new(knots: impl IntoIterator<Item = (f64, [f64; N])>) -> Self {
        let (x, values) = knots.into_iter().unzip();
        Self(x, values)
    }

    /// With a knot for each block. `describe` gets the block's values, which it may reorder.
    pub fn of_blocks<T: Copy + Sync>(
        blocks: Blocks<'_>,
        points: &Points,
        of_rows: &[T],
        describe: impl Fn(&mut [T]) -> [f64; N] + Sync,
    ) -> Self {
        let (mut x, mut values) = (points.row_positions(), of_rows.to_vec());
        if !blocks.is_older {
            values.rotate_left(blocks.axis.open_rows(points, &mut x));
        }
        let knots = parallel::map(blocks.among(&x), |(middle, block)| {
            (middle, describe(&mut values[block].to_vec()))
        });
        Self::new(blocks.axis.closed(knots))
    }

    /// NaN stays NaN.
    pub fn at_least(mut self, least: f64) -> Self {
        self.1.iter_mut().flatten().filter(|it| **it < least).for_each(|it| *it = least);
        self
    }

    pub fn at(&self, at: f64) -> [f64; N] {
        std::array::from_fn(|it| self.one(it, at))
    }

    pub fn one(&self, index: usize, at: f64) -> f64 {
        interpolate(&self.0, |knot| self.1[knot][index], at)
    }

    /// Over the knots.
    pub fn mean(&self, index: usize) -> f64 {
        self.1.iter().map(|it| it[index]).sum::<f64>() / self.1.len() as f64
    }

    pub fn map(&self, value: impl Fn([f64; N]) -> f64) -> Profile<1> {
        Profile(self.0.clone(), self.1.iter().map(|&it| [value(it)]).collect())
    }
}

impl Blocks<'_> {
    /// Each one's middle and its rows. Reversed x gives their mirror image.
    fn among(self, x: &[f64]) -> Vec<(f64, Range<usize>)> {
        let rows = x.len();
        let halves = ((2.0 * rows as f64 / self.size).round() as usize).clamp(2, rows.max(2));
        let slack = usize::from(!self.is_older);
        let block = |index: usize| {
            let end = ((index + 2) * rows + slack * (halves - 1)) / halves;
            let [first, last] = [index * rows / halves, end - 1].map(|row| x[row]);
            let block = x.partition_point(|&x| x < first)..x.partition_point(|&x| x <= last);
            let sum = block.start + block.end;
            (x[(sum - slack) / 2].midpoint(x[sum / 2]), block)
        };
        let mut blocks: Vec<_> = (0..halves - 1).map(block).collect();
        blocks.dedup_by(|later, kept| {
            if later.0 == kept.0 && !self.is_older {
                kept.1.end = later.1.end;
            }
            later.0 == kept.0
        });
        blocks
    }
}
