//! How much the data varies at each scale, once local cubics are taken out.
//!
//! A level has cells of 1, 2, 4, … points. Eight cells make a block, and what a cubic in x leaves of
//! a block is four contrasts. Independent noise gives every contrast the same variance, whatever
//! the spacing; shared noise gives the coarser ones more, and a step touches only its own blocks.

use std::borrow::Cow;
use std::ops::Range;

use super::cells::Cell;
use crate::data::Points;
use crate::numeric::simd::{self, Lanes, MAX_LANES, Simd, WithSimd};
use crate::numeric::{cumulative, median};
use crate::parallel;

pub(super) const CELLS: usize = 8;
pub(super) const BANDS: usize = 4;
/// The orthogonal polynomials of degrees 4 to 7 on eight even points, from slow to fast.
pub(super) const CONTRASTS: [[f64; CELLS]; BANDS] = [
    [7.0, -13.0, -3.0, 9.0, 9.0, -3.0, -13.0, 7.0],
    [-7.0, 23.0, -17.0, -15.0, 15.0, 17.0, -23.0, 7.0],
    [1.0, -5.0, 9.0, -5.0, -5.0, 9.0, -5.0, 1.0],
    [-1.0, 7.0, -21.0, 35.0, -35.0, 21.0, -7.0, 1.0],
];
/// This many blocks give a level's variance to 4%, which is as well as any model fits.
pub(super) const MOST_BLOCKS: usize = 256;
/// Beyond this many points, the levels below `COARSE_CELL` are only sampled.
const LARGE: usize = 4096;
const COARSE_CELL: usize = 32;
/// The noise's size may change along x, so it is measured in stretches of this many points.
const STRETCH: usize = 96;
/// No stretch is taken to be quieter than this share of the median one.
const QUIETEST: f64 = 0.02;

/// One number for each of a level's contrasts.
pub(super) type Bands = [f64; BANDS];

pub(super) struct Block {
    /// Over the roughness of the stretches around it.
    pub squares: Bands,
    /// Its own roughness over theirs.
    pub roughness: f64,
}

pub(super) struct Level {
    /// They overlap by half.
    pub blocks: Vec<Block>,
    /// How many independent blocks they are worth.
    pub count: f64,
}

pub(super) struct Scales {
    /// From the finest up.
    pub levels: Vec<Level>,
    /// The mean variance of a point that its neighbours suggest, in the points' units.
    pub roughness: f64,
}

/// The roughness along x.
struct Stretches {
    cumulative: Vec<f64>,
    /// The stretches in one point.
    per_point: f64,
    least: f64,
}

impl Stretches {
    fn of(cells: &[Cell], size: usize) -> Self {
        let count = (cells.len() * size / STRETCH).max(1);
        let mean = |stretch: usize| {
            let cells = &cells[stretch * cells.len() / count..(stretch + 1) * cells.len() / count];
            cells.iter().map(|cell| cell.roughness).sum::<f64>() / (cells.len() * size) as f64
        };
        let mut means: Vec<f64> = (0..count).map(mean).collect();
        let cumulative = cumulative(&means);
        // Where most stretches are flat, sums of the others still round.
        let least = (QUIETEST * median(&mut means)).max(1e-9 * cumulative[count] / count as f64);
        Self { cumulative, per_point: count as f64 / (cells.len() * size) as f64, least }
    }

    fn mean(&self, run: Range<usize>) -> f64 {
        let up_to = |point: usize| {
            let at = point as f64 * self.per_point;
            let whole = (at as usize).min(self.cumulative.len() - 2);
            let (before, after) = (self.cumulative[whole], self.cumulative[whole + 1]);
            before + (at - whole as f64) * (after - before)
        };
        let total = (up_to(run.end) - up_to(run.start)).max(0.0);
        total / (self.per_point * run.len() as f64) + self.least
    }
}

impl Scales {
    /// Needs at least a block of points.
    pub fn of(points: &Points) -> Self {
        let len = points.len();
        let base = if len > LARGE { COARSE_CELL } else { 1 };
        let finest = Cell::all(points, base);
        let stretches = Stretches::of(&finest, base);
        let merged = |cells: &Vec<Cell>| {
            let pairs = cells.chunks_exact(2).map(|pair| pair[0] + pair[1]);
            (pairs.len() >= CELLS).then(|| pairs.collect())
        };
        let coarse: Vec<Vec<Cell>> = std::iter::successors(Some(finest), merged).collect();
        let sampled = base.ilog2() as usize;
        let level = |level: usize| {
            let size = 1 << level;
            match level.checked_sub(sampled).map(|level| &coarse[level]) {
                Some(cells) => Level::of(
                    cells.len(),
                    size,
                    |start| Cow::Borrowed(&cells[start..start + CELLS]),
                    &stretches,
                ),
                None => {
                    let cell = |index: usize| Cell::of(points, index * size..(index + 1) * size);
                    Level::of(
                        len / size,
                        size,
                        |start| (start..start + CELLS).map(cell).collect(),
                        &stretches,
                    )
                }
            }
        };
        let all = 0..sampled + coarse.len();
        let levels = if len > LARGE { parallel::map(all, level) } else { all.map(level).collect() };
        Self { levels, roughness: stretches.mean(0..len) }
    }
}

impl Level {
    /// `block_from` gives a block's cells, from the index of its first.
    fn of<'a>(
        cells: usize,
        size: usize,
        block_from: impl Fn(usize) -> Cow<'a, [Cell]>,
        stretches: &Stretches,
    ) -> Self {
        let room = cells - CELLS;
        let steps = room.div_ceil(CELLS / 2).min(2 * MOST_BLOCKS);

        let starts: Vec<usize> = (0..=steps).map(|block| block * room / steps.max(1)).collect();
        let gathered: Vec<_> = starts.iter().map(|&start| block_from(start)).collect();
        let squares = simd::dispatch(Contrasts { blocks: &gathered });
        let block = |((squares, cells), start): ((Bands, &Cow<'_, [Cell]>), usize)| {
            let usual = size as f64 * stretches.mean(start * size..(start + CELLS) * size);
            let per_usual = usual.recip();
            let roughness = cells.iter().map(|cell| cell.roughness).sum::<f64>() / CELLS as f64;
            Block {
                squares: squares.map(|square| square * per_usual),
                roughness: roughness * per_usual,
            }
        };
        let mut blocks: Vec<Block> =
            squares.into_iter().zip(&gathered).zip(starts).map(block).collect();
        // Cells that rounding cannot tell apart determine no cubic.
        blocks.retain(|block| block.squares.iter().sum::<f64>().is_finite());
        let count = (cells as f64 / CELLS as f64).min(MOST_BLOCKS as f64);
        Self { count: count * blocks.len() as f64 / (steps + 1) as f64, blocks }
    }

    /// The mean squares of the blocks that `keep` takes, and how many independent ones they are worth.
    pub fn mean(&self, keep: impl Fn(&Block) -> bool) -> (Bands, f64) {
        let (mut sums, mut kept) = ([0.0; BANDS], 0.0);
        for block in self.blocks.iter().filter(|block| keep(block)) {
            (sums, kept) = (crate::numeric::add_each(sums, block.squares), kept + 1.0);
        }
        let share = kept / self.blocks.len().max(1) as f64;
        (sums.map(|sum| sum / kept.max(1.0)), self.count * share)
    }
}

/// Each block's squared contrasts, with a block in each lane.
struct Contrasts<'a> {
    blocks: &'a [Cow<'a, [Cell]>],
}

type Column<S> = [Lanes<S>; CELLS];

impl WithSimd for Contrasts<'_> {
    type Output = Vec<Bands>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Bands> {
        let (zero, mut squares) = (Lanes::splat(simd, 0.0), Vec::with_capacity(self.blocks.len()));
        let order = Lanes::row_order(simd);
        for batch in self.blocks.chunks(Lanes::<S>::COUNT) {
            let [mut z, mut y, mut root, mut second, mut third] = [[zero; CELLS]; 5];
            let mut rows = [[[0.0; 4]; MAX_LANES]; CELLS];
            for (lane, block) in batch.iter().enumerate() {
                for (index, cell) in block[..CELLS].iter().enumerate() {
                    rows[index][order[lane]] =
                        [cell.root, cell.x, cell.moments[0], cell.moments[1]];
                    y[index].as_mut_slice()[lane] = cell.y;
                }
            }
            for index in 0..CELLS {
                [root[index], z[index], second[index], third[index]] =
                    Lanes::transposed(simd, &rows[index]);
            }
            let (centre, per_span) = (z[CELLS / 2], zero.all(1.0) / (z[CELLS - 1] - z[0]));
            let level = y[CELLS / 2] / root[CELLS / 2];
            // Each cell's sums of 1, z, z² and z³, and then the contrasts.
            let (mut basis, mut found) = ([[zero; CELLS]; CELLS], [[0.0; BANDS]; MAX_LANES]);
            for index in 0..CELLS {
                let z = (z[index] - centre) * per_span;
                let second = second[index] * per_span * per_span;
                let third = third[index] * per_span * per_span * per_span;
                y[index] -= level * root[index];
                basis[0][index] = root[index];
                basis[1][index] = root[index] * z;
                basis[2][index] = root[index] * (z * z + second);
                basis[3][index] = root[index] * (z * (z * z + second * 3.0) + third);
                for band in 0..BANDS {
                    basis[CELLS - BANDS + band][index] = zero + CONTRASTS[band][index];
                }
            }
            for degree in 0..CELLS {
                let per_square = take_out_first(&mut basis[degree..]);
                if let Some(band) = degree.checked_sub(CELLS - BANDS) {
                    let square = dot(&basis[degree], &y).powi(2) * per_square;
                    for (lane, &square) in square.as_slice().iter().enumerate() {
                        found[lane][band] = square;
                    }
                }
            }
            squares.extend(&found[..batch.len()]);
        }
        squares
    }
}

#[inline(always)]
fn dot<S: Simd>(a: &Column<S>, b: &Column<S>) -> Lanes<S> {
    // Two sums side by side hide the latency of adding.
    simd::dot(&a[..CELLS / 2], b) + simd::dot(&a[CELLS / 2..], &b[CELLS / 2..])
}

/// Takes the first column out of the others, which can all go at once. Returns one over its
/// squared length.
#[inline(always)]
fn take_out_first<S: Simd>(columns: &mut [Column<S>]) -> Lanes<S> {
    let first = columns[0];
    let per_square = first[0].all(1.0) / dot(&first, &first);
    for other in &mut columns[1..] {
        let overlap = dot(other, &first) * -per_square;
        for index in 0..CELLS {
            other[index] = overlap.mul_add(first[index], other[index]);
        }
    }
    per_square
}
