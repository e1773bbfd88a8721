//! Additive models, through the crate's own interface.

use bandwise::PredictorKind::{Continuous, Unordered};
use bandwise::{AdditiveModel, Family, Monotone, Predictor, TermOptions};

use crate::data::{distance, mapped};

/// Three columns that fill the cube evenly, without a pattern between them.
pub fn columns(rows: usize) -> [Vec<f64>; 3] {
    [2.0_f64, 3.0, 5.0].map(|it| (0..rows).map(|row| (row as f64 * it.sqrt()).fract()).collect())
}

#[test]
fn lines_are_reproduced() {
    let [a, b, _] = columns(200);
    let y: Vec<f64> = a.iter().zip(&b).map(|(a, b)| 1.0 + 2.0 * a - 3.0 * b).collect();
    let predictors = [Predictor::new("a", Continuous, &a), Predictor::new("b", Continuous, &b)];
    let fit = AdditiveModel::new().fit(&predictors, &y).unwrap();
    assert!(fit.converged() && distance(&fit.fitted(), &y) < 1e-6);
    assert!(distance(&fit.predict(&[&[0.5], &[0.25]]).unwrap(), &[1.25]) < 1e-6);
}

#[test]
fn each_term_finds_its_own_shape() {
    let [a, b, noise] = columns(2000);
    let arm = mapped(&b, |b| (3.0 * b).floor());
    let y: Vec<f64> = (0..2000).map(|it| (6.0 * a[it]).sin() + arm[it] + 0.3 * noise[it]).collect();
    let predictors = [Predictor::new("a", Continuous, &a), Predictor::new("arm", Unordered, &arm)];
    let fit = AdditiveModel::new().fit(&predictors, &y).unwrap();
    let (curve, levels) = (
        fit.terms()[0].predict(&[0.25, 0.75]).unwrap(),
        fit.terms()[1].predict(&[0.0, 2.0]).unwrap(),
    );
    assert!((curve[0] - curve[1] - (1.5_f64.sin() - 4.5_f64.sin())).abs() < 0.05);
    assert!((levels[1] - levels[0] - 2.0).abs() < 0.02);
    assert_eq!(
        AdditiveModel::new().fit(&[predictors[1], predictors[0]], &y).unwrap().df(),
        fit.df()
    );
}

#[test]
fn a_term_takes_options_by_its_name() {
    let [a, _, chance] = columns(500);
    let y: Vec<f64> = a.iter().zip(&chance).map(|(a, chance)| f64::from(a > chance)).collect();
    let (rising, predictors) =
        (TermOptions::new().monotone(Monotone::Increasing), [Predictor::new("a", Continuous, &a)]);
    let model = AdditiveModel::new().family(Family::Binomial).term("a", rising.clone());
    let at = [0.1, 0.3, 0.5, 0.7, 0.9];
    assert!(distance(&model.fit(&predictors, &y).unwrap().predict(&[&at]).unwrap(), &at) < 0.06);
    assert!(model.term("b", rising).fit(&predictors, &y).is_err());
}
