//! What every selector is given, and the defaults that they share.

use std::cell::Cell;

use super::{Rule, blocks};
use crate::data::family::{Family, Fitting};
use crate::data::summary::Summaries;
use crate::data::{Cohort, Points};
use crate::engine::{Extra, Fitter, Floors, Model, Width, Workspace};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::noise::{Evidence, NoiseModel};
use crate::search::criterion::Criterion;
use crate::search::selector::Limits;
use crate::search::{Method, Ruler, Selection, Status};
use crate::smooth::axis::Axis;

/// A Gaussian's standard deviation over the half-width of a compact kernel that smooths as much.
const GAUSSIAN_SPAN: f64 = 0.45;

/// What a selector is given.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub points: &'a Points,
    pub axis: &'a Axis,
    /// The caller's y per unit of the points' y.
    pub y_unit: f64,
    pub model: Model,
    pub method: Method,
    pub rule: Rule,
    pub family: Family,
    pub ruler: Ruler,
    pub noise: NoiseModel,
    /// For the default selectors: all that the points say of their noise.
    pub evidence: Option<&'a Evidence>,
    /// The subject of each row, if they have any.
    pub cohort: Option<&'a Cohort>,
    pub workspace: &'a Workspace,
}

impl<'a> Problem<'a> {
    /// A fitter for many bandwidths.
    pub(super) fn fitter(&self, model: Model, extra: Extra<'a>) -> Fitter<'a> {
        Fitter {
            floors: Some(Floors::default()),
            ..Fitter::new(self.points, model, extra, self.workspace)
        }
    }

    /// The same problem, for the criterion that chooses neighbours and degrees by default.
    pub(super) fn by_default_criterion(&self) -> Self {
        let (method, criterion) = match self.family.fitting() {
            Fitting::LeastSquares => Criterion::by_default(&self.noise),
            Fitting::Likelihood(_) => (Method::Cv, Criterion::CV),
        };
        Self { method, rule: Rule::residuals(criterion, Limits::default()), ..*self }
    }

    /// Whether each trial takes many passes, so that a search must make do with few.
    pub(super) fn is_costly(&self) -> bool {
        self.family.fitting() != Fitting::LeastSquares
    }

    /// Whether every bandwidth fits the data exactly.
    pub(super) fn is_exact(&self) -> bool {
        let degree = match self.family.fitting() {
            Fitting::LeastSquares => self.model.degree,
            Fitting::Likelihood(_) => 0,
        };
        blocks::is_polynomial(self.points, degree)
    }

    /// The bandwidth at which a window spans the data.
    pub(super) fn scale(&self) -> f64 {
        match self.ruler {
            Ruler::Distance => self.points.range(),
            Ruler::Neighbors => self.points.n,
        }
    }

    /// The distance at which the kernel smooths about as much as a compact one that spans the data.
    pub(super) fn span(&self) -> f64 {
        self.points.range()
            * if self.model.kernel == Kernel::Gaussian { GAUSSIAN_SPAN } else { 1.0 }
    }

    /// The default lower end of a search: about the spacing of the data, where it is dense.
    pub(super) fn narrowest(&self) -> f64 {
        let steps = self.model.degree + 1;
        match (self.ruler, self.model.kernel) {
            (Ruler::Distance, Kernel::Gaussian) => self.points.spacing(steps, 0.4) / 8.0,
            (Ruler::Distance, _) => self.points.spacing(steps, 0.4) / 2.0,
            (Ruler::Neighbors, _) => (steps + 1) as f64,
        }
    }

    /// The default upper end of a search, where the fit is global to within a percent.
    pub(super) fn widest(&self) -> f64 {
        self.scale()
            * match (self.ruler, self.model.kernel) {
                (Ruler::Distance, Kernel::Triangular) => 100.0,
                (Ruler::Distance, _) => 10.0,
                (Ruler::Neighbors, _) => 1.0,
            }
    }

    /// The level of the smallest summary that a fit at this width cannot tell from the sample.
    pub(super) fn level(&self, summaries: &Summaries<'_>, model: Model, width: &Width) -> usize {
        let bins_per_width = match model.kernel {
            // Its edge would cut through bins.
            Kernel::Uniform => return Summaries::WHOLE,
            Kernel::Gaussian => 4,
            _ => 8,
        };
        summaries
            .level(width.least(self.points) / (bins_per_width * (model.degree + 1).max(2)) as f64)
    }

    pub(super) fn selection(&self, bandwidth: f64, status: Status) -> Selection {
        Selection::new(self.method, self.model.degree, bandwidth, status)
            .with_width(&self.ruler.width(bandwidth), self.points)
    }

    /// The choice for data that every bandwidth fits exactly.
    pub(super) fn exact_fit(&self) -> Selection {
        let Limits { lower, upper } = self.rule.limits();
        let named = if let Rule::Auto = self.rule { self.by_default_criterion() } else { *self };
        named
            .selection(upper.unwrap_or(self.widest().max(lower.unwrap_or(0.0))), Status::Degenerate)
    }

    pub(super) fn require(&self, distinct: usize, rows: usize) -> Result<()> {
        let (found, n) = (self.points.len(), self.points.n);
        if found >= distinct && n >= rows as f64 {
            return Ok(());
        }
        Err(Error::insufficient(format!(
            "{} needs at least {rows} rows with {distinct} distinct x at degree {}, and has {n} with \
             {found}; use auto, or give a bandwidth",
            self.method, self.model.degree,
        )))
    }
}

/// Fits of one model at many bandwidths, each on the smallest stand-in that will do.
pub(super) struct StandIns<'a> {
    problem: Problem<'a>,
    pub summaries: Summaries<'a>,
    pub whole: Fitter<'a>,
    /// Those found on summaries. A sparse window is wider than any of their bins, so they agree.
    floors: Cell<Floors>,
}

impl<'a> StandIns<'a> {
    pub fn new(problem: &Problem<'a>, model: Model, extra: Extra<'a>) -> Self {
        let (summaries, whole) =
            (problem.noise.summaries(problem.points, &[]), problem.fitter(model, extra));
        Self { problem: *problem, summaries, whole, floors: Cell::default() }
    }

    pub fn with<T>(&self, width: &Width, work: impl FnOnce(&Fitter<'_>) -> T) -> T {
        self.at_level(self.problem.level(&self.summaries, self.whole.engine.model, width), work)
    }

    pub fn at_level<T>(&self, level: usize, work: impl FnOnce(&Fitter<'_>) -> T) -> T {
        let Fitter { ref engine, rows, workspace, .. } = self.whole;
        if level == Summaries::WHOLE {
            return work(&self.whole);
        }

        let fitter = Fitter::new(self.summaries.at(level), engine.model, engine.extra, workspace);
        let fitter = Fitter { rows, ..fitter.rough(self.floors.take()) };
        let result = work(&fitter);
        self.floors.set(fitter.floors.unwrap_or_default());
        result
    }
}
