//! Products of small matrices. A general library spends longer packing these than multiplying them.

use crate::numeric::simd::{self, Lanes, Simd, WithSimd};

/// A matrix whose rows start `stride` apart.
#[derive(Clone, Copy)]
pub(super) struct Strided<'a> {
    pub values: &'a [f64],
    pub stride: usize,
}

/// Adds `left` × `right` to `out`. Both of those have rows of `width`, a multiple of `MAX_LANES`.
pub(super) fn add_product(out: &mut [f64], left: Strided<'_>, right: &[f64], width: usize) {
    simd::dispatch(Product { out, left, right, width });
}

struct Product<'a> {
    out: &'a mut [f64],
    left: Strided<'a>,
    right: &'a [f64],
    width: usize,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut column = 0;
        while column < self.width {
            column += match (self.width - column) / Lanes::<S>::COUNT {
                1 => self.strip::<S, 1>(simd, column),
                2 | 4 => self.strip::<S, 2>(simd, column),
                _ => self.strip::<S, 3>(simd, column),
            };
        }
    }
}

impl Product<'_> {
    /// All rows of `VECTORS` vectors' worth of columns. Returns how many columns that is.
    #[inline(always)]
    fn strip<S: Simd, const VECTORS: usize>(&mut self, simd: S, column: usize) -> usize {
        let rows = self.out.len() / self.width;
        for row in 0..rows / 4 {
            self.tile::<S, 4, VECTORS>(simd, 4 * row, column);
        }
        for row in rows / 4 * 4..rows {
            self.tile::<S, 1, VECTORS>(simd, row, column);
        }
        VECTORS * Lanes::<S>::COUNT
    }

    #[inline(always)]
    fn tile<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        first: usize,
        column: usize,
    ) {
        let (lanes, zero, depth) =
            (Lanes::<S>::COUNT, Lanes::splat(simd, 0.0), self.right.len() / self.width);
        let (mut sums, mut left) = ([[zero; VECTORS]; ROWS], [self.left.values; ROWS]);
        for (row, left) in left.iter_mut().enumerate() {
            *left = &left[(first + row) * self.left.stride..][..depth];
        }
        for (step, right) in (0..depth).zip(self.right.chunks_exact(self.width)) {
            let right = &right[column..column + VECTORS * lanes];
            for (sums, left) in sums.iter_mut().zip(left) {
                for (vector, sum) in sums.iter_mut().enumerate() {
                    *sum = Lanes::load(simd, &right[vector * lanes..])
                        .mul_add(zero.all(left[step]), *sum);
                }
            }
        }
        for (row, sums) in sums.into_iter().enumerate() {
            let out = &mut self.out[(first + row) * self.width + column..][..VECTORS * lanes];
            for (sum, out) in sums.into_iter().zip(out.chunks_exact_mut(lanes)) {
                (sum + Lanes::load(simd, out)).store(out);
            }
        }
    }
}
