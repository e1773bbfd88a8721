//! Fits that outliers in y cannot move: lowess's rounds, and a bandwidth chosen without them.

use std::borrow::Cow;
use std::cell::LazyCell;

use super::fit::{Choice, Robustness, Smooth};
use super::plan::Plan;
use super::select::Rule;
use super::settled::Settled;
use crate::data::family::{Family, Fitting};
use crate::data::{Columns, Points, Sample};
use crate::error::Result;
use crate::noise::outliers::{CUTOFF, Judge, REJECTED};
use crate::noise::unevenness;
use crate::numeric::{median, median_of_few};

/// The first look for outliers compares each point with this many on either side.
const REACH: usize = 5;
/// So many steps in one direction, each this many times the median step, are the curve's own.
const STEEP_RUN: (usize, f64) = (3, 4.0);
/// A step over more than this many median gaps is large for its length, and counts only in proportion.
const LONG_GAP: f64 = 3.0;
/// The noise's size is a median over this many points on each side, and counts beyond this many times the usual.
const NOISY: (usize, f64) = (15, 1.5);

/// On random x, the default's windows hold at least so many rows or this share of them, to outvote an outlier.
const QUORUM: (f64, f64) = (9.0, 1.0 / 3.0);

/// A fit that cannot look ahead needs this many residuals before it calls any an outlier.
const FIRST_CUTOFF: usize = 16;

type Chooser<'a> = &'a dyn Fn(&Sample) -> Result<Choice>;

struct Rows<'a> {
    x: &'a [f64],
    y: &'a [f64],
    weights: Vec<f64>,
    family: Family,
    judge: Judge,
    /// What a fit may miss each row by, because the curve is steep there or the noise is large.
    allowances: Vec<f64>,
}

impl Rows<'_> {
    /// On the family's stabilised scale, as all residuals here are.
    fn residuals(&self, fit: &Smooth) -> Vec<f64> {
        let (family, mut residuals) = (self.family, fit.trend_residuals());
        if family.fitting() != Fitting::LeastSquares {
            let means = fit.values_at(fit.recipe.model.level(), self.x);
            for ((residual, &y), mean) in residuals.iter_mut().zip(self.y).zip(means) {
                *residual = family.stabilised(y) - family.stabilised(mean);
            }
        }
        residuals
    }

    /// The size of each residual over the cut-off, or NaN for a row that has none.
    fn standardise(&self, mut residuals: Vec<f64>, typical_y: f64) -> Vec<f64> {
        for (residual, &w) in residuals.iter_mut().zip(&self.weights) {
            *residual = if w > 0.0 { self.judge.size_of(*residual, w) } else { f64::NAN };
        }
        let cutoff = self.judge.cutoff(&residuals, typical_y);
        let rows = residuals.iter().zip(&self.allowances).zip(&self.weights);
        rows.map(|((size, allowance), w)| size / (cutoff + CUTOFF * allowance * w.sqrt())).collect()
    }

    /// The same, with each cut-off from earlier rows alone. It is renewed as they grow by a share.
    fn standardise_by_earlier(&self, sample: &Sample, residuals: &[f64]) -> Vec<f64> {
        let (mut sizes, mut seen) = (vec![f64::NAN; sample.len], Vec::new());
        let (mut cutoff, mut due, mut largest_y) = (f64::INFINITY, FIRST_CUTOFF, 0.0_f64);
        for point in 0..sample.points.len() {
            if seen.len() >= due {
                (cutoff, due) = (self.judge.cutoff(&seen, largest_y), seen.len() + seen.len() / 4);
            }
            for row in sample.points.rows_of(point).map(|row| sample.order[row] as usize) {
                let size = self.judge.size_of(residuals[row], self.weights[row]);
                (sizes[row], largest_y) =
                    (size / cutoff, largest_y.max(self.family.stabilised(self.y[row]).abs()));
                seen.push(size);
            }
        }
        sizes
    }

    fn reweighted(&self, sizes: &[f64], factor: impl Fn(f64) -> f64) -> Result<Sample> {
        let weight =
            |(&w, &size): (&f64, &f64)| if size.is_nan() { w } else { factor(size).max(0.0) * w };
        let weights: Vec<f64> = self.weights.iter().zip(sizes).map(weight).collect();
        Sample::new(Columns { x: self.x, y: self.y, weights: Some(&weights) }, self.family)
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
    let family = plan.family();
    let judge = Judge::new(family, y.iter().copied().zip(weights.iter().copied()));
    let magnitudes = sample.order.iter().map(|&row| family.stabilised(y[row as usize]).abs());
    let typical_y = median(&mut magnitudes.collect::<Vec<_>>());
    let even = match family.fitting() {
        Fitting::LeastSquares => Cow::Borrowed(&sample),
        Fitting::Likelihood(_) => {
            let y: Vec<f64> = y.iter().map(|&y| family.stabilised(y)).collect();
            Cow::Owned(Sample::new(
                Columns { x, y: &y, weights: Some(&weights) },
                Family::Gaussian,
            )?)
        }
    };
    let rough = LazyCell::new(|| rough_residuals(&even));
    let allowances = |is_calm: bool| {
        if settled.has_plain_rounds || !looks_ahead {
            vec![0.0; sample.len]
        } else if is_calm {
            let both = for_peaks(&even, LONG_GAP).into_iter().zip(for_noise(&even, &rough));
            both.map(|(peaks, noise)| peaks.max(noise)).collect()
        } else {
            for_peaks(&even, f64::INFINITY)
        }
    };
    let is_default = matches!(plan.rule, Rule::Auto | Rule::Adaptive) && !plan.is_given();
    let mut rows = Rows { x, y, weights, family, judge, allowances: allowances(is_default) };

    let choice = if plan.is_given() || settled.windows.is_some() {
        choose(&sample)?
    } else {
        let choice = choose_without_outliers(plan, choose, &rows, rough.clone(), typical_y);
        choice.map_or_else(|| choose(&sample), Ok)?.for_rows(&sample.points)
    };
    let is_calm = choice.is_calm();
    if is_calm != is_default {
        rows.allowances = allowances(is_calm);
    }
    // A sparse window passes through its outlier, and a likelihood's is carried away by one. So their
    // rounds start without the plain ones.
    let is_screened = looks_ahead && (is_calm || family.fitting() != Fitting::LeastSquares);
    let screened = is_screened.then(|| {
        let sizes = rows.standardise(rough.clone(), typical_y);
        rows.reweighted(&sizes, |size| if size < 1.0 { 1.0 } else { REJECTED })
    });
    let mut fit = Smooth::new(plan.clone(), screened.unwrap_or(Ok(sample))?, choice.clone());
    let mut inflation = 1.0;
    for _ in 0..plan.options.robust {
        let sizes = if !looks_ahead {
            rows.standardise_by_earlier(&fit.sample, &rows.residuals(&fit))
        } else {
            rows.standardise(rows.residuals(&fit), typical_y)
        };
        let sample = rows.reweighted(&sizes, |size| judge.weight(size).max(REJECTED))?;
        (fit, inflation) =
            (Smooth::new(plan.clone(), sample, choice.clone()), judge.inflation(&sizes));
    }
    fit.robustness = Some(Robustness { prior_weights: rows.weights, inflation });
    Ok(fit)
}

/// The share of the rows that the default's windows hold at least. A grid has no sparse windows.
pub(super) fn least_share(points: &Points) -> f64 {
    (QUORUM.0 / points.n).min(QUORUM.1) * (2.0 * unevenness(points) - 0.5).clamp(0.0, 1.0)
}

/// Selects without the rows that are far from their neighbours, and then again without
/// those that are far from that fit. Graded weights would favour the fit that they came from.
fn choose_without_outliers(
    plan: &Plan,
    choose: Chooser<'_>,
    rows: &Rows<'_>,
    rough: Vec<f64>,
    typical_y: f64,
) -> Option<Choice> {
    let without_far = |residuals: Vec<f64>| {
        rows.reweighted(&rows.standardise(residuals, typical_y), |size| f64::from(size < 1.0))
    };
    let kept = without_far(rough).ok()?;
    let first = choose(&kept).ok()?;
    let fit = Smooth::new(plan.clone(), kept, first.clone());
    let others = without_far(rows.residuals(&fit)).ok().filter(|it| it.order != fit.sample.order);
    Some(others.and_then(|it| choose(&it).ok()).unwrap_or(first))
}

/// Each row's distance from a line of medians through the points around it, or from the median of its
/// ties if they are many.
pub(super) fn rough_residuals(sample: &Sample) -> Vec<f64> {
    let (points, mut values): (&Points, _) = (&sample.points, Vec::new());
    let median_at = |point: usize| {
        values.clear();
        values.extend(points.rows_of(point).map(|row| points.row(row).0));
        median(&mut values)
    };
    let own: Vec<f64> = (0..points.len()).map(median_at).collect();
    let (x, mut residuals) = (&points.x, vec![f64::NAN; sample.len]);
    let span = points.len().min(2 * REACH + 1);
    for point in 0..points.len() {
        let level = if points.count(point) >= REACH as f64 {
            own[point]
        } else {
            let first = point.saturating_sub(REACH).min(points.len() - span);
            let slope =
                |from: usize| (own[from + span / 2] - own[from]) / (x[from + span / 2] - x[from]);
            let slope = median_of_few::<{ REACH + 1 }>(span.div_ceil(2), |it| slope(first + it));
            median_of_few::<{ 2 * REACH }>(span - 1, |it| {
                let other = first + it + usize::from(first + it >= point);
                own[other] - slope * (x[other] - x[point])
            })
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
fn for_peaks(sample: &Sample, long_gap: f64) -> Vec<f64> {
    let (points, (length, steepness)) = (&sample.points, STEEP_RUN);
    let gaps = || points.x.windows(2).map(|x| x[1] - x[0]);
    let longest = long_gap * median(&mut gaps().collect::<Vec<_>>());
    let step = |(y, gap): (&[f64], f64)| (y[1] - y[0]) * (longest / gap).min(1.0);
    let steps: Vec<f64> = points.y.windows(2).zip(gaps()).map(step).collect();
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

/// For each row in a noisy stretch, how far the median residual there exceeds the usual one. One cut-off
/// for all would reject the whole stretch.
fn for_noise(sample: &Sample, residuals: &[f64]) -> Vec<f64> {
    let (points, (reach, excess)) = (&sample.points, NOISY);
    let mut values = Vec::new();
    let size_at = |point: usize| {
        values.clear();
        values.extend(points.rows_of(point).map(|row| residuals[sample.order[row] as usize].abs()));
        median(&mut values)
    };
    let sizes: Vec<f64> = (0..points.len()).map(size_at).collect();
    let (usual, span) = (excess * median(&mut sizes.clone()), sizes.len().min(2 * reach + 1));
    let mut allowances = vec![0.0; sample.len];
    for point in 0..points.len() {
        let near = &sizes[point.saturating_sub(reach).min(sizes.len() - span)..][..span];
        if 2 * near.iter().filter(|&&it| it > usual).count() > span {
            let allowance = median(&mut near.to_vec()) - usual;
            points
                .rows_of(point)
                .for_each(|row| allowances[sample.order[row] as usize] = allowance);
        }
    }
    allowances
}
