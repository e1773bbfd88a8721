//! One polynomial through a whole run of points, with no kernel.

use super::moments::{Frame, PowerSums};
use super::source::channel;
use super::{Nodes, Polynomial, orthogonal};
use crate::numeric::cholesky::{Cholesky, dot};
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};

/// With pivots that keep this share of their diagonal, the normal equations lose few digits.
const TOLERANCE: f64 = 2e-3;

/// Fits a polynomial to each set of nodes: by the normal equations if they are sound, else by QR.
pub(crate) fn fit_polynomials(problems: &[Nodes], degree: usize) -> Vec<Polynomial> {
    simd::dispatch(NormalEquations { problems, degree })
        .unwrap_or_else(|| orthogonal::fit_polynomials(problems, degree))
}

struct NormalEquations<'a> {
    problems: &'a [Nodes],
    degree: usize,
}

impl WithSimd for NormalEquations<'_> {
    type Output = Option<Vec<Polynomial>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (terms, mut sums, mut factor) =
            (self.degree + 1, PowerSums::new(simd), Cholesky::default());
        sums.resize([2 * terms - 1, terms, 0, 0, 0]);
        let (mut totals, mut fits) =
            (vec![0.0; sums.len()], Vec::with_capacity(self.problems.len()));
        for nodes in self.problems {
            let mut farthest = Lanes::splat(simd, f64::MIN_POSITIVE);
            for few in nodes.offsets.chunks(Lanes::<S>::COUNT) {
                farthest = farthest.max(Lanes::load(simd, few).abs());
            }
            let scale = farthest.as_slice().iter().copied().fold(0.0, f64::max);
            sums.clear();
            sums.add(&nodes.source(), 0..nodes.offsets.len(), Frame { centre: 0.0, scale }, None);
            totals.fill(0.0);
            sums.add_totals_to(&mut totals);
            factor.factor_with(terms, TOLERANCE, false, |row, column| totals[row + column]);
            if !factor.is_regular() {
                return None;
            }
            let responses = &totals[sums.place(channel::RESPONSE)];
            let mut coefficients = responses.to_vec();
            factor.solve(&mut coefficients);
            fits.push(Polynomial {
                explained: dot(&coefficients, responses),
                coefficients,
                scale,
                rank: terms,
            });
        }
        Some(fits)
    }
}
