//! What every selector is given, and the defaults that they share.

use super::blocks;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::kernel::Kernel;
use crate::sample::summary::Summaries;
use crate::sample::{Points, Sample};
use crate::selection::{Method, Selection, Selector, Status};
use crate::smooth::Sparse;
use crate::smooth::fitter::Fitter;
use crate::window::{Extra, Model};

/// What a selector is given.
#[derive(Clone, Copy)]
pub(in crate::smooth) struct Problem<'a> {
    pub(super) points: &'a Points,
    /// The caller's y per unit of the points' y.
    pub(super) y_unit: f64,
    pub(super) model: Model,
    pub(super) selector: &'a Selector,
    pub(super) family: Family,
    /// Whether bandwidths are counts of nearest neighbours.
    pub(super) counts_neighbors: bool,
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

    pub(super) fn fitter(&self, model: Model, extra: Extra<'a>) -> Fitter<'a> {
        Fitter::new(self.points, model, extra, Sparse::Widen).counting(self.counts_neighbors)
    }

    /// The criterion behind `auto`.
    pub(super) fn default_criterion(&self) -> Method {
        if self.family == Family::Gaussian { Method::Aicc } else { Method::Cv }
    }

    /// Whether every bandwidth fits the data exactly.
    pub(super) fn is_exact(&self) -> bool {
        blocks::is_polynomial(
            self.points,
            if self.family == Family::Gaussian { self.model.degree } else { 0 },
        )
    }

    /// The bandwidth at which a window spans the data.
    pub(super) fn scale(&self) -> f64 {
        if self.counts_neighbors { self.points.n } else { self.points.range() }
    }

    /// The smallest stand-in for the sample that a fit at this bandwidth cannot tell from it.
    pub(super) fn stand_in<'b>(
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
    pub(super) fn narrowest(&self) -> f64 {
        let steps = self.model.degree + 1;
        if self.counts_neighbors {
            return (steps + 1) as f64;
        }
        let half_span = self.points.spacing(steps, 0.4) / 2.0;
        half_span * if self.model.kernel == Kernel::Gaussian { 0.25 } else { 1.0 }
    }

    /// The default upper end of a search, where the fit is global to within a percent.
    pub(super) fn widest(&self) -> f64 {
        if self.counts_neighbors {
            return self.points.n;
        }
        self.points.range() * if self.model.kernel == Kernel::Triangular { 100.0 } else { 10.0 }
    }

    pub(super) fn selection(&self, bandwidth: f64, status: Status) -> Selection {
        Selection {
            counts_neighbors: self.counts_neighbors,
            ..Selection::new(self.selector.method, self.model.degree, bandwidth, status)
        }
    }

    /// The choice for data that every bandwidth fits exactly.
    pub(super) fn exact_fit(&self) -> Selection {
        let widest = self.widest().max(self.selector.lower.unwrap_or(0.0));
        let mut selection =
            self.selection(self.selector.upper.unwrap_or(widest), Status::Degenerate);
        if selection.method == Method::Auto {
            selection.method = self.default_criterion();
        }
        selection
    }

    pub(super) fn require(&self, distinct: usize, rows: usize) -> Result<()> {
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
pub(super) struct StandIns<'a> {
    problem: Problem<'a>,
    pub(super) whole: Fitter<'a>,
    pub(super) summaries: Summaries<'a>,
}

impl<'a> StandIns<'a> {
    pub(super) fn new(problem: &Problem<'a>, model: Model, extra: Extra<'a>) -> Self {
        Self {
            problem: *problem,
            whole: problem.fitter(model, extra),
            summaries: Summaries::new(problem.points, &[]),
        }
    }

    pub(super) fn with<T>(&self, width: f64, work: impl FnOnce(&Fitter<'_>) -> T) -> T {
        self.whole.on(self.problem.stand_in(&self.summaries, self.whole.engine.model, width), work)
    }
}
