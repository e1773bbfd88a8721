//! The choice of a degree along with the bandwidth (Hall and Racine, 2015).

use super::dispatch::{criterion, objective, select};
use super::{Problem, Rule, auto};
use crate::engine::{Model, Width};
use crate::error::{Error, Result};
use crate::kernel::constants::MAX_DEGREE;
use crate::search::{Method, Selection, Status};

/// On large samples, and under `auto`, the climb ends after this many degrees that are no better.
const PATIENCE: usize = 3;
const LARGE: usize = 5000;

/// Tries each degree from `lowest`'s up. A fixed bandwidth gets the degree that aicc prefers
/// (cv, for a likelihood).
pub(in crate::smooth) fn select_degree(
    lowest: &Problem<'_>,
    fixed: Option<&Width>,
) -> Result<Selection> {
    let points = lowest.points;
    let is_patient = points.len() < LARGE && lowest.method != Method::Auto && !lowest.is_costly();
    let mut scores = Vec::new();
    let mut best: Option<(f64, Selection)> = None;
    for degree in lowest.model.degree..=MAX_DEGREE.min(points.len() - 1) {
        let problem = Problem { model: Model { degree, ..lowest.model }, ..*lowest };
        if problem.is_exact() && (points.n > (degree + 1) as f64 || best.is_none()) {
            let exact = problem.exact_fit();
            let width = fixed.cloned().unwrap_or_else(|| exact.width());
            return Ok(exact.with_width(&width, points));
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
fn attempt(problem: &Problem<'_>, fixed: Option<&Width>) -> Result<(f64, Selection)> {
    let default = problem.by_default_criterion();
    let selection = match (fixed, problem.rule) {
        (Some(width), _) => Selection {
            score: Some(criterion(&default, width)?),
            ..default.selection(1.0, Status::Ok).with_width(width, problem.points)
        },
        (None, Rule::Auto) => {
            let (objective, selection) = (objective(&default)?, select(problem)?);
            // Among so many candidates, one would often win by chance.
            let score = objective.quick(&selection.width());
            let handicap = score.inflation * problem.model.degree as f64 / problem.points.n;
            let penalised = auto::penalised(score, problem.model);
            return Ok((objective.report(penalised + handicap), selection));
        }
        (None, _) => select(problem)?,
    };
    Ok((selection.score.unwrap_or(f64::INFINITY), selection))
}
