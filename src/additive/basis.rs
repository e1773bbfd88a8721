//! Rows between knots. Each is shared between the two beside it, and a level's rows lie on its knot.

use super::rows::{change, summed};
use crate::parallel::{self, ROWS_PER_TASK};

pub(super) struct Basis<'a> {
    x: &'a [f64],
    /// Each knot, and one over the gap to the next.
    knots: Vec<[f64; 2]>,
    /// The last knot at or below each row.
    cells: Vec<u32>,
}

impl<'a> Basis<'a> {
    pub fn new(x: &'a [f64], knots: &[f64]) -> Self {
        let mut cells = vec![0; x.len()];
        parallel::map(
            cells.chunks_mut(ROWS_PER_TASK).zip(x.chunks(ROWS_PER_TASK)),
            |(cells, x)| {
                let below = |x: &f64| knots[1..].partition_point(|it| it <= x) as u32;
                cells.iter_mut().zip(x).for_each(|(cell, x)| *cell = below(x));
            },
        );
        let per_gaps =
            knots.windows(2).map(|it| (it[1] - it[0]).recip().min(f64::MAX)).chain([0.0]);
        Self { x, knots: knots.iter().zip(per_gaps).map(|(&knot, it)| [knot, it]).collect(), cells }
    }

    /// A row's knot, and its share of the way to the next.
    #[inline]
    pub fn locate(&self, row: usize) -> (usize, f64) {
        let cell = self.cells[row] as usize;
        (cell, (self.x[row] - self.knots[cell][0]) * self.knots[cell][1])
    }

    /// For each knot, two sums over the rows from it to the next, of terms from each row and its share.
    fn between(&self, terms: impl Fn(usize, f64) -> [f64; 2] + Sync) -> Vec<f64> {
        summed(self.x.len(), &|rows| {
            let mut sums = vec![[0.0; 2]; self.knots.len()];
            for row in rows {
                let (cell, share) = self.locate(row);
                let ([a, b], sum) = (terms(row, share), &mut sums[cell]);
                *sum = [sum[0] + a, sum[1] + b];
            }
            sums.into_flattened()
        })
    }

    /// Each knot's share of the rows' values.
    pub fn sums(&self, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        let parts = self.between(|row, share| [1.0 - share, share].map(|it| it * value(row)));
        let mut before = 0.0;
        parts.chunks_exact(2).map(|it| it[0] + std::mem::replace(&mut before, it[1])).collect()
    }

    /// The weight that each knot has in common with the next.
    pub fn overlaps(&self, w: &[f64]) -> Vec<f64> {
        self.between(|row, share| [w[row] * share * (1.0 - share), 0.0])
            .into_iter()
            .step_by(2)
            .collect()
    }

    /// Adds the straight lines between values at the knots to each row.
    pub fn add(&self, values: &[f64], rows: &mut [f64]) {
        let next = values[1..].iter().chain([&0.0]);
        let lines: Vec<[f64; 2]> =
            values.iter().zip(next).map(|(&own, next)| [own, next - own]).collect();
        change(rows, &|first, rows| {
            for (row, out) in (first..).zip(rows) {
                let (cell, share) = self.locate(row);
                *out += lines[cell][0] + share * lines[cell][1];
            }
        });
    }
}
