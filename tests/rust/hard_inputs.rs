//! Inputs that break other smoothers.

use bandwise::{DensityEstimator, Kernel, Method, Smoother, Varying};

use crate::data::{Data, Design, Excesses, KERNELS, curve, distance, largest, mapped, smoother};
use crate::dense;

fn selectors() -> impl Iterator<Item = ((Method, Kernel), Smoother)> {
    let methods = [Method::Auto, Method::Cv, Method::Aicc, Method::Dpi];
    let kernels = [Kernel::Epanechnikov, Kernel::Gaussian];
    let pairs = methods.into_iter().flat_map(move |method| kernels.map(|kernel| (method, kernel)));
    pairs.map(|pair| (pair, Smoother::new().bandwidth(pair.0).kernel(pair.1)))
}

#[test]
fn selected_curves_stay_near_uneven_data() {
    let mut excesses = Excesses::default();
    for design in Design::ALL {
        for (len, seed) in [(30, 1), (200, 2), (200, 3), (6000, 4)] {
            let data = Data::new(design, len, seed);
            for (name, selector) in selectors() {
                let fit = data.fit(&selector);
                assert!(
                    fit.bandwidth() > 0.0 && fit.bandwidth().is_finite(),
                    "{design:?} {name:?}"
                );
                let peak = largest(fit.predict(&fit.grid(500).unwrap()).unwrap());
                excesses.check(peak, 2.0 * largest(data.y.clone()), (design, len, seed, name));
            }
        }
    }
    excesses.assert_none();
}

#[test]
fn a_gap_or_a_far_point_does_not_spoil_the_bulk() {
    for (design, bulk_end) in
        [(Design::FarPoint, 3.0), (Design::Clumps, 1.0), (Design::Lognormal, 3.0)]
    {
        let (mut with, mut without) = (0.0, 0.0);
        for seed in 0..10 {
            let data = Data::new(design, 300, seed);
            let bulk = data.x.iter().zip(&data.y).filter(|(x, _)| **x <= bulk_end);
            let (x, y): (Vec<f64>, Vec<f64>) = bulk.unzip();
            let error = |fit: bandwise::Smooth| {
                let errors = fit.predict(&x).unwrap().into_iter().zip(&x);
                errors.map(|(value, &x)| (value - curve(x)).powi(2)).sum::<f64>()
            };
            with += error(data.fit(&Smoother::new()));
            without += error(Smoother::new().fit(&x, &y).unwrap());
        }
        assert!(with < 1.5 * without, "{design:?}: {with} against {without}");
    }
}

#[test]
fn three_values_of_x_give_their_means() {
    let mut data = Data::new(Design::Even, 100, 1);
    data.y = data.x.iter().zip(&data.y).map(|(&x, y)| y - curve(x) + curve(x.floor())).collect();
    data.x = mapped(&data.x, f64::floor);
    let means = mapped(&data.x, |level| {
        let tied = || data.x.iter().zip(&data.y).filter(move |(x, _)| **x == level);
        tied().map(|(_, y)| y).sum::<f64>() / tied().count() as f64
    });
    for (name, selector) in selectors() {
        match selector.fit(&data.x, &data.y) {
            Ok(fit) => assert!(distance(&fit.fitted(), &means) < 0.1, "{name:?}"),
            Err(error) => assert!(name.0 == Method::Dpi && error.to_string().contains("distinct")),
        }
    }
}

#[test]
fn jittered_clusters_do_not_blow_up_at_any_degree() {
    let mut excesses = Excesses::default();
    for len in [100, 3000] {
        let data = Data::new(Design::Jittered, len, 2);
        for kernel in [Kernel::Epanechnikov, Kernel::Tricube, Kernel::Uniform, Kernel::Gaussian] {
            for degree in [0, 1, 2, 3, 4, 5, 8, 12] {
                for width in [0.1, 0.6, 1.5, 2.5, 10.0] {
                    let fit = data.fit(&smoother(kernel, degree, width));
                    let peak = largest(fit.predict(&fit.grid(101).unwrap()).unwrap());
                    excesses.check(
                        peak,
                        2.0 * largest(data.y.clone()),
                        (len, kernel, degree, width),
                    );
                }
            }
        }
    }
    excesses.assert_none();
}

#[test]
fn every_selector_returns_a_line_or_a_constant() {
    let x: Vec<f64> = (0..20).map(f64::from).collect();
    for y in [x.clone(), vec![0.0; 20], vec![7.3; 20]] {
        for (name, selector) in selectors() {
            let fit = selector.fit(&x, &y).unwrap();
            assert!(distance(&fit.fitted(), &y) < 1e-12, "{name:?}");
            assert!(fit.sigma() < 1e-12 && fit.df().is_finite() && fit.r2() > 0.999, "{name:?}");
        }
    }
}

#[test]
fn the_units_of_x_and_the_offset_of_y_do_not_matter() {
    let data = Data::new(Design::Even, 300, 3);
    let mut excesses = Excesses::default();
    for (name, selector) in selectors() {
        let plain = data.fit(&selector);
        for (origin, unit, offset) in [
            (1.7e18, 8.64e13, 0.0),
            (19e3, 1.0, 0.0),
            (0.0, 1e100, 0.0),
            (0.0, 1e-100, 0.0),
            (0.0, 1.0, 1e9),
        ] {
            let (x, y) = (mapped(&data.x, |x| origin + unit * x), mapped(&data.y, |y| y + offset));
            let fit = selector.fit(&x, &y).unwrap();
            let errors = [
                fit.bandwidth() / unit / plain.bandwidth() - 1.0,
                distance(&mapped(&fit.fitted(), |y| y - offset), &plain.fitted()),
            ];
            // Floats near 10⁹ are 10⁻⁷ apart.
            let bound = if offset > 0.0 { 1e-5 } else { 1e-7 };
            excesses.check(largest(errors), bound, (name, origin, unit, offset));
        }
    }
    excesses.assert_none();
}

#[test]
fn a_spike_touches_only_the_windows_that_hold_it() {
    let data = Data::new(Design::Even, 3000, 4);
    let mut spiked = data.clone();
    spiked.y[0] = 1e15;
    let mut excesses = Excesses::default();
    for kernel in KERNELS {
        for (degree, width) in [(1, 0.01), (1, 0.1), (3, 0.1), (7, 0.1)] {
            let reach = width * if kernel == Kernel::Gaussian { 14.0 } else { 1.0 };
            let [plain, found] =
                [&data, &spiked].map(|data| data.fit(&smoother(kernel, degree, width)).fitted());
            let outside = (0..data.x.len()).filter(|&row| (data.x[row] - data.x[0]).abs() >= reach);
            let error = largest(outside.map(|row| plain[row] - found[row]));
            excesses.check(error, 1e-10, (kernel, degree, width));
        }
    }
    excesses.assert_none();
}

#[test]
fn results_line_up_with_rows_that_have_missing_values() {
    let mut data = Data::new(Design::Even, 200, 5).weighted();
    let clean = Data { x: data.x[4..].to_vec(), y: data.y[4..].to_vec(), w: data.w[4..].to_vec() };
    (data.x[0], data.y[1], data.w[2], data.w[3]) = (f64::NAN, f64::NAN, f64::NAN, 0.0);
    for (name, selector) in selectors() {
        let (fit, expected) = (data.fit(&selector), clean.fit(&selector));
        let fitted = fit.fitted();
        assert!(fitted[0].is_nan() && fit.residuals()[1].is_nan() && fit.n() == 196);
        assert!(
            distance(&fitted[1..], &expected.predict(&data.x[1..]).unwrap()) < 1e-10,
            "{name:?}"
        );
    }
}

#[test]
fn extreme_bandwidths_interpolate_or_fit_globally() {
    let data = Data::new(Design::Even, 300, 6);
    let mut excesses = Excesses::default();
    for kernel in KERNELS {
        for degree in 0..4 {
            let global = mapped(&data.x, |at| {
                dense::fit(&data, Kernel::Uniform, degree, 9.0, at).unwrap().derivatives[0]
            });
            for (width, bound) in [(3e6, 1e-6), (1e300, 1e-10), (f64::MAX, 1e-10)] {
                let fitted = data.fit(&smoother(kernel, degree, width)).fitted();
                excesses.check(distance(&fitted, &global), bound, (kernel, degree, width));
            }
            for width in [1e-7, 1e-300, 5e-324] {
                let residuals = data.fit(&smoother(kernel, degree, width)).residuals();
                let spread = (residuals.iter().map(|r| r * r).sum::<f64>() / 300.0).sqrt();
                // The noise is 0.2. A uniform window takes in whole points at a time.
                let bound = if kernel == Kernel::Uniform { 0.16 } else { 0.1 };
                excesses.check(spread, bound, (kernel, degree, width));
            }
        }
    }
    excesses.assert_none();
}

#[test]
fn a_line_through_few_points_continues_beyond_them() {
    let at: Vec<f64> = (0..39).map(|step| f64::from(step) / 2.0).collect();
    let line = |x: f64| 3.0 * x - 1.0;
    for x in [(5..15).map(f64::from).collect(), vec![5.0, 14.0], vec![5.0, 6.0, 14.0]] {
        for kernel in KERNELS {
            for width in [0.01, 1.0, 2.0, 50.0] {
                let fit = smoother(kernel, 1, width).fit(&x, &mapped(&x, line)).unwrap();
                let error = distance(&fit.predict(&at).unwrap(), &mapped(&at, line));
                assert!(error < 1e-10, "{kernel} {width} {x:?}: {error}");
            }
        }
    }
}

#[test]
fn unusable_input_gets_an_error_that_names_the_cause() {
    let (x, plain) = ([1.0, 2.0, 3.0, 4.0], Smoother::new());
    let cases = [
        (plain.fit_weighted(&x, &x, &[0.0, 1.0, 0.0, 0.0]), "positive weight"),
        (plain.fit_weighted(&x, &x, &[1.0, -1.0, 1.0, 1.0]), "weight"),
        (plain.fit(&x, &x[1..]), "same length"),
        (plain.fit(&[], &[]), "distinct x"),
        (plain.fit(&[1.0; 4], &x), "distinct x"),
        (plain.fit(&x, &[f64::NAN; 4]), "distinct x"),
        (plain.clone().bandwidth(0.0).fit(&x, &x), "bandwidth is 0"),
        (plain.clone().bandwidth(-1.0).fit(&x, &x), "bandwidth is -1"),
        (plain.clone().bandwidth(f64::NAN).fit(&x, &x), "bandwidth is NaN"),
    ];
    for (result, cause) in cases {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_bandwidth_that_varies_folds_into_the_turn() {
    let x: Vec<f64> = (0..360).map(f64::from).collect();
    let y: Vec<f64> = x.iter().map(|x| x.to_radians().sin()).collect();
    let given = Varying::new(&[450.0, 630.0], &[20.0, 80.0]).unwrap();
    let fit = Smoother::new().period(360.0).bandwidth(given.clone()).fit(&x, &y).unwrap();
    let density = DensityEstimator::new().period(360.0).bandwidth(given).fit(&x).unwrap();
    for widths in [fit.varying().unwrap(), density.varying().unwrap()] {
        for (at, width) in [(0.0, 40.0), (90.0, 20.0), (270.0, 80.0), (360.0, 40.0)] {
            assert!((widths.at(at) - width).abs() < 1e-9, "{at}");
        }
    }
}
