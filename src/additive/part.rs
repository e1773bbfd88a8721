//! What a term adds to its straight line, as values at its knots: a curve's bend, or the effects of levels.

use super::basis::Basis;
use super::lines::Lines;
use crate::data::{Points, Pooled};
use crate::engine::Extra;
use crate::error::Result;
use crate::numeric::cholesky::dot;
use crate::numeric::interpolate;
use crate::smooth::{Monotone, Windows};

/// A bend keeps 1 − this/F of itself, where F is what it explains over what noise would.
/// `benches/tune_additive.py` sets it.
const BEND_COST: f64 = 1.0;
/// The noise within levels is taken as if this many more rows showed all of the variance, so that ids have no effects.
const DOUBTING_ROWS: f64 = 2.0;
/// The steps towards the variance of the levels' effects.
const STEPS: usize = 50;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    /// Local polynomials of this degree, less their line, of which it keeps `kept`.
    Bend(usize),
    /// The same plus this share of their line, and never turning back.
    Held(Monotone, f64),
    /// Each level's mean, shrunk as if it had this much more weight at the mean of all.
    Levels(f64),
}

pub(super) struct Part<'a> {
    pub x: &'a [f64],
    pub windows: Windows,
    pub basis: Basis<'a>,
    pub rule: Rule,
    /// At 0 the part is gone.
    pub kept: f64,
    pub values: Vec<f64>,
    /// At each knot: the weight, and what it has in common with the next.
    pub weights: Vec<f64>,
    overlaps: Vec<f64>,
    counts: Vec<f64>,
}

impl<'a> Part<'a> {
    pub fn new(x: &'a [f64], windows: Windows, rule: Rule, w: &[f64]) -> Self {
        let basis = Basis::new(x, &windows.knots);
        let (counts, values) = (basis.sums(|_| 1.0), vec![0.0; windows.knots.len()]);
        let (weights, overlaps) = Default::default();
        let mut part =
            Self { x, windows, basis, rule, kept: 0.0, values, weights, overlaps, counts };
        part.weigh(w);
        part
    }

    pub fn weigh(&mut self, w: &[f64]) {
        (self.weights, self.overlaps) = (self.basis.sums(|row| w[row]), self.basis.overlaps(w));
    }

    /// Its values, with any line of its own.
    pub fn with_line(&self, lines: &Lines<'_>, line: Option<usize>) -> Vec<f64> {
        let line = line.filter(|&it| !lines.is_gone(it));
        let straight =
            |at: f64| line.map_or(0.0, |it| lines.slopes[it] * lines.lines[it - 1].at(at));
        self.values.iter().zip(&self.windows.knots).map(|(it, &at)| it + straight(at)).collect()
    }

    pub fn is_idle(&self) -> bool {
        self.kept == 0.0
            && !matches!(self.rule, Rule::Held(..))
            && self.values.iter().all(|&it| it == 0.0)
    }

    /// At each knot, the mean of the residuals with this part put back.
    pub fn means(&self, w: &[f64], residuals: &[f64]) -> Vec<f64> {
        let (mut sums, values) = (self.basis.sums(|row| w[row] * residuals[row]), &self.values);
        for (knot, pair) in values.windows(2).enumerate() {
            let flow = self.overlaps[knot] * (pair[1] - pair[0]);
            (sums[knot], sums[knot + 1]) = (sums[knot] + flow, sums[knot + 1] - flow);
        }
        sums.iter().zip(&self.weights).zip(values).map(|((sum, w), own)| sum / w + own).collect()
    }

    pub fn points(&self, means: &[f64]) -> Points {
        let (n, within) = (self.x.len() as f64, vec![0.0; means.len()]);
        let row_weight =
            self.weights.iter().zip(&self.counts).map(|(w, count)| w / count).collect();
        let pooled = Some(Pooled { count: self.counts.clone(), within, row_weight });
        let [x, w, y] =
            [&self.windows.knots[..], &self.weights, means].map(|it| it.to_vec().into());
        Points { x, w, y, n, unit: self.windows.range(), pooled, members: None }
    }

    pub fn mean(&self, values: &[f64]) -> f64 {
        dot(&self.weights, values) / self.weights.iter().sum::<f64>()
    }

    /// The line at the knots whose mean is 0 and whose weighted squares add up to 1. On a circle it is 0.
    fn direction(&self) -> Vec<f64> {
        let (knots, per_range) = (&self.windows.knots, self.windows.range().recip());
        let mut z: Vec<f64> = knots.iter().map(|it| (it - knots[0]) * per_range).collect();
        let mean = self.mean(&z);
        z.iter_mut().for_each(|it| *it -= mean);
        let squares: f64 = z.iter().zip(&self.weights).map(|(z, w)| w * z * z).sum();
        let scale = if self.windows.turn.is_some() { 0.0 } else { squares.sqrt().recip() };
        z.into_iter().map(|it| it * scale).collect()
    }

    /// Values as their line, less their mean, and the rest.
    fn split(&self, values: &[f64]) -> [Vec<f64>; 2] {
        let (z, mean) = (self.direction(), self.mean(values));
        let slope: f64 = z.iter().zip(values).zip(&self.weights).map(|((z, y), w)| w * z * y).sum();
        let line: Vec<f64> = z.iter().map(|z| slope * z).collect();
        let rest = values.iter().zip(&line).map(|(it, line)| it - mean - line).collect();
        [line, rest]
    }

    /// The whole bend through some means, and what each knot's weight adds to its degrees of freedom.
    fn bend(&self, means: &[f64], degree: usize) -> [Vec<f64>; 2] {
        let fits = self.windows.fit(&self.points(means), degree, Extra::None);
        let [_, bend] = self.split(&fits.iter().map(|it| it.value).collect::<Vec<_>>());
        let flat = self.weights.iter().sum::<f64>().recip();
        [
            bend,
            fits.iter().zip(self.direction()).map(|(it, z)| it.leverage - flat - z * z).collect(),
        ]
    }

    /// The share of each level's mean that is kept, and the mean that they shrink to.
    fn shrunk(&self, means: &[f64], ridge: f64) -> (Vec<f64>, f64) {
        let shares: Vec<f64> = self.weights.iter().map(|w| w / (w + ridge)).collect();
        let centre = dot(&shares, means) / shares.iter().sum::<f64>();
        (shares, centre)
    }

    /// The values for these means, and what they hand to the intercept.
    fn smoothed(&self, means: &[f64]) -> (Vec<f64>, f64) {
        let bend = |degree: usize| {
            if self.kept == 0.0 {
                return vec![0.0; means.len()];
            }
            let [bend, _] = self.bend(means, degree);
            bend.into_iter().map(|it| self.kept * it).collect()
        };
        match self.rule {
            Rule::Bend(degree) => (bend(degree), 0.0),
            Rule::Held(direction, share) => {
                let [line, _] = self.split(means);
                let mut values: Vec<f64> =
                    bend(1).iter().zip(line).map(|(it, line)| it + share * line).collect();
                self.windows.make_monotone(direction, &self.weights, &mut values);
                let mean = self.mean(&values);
                (values.into_iter().map(|it| it - mean).collect(), 0.0)
            }
            Rule::Levels(ridge) => {
                let (shares, centre) = self.shrunk(means, ridge);
                (
                    shares
                        .iter()
                        .zip(means)
                        .map(|(it, mean)| self.kept * it * (mean - centre))
                        .collect(),
                    self.kept * centre,
                )
            }
        }
    }

    /// Fits it to the residuals, and takes that out of those. Gives what the intercept gains.
    pub fn update(&mut self, w: &[f64], residuals: &mut [f64]) -> f64 {
        let (values, gain) = self.smoothed(&self.means(w, residuals));
        let steps: Vec<f64> =
            self.values.iter().zip(&values).map(|(old, new)| old - new - gain).collect();
        self.basis.add(&steps, residuals);
        self.values = values;
        gain
    }

    pub fn df(&self) -> f64 {
        match self.rule {
            Rule::Levels(ridge) => {
                let shares = self.shrunk(&self.values, ridge).0;
                let total: f64 = shares.iter().sum();
                self.kept * (total - dot(&shares, &shares) / total)
            }
            _ if self.kept == 0.0 => 0.0,
            _ => self.kept * dot(&self.bend(&self.values, 1)[1], &self.weights).max(0.0),
        }
    }

    /// Moves a bend to the windows that `choose` gives for the residuals with it put back, and sets how much of it is
    /// kept. `noise` gives the variance of a row's weighted residual.
    pub fn tune_bend(
        &mut self,
        (w, residuals, noise): (&[f64], &[f64], &(dyn Fn(usize) -> f64 + Sync)),
        choose: impl FnOnce(&[f64]) -> Result<Windows>,
        may_shrink: bool,
    ) -> Result<()> {
        let mut partial = residuals.to_vec();
        self.basis.add(&self.values, &mut partial);
        let mut next = Self::new(self.x, choose(&partial)?, self.rule, w);
        let means = next.means(w, &partial);
        let old = |&at: &f64| interpolate(&self.windows.knots, |it| self.values[it], at);
        next.values = next.windows.knots.iter().map(old).collect();
        *self = next;

        let [bend, leverages] = self.bend(&means, 1);
        let noise = self.basis.sums(noise);
        let gain: f64 =
            bend.iter().zip(&means).zip(&self.weights).map(|((it, mean), w)| w * it * mean).sum();
        let chance = BEND_COST * dot(&leverages, &noise).max(0.0);
        self.kept =
            if may_shrink && gain > chance { 1.0 - chance / gain } else { f64::from(!may_shrink) };
        Ok(())
    }

    /// Sets how far levels shrink, from the variance among them and that within. `freedom` is what the other terms leave.
    pub fn tune_levels(&mut self, w: &[f64], residuals: &[f64], freedom: f64) {
        let (means, levels) = (self.means(w, residuals), self.weights.len() as f64);
        let squares = |about: &dyn Fn(usize) -> f64| -> f64 {
            means
                .iter()
                .zip(&self.weights)
                .enumerate()
                .map(|(level, (it, w))| w * (it - about(level)).powi(2))
                .sum()
        };
        let (mean, total) = (self.mean(&means), self.weights.iter().sum::<f64>());
        let left: f64 = w.iter().zip(residuals).map(|(w, it)| w * it * it).sum();
        let (within, among) =
            ((left - squares(&|it| self.values[it])).max(0.0), squares(&|_| mean));
        let overall = (within + among) / freedom.max(1.0);
        let noise = (within + DOUBTING_ROWS * overall)
            / ((freedom + 1.0 - levels).max(0.0) + DOUBTING_ROWS);
        self.kept = f64::from(levels > 1.0 && among > (1.0 + 1e-9) * (levels - 1.0) * noise);
        let mut ridge = total / levels;
        for _ in 0..if self.kept > 0.0 { STEPS } else { 0 } {
            self.rule = Rule::Levels(ridge);
            let effects = self.smoothed(&means).0;
            ridge = (noise * self.df() / dot(&effects, &effects))
                .clamp(1e-12 * total / levels, 1e9 * total);
        }
        self.rule = Rule::Levels(ridge);
    }
}
