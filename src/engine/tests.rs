//! The outputs that only selectors read, against their formulas.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};

use super::{Engine, Extra, Local, Model, Widths, Window, Workspace};
use crate::data::Points;
use crate::kernel::Kernel;
use crate::numeric::factorial;

/// The fields of `Local`, from weighted rows of x, y and w.
fn dense(rows: &[[f64; 3]], model: Model, window: Window, unit: f64) -> [f64; 7] {
    let (terms, order) = (model.degree + 1, model.derivative);
    let u = |row: usize| (rows[row][0] - window.centre) / window.width;
    let column = |value: &dyn Fn(usize) -> f64| DVector::from_fn(rows.len(), |row, _| value(row));
    let (shape, y) = (column(&|row| model.kernel.shape(u(row))), column(&|row| rows[row][1]));
    let weights = column(&|row| shape[row] * rows[row][2]);
    let design = DMatrix::from_fn(rows.len(), terms, |row, power| u(row).powi(power as i32));
    let weighted = |by: &DVector<f64>| {
        DMatrix::from_fn(terms, rows.len(), |power, row| design[(row, power)] * by[row])
    };
    let inverse = (weighted(&weights) * &design).cholesky().unwrap().inverse();
    let squared = weighted(&weights.component_mul(&shape)) * &design;
    let solve = |y: &DVector<f64>| &inverse * (weighted(&weights) * y);
    let stretch = factorial(order) * (unit / window.width).powi(order as i32);
    let bias = |power: usize| {
        solve(&column(&|row| (u(row) * window.width / unit).powi(power as i32)))[order] * stretch
    };
    let residuals = &y - &design * solve(&y);
    [
        solve(&y)[0],
        solve(&y)[order] * stretch,
        inverse[(0, 0)],
        (&inverse * &squared * &inverse)[(order, order)] * stretch * stretch,
        residuals.component_mul(&residuals).dot(&weights)
            / (shape.sum() - (&inverse * &squared).trace()),
        bias(terms),
        bias(terms + 1),
    ]
}

/// Checks the sweep, and the solver behind it, at every tenth point.
fn check(rows: &[[f64; 3]], engine: &Engine<'_>, widths: &Widths) {
    let (at, model) = (&engine.points.x, engine.model);
    let mut swept = Vec::new();
    engine.sweep(at, widths, 0..at.len(), &Workspace::default(), &mut |_, block, _| {
        swept.extend_from_slice(block)
    });
    let fields: &[usize] =
        if matches!(engine.extra, Extra::Noise) { &[0, 1, 2, 3, 4] } else { &[0, 1, 2, 3, 5, 6] };
    for target in (0..at.len()).step_by(10) {
        let window = Window { centre: at[target], width: widths.at(target) };
        let expected = dense(rows, model, window, engine.points.unit);
        for local in [swept[target], engine.solve(&[window])[0]] {
            let Local { level, estimate, leverage, variance, noise, bias } = local;
            let found = [level, estimate, leverage, variance, noise, bias[0], bias[1]];
            for &field in fields {
                let error = (found[field] - expected[field]) / expected[field].abs().max(1e-2);
                assert!(error.abs() < 1e-7, "{model:?} {window:?} {field}: {found:?} {expected:?}");
            }
        }
    }
}

#[test]
fn noise_bias_and_varying_widths_follow_their_formulas() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut rows: Vec<[f64; 3]> = (0..600)
        .map(|_| {
            [f64::from(random.random_range(0..1500)) / 500.0, random.random(), random.random()]
        })
        .collect();
    rows.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let [x, y, w] = [0, 1, 2].map(|field| rows.iter().map(|row| row[field]).collect::<Vec<_>>());
    let points = Points::new(x, y, Some(w));
    let nearest =
        |rank| points.x.iter().map(|&x| 1.0001 * points.nth_distance(x, rank)).collect::<Vec<_>>();
    // Too steep to slide: the windows' ends move back and forth.
    let jagged = points.x.iter().map(|x| 0.7001 + 0.5 * (40.0 * x).sin()).collect();
    let all_widths = [
        Widths::Fixed(0.1001),
        Widths::Fixed(1.3001),
        Widths::Each(nearest(25)),
        Widths::Each(nearest(300)),
        Widths::Each(jagged),
    ];
    for &kernel in Kernel::ALL {
        for (degree, derivative) in [(0, 0), (1, 0), (2, 1), (3, 2)] {
            for extra in [Extra::Noise, Extra::Bias] {
                let engine = Engine::new(&points, Model { kernel, degree, derivative }, extra);
                all_widths.iter().for_each(|widths| check(&rows, &engine, widths));
            }
        }
    }
}
