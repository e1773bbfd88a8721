//! The choice of a degree along with the bandwidth (Hall and Racine, 2015).

use super::criterion::Criterion;
use super::{Problem, auto};
use crate::error::{Error, Result};
use crate::family::Family;
use crate::kernel::constants::MAX_DEGREE;
use crate::selection::{Method, Selection, Selector, Status};
use crate::window::Model;

/// On large samples, and under `auto`, the climb ends after this many degrees that are no better.
const PATIENCE: usize = 3;
const LARGE: usize = 5000;

pub(in crate::smooth) fn validate_for_any_degree(selector: &Selector) -> Result<()> {
    if selector.method == Method::Auto || Criterion::of(selector).is_some() {
        return Ok(());
    }
    Err(Error::argument(format!(
        "{} cannot compare degrees; give a degree, or use one of: auto, cv, gcv, shibata, aic, fpe, rice, aicc",
        selector.method
    )))
}

/// Tries each degree from `lowest`'s up. A fixed bandwidth gets the degree that aicc prefers
/// (cv, for a likelihood).
pub(in crate::smooth) fn select_degree(
    lowest: &Problem<'_>,
    fixed: Option<f64>,
) -> Result<Selection> {
    let points = lowest.points;
    let is_patient = points.len() < LARGE
        && lowest.selector.method != Method::Auto
        && lowest.family == Family::Gaussian;
    let mut scores = Vec::new();
    let mut best: Option<(f64, Selection)> = None;
    for degree in lowest.model.degree..=MAX_DEGREE.min(points.len() - 1) {
        let problem = Problem { model: Model { degree, ..lowest.model }, ..*lowest };
        if problem.is_exact() && (points.n > (degree + 1) as f64 || best.is_none()) {
            let exact = problem.exact_fit();
            return Ok(Selection { bandwidth: fixed.unwrap_or(exact.bandwidth), ..exact });
        }
        let (score, selection) = match (attempt(&problem, fixed), &best) {
            (Ok(found), _) => found,
            (Err(_), Some(_)) => break,
            (Err(error), None) => return Err(error),
        };
        scores.push(score);
        match &best {
            Some((least, chosen)) if score >= *least || score.is_nan() => {
                if !is_patient && degree >= chosen.degree + PATIENCE {
                    break;
                }
            }
            _ => best = Some((score, selection)),
        }
    }
    let (_, mut selection) =
        best.ok_or_else(|| Error::insufficient("no degree fits; give more data"))?;
    selection.note_list("degree_scores", scores, 0);
    Ok(selection)
}

/// One degree's best bandwidth, with a score by which to compare it.
fn attempt(problem: &Problem<'_>, fixed: Option<f64>) -> Result<(f64, Selection)> {
    let default = Problem { selector: &Selector::new(problem.default_criterion()), ..*problem };
    let selection = match (fixed, problem.selector.method) {
        (Some(width), _) => Selection {
            score: Some(super::criterion(&default, width)?),
            ..default.selection(width, Status::Ok)
        },
        (None, Method::Auto) => {
            let (objective, selection) = (super::objective(&default)?, super::select(problem)?);
            // Among so many candidates, one would often win by chance.
            let handicap = problem.model.degree as f64 / problem.points.n;
            let penalised = auto::penalised(objective.quick(selection.bandwidth), problem.model);
            return Ok((objective.report(penalised + handicap), selection));
        }
        (None, _) => super::select(problem)?,
    };
    Ok((selection.score.unwrap_or(f64::INFINITY), selection))
}
