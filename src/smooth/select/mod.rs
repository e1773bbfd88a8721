//! The bandwidth selectors for one predictor.

mod auto;
mod blocks;
mod criterion;
mod degree;
mod dpi;
mod mse;
mod noise;
mod pilot;
mod rot;
mod rsc;
mod search;
mod ste;

pub(super) use degree::{select_degree, validate_for_any_degree};

use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::kernel::constants::MAX_DEGREE;
use crate::sample::summary::Summaries;
use crate::sample::{Points, Sample};
use crate::selection::{Method, Selection, Selector, Status};
use crate::smooth::Sparse;
use crate::smooth::fitter::Fitter;
use crate::window::{Extra, Model};
use criterion::{Criterion, ResidualObjective};
use search::Objective;

/// Checks that a selector is defined for a model.
pub(super) fn validate(model: Model, selector: &Selector) -> Result<()> {
    use Method::*;
    selector.validate()?;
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

pub(super) fn select(sample: &Sample, model: Model, selector: &Selector) -> Result<Selection> {
    let points = sample.points.trimmed(selector.trim.unwrap_or(0.0));
    let problem = Problem { points: &points, y_unit: sample.response.unit, model, selector };
    problem.require(model.degree.max(1) + 1, 2)?;
    if blocks::is_polynomial(&points, model.degree) {
        return Ok(problem.exact_fit());
    }
    match selector.method {
        Method::Auto => Ok(auto::select(&problem)),
        Method::FgRot | Method::RswRot | Method::Rot => rot::select(&problem),
        Method::Irot => rot::select_in_stages(&problem),
        Method::Dpi => dpi::select(&problem),
        Method::Ste => ste::select(&problem),
        _ => search::select(&problem, &*objective(&problem)?),
    }
}

/// The value of a selector's criterion at one bandwidth.
pub(super) fn criterion(
    sample: &Sample,
    model: Model,
    selector: &Selector,
    width: f64,
) -> Result<f64> {
    selector.validate()?;
    if selector.method == Method::Mse {
        validate(model, selector)?;
    }
    let problem = Problem { points: &sample.points, y_unit: sample.response.unit, model, selector };
    let objective = objective(&problem)?;
    let log = objective.exact(width).log;
    Ok(objective.report(if log.is_nan() { f64::INFINITY } else { log }))
}

fn objective<'a>(problem: &Problem<'a>) -> Result<Box<dyn Objective + 'a>> {
    Ok(match (problem.selector.method, Criterion::of(problem.selector)) {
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

/// What a selector is given.
#[derive(Clone, Copy)]
struct Problem<'a> {
    points: &'a Points,
    /// The caller's y per unit of the points' y.
    y_unit: f64,
    model: Model,
    selector: &'a Selector,
}

impl Problem<'_> {
    /// The default lower end of a search: about the spacing of the data, where it is dense.
    fn narrowest(&self) -> f64 {
        let steps = self.model.degree + 1;
        let half_span = self.points.spacing(steps, 0.4) / 2.0;
        half_span * if self.model.kernel == Kernel::Gaussian { 0.25 } else { 1.0 }
    }

    /// The default upper end of a search, where the fit is global to within a percent.
    fn widest(&self) -> f64 {
        self.points.range() * if self.model.kernel == Kernel::Triangular { 100.0 } else { 10.0 }
    }

    fn selection(&self, bandwidth: f64, status: Status) -> Selection {
        Selection::new(self.selector.method, self.model.degree, bandwidth, status)
    }

    /// The choice for data that every bandwidth fits exactly.
    fn exact_fit(&self) -> Selection {
        let widest = self.widest().max(self.selector.lower.unwrap_or(0.0));
        let mut selection =
            self.selection(self.selector.upper.unwrap_or(widest), Status::Degenerate);
        if selection.method == Method::Auto {
            selection.method = Method::Aicc;
        }
        selection
    }

    fn require(&self, distinct: usize, rows: usize) -> Result<()> {
        let (found, n) = (self.points.len(), self.points.n);
        if found >= distinct && n >= rows as f64 {
            return Ok(());
        }
        Err(Error::insufficient(format!(
            "{} needs at least {rows} rows with {distinct} distinct x at degree {}, and has {n} with \
             {found}; use auto, or give a bandwidth",
            self.selector.method, self.model.degree,
        )))
    }
}

/// The smallest stand-in for the sample that a fit at this bandwidth cannot tell from it.
fn stand_in<'a>(summaries: &'a Summaries<'_>, model: Model, width: f64) -> &'a Points {
    let bins_per_width = match model.kernel {
        // Its edge would cut through bins.
        Kernel::Uniform => return summaries.whole(),
        Kernel::Gaussian => 4,
        _ => 8,
    };
    summaries.finer_than(width / (bins_per_width * (model.degree + 1).max(2)) as f64)
}

/// Fits of one model at many bandwidths, each on the smallest stand-in that will do.
struct StandIns<'a> {
    whole: Fitter<'a>,
    summaries: Summaries<'a>,
}

impl<'a> StandIns<'a> {
    fn new(points: &'a Points, model: Model, extra: Extra<'a>) -> Self {
        let whole = Fitter::new(points, model, extra, Sparse::Widen);
        Self { whole, summaries: Summaries::new(points, &[]) }
    }

    fn with<T>(&self, width: f64, work: impl FnOnce(&Fitter<'_>) -> T) -> T {
        self.whole.on(stand_in(&self.summaries, self.whole.engine.model, width), work)
    }
}
