//! Each selector with the options that it takes, and where it is defined.

use crate::data::family::{Family, Fitting};
use crate::engine::Model;
use crate::error::{Error, Result};
use crate::kernel::constants::MAX_DEGREE;
use crate::search::criterion::{Criterion, Penalty};
use crate::search::selector::{self, Limits, Reader};
use crate::search::{Leverage, Method, Ruler, Selector};

/// The defaults of Ruppert, Sheather and Wand (1995).
const EDGE: f64 = 0.05;
const MAX_BLOCKS: usize = 5;
const STAGES: usize = 2;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Rule {
    Auto,
    Adaptive,
    Residuals {
        criterion: Criterion,
        limits: Limits,
        /// Whether the caller named a form of leverage, which a likelihood has no choice of.
        names_leverage: bool,
    },
    Rsc(Limits),
    Mse(Limits),
    Rot(PlugIn),
    Irot(PlugIn, usize),
    Dpi(PlugIn),
    Ste(PlugIn),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct PlugIn {
    pub trim: f64,
    pub edge: f64,
    pub max_blocks: usize,
}

impl selector::Rule for Rule {
    const PURPOSE: &str = "regression on one predictor";

    fn read(method: Method, options: &mut Reader<'_>) -> Option<Self> {
        let penalised = |options: &mut Reader<'_>, penalty| {
            let leverage = options.leverage();
            let criterion = Criterion::Penalised(penalty, leverage.unwrap_or(Leverage::Pointwise));
            Self::Residuals {
                criterion,
                limits: options.limits(),
                names_leverage: leverage.is_some(),
            }
        };
        let global = |options: &mut Reader<'_>| PlugIn {
            trim: options.trim().unwrap_or(0.0),
            edge: EDGE,
            max_blocks: 1,
        };
        let blocked = |options: &mut Reader<'_>| PlugIn {
            max_blocks: options.max_blocks().unwrap_or(MAX_BLOCKS),
            ..global(options)
        };
        let piloted = |options: &mut Reader<'_>| PlugIn {
            edge: options.edge().unwrap_or(EDGE),
            ..blocked(options)
        };
        Some(match method {
            Method::Auto => Self::Auto,
            Method::Adaptive => Self::Adaptive,
            Method::Cv => Self::residuals(Criterion::CV, options.limits()),
            Method::Aicc => Self::residuals(Criterion::Aicc, options.limits()),
            Method::Gcv => penalised(options, Penalty::LeaveOneOut),
            Method::Shibata => penalised(options, Penalty::Shibata),
            Method::Aic => penalised(options, Penalty::Akaike),
            Method::Fpe => penalised(options, Penalty::PredictionError),
            Method::Rice => penalised(options, Penalty::Rice),
            Method::Rsc => Self::Rsc(options.limits()),
            Method::Mse => Self::Mse(options.limits()),
            Method::FgRot => Self::Rot(global(options)),
            Method::Rot | Method::RswRot => Self::Rot(blocked(options)),
            Method::Irot => Self::Irot(piloted(options), options.stages().unwrap_or(STAGES)),
            Method::Dpi => Self::Dpi(piloted(options)),
            Method::Ste => Self::Ste(piloted(options)),
            _ => return None,
        })
    }
}

/// Whether a likelihood has this criterion. Any other selector runs on its working rows.
pub(super) fn scores_deviance(method: Method) -> bool {
    matches!(method, Method::Cv | Method::Aic | Method::Aicc)
}

impl Rule {
    pub(super) fn residuals(criterion: Criterion, limits: Limits) -> Self {
        Self::Residuals { criterion, limits, names_leverage: false }
    }

    pub(super) fn limits(self) -> Limits {
        match self {
            Self::Residuals { limits, .. } | Self::Rsc(limits) | Self::Mse(limits) => limits,
            _ => Limits::default(),
        }
    }

    pub(super) fn trim(self) -> f64 {
        match self {
            Self::Rot(it) | Self::Irot(it, _) | Self::Dpi(it) | Self::Ste(it) => it.trim,
            _ => 0.0,
        }
    }

    /// Whether it scores any fit, whatever its degree and the kind of its width.
    fn is_general(self) -> bool {
        matches!(self, Self::Auto | Self::Residuals { .. })
    }

    /// The selector's rule, if that is defined for the family and the kind of width.
    pub(crate) fn checked(selector: &Selector, family: Family, ruler: Ruler) -> Result<Self> {
        let (method, rule): (_, Self) = (selector.method, selector.rule()?);
        Err(Error::argument(match (family.fitting(), rule) {
            (Fitting::Likelihood(_), Self::Residuals { names_leverage: true, .. })
                if scores_deviance(method) =>
            {
                format!(
                    "with the {family} family, {method} does not use the option leverage; leave it out"
                )
            }
            _ if ruler == Ruler::Neighbors && !rule.is_general() => {
                format!("{method} is not defined for nearest neighbours; use cv or aicc")
            }
            _ => return Ok(rule),
        }))
    }

    pub(crate) fn check_any_degree(self, method: Method, family: Family) -> Result<()> {
        let (can_compare, able) = match family.fitting() {
            Fitting::LeastSquares => (self.is_general(), "cv, gcv, shibata, aic, fpe, rice, aicc"),
            Fitting::Likelihood(_) => (scores_deviance(method), "cv, aic, aicc"),
        };
        if can_compare || matches!(self, Self::Auto | Self::Adaptive) {
            return Ok(());
        }
        Err(Error::argument(format!(
            "{method} cannot compare degrees; give a degree, or use one of: auto, {able}"
        )))
    }

    pub(crate) fn check_model(self, method: Method, model: Model) -> Result<()> {
        let Model { degree, derivative, .. } = model;
        let most_stages = (MAX_DEGREE - degree) / (degree - derivative + 1);
        let reason = match self {
            _ if matches!(method, Method::Dpi | Method::Ste | Method::RswRot)
                && (degree, derivative) != (1, 0) =>
            {
                "it is for the curve itself at degree 1; use auto, irot or rot".to_owned()
            }
            Self::Rsc(_) | Self::Rot(_) | Self::Irot(..) if (degree - derivative) % 2 == 0 => {
                let other = if degree < MAX_DEGREE { degree + 1 } else { degree - 1 };
                format!(
                    "it needs the degree less the derivative to be odd; use degree {other}, or auto"
                )
            }
            Self::Mse(_) if degree + 2 > MAX_DEGREE => {
                format!(
                    "its pilot is two degrees higher; use a degree up to {}, or auto",
                    MAX_DEGREE - 2
                )
            }
            Self::Irot(_, stages) if stages > most_stages => format!(
                "with {stages} stages its first pilot would be above degree {MAX_DEGREE}; set stages to at \
                 most {most_stages}, or use auto"
            ),
            _ => return Ok(()),
        };
        Err(Error::argument(format!(
            "{method} is not defined for derivative {derivative} at degree {degree}: {reason}"
        )))
    }
}
