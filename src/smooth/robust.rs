//! Fits that outliers in y cannot move: lowess's rounds, and a bandwidth chosen without them.

use super::fit::{Choice, Robustness, Smooth};
use super::plan::Plan;
use super::settled::Settled;
use crate::data::family::Family;
use crate::data::{Columns, Points, Sample};
use crate::error::Result;
use crate::noise::outliers::{self, CUTOFF, REJECTED, biweight};
use crate::numeric::median;

/// The first look for outliers compares each point with this many on either side.
const REACH: usize = 5;
/// So many steps in one direction, each this many times the median step, are the curve's own.
const STEEP_RUN: (usize, f64) = (3, 4.0);

/// A fit that cannot look ahead needs this many residuals before it calls any an outlier.
const FIRST_CUTOFF: usize = 16;

type Chooser<'a> = &'a dyn Fn(&Sample) -> Result<Choice>;

struct Rows<'a> {
    x: &'a [f64],
    y: &'a [f64],
    weights: Vec<f64>,
    /// What a fit may miss each row by, because the curve is steep there.
    allowances: Vec<f64>,
}

impl Rows<'_> {
    /// The size of each residual over the cut-off, or NaN for a row that has none.
    fn standardise(&self, mut residuals: Vec<f64>, typical_y: f64) -> Vec<f64> {
        for (residual, &w) in residuals.iter_mut().zip(&self.weights) {
            *residual = if w > 0.0 { residual.abs() * w.sqrt() } else { f64::NAN };
        }
        let cutoff = outliers::cutoff(&residuals, typical_y);
        let rows = residuals.iter().zip(&self.allowances).zip(&self.weights);
        rows.map(|((size, allowance), w)| size / (cutoff + CUTOFF * allowance * w.sqrt())).collect()
    }

    /// The same, with each cut-off from earlier rows alone. It is renewed as they grow by a share.
    fn standardise_by_earlier(&self, sample: &Sample, residuals: &[f64]) -> Vec<f64> {
        let (mut sizes, mut seen) = (vec![f64::NAN; sample.len], Vec::new());
        let (mut cutoff, mut due, mut largest_y) = (f64::INFINITY, FIRST_CUTOFF, 0.0_f64);
        for point in 0..sample.points.len() {
            if seen.len() >= due {
                (cutoff, due) = (outliers::cutoff(&seen, largest_y), seen.len() + seen.len() / 4);
            }
            for row in sample.points.rows_of(point).map(|row| sample.order[row] as usize) {
                let size = residuals[row].abs() * self.weights[row].sqrt();
                (sizes[row], largest_y) = (size / cutoff, largest_y.max(self.y[row].abs()));
                seen.push(size);
            }
        }
        sizes
    }

    fn reweighted(&self, sizes: &[f64], factor: impl Fn(f64) -> f64) -> Result<Sample> {
        let weight =
            |(&w, &size): (&f64, &f64)| if size.is_nan() { w } else { factor(size).max(0.0) * w };
        let weights: Vec<f64> = self.weights.iter().zip(sizes).map(weight).collect();
        Sample::new(Columns { x: self.x, y: self.y, weights: Some(&weights) }, Family::Gaussian)
    }
}

pub(super) fn fit(
    plan: &Plan,
    (sample, Columns { x, y, .. }): (Sample, Columns<'_>),
    settled: &Settled,
    choose: Chooser<'_>,
) -> Result<Smooth> {
    let looks_ahead = plan.axis.looks_ahead();
    let mut weights = sample.row_weights();
    let heaviest = weights.iter().copied().fold(0.0, f64::max);
    weights.iter_mut().for_each(|weight| *weight /= heaviest);
    let mut magnitudes: Vec<f64> = sample.order.iter().map(|&row| y[row as usize].abs()).collect();
    let allowances = if settled.has_plain_rounds || !looks_ahead {
        vec![0.0; sample.len]
    } else {
        allowances(&sample)
    };
    let (rows, typical_y) = (Rows { x, y, weights, allowances }, median(&mut magnitudes));

    let choice = if plan.is_given() || settled.windows.is_some() {
        choose(&sample)?
    } else {
        choose_without_outliers(plan, choose, &sample, &rows, typical_y)?
    };
    let mut fit = Smooth::new(plan.clone(), sample, choice.clone());
    let mut inflation = 1.0;
    for _ in 0..plan.options.robust {
        let sizes = if !looks_ahead {
            rows.standardise_by_earlier(&fit.sample, &fit.trend_residuals())
        } else {
            rows.standardise(fit.trend_residuals(), typical_y)
        };
        fit = Smooth::new(
            plan.clone(),
            rows.reweighted(&sizes, |size| biweight(size).max(REJECTED))?,
            choice.clone(),
        );
        inflation = outliers::inflation(&sizes);
    }
    fit.robustness = Some(Robustness { prior_weights: rows.weights, inflation });
    Ok(fit)
}

/// Selects without the rows that are far from their neighbours' median, and then again without
/// those that are far from that fit. Graded weights would favour the fit that they came from.
fn choose_without_outliers(
    plan: &Plan,
    choose: Chooser<'_>,
    sample: &Sample,
    rows: &Rows<'_>,
    typical_y: f64,
) -> Result<Choice> {
    let attempt = |residuals: Vec<f64>| -> Result<(Sample, Choice)> {
        let kept =
            rows.reweighted(&rows.standardise(residuals, typical_y), |size| f64::from(size < 1.0))?;
        let choice = choose(&kept)?;
        Ok((kept, choice))
    };
    let Ok((kept, first)) = attempt(rough_residuals(sample)) else { return choose(sample) };
    let residuals = Smooth::new(plan.clone(), kept, first.clone()).trend_residuals();
    Ok(attempt(residuals).map_or(first, |(_, second)| second))
}

/// Each row's distance from the median of the points around it, or of its ties if they are many.
fn rough_residuals(sample: &Sample) -> Vec<f64> {
    let points: &Points = &sample.points;
    let mut values = Vec::new();
    let mut median_of = |source: &mut dyn Iterator<Item = f64>| {
        values.clear();
        values.extend(source);
        median(&mut values)
    };
    let own: Vec<f64> = (0..points.len())
        .map(|point| median_of(&mut points.rows_of(point).map(|row| points.row(row).0)))
        .collect();
    let mut residuals = vec![f64::NAN; sample.len];
    for point in 0..points.len() {
        let around = point.saturating_sub(REACH)..points.len().min(point + REACH + 1);
        let has_ties = points.count(point) >= REACH as f64;
        let level = if has_ties {
            own[point]
        } else {
            median_of(&mut around.filter(|&other| other != point).map(|other| own[other]))
        };
        for row in points.rows_of(point) {
            residuals[sample.order[row] as usize] =
                (points.row(row).0 - level) * sample.response.unit;
        }
    }
    residuals
}

/// For each row near a steep run of points, that run's least step. A fit lags behind a sharp peak,
/// and rejecting its rows for that would only make it lag more. Outliers make no such runs.
fn allowances(sample: &Sample) -> Vec<f64> {
    let (points, (length, steepness)) = (&sample.points, STEEP_RUN);
    let steps: Vec<f64> = points.y.windows(2).map(|y| y[1] - y[0]).collect();
    let steep = steepness * median(&mut steps.iter().map(|step| step.abs()).collect::<Vec<_>>());
    let mut allowances = vec![0.0_f64; sample.len];
    for (first, run) in steps.windows(length).enumerate() {
        let least = run.iter().map(|step| step * run[0].signum()).fold(f64::INFINITY, f64::min);
        if least > steep {
            let around = first.saturating_sub(length)..points.len().min(first + 2 * length + 1);
            for row in around.flat_map(|point| points.rows_of(point)) {
                let allowance = &mut allowances[sample.order[row] as usize];
                *allowance = allowance.max(least * sample.response.unit);
            }
        }
    }
    allowances
}
