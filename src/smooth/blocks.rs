//! Statistics of overlapping blocks of sorted rows, joined by straight lines along x.

use crate::data::Points;
use crate::data::circle::Circle;
use crate::numeric::interpolate;
use crate::parallel;

pub(super) struct Blocks<const N: usize> {
    middles: Vec<f64>,
    values: Vec<[f64; N]>,
}

impl<const N: usize> Blocks<N> {
    /// `describe` gets the values of about `size` rows, which it may reorder. Tied rows stay together.
    pub fn new(
        points: &Points,
        of_rows: &[f64],
        size: f64,
        describe: impl Fn(&mut [f64]) -> [f64; N] + Sync,
    ) -> Self {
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
        Self {
            middles: blocks.iter().map(middle).collect(),
            values: parallel::map(blocks, |block| describe(&mut of_rows[block].to_vec())),
        }
    }

    /// Joins the last block to the first.
    pub fn closed(mut self, circle: Circle) -> Self {
        let last = self.values.len() - 1;
        self.middles.push(self.middles[0] + circle.period);
        self.middles.insert(0, self.middles[last] - circle.period);
        self.values.push(self.values[0]);
        self.values.insert(0, self.values[last]);
        self
    }

    pub fn at(&self, at: f64) -> [f64; N] {
        std::array::from_fn(|it| interpolate(&self.middles, |block| self.values[block][it], at))
    }
}

/// The value that a new one falls below with this chance, as far as the values reach.
pub(super) fn new_value_quantile(values: &mut [f64], share: f64) -> f64 {
    let rank = (share * (values.len() + 1) as f64 - 1.0).clamp(0.0, (values.len() - 1) as f64);
    let (_, &mut below, rest) = values.select_nth_unstable_by(rank as usize, f64::total_cmp);
    let above = rest.iter().copied().reduce(f64::min).unwrap_or(below);
    below + rank.fract() * (above - below)
}
