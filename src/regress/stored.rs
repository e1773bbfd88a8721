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
    /// The name, kind and bounds of each. The stored columns are these, and then y.
    #[serde(with = "As::<Vec<(serde_with::Same, serde_with::Same, [Float; 2])>>")]
    predictors: Vec<(String, PredictorKind, [f64; 2])>,
}

impl Regression {
    fn stored(&self) -> Stored<Options, RegressionSelection> {
        let regressor = self
            .product
            .options
            .clone()
            .bandwidths(self.bandwidths().to_vec())
            .degrees(self.degrees().to_vec());
        let describe = |column: &Column| (column.name.clone(), column.kind, column.domain.ends());
        let options = Options {
            regressor,
            predictors: self.product.table.columns.iter().map(describe).collect(),
        };
        let columns = self.columns.iter().chain([&self.y]).cloned().collect();
        Stored::new(options, self.selection.clone(), columns, self.stored_weights())
    }

    fn opened(stored: Stored<Options, RegressionSelection>) -> Result<Self> {
        let Options { regressor, predictors } = &stored.options;
        let columns = stored.columns(predictors.len() + 1)?;
        let predictors: Vec<_> = (predictors.iter().zip(&columns))
            .map(|(&(ref name, kind, bounds), values)| Predictor { name, kind, values, bounds })
            .collect();
        let mut fit =
            regressor.fit_weighted(&predictors, columns[predictors.len()], &stored.weights)?;
        fit.selection = stored.selection;
        Ok(fit)
    }
}
