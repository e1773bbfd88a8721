//! Options, selections and fits open as they were stored.

use bandwise::PredictorKind::{Continuous, Unordered};
use bandwise::{
    Additive, AdditiveModel, DensityEstimator, Dependence, Family, Interval, JointDensity,
    JointDensityEstimator, Kernel, Method, Neighbors, Predictor, Quantiles, Regressor, Selection,
    Selector, Side, Smooth, Smoother, Sparse, Status, Transform,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::data::{Data, Design, Excesses, distance, mapped};

fn reopened<T: Serialize + DeserializeOwned>(value: &T) -> T {
    let text = serde_json::to_string(value).unwrap();
    assert!(text.starts_with(r#"{"format":"#), "{text}");
    serde_json::from_str(&text).unwrap()
}

#[test]
fn options() {
    let selector = Selector::new(Method::Cv).lower(0.1);
    let smoother = Smoother::new().bandwidth(selector).degree(2).kernel(Kernel::Tricube).robust(2);
    assert_eq!(reopened(&smoother), smoother);
    let estimator = DensityEstimator::new().bounds(0.0, f64::INFINITY).bandwidth(Method::Sj);
    assert_eq!(reopened(&estimator), estimator);
    let interval = Interval::new().level(0.9).simultaneous(true);
    assert_eq!(reopened(&interval), interval);
}

#[test]
fn curves() {
    let mut data = Data::new(Design::Tied, 150, 1).weighted();
    data.y = mapped(&data.y, f64::exp);
    (data.y[3], data.w[5]) = (f64::NAN, 0.0);
    for smoother in [
        Smoother::new(),
        Smoother::new().bandwidth(Method::Ste),
        Smoother::new().bandwidth(Method::Adaptive),
        Smoother::new().derivative(1).robust(2),
        Smoother::new().monotone(bandwise::Monotone::Decreasing).limits(0.5, f64::INFINITY),
        Smoother::new().subject((0..150).map(|row| row % 11)),
        Smoother::new().y_period(2.0),
        Smoother::new().bandwidth(Neighbors::Fraction(0.3)).family(Family::Gamma),
    ] {
        let fit = data.fit(&smoother);
        let opened = reopened(&fit);
        assert_eq!(opened.selection(), fit.selection());
        assert!(distance(&opened.fitted(), &fit.fitted()) < 1e-10);
        let errors = [&opened, &fit].map(|fit| fit.standard_error(&data.x).unwrap());
        assert!(distance(&errors[0], &errors[1]) < 1e-10);
    }
}

#[test]
fn quantiles() {
    let Data { x, y, w } = Data::new(Design::Tied, 150, 1).weighted();
    let fan = Smoother::new().quantiles_weighted(&x, &y, &w, &[0.9, 0.2]).unwrap();
    let opened = reopened(&fan);
    assert_eq!((opened.levels(), opened.selection()), (fan.levels(), fan.selection()));
    assert!(distance(&opened.fitted().concat(), &fan.fitted().concat()) < 1e-10);
}

#[test]
fn densities_and_regressions() {
    let Data { x, y, w } = Data::new(Design::Even, 80, 2).weighted();
    let density = DensityEstimator::new().bounds(0.0, f64::INFINITY).fit_weighted(&x, &w).unwrap();
    let opened = reopened(&density);
    assert_eq!(opened.selection(), density.selection());
    assert!(distance(&opened.pdf(&x).unwrap(), &density.pdf(&x).unwrap()) < 1e-12);

    let counts = mapped(&w, |w| (3.0 * w).ceil());
    let shifted = mapped(&x, |x| x + 1.0);
    for estimator in [
        DensityEstimator::new().transform(Transform::Log).bandwidth(Method::Adaptive),
        DensityEstimator::new().period(0.7),
    ] {
        let density = estimator.fit_counted(&shifted, &counts, None).unwrap();
        let medians = [&reopened(&density), &density].map(|it| it.quantile(&[0.5]).unwrap());
        assert!(distance(&medians[0], &medians[1]) < 1e-10);
        assert!(distance(&density.cdf(&medians[0]).unwrap(), &[0.5]) < 1e-10);
    }

    let columns = [&x[..], &y];
    let joint = JointDensityEstimator::new().fit_weighted(&columns, &w).unwrap();
    let values = [reopened(&joint).pdf(&columns).unwrap(), joint.pdf(&columns).unwrap()];
    assert!(distance(&values[0], &values[1]) < 1e-12);

    let arm = mapped(&w, |w| f64::from(w > 1.0));
    let predictors = [Predictor::new("x", Continuous, &x), Predictor::new("arm", Unordered, &arm)];
    let fit = Regressor::new().fit_weighted(&predictors, &y, &w).unwrap();
    let opened = reopened(&fit);
    assert_eq!(opened.selection(), fit.selection());
    assert!(distance(opened.fitted(), fit.fitted()) < 1e-10);
}

/// Fits of the kinds that the third release added.
fn third_fits() -> (Additive, JointDensity, Quantiles, Smooth) {
    let [a, b, noise] = crate::additive::columns(40);
    let y: Vec<f64> = (0..40).map(|it| (4.0 * a[it]).sin() + b[it] + 0.2 * noise[it]).collect();
    let predictors = [Predictor::new("a", Continuous, &a), Predictor::new("b", Continuous, &b)];
    let joint = JointDensityEstimator::new().bounds(0, 0.0, 1.0).period(1, 1.0);
    (
        AdditiveModel::new().fit(&predictors, &y).unwrap(),
        joint.fit(&[&a, &b]).unwrap(),
        Smoother::new().quantiles(&a, &y, &[0.2, 0.8]).unwrap(),
        Smoother::new().monotone(bandwise::Monotone::Decreasing).fit(&a, &y).unwrap(),
    )
}

fn readings(
    (additive, joint, fan, curve): &(Additive, JointDensity, Quantiles, Smooth),
) -> Vec<f64> {
    let at = [0.1, 0.6];
    [
        additive.fitted(),
        additive.interval(&[&at, &at], 0.9).unwrap().upper,
        joint.pdf(&[&at, &at]).unwrap(),
        fan.fitted().concat(),
        curve.fitted(),
    ]
    .concat()
}

#[test]
fn fits_of_format_4_open_with_their_values() {
    let (fits, text) = (third_fits(), include_str!("serde4.json"));
    for text in [text, &serde_json::to_string(&(&fits, readings(&fits))).unwrap()] {
        let (opened, expected): (_, Vec<f64>) = serde_json::from_str(text).unwrap();
        assert!(distance(&readings(&opened), &expected) < 1e-7);
    }
}

/// A line through (0, 1), (1, 3) and (2, 5), with a row that has no y.
const FORMAT_1: &str = r#"{
    "format": 1,
    "options": {"format": 1, "bandwidth": {"fixed": 4.0}, "degree": {"fixed": 1}, "derivative": 0,
        "kernel": "epanechnikov", "family": "gaussian", "robust": 0, "sparse": "widen"},
    "selection": null,
    "columns": [[0.0, 1.0, 2.0, 0.5], [1.0, 3.0, 5.0, "NaN"]],
    "weights": [1.0, 1.0, 1.0, 0.0]
}"#;

#[test]
fn format_1_opens_and_a_later_one_is_refused_by_name() {
    let fit: Smooth = serde_json::from_str(FORMAT_1).unwrap();
    assert!(distance(&fit.fitted(), &[1.0, 3.0, 5.0, 2.0]) < 1e-12);
    let later = FORMAT_1.replacen(r#""format": 1"#, r#""format": 999"#, 1);
    let error = serde_json::from_str::<Smooth>(&later).unwrap_err().to_string();
    assert!(error.contains("format 999") && error.contains("upgrade"), "{error}");
    let damaged = FORMAT_1.replace("[0.0, 1.0, 2.0, 0.5], ", "");
    assert!(serde_json::from_str::<Smooth>(&damaged).is_err());
}

/// What the second release stored, with the values that it gave. It is never written again.
fn second_release() -> Value {
    serde_json::from_str(include_str!("serde1.json")).unwrap()
}

fn opened<T: DeserializeOwned>(stored: &Value) -> T {
    serde_json::from_str(&stored.to_string()).unwrap()
}

#[test]
fn released_fits_open_with_their_values() {
    let mut excesses = Excesses::default();
    for (name, case) in second_release()["fits"].as_object().unwrap() {
        let (first, at): (Smooth, Vec<f64>) = (opened(&case["stored"]), opened(&case["at"]));
        for fit in [&first, &reopened(&first)] {
            let noise = fit.noise();
            assert_eq!(noise.kind.name(), case["kind"], "{name}");
            assert_eq!(fit.selection(), opened::<Option<_>>(&case["stored"]["selection"]).as_ref());
            for (reading, values) in [
                ("fitted", fit.fitted()),
                ("seasonal", fit.seasonal()),
                ("predict", fit.predict(&at).unwrap()),
                ("standard_error", fit.standard_error(&at).unwrap()),
                ("spread", fit.spread(&at).unwrap()),
                ("noise", vec![noise.sigma, noise.time, noise.effective_rows]),
            ] {
                let expected: Vec<f64> = opened(&case[reading]);
                excesses.check(distance(&values, &expected), 1e-7, (name, reading));
            }
        }
    }
    excesses.assert_none();
}

#[test]
fn released_options_and_selections_open() {
    let stored = second_release();
    // Every option is off its default, though no fit takes all of these together.
    let smoother = Smoother::new()
        .bandwidth(Selector::new(Method::Cv).lower(0.1))
        .degree(2)
        .derivative(1)
        .kernel(Kernel::Tricube)
        .family(Family::Gamma)
        .robust(2)
        .sparse(Sparse::Nan)
        .noise(Dependence::Correlated)
        .quantile(0.9)
        .period(24.0)
        .season([7.0, 30.0])
        .clock_changes([(5.0, -1.0)])
        .side(Side::Past);
    assert_eq!(opened::<Smoother>(&stored["smoother"]), smoother);

    let selection: Selection = opened(&stored["selection"]);
    assert_eq!((selection.method, selection.status, selection.degree), (Method::Cv, Status::Ok, 1));
    assert_eq!(selection.bandwidth, stored["selection"]["bandwidth"]);
    assert_eq!(selection.detail("lower"), Some(2.0));
    assert!(selection.curve.contains(&(selection.bandwidth, selection.score.unwrap())));
}
