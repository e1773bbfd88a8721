//! Standard errors and intervals for one predictor, against dense formulas.

use bandwise::{Band, Interval, IntervalMethod, Kernel, Smooth};
use nalgebra::{DMatrix, DVector};

use crate::data::{Data, Design, Excesses, KERNELS, distance, largest, mapped, smoother};
use crate::dense::shape;

/// The normal quantile of a two-sided 95% interval.
pub const Z_95: f64 = 1.959_963_984_540_054;
const AT: [f64; 5] = [2.9, 0.1, 1.5, 0.77, 2.2];
const WIDTH: f64 = 0.8;

/// The estimates `map` × y and their standard errors, from the residuals that `hat` leaves.
///
/// The weights have a mean of 1.
pub fn sandwich(
    map: &DMatrix<f64>,
    hat: &DMatrix<f64>,
    y: &[f64],
    w: &[f64],
) -> (DVector<f64>, DVector<f64>) {
    let y = DVector::from_column_slice(y);
    let squares =
        (&y - hat * &y).map_with_location(|row, _, residual| w[row] * residual * residual);
    let pooled = squares.sum() / (y.len() as f64 - hat.trace());
    let noise = squares.map_with_location(|row, _, square| {
        let leverage = hat[(row, row)];
        (square * (1.0 + leverage) / (1.0 - leverage) + leverage * leverage * pooled) / w[row]
    });
    (map * y, (map.component_mul(map) * noise).map(f64::sqrt))
}

/// The map from y to the level (order 0) or the slope (order 1) at each position.
fn map(data: &Data, kernel: Kernel, degree: usize, order: usize, at: &[f64]) -> DMatrix<f64> {
    let (len, x) = (data.x.len(), &data.x);
    let row = |&at: &f64| {
        let root = |row: usize| (data.w[row] * shape(kernel, (x[row] - at) / WIDTH)).sqrt();
        let entry = |row: usize, power: usize| root(row) * (x[row] - at).powi(power as i32);
        let (q, r) = DMatrix::from_fn(len, degree + 1, entry).qr().unpack();
        let solver = r.solve_upper_triangular(&q.transpose()).unwrap();
        solver.row(order).map_with_location(|_, row, value| value * root(row))
    };
    DMatrix::from_rows(&at.iter().map(row).collect::<Vec<_>>())
}

#[test]
fn errors_and_pointwise_intervals_follow_their_formulas() {
    let mut excesses = Excesses::default();
    for data in [Data::new(Design::Even, 150, 1), Data::new(Design::Tied, 150, 2).weighted()] {
        let w: Vec<f64> = (0..150).map(|row| data.relative_weight(row)).collect();
        for kernel in KERNELS {
            for (degree, order) in [(0, 0), (1, 0), (2, 1)] {
                let [(_, errors), (centres, wider)] = [degree, degree + 1].map(|degree| {
                    let hat = map(&data, kernel, degree, 0, &data.x);
                    sandwich(&map(&data, kernel, degree, order, &AT), &hat, &data.y, &w)
                });
                let fit = data.fit(&smoother(kernel, degree, WIDTH).derivative(order));
                let band = fit.interval(&AT, &Interval::new()).unwrap();
                // An interval reaches out to hold the fit, by a tenth of its margin.
                let own = DVector::from_vec(fit.predict(&AT).unwrap());
                let spare = &wider * (0.1 * Z_95);
                let found = [
                    distance(&fit.standard_error(&AT).unwrap(), errors.as_slice()),
                    distance(
                        &band.lower,
                        (&centres - &wider * Z_95).inf(&(&own - &spare)).as_slice(),
                    ),
                    distance(
                        &band.upper,
                        (&centres + &wider * Z_95).sup(&(&own + &spare)).as_slice(),
                    ),
                ];
                excesses.check(largest(found), 1e-9, (kernel, degree, order, found));
            }
        }
    }
    excesses.assert_none();
}

fn kinds() -> impl Iterator<Item = Interval> {
    let methods = [IntervalMethod::Asymptotic, IntervalMethod::Bootstrap].into_iter();
    methods
        .flat_map(|method| [false, true].map(|it| Interval::new().method(method).simultaneous(it)))
}

fn fit(data: &Data) -> Smooth {
    data.fit(&smoother(Kernel::Epanechnikov, 1, WIDTH))
}

fn holds(outer: &Band, inner: &Band) -> bool {
    (0..AT.len()).all(|i| outer.lower[i] < inner.lower[i] && inner.upper[i] < outer.upper[i])
}

#[test]
fn a_higher_level_or_a_whole_curve_needs_a_wider_interval() {
    for seed in 0..3 {
        let fit = fit(&Data::new(Design::Even, 200, seed).weighted());
        let band = |options: &Interval| fit.interval(&AT, options).unwrap();
        for kind in kinds() {
            assert!(holds(&band(&kind), &band(&kind.clone().level(0.8))), "{kind:?}");
            let [whole, single] = [true, false].map(|it| band(&kind.clone().simultaneous(it)));
            assert!(holds(&whole, &single), "{kind:?}");
        }
    }
}

#[test]
fn intervals_follow_the_units_of_y_and_ignore_the_other_positions() {
    let data = Data::new(Design::Tied, 200, 3).weighted();
    let moved = Data { y: mapped(&data.y, |y| 1e40 * (y + 9.0)), ..data.clone() };
    for kind in kinds() {
        let plain = fit(&data).interval(&AT, &kind).unwrap();
        let other = fit(&moved).interval(&[AT[0], AT[1], f64::NAN], &kind).unwrap();
        for (plain, other) in [(plain.lower, other.lower), (plain.upper, other.upper)] {
            let restored = mapped(&other[..2], |y| y / 1e40 - 9.0);
            assert!(distance(&restored, &plain[..2]) < 1e-9 && other[2].is_nan(), "{kind:?}");
        }
    }
}
