//! A fit's windows together with what is fitted in them.

use std::ops::Range;
use std::sync::OnceLock;

use super::likelihood::{Estimate, Likelihood};
use super::quality::Quality;
use crate::data::Points;
use crate::data::family::{Family, Fitting};
use crate::engine::{Extra, Fitter, Local, Model, Sparse, Targets, Width, Workspace};
use crate::noise::{Dependence, NoiseModel};

/// Everything but the rows that makes a fit.
#[derive(Clone, Debug)]
pub(super) struct Recipe {
    pub model: Model,
    pub width: Width,
    pub family: Family,
    pub sparse: Sparse,
    pub dependence: Dependence,
    /// These are found when they are first needed, as `Findings` describes.
    pub noise: OnceLock<NoiseModel>,
    pub default_width: OnceLock<f64>,
    pub spread_width: OnceLock<f64>,
}

/// What has been found of the noise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Findings {
    pub noise: Option<NoiseModel>,
    /// The bandwidth of the default curve, whose residuals give the noise's size.
    pub default_width: Option<f64>,
    /// The bandwidth at which that size is smoothed along x.
    pub spread_width: Option<f64>,
}

#[derive(Clone, Copy)]
pub(super) enum Solver<'a> {
    /// The design's own fits are the result.
    LeastSquares,
    Likelihood(&'a Likelihood<'a>),
}

#[derive(Clone, Copy)]
pub(super) struct Curve<'a> {
    /// The least-squares fit, which decides where windows widen.
    pub design: &'a Fitter<'a>,
    pub solver: Solver<'a>,
    pub width: &'a Width,
}

/// What one window gives. A likelihood's curve itself is on the link scale.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fit {
    pub value: f64,
    /// As far as the curve's `Extra` gives one.
    pub variance: f64,
    /// The leverage of a row of weight 1.
    pub leverage: f64,
}

impl From<&Local> for Fit {
    #[inline]
    fn from(&Local { estimate, variance, leverage, .. }: &Local) -> Self {
        Self { value: estimate, variance, leverage }
    }
}

impl From<&Estimate> for Fit {
    fn from(&Estimate { value, variance, leverage, .. }: &Estimate) -> Self {
        Self { value, variance, leverage }
    }
}

impl Recipe {
    /// Runs `work` on the curve of this or a related model.
    pub fn with_curve<T>(
        &self,
        points: &Points,
        model: Model,
        extra: Extra<'_>,
        work: impl FnOnce(Curve<'_>) -> T,
    ) -> T {
        let (width, workspace) = (&self.width, Workspace::default());
        let design =
            |extra| Fitter { sparse: self.sparse, ..Fitter::new(points, model, extra, &workspace) };
        match self.family.fitting() {
            Fitting::LeastSquares => work(Curve::least_squares(&design(extra), width)),
            Fitting::Likelihood(family) => {
                let solver = Solver::Likelihood(&Likelihood::new(points, model, extra, family));
                work(Curve { design: &design(Extra::None), solver, width })
            }
        }
    }

    /// At each point: the level, and the leverage of a row of weight 1.
    pub fn levels(&self, points: &Points, model: Model) -> Vec<[f64; 2]> {
        self.with_curve(points, model.level(), Extra::None, |curve| {
            curve.collect(curve.design.widths(&points.x, curve.width).own(points), |_, fit, _| {
                [fit.value, fit.leverage]
            })
        })
    }

    pub fn quality(&self, points: &Points) -> Quality {
        match self.family.fitting() {
            Fitting::LeastSquares => {
                self.with_curve(points, self.model.level(), Extra::Variance(&points.w), |curve| {
                    Quality::of(curve.design, curve.width)
                })
            }
            Fitting::Likelihood(family) => {
                Quality::of_likelihood(points, family, &self.levels(points, self.model))
            }
        }
    }
}

impl<'a> Curve<'a> {
    pub fn least_squares(design: &'a Fitter<'a>, width: &'a Width) -> Self {
        Self { design, solver: Solver::LeastSquares, width }
    }

    /// Keeps what `keep` takes from each target's index, its fit, and the design's (S⁻¹)₀₀.
    pub fn collect<T: Clone + Default + Send>(
        self,
        targets: Targets<'_>,
        keep: impl Fn(usize, Fit, f64) -> T + Sync,
    ) -> Vec<T> {
        match self.solver {
            Solver::LeastSquares => self
                .design
                .collect(targets, |target, local| keep(target, local.into(), local.leverage)),
            Solver::Likelihood(likelihood) => {
                let (estimates, leverages) = likelihood.estimates(self.design, targets);
                let each = estimates.iter().zip(leverages).enumerate();
                each.map(|(target, (estimate, leverage))| keep(target, estimate.into(), leverage))
                    .collect()
            }
        }
    }

    /// Folds the fit at each point into one value for each task, which `start` makes from its points.
    pub fn fold<T: Send>(
        self,
        start: impl Fn(Range<usize>) -> T + Sync,
        fold: impl Fn(&mut T, usize, Fit) + Sync,
    ) -> Vec<T> {
        let points = self.design.points();
        match self.solver {
            Solver::LeastSquares => {
                self.design.fold_from(0..points.len(), self.width, start, |total, first, block| {
                    (first..)
                        .zip(block)
                        .for_each(|(point, local)| fold(total, point, local.into()));
                })
            }
            Solver::Likelihood(likelihood) => {
                let estimates = likelihood
                    .estimates(self.design, self.design.widths(&points.x, self.width).own(points))
                    .0;
                let mut total = start(0..points.len());
                estimates
                    .iter()
                    .enumerate()
                    .for_each(|(point, it)| fold(&mut total, point, it.into()));
                vec![total]
            }
        }
    }
}
