//! Matrices in any layout give what their columns give.

use bandwise::PredictorKind::Continuous;
use bandwise::{JointDensityEstimator, Predictor, Regressor};
use ndarray::{Array2, ShapeBuilder};

use crate::data::{Data, Design};

fn layouts(columns: [&[f64]; 2]) -> [Array2<f64>; 2] {
    let shape = (columns[0].len(), 2);
    [false, true].map(|by_column| {
        Array2::from_shape_fn(shape.set_f(by_column), |(row, column)| columns[column][row])
    })
}

#[test]
fn joint_densities() {
    let Data { x, y, .. } = Data::new(Design::Even, 80, 1);
    let columns = [&x[..], &y];
    let expected = JointDensityEstimator::new().fit(&columns).unwrap();
    for matrix in layouts(columns) {
        let found = JointDensityEstimator::new().fit_array(matrix.view(), None).unwrap();
        assert_eq!(found.pdf_array(matrix.view()), expected.pdf(&columns));
        let given = JointDensityEstimator::new().bandwidth(found.bandwidth_array().view());
        assert_eq!(given.fit(&columns).unwrap().bandwidth(), expected.bandwidth());
        let draws = found.sample_array(5, 3).unwrap();
        assert_eq!(draws.column(1).to_vec(), expected.sample(5, 3).unwrap()[1]);
    }
}

#[test]
fn regressions() {
    let Data { x, y, w } = Data::new(Design::Even, 80, 1).weighted();
    let (columns, regressor) = ([&x[..], &w], Regressor::new().bandwidths(vec![0.4, 2.0]));
    let predictors = columns.map(|values| Predictor::new("x", Continuous, values));
    let expected = regressor.fit(&predictors, &y).unwrap();
    for matrix in layouts(columns) {
        let found = regressor.fit_array(matrix.view(), &[Continuous; 2], &y, None).unwrap();
        assert_eq!(found.predict_array(matrix.view()), expected.predict(&columns));
        let slopes = found.gradient_array(matrix.view()).unwrap();
        assert_eq!(slopes.column(1).to_vec(), expected.gradient(&columns).unwrap()[1]);
        assert!(regressor.fit_array(matrix.view(), &[Continuous], &y, None).is_err());
    }
}
