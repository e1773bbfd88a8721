//! Criteria that are made of a fit's residuals and leverage.

use super::search::{Objective, Score};
use super::{Problem, StandIns};
use crate::sample::Points;
use crate::selection::{Leverage, Method, Selector};
use crate::smooth::fitter::Fitter;
use crate::smooth::widen::is_isolated;
use crate::window::{Extra, Local, Model};

/// The share of the rows, and their number, whose leverage may be too high for Rice's penalty.
const RICE_EXEMPTIONS: (f64, f64) = (0.05, 2.0);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Criterion {
    Penalised(Penalty, Leverage),
    Aicc,
}

/// What a squared residual is multiplied by, as a function of leverage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Penalty {
    LeaveOneOut,
    Shibata,
    Akaike,
    PredictionError,
    Rice,
}

impl Penalty {
    #[inline(always)]
    fn at(self, u: f64) -> f64 {
        match self {
            Self::Shibata => 1.0 + 2.0 * u,
            Self::Akaike => (2.0 * u).exp(),
            Self::PredictionError => (1.0 + u) / (1.0 - u),
            Self::Rice if u < 0.5 => 1.0 / (1.0 - 2.0 * u),
            Self::LeaveOneOut | Self::Rice => 1.0 / ((1.0 - u) * (1.0 - u)),
        }
    }
}

/// Sums over the rows, without the isolated ones: no bandwidth can predict those.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Totals {
    rows: f64,
    trace: f64,
    /// The squares, each times any penalty for its own leverage.
    squares: f64,
    /// The rows with a leverage of a half or more.
    dominant: f64,
}

impl Totals {
    #[inline(always)]
    fn add_rows(&mut self, count: f64, squares: f64, leverage: f64, penalty: Option<Penalty>) {
        self.rows += count;
        self.squares += squares * penalty.map_or(1.0, |penalty| penalty.at(leverage));
        self.dominant += if leverage < 0.5 { 0.0 } else { count };
    }

    #[inline(always)]
    pub fn add_block(
        &mut self,
        points: &Points,
        first: usize,
        block: &[Local],
        penalty: Option<Penalty>,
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
            if uneven_ties && penalty.is_some() {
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

    pub fn plus(self, other: Self) -> Self {
        Self {
            rows: self.rows + other.rows,
            trace: self.trace + other.trace,
            squares: self.squares + other.squares,
            dominant: self.dominant + other.dominant,
        }
    }
}

impl Criterion {
    pub fn of(selector: &Selector) -> Option<Self> {
        let penalty = match selector.method {
            Method::Aicc => return Some(Self::Aicc),
            Method::Cv | Method::Gcv => Penalty::LeaveOneOut,
            Method::Shibata => Penalty::Shibata,
            Method::Aic => Penalty::Akaike,
            Method::Fpe => Penalty::PredictionError,
            Method::Rice => Penalty::Rice,
            _ => return None,
        };
        Some(Self::Penalised(penalty, selector.leverage.unwrap_or(Leverage::Pointwise)))
    }

    fn totals(self, fitter: &Fitter<'_>, width: f64) -> Totals {
        let points = fitter.points();
        let penalty = match self {
            Self::Penalised(penalty, Leverage::Pointwise) => Some(penalty),
            _ => None,
        };
        let parts = fitter.fold(0..points.len(), width, |sum: &mut Totals, first, block| {
            sum.add_block(points, first, block, penalty);
        });
        parts.into_iter().fold(Totals::default(), Totals::plus)
    }

    /// aicc's logarithm is less 1 here, so that every criterion estimates the prediction error.
    pub fn score(self, Totals { rows, trace, squares, dominant }: Totals) -> Score {
        let mean_leverage = trace / rows;
        let log_penalty = match self {
            Self::Aicc if trace + 2.0 >= rows => f64::INFINITY,
            Self::Aicc => 2.0 * (trace + 1.0) / (rows - trace - 2.0),
            Self::Penalised(Penalty::Rice, Leverage::Mean) if mean_leverage >= 0.5 => f64::INFINITY,
            Self::Penalised(Penalty::Rice, Leverage::Pointwise)
                if dominant > (RICE_EXEMPTIONS.0 * rows).max(RICE_EXEMPTIONS.1) =>
            {
                f64::INFINITY
            }
            Self::Penalised(penalty, Leverage::Mean) => penalty.at(mean_leverage).ln(),
            Self::Penalised(_, Leverage::Pointwise) => 0.0,
        };
        let log = (squares / rows).max(f64::MIN_POSITIVE).ln() + log_penalty;
        Score {
            log: if rows > 0.0 { log } else { f64::INFINITY },
            mean_leverage,
            floor: f64::NEG_INFINITY,
        }
    }

    pub fn report(self, log: f64, y_unit: f64) -> f64 {
        match self {
            Self::Aicc => log + 1.0 + 2.0 * y_unit.ln(),
            Self::Penalised(..) => log.exp() * y_unit * y_unit,
        }
    }

    /// Whether the penalty is too weak to outweigh residuals that vanish as the fit interpolates.
    fn rewards_interpolation(self) -> bool {
        matches!(
            self,
            Self::Penalised(Penalty::Shibata | Penalty::Akaike | Penalty::PredictionError, _)
        )
    }
}

pub(super) struct ResidualObjective<'a> {
    criterion: Criterion,
    y_unit: f64,
    fitters: StandIns<'a>,
    /// The highest tr H/n that a search accepts.
    limit: f64,
}

impl<'a> ResidualObjective<'a> {
    pub fn new(problem: &Problem<'a>, criterion: Criterion) -> Self {
        let model = Model { derivative: 0, ..problem.model };
        let global = 1.01 * (model.degree + 1) as f64 / problem.points.n;
        let is_limited = criterion.rewards_interpolation() && problem.selector.lower.is_none();
        let limit = if is_limited { global.max(0.25) } else { f64::INFINITY };
        let fitters = StandIns::new(problem, model, Extra::None);
        Self { criterion, y_unit: problem.y_unit, fitters, limit }
    }

    fn score(&self, fitter: &Fitter<'_>, width: f64) -> Score {
        self.criterion.score(self.criterion.totals(fitter, width))
    }
}

impl Objective for ResidualObjective<'_> {
    fn quick(&self, width: f64) -> Score {
        let score = self.fitters.with(width, |fitter| self.score(fitter, width));
        if score.mean_leverage > self.limit {
            return Score { log: f64::INFINITY, floor: f64::INFINITY, ..score };
        }
        score
    }

    fn exact(&self, width: f64) -> Score {
        self.score(&self.fitters.whole, width)
    }

    fn report(&self, log: f64) -> f64 {
        self.criterion.report(log, self.y_unit)
    }

    fn is_prediction_error(&self) -> bool {
        self.has_limit() || !self.criterion.rewards_interpolation()
    }

    fn has_limit(&self) -> bool {
        self.limit.is_finite()
    }
}
