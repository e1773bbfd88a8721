//! Criteria that are made of a fit's residuals and leverage.

use super::Leverage;
use crate::data::Points;
use crate::engine::{Fitter, Local, Width, is_isolated};

/// The share of the rows, and their number, whose leverage may be too high for Rice's penalty.
const RICE_EXEMPTIONS: (f64, f64) = (0.05, 2.0);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Criterion {
    Penalised(Penalty, Leverage),
    Aicc,
}

/// A criterion at one bandwidth.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Score {
    /// Its logarithm, in the points' units.
    pub log: f64,
    /// tr H/n.
    pub mean_leverage: f64,
    /// A bound on `log` at all narrower bandwidths.
    pub floor: f64,
}

/// What aicc, less 1, adds to the logarithm of the mean square, and its slope in tr H.
pub(crate) fn aicc_penalty(rows: f64, trace: f64) -> (f64, f64) {
    match rows - trace - 2.0 {
        ..=0.0 => (f64::INFINITY, 0.0),
        freedom => (2.0 * (trace + 1.0) / freedom, (2.0 * rows - 2.0) / (freedom * freedom)),
    }
}

/// What a squared residual is multiplied by, as a function of leverage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Penalty {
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
pub(crate) struct Totals {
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
    pub const CV: Self = Self::Penalised(Penalty::LeaveOneOut, Leverage::Pointwise);

    pub fn of_fit(self, fitter: &Fitter<'_>, width: &Width) -> Score {
        let points = fitter.points();
        let penalty = match self {
            Self::Penalised(penalty, Leverage::Pointwise) => Some(penalty),
            _ => None,
        };
        let parts = fitter.fold(0..points.len(), width, |sum: &mut Totals, first, block| {
            sum.add_block(points, first, block, penalty);
        });
        self.score(parts.into_iter().fold(Totals::default(), Totals::plus))
    }

    /// aicc's logarithm is less 1 here, so that every criterion estimates the prediction error.
    pub fn score(self, Totals { rows, trace, squares, dominant }: Totals) -> Score {
        let mean_leverage = trace / rows;
        let log_penalty = match self {
            Self::Aicc => aicc_penalty(rows, trace).0,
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
    pub fn rewards_interpolation(self) -> bool {
        matches!(
            self,
            Self::Penalised(Penalty::Shibata | Penalty::Akaike | Penalty::PredictionError, _)
        )
    }
}
