//! The search for the bandwidth matrix H that minimises a criterion.
//!
//! It varies the lower triangular A with H⁻¹ = AᵀA, so every trial is positive definite. The
//! variables are the logarithms of A's diagonal and the ratios of the other entries to their row's.

use crate::density::joint::{Matrix, invert_lower};
use crate::numeric::quasi_newton::{Limits, descend};
use crate::search::Status;

const LIMITS: Limits = Limits { slope: 1e-9, step: 0.25, evaluations: 400, gain: 0.0 };

/// The most that an entry of A may be, as a multiple of its row's diagonal one.
const MAX_SHEAR: f64 = 100.0;

/// Where to search. Widths are standard deviations of the kernel along an axis.
#[derive(Clone, Copy)]
pub(super) struct Region {
    pub dimension: usize,
    pub is_diagonal: bool,
    pub start: f64,
    pub narrowest: f64,
    pub widest: f64,
}

pub(super) struct Minimum {
    pub matrix: Matrix,
    pub score: f64,
    pub status: Status,
}

/// `criterion(A)` gives the value and R, such that A + EA changes the value by Σ RᵢⱼEᵢⱼ. The
/// search stops at a relative `gain`.
pub(super) fn minimize(
    region: Region,
    gain: f64,
    mut criterion: impl FnMut(&Matrix) -> (f64, Matrix),
) -> Minimum {
    let Region { dimension, is_diagonal, start, narrowest, widest } = region;
    let entries: Vec<(usize, usize)> = (0..dimension)
        .flat_map(|i| (if is_diagonal { i } else { 0 }..=i).map(move |j| (i, j)))
        .collect();
    let factor_at = |point: &[f64]| {
        let mut factor = Matrix::identity(dimension, dimension);
        // A row's diagonal entry comes last, so it scales the finished row.
        for (&(i, j), &variable) in entries.iter().zip(point) {
            if i == j {
                factor.row_mut(i).scale_mut(variable.exp());
            } else {
                factor[(i, j)] = variable;
            }
        }
        factor
    };
    let (diagonal, shear) =
        ((-start.ln(), (-widest.ln(), -narrowest.ln())), (0.0, (-MAX_SHEAR, MAX_SHEAR)));
    let (start, bounds): (Vec<f64>, Vec<(f64, f64)>) =
        entries.iter().map(|(i, j)| if i == j { diagonal } else { shear }).unzip();
    let mut first_size = None;
    let found = descend(&start, &bounds, Limits { gain, ..LIMITS }, |point, gradient| {
        let factor = factor_at(point);
        let (value, relative) = criterion(&factor);
        let unit = *first_size.get_or_insert(value.abs().max(relative.amax()));
        let slopes = &relative * invert_lower(&factor).transpose();
        for (slope, &(i, j)) in gradient.iter_mut().zip(&entries) {
            *slope = if i == j { relative[(i, i)] } else { slopes[(i, j)] * factor[(i, i)] } / unit;
        }
        value / unit
    });
    let is_at_bound =
        found.point.iter().zip(&bounds).any(|(at, (lower, upper))| at <= lower || at >= upper);
    let status = match (is_at_bound, found.converged) {
        (true, _) => Status::AtBound,
        (false, true) => Status::Ok,
        (false, false) => Status::NotConverged,
    };
    let root = invert_lower(&factor_at(&found.point));
    let score = found.value * first_size.unwrap_or(1.0);
    Minimum { matrix: &root * root.transpose(), score, status }
}

/// The integral of the square of the standard normal density.
pub(super) fn roughness(dimension: usize) -> f64 {
    (4.0 * std::f64::consts::PI).sqrt().powi(-(dimension as i32))
}
