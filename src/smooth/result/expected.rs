//! The best guess of y, and what follows from it: filled gaps and odd rows.

use std::borrow::Cow;

use super::prediction::within_range;
use crate::data::family::{Family, Fitting};
use crate::data::{Columns, Sample, validate};
use crate::engine::Workspace;
use crate::error::Result;
use crate::smooth::guess::{Around, Echo, Guesses, Rows, behind, from_own_subject, sizes};
use crate::smooth::settled::Settled;
use crate::smooth::{Smooth, driver};

/// Rows that score higher, and at least half as high as any, are taken out of the terms. That is done up to so often.
const WILD: (f64, usize) = (5.0, 3);
/// Beyond the data, what the last rows add fades over the noise's time, or over this many steps.
const LEAST_MEMORY: f64 = 2.0;
/// Within this many steps of a row the level alone is the guess. From twice as many, the curve has its full say.
const NEAR: f64 = 8.0;
/// A likelihood's guess stays this share of its mean y inside its range.
const MARGIN: f64 = 1e-3;

/// In the caller's row order.
struct Expected {
    rows: Vec<f64>,
    scores: Vec<f64>,
    at: Vec<f64>,
}

impl Smooth {
    /// The best guess of y at each position: the trend, the terms, and what the noise of nearby rows adds.
    /// Rows at that position are left out, and beyond the data it is a forecast.
    ///
    /// ```
    /// let x: Vec<f64> = (0..100).map(f64::from).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x / 10.0 + 0.1 * (997.0 * x * x).sin()).collect();
    ///
    /// let fit = bandwise::Smoother::new().fit(&x, &y)?;
    /// assert!((fit.expected(&[100.0])?[0] - 10.0).abs() < 0.2);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn expected(&self, at: &[f64]) -> Result<Vec<f64>> {
        validate::survey("at", at)?;
        // A position has no subject, so the curve is all that is known of it.
        let guesses = if self.plan.options.subjects.is_some() {
            self.means(at)
        } else {
            self.guessed(at, false, false).at
        };
        Ok(self.shown_guesses(at, guesses))
    }

    /// The same for each row that has an x, from all the others.
    pub fn expected_by_row(&self) -> Vec<f64> {
        self.shown_guesses(&self.x(), self.by_every_row(false).rows)
    }

    /// y, with each missing value replaced by what is [`expected`](Self::expected).
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0, 4.0], [1.0, 3.0, f64::NAN, 7.0, 9.0]);
    /// let filled = bandwise::Smoother::new().fit(&x, &y)?.filled();
    /// assert!((filled[2] - 5.0).abs() < 1e-6);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn filled(&self) -> Vec<f64> {
        self.filling(self.shown_responses())
    }

    /// The same for the caller's own y, which the sample holds only to rounding error.
    pub(crate) fn filling(&self, mut y: Vec<f64>) -> Vec<f64> {
        let (x, missing): (_, Vec<usize>) =
            (self.x(), (0..y.len()).filter(|&row| y[row].is_nan()).collect());
        if !missing.is_empty() {
            let at: Vec<f64> = missing.iter().map(|&row| x[row]).collect();
            let guesses = match self.by_subject(false) {
                Some(all) => missing.iter().map(|&row| all.rows[row]).collect(),
                None => self.guessed(&at, false, true).at,
            };
            missing
                .into_iter()
                .zip(self.shown_guesses(&at, guesses))
                .for_each(|(row, value)| y[row] = value);
        }
        y
    }

    /// For each row, y less what is [`expected`](Self::expected), over its standard deviation there. Odd rows
    /// do not distort the others' scores.
    ///
    /// ```
    /// let x: Vec<f64> = (0..200).map(f64::from).collect();
    /// let mut y: Vec<f64> = x.iter().map(|x| x / 20.0 + (997.0 * x * x).sin()).collect();
    /// y[50] += 10.0;
    ///
    /// let scores = bandwise::Smoother::new().fit(&x, &y)?.anomaly_scores();
    /// assert!(scores[50] > 8.0 && scores[51].abs() < 3.0);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn anomaly_scores(&self) -> Vec<f64> {
        self.by_every_row(true).scores
    }

    /// If rows have subjects: the curve, and what each one's other rows add.
    fn by_subject(&self, is_scored: bool) -> Option<Expected> {
        let (subjects, family) = (self.plan.options.subjects.as_ref()?, self.family());
        let (x, y, unit) = (self.x(), self.responses(), self.sample.response.unit);
        let means = self.means(&x);
        let size = |row: usize| {
            unit * family.variance(family.link(means[row])).sqrt().max(f64::MIN_POSITIVE)
        };
        let mut scores: Vec<f64> =
            (0..x.len()).map(|row| (y[row] - means[row]) / size(row)).collect();
        let [least, most] = x.iter().fold([f64::MAX, f64::MIN], |[a, b], &x| [a.min(x), b.max(x)]);
        let reach = (most - least, self.recipe.axis.looks_ahead());
        let own = from_own_subject(subjects, [&x, &scores, &self.sample.row_weights()], reach);
        let rows = (0..x.len())
            .map(|row| within_range(family, means[row] + size(row) * own[row]))
            .collect();
        for (row, weight) in self.weights().into_iter().enumerate() {
            scores[row] =
                if weight > 0.0 { (scores[row] - own[row]) * weight.sqrt() } else { f64::NAN };
        }
        if is_scored {
            self.standardise(&self.sample, &mut scores, 0.0, true);
        }
        Some(Expected { rows, scores, at: Vec::new() })
    }

    fn by_every_row(&self, is_scored: bool) -> Expected {
        if let Some(guessed) = self.by_subject(is_scored) {
            return guessed;
        }
        let (idle, x) = (&self.sample.bystanders, self.x());
        let at: Vec<f64> = idle.iter().map(|it| x[it.row]).collect();
        let mut guessed = self.guessed(&at, is_scored, true);
        idle.iter().zip(&guessed.at).for_each(|(it, &value)| guessed.rows[it.row] = value);
        guessed
    }

    /// If the positions are those of rows that take no part, they may use the rows that they `tie` with.
    fn guessed(&self, at: &[f64], is_scored: bool, tie: bool) -> Expected {
        let nudged =
            |at: &f64| if tie && self.recipe.axis.looks_ahead() { at.next_up() } else { *at };
        let at: Vec<f64> = at.iter().map(nudged).collect();
        let (mut fit, mut weights) = (Cow::Borrowed(self), None);
        let has_share = self.recipe.axis.looks_ahead()
            && (self.plan.terms.is_some() || self.plan.axis.is_folded());
        for round in 0.. {
            let (guessed, has_odd) = self.guessed_by(&fit, &at, is_scored);
            if !(has_share && has_odd) || round == WILD.1 {
                return guessed;
            }
            let weights: &mut Vec<f64> = weights.get_or_insert_with(|| self.weights());
            let size =
                |row: usize| if weights[row] > 0.0 { guessed.scores[row].abs() } else { 0.0 };
            let least = ((0..weights.len()).map(size).fold(0.0, f64::max) / 2.0).max(WILD.0);
            let wild: Vec<usize> = (0..weights.len()).filter(|&row| size(row) > least).collect();
            wild.iter().for_each(|&row| weights[row] = 0.0);
            let refit = || {
                let settled = Settled { terms: Default::default(), ..self.settled.clone() };
                let rows = Columns { x: &self.x(), y: &self.responses(), weights: Some(weights) };
                driver::fit(self.plan.clone(), rows, settled, &Workspace::default()).ok()
            };
            match (!wild.is_empty()).then(refit).flatten() {
                Some(refit) => fit = Cow::Owned(refit),
                None => return guessed,
            }
        }
        unreachable!("the last round returns")
    }

    /// The guesses of this fit's rows, given the terms of `fit`, and whether any row is odd.
    fn guessed_by(&self, fit: &Self, at: &[f64], is_scored: bool) -> (Expected, bool) {
        let (x, family, is_folded) = (self.x(), self.family(), self.plan.axis.is_folded());
        // On a line the level takes the trend's place. A curve that comes round again says more than it can.
        let own;
        let sample = if !is_folded && std::ptr::eq(fit, self) && self.robustness.is_none() {
            &self.sample
        } else {
            let y = if is_folded { fit.residuals() } else { fit.sample.row_responses() };
            let weights = if is_folded || !std::ptr::eq(fit, self) {
                self.weights()
            } else {
                self.given_weights()
            };
            own = Sample::new(Columns { x: &x, y: &y, weights: Some(&weights) }, Family::Gaussian);
            own.as_ref().unwrap_or(&self.sample)
        };
        let (points, looks_ahead) = (&sample.points, self.recipe.axis.looks_ahead());
        let rows = Rows::new(points, &self.recipe.breaks, looks_ahead);
        let mut order: Vec<usize> = (0..at.len()).filter(|&it| !at[it].is_nan()).collect();
        order.sort_by(|&a, &b| at[a].total_cmp(&at[b]));
        let sorted: Vec<f64> = order.iter().map(|&it| at[it]).collect();
        let around = looks_ahead.then(|| Around::new(&rows, fit.echo(sample)));
        let Guesses { rows: mut guesses, at: mut levels, variances } =
            around.as_ref().map_or_else(|| behind(&rows, &sorted), |it| it.guesses(&sorted));

        // A row has had a share in the terms that it is held against.
        let df = fit.settled.terms.df() + if is_folded { fit.df() } else { 0.0 };
        let (left, had_part) = ((1.0 - df / points.n).max(0.25), fit.weights());
        let without_share = |y: f64, guess: f64| y - (y - guess) / left;
        for (row, guess) in guesses.iter_mut().enumerate() {
            if had_part[sample.order[row] as usize] > 0.0 {
                guess.value = without_share(points.row(row).0, guess.value);
            }
        }
        for (level, at) in levels.iter_mut().zip(&sorted) {
            if let Ok(point) = points.x.binary_search_by(|x| x.total_cmp(at)) {
                *level = without_share(points.y[point], *level);
            }
        }

        let error = |row: usize| (points.row(row).0 - guesses[row].value) / guesses[row].deviation;
        let mut scores = vec![f64::NAN; x.len()];
        sample.order.iter().enumerate().for_each(|(row, &own)| scores[own as usize] = error(row));
        let has_odd = around.as_ref().is_some_and(Around::has_odd);
        if looks_ahead && (is_scored || has_odd) {
            self.standardise(sample, &mut scores, rows.grain(), is_scored);
        }

        let mean_y = self.sample.points.mean();
        let in_range = |y: f64| match family {
            Family::Gaussian => y,
            Family::Binomial => {
                y.clamp(MARGIN * mean_y, (1.0 - MARGIN * (1.0 - mean_y)).max(MARGIN * mean_y))
            }
            _ => y.clamp(MARGIN * mean_y, f64::INFINITY),
        };
        let restored = |at: &[f64], levels: Vec<f64>| -> Vec<f64> {
            let levels = levels.into_iter().map(|it| sample.response.restore(it));
            if is_folded {
                return fit
                    .means(at)
                    .into_iter()
                    .zip(levels)
                    .map(|(mean, it)| in_range(mean + it))
                    .collect();
            }
            at.iter().zip(levels).map(|(&at, it)| fit.with_terms(at, in_range(it))).collect()
        };
        let mut expected =
            Expected { rows: vec![f64::NAN; x.len()], scores, at: vec![f64::NAN; at.len()] };
        let own = restored(&points.row_positions(), guesses.iter().map(|it| it.value).collect());
        sample.order.iter().zip(own).for_each(|(&row, it)| expected.rows[row as usize] = it);
        let mut levels = restored(&sorted, levels);
        if looks_ahead {
            fit.fade((sample, rows.step), &sorted, &mut levels, &variances);
        }
        for ((target, level), at) in order.into_iter().zip(levels).zip(sorted) {
            let is_out = !is_folded && self.recipe.is_out_of_reach(&points.x, at);
            expected.at[target] = if is_out { f64::NAN } else { level };
        }
        if (is_scored || has_odd) && family.fitting() != Fitting::LeastSquares {
            self.limit_by_counts(&mut expected);
        }
        (expected, has_odd)
    }

    /// What the fit leaves at the sample's points, if that may come again with the longest cycle.
    fn echo(&self, sample: &Sample) -> Option<Echo> {
        let cycle = self.plan.terms.as_ref()?.longest();
        let (points, residuals) = (&sample.points, self.trend_residuals());
        let mean = |point: usize| {
            let each = points.rows_of(point).map(|row| residuals[sample.order[row] as usize]);
            let mean = each.sum::<f64>() / points.count(point) / sample.response.unit;
            if mean.is_finite() { mean } else { 0.0 }
        };
        Some(Echo { cycle, residuals: (0..points.len()).map(mean).collect() })
    }

    /// Divides the rows' errors by their size along x, and if wanted by phase.
    fn standardise(&self, sample: &Sample, errors: &mut [f64], grain: f64, by_phase: bool) {
        let divide = |errors: &mut [f64], least: f64| {
            // Tied rows have no order, so they count together.
            let (points, own) = (&sample.points, |row: usize| sample.order[row] as usize);
            let mean_size = |point: usize| {
                let each = points.rows_of(point).map(|row| errors[own(row)].abs());
                each.filter(|it| it.is_finite()).sum::<f64>() / points.count(point)
            };
            for (point, size) in sizes(&(0..points.len()).map(mean_size).collect::<Vec<_>>(), least)
                .iter()
                .enumerate()
            {
                points.rows_of(point).for_each(|row| errors[own(row)] /= size);
            }
        };
        divide(errors, grain);
        let (Some(terms), x) = (self.plan.terms.as_ref().filter(|_| by_phase), self.x()) else {
            return;
        };
        let held: Vec<f64> = errors.iter().map(|it| it.clamp(-WILD.0, WILD.0)).collect();
        if let Ok(spreads) = terms.spreads(sample, &x, &held) {
            errors.iter_mut().zip(x).for_each(|(error, x)| *error /= terms.spread_at(&spreads, x));
            divide(errors, if grain > 0.0 { 1.0 } else { 0.0 });
        }
    }

    /// A run of zeros has no errors, but a count is never surer than its distribution.
    fn limit_by_counts(&self, Expected { rows, scores, .. }: &mut Expected) {
        let (family, y) = (self.family(), self.responses());
        if family.is_discrete(y.iter().copied().filter(|it| !it.is_nan())) {
            for ((score, y), &mean) in scores.iter_mut().zip(y).zip(rows.iter()) {
                let most = family.deviance(y, family.link(mean)).max(0.0).sqrt();
                *score = if most.is_finite() { score.clamp(-most, most) } else { *score };
            }
        }
    }

    /// Far from the sample's points, moves guesses at ascending positions towards the curve and its terms.
    fn fade(
        &self,
        (sample, step): (&Sample, f64),
        at: &[f64],
        guesses: &mut [f64],
        variances: &[f64],
    ) {
        let x = &sample.points.x;
        let beyond = |at: f64| (x[0] - at).max(at - x[x.len() - 1]).max(0.0);
        let remoteness =
            |at: f64| (sample.points.nth_distance(at, 1) / step / NEAR - 1.0).clamp(0.0, 1.0);
        let far: Vec<usize> =
            (0..at.len()).filter(|&it| beyond(at[it]) + remoteness(at[it]) > 0.0).collect();
        if far.is_empty() {
            return;
        }
        let is_beyond = far.iter().any(|&it| beyond(at[it]) > 0.0);
        let memory =
            if is_beyond { self.noise_model().time() } else { 0.0 }.max(LEAST_MEMORY * step);
        let residuals = self.trend_residuals();
        let squares = sample
            .order
            .iter()
            .map(|&row| (residuals[row as usize] / sample.response.unit).powi(2));
        let spread = squares.filter(|it| it.is_finite()).sum::<f64>() / sample.points.n;
        let means = self.means(&far.iter().map(|&it| at[it]).collect::<Vec<_>>());
        for (target, mean) in far.into_iter().zip(means).filter(|it| !it.1.is_nan()) {
            // The level is as good a guess as the curve where it is as unsure as the rows are about that.
            let doubt = variances[target] / (variances[target] + spread);
            let kept =
                (-beyond(at[target]) / memory).exp() * (1.0 - remoteness(at[target]) * doubt);
            guesses[target] = mean + if kept > 0.0 { kept * (guesses[target] - mean) } else { 0.0 };
        }
    }
}
