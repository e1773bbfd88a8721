//! Quantities that change slowly along x.

use crate::data::Points;
use crate::numeric::interpolate;
use crate::parallel;

/// Straight lines between values at ascending knots, which stay level beyond the ends.
pub(super) struct Profile<const N: usize>(Vec<f64>, Vec<[f64; N]>);

impl<const N: usize> Profile<N> {
    pub fn new(knots: impl IntoIterator<Item = (f64, [f64; N])>) -> Self {
        let (x, values) = knots.into_iter().unzip();
        Self(x, values)
    }

    pub fn at(&self, at: f64) -> [f64; N] {
        std::array::from_fn(|it| interpolate(&self.0, |knot| self.1[knot][it], at))
    }
}

/// Knots from overlapping blocks of about `size` sorted rows. Tied rows stay together. `describe` gets
/// a block's values, which it may reorder.
pub(super) fn of_blocks<const N: usize>(
    points: &Points,
    of_rows: &[f64],
    size: f64,
    describe: impl Fn(&mut [f64]) -> [f64; N] + Sync,
) -> Vec<(f64, [f64; N])> {
    let (x, rows) = (points.row_positions(), of_rows.len());
    let halves = ((2.0 * rows as f64 / size).round() as usize).clamp(2, rows.max(2));
    let block = |index: usize| {
        let [first, last] =
            [index * rows / halves, (index + 2) * rows / halves - 1].map(|row| x[row]);
        x.partition_point(|&x| x < first)..x.partition_point(|&x| x <= last)
    };
    let mut blocks: Vec<_> = (0..halves - 1).map(block).collect();
    let middle = |block: &std::ops::Range<usize>| x[(block.start + block.end) / 2];
    blocks.dedup_by(|a, b| middle(a) == middle(b));
    parallel::map(blocks, |block| (middle(&block), describe(&mut of_rows[block].to_vec())))
}
