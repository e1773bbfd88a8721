//! A program written against the second release, which uses all that it added to `released.rs`.
//!
//! It must keep compiling and running as it is.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

use bandwise::PredictorKind::Continuous;
use bandwise::{
    Band, Bandwidth, DegreeSearch, Degrees, Density, DensityEstimator, Dependence, Error, Groups,
    Kernel, Method, Noise, Predictor, Regression, Regressor, Result, Selection, Selector, Side,
    Smooth, Smoother, Transform, Varying,
};

/// What every public type is.
trait Plain: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static {}
impl<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static> Plain for T {}

macro_rules! implement {
    ($bounds:tt: $($type:ty),+) => { $(implement!(@one $bounds $type);)+ };
    (@one [$($bounds:tt)+] $type:ty) => {
        const _: fn() = {
            fn check<T: Plain + $($bounds)+>() {}
            check::<$type>
        };
    };
}

implement!([Copy]: Groups<'static>);
implement!([PartialEq]: Varying);
implement!([PartialEq + Copy]: Noise);

#[cfg(feature = "serde")]
mod stored {
    use bandwise::*;

    use super::Plain;

    implement!([serde::Serialize + serde::de::DeserializeOwned]:
        Smooth, Density, JointDensity, Regression,
        Smoother, DensityEstimator, JointDensityEstimator, Regressor, Interval,
        Selection, Detail, MatrixSelection, RegressionSelection, Noise,
        Bandwidth, Bandwidths, JointBandwidth, Neighbors, Selector, Varying, Degree, Degrees,
        BandwidthType, Basis, DegreeSearch, Dependence, Family, IntervalMethod, Kernel, Leverage,
        Method, OrderedKernel, PredictorKind, Side, Sparse, Status, Transform, UnorderedKernel);
}

/// Checks each variant's name both ways, and that the released ones keep their discriminants.
macro_rules! named {
    ($type:ident: $($variant:ident $name:literal),+) => {{
        implement!([Copy + Eq + Hash + Display + FromStr<Err = Error>]: $type);
        let all: &'static [$type] = $type::ALL;
        for (index, (value, name)) in [$(($type::$variant, $name)),+].into_iter().enumerate() {
            let own: &'static str = value.name();
            assert_eq!((own, value.to_string().as_str()), (name, name));
            assert_eq!(name.parse(), Ok(value));
            assert_eq!((all[index], value as usize), (value, index));
        }
    }};
}

#[test]
fn names() {
    named!(Side: Both "both", Past "past");
    named!(Dependence: Auto "auto", Independent "independent", Correlated "correlated");
    named!(Transform: Identity "identity", Log "log", Logit "logit");
    assert_eq!((Method::Adaptive.name(), Method::Adaptive as usize), ("adaptive", 25));
    let methods = ["adaptive", "cv.ls", "cv.aic"].map(|alias| alias.parse().unwrap());
    assert_eq!([Method::Adaptive, Method::Cv, Method::Aicc], methods);
    let kernels = ["rectangular", "normal"].map(|alias| alias.parse().unwrap());
    assert_eq!([Kernel::Uniform, Kernel::Gaussian], kernels);
}

const ROWS: usize = 120;

/// x, y and weights.
fn columns() -> [Vec<f64>; 3] {
    let x: Vec<f64> = (0..ROWS).map(|row| row as f64 / 40.0).collect();
    let y = x.iter().map(|x| (2.0 * x).sin() + 0.3 * (997.0 * x * x).sin()).collect();
    [x, y, (0..ROWS).map(|row| 1.0 + (row % 2) as f64).collect()]
}

#[track_caller]
fn assert_finite<const N: usize>(len: usize, columns: [Vec<f64>; N]) {
    for column in columns {
        assert!(column.len() == len && column.iter().all(|value| value.is_finite()), "{column:?}");
    }
}

#[test]
fn defaults() {
    let smoother: Smoother = Smoother::new()
        .noise(Dependence::Auto)
        .quantile(None::<f64>)
        .period(None::<f64>)
        .season(Vec::<f64>::new())
        .clock_changes(Vec::<(f64, f64)>::new())
        .side(Side::Both);
    assert_eq!(smoother, Smoother::default());
    let estimator: DensityEstimator = DensityEstimator::new().transform(Transform::Identity);
    assert_eq!(estimator.period(None::<f64>).derivative(0_usize), DensityEstimator::default());
    assert_eq!(Regressor::new().robust(0_usize), Regressor::default());
}

#[test]
fn noise_and_prediction() -> Result<()> {
    let [x, y, _] = columns();
    let fit: Smooth = Smoother::new().noise(Dependence::Independent).fit(&x, &y)?;
    let noise: Noise = fit.noise();
    let Noise { kind, sigma, time, effective_rows, .. } = noise;
    assert_eq!((kind, time), (Dependence::Independent, 0.0_f64));
    assert_finite(3, [vec![sigma, effective_rows, noise.correlation(0.1_f64)]]);
    let Band { lower, upper, .. } = fit.prediction_interval(&x, 0.9_f64)?;
    assert_finite(ROWS, [lower, upper, fit.spread(&x)?]);
    Ok(())
}

#[test]
fn shapes() -> Result<()> {
    let [x, y, _] = columns();
    let smoother = || Smoother::new().bandwidth(0.4);
    for shaped in [
        smoother().quantile(0.9_f64),
        smoother().quantile(Some(0.9_f64)),
        smoother().period(1.5_f64).clock_changes([(1.0_f64, 0.1_f64)]),
        smoother().period(Some(1.5_f64)).clock_changes(&[(1.0, 0.1)][..]),
        smoother().side(Side::Past),
    ] {
        assert_finite(1, [shaped.fit(&x, &y)?.predict(&[2.0])?]);
    }
    assert_eq!(smoother().season([0.25_f64]), smoother().season(&[0.25][..]));
    assert_finite(ROWS, [smoother().season(vec![0.25]).fit(&x, &y)?.seasonal()]);
    Ok(())
}

#[test]
fn bandwidths_that_vary() -> Result<()> {
    let [x, y, _] = columns();
    let varying: Varying = Varying::new(&[0.0, 3.0], &[0.2, 0.8])?;
    let (knots, widths, middle): (&[f64], &[f64], f64) =
        (varying.x(), varying.h(), varying.at(1.5_f64));
    assert_eq!([knots, widths], [[0.0, 3.0], [0.2, 0.8]]);
    assert!((middle - 0.4).abs() < 1e-12);
    assert_eq!(Bandwidth::from(varying.clone()), Bandwidth::Varying(varying.clone()));

    let fit: Smooth = Smoother::new().bandwidth(varying.clone()).fit(&x, &y)?;
    let density: Density = DensityEstimator::new().bandwidth(varying.clone()).fit(&x)?;
    let own: [Option<&Varying>; 2] = [fit.varying(), density.varying()];
    assert_eq!(own, [Some(&varying); 2]);

    let selection: Selection = Smoother::new().bandwidth(Method::Adaptive).select(&x, &y)?;
    let chosen: Option<Varying> = selection.varying.clone();
    assert_eq!(chosen.map(Bandwidth::Varying), Some(Bandwidth::from(&selection)));
    Ok(())
}

#[test]
fn groups() -> Result<()> {
    let [x, y, w] = columns();
    let offsets: &[usize] = &[0, 50, ROWS];
    let groups: Groups<'_> = Groups::new(&x, &y, offsets).weights(&w);
    let smoother = Smoother::new().bandwidth(0.4);
    let fits: Vec<Result<Smooth>> = smoother.fit_groups(groups)?;
    let sizes: Vec<Result<usize>> = smoother.map_groups::<usize>(groups, |fit: Smooth| fit.n())?;
    assert_eq!((fits.len(), sizes), (2, vec![Ok(50), Ok(70)]));
    Ok(())
}

#[test]
fn densities() -> Result<()> {
    let [x, y, w] = columns();
    let density: Density = DensityEstimator::new().fit_counted(&y, &w, None::<&[f64]>)?;
    let (grid, heights): (Vec<f64>, Vec<f64>) = density.curve(2_usize)?;
    let slopes: Vec<f64> = density.derivative(&grid, 1_usize)?;
    assert_finite(2, [grid, heights, slopes, density.quantile(&[0.1, 0.9])?]);
    let modes: Vec<f64> = density.modes();
    assert!(!modes.is_empty());
    for estimator in [
        DensityEstimator::new().period(1.0_f64),
        DensityEstimator::new().period(Some(1.0_f64)),
        DensityEstimator::new().transform(Transform::Logit).bounds(-1.0, 4.0),
        DensityEstimator::new().derivative(1_usize),
    ] {
        assert_finite(ROWS, [estimator.fit_counted(&x, &w, Some(&w[..]))?.pdf(&x)?]);
    }
    Ok(())
}

#[test]
fn regression() -> Result<()> {
    let [x, y, _] = columns();
    let predictors: [Predictor<'_>; 1] = [Predictor::new("x", Continuous, &x).bounds_to_range()];
    let search = Selector::new(Method::Cv).starts(1);
    let search: Selector = search.lower_each(vec![Some(0.1_f64)]).upper_each(vec![None::<f64>]);
    let degrees = Degrees::AutoEach(vec![0_usize..=1], DegreeSearch::Coordinate);
    let regressor = Regressor::new().bandwidths(search).degrees(degrees).robust(1_usize);
    let fit: Regression = regressor.fit(&predictors, &y)?;
    let (leverage, subsample): (&[f64], Option<usize>) =
        (fit.leverage(), fit.selection().unwrap().subsample);
    assert_eq!((leverage.len(), subsample), (ROWS, None));
    assert_finite(2, [vec![fit.df(), fit.sigma()]]);
    Ok(())
}

#[cfg(feature = "ndarray")]
#[test]
fn arrays() -> Result<()> {
    use bandwise::{Interval, JointBandwidth, JointDensity, JointDensityEstimator};
    use ndarray::{Array2, ArrayView2};

    let [x, y, w] = columns();
    let rows = Array2::from_shape_fn((ROWS, 2), |(row, column)| [&x, &y][column][row]);
    let at: ArrayView2<'_, f64> = rows.view();
    let estimator = JointDensityEstimator::new().bandwidth(Method::Normal);
    let density: JointDensity = estimator.fit_array(at, Some(&w[..]))?;
    let matrix: Array2<f64> = density.bandwidth_array();
    let chosen: Array2<f64> = density.selection().unwrap().bandwidth_array();
    assert_eq!(matrix, chosen);
    assert_eq!(JointBandwidth::from(matrix.view()), JointBandwidth::Matrix(density.bandwidth()));
    assert_finite(ROWS, [density.pdf_array(at)?, density.logpdf_array(at)?]);
    let draws: Array2<f64> = density.sample_array(9_usize, 1_u64)?;
    let grid: Array2<f64> = density.grid_array(Some(3_usize))?;
    assert_eq!([draws.dim(), grid.dim()], [(9, 2); 2]);

    let regressor = Regressor::new().bandwidths(vec![0.5, 0.5]);
    let fit: Regression = regressor.fit_array(at, &[Continuous; 2], &y, None::<&[f64]>)?;
    let band: Band = fit.interval_array(at, &Interval::new())?;
    assert_finite(ROWS, [fit.predict_array(at)?, fit.standard_error_array(at)?, band.upper]);
    let gradient: Array2<f64> = fit.gradient_array(at)?;
    assert_eq!(gradient.dim(), (ROWS, 2));
    Ok(())
}
