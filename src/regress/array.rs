//! The same calls on `ndarray` matrices, which have one column for each predictor.

use ndarray::{Array2, ArrayView2};

use super::{Predictor, PredictorKind, Regression, Regressor};
use crate::data::array::{from_columns, with_columns};
use crate::error::{Error, Result};
use crate::interval::{Band, Interval};

impl Regressor {
    /// [`fit`](Self::fit) or [`fit_weighted`](Self::fit_weighted) for the columns of a matrix, which
    /// errors call "x0", "x1" and so on. A column-major one is read in place.
    ///
    /// ```
    /// use bandwise::{PredictorKind::{Continuous, Unordered}, Regressor};
    ///
    /// let x = ndarray::array![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]];
    /// let regressor = Regressor::new().bandwidths(vec![1.0, 0.0]);
    /// let fit = regressor.fit_array(x.view(), &[Continuous, Unordered], &[0.0, 1.0, 5.0, 6.0], None)?;
    /// assert!((fit.predict_array(ndarray::array![[0.5, 1.0]].view())?[0] - 5.5).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for those, and unless there is one kind for each column.
    pub fn fit_array(
        &self,
        x: ArrayView2<'_, f64>,
        kinds: &[PredictorKind],
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Regression> {
        let (given, needed) = (kinds.len(), x.ncols());
        if given != needed {
            return Err(Error::argument(format!(
                "there are {given} kinds for {needed} columns; give one for each"
            )));
        }
        let names: Vec<String> = (0..needed).map(|index| format!("x{index}")).collect();
        with_columns(x, |columns| {
            let predictor =
                |index: usize| Predictor::new(&names[index], kinds[index], columns[index]);
            Regression::new(self, &(0..needed).map(predictor).collect::<Vec<_>>(), y, weights)
        })
    }
}

impl Regression {
    /// [`predict`](Self::predict) at the rows of a matrix.
    ///
    /// ```
    /// use bandwise::{PredictorKind::Continuous, Regressor};
    /// use ndarray::array;
    ///
    /// // y is twice the first column, plus 5 times the second.
    /// let (x, y) = (array![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]], [0.0, 2.0, 5.0, 7.0]);
    /// let regressor = Regressor::new().bandwidths(vec![1.0, 1.0]);
    /// let fit = regressor.fit_array(x.view(), &[Continuous; 2], &y, None)?;
    /// assert!((fit.predict_array(array![[0.5, 0.5]].view())?[0] - 3.5).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`predict`](Self::predict).
    pub fn predict_array(&self, at: ArrayView2<'_, f64>) -> Result<Vec<f64>> {
        with_columns(at, |at| self.predict(at))
    }

    /// [`gradient`](Self::gradient) as a matrix of the same shape as `at`.
    ///
    /// ```
    /// use bandwise::{PredictorKind::Continuous, Regressor};
    /// use ndarray::array;
    ///
    /// // y is twice the first column, plus 5 times the second.
    /// let (x, y) = (array![[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]], [0.0, 2.0, 5.0, 7.0]);
    /// let regressor = Regressor::new().bandwidths(vec![1.0, 1.0]);
    /// let fit = regressor.fit_array(x.view(), &[Continuous; 2], &y, None)?;
    /// let slopes = fit.gradient_array(array![[0.5, 0.5]].view())?;
    /// assert!((slopes[[0, 0]] - 2.0).abs() < 1e-9);
    /// assert!((slopes[[0, 1]] - 5.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`gradient`](Self::gradient).
    pub fn gradient_array(&self, at: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        Ok(from_columns(&with_columns(at, |at| self.gradient(at))?))
    }

    /// [`standard_error`](Self::standard_error) at the rows of a matrix.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let regressor = Regressor::new().degrees(0).bandwidths(vec![1e6]);
    /// let fit = regressor.fit(&[dose], &[1.0, 3.0, 1.0, 3.0])?;
    /// let errors = fit.standard_error_array(ndarray::array![[1.5]].view())?;
    /// // The standard error of a mean is about σ/√n.
    /// assert!((errors[0] - fit.sigma() / 2.0).abs() < 0.1);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`standard_error`](Self::standard_error).
    pub fn standard_error_array(&self, at: ArrayView2<'_, f64>) -> Result<Vec<f64>> {
        with_columns(at, |at| self.standard_error(at))
    }

    /// [`interval`](Self::interval) at the rows of a matrix.
    ///
    /// ```
    /// use bandwise::{Interval, Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let regressor = Regressor::new().degrees(0).bandwidths(vec![1e6]);
    /// let fit = regressor.fit(&[dose], &[1.0, 3.0, 1.0, 3.0])?;
    /// let band = fit.interval_array(ndarray::array![[1.5]].view(), &Interval::new())?;
    /// assert!(band.lower[0] < 2.0 && 2.0 < band.upper[0]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`interval`](Self::interval).
    pub fn interval_array(&self, at: ArrayView2<'_, f64>, options: &Interval) -> Result<Band> {
        with_columns(at, |at| self.interval(at, options))
    }
}
