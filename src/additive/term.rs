//! One column's term, as it was found.

use super::column::placed;
use super::options::TermOptions;
use super::part::{Part, Rule};
use crate::data::validate::survey;
use crate::error::Result;
use crate::numeric::{faded, interpolate};
use crate::parallel;
use crate::regress::{Predictor, PredictorKind};
use crate::smooth::Windows;

/// The slope beyond an end is that over its bandwidth, or over this share of the range.
const END_RUN: f64 = 0.1;

/// All that a stored fit holds beside its rows.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(super) struct Found {
    pub intercept: f64,
    pub terms: Vec<Term>,
    pub repeats: Vec<Vec<usize>>,
    pub is_settled: bool,
}

/// What one column adds to an [`Additive`](crate::Additive) fit, on the scale of the link.
///
/// A curve has a mean of 0 over the rows. The effects of levels lie about 0, which a new level gets.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Term {
    name: String,
    kind: PredictorKind,
    pub(super) options: TermOptions,
    pub(super) windows: Windows,
    /// At the knots.
    pub(super) values: Vec<f64>,
    /// As in `Part`.
    pub(super) kept: f64,
    pub(super) ridge: f64,
    /// Whether it took part. One that repeats another or never varies does not.
    pub(super) is_fitted: bool,
    df: f64,
    importance: f64,
}

impl Term {
    pub(super) fn blank(
        predictor: &Predictor<'_>,
        options: &TermOptions,
        windows: &Windows,
    ) -> Self {
        let (name, values) = (predictor.name.to_owned(), vec![0.0; windows.knots.len()]);
        let (kept, ridge, is_fitted, df, importance) = Default::default();
        let (options, windows) = (options.clone(), windows.clone());
        Self {
            name,
            kind: predictor.kind,
            options,
            windows,
            values,
            kept,
            ridge,
            is_fitted,
            df,
            importance,
        }
    }

    pub(super) fn fill(&mut self, part: &Part<'_>, values: Vec<f64>, df: f64, importance: f64) {
        self.ridge = if let Rule::Levels(ridge) = part.rule { ridge } else { 0.0 };
        (self.windows, self.kept, self.is_fitted) = (part.windows.clone(), part.kept, true);
        (self.values, self.df, self.importance) = (values, df, importance);
    }

    /// Its column's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its column's kind.
    pub fn kind(&self) -> PredictorKind {
        self.kind
    }

    /// The median bandwidth over the rows. A straight line and a discrete column have none.
    pub fn bandwidth(&self) -> Option<f64> {
        (self.is_curve() && self.kept > 0.0).then_some(self.windows.bandwidth)
    }

    /// The degrees of freedom that it uses: 0 if it has shrunk to nothing, and up to 1 for a line.
    pub fn df(&self) -> f64 {
        self.df
    }

    /// Its standard deviation over the rows.
    pub fn importance(&self) -> f64 {
        self.importance
    }

    /// Its value at any positions. NaN gives NaN, and a level that the fit has not seen gives 0.
    ///
    /// ```
    /// use bandwise::{AdditiveModel, Predictor, PredictorKind};
    ///
    /// let dose = Predictor::new("dose", PredictorKind::Continuous, &[0.0, 1.0, 2.0, 3.0, 4.0]);
    /// let fit = AdditiveModel::new().fit(&[dose], &[1.0, 3.0, 5.0, 7.0, 9.0])?;
    /// assert!((fit.terms()[0].predict(&[3.5])?[0] - 3.0).abs() < 1e-6);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn predict(&self, at: &[f64]) -> Result<Vec<f64>> {
        survey("at", at).map(|_| self.at(at))
    }

    #[cfg(feature = "python")]
    pub(crate) fn period(&self) -> Option<f64> {
        self.windows.turn.map(|it| it[1])
    }

    pub(super) fn is_curve(&self) -> bool {
        self.kind == PredictorKind::Continuous
    }

    pub(super) fn placed<'a>(&self, at: &'a [f64]) -> std::borrow::Cow<'a, [f64]> {
        placed(at, &self.options, self.windows.turn)
    }

    pub(super) fn at(&self, at: &[f64]) -> Vec<f64> {
        let at = self.placed(at);
        parallel::tabulate(at.len(), |row| {
            let (inside, run) = (self.within(&self.values, at[row]), self.beyond(at[row]));
            if run.abs() > 0.0 { inside + self.rises(run)[1] } else { inside }
        })
    }

    /// The rise over a `run` beyond an end: that of its line, and its own, whose slope fades.
    pub(super) fn rises(&self, run: f64) -> [f64; 2] {
        let end = if run > 0.0 { self.values.len() - 1 } else { 0 };
        let line = run * self.end_slope(&self.values, end);
        [line, faded(line, self.kept * self.windows.damping(end) * run.abs())]
    }

    /// The index of a level that the fit has seen.
    pub(super) fn level(&self, at: f64) -> Option<usize> {
        let knots = &self.windows.knots;
        Some(knots.partition_point(|&it| it < at)).filter(|&it| knots.get(it) == Some(&at))
    }

    /// What values at the knots give at a placed position. They stay level beyond the ends.
    pub(super) fn within(&self, values: &[f64], at: f64) -> f64 {
        let (knots, last) = (&self.windows.knots, values.len() - 1);
        match self.windows.turn {
            _ if at.is_nan() => at,
            _ if !self.is_curve() => self.level(at).map_or(0.0, |it| values[it]),
            Some([_, period]) if !(knots[0]..=knots[last]).contains(&at) => {
                let share = (at - knots[last]).rem_euclid(period) / (period - self.windows.range());
                values[last] + share * (values[0] - values[last])
            }
            _ => interpolate(knots, |it| values[it], at),
        }
    }

    /// How many ranges a position lies above the last knot of a curve on a line, or below its first.
    pub(super) fn beyond(&self, at: f64) -> f64 {
        let knots = &self.windows.knots;
        if !self.is_fitted || !self.is_curve() || self.windows.turn.is_some() {
            return 0.0;
        }
        ((at - at.clamp(knots[0], knots[knots.len() - 1])) / self.windows.range())
            .clamp(-1e100, 1e100)
    }

    /// The slope of values at the knots, per range, at the first or the last.
    pub(super) fn end_slope(&self, values: &[f64], end: usize) -> f64 {
        let (range, inward) = (self.windows.range(), if end == 0 { 1.0 } else { -1.0 });
        let run = inward * (self.windows.widths[end] / range).min(END_RUN);
        (self.within(values, self.windows.knots[end] + run * range) - values[end]) / run
    }

    #[cfg(feature = "serde")]
    pub(super) fn is_sound(&self) -> bool {
        let Windows { knots, widths, turn, .. } = &self.windows;
        let is_positive = |it: &f64| *it > 0.0 && it.is_finite();
        knots.len() > usize::from(self.is_fitted)
            && knots.is_sorted_by(|a, b| a < b)
            && knots.iter().all(|it| it.is_finite())
            && knots.len() == self.values.len()
            && widths.len() == knots.len() * usize::from(self.is_curve())
            && (!self.is_fitted
                || widths.iter().chain(turn.iter().map(|it| &it[1])).all(is_positive))
    }
}
