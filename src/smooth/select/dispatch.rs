//! Runs the selector that a problem names.

use super::deviance::Deviance;
use super::mse::SquaredError;
use super::residuals::Residuals;
use super::rsc::ResidualSquares;
use super::rule::scores_deviance;
use super::search::{self, Objective};
use super::{Problem, Rule, auto, dpi, rot, ste, working};
use crate::data::family::Fitting;
use crate::engine::Width;
use crate::error::{Error, Result};
use crate::noise::Roughness;
use crate::search::{Ruler, Selection, Status};

pub(super) fn select(whole: &Problem<'_>) -> Result<Selection> {
    let is_named = !matches!(whole.rule, Rule::Auto | Rule::Adaptive);
    if whole.is_costly() && is_named && !scores_deviance(whole.method) && !whole.is_exact() {
        return working::select(whole, &select);
    }
    let points = whole.points.trimmed(whole.rule.trim());
    let problem = Problem { points: &points, ..*whole };
    problem.require(problem.model.degree.max(1) + 1, 2)?;
    if problem.is_exact() {
        return Ok(problem.exact_fit());
    }
    match problem.rule {
        // A bandwidth that varies starts from this one.
        Rule::Auto | Rule::Adaptive => Ok(match (problem.evidence, problem.ruler) {
            (Some(evidence), Ruler::Distance) if problem.is_costly() => {
                working::select(&problem, &|rows| {
                    Ok(auto::select(rows, evidence, &Roughness::of(rows.points)))
                })?
            }
            (Some(evidence), Ruler::Distance) => {
                auto::select(&problem, evidence, &evidence.roughness)
            }
            _ => {
                let named = problem.by_default_criterion();
                select(&named).unwrap_or_else(|_| named.selection(named.widest(), Status::AtBound))
            }
        }),
        Rule::Rot(options) => rot::select(&problem, options),
        Rule::Irot(options, stages) => rot::select_in_stages(&problem, options, stages),
        Rule::Dpi(options) => dpi::select(&problem, options),
        Rule::Ste(options) => ste::select(&problem, options),
        Rule::Residuals { .. } | Rule::Rsc(_) | Rule::Mse(_) => {
            search::select(&problem, &*objective(&problem)?)
        }
    }
}

/// The value of a selector's criterion at one width.
pub(crate) fn criterion(problem: &Problem<'_>, width: &Width) -> Result<f64> {
    if let Rule::Mse(_) = problem.rule {
        problem.rule.check_model(problem.method, problem.model)?;
    }
    let objective = objective(problem)?;
    let log = objective.exact(width).log;
    Ok(objective.report(if log.is_nan() { f64::INFINITY } else { log }))
}

pub(super) fn objective<'a>(problem: &Problem<'a>) -> Result<Box<dyn Objective + 'a>> {
    let Problem { method, family, .. } = *problem;
    Ok(match (problem.rule, family.fitting()) {
        (_, Fitting::Likelihood(_)) if scores_deviance(method) => Box::new(Deviance::new(problem)),
        (_, Fitting::Likelihood(_)) => {
            return Err(Error::argument(format!(
                "the {family} family has no criterion {method}; use one of: cv, aic, aicc"
            )));
        }
        (Rule::Residuals { criterion, .. }, Fitting::LeastSquares) => {
            Box::new(Residuals::new(problem, criterion))
        }
        (Rule::Rsc(_), _) => Box::new(ResidualSquares::new(problem)),
        (Rule::Mse(_), _) => Box::new(SquaredError::new(problem)?),
        _ => {
            return Err(Error::argument(format!(
                "{} has no criterion; use one of: cv, gcv, shibata, aic, fpe, rice, aicc, rsc, mse",
                problem.method
            )));
        }
    })
}
