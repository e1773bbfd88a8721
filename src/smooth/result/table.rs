//! Everything that a fit says of each row, from as few sweeps as that takes.

use super::uncertainty::Residuals;
use crate::data::Bystander;
use crate::data::sort::evaluate_in_order;
use crate::error::Result;
use crate::interval::Interval;
use crate::parallel::{self, ROWS_PER_TASK};
use crate::smooth::Smooth;
use crate::smooth::curve::Prediction;

/// Columns in the caller's row order.
pub(crate) struct Table {
    pub fitted: Vec<f64>,
    pub residuals: Vec<f64>,
    pub leverage: Vec<f64>,
    /// The standard errors, and the intervals' lower and upper ends.
    pub uncertainty: Result<[Vec<f64>; 3]>,
}

impl Smooth {
    pub(crate) fn table(&self, options: &Interval) -> Table {
        self.table_with_errors(options).unwrap_or_else(|error| self.table_beside(Err(error)))
    }

    fn table_beside(&self, uncertainty: Result<[Vec<f64>; 3]>) -> Table {
        Table {
            fitted: self.fitted(),
            residuals: self.residuals(),
            leverage: self.leverage(),
            uncertainty,
        }
    }

    fn table_with_errors(&self, options: &Interval) -> Result<Table> {
        options.validate()?;
        if self.is_bound() {
            let (errors, band) =
                (self.standard_error(&self.x())?, self.interval(&self.x(), options)?);
            return Ok(self.table_beside(Ok([errors, band.lower, band.upper])));
        }
        let (sample, points, model) = (&self.sample, &self.sample.points, self.recipe.model);
        let levels = self.recipe.levels(points, model);
        let own = self.residuals_from(model, &levels, false)?;
        let (higher, critical) = self.interval_parts(options)?;
        let convert = self.converter(model.level());
        let (error, ends) = (self.error_of(), self.ends_of(&critical));
        let ([estimates, idle_estimates], [centres, idle_centres]) =
            (self.at_rows(&own), self.at_rows(&higher));
        drop((own, higher));

        // Each row's values lie together, so that putting them in order misses the cache only once.
        let sorted = parallel::map(parallel::ranges(points.len(), ROWS_PER_TASK), |task| {
            let mut rows = Vec::with_capacity(task.len());
            for point in task {
                let ([level, leverage], estimate) = (levels[point], estimates[point]);
                let mean = self.family().mean(level);
                let fitted = convert(mean);
                let (error, (lower, upper)) =
                    (error(estimate), ends(points.x[point], centres[point], estimate));
                for (y, w) in points.rows_of(point).map(|row| points.row(row)) {
                    let residual = (y - mean) * sample.response.unit;
                    rows.push([
                        fitted,
                        residual,
                        (w * leverage).clamp(0.0, 1.0),
                        error,
                        lower,
                        upper,
                    ]);
                }
            }
            rows
        });
        drop((levels, estimates, centres));
        let [mut fitted, mut residuals, mut leverage, mut errors, mut lower, mut upper] =
            sample.unsort_rows(&sorted);

        let levels = self.at_bystanders(model.level());
        for (index, &Bystander { row, x, y }) in sample.bystanders.iter().enumerate() {
            (fitted[row], residuals[row], leverage[row]) = (levels[index], y - levels[index], 0.0);
            errors[row] = error(idle_estimates[index]);
            (lower[row], upper[row]) = ends(x, idle_centres[index], idle_estimates[index]);
        }
        let fitted = if model.derivative == 0 { fitted } else { self.fitted() };
        let residuals = if self.plan.terms.is_none() { residuals } else { self.residuals() };
        Ok(Table { fitted, residuals, leverage, uncertainty: Ok([errors, lower, upper]) })
    }

    /// The predictions at the points, and at the bystanders.
    fn at_rows(&self, noise: &Residuals) -> [Vec<Prediction>; 2] {
        let (x, idle) = (&self.sample.points.x, self.sample.bystanders.iter().map(|it| it.x));
        if idle.len() == 0 {
            return [self.predict_with(noise, x), Vec::new()];
        }
        let at: Vec<f64> = x.iter().copied().chain(idle).collect();
        let mut all =
            evaluate_in_order(&at, Prediction::default(), |at| self.predict_with(noise, at));
        let idle = all.split_off(x.len());
        [all, idle]
    }
}
