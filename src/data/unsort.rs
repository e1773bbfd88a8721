//! Results in sorted order, put back in the caller's.
//!
//! Threads that wrote straight into one column would fight over its cache lines. So each first
//! deals its values into piles by row, and then each stretch of the column is filled by one thread.

use std::ops::Range;

use super::Sample;
use crate::parallel;

/// Rows in a stretch: few enough for its values to stay in a core's own cache.
const STRETCH: usize = 1 << 16;
/// More points than this are dealt in two halves, which take turns in the same memory.
const HUGE: usize = 1 << 22;

/// One task's values, each with its place in a stretch.
pub(crate) struct Piles(Vec<Vec<Entry>>);

/// Packed into 10 bytes, as there is one for every row.
#[derive(Clone, Copy)]
#[repr(C, packed(2))]
struct Entry {
    value: f64,
    place: u16,
}

impl Piles {
    /// With room for about `count` values, spread over a column of `len` rows.
    pub fn new(len: usize, count: usize) -> Self {
        let piles = len.div_ceil(STRETCH);
        Self((0..piles).map(|_| Vec::with_capacity(count / piles * 9 / 8 + 16)).collect())
    }

    #[inline]
    pub fn push(&mut self, row: usize, value: f64) {
        self.0[row / STRETCH].push(Entry { value, place: (row % STRETCH) as u16 });
    }
}

impl Sample {
    /// Columns in the caller's row order, from the values of each sorted row, which may come in pieces.
    #[cfg(feature = "polars")]
    pub fn unsort_rows<const N: usize>(&self, pieces: &[Vec<[f64; N]>]) -> [Vec<f64>; N] {
        let mut places = vec![&[f64::NAN; N]; self.len];
        self.order
            .iter()
            .zip(pieces.iter().flatten())
            .for_each(|(&row, values)| places[row as usize] = values);
        let mut columns = [(); N].map(|()| vec![0.0; self.len]);
        let mut stretches = columns.each_mut().map(|column| column.chunks_mut(STRETCH));
        let tasks = places
            .chunks(STRETCH)
            .map(|places| (places, stretches.each_mut().map(|it| it.next().unwrap_or_default())));
        parallel::map(tasks, |(places, mut stretches)| {
            for (row, values) in places.iter().enumerate() {
                stretches
                    .iter_mut()
                    .zip(*values)
                    .for_each(|(stretch, &value)| stretch[row] = value);
            }
        });
        columns
    }

    /// A column in the caller's row order, which holds NaN for the rows that have no x. `deal` gives
    /// the piles of a range of points.
    pub fn unsort(&self, deal: impl Fn(Range<usize>) -> Vec<Piles>) -> Vec<f64> {
        let is_complete = self.order.len() + self.bystanders.len() == self.len;
        let mut column = if is_complete { vec![0.0; self.len] } else { vec![f64::NAN; self.len] };
        let points = self.points.len();
        for range in parallel::ranges(points, if points > HUGE { points.div_ceil(2) } else { HUGE })
        {
            let tasks = deal(range);
            parallel::map(column.chunks_mut(STRETCH).enumerate(), |(index, stretch)| {
                for pile in tasks.iter().map(|piles| &piles.0[index]) {
                    pile.iter()
                        .for_each(|&Entry { value, place }| stretch[usize::from(place)] = value);
                }
            });
        }
        column
    }
}
