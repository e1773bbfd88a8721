//! The bandwidth selectors for one predictor.

mod auto;
mod blocks;
mod criterion;
mod degree;
mod deviance;
mod dpi;
mod mse;
mod noise;
mod pilot;
mod problem;
mod rot;
mod rsc;
mod search;
mod ste;

pub(super) use degree::{select_degree, validate_for_any_degree};
pub(super) use problem::Problem;

use crate::error::{Error, Result};
use crate::family::Family;
use crate::kernel::constants::MAX_DEGREE;
use crate::selection::{Method, Repertoire, Selection, Selector, Status};
use crate::window::Model;
use criterion::{Criterion, ResidualObjective};
use problem::StandIns;
use search::Objective;

const REPERTOIRE: Repertoire = {
    use Method::*;
    Repertoire {
        purpose: "regression on one predictor",
        methods: &[
            Auto, Cv, Gcv, Shibata, Aic, Fpe, Rice, Aicc, Rsc, Mse, FgRot, RswRot, Rot, Irot, Dpi,
            Ste,
        ],
        foreign_options: &["diagonal", "starts", "seed", "start", "subsample"],
    }
};

/// Checks that a selector is defined for a family, and for any counts of neighbours.
pub(super) fn validate_kind(
    selector: &Selector,
    family: Family,
    counts_neighbors: bool,
) -> Result<()> {
    selector.validate_for(&REPERTOIRE)?;
    let method = selector.method;
    if family != Family::Gaussian && !matches!(method, Method::Auto | Method::Cv | Method::Aic) {
        return Err(Error::argument(format!(
            "{method} is not defined for the {family} family; use auto, cv or aic"
        )));
    }
    if family != Family::Gaussian && selector.leverage.is_some() {
        return Err(Error::argument(format!(
            "the {family} family does not use the option leverage; leave it out"
        )));
    }
    if counts_neighbors && method != Method::Auto && Criterion::of(selector).is_none() {
        return Err(Error::argument(format!(
            "{method} is not defined for nearest neighbours; use cv or aicc"
        )));
    }
    Ok(())
}

/// Checks that a selector is defined for a model.
pub(super) fn validate(model: Model, selector: &Selector) -> Result<()> {
    use Method::*;
    let (method, Model { degree, derivative, .. }) = (selector.method, model);
    let reason = match method {
        Dpi | Ste | RswRot if (degree, derivative) != (1, 0) => {
            "it is for the curve itself at degree 1; use auto, irot or rot".to_owned()
        }
        Rsc | FgRot | Rot | Irot if (degree - derivative) % 2 == 0 => {
            let other = if degree < MAX_DEGREE { degree + 1 } else { degree - 1 };
            format!(
                "it needs the degree less the derivative to be odd; use degree {other}, or auto"
            )
        }
        Mse if degree + 2 > MAX_DEGREE => {
            format!(
                "its pilot is two degrees higher; use a degree up to {}, or auto",
                MAX_DEGREE - 2
            )
        }
        Irot if rot::stages(selector) > rot::most_stages(model) => format!(
            "with {} stages its first pilot would be above degree {MAX_DEGREE}; set stages to at \
             most {}, or use auto",
            rot::stages(selector),
            rot::most_stages(model),
        ),
        _ => return Ok(()),
    };
    Err(Error::argument(format!(
        "{method} is not defined for derivative {derivative} at degree {degree}: {reason}"
    )))
}

pub(super) fn select(whole: &Problem<'_>) -> Result<Selection> {
    let (model, selector) = (whole.model, whole.selector);
    let points = whole.points.trimmed(selector.trim.unwrap_or(0.0));
    let problem = Problem { points: &points, ..*whole };
    problem.require(model.degree.max(1) + 1, 2)?;
    if problem.is_exact() {
        return Ok(problem.exact_fit());
    }
    match selector.method {
        Method::Auto if problem.family == Family::Gaussian && !problem.counts_neighbors => {
            Ok(auto::select(&problem))
        }
        Method::Auto => {
            let named =
                Problem { selector: &Selector::new(problem.default_criterion()), ..problem };
            Ok(select(&named).unwrap_or_else(|_| named.selection(named.widest(), Status::AtBound)))
        }
        Method::FgRot | Method::RswRot | Method::Rot => rot::select(&problem),
        Method::Irot => rot::select_in_stages(&problem),
        Method::Dpi => dpi::select(&problem),
        Method::Ste => ste::select(&problem),
        _ => search::select(&problem, &*objective(&problem)?),
    }
}

/// The value of a selector's criterion at one bandwidth.
pub(super) fn criterion(problem: &Problem<'_>, width: f64) -> Result<f64> {
    validate_kind(problem.selector, problem.family, problem.counts_neighbors)?;
    if problem.selector.method == Method::Mse {
        validate(problem.model, problem.selector)?;
    }
    let objective = objective(problem)?;
    let log = objective.exact(width).log;
    Ok(objective.report(if log.is_nan() { f64::INFINITY } else { log }))
}

fn objective<'a>(problem: &Problem<'a>) -> Result<Box<dyn Objective + 'a>> {
    Ok(match (problem.selector.method, Criterion::of(problem.selector)) {
        (_, Some(_)) if problem.family != Family::Gaussian => {
            Box::new(deviance::Deviance::new(problem))
        }
        (_, Some(criterion)) => Box::new(ResidualObjective::new(problem, criterion)),
        (Method::Rsc, _) => Box::new(rsc::ResidualSquares::new(problem)),
        (Method::Mse, _) => Box::new(mse::SquaredError::new(problem)?),
        (method, None) => {
            return Err(Error::argument(format!(
                "{method} has no criterion; use one of: cv, gcv, shibata, aic, fpe, rice, aicc, rsc, mse"
            )));
        }
    })
}
