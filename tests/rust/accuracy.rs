//! Agreement with the dense reference.

use bandwise::{Kernel, Sparse};

use crate::data::{Data, Design, Excesses, KERNELS, largest, mapped, smoother};
use crate::dense;

/// The documented bound at each degree.
pub const BOUNDS: [f64; 13] =
    [1e-10, 1e-10, 1e-10, 1e-10, 1e-9, 1e-9, 1e-8, 1e-7, 1e-7, 1e-6, 1e-6, 1e-5, 1e-4];

/// The worst errors of the level, the derivatives and leverage, at `count` rows and near them.
///
/// Each derivative is multiplied by the bandwidth to its order. Their unit is y's scale, or the
/// largest of them if that is more. `None` if no row's window is sound, which leaves nothing to compare.
fn errors(
    data: &Data,
    kernel: Kernel,
    degree: usize,
    width: f64,
    count: usize,
) -> Option<[f64; 3]> {
    let fit = data.fit(&smoother(kernel, degree, width).sparse(Sparse::Nan));
    let (fitted, leverage) = (fit.fitted(), fit.leverage());
    let by_x = |a: &usize, b: &usize| data.x[*a].total_cmp(&data.x[*b]);
    let ends = [(0..data.x.len()).min_by(by_x), (0..data.x.len()).max_by(by_x)];
    let rows: Vec<usize> = (0..count).chain(ends.into_iter().flatten()).collect();
    let mut at: Vec<f64> = rows.iter().map(|&row| data.x[row]).collect();
    at.extend(data.x[..count / 2].iter().map(|x| x + 0.013 * width.min(1.0)));
    let checked = at.len();
    // Company makes the targets share chunks and lanes, as they do in use.
    at.extend(data.x.iter().take(40));
    let predict = |order| fit.predict_derivative(&at, order).unwrap();
    let predictions: Vec<Vec<f64>> = (0..=degree).map(predict).collect();

    let scale = largest(data.y.iter().copied());
    let mut errors: [Vec<f64>; 3] = Default::default();
    for target in 0..checked {
        let Some(dense) = dense::fit(data, kernel, degree, width, at[target]) else { continue };
        let weight = rows.get(target).map_or(1.0, |&row| data.relative_weight(row));
        if weight * dense.leverage > 0.9 {
            continue;
        }
        let sizes = largest(dense.derivatives.iter().copied()).max(scale);
        for (order, expected) in dense.derivatives.iter().enumerate() {
            let error = predictions[order][target] * width.powi(order as i32) - expected;
            errors[order.min(1)].push(error / if order == 0 { scale } else { sizes });
        }
        if let Some(&row) = rows.get(target) {
            errors[0].push((fitted[row] - dense.derivatives[0]) / scale);
            errors[2].push(leverage[row] - weight * dense.leverage);
        }
    }
    if degree == 0 {
        // A local constant has no derivatives.
        errors[1].push(0.0);
    }
    (!errors[2].is_empty()).then(|| errors.map(largest))
}

#[test]
fn accuracy_by_degree() {
    let samples = [
        Data::new(Design::Even, 1000, 1),
        Data::new(Design::Tied, 600, 2).weighted(),
        Data::new(Design::Lognormal, 800, 3).weighted(),
        Data::new(Design::Clumps, 600, 4),
        Data::new(Design::FarPoint, 400, 5),
    ];
    let mut excesses = Excesses::default();
    println!("| degree | fit | derivatives | leverage | bound |\n|---|---|---|---|---|");
    for (degree, bound) in BOUNDS.into_iter().enumerate() {
        let mut worst = [0.0; 3];
        for (sample, data) in samples.iter().enumerate() {
            for kernel in KERNELS {
                for width in [0.03, 0.3, 1.1, 5.0] {
                    let Some(found) = errors(data, kernel, degree, width, 10) else {
                        assert!(width == 0.03 && degree > 3, "{degree} {sample} {kernel} {width}");
                        continue;
                    };
                    excesses.check(largest(found), bound, (degree, sample, kernel, width, found));
                    worst = std::array::from_fn(|index| found[index].max(worst[index]));
                }
            }
        }
        let [level, derivatives, leverage] = worst;
        println!("| {degree} | {level:.0e} | {derivatives:.0e} | {leverage:.0e} | {bound:.0e} |");
    }
    excesses.assert_none();
}

#[test]
fn every_row_agrees_at_low_degrees() {
    let mut excesses = Excesses::default();
    for design in [Design::Even, Design::Tied, Design::Lognormal, Design::Clumps, Design::FarPoint]
    {
        let data = Data::new(design, 250, 6).weighted();
        for kernel in KERNELS {
            for (degree, width) in [(0, 0.5), (1, 0.05), (1, 2.3), (2, 0.7), (3, 2.5), (5, 1.0)] {
                let found = errors(&data, kernel, degree, width, 250).unwrap();
                let case = (design, kernel, degree, width, found);
                excesses.check(largest(found), BOUNDS[degree], case);
            }
        }
    }
    excesses.assert_none();
}

#[test]
fn a_million_rows_far_from_the_origin() {
    let mut data = Data::new(Design::Even, 1_000_000, 7);
    data.x = mapped(&data.x, |x| 1.7e9 + 1e4 * x);
    let mut excesses = Excesses::default();
    for (kernel, degree, width) in [
        (Kernel::Epanechnikov, 1, 3.0),
        (Kernel::Epanechnikov, 1, 9000.0),
        (Kernel::Tricube, 3, 700.0),
        (Kernel::Gaussian, 2, 100.0),
        (Kernel::Biweight, 5, 1000.0),
    ] {
        let found = errors(&data, kernel, degree, width, 2).unwrap();
        excesses.check(largest(found), BOUNDS[degree], (kernel, degree, width, found));
    }
    excesses.assert_none();
}

#[test]
fn df_sigma_and_r2_follow_their_formulas() {
    let mut excesses = Excesses::default();
    for data in [Data::new(Design::Even, 200, 8), Data::new(Design::Tied, 200, 9).weighted()] {
        let rows = 0..data.x.len();
        let weights: Vec<f64> = rows.clone().map(|row| data.relative_weight(row)).collect();
        let sum = |term: &dyn Fn(usize) -> f64| {
            rows.clone().map(|row| weights[row] * term(row)).sum::<f64>()
        };
        let (n, y) = (rows.len() as f64, &data.y);
        let mean = sum(&|row| y[row]) / n;
        for kernel in KERNELS {
            for (degree, width) in [(0, 0.1), (1, 0.25), (1, 2.0), (2, 1.0), (3, 0.8), (5, 1.5)] {
                let solve = |&at: &f64| dense::fit(&data, kernel, degree, width, at).unwrap();
                let dense: Vec<_> = data.x.iter().map(solve).collect();
                let level = |row: usize| dense[row].derivatives[0];
                let df = sum(&|row| dense[row].leverage);
                let freedom = n - 2.0 * df + sum(&|row| dense[row].variance);
                let sigma = (sum(&|row| (y[row] - level(row)).powi(2)) / freedom).sqrt();
                let r2 = sum(&|row| (y[row] - mean) * (level(row) - mean)).powi(2)
                    / sum(&|row| (y[row] - mean).powi(2))
                    / sum(&|row| (level(row) - mean).powi(2));
                let fit = data.fit(&smoother(kernel, degree, width).sparse(Sparse::Nan));
                let found = [fit.df() - df, fit.sigma() - sigma, fit.r2() - r2];
                excesses.check(largest(found), BOUNDS[degree], (kernel, degree, width, found));
            }
        }
    }
    excesses.assert_none();
}
