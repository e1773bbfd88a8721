//! Densities under the feature `serde`.

use super::joint::{JointDensity, JointDensityEstimator, MatrixSelection};
use super::{Density, DensityEstimator, values};
use crate::error::Result;
use crate::search::{Bandwidth, Selection};
use crate::stored::{Stored, stored_as_rows};

stored_as_rows!(Density);
stored_as_rows!(JointDensity);

impl Density {
    /// The values on the scale of any transform, the weight of each one's rows, and their number.
    pub(crate) fn table(&self) -> [Vec<f64>; 3] {
        let points = self.source.points();
        let counts: Vec<f64> = values::table(points).map(|row| row.2).collect();
        let weights = points.w.iter().zip(&counts).map(|(w, count)| w / count).collect();
        [points.x.to_vec(), weights, counts]
    }

    fn stored(&self) -> Stored<DensityEstimator, Selection> {
        let options = DensityEstimator::placed(self.support)
            .bandwidth(Bandwidth::of(&self.width))
            .kernel(self.kernel);
        let [x, weights, counts] = self.table();
        Stored::new(options, self.selection.clone(), vec![x, counts], weights)
    }

    fn opened(stored: Stored<DensityEstimator, Selection>) -> Result<Self> {
        let columns = stored.columns(stored.columns.len().clamp(1, 2))?;
        let density = stored.options.fit_columns(
            columns[0],
            Some(&stored.weights),
            columns.get(1).copied(),
        )?;
        Ok(Self { selection: stored.selection, ..density })
    }
}

impl JointDensity {
    /// Any counts follow the variables.
    fn stored(&self) -> Stored<JointDensityEstimator, MatrixSelection> {
        let (weights, counts) = self.weights_and_counts();
        let columns = self.columns().iter().cloned().chain(counts).collect();
        Stored::new(self.options(), self.selection.clone(), columns, weights)
    }

    fn opened(stored: Stored<JointDensityEstimator, MatrixSelection>) -> Result<Self> {
        let columns = stored.columns(stored.columns.len())?;
        let (variables, counts) =
            columns.split_at(stored.options.dimension().unwrap_or(0).min(columns.len()));
        let mut density = stored.options.fit_columns(
            variables,
            Some(&stored.weights),
            counts.first().copied(),
        )?;
        density.selection = stored.selection;
        Ok(density)
    }
}
