//! Short Taylor series, by which a density's derivatives pass through its changes of scale.

/// The highest derivative of a density.
pub(crate) const MAX_DERIVATIVE: usize = 4;

/// The coefficients of δ⁰, δ¹, …: enough for a distribution function.
pub(super) type Series = [f64; MAX_DERIVATIVE + 2];

pub(super) const IDENTITY: Series = [0.0, 1.0, 0.0, 0.0, 0.0, 0.0];

/// `outer` of `inner` less its constant.
pub(super) fn compose(outer: &Series, inner: &Series) -> Series {
    outer.iter().rev().fold(Series::default(), |sum, &term| {
        let product = |power: usize| (1..=power).map(|own| inner[own] * sum[power - own]).sum();
        std::array::from_fn(|power| if power == 0 { term } else { product(power) })
    })
}

/// `height`·e^(`rate`·δ).
pub(super) fn exponential(height: f64, rate: f64) -> Series {
    std::array::from_fn(|power| height * rate.powi(power as i32) / crate::numeric::factorial(power))
}

/// The integral from 0.
pub(super) fn integral(series: &Series) -> Series {
    std::array::from_fn(|power| if power == 0 { 0.0 } else { series[power - 1] / power as f64 })
}
