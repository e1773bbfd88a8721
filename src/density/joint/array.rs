//! The same calls on `ndarray` matrices, which have one row for each point.

use ndarray::{Array2, ArrayView2};

use super::{JointBandwidth, JointDensity, JointDensityEstimator, MatrixSelection};
use crate::data::array::{from_columns, with_columns};
use crate::error::Result;

impl From<ArrayView2<'_, f64>> for JointBandwidth {
    fn from(matrix: ArrayView2<'_, f64>) -> Self {
        Self::Matrix(matrix.rows().into_iter().map(|row| row.to_vec()).collect())
    }
}

impl JointDensityEstimator {
    /// [`fit`](Self::fit) or [`fit_weighted`](Self::fit_weighted) for the rows of a matrix. A
    /// column-major one is read in place.
    ///
    /// ```
    /// let x = ndarray::Array2::from_shape_fn((200, 2), |(i, j)| (i as f64 * (1.0 + j as f64)).sin());
    /// let density = bandwise::JointDensityEstimator::new().fit_array(x.view(), None)?;
    /// assert_eq!(density.bandwidth_array().dim(), (2, 2));
    /// assert_eq!(density.pdf_array(x.view())?.len(), 200);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for those.
    pub fn fit_array(
        &self,
        x: ArrayView2<'_, f64>,
        weights: Option<&[f64]>,
    ) -> Result<JointDensity> {
        with_columns(x, |columns| self.fit_columns(columns, weights))
    }
}

impl MatrixSelection {
    /// The covariance matrix of the kernel.
    pub fn bandwidth_array(&self) -> Array2<f64> {
        from_columns(&self.bandwidth)
    }
}

impl JointDensity {
    /// The covariance matrix of the kernel.
    pub fn bandwidth_array(&self) -> Array2<f64> {
        from_columns(&self.bandwidth())
    }

    /// [`pdf`](Self::pdf) at the rows of a matrix, with its errors.
    pub fn pdf_array(&self, at: ArrayView2<'_, f64>) -> Result<Vec<f64>> {
        with_columns(at, |at| self.pdf(at))
    }

    /// [`logpdf`](Self::logpdf) at the rows of a matrix, with its errors.
    pub fn logpdf_array(&self, at: ArrayView2<'_, f64>) -> Result<Vec<f64>> {
        with_columns(at, |at| self.logpdf(at))
    }

    /// [`sample`](Self::sample) as a matrix, with its errors.
    pub fn sample_array(&self, n: usize, seed: u64) -> Result<Array2<f64>> {
        Ok(from_columns(&self.sample(n, seed)?))
    }

    /// [`grid`](Self::grid) as a matrix, with its errors.
    pub fn grid_array(&self, points: Option<usize>) -> Result<Array2<f64>> {
        Ok(from_columns(&self.grid(points)?))
    }
}
