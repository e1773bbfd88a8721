//! A program written against release 0.1.0, which uses all of its interface.
//!
//! It must keep compiling and running as it is. Add to it at a release, and change nothing.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

use bandwise::{
    Band, Bandwidth, BandwidthType, Bandwidths, Basis, Degree, DegreeSearch, Degrees, Density,
    DensityEstimator, Detail, Error, ErrorKind, Family, Interval, IntervalMethod, JointBandwidth,
    JointDensity, JointDensityEstimator, Kernel, Leverage, MatrixSelection, Method, Neighbors,
    OrderedKernel, Origin, Predictor, PredictorKind, Regression, RegressionSelection, Regressor,
    Result, Selection, Selector, Smooth, Smoother, Sparse, Status, UnorderedKernel,
    convert_bandwidth, set_threads, threads,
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

implement!([Sized]: Smooth, Density, JointDensity, Regression);
implement!([Copy]: Predictor<'static>);
implement!([PartialEq]: Bandwidth, Bandwidths, Neighbors, Selector);
implement!([PartialEq]: Selection, Detail, MatrixSelection, RegressionSelection);
implement!([PartialEq + Default]: Smoother, DensityEstimator, JointDensityEstimator, Regressor);
implement!([PartialEq + Default]: Interval, Band, JointBandwidth);
implement!([Eq]: Degrees);
implement!([Eq + Copy]: Degree);
implement!([Eq + Copy + Default]: Origin);
implement!([Eq + Copy + Hash]: ErrorKind);
implement!([Eq + std::error::Error]: Error);

/// Checks each variant's name both ways, and that the released ones keep their discriminants.
macro_rules! named {
    ($type:ident: $($variant:ident $name:literal),+) => {{
        implement!([Copy + Eq + Hash + Display + FromStr<Err = Error>]: $type);
        let all: &'static [$type] = $type::ALL;
        for (index, (value, name)) in [$(($type::$variant, $name)),+].into_iter().enumerate() {
            let own: &'static str = value.name();
            assert_eq!((own, value.to_string().as_str()), (name, name));
            assert_eq!(name.to_uppercase().replace('_', "-").parse(), Ok(value));
            assert_eq!((all[index], value as usize), (value, index));
        }
        assert_eq!("?".parse::<$type>().unwrap_err().kind(), ErrorKind::InvalidArgument);
    }};
}

#[test]
fn names() {
    named!(Kernel: Epanechnikov "epanechnikov", Biweight "biweight", Triweight "triweight",
        Tricube "tricube", Triangular "triangular", Uniform "uniform", Gaussian "gaussian");
    named!(Family: Gaussian "gaussian", Binomial "binomial", Poisson "poisson", Gamma "gamma");
    named!(IntervalMethod: Asymptotic "asymptotic", Bootstrap "bootstrap");
    named!(Sparse: Widen "widen", Nan "nan");
    named!(Leverage: Pointwise "pointwise", Mean "mean");
    named!(Status: Ok "ok", AtBound "at_bound", Degenerate "degenerate",
        NotConverged "not_converged", TooFewPoints "too_few_points", NonFinite "non_finite");
    named!(Method: Auto "auto", Cv "cv", Gcv "gcv", Shibata "shibata", Aic "aic", Fpe "fpe",
        Rice "rice", Aicc "aicc", Rsc "rsc", Mse "mse", FgRot "fg_rot", RswRot "rsw_rot",
        Rot "rot", Irot "irot", Dpi "dpi", Ste "ste", Nrd0 "nrd0", Nrd "nrd", Normal "normal",
        Ucv "ucv", Bcv "bcv", Sj "sj", SjDpi "sj_dpi", Isj "isj", Plugin "plugin");
    named!(Basis: Glp "glp", Additive "additive", Tensor "tensor");
    named!(DegreeSearch: Coordinate "coordinate", Exhaustive "exhaustive");
    named!(UnorderedKernel: AitchisonAitken "aitchisonaitken", LiRacine "liracine");
    named!(OrderedKernel: LiRacine "liracine", WangVanRyzin "wangvanryzin",
        RacineLiYan "racineliyan");
    named!(BandwidthType: Fixed "fixed", GeneralizedNeighbors "generalized_nn",
        AdaptiveNeighbors "adaptive_nn");
    named!(PredictorKind: Continuous "continuous", Unordered "unordered", Ordered "ordered");
    let aliases = ["shi", "t", "sj_ste"].map(|alias| alias.parse().unwrap());
    assert_eq!([Method::Shibata, Method::Rice, Method::Sj], aliases);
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
fn smoothing() -> Result<()> {
    let [x, y, w] = columns();
    let smoother: Smoother = Smoother::new()
        .bandwidth(Method::Cv)
        .degree(2)
        .derivative(1_usize)
        .kernel(Kernel::Tricube)
        .family(Family::Gaussian)
        .robust(0_usize)
        .sparse(Sparse::Widen);
    let fit: Smooth = smoother.fit_weighted(&x, &y, &w)?;
    let selection: Selection = smoother.select_weighted(&x, &y, &w)?;
    assert_eq!(fit.selection(), Some(&selection));
    assert_eq!(smoother.fit(&x, &y)?.selection(), Some(&smoother.select(&x, &y)?));
    assert_eq!([fit.n(), fit.degree(), fit.derivative()], [ROWS, 2, 1]);
    assert_eq!((fit.kernel(), fit.family()), (Kernel::Tricube, Family::Gaussian));
    assert_finite(ROWS, [fit.x(), fit.weights(), fit.fitted(), fit.residuals(), fit.leverage()]);
    assert_finite(4, [vec![fit.df(), fit.sigma(), fit.r2(), fit.criterion(Method::Aicc)?]]);

    let at: Vec<f64> = fit.grid(5_usize)?;
    let options = Interval::new().level(0.9).simultaneous(true);
    let Band { lower, upper, .. } =
        fit.interval(&at, &options.method(IntervalMethod::Bootstrap).seed(1_u64))?;
    assert_finite(5, [lower, upper, fit.standard_error(&at)?]);
    assert_eq!(fit.predict(&at)?, fit.predict_derivative(&at, 1_usize)?);

    assert_eq!(Bandwidth::from(&selection), Bandwidth::Fixed(fit.bandwidth()));
    let lowest: Option<f64> = selection.detail("lower");
    let Selection {
        bandwidth,
        counts_neighbors,
        degree,
        method,
        status,
        score,
        curve,
        details,
        ..
    } = selection;
    assert_eq!((counts_neighbors, degree), (false, 2_usize));
    assert_eq!((method, status), (Method::Cv, Status::Ok));
    let (curve, details): (Vec<(f64, f64)>, Vec<Detail>) = (curve, details);
    assert!(curve.contains(&(bandwidth, score.unwrap())));
    let named = |Detail { name, values, .. }| -> (&'static str, Vec<f64>) { (name, values) };
    assert!(details.into_iter().map(named).any(|it| it == ("lower", vec![lowest.unwrap()])));

    for (neighbors, k) in [(Neighbors::Count(30), 30_usize), (Neighbors::Fraction(0.5), 60)] {
        assert_eq!(Smoother::new().bandwidth(neighbors).fit(&x, &y)?.neighbors(), Some(k));
    }
    Ok(())
}

#[test]
fn conversions_and_defaults() {
    let cv: Selector = Selector::new(Method::Cv);
    assert_eq!(Selector::from(Method::Cv), cv);
    assert_eq!(Bandwidth::from(0.5), Bandwidth::Fixed(0.5));
    assert_eq!(
        [Bandwidth::from(Method::Cv), cv.clone().into()],
        [0, 1].map(|_| Bandwidth::Selected(cv.clone()))
    );
    assert_eq!(
        [Bandwidths::from(Method::Cv), cv.clone().into()],
        [0, 1].map(|_| Bandwidths::Selected(cv.clone()))
    );
    assert_eq!(
        [JointBandwidth::from(Method::Cv), cv.clone().into()],
        [0, 1].map(|_| JointBandwidth::Select(cv.clone()))
    );
    let neighbors = Neighbors::Selected(cv);
    assert_eq!(Bandwidth::from(neighbors.clone()), Bandwidth::Neighbors(neighbors));
    assert_eq!(Bandwidths::from(vec![0.5]), Bandwidths::Given(vec![0.5]));
    assert_eq!(Degree::from(2), Degree::Fixed(2));
    assert_ne!(Smoother::new().degree(Degree::Auto), Smoother::new());
    assert_eq!(Degrees::from(2), Degrees::Same(2));
    assert_eq!(Degrees::from(vec![1, 2]), Degrees::Each(vec![1, 2]));

    let smoother = Smoother::new().bandwidth(Method::Auto).degree(Degree::AboveDerivative);
    let smoother = smoother.derivative(0).kernel(Kernel::Epanechnikov).family(Family::Gaussian);
    assert_eq!(smoother.robust(0).sparse(Sparse::Widen), Smoother::default());
    let estimator = DensityEstimator::new().bandwidth(Method::Auto).kernel(Kernel::Gaussian);
    assert_eq!(estimator.bounds(f64::NEG_INFINITY, f64::INFINITY), DensityEstimator::default());
    assert_eq!(JointBandwidth::default(), Method::Auto.into());
    assert_eq!(JointDensityEstimator::new().bandwidth(Method::Auto), Default::default());
    let interval = Interval::new().level(0.95).simultaneous(false).seed(0);
    assert_eq!(interval.method(IntervalMethod::Asymptotic), Interval::default());
    let regressor = Regressor::new()
        .bandwidths(Method::Cv)
        .degrees(1)
        .basis(Basis::Glp)
        .kernel(Kernel::Gaussian)
        .kernel_order(2_usize)
        .unordered_kernel(UnorderedKernel::AitchisonAitken)
        .ordered_kernel(OrderedKernel::LiRacine)
        .bandwidth_type(BandwidthType::Fixed)
        .family(Family::Gaussian);
    assert_eq!(regressor, Regressor::default());
}

#[test]
fn selectors_take_their_options() -> Result<()> {
    let [x, y, _] = columns();
    let select = |selector: Selector| Smoother::new().bandwidth(selector).select(&x, &y);
    let gcv = Selector::new(Method::Gcv).lower(0.2).upper(2.0).leverage(Leverage::Mean);
    assert!((0.2..=2.0).contains(&select(gcv)?.bandwidth));
    let irot = Selector::new(Method::Irot).trim(0.01).edge(0.1).max_blocks(3_usize).stages(1_usize);
    assert_eq!(select(irot)?.method, Method::Irot);
    Ok(())
}

#[test]
fn densities() -> Result<()> {
    let [_, y, w] = columns();
    let estimator =
        DensityEstimator::new().bandwidth(Method::Sj).kernel(Kernel::Biweight).bounds(-2.0, 2.0);
    let (density, selection): (Density, Selection) = (estimator.fit(&y)?, estimator.select(&y)?);
    assert_eq!(density.selection(), Some(&selection));
    assert_eq!((density.bandwidth(), density.kernel()), (selection.bandwidth, Kernel::Biweight));
    assert_eq!(estimator.bandwidth(&selection).fit_weighted(&y, &w)?.n(), ROWS);
    assert_finite(ROWS, [density.pdf(&y)?, density.logpdf(&y)?, density.cdf(&y)?]);
    assert_finite(7, [density.sample(7_usize, 1_u64)?, density.grid(7_usize)?]);
    for bandwidth in [Bandwidth::Fixed(0.3), Selector::new(Method::Nrd0).into()] {
        assert!(DensityEstimator::new().bandwidth(bandwidth).fit(&y)?.bandwidth() > 0.0);
    }
    Ok(())
}

#[test]
fn joint_densities() -> Result<()> {
    let [x, y, w] = columns();
    let estimator = JointDensityEstimator::new()
        .names(["x", "y"])
        .bandwidth(Selector::new(Method::Plugin).diagonal(true));
    let density: JointDensity = estimator.fit_weighted(&[&x, &y], &w)?;
    assert_eq!([density.n(), density.dimension()], [ROWS, 2]);
    let (kept, weights): (&[Vec<f64>], &[f64]) = (density.columns(), density.weights());
    assert_finite(ROWS, [kept[1].clone(), weights.to_vec()]);
    assert_finite(ROWS, [density.pdf(&[&x, &y])?, density.logpdf(&[&x, &y])?]);
    let draws: Vec<Vec<f64>> = density.sample(9_usize, 1_u64)?;
    let grid: Vec<Vec<f64>> = density.grid(Some(3_usize))?;
    assert_finite(9, [draws[1].clone(), grid[1].clone(), density.levels(&[0.5; 9])?]);

    let selection: &MatrixSelection = density.selection().unwrap();
    assert_eq!(JointBandwidth::from(selection), JointBandwidth::Matrix(density.bandwidth()));
    let MatrixSelection { bandwidth, method, status, score, details, .. } = selection.clone();
    let (score, details): (Option<f64>, Vec<(&'static str, f64)>) = (score, details);
    assert_eq!((bandwidth, method, status), (density.bandwidth(), Method::Plugin, Status::Ok));
    assert!(score.is_some() && details.iter().any(|detail| detail.0 == "effective_n"));
    for given in [JointBandwidth::Deviation(2.0), JointBandwidth::Deviations(vec![2.0; 2])] {
        let estimator = estimator.clone().names(vec![String::from("a"), String::from("b")]);
        assert_eq!(
            estimator.bandwidth(given).fit(&[&x, &y])?.bandwidth(),
            [[4.0, 0.0], [0.0, 4.0]]
        );
    }
    Ok(())
}

#[test]
fn regression() -> Result<()> {
    let [x, y, w] = columns();
    let predictors: [Predictor<'_>; 2] = [
        Predictor::new("x", PredictorKind::Continuous, &x).bounds(-1.0, 4.0),
        Predictor::new("arm", PredictorKind::Unordered, &w),
    ];
    let search = Selector::new(Method::Cv).starts(2_usize).seed(1_u64).subsample(100_usize);
    let regressor = Regressor::new()
        .bandwidths(search.start(vec![0.3, 0.2]))
        .degrees(Degrees::Auto(0..=1, DegreeSearch::Exhaustive));
    let fit: Regression = regressor.fit_weighted(&predictors, &y, &w)?;
    let (fitted, out): (&[f64], Vec<bool>) = (fit.fitted(), fit.smoothed_out());
    assert_eq!((fit.n(), out.len()), (ROWS, 2));
    assert_finite(ROWS, [fitted.to_vec(), fit.residuals(), fit.weights()]);
    assert_finite(2, [fit.scale_factors(), vec![fit.r2(), fit.criterion(Method::Aicc)?]]);

    let at: &[&[f64]] = &[&[1.5], &[2.0]];
    let (band, gradient): (Band, Vec<Vec<f64>>) =
        (fit.interval(at, &Interval::new())?, fit.gradient(at)?);
    assert_finite(1, [fit.predict(at)?, fit.standard_error(at)?, band.lower, gradient[1].clone()]);

    let RegressionSelection { bandwidths, degrees, method, score, status, start_scores, .. } =
        fit.selection().unwrap().clone();
    let (own, own_degrees): (&[f64], &[usize]) = (fit.bandwidths(), fit.degrees());
    assert_eq!((bandwidths, degrees), (own.to_vec(), own_degrees.to_vec()));
    assert_eq!((method, status), (Method::Cv, Status::Ok));
    assert_finite(start_scores.len(), [start_scores]);
    assert_finite(1, [vec![score]]);
    let scaled = Regressor::new().bandwidths(Bandwidths::ScaleFactors(vec![1.0, 0.5]));
    assert!(scaled.fit(&predictors, &y)?.selection().is_none());
    Ok(())
}

#[test]
fn errors_and_free_functions() -> std::result::Result<(), Box<dyn std::error::Error + Send + Sync>>
{
    let kind = |x: &[f64]| Smoother::new().fit(x, &[1.0, 2.0]).unwrap_err().kind();
    assert_eq!(kind(&[0.0, f64::INFINITY]), ErrorKind::InvalidData);
    assert_eq!(kind(&[1.0, 1.0]), ErrorKind::InsufficientData);
    assert_eq!(set_threads(0).unwrap_err().kind(), ErrorKind::InvalidArgument);
    let count: usize = threads();
    set_threads(count)?;
    let converted: f64 = convert_bandwidth(1.0, Kernel::Gaussian, Kernel::Epanechnikov)?;
    assert!((converted - 2.2138).abs() < 1e-4);
    let origin: Origin = Origin::of([u64::MAX, u64::MAX - 2]);
    assert_eq!((origin.offset(u64::MAX), origin.restore(2.0)), (2.0_f64, i128::from(u64::MAX)));
    Ok(())
}
