//! Standard errors and confidence intervals.

use rand::Rng;

use super::local::{Model, Outcome, Targets, Wanted};
use super::product::Product;
use crate::data::family::Fitting;
use crate::error::{Error, Result};
use crate::interval::{Band, Bootstrap, Interval, IntervalMethod, student, window_freedom};
use crate::noise::{Residual, RowNoise};

impl Product {
    pub fn standard_error(&self, at: &[&[f64]]) -> Result<Vec<f64>> {
        let model = self.model(&self.terms);
        let (noise, unit) = (noise(&model)?, self.table.response.unit);
        let error =
            |it: &Outcome<'_>| deviation(it, &noise.0) * self.options.family.slope(it.link) * unit;
        Ok(self.at_complete_rows(at, f64::NAN, |positions| {
            model.collect(Targets::Given(positions), Wanted::Influence, error)
        }))
    }

    pub fn interval(&self, at: &[&[f64]], options: &Interval) -> Result<Band> {
        let raised: Vec<usize> = self.degrees.iter().map(|degree| degree + 1).collect();
        let higher = self
            .options
            .basis
            .terms(&self.table, &raised)
            .ok()
            .filter(|terms| 2 * terms.len() <= self.table.len());
        let model = self.model(higher.as_ref().unwrap_or(&self.terms));
        let (deviations, residuals) = noise(&model)?;
        Ok(Band::of(self.at_complete_rows(at, (f64::NAN, f64::NAN), |positions| {
            let targets = Targets::Given(positions);
            let fits = model.collect(targets, Wanted::Influence, |it| {
                (it.link, deviation(it, &deviations), freedom(it))
            });
            let critical = if options.method == IntervalMethod::Bootstrap {
                bootstrap(&model, targets, fits.len(), &residuals, options)
            } else if options.simultaneous {
                // Šidák's inequality holds whatever the correlations.
                let z = options
                    .clone()
                    .level(options.level.powf((fits.len().max(1) as f64).recip()))
                    .critical_value(0.0);
                fits.iter()
                    .map(|fit| {
                        window_freedom(fit.2, self.options.family).map_or(z, |it| student(z, it))
                    })
                    .collect()
            } else {
                vec![options.critical_value(0.0); fits.len()]
            };
            let ends = fits.iter().zip(critical).map(|(&(link, deviation, _), z)| {
                self.options.family.interval(link, z * deviation)
            });
            ends.map(|(lower, upper)| {
                (self.table.response.restore(lower), self.table.response.restore(upper))
            })
            .collect()
        })))
    }
}

/// For each of the weighting's rows, the deviation of its noise, and the size of its residual.
fn noise(model: &Model<'_>) -> Result<(Vec<f64>, Vec<f64>)> {
    let (table, fits) = (
        model.study.table,
        model.collect(Targets::Rows, Wanted::Nothing, |it| (it.link, it.leverage)),
    );
    let each = model.weighting.rows.iter().zip(&fits);
    let rows = each.map(|(&row, &(link, leverage))| Residual {
        y: table.y[row],
        w: table.w[row],
        link,
        leverage,
    });
    let noise = RowNoise::of(model.study.options.family, rows.clone())
        .ok_or_else(|| Error::interpolates(table.len()))?;
    Ok(rows.map(|row| ((noise.variance(row) / row.w).sqrt(), noise.residual(row))).unzip())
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

/// Satterthwaite's degrees of freedom for `deviation`.
fn freedom(outcome: &Outcome<'_>) -> f64 {
    let [squares, fourths] =
        [2, 4].map(|power| outcome.influence.iter().map(|l| l.powi(power)).sum::<f64>());
    squares * squares / fourths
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
