//! A fitted polynomial and its derivatives.

use crate::numeric::falling_factorial;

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
