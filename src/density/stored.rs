//! Densities under the feature `serde`.

use super::joint::{JointBandwidth, JointDensity, JointDensityEstimator, MatrixSelection};
use super::support::Support;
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
        let Support { bounds: [lower, upper], transform, period, zero } = self.support;
        let mut options = DensityEstimator::new()
            .bandwidth(Bandwidth::of(&self.width))
            .kernel(self.kernel)
            .bounds(lower, upper)
            .transform(transform)
            .period(period);
        (options.zero, options.is_placed) = (zero, true);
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
    fn stored(&self) -> Stored<JointDensityEstimator, MatrixSelection> {
        let mut options =
            JointDensityEstimator::new().bandwidth(JointBandwidth::Matrix(self.bandwidth()));
        options.names.clone_from(&self.names);
        Stored::new(
            options,
            self.selection.clone(),
            self.columns().to_vec(),
            self.weights().to_vec(),
        )
    }

    fn opened(stored: Stored<JointDensityEstimator, MatrixSelection>) -> Result<Self> {
        let mut density =
            stored.options.fit_weighted(&stored.columns(stored.columns.len())?, &stored.weights)?;
        density.selection = stored.selection;
        Ok(density)
    }
}
