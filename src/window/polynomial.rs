//! One polynomial through a whole run of points, with no kernel.

use super::moments::{Frame, PowerSums};
use super::{Nodes, channel, orthogonal};
use crate::numeric::cholesky::{Cholesky, dot};
use crate::numeric::falling_factorial;
use crate::numeric::simd::{self, Simd, WithSimd};

/// With pivots that keep this share of their diagonal, the normal equations lose few digits.
const TOLERANCE: f64 = 2e-3;

/// A least-squares polynomial in the offset from its nodes' origin.
#[derive(Clone, Debug)]
pub(crate) struct Polynomial {
    /// Of the powers of offset/`scale`.
    pub(super) coefficients: Vec<f64>,
    pub(super) scale: f64,
    /// How many coefficients the nodes determine.
    pub rank: usize,
    /// The weighted sum of squares of the fitted values.
    pub explained: f64,
}

impl Polynomial {
    /// The derivative of the given order with respect to offset/`unit`, as a function of offset.
    pub fn derivative(&self, order: usize, unit: f64) -> impl Fn(f64) -> f64 {
        let (per_scale, stretch) = (self.scale.recip(), (unit / self.scale).powi(order as i32));
        let terms = self.coefficients.iter().enumerate().skip(order).rev();
        let terms: Vec<f64> =
            terms.map(|(power, c)| c * falling_factorial(power, order) * stretch).collect();
        move |offset| terms.iter().fold(0.0, |sum, term| sum * (offset * per_scale) + term)
    }
}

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
            let scale = nodes
                .offsets
                .iter()
                .fold(f64::MIN_POSITIVE, |most, it| if it.abs() > most { it.abs() } else { most });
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
