//! A regression under the feature `serde`.

use serde::{Deserialize, Serialize};
use serde_with::As;

use super::table::Column;
use super::{Predictor, PredictorKind, Regression, RegressionSelection, Regressor};
use crate::error::Result;
use crate::stored::{Float, Stored, stored_as_rows};

stored_as_rows!(Regression);

#[derive(Serialize, Deserialize)]
struct Options {
    regressor: Regressor,
    /// The name, kind and bounds of each, with NaN for its range. The stored columns are these, and then y.
    #[serde(with = "As::<Vec<(serde_with::Same, serde_with::Same, [Float; 2])>>")]
    predictors: Vec<(String, PredictorKind, [f64; 2])>,
    /// Missing in fits that were stored before `Regressor::older_rules` was.
    #[serde(default)]
    names_its_rules: bool,
}

impl Regression {
    fn stored(&self) -> Stored<Options, RegressionSelection> {
        let regressor = self
            .product
            .options
            .clone()
            .bandwidths(self.bandwidths().to_vec())
            .degrees(self.degrees().to_vec());
        let describe = |column: &Column| {
            (
                column.name.clone(),
                column.kind,
                if column.is_ranged { [f64::NAN; 2] } else { column.domain.ends() },
            )
        };
        let options = Options {
            regressor,
            predictors: self.product.table.columns.iter().map(describe).collect(),
            names_its_rules: true,
        };
        let columns = self.columns.iter().chain([&self.y]).cloned().collect();
        Stored::new(options, self.selection.clone(), columns, self.stored_weights())
    }

    fn opened(stored: Stored<Options, RegressionSelection>) -> Result<Self> {
        let Options { regressor, predictors, names_its_rules } = &stored.options;
        let mut regressor = regressor.clone();
        regressor.older_rules |= !names_its_rules;
        let columns = stored.columns(predictors.len() + 1)?;
        let predictors: Vec<_> = (predictors.iter().zip(&columns))
            .map(|(&(ref name, kind, bounds), values)| {
                let predictor = Predictor::new(name, kind, values);
                if bounds[0].is_nan() {
                    predictor.bounds_to_range()
                } else {
                    predictor.bounds(bounds[0], bounds[1])
                }
            })
            .collect();
        let mut fit =
            regressor.fit_weighted(&predictors, columns[predictors.len()], &stored.weights)?;
        fit.selection = stored.selection;
        Ok(fit)
    }
}
