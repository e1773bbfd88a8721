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
        with_columns(x, |columns| self.fit_columns(columns, weights, None))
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

    /// [`pdf`](Self::pdf) at the rows of a matrix.
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// // One row at the origin gives the standard normal density.
    /// let density = estimator.fit(&[&[0.0], &[0.0]])?;
    /// let heights = density.pdf_array(ndarray::array![[0.0, 0.0], [1.0, 1.0]].view())?;
    /// assert!((heights[1] / heights[0] - (-1f64).exp()).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`pdf`](Self::pdf).
    pub fn pdf_array(&self, at: ArrayView2<'_, f64>) -> Result<Vec<f64>> {
        with_columns(at, |at| self.pdf(at))
    }

    /// [`logpdf`](Self::logpdf) at the rows of a matrix.
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// // One row at the origin gives the standard normal density.
    /// let density = estimator.fit(&[&[0.0], &[0.0]])?;
    /// let logs = density.logpdf_array(ndarray::array![[0.0, 0.0], [3.0, 4.0]].view())?;
    /// assert!((logs[0] - logs[1] - 12.5).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`logpdf`](Self::logpdf).
    pub fn logpdf_array(&self, at: ArrayView2<'_, f64>) -> Result<Vec<f64>> {
        with_columns(at, |at| self.logpdf(at))
    }

    /// [`sample`](Self::sample) as a matrix.
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// let density = estimator.fit(&[&[0.0, 1.0], &[10.0, 11.0]])?;
    /// let draws = density.sample_array(100, 7)?;
    /// assert_eq!(draws.dim(), (100, 2));
    /// assert!((draws.column(1).sum() / 100.0 - 10.5).abs() < 0.5);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`sample`](Self::sample).
    pub fn sample_array(&self, n: usize, seed: u64) -> Result<Array2<f64>> {
        Ok(from_columns(&self.sample(n, seed)?))
    }

    /// [`grid`](Self::grid) as a matrix.
    ///
    /// ```
    /// use bandwise::{JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// let density = estimator.fit(&[&[0.0, 1.0], &[10.0, 11.0]])?;
    /// let corners = ndarray::array![[-3.0, 7.0], [-3.0, 14.0], [4.0, 7.0], [4.0, 14.0]];
    /// assert_eq!(density.grid_array(Some(2))?, corners);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`grid`](Self::grid).
    pub fn grid_array(&self, points: Option<usize>) -> Result<Array2<f64>> {
        Ok(from_columns(&self.grid(points)?))
    }
}
