//! From a problem to its bandwidth and degree, on any axis.

use std::borrow::Cow;

use super::degree::{best_degree, select_degree};
use super::{Problem, Rule, adaptive, dispatch, held_out};
use crate::engine::{Model, Width};
use crate::error::Result;
use crate::kernel::constants::MAX_DEGREE;
use crate::noise::NoiseModel;
use crate::search::{Method, Selection, Status};
use crate::smooth::options::Degree;

/// Held-out rows try so many degrees above the lowest. Higher ones extrapolate badly.
const MORE_DEGREES: usize = 2;

/// With a `given` width, only the degree is open.
pub(crate) fn choose(
    problem: &Problem<'_>,
    degree: Degree,
    given: Option<&Width>,
) -> Result<Selection> {
    let (lowest, is_open) = (problem.model.degree, degree == Degree::Auto);
    let is_plain_cv = problem.method == Method::Cv
        && !problem.is_costly()
        && problem.noise == NoiseModel::Independent;
    let tamed = problem.evidence.and_then(|it| it.tamed.as_ref());
    if problem.axis.holds_out(is_plain_cv && !is_open) || problem.cohort.is_some() {
        let problem = &Problem { points: tamed.unwrap_or(problem.points), ..*problem };
        let attempt = |degree: usize| {
            let problem = Problem { model: Model { degree, ..problem.model }, ..*problem };
            held_out::select(&problem, given).map(|it| (it.score.unwrap_or(f64::INFINITY), it))
        };
        let degrees = lowest..=(lowest + MORE_DEGREES).min(MAX_DEGREE);
        return if is_open {
            best_degree(degrees.map(attempt), 0.0, usize::MAX)
        } else {
            held_out::select(problem, given)
        };
    }
    let points = tamed.map_or_else(|| problem.axis.opened(problem.points), Cow::Borrowed);
    let problem = Problem { points: &points, ..*problem };
    match (given, problem.rule) {
        (None, Rule::Adaptive) => adaptive::select_along_x(&problem, degree.choices()),
        _ if is_open => select_degree(&problem, given),
        _ => dispatch::select(&problem),
    }
}

/// The choice, no narrower than `narrowest`, and no wider than the axis has any use for.
pub(crate) fn confined(mut chosen: Selection, problem: &Problem<'_>, narrowest: f64) -> Selection {
    let (axis, widest) = (problem.axis, problem.axis.widest(problem.model.kernel));
    let hold = |width: f64| width.max(narrowest).min(widest.unwrap_or(f64::INFINITY));
    let width = match chosen.width() {
        Width::Fixed(width) if hold(width) != width => {
            if chosen.status == Status::Ok {
                chosen.status = Status::AtBound;
            }
            Width::Fixed(hold(width))
        }
        Width::Varying(varying) if narrowest > 0.0 || widest.is_some() => {
            Width::Varying(axis.seamless(varying.knots().map(|(x, h)| (x, hold(h)))))
        }
        _ => return chosen,
    };
    chosen.with_width(&width, problem.points)
}
