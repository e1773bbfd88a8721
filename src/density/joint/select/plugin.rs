//! The two-stage plug-in of Duong and Hazelton (2003), with their SAMSE pilots.
//!
//! A derivative is named by a list of axes, and ψ is the integral of f times that derivative of f.

use std::f64::consts::TAU;
use std::ops::Range;

use super::pairs::{Profile, moments, multisets};
use super::search::{Minimum, Region, minimize, roughness};
use crate::density::joint::cloud::Cloud;
use crate::density::joint::{Matrix, invert_lower};
use crate::numeric::simd::{Lanes, Simd};

/// The functionals come from `cloud`, whose covariance is `covariance`, and the matrix is for a
/// sample of `size`. Also returns the pilot bandwidths of order 6 and 4.
pub(super) fn select(
    cloud: &Cloud,
    covariance: &Matrix,
    size: f64,
    region: Region,
) -> (Minimum, [f64; 2]) {
    let dimension = cloud.dimension();
    let reference = Normal::new(&(covariance * 2.0));
    let laplacian = |axes: &Vec<usize>| -> f64 {
        (0..dimension).map(|i| reference.derivative(&[axes.as_slice(), &[i, i]].concat())).sum()
    };
    let eighth: Vec<f64> = multisets(dimension, 6).iter().map(laplacian).collect();
    let first = pilot(cloud, 6, &eighth);
    let sixth = functionals(cloud, first, Radial::laplacian(dimension), 0.0..0.5);
    let second =
        pilot(cloud, 4, &sixth.iter().map(|psi| psi / (first * first)).collect::<Vec<_>>());
    let fourth = functionals(cloud, second, Radial::GAUSSIAN, 0.5..1.0);

    let (lists, pairs) = (multisets(dimension, 4), dimension * dimension);
    let psi = Matrix::from_fn(pairs, pairs, |p, q| {
        let mut axes = vec![p / dimension, p % dimension, q / dimension, q % dimension];
        axes.sort_unstable();
        fourth[lists.partition_point(|list| *list < axes)]
    });
    let minimum = minimize(region, 0.0, |factor| {
        let root = invert_lower(factor);
        let matrix = &root * root.transpose();
        let bias = &psi * Matrix::from_column_slice(pairs, 1, matrix.as_slice());
        let bias = Matrix::from_column_slice(dimension, dimension, bias.as_slice());
        let variance = roughness(dimension) * factor.diagonal().product() / size;
        let relative =
            Matrix::identity(dimension, dimension) * variance - root.transpose() * &bias * &root;
        (variance + 0.25 * bias.dot(&matrix), relative)
    });
    (minimum, [first, second])
}

/// The bandwidth that minimises the summed squared bias of the functionals of an order.
/// `laplacians` holds, for each, the sum over the axes of ψ with that axis twice more.
fn pilot(cloud: &Cloud, order: usize, laplacians: &[f64]) -> f64 {
    let dimension = cloud.dimension();
    let kernel = Normal::new(&Matrix::identity(dimension, dimension));
    let (mut own, mut cross, mut smoothing) = (0.0, 0.0, 0.0);
    for (axes, laplacian) in multisets(dimension, order).iter().zip(laplacians) {
        let peak = kernel.derivative(axes);
        own += peak * peak;
        cross += peak * laplacian;
        smoothing += laplacian * laplacian;
    }
    let power = (order + dimension) as f64;
    let linear = (2.0 - power) * cross;
    let root = linear + (linear * linear + 8.0 * power * own * smoothing).sqrt();
    (4.0 * power * own / (root * cloud.effective_size())).powf((power + 2.0).recip())
}

/// The mean over all pairs of each fourth derivative of `radial`, scaled to the given width.
fn functionals(cloud: &Cloud, width: f64, radial: Radial, progress: Range<f64>) -> Vec<f64> {
    let dimension = cloud.dimension();
    let scaled = cloud.transformed(&(Matrix::identity(dimension, dimension) / width));
    let sums = moments(&scaled, radial, progress);
    let constant = sums.constant + radial.offsets[0] / cloud.effective_size();
    let unit = (TAU.sqrt() * width).powi(dimension as i32) * width.powi(4);
    let functional = |(axes, quartic): (&Vec<usize>, &f64)| {
        let mut sum = *quartic;
        for split in [[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2]] {
            let [a, b, c, d] = split.map(|place| axes[place]);
            sum -= if a == b { sums.squares[(c, d)] } else { 0.0 };
            sum -= if c == d { sums.squares[(a, b)] } else { 0.0 };
            sum += if a == b && c == d { constant } else { 0.0 };
        }
        sum / unit
    };
    multisets(dimension, 4).iter().zip(&sums.quartics).map(functional).collect()
}

/// A function of t = |z|²/2 whose derivatives of order 2, 3 and 4 are ±(2t slope + offset) e⁻ᵗ.
#[derive(Clone, Copy)]
struct Radial {
    slope: f64,
    offsets: [f64; 3],
}

impl Radial {
    const GAUSSIAN: Self = Self { slope: 0.0, offsets: [1.0; 3] };

    /// The Laplacian of the Gaussian. Only it is needed of order 6, which saves most of the sums.
    fn laplacian(dimension: usize) -> Self {
        Self { slope: 1.0, offsets: [4.0, 6.0, 8.0].map(|twice| -(dimension as f64) - twice) }
    }
}

impl Profile for Radial {
    const HAS_QUARTICS: bool = true;

    #[inline(always)]
    fn factors<S: Simd>(self, square: Lanes<S>) -> [Lanes<S>; 3] {
        let (linear, gaussian) = (square * self.slope, (square * -0.5).exp());
        let [a, b, c] = self.offsets;
        [(linear + a) * gaussian, (linear + b) * gaussian, (linear + c) * gaussian]
    }

    fn parts(self) -> Vec<(f64, [Vec<f64>; 3])> {
        let line =
            |offset: f64| if self.slope == 0.0 { vec![offset] } else { vec![offset, self.slope] };
        vec![(0.5, self.offsets.map(line))]
    }
}

/// A normal density with mean 0.
struct Normal {
    precision: Matrix,
    peak: f64,
}

impl Normal {
    fn new(covariance: &Matrix) -> Self {
        let mut eigen = covariance.clone().symmetric_eigen();
        let peak = eigen.eigenvalues.iter().map(|value| (TAU * value).sqrt().recip()).product();
        eigen.eigenvalues.apply(|value| *value = value.recip());
        Self { precision: eigen.recompose(), peak }
    }

    /// At 0, by Isserlis's sum over the ways to pair the axes.
    fn derivative(&self, axes: &[usize]) -> f64 {
        let Some((&first, rest)) = axes.split_first() else { return self.peak };
        let paired_with = |k: usize| match self.precision[(first, rest[k])] {
            0.0 => 0.0,
            entry => -entry * self.derivative(&[&rest[..k], &rest[k + 1..]].concat()),
        };
        (0..rest.len()).map(paired_with).sum()
    }
}
