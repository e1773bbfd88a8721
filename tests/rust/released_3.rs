//! A program written against the third release, which uses what it added to `released_2.rs`.
//!
//! It must keep compiling and running as it is.

use bandwise::{
    Additive, AdditiveModel, AnyDensity, Band, Calendar, Density, Family, JointDensity,
    JointDensityEstimator, Jump, Monotone, Predictor, PredictorKind, Quantiles, Regression,
    Regressor, Result, Smooth, Smoother, Term, TermOptions, Transform,
};

type At<T, R> = fn(&T, &[f64]) -> Result<R>;
type Rows<T, R> = fn(&T, &[&[f64]]) -> Result<R>;

const _: [At<Smooth, Vec<f64>>; 3] = [Smooth::expected, Smooth::inverse, Smooth::local_bandwidth];
const _: [fn(&Smooth) -> Vec<f64>; 3] =
    [Smooth::expected_by_row, Smooth::filled, Smooth::anomaly_scores];
const _: [fn(&Smooth) -> &[f64]; 2] = [Smooth::breaks, Smooth::seasons];
const _: fn(u32) -> f64 = |count| Calendar::new(1.0, 0.0).months(count);
const _: fn(&Smooth) -> Vec<[f64; 2]> = Smooth::reversals;
const _: fn(&Jump) -> [f64; 4] = |it| [it.position, it.size, it.lower, it.upper];
const _: At<Quantiles, Vec<Vec<f64>>> = Quantiles::predict;
const _: fn(&Quantiles) -> &[f64] = Quantiles::levels;
const _: fn(&Quantiles) -> (usize, f64, bool) =
    |it| (it.n(), it.bandwidth(), it.selection().is_some());
const _: fn(&Density, f64) -> Result<Vec<[f64; 2]>> = Density::highest_density;
const _: fn(&JointDensity, &[usize]) -> Result<AnyDensity> = JointDensity::marginal;
const _: fn(Regressor, &Regression) -> Regressor = |it, fit| it.within_range(fit.within_range());
const _: [fn(&Additive) -> f64; 4] =
    [Additive::intercept, Additive::df, Additive::sigma, Additive::r2];
const _: [fn(&Additive) -> Vec<f64>; 3] =
    [Additive::fitted, Additive::residuals, Additive::working_residuals];
const _: Rows<Additive, Vec<f64>> = Additive::predict;
const _: Rows<Additive, Vec<Vec<f64>>> = Additive::contributions;
const _: fn(&Additive) -> &[Vec<usize>] = Additive::repeats;
const _: fn(&Additive) -> (usize, bool) = |it| (it.n(), it.converged());
const _: At<Term, Vec<f64>> = Term::predict;
const _: fn(&Term) -> (&str, PredictorKind, Option<f64>) =
    |it| (it.name(), it.kind(), it.bandwidth());

fn rows() -> [Vec<f64>; 3] {
    let x: Vec<f64> = (0..60).map(f64::from).collect();
    let y = x
        .iter()
        .map(|x| 2.0 + x / 10.0 + (x * x).sin() / 4.0 + 9.0 * f64::from(*x >= 30.0))
        .collect();
    [x, y, vec![1.0; 60]]
}

#[test]
fn curves() -> Result<()> {
    let [x, y, w] = rows();
    let series = Smoother::new().find_seasons(true).max_gap(5.0).calendar(None::<Calendar>);
    let jumps: Vec<Jump> = series.clone().find_breaks(true).fit(&x, &y)?.jumps();
    assert_eq!(jumps.len(), series.breaks([29.5]).fit(&x, &y)?.jumps().len());
    let known = Smoother::new()
        .monotone(Monotone::Increasing)
        .limits(0.0, 12.0)
        .subject((0..60).map(|it| it % 6));
    assert!(known.fit(&x, &y)?.fitted().is_sorted());
    assert_eq!(Smoother::new().y_period(360.0).fit(&x, &y)?.fitted().len(), 60);
    let fan = Smoother::new().quantiles(&x, &y, &[0.5])?;
    assert_eq!(Smoother::new().quantiles_weighted(&x, &y, &w, &[0.5])?.fitted().len(), 1);
    assert!(fan.rank(&[10.0], &[99.0])?[0] > 0.9);
    Ok(())
}

#[test]
fn tables_and_densities() -> Result<()> {
    let [x, y, w] = rows();
    let term = TermOptions::new()
        .linear(false)
        .monotone(Monotone::Decreasing)
        .monotone(None)
        .period(None)
        .clock_changes([])
        .bandwidth(20.0);
    let (model, predictors) = (
        AdditiveModel::new().family(Family::Gamma).term("x", term),
        [Predictor::new("x", PredictorKind::Continuous, &x)],
    );
    let fit = model.fit(&predictors, &y)?;
    assert_eq!(model.fit_weighted(&predictors, &y, &w)?.df(), fit.df());
    let bands: [Band; 2] = [fit.interval(&[&x], 0.9)?, fit.term_interval(0, &x, 0.9)?];
    assert!(bands.iter().all(|it| it.lower[0] < it.upper[0]));
    assert!(fit.terms()[0].df() > 1.0 && fit.terms()[0].importance() > 0.0);

    let estimator = JointDensityEstimator::new()
        .period(0, 60.0)
        .bounds(0, 0.0, 60.0)
        .transform(1, Transform::Log);
    match estimator.fit_counted(&[&x, &y], &w, None)?.conditional(&[(0, 15.0)])? {
        AnyDensity::Single(it) => assert!(it.cdf(&[8.0])?[0] > 0.9),
        AnyDensity::Joint(it) => panic!("{} variables are left", it.dimension()),
        _ => panic!("one variable is left"),
    }
    Ok(())
}
