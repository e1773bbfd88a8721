//! Criteria that are made of a fit's residuals and leverage.

use super::search::{self, Objective, Score};
use super::{Problem, stand_in};
use crate::error::Result;
use crate::sample::Points;
use crate::sample::summary::Summaries;
use crate::selection::Selection;
use crate::smooth::Sparse;
use crate::smooth::fitter::Fitter;
use crate::smooth::widen::is_isolated;
use crate::window::{Extra, Local, Model};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Criterion {
    Cv,
    Aicc,
}

pub(super) fn select(problem: &Problem<'_>, criterion: Criterion) -> Result<Selection> {
    search::select(problem, &ResidualObjective::new(problem, criterion))
}

/// Sums over the rows, without the isolated ones: no bandwidth can predict those.
#[derive(Clone, Copy, Debug, Default)]
struct Totals {
    rows: f64,
    trace: f64,
    squares: f64,
    /// The squares, each times the penalty for its own leverage.
    penalised: f64,
}

impl Totals {
    #[inline(always)]
    fn add_rows(&mut self, count: f64, squares: f64, leverage: f64, penalty: impl Fn(f64) -> f64) {
        self.rows += count;
        self.squares += squares;
        self.penalised += squares * penalty(leverage);
    }

    #[inline(always)]
    fn add_block(
        &mut self,
        points: &Points,
        first: usize,
        block: &[Local],
        penalty: impl Fn(f64) -> f64 + Copy,
    ) {
        let uneven_ties = points.members.as_ref().is_some_and(|members| members.w.is_some());
        let mut sum = *self;
        for ((point, local), row_weight) in (first..).zip(block).zip(&points.row_weights()[first..])
        {
            let leverage = row_weight * local.leverage;
            if is_isolated(leverage) {
                continue;
            }
            sum.trace += points.w[point] * local.leverage;
            if uneven_ties {
                for (y, w) in points.rows_of(point).map(|row| points.row(row)) {
                    sum.add_rows(1.0, w * (y - local.level).powi(2), w * local.leverage, penalty);
                }
            } else {
                sum.add_rows(
                    points.count(point),
                    points.squares_about(point, local.level),
                    leverage,
                    penalty,
                );
            }
        }
        *self = sum;
    }

    fn of(fitter: &Fitter<'_>, width: f64, penalty: impl Fn(f64) -> f64 + Copy + Sync) -> Self {
        let points = fitter.points();
        let parts = fitter.fold(0..points.len(), width, |sum: &mut Self, first, block| {
            sum.add_block(points, first, block, penalty)
        });
        parts.into_iter().fold(Self::default(), |a, b| Self {
            rows: a.rows + b.rows,
            trace: a.trace + b.trace,
            squares: a.squares + b.squares,
            penalised: a.penalised + b.penalised,
        })
    }
}

impl Criterion {
    fn score(self, fitter: &Fitter<'_>, width: f64) -> Score {
        let totals = match self {
            Self::Cv => Totals::of(fitter, width, |u| (1.0 - u).powi(-2)),
            Self::Aicc => Totals::of(fitter, width, |_| 1.0),
        };
        let Totals { rows, trace, penalised, .. } = totals;
        let mean_leverage = trace / rows;
        let log_penalty = match self {
            Self::Cv => 0.0,
            Self::Aicc if trace + 2.0 < rows => {
                (1.0 + mean_leverage) / (1.0 - (trace + 2.0) / rows)
            }
            Self::Aicc => f64::INFINITY,
        };
        Score { log: (penalised / rows).max(f64::MIN_POSITIVE).ln() + log_penalty, mean_leverage }
    }
}

pub(super) struct ResidualObjective<'a> {
    criterion: Criterion,
    y_unit: f64,
    whole: Fitter<'a>,
    summaries: Summaries<'a>,
}

impl<'a> ResidualObjective<'a> {
    pub fn new(problem: &Problem<'a>, criterion: Criterion) -> Self {
        let model = Model { derivative: 0, ..problem.model };
        let whole = Fitter::new(problem.points, model, Extra::None, Sparse::Widen);
        Self {
            criterion,
            y_unit: problem.y_unit,
            whole,
            summaries: Summaries::new(problem.points, &[]),
        }
    }
}

impl Objective for ResidualObjective<'_> {
    fn quick(&self, width: f64) -> Score {
        let model = self.whole.engine.model;
        match stand_in(&self.summaries, model, width) {
            points if std::ptr::eq(points, self.whole.points()) => self.exact(width),
            points => {
                self.criterion.score(&Fitter::new(points, model, Extra::None, Sparse::Widen), width)
            }
        }
    }

    fn exact(&self, width: f64) -> Score {
        self.criterion.score(&self.whole, width)
    }

    fn report(&self, log: f64) -> f64 {
        match self.criterion {
            Criterion::Aicc => log + 2.0 * self.y_unit.ln(),
            Criterion::Cv => log.exp() * self.y_unit * self.y_unit,
        }
    }

    fn log_for_pure_noise(&self) -> Option<f64> {
        Some(if self.criterion == Criterion::Aicc { 1.0 } else { 0.0 })
    }
}
