//! A fit's windows together with what is fitted in them.

use std::ops::Range;
use std::sync::OnceLock;

use super::likelihood::{Estimate, Likelihood};
use super::quality::Quality;
use super::quantile::Quantile;
use super::shape::{Shape, turns};
use crate::data::Points;
use crate::data::family::{Family, Fitting};
use crate::engine::{Extent, Extra, Fitter, Local, Model, Sparse, Targets, Width, Workspace};
use crate::noise::{Dependence, NoiseModel};

/// Everything but the rows that makes a fit.
#[derive(Clone, Debug)]
pub(super) struct Recipe {
    pub model: Model,
    pub width: Width,
    pub family: Family,
    pub shape: Shape,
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
    /// As in `Shape`.
    #[cfg_attr(feature = "serde", serde(default))]
    pub fewest_rows: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Solver<'a> {
    /// The design's own fits are the result.
    LeastSquares,
    Likelihood(&'a Likelihood<'a>),
    /// The design gives all but the value.
    Quantile(&'a Quantile),
}

#[derive(Clone, Copy)]
pub(super) struct Curve<'a> {
    /// The least-squares fit, which decides where windows widen.
    pub design: &'a Fitter<'a>,
    pub solver: Solver<'a>,
    pub width: &'a Width,
    /// How many of the design's points, at each end, are copies from other turns of a circle.
    pub copies: usize,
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

impl Fit {
    /// A window of the past may hold too few points for its degree. It then passes through them.
    #[inline]
    pub fn finite_leverage(self, points: &Points, point: usize) -> f64 {
        if self.leverage.is_infinite() { points.w[point].recip() } else { self.leverage }
    }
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
    pub fn new(model: Model, width: Width, family: Family, shape: Shape) -> Self {
        let (noise, default_width, spread_width) = Default::default();
        let (sparse, dependence) = (Sparse::Widen, Dependence::Auto);
        Self { model, width, family, shape, sparse, dependence, noise, default_width, spread_width }
    }

    /// The least-squares fit in the same windows.
    pub fn linear(&self) -> Self {
        Self::new(self.model, self.width.clone(), Family::Gaussian, self.shape.linear())
    }

    /// Runs `work` on the curve of this or a related model.
    pub fn with_curve<T>(
        &self,
        points: &Points,
        model: Model,
        extra: Extra<'_>,
        work: impl FnOnce(Curve<'_>) -> T,
    ) -> T {
        let own_rows = points.n;
        let (unrolled, variances);
        let (points, extra, copies) = match self.shape.circle {
            None => (points, extra, 0),
            Some(circle) => {
                let (turns, overlap) = turns(circle, points, model, &self.width);
                unrolled = circle.unrolled(points, turns);
                let extra = if let Extra::Variance(own) = extra {
                    variances =
                        own.iter().map(|it| it * overlap).collect::<Vec<_>>().repeat(2 * turns + 1);
                    Extra::Variance(&variances)
                } else {
                    extra
                };
                (&unrolled, extra, turns * points.len())
            }
        };
        let extent = if self.shape.is_past { Extent::Behind } else { Extent::Around };
        let (width, workspace) = (&self.width, Workspace::default());
        let design = |extra| {
            let mut fitter = Fitter::new(points, model, extra, &workspace);
            (fitter.sparse, fitter.engine.extent) = (self.sparse, extent);
            fitter.fewest_rows = self.shape.fewest_rows;
            fitter
        };
        let (likelihood, quantile);
        let (solver, extra) = match (self.family.fitting(), self.shape.quantile) {
            (Fitting::LeastSquares, None) => (Solver::LeastSquares, extra),
            (Fitting::LeastSquares, Some(share)) => {
                quantile = Quantile::new(points, own_rows, share, self.shape.is_rough);
                (Solver::Quantile(&quantile), extra)
            }
            (Fitting::Likelihood(family), _) => {
                let both = Likelihood::new(points, model, extra, family);
                likelihood = if self.shape.is_past { both.of_the_past() } else { both };
                (Solver::Likelihood(&likelihood), Extra::None)
            }
        };
        work(Curve { design: &design(extra), solver, width, copies })
    }

    /// At each point: the level, and the leverage of a row of weight 1.
    pub fn levels(&self, points: &Points, model: Model) -> Vec<[f64; 2]> {
        self.with_curve(points, model.level(), Extra::None, |curve| {
            curve.collect(
                curve.design.widths(&points.x, curve.width).own(points),
                |point, fit, _| [fit.value, fit.finite_leverage(points, point)],
            )
        })
    }

    pub fn quality(&self, points: &Points) -> Quality {
        match self.family.fitting() {
            Fitting::LeastSquares => {
                self.with_curve(points, self.model.level(), Extra::Variance(&points.w), |curve| {
                    if self.shape.is_plain() {
                        return Quality::of(curve.design, curve.width);
                    }
                    let widths = curve.design.widths(&points.x, curve.width);
                    Quality::of_fits(
                        points,
                        &curve.collect(widths.own(points), |_, it, _| {
                            [it.value, it.leverage, it.variance]
                        }),
                    )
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
        Self { design, solver: Solver::LeastSquares, width, copies: 0 }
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
            Solver::Quantile(quantile) => {
                let values =
                    quantile.estimates(self.design, self.width, targets.at, targets.weights);
                self.design.collect(targets, |target, local| {
                    let value = if local.estimate.is_nan() { f64::NAN } else { values[target] };
                    keep(target, Fit { value, ..local.into() }, local.leverage)
                })
            }
        }
    }

    /// Folds the fits at a range of points into one value for each task, which `start` makes from
    /// its points.
    pub fn fold<T: Send>(
        self,
        range: Range<usize>,
        start: impl Fn(Range<usize>) -> T + Sync,
        fold: impl Fn(&mut T, usize, Fit) + Sync,
    ) -> Vec<T> {
        let (points, copies) = (self.design.points(), self.copies);
        let own = copies + range.start..copies + range.end;
        if let Solver::LeastSquares = self.solver {
            let start = |task: Range<usize>| start(task.start - copies..task.end - copies);
            return self.design.fold_from(own, self.width, start, |total, first, block| {
                (first - copies..)
                    .zip(block)
                    .for_each(|(point, local)| fold(total, point, local.into()));
            });
        }
        let (at, weights) = (&points.x[own.clone()], &points.row_weights()[own]);
        let fits =
            self.collect(self.design.widths(at, self.width).targets(at, weights), |_, fit, _| fit);
        let mut total = start(range.clone());
        range.zip(fits).for_each(|(point, fit)| fold(&mut total, point, fit));
        vec![total]
    }
}
