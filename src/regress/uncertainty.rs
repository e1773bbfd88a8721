//! Standard errors and confidence intervals.

use rand::Rng;

use super::basis::Term;
use super::fits::Need;
use super::local::{Model, Outcome, Targets, Wanted};
use super::product::Product;
use crate::data::family::Fitting;
use crate::error::{Error, Result};
use crate::interval::{Band, Bootstrap, Interval, IntervalMethod, student, window_freedom};
use crate::noise::{Residual, RowNoise};

impl Product {
    pub fn standard_error(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        let (deviations, unit) =
            (self.noise((&self.terms, &self.settings))?.0, self.table.response.unit);
        Ok(self.at_complete_rows(at, f64::NAN, |positions| {
            let fits = self.fits(Targets::Given(positions), Need::Variance(&deviations));
            let error = |(&link, variance): (&f64, &f64)| {
                variance.sqrt() * self.options.family.slope(link) * unit
            };
            fits.link.iter().zip(&fits.variance).map(error).collect()
        }))
    }

    pub fn interval(&self, at: &[&[f64]], options: &Interval) -> Result<Band> {
        let is_older = self.options.older_rules;
        let least = if is_older { 0 } else { self.options.kernel_order - 1 };
        let raised: Vec<usize> = self.degrees.iter().map(|it| (it + 1).max(least)).collect();
        let higher =
            self.study().terms(&raised).ok().filter(|terms| 2 * terms.len() <= self.table.len());
        // Squaring λ does for the bias across levels what the higher degree does along a column.
        let each = self.table.columns.iter().zip(&self.settings);
        let settings: Vec<f64> = each
            .map(|(column, &it)| if column.is_continuous() || is_older { it } else { it * it })
            .collect();
        let model = (&higher.as_ref().unwrap_or(&self.terms)[..], &settings[..]);
        let ((deviations, residuals), family) = (self.noise(model)?, self.options.family);
        Ok(Band::of(self.at_complete_rows(at, (f64::NAN, f64::NAN), |positions| {
            let targets = Targets::Given(positions);
            // The two sums count a window's rows differently, so the number of positions must not choose.
            let fits = self.fits_with(model, targets, Need::Variance(&deviations), false);
            let count = fits.link.len();
            let critical = if options.method == IntervalMethod::Bootstrap {
                let model = Model::new(self.study(), model.0, model.1);
                let residuals: Vec<f64> =
                    model.weighting.rows.iter().map(|&row| residuals[row]).collect();
                bootstrap(&model, targets, count, &residuals, options)
            } else {
                // Šidák's inequality holds whatever the correlations.
                let together = if options.simultaneous { count.max(1) as f64 } else { 1.0 };
                let z =
                    options.clone().level(options.level.powf(together.recip())).critical_value(0.0);
                // Levels leave a window so few rows that even one interval needs Student's t.
                let are_few = options.simultaneous
                    || (self.table.continuous().count() < settings.len() && !is_older);
                let own = |&freedom: &f64| {
                    window_freedom(freedom, family)
                        .filter(|_| are_few)
                        .map_or(z, |it| student(z, it))
                };
                fits.freedom.iter().map(own).collect()
            };
            let ends = |target: usize| {
                let (lower, upper) = family
                    .interval(fits.link[target], critical[target] * fits.variance[target].sqrt());
                // An estimate that is held at an end of y's range lies within its interval too.
                let (lower, upper) = (
                    lower.clamp(f64::NEG_INFINITY, self.range[1]),
                    upper.clamp(self.range[0], f64::INFINITY),
                );
                (self.table.response.restore(lower), self.table.response.restore(upper))
            };
            (0..count).map(ends).collect()
        })))
    }

    /// For each row, the deviation of its noise, and the size of its residual.
    fn noise(&self, model: (&[Term], &[f64])) -> Result<(Vec<f64>, Vec<f64>)> {
        let (table, fits) = (&self.table, self.fits_with(model, Targets::Rows, Need::Level, false));
        let residual = |row: usize| Residual {
            y: table.y[row],
            w: table.w[row],
            link: fits.link[row],
            leverage: fits.leverage[row],
        };
        let noise = RowNoise::of(self.options.family, table.len(), |task| task.map(residual))
            .ok_or_else(|| Error::interpolates(table.len()))?;
        Ok((0..table.len())
            .map(residual)
            .map(|row| (self.inflation * (noise.variance(row) / row.w).sqrt(), noise.residual(row)))
            .unzip())
    }

    /// The residuals' standard deviation, as [`Smooth::sigma`](crate::Smooth::sigma) defines it.
    pub fn sigma(&self) -> f64 {
        let (table, family) = (&self.table, self.options.family);
        let deviations: Vec<f64> = table.w.iter().map(|w| w.sqrt().recip()).collect();
        let is_linear = family.fitting() == Fitting::LeastSquares;
        let fits = self
            .fits(Targets::Rows, if is_linear { Need::Variance(&deviations) } else { Need::Level });
        let (mut squares, mut freedom) = (0.0, 0.0);
        for (row, (&link, &leverage)) in fits.link.iter().zip(&fits.leverage).enumerate() {
            squares +=
                table.w[row] * (table.y[row] - family.mean(link)).powi(2) / family.variance(link);
            freedom += 1.0 - 2.0 * leverage
                + if is_linear { table.w[row] * fits.variance[row] } else { leverage };
        }
        if freedom > 1e-9 { (squares / freedom).sqrt() * table.response.unit } else { f64::NAN }
    }
}

fn deviation(outcome: &Outcome<'_>, deviations: &[f64]) -> f64 {
    outcome
        .influence
        .iter()
        .zip(&deviations[outcome.first_place..])
        .map(|(l, size)| (l * size).powi(2))
        .sum::<f64>()
        .sqrt()
}

/// Each target's critical value, from residuals with random signs.
///
/// A replicate is divided by the standard error that its residuals about its own estimate give.
fn bootstrap(
    model: &Model<'_>,
    targets: Targets<'_>,
    count: usize,
    residuals: &[f64],
    options: &Interval,
) -> Vec<f64> {
    let replicates = options.replicates();
    let parts = model.fold(targets, Wanted::Influence, |part: &mut Bootstrap, target, outcome| {
        crate::parallel::report_progress(target as f64 / count as f64);
        let total = deviation(outcome, residuals);
        let (mut sums, mut influence) = (vec![[[0.0_f32; 32]; 2]; replicates.div_ceil(32)], 0.0);
        for (place, (&l, size)) in (outcome.first_place..)
            .zip(outcome.influence.iter().zip(&residuals[outcome.first_place..]))
        {
            let share = (l * size / total) as f32;
            // A likelihood's standard errors come from its model, so they do not vary.
            let l = if model.study.options.family.fitting() == Fitting::LeastSquares {
                l as f32
            } else {
                0.0
            };
            influence += l * l;
            if share.abs() > 1e-5 {
                // A row's signs are drawn afresh from its own stream, so that none are stored.
                let mut random = options.random(model.weighting.rows[place]);
                for [estimates, products] in &mut sums {
                    let signs: u32 = random.random();
                    for bit in 0..32 {
                        let term = if signs & (1 << bit) == 0 { share } else { -share };
                        estimates[bit] += term;
                        products[bit] += l * term;
                    }
                }
            }
        }
        let pairs = sums
            .iter()
            .flat_map(|[estimates, products]| estimates.iter().zip(products))
            .take(replicates);
        let statistics = pairs.map(|(sum, product)| {
            f64::from(sum.abs() / (1.0 - sum * (2.0 * product - sum * influence)).max(0.1).sqrt())
        });
        part.add_target(options, statistics);
    });
    Bootstrap::critical_values(parts, count, options)
}
