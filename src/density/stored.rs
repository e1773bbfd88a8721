//! Densities under the feature `serde`.

use super::joint::{JointBandwidth, JointDensity, JointDensityEstimator, MatrixSelection};
use super::{Density, DensityEstimator};
use crate::error::Result;
use crate::search::Selection;
use crate::stored::{Stored, stored_as_rows};

stored_as_rows!(Density);
stored_as_rows!(JointDensity);

impl Density {
    fn stored(&self) -> Stored<DensityEstimator, Selection> {
        let ([lower, upper], points) = (self.domain.ends(), &self.points);
        let options = DensityEstimator::new()
            .bandwidth(self.bandwidth)
            .kernel(self.kernel)
            .bounds(lower, upper);
        Stored::new(
            options,
            self.selection.clone(),
            vec![points.row_positions()],
            points.each_row_weight(),
        )
    }

    fn opened(stored: Stored<DensityEstimator, Selection>) -> Result<Self> {
        let density = stored.options.fit_weighted(stored.columns(1)?[0], &stored.weights)?;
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
