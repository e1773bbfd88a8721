//! Fits each term to what the others leave, in turn, until they settle.

use std::borrow::Cow;

use super::lines::Lines;
use super::mixing::{Mixing, difference};
use super::part::Part;
use super::rows::Rows;
use crate::numeric::cholesky::dot;
use crate::parallel::checkpoint;

/// The passes over all terms, for one set of working rows; and the sets, for a likelihood.
const MOST_PASSES: usize = 300;
const MOST_SETS: usize = 200;
/// Working rows are fitted until a pass moves this share of what the first did.
const INEXACT: f64 = 0.03;
/// A step of a likelihood is halved while it multiplies the deviance by more than this, up to so many times.
const OVERSHOOT: (f64, usize) = (1.2, 30);
/// Steps are halved when one undoes this share of the last, and else grow back by this factor.
const SWING: f64 = 0.5;
const RECOVERY: f64 = 1.1;
/// A fit that still moves by this share of the residuals' size after the last set is as good as settled.
const CREEP: f64 = 1e-4;
/// A step of this size, for y of size 1, is rounding error.
const ROUNDING: f64 = 1e-13;

pub(super) struct Backfit<'a> {
    pub rows: &'a Rows<'a>,
    pub lines: Lines<'a>,
    pub parts: Vec<Part<'a>>,
    /// The working y and weights.
    y: Cow<'a, [f64]>,
    pub w: Cow<'a, [f64]>,
    pub residuals: Vec<f64>,
}

impl<'a> Backfit<'a> {
    pub fn new(rows: &'a Rows<'a>, lines: Lines<'a>, parts: Vec<Part<'a>>) -> Self {
        let (y, w, residuals) = Default::default();
        let mut backfit = Self { rows, lines, parts, y, w, residuals };
        backfit.reweigh();
        backfit
    }

    /// Adds `factor` times the fit to each row.
    fn add(&self, factor: f64, rows: &mut [f64]) {
        self.lines.add(&self.lines.slopes, factor, rows);
        for part in self.parts.iter().filter(|it| !it.is_idle()) {
            part.basis.add(&part.values.iter().map(|it| factor * it).collect::<Vec<_>>(), rows);
        }
    }

    pub fn links(&self) -> Vec<f64> {
        let mut links = vec![0.0; self.rows.len()];
        self.add(1.0, &mut links);
        links
    }

    fn reweigh(&mut self) {
        [self.y, self.w] = self.rows.working(|| self.links());
        self.lines.weigh(&self.w);
        self.parts.iter_mut().for_each(|it| it.weigh(&self.w));
        self.subtract();
    }

    /// Brings the residuals up to date.
    pub fn subtract(&mut self) {
        let mut residuals = std::mem::take(&mut self.residuals);
        self.y[..].clone_into(&mut residuals);
        self.add(-1.0, &mut residuals);
        self.residuals = residuals;
    }

    fn state(&self) -> Vec<f64> {
        self.lines
            .slopes
            .iter()
            .chain(self.parts.iter().flat_map(|it| &it.values))
            .copied()
            .collect()
    }

    fn set(&mut self, state: &[f64]) {
        let all =
            self.lines.slopes.iter_mut().chain(self.parts.iter_mut().flat_map(|it| &mut it.values));
        all.zip(state).for_each(|(it, &value)| *it = value);
    }

    /// The change from a state to this one, whose length is a root mean square over the rows.
    fn step_from(&self, state: &[f64]) -> Vec<f64> {
        let lines = (0..self.lines.slopes.len()).map(|it| self.lines.weight(it));
        let weights = lines.chain(self.parts.iter().flat_map(|it| it.weights.iter().copied()));
        let (steps, total) = (difference(&self.state(), state), self.lines.weight(0));
        steps.iter().zip(weights).map(|(step, w)| step * (w / total).sqrt()).collect()
    }

    /// The weighted sum of the residuals' squares.
    pub fn squares(&self) -> f64 {
        self.w.iter().zip(&self.residuals).map(|(w, it)| w * it * it).sum()
    }

    /// Whether a step is within this share of the residuals' size.
    fn is_small(&self, step: &[f64], share: f64) -> bool {
        // A likelihood's rows have noise of their own, even where the fit passes through them.
        let own = if self.rows.is_linear() { 0.0 } else { 1.0 };
        dot(step, step).sqrt()
            <= share * ((self.squares() + own) / self.lines.weight(0)).sqrt() + ROUNDING
    }

    /// Fits the working rows until a pass moves them by that share, or by `of_first` of the first. Says whether it did.
    pub fn solve(&mut self, share: f64, of_first: f64) -> bool {
        let (mut mixing, mut enough) = (Mixing::default(), None);
        for passes in 1.. {
            checkpoint();
            let before = self.state();
            for part in self.parts.iter_mut().filter(|it| !it.is_idle()) {
                self.lines.slopes[0] += part.update(&self.w, &mut self.residuals);
            }
            self.lines.update(&self.w, &mut self.residuals);
            let step = self.step_from(&before);
            let length = dot(&step, &step).sqrt();
            if self.is_small(&step, share) || length <= *enough.get_or_insert(of_first * length) {
                return true;
            } else if passes == MOST_PASSES || length.is_nan() {
                break;
            }
            let next = mixing.next(self.state(), step);
            self.set(&next);
            self.subtract();
        }
        false
    }

    /// The same for the rows themselves.
    pub fn settle(&mut self, share: f64) -> bool {
        if self.rows.is_linear() {
            return self.solve(share, 0.0);
        }
        let (mut deviance, mut last, mut pace) =
            (self.rows.deviance(&self.links()), Vec::new(), 1.0);
        for sets in 1..=MOST_SETS {
            let before = self.state();
            self.solve(share, INEXACT);
            let (step, most) = (self.step_from(&before), OVERSHOOT.0 * deviance);
            let is_settled =
                self.is_small(&step, if sets < MOST_SETS { share } else { share.max(CREEP) });
            // The windows' weights move with the fit, which can make it swing.
            let swings = !last.is_empty() && dot(&step, &last) < -SWING * dot(&last, &last);
            (pace, last) = (if swings { pace / 2.0 } else { f64::min(RECOVERY * pace, 1.0) }, step);
            self.go_back(&before, 1.0 - pace);
            for _ in 0..OVERSHOOT.1 {
                deviance = self.rows.deviance(&self.links());
                if deviance <= most || is_settled {
                    break;
                }
                self.go_back(&before, 0.5);
            }
            self.reweigh();
            if is_settled {
                return true;
            }
        }
        false
    }

    /// Goes this share of the way back to a state.
    fn go_back(&mut self, state: &[f64], share: f64) {
        let between = |(own, old): (&f64, &f64)| own + share * (old - own);
        self.set(&self.state().iter().zip(state).map(between).collect::<Vec<_>>());
    }

    /// The degrees of freedom of all.
    pub fn df(&self) -> f64 {
        self.lines.df().iter().sum::<f64>() + self.parts.iter().map(Part::df).sum::<f64>()
    }
}
