//! The promise on sparse windows.

use std::cell::Cell;

use bandwise::{Kernel, Smooth, Sparse};

use crate::data::{Data, Design, Excesses, KERNELS, distance, largest, mapped, smoother};
use crate::dense;

/// Calls `check` on every design and kernel, at bandwidths that leave windows sparse.
fn for_each_case(
    degrees: &[usize],
    check: impl Fn(&Data, Kernel, usize, f64) -> Option<(f64, f64)>,
) {
    let mut excesses = Excesses::default();
    for design in Design::ALL {
        let data = Data::new(design, 60, 11);
        for kernel in KERNELS {
            for &degree in degrees {
                for width in [1e-9, 0.02, 0.075, 0.15, 0.7, 1.6] {
                    if let Some((value, bound)) = check(&data, kernel, degree, width) {
                        excesses.check(value, bound, (design, kernel, degree, width));
                    }
                }
            }
        }
    }
    excesses.assert_none();
}

#[test]
fn sound_windows_give_the_textbook_fit() {
    let compared = Cell::new(0);
    for_each_case(&[0, 1, 2, 3], |data, kernel, degree, width| {
        let mut x = data.x.clone();
        x.sort_by(f64::total_cmp);
        let close = x.windows(2).filter(|pair| pair[1] - pair[0] <= width);
        let at: Vec<f64> = close.map(|pair| (pair[0] + pair[1]) / 2.0).chain(x.clone()).collect();
        let found = data.fit(&smoother(kernel, degree, width)).predict(&at).unwrap();
        let errors = at.iter().zip(found).filter_map(|(&at, found)| {
            let dense = dense::fit(data, kernel, degree, width, at)?;
            (dense.leverage <= 0.9).then(|| found - dense.derivatives[0])
        });
        let errors: Vec<f64> = errors.collect();
        compared.set(compared.get() + errors.len());
        // Rounding a cluster's x relative to a far centre costs seven digits of its jitter.
        let jittered = x[5] - x[0] < 1e-6;
        // At the narrowest widths no window is sound.
        (!errors.is_empty()).then(|| (largest(errors), if jittered { 1e-9 } else { 1e-10 }))
    });
    assert!(compared.get() > 10_000, "only {} windows were sound", compared.get());
}

#[test]
fn the_curve_stays_near_the_data() {
    for_each_case(&[0, 1, 2, 3, 5], |data, kernel, degree, width| {
        let fit = data.fit(&smoother(kernel, degree, width));
        let curve = fit.predict(&fit.grid(400).unwrap()).unwrap().into_iter().chain(fit.fitted());
        Some((largest(curve), 2.0 * largest(data.y.iter().copied())))
    });
}

#[test]
fn lines_are_exact_everywhere() {
    for_each_case(&[1, 2, 3, 5], |data, kernel, degree, width| {
        let line = |x: f64| 2.0 - 0.5 * x;
        let data = Data { y: mapped(&data.x, line), ..data.clone() };
        let fit = data.fit(&smoother(kernel, degree, width));
        let at = mapped(&fit.grid(200).unwrap(), |x| 1.5 * x - 1.0);
        let error = distance(&fit.predict(&at).unwrap(), &mapped(&at, line));
        Some((error.max(distance(&fit.fitted(), &data.y)) / largest(data.y), 1e-8))
    });
}

/// What is left of the curve's steps once each is bisected towards its steeper half.
fn largest_jump(fit: &Smooth, x: &[f64]) -> f64 {
    let mut knots = [x, &fit.grid(40).unwrap(), &[-1.0, 100.0]].concat();
    knots.sort_by(f64::total_cmp);
    let mut spans: Vec<[f64; 2]> = knots.windows(2).map(|pair| [pair[0], pair[1]]).collect();
    let mut jumps = Vec::new();
    for _ in 0..24 {
        let at: Vec<f64> = spans.iter().flat_map(|&[a, b]| [a, (a + b) / 2.0, b]).collect();
        let values = fit.predict(&at).unwrap();
        jumps.clear();
        for (span, (at, value)) in spans.iter_mut().zip(at.chunks(3).zip(values.chunks(3))) {
            let half = usize::from((value[2] - value[1]).abs() > (value[1] - value[0]).abs());
            *span = [at[half], at[half + 1]];
            jumps.push(value[half + 1] - value[half]);
        }
    }
    largest(jumps)
}

#[test]
fn the_curve_is_continuous() {
    for_each_case(&[0, 1, 3], |data, kernel, degree, width| {
        [Kernel::Epanechnikov, Kernel::Tricube, Kernel::Gaussian]
            .contains(&kernel)
            .then(|| (largest_jump(&data.fit(&smoother(kernel, degree, width)), &data.x), 1e-3))
    });
}

#[test]
fn fits_at_rows_are_continuous_in_the_bandwidth() {
    let data = Data::new(Design::Lognormal, 40, 12);
    let mut excesses = Excesses::default();
    for kernel in KERNELS.into_iter().filter(|&kernel| kernel != Kernel::Uniform) {
        for degree in 0..3 {
            let fitted = |width| data.fit(&smoother(kernel, degree, width)).fitted();
            for step in 0..12 {
                let mut ends = [step, step + 1].map(|step| 0.005 * 1.8f64.powi(step));
                for _ in 0..28 {
                    let middle = (ends[0] + ends[1]) / 2.0;
                    let [low, high] = ends.map(|end| distance(&fitted(end), &fitted(middle)));
                    ends[usize::from(low > high)] = middle;
                }
                let jump = distance(&fitted(ends[0]), &fitted(ends[1]));
                excesses.check(jump, 1e-3, (kernel, degree, ends));
            }
        }
    }
    excesses.assert_none();
}

#[test]
fn predictions_at_rows_are_the_fitted_values() {
    for_each_case(&[0, 1, 3], |data, kernel, degree, width| {
        let fit = data.clone().weighted().fit(&smoother(kernel, degree, width));
        Some((distance(&fit.fitted(), &fit.predict(&data.x).unwrap()), 1e-10))
    });
}

#[test]
fn the_nan_rule_marks_exactly_the_singular_windows() {
    let data = Data::new(Design::Lognormal, 80, 13);
    for kernel in KERNELS.into_iter().filter(|&kernel| kernel != Kernel::Gaussian) {
        let fit = data.fit(&smoother(kernel, 2, 0.2).sparse(Sparse::Nan));
        let at = [fit.grid(200).unwrap(), data.x.clone()].concat();
        for (&at, value) in at.iter().zip(fit.predict(&at).unwrap()) {
            let singular = dense::fit(&data, kernel, 2, 0.2, at).is_none();
            assert_eq!(value.is_nan(), singular, "{kernel} at {at}");
        }
    }
}
