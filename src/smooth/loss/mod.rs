//! What a window minimises. Each question that depends on it is a method here.

mod likelihood;
mod quantile;
mod trials;

use std::borrow::Cow;

pub(crate) use likelihood::{Estimate, Likelihood};

use crate::data::Points;
use crate::data::family::{Family, Fitting};
use crate::engine::{Extra, Fitter, Local, Model, Targets, Width};
use crate::error::Result;
use crate::numeric::percentile;
use crate::search::Selection;
use crate::smooth::axis::Axis;
use quantile::{Level, Own, borrowing};
pub(crate) use trials::Trials;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Loss {
    Squares,
    Likelihood(Family),
    Quantile(Level),
}

impl Loss {
    pub fn of_mean(family: Family) -> Self {
        match family.fitting() {
            Fitting::LeastSquares => Self::Squares,
            Fitting::Likelihood(family) => Self::Likelihood(family),
        }
    }

    pub fn of_quantile(share: f64) -> Self {
        Self::Quantile(Level::new(share))
    }

    pub fn family(self) -> Family {
        if let Self::Likelihood(family) = self { family } else { Family::Gaussian }
    }

    /// If not, the fit errs as the mean of other rows would, and y's own noise says nothing of that.
    pub fn is_of_mean(self) -> bool {
        !matches!(self, Self::Quantile(_))
    }

    /// The pull of a row of weight 1 on a fit at this link.
    pub fn score(self, y: f64, link: f64) -> f64 {
        /// A row that the curve passes through has a residual of less than this.
        const ON_CURVE: f64 = 1e-11;
        let family = self.family();
        match self {
            Self::Quantile(_) if (y - link).abs() < ON_CURVE => 0.0,
            Self::Quantile(level) => level.share - f64::from(y < link),
            _ => (y - family.mean(link)) * family.information(link) / family.slope(link),
        }
    }

    /// Where it would lie among values whose mean is 0. Reorders them.
    pub fn location(self, values: &mut [f64]) -> f64 {
        if let Self::Quantile(level) = self { percentile(values, level.share) } else { 0.0 }
    }

    /// What the default's fit borrows its shape from, if these windows are too narrow for it.
    pub fn lender(self, points: &Points, model: Model, width: &Width) -> Option<f64> {
        let Self::Quantile(level) = self else { return None };
        borrowing::lender(level.share, points, model, width)
    }

    pub fn borrowing(self, lender: Option<f64>) -> Self {
        if let Self::Quantile(level) = self {
            Self::Quantile(Level { lender, ..level })
        } else {
            self
        }
    }

    /// The rows whose mean is as uncertain as a fit of this degree with these levels. `pilot` gives the levels
    /// of another loss, unless the fit is an older stored one.
    pub fn as_mean<'a>(
        self,
        (points, axis): (&'a Points, &Axis),
        (levels, degree): (&[[f64; 2]], usize),
        pilot: Option<impl FnOnce(Self) -> Vec<[f64; 2]>>,
    ) -> Cow<'a, Points> {
        let Self::Quantile(level) = self else { return Cow::Borrowed(points) };
        Cow::Owned(match pilot.map(|it| it(Self::Quantile(Level::new(0.5).rough()))) {
            Some(medians) => {
                quantile::with_equal_sizes((points, axis), [levels, &medians], (level, degree))
            }
            None => quantile::with_own_sizes(points, levels, level.share),
        })
    }

    pub fn choose(self, trials: &Trials<'_, Self>) -> Result<Selection> {
        let Self::Quantile(level) = self else {
            return (trials.select)(trials.points, 0.0);
        };
        quantile::choose(level.share, Self::Quantile, trials)
    }

    /// A solver, and what the least-squares fit beside it must work out. `points` are the `own` ones, with any
    /// copies that the axis added.
    pub fn solver<'a>(
        self,
        (points, own): (&'a Points, &Points),
        model: Model,
        extra: Extra<'a>,
        axis: &Axis,
        is_older: bool,
    ) -> (Solver<'a>, Extra<'a>) {
        match self {
            Self::Squares => (Solver::LeastSquares, extra),
            Self::Likelihood(family) => {
                let likelihood =
                    Likelihood::new(points, model, extra, family).within(axis.extent(), is_older);
                (Solver::Likelihood(Box::new(likelihood)), Extra::None)
            }
            Self::Quantile(level) => {
                let stretch = (
                    ((points.len() - own.len()) / 2).saturating_add_signed(axis.cut(own)),
                    own.len(),
                );
                (Solver::Quantile(Level { is_older, ..level }, Own { rows: own.n, stretch }), extra)
            }
        }
    }
}

pub(crate) enum Solver<'a> {
    /// The design's own fits are the result.
    LeastSquares,
    Likelihood(Box<Likelihood<'a>>),
    /// The design gives all but the value.
    Quantile(Level, Own),
}

impl Solver<'_> {
    pub fn family(&self) -> Family {
        if let Self::Likelihood(likelihood) = self { likelihood.family } else { Family::Gaussian }
    }

    pub fn is_linear(&self) -> bool {
        matches!(self, Self::LeastSquares)
    }

    /// Keeps what `keep` takes from each target's index, its fit, and the design's (S⁻¹)₀₀.
    pub fn collect<T: Clone + Default + Send>(
        &self,
        (design, width): (&Fitter<'_>, &Width),
        targets: Targets<'_>,
        keep: impl Fn(usize, Fit, f64) -> T + Sync,
    ) -> Vec<T> {
        match self {
            Self::LeastSquares => {
                design.collect(targets, |target, local| keep(target, local.into(), local.leverage))
            }
            Self::Likelihood(likelihood) => {
                let (estimates, leverages) = likelihood.estimates(design, targets);
                let each = estimates.iter().zip(leverages).enumerate();
                each.map(|(target, (estimate, leverage))| keep(target, estimate.into(), leverage))
                    .collect()
            }
            &Self::Quantile(level, own) => {
                let values = borrowing::estimates(
                    (level, own),
                    design,
                    width,
                    (targets.at, targets.weights),
                );
                design.collect(targets, |target, local| {
                    let value = if local.estimate.is_nan() { f64::NAN } else { values[target] };
                    keep(target, Fit { value, ..local.into() }, local.leverage)
                })
            }
        }
    }
}

/// What one window gives. A likelihood's curve itself is on the link scale.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fit {
    pub value: f64,
    /// As far as the curve's `Extra` gives one.
    pub variance: f64,
    /// The leverage of a row of weight 1.
    pub leverage: f64,
}

impl Fit {
    /// A window that is not widened may hold too few points for its degree. It then passes through them.
    #[inline]
    pub fn finite_leverage(self, points: &Points, point: usize) -> f64 {
        if self.leverage.is_infinite() { points.w[point].recip() } else { self.leverage }
    }
}

impl From<&Local> for Fit {
    #[inline]
    fn from(&Local { estimate, variance, leverage, .. }: &Local) -> Self {
        Self { value: estimate, variance, leverage }
    }
}

impl From<&Estimate> for Fit {
    fn from(&Estimate { value, variance, leverage, .. }: &Estimate) -> Self {
        Self { value, variance, leverage }
    }
}
