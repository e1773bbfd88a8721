//! The textbook local polynomial fit, by a dense Householder QR for each target.

use bandwise::Kernel;
use nalgebra::{DMatrix, DVector};

use crate::data::Data;

pub fn shape(kernel: Kernel, u: f64) -> f64 {
    let u = u.abs();
    match kernel {
        Kernel::Gaussian => (-0.5 * u * u).exp(),
        _ if u >= 1.0 => 0.0,
        Kernel::Epanechnikov => 1.0 - u * u,
        Kernel::Biweight => (1.0 - u * u).powi(2),
        Kernel::Triweight => (1.0 - u * u).powi(3),
        Kernel::Tricube => (1.0 - u.powi(3)).powi(3),
        Kernel::Triangular => 1.0 - u,
        Kernel::Uniform => 1.0,
        _ => panic!("no formula for {kernel}"),
    }
}

pub struct Dense {
    /// The derivatives of every order, each times the bandwidth to that power.
    pub derivatives: Vec<f64>,
    /// (S⁻¹)₀₀, for weights of mean 1.
    pub leverage: f64,
    /// The variance of the level, per unit of noise variance.
    pub variance: f64,
}

/// `None` if the window holds too few distinct x.
///
/// The basis is Newton's, with each node at the row where the last polynomial weighs most. Its
/// values are products of differences, so it stays accurate and well conditioned on any design.
pub fn fit(data: &Data, kernel: Kernel, degree: usize, width: f64, at: f64) -> Option<Dense> {
    let mean_weight = data.w.iter().sum::<f64>() / data.w.len() as f64;
    let root =
        |row: usize| (data.w[row] / mean_weight * shape(kernel, (data.x[row] - at) / width)).sqrt();
    let rows: Vec<usize> = (0..data.x.len()).filter(|&row| root(row) > 1e-60).collect();
    let (len, terms) = (rows.len(), degree + 1);
    if len < terms {
        return None;
    }
    let mut column = DVector::from_fn(len, |i, _| root(rows[i]));
    let mut taylor = DVector::from_fn(terms, |power, _| f64::from(power == 0));
    let (mut design, mut taylors) = (DMatrix::zeros(len, terms), DMatrix::zeros(terms, terms));
    for term in 0..terms {
        let pivot = column.iamax();
        let (peak, node) = (column[pivot], data.x[rows[pivot]]);
        if peak == 0.0 {
            return None;
        }
        column /= peak;
        taylor /= peak;
        design.set_column(term, &column);
        taylors.set_row(term, &taylor.transpose());
        column = DVector::from_fn(len, |i, _| column[i] * ((data.x[rows[i]] - node) / width));
        taylor = DVector::from_fn(terms, |power, _| {
            taylor[power] * ((at - node) / width) + if power > 0 { taylor[power - 1] } else { 0.0 }
        });
    }
    let (q, r) = design.qr().unpack();
    let functionals = r.tr_solve_upper_triangular(&taylors)?;
    let projections = q.tr_mul(&DVector::from_fn(len, |i, _| root(rows[i]) * data.y[rows[i]]));
    let derivative = |order: usize| {
        functionals.column(order).dot(&projections) * (1..=order).product::<usize>() as f64
    };
    let influence = q * functionals.column(0);
    let variance =
        |(&row, value): (&usize, &f64)| (value * root(row)).powi(2) * mean_weight / data.w[row];
    Some(Dense {
        derivatives: (0..terms).map(derivative).collect(),
        leverage: functionals.column(0).norm_squared(),
        variance: rows.iter().zip(&influence).map(variance).sum(),
    })
}
