//! A stable, parallel distribution sort of rows by x.

use crate::numeric::spread_indices;
use crate::parallel::{self, split_mut};

/// Rows in a bucket: few enough to be sorted within the processor's cache.
const BUCKET_ROWS: usize = 4096;
/// More buckets than this would mean more write streams than the cache can follow.
const MAX_BUCKETS: usize = 1024;
/// Rows that one task deals into buckets.
const DEALER_ROWS: usize = 1 << 17;
/// The longest run that insertion sorts.
const SHORT_RUN: u32 = 24;

/// Rows in ascending order of x, with the index that each had.
pub(crate) struct Sorted {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub rows: Vec<u32>,
}

#[derive(Clone, Copy, Default)]
struct Row {
    x: f64,
    y: f64,
    index: u32,
}

/// Maps x to one of `count` slots without ever reversing an order.
#[derive(Clone, Copy)]
struct Slots {
    lowest: f64,
    per_unit: f64,
    last: f64,
}

impl Slots {
    fn new(lowest: f64, highest: f64, count: usize) -> Self {
        let per_unit = (count as f64 / (highest - lowest)).clamp(f64::MIN_POSITIVE, f64::MAX);
        Self { lowest, per_unit, last: (count - 1) as f64 }
    }

    #[inline(always)]
    fn of(self, x: f64) -> usize {
        // Adding 2⁵² rounds to an integer and leaves it in the low bits, faster than a cast.
        const ROUNDER: f64 = (1u64 << 52) as f64;
        let slot = (x - self.lowest) * self.per_unit;
        let slot = if slot > 0.0 { slot } else { 0.0 };
        let slot = if slot < self.last { slot } else { self.last };
        (slot + ROUNDER).to_bits() as u32 as usize
    }
}

/// Sorts rows by a finite `x`, carrying `y` along as `convert` makes it.
pub(crate) fn sort(x: &[f64], y: &[f64], convert: impl Fn(f64) -> f64 + Sync) -> Sorted {
    let len = x.len();
    let in_order = x.is_sorted();
    if in_order || len <= 4 * BUCKET_ROWS {
        let y = y.iter().map(|&value| convert(value)).collect();
        let mut sorted = Sorted { x: x.to_vec(), y, rows: (0..len as u32).collect() };
        if !in_order {
            Scratch::default().sort(&mut sorted.x, &mut sorted.y, &mut sorted.rows);
        }
        return sorted;
    }
    // Clearing this much memory is work enough to share.
    let ((x_out, rows), y_out) =
        parallel::both(|| (vec![0.0; len], vec![0; len]), || vec![0.0; len]);
    let mut sorted = Sorted { x: x_out, y: y_out, rows };
    let sizes = deal(x, y, convert, &mut sorted);
    let mut buckets = sorted.split(&sizes);
    let tasks = std::iter::from_fn(|| Some(buckets.by_ref().take(8).collect::<Vec<_>>()));
    parallel::map(tasks.take_while(|task| !task.is_empty()), |task| {
        let mut scratch = Scratch::default();
        for (x, y, rows) in task {
            scratch.sort(x, y, rows);
        }
    });
    drop(buckets);
    sorted
}

/// Applies a function that needs ascending positions to positions in any order, where NaN gives
/// `missing`.
pub(crate) fn evaluate_in_order<T: Copy, I: IntoIterator<Item = T>>(
    at: &[f64],
    missing: T,
    function: impl FnOnce(&[f64]) -> I,
) -> Vec<T> {
    let present: Vec<u32> =
        (0..at.len() as u32).filter(|&row| !at[row as usize].is_nan()).collect();
    let mut results = vec![missing; at.len()];
    if !present.is_empty() {
        let positions: Vec<f64> = present.iter().map(|&row| at[row as usize]).collect();
        let sorted = sort(&positions, &positions, |_| 0.0);
        for (&row, result) in sorted.rows.iter().zip(function(&sorted.x)) {
            results[present[row as usize] as usize] = result;
        }
    }
    results
}

type Piece<'a> = (&'a mut [f64], &'a mut [f64], &'a mut [u32]);

impl Sorted {
    fn split<'a>(&'a mut self, sizes: &'a [usize]) -> impl Iterator<Item = Piece<'a>> {
        let sizes = || sizes.iter().copied();
        split_mut(&mut self.x, sizes())
            .zip(split_mut(&mut self.y, sizes()))
            .zip(split_mut(&mut self.rows, sizes()))
            .map(|((x, y), rows)| (x, y, rows))
    }
}

/// Deals the rows into buckets of ascending x, and returns the buckets' sizes.
fn deal(x: &[f64], y: &[f64], convert: impl Fn(f64) -> f64 + Sync, out: &mut Sorted) -> Vec<usize> {
    let buckets = (x.len() / BUCKET_ROWS).min(MAX_BUCKETS);
    // The outer buckets take the tails, so that far values do not crowd the rest together.
    let mut probe: Vec<f64> = spread_indices(x.len(), 511).map(|row| x[row]).collect();
    probe.sort_unstable_by(f64::total_cmp);
    let slots = Slots::new(probe[2], probe[probe.len() - 3], buckets);

    let shares: Vec<_> = parallel::ranges(x.len(), DEALER_ROWS).collect();
    let counts = parallel::map(shares.clone(), |share| {
        let mut counts = vec![0; buckets];
        x[share].iter().for_each(|&value| counts[slots.of(value)] += 1);
        counts
    });
    let sizes: Vec<usize> =
        (0..buckets).flat_map(|bucket| counts.iter().map(move |share| share[bucket])).collect();
    let mut piles: Vec<Vec<_>> = shares.iter().map(|_| Vec::with_capacity(buckets)).collect();
    for (index, piece) in out.split(&sizes).enumerate() {
        piles[index % shares.len()].push((0, piece));
    }
    parallel::map(shares.iter().cloned().zip(piles), |(share, mut piles)| {
        for ((row, &x), &y) in share.clone().zip(&x[share.clone()]).zip(&y[share]) {
            let (filled, (pile_x, pile_y, pile_rows)) = &mut piles[slots.of(x)];
            pile_x[*filled] = x;
            pile_y[*filled] = convert(y);
            pile_rows[*filled] = row as u32;
            *filled += 1;
        }
    });
    sizes.chunks(shares.len()).map(|bucket| bucket.iter().sum()).collect()
}

#[derive(Default)]
struct Scratch {
    ends: Vec<u32>,
    rows: Vec<Row>,
}

impl Scratch {
    /// A counting sort into more slots than rows, which leaves insertion little to do.
    fn sort(&mut self, x: &mut [f64], y: &mut [f64], indices: &mut [u32]) {
        if x.is_sorted() {
            return;
        }
        let (lowest, highest) = x.iter().fold((x[0], x[0]), |(lowest, highest), &value| {
            (
                if value < lowest { value } else { lowest },
                if value > highest { value } else { highest },
            )
        });
        let slot_count = (2 * x.len()).min(u32::MAX as usize);
        let slots = Slots::new(lowest, highest, slot_count);
        self.ends.clear();
        self.ends.resize(slot_count, 0);
        x.iter().for_each(|&value| self.ends[slots.of(value)] += 1);
        let mut crowded = Vec::new();
        let mut start = 0;
        for slot in &mut self.ends {
            let count = std::mem::replace(slot, start);
            if count > SHORT_RUN {
                crowded.push(start as usize..(start + count) as usize);
            }
            start += count;
        }
        if self.rows.len() < x.len() {
            self.rows.resize(x.len(), Row::default());
        }
        let rows = &mut self.rows[..x.len()];
        for ((&x, &y), &index) in x.iter().zip(&*y).zip(&*indices) {
            let end = &mut self.ends[slots.of(x)];
            rows[*end as usize] = Row { x, y, index };
            *end += 1;
        }
        for run in crowded {
            // Adding zero makes −0 and 0 equal.
            rows[run].sort_unstable_by(|a, b| {
                (a.x + 0.0).total_cmp(&(b.x + 0.0)).then(a.index.cmp(&b.index))
            });
        }
        let (y, indices) = (&mut y[..x.len()], &mut indices[..x.len()]);
        for (mut place, row) in rows.iter().enumerate() {
            while place > 0 && x[place - 1] > row.x {
                (x[place], y[place], indices[place]) =
                    (x[place - 1], y[place - 1], indices[place - 1]);
                place -= 1;
            }
            (x[place], y[place], indices[place]) = (row.x, row.y, row.index);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn agrees_with_a_stable_comparison_sort() {
        let shapes: [fn(f64) -> f64; 6] = [
            |u| u,
            |u| (u * 5.0).floor(),
            |u| (u * 5.0).floor() + (u * 1e6).fract() * 1e-7,
            |u| (1400.0 * (u - 0.5)).exp(),
            |u| if u < 0.999 { 0.0 } else { u },
            |u| (u - 0.5) * f64::MAX * 1.9,
        ];
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for shape in shapes {
            for len in [0, 1, 2, 100, 20_000, 300_000] {
                let x: Vec<f64> = (0..len).map(|_| shape(random.random())).collect();
                let mut rows: Vec<u32> = (0..len).collect();
                rows.sort_by(|&a, &b| x[a as usize].total_cmp(&x[b as usize]));
                let sorted = sort(&x, &x, |y| -y);
                assert_eq!(sorted.rows, rows);
                assert!(rows.iter().zip(&sorted.x).all(|(&row, &value)| value == x[row as usize]));
                assert!(sorted.x.iter().zip(&sorted.y).all(|(&x, &y)| y == -x));
            }
        }
    }
}
