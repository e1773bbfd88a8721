//! Invariances, on random models and designs.

use bandwise::Kernel;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::accuracy::BOUNDS;
use crate::data::{Data, Design, KERNELS, distance, mapped, smoother};

#[derive(Clone, Copy, Debug)]
struct Case {
    design: Design,
    len: usize,
    seed: u64,
    kernel: Kernel,
    degree: usize,
    width: f64,
}

impl Case {
    /// x is a multiple of 2⁻²⁰, so that a shift is exact.
    fn data(self) -> Data {
        let data = Data::new(self.design, self.len, self.seed).weighted();
        let steps = f64::from(1 << 20);
        Data { x: mapped(&data.x, |x| (x * steps).round() / steps), ..data }
    }

    fn fitted(self, data: &Data) -> Vec<f64> {
        data.fit(&smoother(self.kernel, self.degree, self.width)).fitted()
    }
}

fn cases(highest_degree: usize) -> impl Strategy<Value = Case> {
    let model = (select(&KERNELS[..]), 0..=highest_degree, -6.0..4.0f64);
    (select(&Design::ALL[..5]), 30..600usize, 0..1000u64, model).prop_map(
        |(design, len, seed, (kernel, degree, log_width))| Case {
            design,
            len,
            seed,
            kernel,
            degree,
            width: log_width.exp(),
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        max_shrink_iters: 50,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn shifting_x_changes_nothing(case in cases(5)) {
        let data = case.data();
        let shifted = Data { x: mapped(&data.x, |x| x + 1.7e9), ..data.clone() };
        let error = distance(&case.fitted(&data), &case.fitted(&shifted));
        prop_assert!(error < 1e-9, "{error:e}");
    }

    #[test]
    fn scaling_or_mirroring_x_changes_nothing(case in cases(3), power in -100..100) {
        let (data, factor) = (case.data(), 10f64.powi(power));
        let scaled = Data { x: mapped(&data.x, |x| -x * factor), ..data.clone() };
        let scaled = Case { width: case.width * factor, ..case }.fitted(&scaled);
        let error = distance(&case.fitted(&data), &scaled);
        prop_assert!(error < 1e-9, "{error:e}");
    }

    #[test]
    fn the_fit_follows_y(case in cases(5), power in -200..200) {
        let (data, factor) = (case.data(), 10f64.powi(power));
        let moved = Data { y: mapped(&data.y, |y| (y + 100.0) * factor), ..data.clone() };
        let restored = mapped(&case.fitted(&moved), |y| y / factor - 100.0);
        let error = distance(&case.fitted(&data), &restored);
        prop_assert!(error < 1e-10, "{error:e}");
    }

    #[test]
    fn row_order_changes_nothing(case in cases(5)) {
        let data = case.data();
        let reversed = |column: &[f64]| column.iter().rev().copied().collect::<Vec<_>>();
        let other = Data { x: reversed(&data.x), y: reversed(&data.y), w: reversed(&data.w) };
        let error = distance(&case.fitted(&data), &reversed(&case.fitted(&other)));
        prop_assert!(error < 1e-9, "{error:e}");
    }

    #[test]
    fn scaling_the_weights_changes_nothing(case in cases(5), power in -200..200) {
        let data = case.data();
        let scaled = Data { w: mapped(&data.w, |w| w * 10f64.powi(power)), ..data.clone() };
        let error = distance(&case.fitted(&data), &case.fitted(&scaled));
        prop_assert!(error < 1e-9, "{error:e}");
    }

    #[test]
    fn polynomials_of_the_degree_are_reproduced(case in cases(12)) {
        let mut data = case.data();
        let top = data.x.iter().copied().fold(0.0, f64::max);
        let chebyshev = |x: f64| (case.degree as f64 * (2.0 * x / top - 1.0).acos()).cos();
        data.y = mapped(&data.x, chebyshev);
        let error = distance(&case.fitted(&data), &data.y);
        prop_assert!(error < BOUNDS[case.degree].min(2e-7), "{error:e}");
    }
}
