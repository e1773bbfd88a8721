//! A fitted regression.

use std::sync::OnceLock;

use super::bandwidths::Study;
use super::product::Product;
use super::select::{self, Rule, as_smoother, select_on_line};
use super::surface::Surface;
use super::table::{Table, check_positions};
use super::{Bandwidths, Predictor, RegressionSelection, Regressor};
use crate::data::rows::with_unit_mean;
use crate::error::Result;
use crate::interval::{Band, Interval};
use crate::numeric::squared_correlation;
use crate::parallel::Memo;
use crate::search::Selector;
use crate::smooth::{Smooth, Smoother};

/// A kernel regression, made by [`Regressor::fit`].
///
/// Positions are given as one column for each predictor, in their order. A row with a missing
/// predictor gives NaN.
#[derive(Clone)]
pub struct Regression {
    pub(super) product: Product,
    /// The caller's columns.
    pub(crate) columns: Vec<Vec<f64>>,
    pub(crate) y: Vec<f64>,
    bandwidths: Vec<f64>,
    pub(super) selection: Option<RegressionSelection>,
    /// With one continuous predictor, the same fit on the sliding engine.
    line: Option<Smooth>,
    /// The fitted values and the leverages.
    at_rows: OnceLock<[Vec<f64>; 2]>,
}

impl Regressor {
    /// Regresses `y` on the predictors. A row with a missing value is left out.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let predictors = [
    ///     Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 0.0, 1.0, 2.0]),
    ///     Predictor::new("arm", PredictorKind::Unordered, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]),
    /// ];
    /// // y is twice the dose, plus 5 in arm 1.
    /// let y = [0.0, 2.0, 4.0, 5.0, 7.0, 9.0];
    /// let fit = Regressor::new().bandwidths(vec![1.0, 0.0]).fit(&predictors, &y)?;
    /// assert!((fit.predict(&[&[0.5], &[0.0]])?[0] - 1.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the options do not suit each other or the predictors, the lengths differ, a value cannot
    /// be used, or the basis has too many terms for the rows.
    pub fn fit(&self, predictors: &[Predictor<'_>], y: &[f64]) -> Result<Regression> {
        Regression::new(self, predictors, y, None)
    }

    /// Regresses with a non-negative weight for each row, proportional to its precision.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// let (y, weights) = ([1.0, 3.0, 99.0, 7.0], [1.0, 2.0, 0.0, 1.0]);
    /// let fit = Regressor::new().bandwidths(vec![2.0]).fit_weighted(&[dose], &y, &weights)?;
    /// // A row of weight 0 takes no part, but still gets a fitted value.
    /// assert!((fit.fitted()[2] - 5.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if a weight is negative.
    pub fn fit_weighted(
        &self,
        predictors: &[Predictor<'_>],
        y: &[f64],
        weights: &[f64],
    ) -> Result<Regression> {
        Regression::new(self, predictors, y, Some(weights))
    }
}

#[cfg(feature = "python")]
impl Regressor {
    /// About how long its search would take, in seconds, and the rows that it would run on.
    pub(crate) fn search_time(
        &self,
        predictors: &[Predictor<'_>],
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<(f64, usize)> {
        let Bandwidths::Selected(selector) = &self.bandwidths else { return Ok((0.0, 0)) };
        let table = Table::new(predictors, y, weights, self.family)?;
        let study = Study { table: &table, options: self };
        if as_smoother(study, 0).is_some() {
            Ok((0.0, 0))
        } else {
            select::duration(study, &selector.rule()?)
        }
    }
}

impl Regression {
    pub(crate) fn new(
        options: &Regressor,
        predictors: &[Predictor<'_>],
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Self> {
        options.validate()?;
        let options = &options.completed();
        let table = Table::new(predictors, y, weights, options.family)?;
        let study = Study { table: &table, options };
        let lowest = options.degrees.each(table.continuous().count())?;
        study.terms(&lowest)?;
        let (rule, given) = match &options.bandwidths {
            Bandwidths::Given(bandwidths) => (Rule::CV, Some(bandwidths.clone())),
            Bandwidths::ScaleFactors(factors) => (Rule::CV, Some(study.scaled(factors)?)),
            Bandwidths::Selected(selector) => (selector.rule()?, None),
        };
        let given_settings = given.as_deref().map(|given| study.settings(given)).transpose()?;
        let warm = rule.start.as_deref().map(|start| study.settings(start)).transpose()?;
        let fit_line = |smoother: Smoother| smoother.fit_columns(predictors[0].values, y, weights);
        let line_at = |study: Study<'_>, degrees: &[usize]| {
            as_smoother(study, degrees.first().copied().unwrap_or(0))
        };
        let choose = |study: Study<'_>| {
            select::select(study, &rule, warm.as_deref(), given_settings.as_deref())
        };
        let settled = |selection: Option<&RegressionSelection>| {
            let degrees = selection.map_or(&lowest, |it| &it.degrees).clone();
            let bandwidths =
                given.clone().or(selection.map(|it| it.bandwidths.clone())).unwrap_or_default();
            (bandwidths, degrees)
        };

        let selection = if given.is_some() && options.degrees.search().is_none() {
            None
        } else if line_at(study, &lowest).is_some() {
            let width = given_settings.as_ref().map(|settings| settings[0] * table.columns[0].unit);
            Some(select_on_line(study, &rule, width, fit_line)?)
        } else if options.robust > 0 {
            // Outliers spoil a first choice, but its fit still shows them. The second leaves them out.
            let (bandwidths, degrees) = settled(Some(&choose(study)?));
            let mut first = Product::new(options, table.clone(), &bandwidths, degrees)?;
            let sizes = first.make_robust();
            first.table.reweigh(&sizes, |size| f64::from(size < 1.0));
            Some(choose(first.study())?)
        } else {
            Some(choose(study)?)
        };
        let (bandwidths, degrees) = settled(selection.as_ref());
        let mut product = Product::new(options, table, &bandwidths, degrees)?;
        let line = line_at(product.study(), &product.degrees)
            .map(|it| fit_line(it.bandwidth(bandwidths[0].min(f64::MAX))))
            .transpose()?;
        let columns = predictors.iter().map(|predictor| predictor.values.to_vec()).collect();
        if line.is_none() {
            product.make_robust();
        }
        Ok(Self {
            product,
            columns,
            y: y.to_vec(),
            bandwidths,
            selection,
            line,
            at_rows: OnceLock::new(),
        })
    }

    /// One for each predictor: h or k for a continuous one, and λ for the others.
    pub fn bandwidths(&self) -> &[f64] {
        &self.bandwidths
    }

    /// The bandwidths, free of each predictor's spread and of the sample's size.
    ///
    /// ```
    /// use bandwise::{Bandwidths, Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// let y = [1.0, 3.0, 1.0, 3.0];
    /// let fit = Regressor::new().bandwidths(vec![2.0]).fit(&[dose], &y)?;
    /// // The factors carry the bandwidths to other data. The same data gets them back.
    /// let factors = Bandwidths::ScaleFactors(fit.scale_factors());
    /// let again = Regressor::new().bandwidths(factors).fit(&[dose], &y)?;
    /// assert!((again.bandwidths()[0] - 2.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn scale_factors(&self) -> Vec<f64> {
        self.product
            .table
            .columns
            .iter()
            .zip(&self.bandwidths)
            .map(|(column, bandwidth)| bandwidth / self.product.study().reference(column))
            .collect()
    }

    /// For each predictor, whether its bandwidth is so wide that it hardly affects the weights. A
    /// continuous one then enters as a global polynomial of its degree.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let predictors = [
    ///     Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 0.0, 1.0, 2.0]),
    ///     Predictor::new("arm", PredictorKind::Unordered, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]),
    /// ];
    /// // y is twice the dose, plus 5 in arm 1.
    /// let y = [0.0, 2.0, 4.0, 5.0, 7.0, 9.0];
    /// let fit = Regressor::new().bandwidths(vec![1e6, 0.0]).fit(&predictors, &y)?;
    /// assert_eq!(fit.smoothed_out(), [true, false]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn smoothed_out(&self) -> Vec<bool> {
        self.product
            .table
            .columns
            .iter()
            .zip(&self.product.settings)
            .map(|(column, &setting)| self.product.study().is_smoothed_out(column, setting))
            .collect()
    }

    /// Whether its estimates stay within the range of y.
    pub fn within_range(&self) -> bool {
        self.product.options.within_range
    }

    /// One for each continuous predictor.
    pub fn degrees(&self) -> &[usize] {
        &self.product.degrees
    }

    /// How the bandwidths or degrees were chosen, unless all were given.
    pub fn selection(&self) -> Option<&RegressionSelection> {
        self.selection.as_ref()
    }

    /// The number of rows that took part in the fit.
    pub fn n(&self) -> usize {
        self.product.table.len()
    }

    /// The estimate at each row that has every predictor, whether or not it took part.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let predictors = [
    ///     Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 0.0, 1.0, 2.0]),
    ///     Predictor::new("arm", PredictorKind::Unordered, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]),
    /// ];
    /// // y is twice the dose, plus 5 in arm 1.
    /// let y = [0.0, 2.0, 4.0, 5.0, 7.0, 9.0];
    /// let fit = Regressor::new().bandwidths(vec![1.0, 0.0]).fit(&predictors, &y)?;
    /// assert!(fit.fitted().iter().zip(y).all(|(fitted, y)| (fitted - y).abs() < 1e-9));
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn fitted(&self) -> &[f64] {
        &self.at_rows()[0]
    }

    /// Each row's weight in its own fitted value. It is 0 for a row that took no part.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let regressor = Regressor::new().degrees(0).bandwidths(vec![1e6]);
    /// let fit = regressor.fit(&[dose], &[1.0, 3.0, 1.0, 3.0])?;
    /// assert!(fit.leverage().iter().all(|own| (own - 0.25).abs() < 1e-9));
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn leverage(&self) -> &[f64] {
        &self.at_rows()[1]
    }

    /// The degrees of freedom that the fit uses: the sum of the leverages.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let regressor = Regressor::new().degrees(0).bandwidths(vec![1e6]);
    /// let fit = regressor.fit(&[dose], &[1.0, 3.0, 1.0, 3.0])?;
    /// assert!((fit.df() - 1.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn df(&self) -> f64 {
        self.leverage().iter().filter(|it| !it.is_nan()).sum()
    }

    /// The residuals' standard deviation, as [`Smooth::sigma`] defines it.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let regressor = Regressor::new().degrees(0).bandwidths(vec![1e6]);
    /// let fit = regressor.fit(&[dose], &[1.0, 3.0, 1.0, 3.0])?;
    /// assert!((fit.sigma() - (4.0_f64 / 3.0).sqrt()).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn sigma(&self) -> f64 {
        self.surface().sigma()
    }

    fn at_rows(&self) -> &[Vec<f64>; 2] {
        self.at_rows.get_or_find(|| self.surface().at_rows(&self.columns))
    }

    /// y less the fitted values.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let regressor = Regressor::new().degrees(0).bandwidths(vec![1e6]);
    /// let fit = regressor.fit(&[dose], &[1.0, 3.0, 1.0, 3.0])?;
    /// assert!((fit.residuals()[1] - 1.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn residuals(&self) -> Vec<f64> {
        self.y.iter().zip(self.fitted()).map(|(y, fit)| y - fit).collect()
    }

    /// The weights that were given, scaled, and 0 for the rows that took no part.
    pub fn weights(&self) -> Vec<f64> {
        self.by_row(&with_unit_mean(self.product.table.relative.clone()))
    }

    /// The weights that give exactly this fit again. Nearly singular windows show the last bit.
    #[cfg(feature = "serde")]
    pub(crate) fn stored_weights(&self) -> Vec<f64> {
        self.by_row(&self.product.table.relative)
    }

    fn by_row(&self, values: &[f64]) -> Vec<f64> {
        let mut column = vec![0.0; self.y.len()];
        self.product.table.rows.iter().zip(values).for_each(|(&row, &value)| column[row] = value);
        column
    }

    /// The squared correlation of y and the fitted values, about y's mean.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let predictors = [
    ///     Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 0.0, 1.0, 2.0]),
    ///     Predictor::new("arm", PredictorKind::Unordered, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]),
    /// ];
    /// // y is twice the dose, plus 5 in arm 1.
    /// let y = [0.0, 2.0, 4.0, 5.0, 7.0, 9.0];
    /// let fit = Regressor::new().bandwidths(vec![1.0, 0.0]).fit(&predictors, &y)?;
    /// assert!((fit.r2() - 1.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn r2(&self) -> f64 {
        let (Table { rows, y, w, response, .. }, mean) =
            (&self.product.table, self.product.table.mean());
        let add = |sums: [f64; 3], ((&row, y), w): ((&usize, &f64), &f64)| {
            let (y, fit) =
                (y - mean, (self.fitted()[row] - response.centre) / response.unit - mean);
            [sums[0] + w * y * y, sums[1] + w * fit * fit, sums[2] + w * y * fit]
        };
        squared_correlation(rows.iter().zip(y).zip(w).fold([0.0; 3], add))
    }

    /// The value of cv, aicc or aic at this fit's bandwidths.
    ///
    /// ```
    /// use bandwise::{Method, Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let regressor = Regressor::new().degrees(0).bandwidths(vec![1e6]);
    /// let fit = regressor.fit(&[dose], &[1.0, 3.0, 1.0, 3.0])?;
    /// // Each row is 4/3 from the mean of the others.
    /// assert!((fit.criterion(Method::Cv)? - 16.0 / 9.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// For any other method, for aicc with a likelihood family, and for aic without one.
    pub fn criterion(&self, selector: impl Into<Selector>) -> Result<f64> {
        self.surface()
            .criterion(Rule::checked(&selector.into(), self.product.options.family)?.method)
    }

    /// The estimate at any positions. An unordered level that the fit has not seen counts as
    /// different from every other.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let predictors = [
    ///     Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 0.0, 1.0, 2.0]),
    ///     Predictor::new("arm", PredictorKind::Unordered, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]),
    /// ];
    /// // y is twice the dose, plus 5 in arm 1.
    /// let y = [0.0, 2.0, 4.0, 5.0, 7.0, 9.0];
    /// let fit = Regressor::new().bandwidths(vec![1.0, 0.0]).fit(&predictors, &y)?;
    /// // One column for each predictor: a dose of 1.5, in arm 1.
    /// assert!((fit.predict(&[&[1.5], &[1.0]])?[0] - 8.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the columns' number or lengths are wrong, or a value is infinite.
    pub fn predict(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        self.check(at)?;
        self.surface().predict(at)
    }

    /// For each predictor, its effect at each position.
    ///
    /// That is the slope for a continuous predictor, the change from the lowest level for an
    /// unordered one, and the change from the level below (for the lowest, to the next) for an
    /// ordered one.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let predictors = [
    ///     Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 0.0, 1.0, 2.0]),
    ///     Predictor::new("arm", PredictorKind::Unordered, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]),
    /// ];
    /// // y is twice the dose, plus 5 in arm 1.
    /// let y = [0.0, 2.0, 4.0, 5.0, 7.0, 9.0];
    /// let fit = Regressor::new().bandwidths(vec![1.0, 0.0]).fit(&predictors, &y)?;
    /// let effects = fit.gradient(&[&[1.5], &[1.0]])?;
    /// assert!((effects[0][0] - 2.0).abs() < 1e-9);
    /// assert!((effects[1][0] - 5.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`predict`](Self::predict).
    pub fn gradient(&self, at: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        self.check(at)?;
        self.surface().gradient(at)
    }

    /// The standard error of the estimate at each position, allowing for unequal variance.
    ///
    /// ```
    /// use bandwise::{Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let regressor = Regressor::new().degrees(0).bandwidths(vec![1e6]);
    /// let fit = regressor.fit(&[dose], &[1.0, 3.0, 1.0, 3.0])?;
    /// // The standard error of a mean is about σ/√n.
    /// assert!((fit.standard_error(&[&[1.5]])?[0] - fit.sigma() / 2.0).abs() < 0.1);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`predict`](Self::predict), and if the fit passes through every row.
    pub fn standard_error(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        self.check(at)?;
        self.surface().standard_error(at)
    }

    /// Confidence intervals for the true regression function.
    ///
    /// They are centred on the fit of one degree higher in each continuous predictor, if the rows
    /// allow that. Simultaneous ones hold at all of the given positions together.
    ///
    /// ```
    /// use bandwise::{Interval, Predictor, PredictorKind, Regressor};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let regressor = Regressor::new().degrees(0).bandwidths(vec![1e6]);
    /// let fit = regressor.fit(&[dose], &[1.0, 3.0, 1.0, 3.0])?;
    /// let band = fit.interval(&[&[1.5]], &Interval::new())?;
    /// assert!(band.lower[0] < 2.0 && 2.0 < band.upper[0]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`standard_error`](Self::standard_error), and if the level is out of range.
    pub fn interval(&self, at: &[&[f64]], options: &Interval) -> Result<Band> {
        options.validate()?;
        self.check(at)?;
        self.surface().interval(at, options)
    }

    fn surface(&self) -> &dyn Surface {
        self.line.as_ref().map_or(&self.product, |line| line)
    }

    fn check(&self, at: &[&[f64]]) -> Result<()> {
        check_positions(self.product.table.columns.iter().map(|it| &it.name[..]), at)
    }
}

impl std::fmt::Debug for Regression {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Regression");
        fields
            .field("n", &self.n())
            .field("bandwidths", &self.bandwidths)
            .field("degrees", &self.product.degrees)
            .finish_non_exhaustive()
    }
}
