//! A fitted regression.

use std::sync::OnceLock;

use super::bandwidths::Study;
use super::basis::Term;
use super::line::{as_smoother, line_slope, select_on_line};
use super::local::{Model, Targets, Wanted};
use super::search::{Search, on_subsample};
use super::table::{Column, Table};
use super::{
    Bandwidths, Degrees, Predictor, PredictorKind, RegressionSelection, Regressor, criterion,
    degrees,
};
use crate::error::{Error, Result};
use crate::numeric::squared_correlation;
use crate::sample::validate::{check_length, survey};
use crate::selection::{Method, Selector};
use crate::smooth::{Smooth, Smoother};

/// A kernel regression, made by [`Regressor::fit`].
///
/// Positions are given as one column for each predictor, in their order. A row with a missing
/// predictor gives NaN.
#[derive(Clone)]
pub struct Regression {
    pub(super) options: Regressor,
    pub(super) table: Table,
    /// The caller's columns.
    pub(crate) columns: Vec<Vec<f64>>,
    pub(crate) y: Vec<f64>,
    bandwidths: Vec<f64>,
    pub(super) settings: Vec<f64>,
    pub(super) degrees: Vec<usize>,
    pub(super) terms: Vec<Term>,
    selection: Option<RegressionSelection>,
    /// With one continuous predictor, the same fit on the sliding engine.
    pub(super) line: Option<Smooth>,
    fitted: OnceLock<Vec<f64>>,
}

impl Regression {
    pub(crate) fn new(
        options: &Regressor,
        predictors: &[Predictor<'_>],
        y: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Self> {
        options.validate()?;
        let table = Table::new(predictors, y, weights, options.family)?;
        let study = Study { table: &table, options };
        let mut degrees = options.degrees.each(table.continuous().count())?;
        options.basis.terms(&table, &degrees)?;
        let (selector, given) = match &options.bandwidths {
            Bandwidths::Given(bandwidths) => (Method::Cv.into(), Some(bandwidths.clone())),
            Bandwidths::ScaleFactors(factors) => (Method::Cv.into(), Some(study.scaled(factors)?)),
            Bandwidths::Selected(selector) => (selector.clone(), None),
        };
        let given_settings = given.as_deref().map(|given| study.settings(given)).transpose()?;
        let warm = selector.start.as_deref().map(|start| study.settings(start)).transpose()?;
        let method = criterion::of(&selector);
        let fit_line = |smoother: Smoother| smoother.fit_columns(predictors[0].values, y, weights);

        let selection = if given.is_some() && !matches!(options.degrees, Degrees::Auto(..)) {
            None
        } else if as_smoother(study, degrees.first().copied().unwrap_or(0)).is_some() {
            let width = given_settings.as_ref().map(|settings| settings[0] * table.columns[0].unit);
            Some(select_on_line(study, method, width, fit_line)?)
        } else {
            let (found, degrees) = on_subsample(study, &selector, |study| {
                degrees::select(study, &selector, warm.as_deref(), given_settings.as_deref())
            })?;
            let bandwidths = table
                .columns
                .iter()
                .zip(&found.settings)
                .map(|(column, &setting)| study.bandwidth(column, setting))
                .collect();
            let report = |&value: &f64| criterion::report(method, value, table.response.unit);
            let (score, start_scores) =
                (report(&found.value), found.start_values.iter().map(report).collect());
            Some(RegressionSelection {
                bandwidths,
                degrees,
                method,
                status: found.status,
                score,
                start_scores,
            })
        };
        if let Some(selection) = &selection {
            degrees.clone_from(&selection.degrees);
        }
        let bandwidths =
            given.or(selection.as_ref().map(|it| it.bandwidths.clone())).unwrap_or_default();
        let (settings, terms) =
            (study.settings(&bandwidths)?, options.basis.terms(&table, &degrees)?);
        let line = as_smoother(study, degrees.first().copied().unwrap_or(0));
        let line = line
            .map(|smoother| fit_line(smoother.bandwidth(bandwidths[0].min(f64::MAX))))
            .transpose()?;
        let columns = predictors.iter().map(|predictor| predictor.values.to_vec()).collect();
        Ok(Self {
            options: options.clone(),
            table,
            columns,
            y: y.to_vec(),
            bandwidths,
            settings,
            degrees,
            terms,
            selection,
            line,
            fitted: OnceLock::new(),
        })
    }

    /// One for each predictor: h or k for a continuous one, and λ for the others.
    pub fn bandwidths(&self) -> &[f64] {
        &self.bandwidths
    }

    /// The bandwidths, free of each predictor's spread and of the sample's size.
    pub fn scale_factors(&self) -> Vec<f64> {
        self.table
            .columns
            .iter()
            .zip(&self.bandwidths)
            .map(|(column, bandwidth)| bandwidth / self.study().reference(column))
            .collect()
    }

    /// For each predictor, whether its bandwidth is so wide that it hardly affects the weights. A
    /// continuous one then enters as a global polynomial of its degree.
    pub fn smoothed_out(&self) -> Vec<bool> {
        self.table
            .columns
            .iter()
            .zip(&self.settings)
            .map(|(column, &setting)| self.study().is_smoothed_out(column, setting))
            .collect()
    }

    /// One for each continuous predictor.
    pub fn degrees(&self) -> &[usize] {
        &self.degrees
    }

    /// How the bandwidths or degrees were chosen, unless all were given.
    pub fn selection(&self) -> Option<&RegressionSelection> {
        self.selection.as_ref()
    }

    /// The number of rows that took part in the fit.
    pub fn n(&self) -> usize {
        self.table.len()
    }

    /// The estimate at each row that has every predictor, whether or not it took part.
    pub fn fitted(&self) -> &[f64] {
        self.fitted.get_or_init(|| match &self.line {
            Some(line) => line.fitted(),
            None => self.estimates(&self.columns.iter().map(Vec::as_slice).collect::<Vec<_>>()),
        })
    }

    /// y less the fitted values.
    pub fn residuals(&self) -> Vec<f64> {
        self.y.iter().zip(self.fitted()).map(|(y, fit)| y - fit).collect()
    }

    /// The weights that were given, scaled, and 0 for the rows that took no part.
    pub fn weights(&self) -> Vec<f64> {
        let mut weights = vec![0.0; self.y.len()];
        self.table.rows.iter().zip(&self.table.w).for_each(|(&row, &w)| weights[row] = w);
        weights
    }

    /// The squared correlation of y and the fitted values, about y's mean.
    pub fn r2(&self) -> f64 {
        let (Table { rows, y, w, response, .. }, mean) = (&self.table, self.table.mean());
        let add = |sums: [f64; 3], ((&row, y), w): ((&usize, &f64), &f64)| {
            let (y, fit) =
                (y - mean, (self.fitted()[row] - response.centre) / response.unit - mean);
            [sums[0] + w * y * y, sums[1] + w * fit * fit, sums[2] + w * y * fit]
        };
        squared_correlation(rows.iter().zip(y).zip(w).fold([0.0; 3], add))
    }

    /// The value of cv or aicc at this fit's bandwidths.
    ///
    /// # Errors
    ///
    /// For any other method, and for aicc with a likelihood family.
    pub fn criterion(&self, selector: impl Into<Selector>) -> Result<f64> {
        let selector = selector.into();
        self.options.validate_selector(&selector)?;
        let method = criterion::of(&selector);
        if let Some(line) = &self.line {
            return line.criterion(method);
        }
        let value =
            Search { study: self.study(), terms: &self.terms, method }.value(&self.settings);
        Ok(criterion::report(method, value, self.table.response.unit))
    }

    /// The estimate at any positions. An unordered level that the fit has not seen counts as
    /// different from every other.
    ///
    /// # Errors
    ///
    /// If the columns' number or lengths are wrong, or a value is infinite.
    pub fn predict(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        self.check(at)?;
        self.line.as_ref().map_or_else(|| Ok(self.estimates(at)), |line| line.predict(at[0]))
    }

    /// For each predictor, its effect at each position.
    ///
    /// That is the slope for a continuous predictor, the change from the lowest level for an
    /// unordered one, and the change from the level below (for the lowest, to the next) for an
    /// ordered one.
    ///
    /// # Errors
    ///
    /// As for [`predict`](Self::predict).
    pub fn gradient(&self, at: &[&[f64]]) -> Result<Vec<Vec<f64>>> {
        self.check(at)?;
        if let Some(line) = &self.line {
            return line_slope(line, at[0]).map(|slopes| vec![slopes]);
        }
        let (model, family) = (self.model(&self.terms), self.options.family);
        let slopes = self.at_complete_rows(at, vec![f64::NAN; at.len()], |positions| {
            model.collect(Targets::Given(positions), Wanted::PositionSlopes, |it| {
                it.link_slopes.iter().map(|slope| slope * family.slope(it.link)).collect()
            })
        });
        let effects = |(index, column): (usize, &Column)| -> Vec<f64> {
            let at_levels = |choose: &dyn Fn(f64) -> f64| {
                let values: Vec<f64> = at[index]
                    .iter()
                    .map(|&x| if x.is_nan() { x } else { choose(x / column.unit) * column.unit })
                    .collect();
                self.estimates(
                    &(0..at.len())
                        .map(|other| if other == index { &values[..] } else { at[other] })
                        .collect::<Vec<_>>(),
                )
            };
            let levels = &column.levels;
            let (to, from) = match column.kind {
                PredictorKind::Continuous => {
                    return slopes
                        .iter()
                        .map(|row| row[index] * self.table.response.unit / column.unit)
                        .collect();
                }
                PredictorKind::Unordered => (self.estimates(at), at_levels(&|_| levels[0])),
                PredictorKind::Ordered => (
                    at_levels(&|x| if x > levels[0] { x } else { levels[1.min(levels.len() - 1)] }),
                    at_levels(&|x| {
                        levels[levels.partition_point(|&level| level < x).saturating_sub(1)]
                    }),
                ),
            };
            to.iter().zip(from).map(|(to, from)| to - from).collect()
        };
        Ok(self.table.columns.iter().enumerate().map(effects).collect())
    }

    pub(super) fn study(&self) -> Study<'_> {
        Study { table: &self.table, options: &self.options }
    }

    pub(super) fn model<'a>(&'a self, terms: &'a [Term]) -> Model<'a> {
        Model::new(self.study(), terms, &self.settings)
    }

    pub(super) fn restore(&self, mean: f64) -> f64 {
        self.table.response.centre + self.table.response.unit * mean
    }

    pub(super) fn check(&self, at: &[&[f64]]) -> Result<()> {
        let (given, needed) = (at.len(), self.table.columns.len());
        if given != needed {
            return Err(Error::argument(format!(
                "the fit has {needed} predictors but {given} columns were given; give one for each"
            )));
        }
        self.table.columns.iter().zip(at).try_for_each(|(column, values)| {
            let name = format!("the column {:?}", column.name);
            check_length(&name, values.len(), "the first column", at[0].len())?;
            survey(&name, values).map(drop)
        })
    }

    /// Applies `function` to the rows that have every predictor, as `Targets::Given` wants them.
    pub(super) fn at_complete_rows<T: Clone>(
        &self,
        at: &[&[f64]],
        missing: T,
        function: impl FnOnce(&[f64]) -> Vec<T>,
    ) -> Vec<T> {
        let rows: Vec<usize> =
            (0..at[0].len()).filter(|&row| at.iter().all(|values| !values[row].is_nan())).collect();
        // Squares of distances must stay finite.
        let limit =
            |column: &Column| if column.kind == PredictorKind::Unordered { f64::MAX } else { 1e60 };
        let position = |&row: &usize| {
            at.iter()
                .zip(&self.table.columns)
                .map(move |(values, it)| (values[row] / it.unit).clamp(-limit(it), limit(it)))
        };
        let mut results = vec![missing; at[0].len()];
        for (&row, result) in
            rows.iter().zip(function(&rows.iter().flat_map(position).collect::<Vec<_>>()))
        {
            results[row] = result;
        }
        results
    }

    fn estimates(&self, at: &[&[f64]]) -> Vec<f64> {
        self.at_complete_rows(at, f64::NAN, |positions| {
            self.model(&self.terms).collect(Targets::Given(positions), Wanted::Nothing, |it| {
                self.restore(self.options.family.mean(it.link))
            })
        })
    }
}

impl std::fmt::Debug for Regression {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Regression");
        fields
            .field("n", &self.n())
            .field("bandwidths", &self.bandwidths)
            .field("degrees", &self.degrees)
            .finish_non_exhaustive()
    }
}
