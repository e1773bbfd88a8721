//! Criteria that are made of a fit's residuals and leverage.

use super::{Leverage, Method};
use crate::data::Points;
use crate::engine::{Fitter, Local, Width, is_isolated};
use crate::noise::NoiseModel;

/// The share of the rows, and their number, whose leverage may be too high for Rice's penalty.
const RICE_EXEMPTIONS: (f64, f64) = (0.05, 2.0);
/// Mallows' 2, and a margin for the error in a variance that was itself estimated.
const MALLOWS: f64 = 2.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Criterion {
    Penalised(Penalty, Leverage),
    Aicc,
    /// Mallows' Cp, which is aic for noise of this known variance.
    Mallows(f64),
}

/// A criterion at one bandwidth.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Score {
    /// Its logarithm, in the points' units.
    pub log: f64,
    /// tr H/n, or under correlated noise the share of that noise which the fit takes up.
    pub mean_leverage: f64,
    /// That share over tr H/n: how many rows tell this fit as much as one independent row.
    pub inflation: f64,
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

/// The logarithm of a likelihood's aic or aicc, from its mean deviance. `is_discrete` if its dispersion is known.
pub(crate) fn charged_deviance(
    method: Method,
    is_discrete: bool,
    deviance: f64,
    mean_leverage: f64,
    rows: f64,
) -> f64 {
    let trace = mean_leverage * rows;
    let charge = match (method, is_discrete) {
        (Method::Aicc, true) => 2.0 * trace / (rows - trace - 1.0).max(0.0),
        (Method::Aicc, false) => aicc_penalty(rows, trace).0,
        _ => 2.0 * mean_leverage,
    };
    if is_discrete { (deviance + charge).ln() } else { deviance.ln() + charge }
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

    /// The one that chooses neighbours and degrees by default. Where few independent rows are left, a variance from the residuals
    /// would either forbid every bend or allow them all, so a model's variance is the better guide.
    pub fn by_default(noise: &NoiseModel) -> (Method, Self) {
        noise.variance().map_or((Method::Aicc, Self::Aicc), |it| (Method::Aic, Self::Mallows(it)))
    }

    pub fn of_fit(self, fitter: &Fitter<'_>, width: &Width, noise: &NoiseModel) -> Score {
        let points = fitter.points();
        let penalty = match self.under(noise) {
            Self::Penalised(penalty, Leverage::Pointwise) => Some(penalty),
            _ => None,
        };
        let parts = fitter.fold(0..points.len(), width, |sum: &mut Totals, first, block| {
            sum.add_block(points, first, block, penalty);
        });
        self.score(parts.into_iter().fold(Totals::default(), Totals::plus), noise)
    }

    /// A row's own leverage does not say how much of its neighbours' noise it shares.
    fn under(self, noise: &NoiseModel) -> Self {
        match (self, noise) {
            (Self::Penalised(penalty, _), NoiseModel::Correlated(_)) => {
                Self::Penalised(penalty, Leverage::Mean)
            }
            _ => self,
        }
    }

    /// aicc's logarithm is less 1 here, so that every criterion estimates the prediction error.
    pub fn score(
        self,
        Totals { rows, trace, mut squares, dominant }: Totals,
        noise: &NoiseModel,
    ) -> Score {
        let inflation = noise.inflation(trace / rows);
        let trace = inflation * trace;
        let mean_leverage = trace / rows;
        let log_penalty = match self.under(noise) {
            Self::Aicc => aicc_penalty(rows, trace).0,
            Self::Mallows(variance) => {
                squares += MALLOWS * variance * trace;
                0.0
            }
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
            inflation,
            floor: f64::NEG_INFINITY,
        }
    }

    pub fn report(self, log: f64, y_unit: f64) -> f64 {
        match self {
            Self::Aicc => log + 1.0 + 2.0 * y_unit.ln(),
            Self::Penalised(..) | Self::Mallows(_) => log.exp() * y_unit * y_unit,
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
