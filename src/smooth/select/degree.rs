//! The choice of a degree along with the bandwidth (Hall and Racine, 2015).

use super::criterion::Criterion;
use super::{Problem, auto, blocks, search::Objective};
use crate::error::{Error, Result};
use crate::kernel::constants::MAX_DEGREE;
use crate::sample::Sample;
use crate::selection::{Method, Selection, Selector, Status};
use crate::smooth::Bandwidth;
use crate::window::Model;

/// On large samples, and under `auto`, the climb ends after this many degrees that are no better.
const PATIENCE: usize = 3;
const LARGE: usize = 5000;

pub(in crate::smooth) fn validate_for_any_degree(selector: &Selector) -> Result<()> {
    selector.validate()?;
    if selector.method == Method::Auto || Criterion::of(selector).is_some() {
        return Ok(());
    }
    Err(Error::argument(format!(
        "{} cannot compare degrees; give a degree, or use one of: auto, cv, gcv, shibata, aic, fpe, rice, aicc",
        selector.method
    )))
}

/// Tries each degree from `lowest`'s up. A fixed bandwidth gets the degree that aicc prefers.
pub(in crate::smooth) fn select_degree(
    sample: &Sample,
    lowest: Model,
    bandwidth: &Bandwidth,
) -> Result<Selection> {
    let (points, aicc) = (&sample.points, Selector::new(Method::Aicc));
    let selector = if let Bandwidth::Selected(selector) = bandwidth { selector } else { &aicc };
    let is_patient = points.len() < LARGE && selector.method != Method::Auto;
    let mut scores = Vec::new();
    let mut best: Option<(f64, Selection)> = None;
    for degree in lowest.degree..=MAX_DEGREE.min(points.len() - 1) {
        let model = Model { degree, ..lowest };
        let problem = Problem { points, y_unit: sample.response.unit, model, selector };
        if blocks::is_polynomial(points, degree)
            && (points.n > (degree + 1) as f64 || best.is_none())
        {
            let exact = problem.exact_fit();
            return Ok(Selection {
                bandwidth: bandwidth.fixed().unwrap_or(exact.bandwidth),
                ..exact
            });
        }
        let (score, selection) = match (attempt(&problem, bandwidth.fixed()), &best) {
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
    let aicc = || super::ResidualObjective::new(problem, Criterion::Aicc);
    let selection = match (fixed, problem.selector.method) {
        (Some(width), _) => {
            let (aicc, selection) = (aicc(), problem.selection(width, Status::Ok));
            Selection { score: Some(aicc.report(aicc.exact(width).log)), ..selection }
        }
        (None, Method::Auto) => {
            let (aicc, selection) = (aicc(), auto::select(problem));
            let penalised = auto::penalised(aicc.quick(selection.bandwidth), problem.model);
            // Among so many candidates, one would often win by chance.
            let handicap = problem.model.degree as f64 / problem.points.n;
            return Ok((aicc.report(penalised + handicap), selection));
        }
        (None, _) => super::search::select(problem, &*super::objective(problem)?)?,
    };
    Ok((selection.score.unwrap_or(f64::INFINITY), selection))
}
