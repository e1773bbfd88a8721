//! The bandwidth selectors for one predictor.

mod auto;
mod blocks;
mod criterion;
mod dpi;
mod pilot;
mod search;

use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::sample::summary::Summaries;
use crate::sample::{Points, Sample};
use crate::selection::{Method, Selection, Selector, Status};
use crate::window::Model;
use criterion::Criterion;

/// Checks that a selector is defined for a model.
pub(super) fn validate(model: Model, selector: &Selector) -> Result<()> {
    selector.validate()?;
    let (method, Model { degree, derivative, .. }) = (selector.method, model);
    if method == Method::Dpi && (degree, derivative) != (1, 0) {
        return Err(Error::argument(format!(
            "{method} is defined for the curve itself at degree 1, not for derivative {derivative} \
             at degree {degree}; use auto"
        )));
    }
    Ok(())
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
        Method::Cv => criterion::select(&problem, Criterion::Cv),
        Method::Aicc => criterion::select(&problem, Criterion::Aicc),
        Method::Dpi => dpi::select(&problem),
    }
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
