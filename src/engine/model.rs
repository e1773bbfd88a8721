//! What is asked of a local fit, and what it gives.

use crate::error::{Error, Result};
use crate::kernel::Kernel;

/// What one local fit gives. Derivatives are with respect to x/`Points::unit`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Local {
    /// The fitted value.
    pub level: f64,
    /// The fitted derivative of the requested order.
    pub estimate: f64,
    /// (S⁻¹)₀₀. It is infinite if S is singular, and the other fields then come from the highest
    /// degree that the window determines.
    pub leverage: f64,
    /// The variance of `estimate`, per unit of noise variance. Needs an [`Extra`].
    pub variance: f64,
    /// The local noise variance. Needs [`Extra::Noise`].
    pub noise: f64,
    /// The bias of `estimate` per unit of the next two Taylor coefficients. Needs [`Extra::Bias`].
    pub bias: [f64; 2],
}

impl Local {
    pub const UNDEFINED: Self = Self {
        level: f64::NAN,
        estimate: f64::NAN,
        leverage: f64::NAN,
        variance: f64::NAN,
        noise: f64::NAN,
        bias: [f64::NAN; 2],
    };
}

/// What to compute beyond the fit and its leverage.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Extra<'a> {
    None,
    /// `variance`, given the variance of each point's w·y. For equal noise that is w.
    Variance(&'a [f64]),
    /// `variance` and `noise`.
    Noise,
    /// `variance` and `bias`.
    Bias,
}

/// The local polynomial to fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Model {
    pub kernel: Kernel,
    pub degree: usize,
    pub derivative: usize,
}

impl Model {
    /// The default's.
    pub const LINE: Self = Self { kernel: Kernel::Epanechnikov, degree: 1, derivative: 0 };

    /// The fit of the curve itself.
    pub fn level(self) -> Self {
        Self { derivative: 0, ..self }
    }

    /// How many bandwidths a window reaches, before its weights are rounding error.
    pub fn reach(self) -> f64 {
        if self.kernel == Kernel::Gaussian { 10.0 + self.degree as f64 / 3.0 } else { 1.0 }
    }

    pub fn with_derivative(self, derivative: usize) -> Result<Self> {
        if derivative <= self.degree {
            return Ok(Self { derivative, ..self });
        }
        Err(Error::argument(format!(
            "derivative is {derivative}, above the fit's degree of {}; raise the degree",
            self.degree
        )))
    }
}

/// One target with a bandwidth of its own.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    pub centre: f64,
    pub width: f64,
}
