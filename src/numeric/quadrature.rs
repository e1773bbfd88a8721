//! Integrals of piecewise smooth functions, to rounding error.

use std::sync::LazyLock;

use nalgebra::DMatrix;

/// Exact for polynomials up to degree 79, which covers every product of kernels and bases here.
static RULE: LazyLock<[(f64, f64); 40]> = LazyLock::new(gauss_legendre);

/// Nodes and weights on [−1, 1], from the eigenvectors of the Jacobi matrix.
pub(crate) fn gauss_legendre<const NODES: usize>() -> [(f64, f64); NODES] {
    let jacobi = DMatrix::from_fn(NODES, NODES, |row, column| {
        let k = row.max(column) as f64;
        if row.abs_diff(column) == 1 { k / (4.0 * k * k - 1.0).sqrt() } else { 0.0 }
    });
    let eigen = jacobi.symmetric_eigen();
    std::array::from_fn(|i| (eigen.eigenvalues[i], 2.0 * eigen.eigenvectors[(0, i)].powi(2)))
}

/// Nodes and weights for a function that is smooth between the ascending `breaks`.
pub(crate) fn rule(breaks: &[f64]) -> impl Iterator<Item = (f64, f64)> {
    breaks.windows(2).flat_map(|piece| {
        let (centre, radius) = ((piece[0] + piece[1]) / 2.0, (piece[1] - piece[0]) / 2.0);
        RULE.iter().map(move |&(node, weight)| (centre + radius * node, radius * weight))
    })
}

pub(crate) fn integrate(breaks: &[f64], function: impl Fn(f64) -> f64) -> f64 {
    rule(breaks).map(|(node, weight)| weight * function(node)).sum()
}
