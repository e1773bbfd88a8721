//! Densities of one variable and of several, against direct sums.

use std::f64::consts::{PI, TAU};

use bandwise::{DensityEstimator, JointBandwidth, JointDensityEstimator, Kernel, Method, Selector};
use nalgebra::{DMatrix, DVector};

use crate::data::{Data, Design, Excesses, KERNELS, distance, largest, mapped};
use crate::dense::shape;

/// The integral of `shape`.
fn area(kernel: Kernel) -> f64 {
    match kernel {
        Kernel::Epanechnikov => 4.0 / 3.0,
        Kernel::Biweight => 16.0 / 15.0,
        Kernel::Triweight => 32.0 / 35.0,
        Kernel::Tricube => 81.0 / 70.0,
        Kernel::Triangular => 1.0,
        Kernel::Uniform => 2.0,
        Kernel::Gaussian => TAU.sqrt(),
        _ => panic!("no formula for {kernel}"),
    }
}

fn direct(data: &Data, kernel: Kernel, width: f64, at: f64) -> f64 {
    let terms = data.x.iter().zip(&data.w).map(|(x, w)| w * shape(kernel, (at - x) / width));
    terms.sum::<f64>() / (data.w.iter().sum::<f64>() * width * area(kernel))
}

#[test]
fn values_equal_a_direct_sum() {
    let mut excesses = Excesses::default();
    for design in Design::ALL {
        let data = Data::new(design, 400, 1).weighted();
        let at = [&mapped(&data.x[..60], |x| 1.3 * x - 0.41)[..], &data.x[..20]].concat();
        for kernel in KERNELS {
            for width in [0.013, 0.37, 21.1] {
                let estimator = DensityEstimator::new().kernel(kernel).bandwidth(width);
                let density = estimator.fit_weighted(&data.x, &data.w).unwrap();
                let expected = mapped(&at, |at| direct(&data, kernel, width, at));
                let from_logs = mapped(&density.logpdf(&at).unwrap(), f64::exp);
                let errors =
                    [density.pdf(&at).unwrap(), from_logs].map(|it| distance(&it, &expected));
                excesses.check(largest(errors) / largest(expected), 1e-10, (design, kernel, width));
            }
        }
    }
    excesses.assert_none();
}

#[test]
fn bounds_fold_the_tails_back() {
    let (data, mut excesses) = (Data::new(Design::Even, 60, 2).weighted(), Excesses::default());
    let at: Vec<f64> = (0..=20).map(|step| 0.15 * f64::from(step)).collect();
    for kernel in KERNELS {
        for width in [0.2, 4.1] {
            let plain = |at: f64| direct(&data, kernel, width, at);
            let both = |at: f64| {
                let shifts = (-9..=9).map(|turn| 6.0 * f64::from(turn));
                shifts.map(|shift| plain(shift + at) + plain(shift - at)).sum()
            };
            for (lower, upper, expected) in [
                (0.0, f64::INFINITY, mapped(&at, |at| plain(at) + plain(-at))),
                (f64::NEG_INFINITY, 3.0, mapped(&at, |at| plain(at) + plain(6.0 - at))),
                (0.0, 3.0, mapped(&at, both)),
            ] {
                let estimator = DensityEstimator::new().kernel(kernel).bandwidth(width);
                let density =
                    estimator.bounds(lower, upper).fit_weighted(&data.x, &data.w).unwrap();
                let ends = density.cdf(&[lower.max(-99.0), upper.min(99.0)]).unwrap();
                let errors =
                    [distance(&density.pdf(&at).unwrap(), &expected), distance(&ends, &[0.0, 1.0])];
                excesses.check(largest(errors), 1e-10, (kernel, width, lower, upper));
            }
        }
    }
    excesses.assert_none();
}

#[test]
fn the_distribution_function_integrates_the_density_and_draws_follow_it() {
    let data = Data::new(Design::Lognormal, 80, 3).weighted();
    for kernel in KERNELS {
        let estimator = DensityEstimator::new().kernel(kernel).bandwidth(0.9);
        let density = estimator.bounds(0.0, f64::INFINITY).fit_weighted(&data.x, &data.w).unwrap();
        let at = [0.13, 0.61, 1.17, 2.53];
        let [below, above] =
            [-1e-6, 1e-6].map(|step| density.cdf(&mapped(&at, |at| at + step)).unwrap());
        let slopes: Vec<f64> = above.iter().zip(below).map(|(a, b)| (a - b) / 2e-6).collect();
        assert!(distance(&slopes, &density.pdf(&at).unwrap()) < 1e-7, "{kernel}");

        let mut shares = density.cdf(&density.sample(10_000, 1).unwrap()).unwrap();
        shares.sort_by(f64::total_cmp);
        let even: Vec<f64> = (0..10_000).map(|rank| (f64::from(rank) + 0.5) / 1e4).collect();
        // Kolmogorov's distance exceeds 1.95/√n once in a thousand samples.
        assert!(distance(&shares, &even) < 0.0195, "{kernel}");
    }
}

#[test]
fn ucv_finds_the_minimum_of_its_formula() {
    for seed in 0..4 {
        let x = Data::new(Design::Clumps, 150, seed).x;
        let ucv = |width: f64| {
            let pairs = (0..150).flat_map(|i| (0..i).map(move |j| (i, j)));
            let squares = pairs.map(|(i, j)| ((x[i] - x[j]) / width).powi(2));
            let sum: f64 = squares.map(|d| (-d / 4.0).exp() - 8f64.sqrt() * (-d / 2.0).exp()).sum();
            (0.5 + sum / 150.0) / (150.0 * width * PI.sqrt())
        };
        let selector = Selector::new(Method::Ucv).lower(0.03).upper(1.0);
        let selection = DensityEstimator::new().bandwidth(selector).select(&x).unwrap();
        let score = selection.score.unwrap();
        assert!((score - ucv(selection.bandwidth)).abs() < 1e-8, "{seed}");
        let mut grid = (0..=36).map(|step| 0.03 * 1.1f64.powi(step));
        assert!(grid.all(|width| score <= ucv(width) + 1e-3 * score.abs()), "{seed}");
    }
}

#[test]
fn selectors_follow_the_units_of_x_and_not_those_of_the_weights() {
    use Method::{Auto, Bcv, Isj, Normal, Nrd, Nrd0, Sj, SjDpi, Ucv};
    let mut excesses = Excesses::default();
    for design in [Design::Even, Design::Lognormal, Design::Clumps] {
        let data = Data::new(design, 200, 4).weighted();
        let (x, w) = (mapped(&data.x, |x| 7e30 - 1e30 * x), mapped(&data.w, |w| 1e-9 * w));
        for method in [Auto, Nrd0, Nrd, Normal, Ucv, Bcv, Sj, SjDpi, Isj] {
            let estimator = DensityEstimator::new().bandwidth(method);
            let width = |x, w| estimator.fit_weighted(x, w).unwrap().bandwidth();
            let ratio = width(&x, &w) / 1e30 / width(&data.x, &data.w);
            excesses.check((ratio - 1.0).abs(), 1e-7, (design, method));
        }
    }
    excesses.assert_none();
}

/// Correlated columns, and weights that sum to 1.
fn cloud(dimension: usize) -> (DMatrix<f64>, DVector<f64>) {
    let mut random = crate::data::Random::new(5);
    let mixing = DMatrix::from_fn(dimension, dimension, |i, j| 0.4 + f64::from(i == j));
    let rows = DMatrix::from_fn(90, dimension, |_, _| random.normal()) * mixing;
    let weights = DVector::from_fn(90, |_, _| 0.2 + random.uniform());
    (rows, &weights / weights.sum())
}

fn slices(matrix: &DMatrix<f64>) -> Vec<&[f64]> {
    matrix.as_slice().chunks(matrix.nrows()).collect()
}

#[test]
fn joint_values_equal_a_direct_sum() {
    for dimension in 2..=6 {
        let (rows, weights) = cloud(dimension);
        let matrix =
            DMatrix::from_fn(dimension, dimension, |i, j| 0.1 + f64::from(i == j) / (1 + i) as f64);
        let given = slices(&matrix).into_iter().map(<[f64]>::to_vec).collect();
        let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Matrix(given));
        let density = estimator.fit_weighted(&slices(&rows), weights.as_slice()).unwrap();

        let volume = (TAU.powi(dimension as i32) * matrix.determinant()).sqrt();
        let (inverse, at) = (matrix.try_inverse().unwrap(), rows.rows(0, 25) * 1.5);
        let direct = |target: usize| {
            let terms = rows.row_iter().zip(&weights).map(|(row, w)| {
                let offset = row - at.row(target);
                w * (-0.5 * (&offset * &inverse).dot(&offset)).exp()
            });
            (terms.sum::<f64>() / volume).ln()
        };
        let expected: Vec<f64> = (0..at.nrows()).map(direct).collect();
        assert!(distance(&density.logpdf(&slices(&at)).unwrap(), &expected) < 1e-10);
        assert!(distance(&mapped(&density.pdf(&slices(&at)).unwrap(), f64::ln), &expected) < 1e-10);
    }
}

#[test]
fn the_joint_normal_rule_scales_the_weighted_covariance() {
    for dimension in 2..=6 {
        let ((rows, weights), d) = (cloud(dimension), dimension as f64);
        let (mean, size) = (rows.tr_mul(&weights), weights.norm_squared().recip());
        let centred =
            DMatrix::from_fn(90, dimension, |i, j| (rows[(i, j)] - mean[j]) * weights[i].sqrt());
        let factor = (4.0 / (size * (d + 2.0))).powf(2.0 / (d + 4.0));
        let full = centred.tr_mul(&centred) * (factor * size / (size - 1.0));
        for (diagonal, expected) in
            [(true, DMatrix::from_diagonal(&full.diagonal())), (false, full)]
        {
            let selector = Selector::new(Method::Normal).diagonal(diagonal);
            let estimator = JointDensityEstimator::new().bandwidth(selector);
            let density = estimator.fit_weighted(&slices(&rows), weights.as_slice()).unwrap();
            assert!(distance(&density.bandwidth().concat(), expected.as_slice()) < 1e-12);
        }
    }
}

#[test]
fn swapping_columns_swaps_a_chosen_matrix() {
    let (rows, _) = cloud(2);
    let columns = slices(&rows);
    for method in [Method::Auto, Method::Plugin, Method::Ucv] {
        let estimator = JointDensityEstimator::new().bandwidth(method);
        let [own, mut swapped] = [[0, 1], [1, 0]]
            .map(|order| estimator.fit(&order.map(|it| columns[it])).unwrap().bandwidth().concat());
        swapped.reverse();
        assert!(distance(&own, &swapped) < 1e-5 * own[0], "{method}: {own:?} {swapped:?}");
    }
}
