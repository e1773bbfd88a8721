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
mod rot;
mod rsc;
mod search;
mod ste;

pub(super) use degree::{select_degree, validate_for_any_degree};

use crate::error::{Error, Result};
use crate::family::Family;
use crate::kernel::Kernel;
use crate::kernel::constants::MAX_DEGREE;
use crate::sample::summary::Summaries;
use crate::sample::{Points, Sample};
use crate::selection::{Method, Repertoire, Selection, Selector, Status};
use crate::smooth::Sparse;
use crate::smooth::fitter::Fitter;
use crate::window::{Extra, Model};
use criterion::{Criterion, ResidualObjective};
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

/// Checks that a selector is defined for a family, and for counts of neighbours if it is to choose one.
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

/// What a selector is given.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    points: &'a Points,
    /// The caller's y per unit of the points' y.
    y_unit: f64,
    model: Model,
    selector: &'a Selector,
    family: Family,
    /// Whether bandwidths are counts of nearest neighbours.
    counts_neighbors: bool,
}

impl<'a> Problem<'a> {
    pub fn new(
        sample: &'a Sample,
        model: Model,
        selector: &'a Selector,
        family: Family,
        counts_neighbors: bool,
    ) -> Self {
        Self {
            points: &sample.points,
            y_unit: sample.response.unit,
            model,
            selector,
            family,
            counts_neighbors,
        }
    }

    fn fitter(&self, model: Model, extra: Extra<'a>) -> Fitter<'a> {
        Fitter::new(self.points, model, extra, Sparse::Widen).counting(self.counts_neighbors)
    }

    /// The criterion behind `auto`.
    fn default_criterion(&self) -> Method {
        if self.family == Family::Gaussian { Method::Aicc } else { Method::Cv }
    }

    /// Whether every bandwidth fits the data exactly.
    fn is_exact(&self) -> bool {
        blocks::is_polynomial(
            self.points,
            if self.family == Family::Gaussian { self.model.degree } else { 0 },
        )
    }

    /// The bandwidth at which a window spans the data.
    fn scale(&self) -> f64 {
        if self.counts_neighbors { self.points.n } else { self.points.range() }
    }

    /// The smallest stand-in for the sample that a fit at this bandwidth cannot tell from it.
    fn stand_in<'b>(
        &self,
        summaries: &'b Summaries<'_>,
        model: Model,
        mut width: f64,
    ) -> &'b Points {
        let bins_per_width = match model.kernel {
            // Its edge would cut through bins.
            Kernel::Uniform => return summaries.whole(),
            Kernel::Gaussian => 4,
            _ => 8,
        };
        if self.counts_neighbors {
            let steps = (width / self.points.n * self.points.len() as f64) as usize;
            width = self.points.spacing(steps, 0.0) / 2.0;
        }
        summaries.finer_than(width / (bins_per_width * (model.degree + 1).max(2)) as f64)
    }
    /// The default lower end of a search: about the spacing of the data, where it is dense.
    fn narrowest(&self) -> f64 {
        let steps = self.model.degree + 1;
        if self.counts_neighbors {
            return (steps + 1) as f64;
        }
        let half_span = self.points.spacing(steps, 0.4) / 2.0;
        half_span * if self.model.kernel == Kernel::Gaussian { 0.25 } else { 1.0 }
    }

    /// The default upper end of a search, where the fit is global to within a percent.
    fn widest(&self) -> f64 {
        if self.counts_neighbors {
            return self.points.n;
        }
        self.points.range() * if self.model.kernel == Kernel::Triangular { 100.0 } else { 10.0 }
    }

    fn selection(&self, bandwidth: f64, status: Status) -> Selection {
        Selection {
            counts_neighbors: self.counts_neighbors,
            ..Selection::new(self.selector.method, self.model.degree, bandwidth, status)
        }
    }

    /// The choice for data that every bandwidth fits exactly.
    fn exact_fit(&self) -> Selection {
        let widest = self.widest().max(self.selector.lower.unwrap_or(0.0));
        let mut selection =
            self.selection(self.selector.upper.unwrap_or(widest), Status::Degenerate);
        if selection.method == Method::Auto {
            selection.method = self.default_criterion();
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

/// Fits of one model at many bandwidths, each on the smallest stand-in that will do.
struct StandIns<'a> {
    problem: Problem<'a>,
    whole: Fitter<'a>,
    summaries: Summaries<'a>,
}

impl<'a> StandIns<'a> {
    fn new(problem: &Problem<'a>, model: Model, extra: Extra<'a>) -> Self {
        Self {
            problem: *problem,
            whole: problem.fitter(model, extra),
            summaries: Summaries::new(problem.points, &[]),
        }
    }

    fn with<T>(&self, width: f64, work: impl FnOnce(&Fitter<'_>) -> T) -> T {
        self.whole.on(self.problem.stand_in(&self.summaries, self.whole.engine.model, width), work)
    }
}
