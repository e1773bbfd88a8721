//! The choice of a degree along with the bandwidth (Hall and Racine, 2015).

use super::dispatch::{criterion, objective, select};
use super::{Problem, Rule};
use crate::engine::{Model, Width};
use crate::error::{Error, Result};
use crate::kernel::constants::MAX_DEGREE;
use crate::search::{Method, Selection, Status};

/// On large samples, and under `auto`, the climb ends after this many degrees that are no better.
const PATIENCE: usize = 3;
const LARGE: usize = 5000;
/// What each degree of freedom costs beyond aicc's 2, for the curve and for a derivative.
const CHARGES: [f64; 2] = [0.6, 2.0];

/// The attempt with the lowest score, of those at ascending degrees. One must beat the best by `margin`,
/// and within `patience` degrees. An exact fit, with a score of −∞, and an error both end the climb.
pub(super) fn best_degree(
    attempts: impl IntoIterator<Item = Result<(f64, Selection)>>,
    margin: f64,
    patience: usize,
) -> Result<Selection> {
    let (mut scores, mut best) = (Vec::new(), None::<(f64, Selection)>);
    for attempt in attempts {
        let (score, selection) = match attempt {
            Err(_) if best.is_some() => break,
            Ok((f64::NEG_INFINITY, exact)) => return Ok(exact),
            other => other?,
        };
        scores.push(score);
        match &best {
            Some((least, chosen)) if score >= least - margin || score.is_nan() => {
                if selection.degree - chosen.degree >= patience {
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

/// Tries each degree from `lowest`'s up. A fixed bandwidth gets the degree that aicc prefers
/// (cv, for a likelihood).
pub(super) fn select_degree(lowest: &Problem<'_>, fixed: Option<&Width>) -> Result<Selection> {
    let (points, first) = (lowest.points, lowest.model.degree);
    let is_patient = points.len() < LARGE && lowest.method != Method::Auto && !lowest.is_costly();
    let attempts = (first..=MAX_DEGREE.min(points.len() - 1)).map(|degree| {
        let problem = Problem { model: Model { degree, ..lowest.model }, ..*lowest };
        if problem.is_exact() && (points.n > (degree + 1) as f64 || degree == first) {
            let exact = problem.exact_fit();
            let width = fixed.cloned().unwrap_or_else(|| exact.width());
            return Ok((f64::NEG_INFINITY, exact.with_width(&width, points)));
        }
        attempt(&problem, fixed)
    });
    best_degree(attempts, 0.0, if is_patient { usize::MAX } else { PATIENCE })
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
            // aicc's own penalty steepens with leverage, so the charge levels off.
            let charge = CHARGES[problem.model.derivative.min(1)] * score.mean_leverage;
            let penalised =
                (score.log + charge / (1.0 + 3.0 * score.mean_leverage)).min(f64::INFINITY);
            return Ok((objective.report(penalised + handicap), selection));
        }
        (None, _) => select(problem)?,
    };
    Ok((selection.score.unwrap_or(f64::INFINITY), selection))
}
