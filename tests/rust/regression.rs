//! Regression on several predictors, against weighted least squares at each row.

use bandwise::{
    Basis, Interval, Kernel, Method, OrderedKernel, Predictor, PredictorKind, Regression,
    Regressor, UnorderedKernel,
};
use nalgebra::{DMatrix, DVector};

use crate::data::{Excesses, Random, distance, largest, mapped};
use crate::dense::shape;
use crate::intervals::{Z_95, sandwich};

const ROWS: usize = 120;
const WIDTHS: [f64; 4] = [0.9, 1.3, 0.2, 0.5];

/// Two continuous columns, an unordered one of three levels and an ordered one of four.
#[derive(Clone)]
struct Table {
    columns: [Vec<f64>; 4],
    y: Vec<f64>,
    /// Their mean is 1.
    w: Vec<f64>,
    /// The power of the discrete columns' weights, which is 2 in an interval.
    level_power: i32,
}

impl Table {
    fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let mut draw = |top: f64| (0..ROWS).map(|_| top * random.uniform()).collect::<Vec<_>>();
        let [x, z, group, grade, w] = [1.0, 1.0, 3.0, 4.0, 2.0].map(&mut draw);
        let (group, grade) = (mapped(&group, f64::floor), mapped(&grade, f64::floor));
        let mean = |i: usize| (5.0 * x[i]).sin() + z[i] * z[i] + 0.4 * group[i] + 0.2 * grade[i];
        let y = (0..ROWS).map(|i| mean(i) + 0.2 * random.normal()).collect();
        let mean_weight = 0.5 + w.iter().sum::<f64>() / ROWS as f64;
        Self {
            columns: [x, z, group, grade],
            y,
            w: mapped(&w, |w| (0.5 + w) / mean_weight),
            level_power: 1,
        }
    }

    fn at(&self) -> [&[f64]; 4] {
        self.columns.each_ref().map(Vec::as_slice)
    }

    fn fit(&self, regressor: &Regressor) -> Regression {
        let [x, z, group, grade] = self.at();
        let predictors = [
            Predictor::new("x", PredictorKind::Continuous, x),
            Predictor::new("z", PredictorKind::Continuous, z),
            Predictor::new("group", PredictorKind::Unordered, group),
            Predictor::new("grade", PredictorKind::Ordered, grade),
        ];
        regressor.fit_weighted(&predictors, &self.y, &self.w).unwrap()
    }

    /// The map from y to the coefficients at one row, for monomials with the given powers.
    fn solver(&self, kernels: Kernels, powers: &[(i32, i32)], target: usize) -> DMatrix<f64> {
        let ([x, z, group, grade], (kernel, unordered, ordered)) = (self.at(), kernels);
        let root = |row: usize| {
            let ordinal = |level: f64| WIDTHS[3].powf((grade[row] - level).abs());
            let by_grade = ordinal(grade[target])
                / match ordered {
                    OrderedKernel::WangVanRyzin if grade[row] != grade[target] => 2.0,
                    OrderedKernel::RacineLiYan => [0.0, 1.0, 2.0, 3.0].map(ordinal).iter().sum(),
                    _ => 1.0,
                };
            let by_group = match (unordered, group[row] == group[target]) {
                (UnorderedKernel::AitchisonAitken, true) => 1.0 - WIDTHS[2],
                (UnorderedKernel::AitchisonAitken, false) => WIDTHS[2] / 2.0,
                (_, true) => 1.0,
                (_, false) => WIDTHS[2],
            };
            let by_x = shape(kernel, (x[row] - x[target]) / WIDTHS[0]);
            let by_z = shape(kernel, (z[row] - z[target]) / WIDTHS[1]);
            (self.w[row] * by_x * by_z * (by_group * by_grade).powi(self.level_power)).sqrt()
        };
        let roots = DVector::from_fn(ROWS, |row, _| root(row));
        let design = DMatrix::from_fn(ROWS, powers.len(), |row, term| {
            let (a, b) = powers[term];
            roots[row] * (x[row] - x[target]).powi(a) * (z[row] - z[target]).powi(b)
        });
        let (q, r) = design.qr().unpack();
        let weighted =
            DMatrix::from_fn(powers.len(), ROWS, |term, row| q[(row, term)] * roots[row]);
        r.solve_upper_triangular(&weighted).unwrap()
    }

    /// The map from y to one coefficient at every row. For the first, this is the hat matrix.
    fn hat(&self, kernels: Kernels, powers: &[(i32, i32)], term: usize) -> DMatrix<f64> {
        let row = |target| self.solver(kernels, powers, target).row(term).into_owned();
        DMatrix::from_rows(&(0..ROWS).map(row).collect::<Vec<_>>())
    }
}

type Kernels = (Kernel, UnorderedKernel, OrderedKernel);

const DEFAULTS: Kernels =
    (Kernel::Gaussian, UnorderedKernel::AitchisonAitken, OrderedKernel::LiRacine);
const LINEAR: [(i32, i32); 3] = [(0, 0), (1, 0), (0, 1)];
const QUADRATIC: [(i32, i32); 6] = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)];

fn given() -> Regressor {
    Regressor::new().bandwidths(WIDTHS.to_vec())
}

#[test]
fn fits_and_criteria_follow_the_hat_matrix() {
    let (table, mut excesses) = (Table::new(1), Excesses::default());
    let (y, n) = (DVector::from_column_slice(&table.y), ROWS as f64);
    let bases: [(Basis, [usize; 2], &[_]); 5] = [
        (Basis::Glp, [0, 0], &LINEAR[..1]),
        (Basis::Glp, [1, 1], &LINEAR),
        (Basis::Glp, [2, 1], &QUADRATIC[..5]),
        (Basis::Additive, [2, 1], &QUADRATIC[..4]),
        (Basis::Tensor, [2, 1], &[(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (2, 1)]),
    ];
    for kernels in [
        DEFAULTS,
        (Kernel::Epanechnikov, UnorderedKernel::LiRacine, OrderedKernel::WangVanRyzin),
        (Kernel::Tricube, UnorderedKernel::AitchisonAitken, OrderedKernel::RacineLiYan),
    ] {
        let options =
            given().kernel(kernels.0).unordered_kernel(kernels.1).ordered_kernel(kernels.2);
        for (basis, degrees, powers) in bases {
            let fit = table.fit(&options.clone().basis(basis).degrees(degrees.to_vec()));
            let hat = table.hat(kernels, powers, 0);
            let (fitted, trace) = (&hat * &y, hat.trace());
            let square = |row: usize| table.w[row] * (y[row] - fitted[row]).powi(2) / n;
            let cv: f64 = (0..ROWS).map(|row| square(row) / (1.0 - hat[(row, row)]).powi(2)).sum();
            let aicc = (0..ROWS).map(square).sum::<f64>().ln() + (n + trace) / (n - trace - 2.0);
            let errors = [
                distance(fit.fitted(), fitted.as_slice()),
                distance(&fit.predict(&table.at()).unwrap(), fitted.as_slice()),
                distance(&fit.residuals(), (&y - &fitted).as_slice()),
                fit.criterion(Method::Cv).unwrap() - cv,
                fit.criterion(Method::Aicc).unwrap() - aicc,
            ];
            excesses.check(largest(errors), 1e-9, (kernels, basis, degrees, errors));
        }
    }
    excesses.assert_none();
}

#[test]
fn slopes_errors_and_intervals_follow_their_formulas() {
    let table = Table::new(2);
    let (fit, at, y) = (table.fit(&given()), table.at(), DVector::from_column_slice(&table.y));
    for (column, slopes) in fit.gradient(&at).unwrap()[..2].iter().enumerate() {
        let expected = table.hat(DEFAULTS, &LINEAR, 1 + column) * &y;
        assert!(distance(slopes, expected.as_slice()) < 1e-10);
    }
    let (hat, higher) = (
        table.hat(DEFAULTS, &LINEAR, 0),
        Table { level_power: 2, ..table.clone() }.hat(DEFAULTS, &QUADRATIC, 0),
    );
    let [(_, errors), (centres, wider)] =
        [&hat, &higher].map(|hat| sandwich(hat, hat, &table.y, &table.w));
    // Wallace's form of Student's t, on Satterthwaite's degrees of freedom.
    let margins = DVector::from_fn(ROWS, |row, _| {
        let sum = |power: i32| higher.row(row).iter().map(|l| l.powi(power)).sum::<f64>();
        let freedom = (sum(2).powi(2) / sum(4)).max(4.0);
        wider[row] * (freedom * (Z_95 * Z_95 / (freedom - 0.5)).exp_m1()).sqrt()
    });
    assert!(distance(&fit.standard_error(&at).unwrap(), errors.as_slice()) < 1e-10);
    let band = fit.interval(&at, &Interval::new()).unwrap();
    assert!(distance(&band.lower, (&centres - &margins).as_slice()) < 1e-9);
    assert!(distance(&band.upper, (&centres + &margins).as_slice()) < 1e-9);
}

#[test]
fn units_labels_and_row_order_change_nothing() {
    for seed in 0..10 {
        let table = Table::new(seed);
        let mut other = table.clone();
        other.columns[0] = mapped(&table.columns[0], |x| 3e20 - 1e20 * x);
        other.columns[2] = mapped(&table.columns[2], |level| [7.0, -2.0, 40.0][level as usize]);
        (other.y, other.w) = (mapped(&table.y, |y| 1e-30 * y), mapped(&table.w, |w| 1e9 * w));
        other.columns.iter_mut().chain([&mut other.y, &mut other.w]).for_each(|it| it.reverse());
        let widths = vec![1e20 * WIDTHS[0], WIDTHS[1], WIDTHS[2], WIDTHS[3]];
        let mut fitted = mapped(other.fit(&given().bandwidths(widths)).fitted(), |y| 1e30 * y);
        fitted.reverse();
        assert!(distance(&fitted, table.fit(&given()).fitted()) < 1e-10, "{seed}");
    }
}

#[test]
fn no_step_from_a_searchs_end_lowers_its_criterion() {
    for (seed, method) in [(3, Method::Cv), (4, Method::Aicc)] {
        let table = Table::new(seed);
        let fit = table.fit(&Regressor::new().bandwidths(method));
        let score = fit.selection().unwrap().score;
        assert!((score - fit.criterion(method).unwrap()).abs() < 1e-9);
        for (column, most) in [f64::INFINITY, f64::INFINITY, 2.0 / 3.0, 1.0].into_iter().enumerate()
        {
            for factor in [0.5, 0.95, 1.05, 2.0] {
                let mut widths = fit.bandwidths().to_vec();
                widths[column] = most.min(widths[column] * factor);
                let other = table.fit(&given().bandwidths(widths)).criterion(method).unwrap();
                assert!(score <= other + 1e-6, "{method}, column {column} times {factor}");
            }
        }
    }
}
