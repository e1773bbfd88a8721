//! A kernel estimate with one bandwidth, folded into its domain.

use std::sync::Arc;

use rand::Rng;

use super::evaluate::Unbounded;
use super::grid;
use super::source::Source;
use crate::data::domain::{Domain, Image};
use crate::kernel::Kernel;
use crate::numeric::{cumulative, index_at_share};

/// A Gaussian this many times as wide as its domain folds into the uniform density.
pub(super) const FLAT: f64 = 3.0;
/// A term this much smaller in logarithm is lost to rounding.
const NEGLIGIBLE: f64 = 40.0;
/// No float can tell a Gaussian's distribution function from 0 or 1 this far out.
const FARTHEST: f64 = 39.0;

/// Its functions take ascending positions in the domain.
#[derive(Clone)]
pub(super) struct Sums {
    pub source: Arc<Source>,
    pub kernel: Kernel,
    pub bandwidth: f64,
    pub domain: Domain,
}

impl Sums {
    pub fn logpdf(&self, at: &[f64]) -> Vec<f64> {
        let (unbounded, [least, greatest]) = (self.unbounded(), self.source.ends);
        let peak = self.kernel.density(0.0).ln() - unbounded.width.ln();
        let mut logs = unbounded.log_density(at);
        for image in self.images() {
            let matters = |&target: &usize| {
                let mirrored = image.of(at[target]);
                let outside =
                    (least - mirrored).max(mirrored - greatest).max(0.0) / unbounded.width;
                if self.kernel == Kernel::Gaussian {
                    peak - 0.5 * outside * outside > logs[target] - NEGLIGIBLE
                } else {
                    outside < 1.0
                }
            };
            let targets: Vec<usize> = (0..at.len()).filter(matters).collect();
            let positions: Vec<f64> = targets.iter().map(|&target| at[target]).collect();
            for (target, log) in
                targets.into_iter().zip(image.apply(&positions, |at| unbounded.log_density(at)))
            {
                let (low, high) = (log.min(logs[target]), log.max(logs[target]));
                logs[target] =
                    if low.is_finite() { high + (low - high).exp().ln_1p() } else { high };
            }
        }
        logs
    }

    pub fn cdf(&self, at: &[f64]) -> Vec<f64> {
        let unbounded = self.unbounded();
        let total = |at: &[f64]| self.with_images(at, 1, |at| unbounded.distribution(at));
        // The terms at a lower bound cancel in pairs. Without one, the mirror image adds 1.
        let start = match self.domain {
            Domain::Circle(circle) => -total(&[circle.start])[0],
            domain => f64::from(matches!(domain, Domain::HalfLine(_, false))),
        };
        total(at).into_iter().map(|total| (start + total).clamp(0.0, 1.0)).collect()
    }

    pub fn derivative(&self, at: &[f64], order: usize) -> Vec<f64> {
        let unbounded = self.unbounded();
        self.with_images(at, order, |at| unbounded.derivative(at, order))
    }

    /// Adds a function's values at the images. A mirror changes the sign of each `order`.
    fn with_images(
        &self,
        at: &[f64],
        order: usize,
        function: impl Fn(&[f64]) -> Vec<f64>,
    ) -> Vec<f64> {
        let mut total = function(at);
        for image in self.images() {
            let (terms, sign) = (image.apply(at, &function), image.sign.powi(order as i32));
            total.iter_mut().zip(terms).for_each(|(total, term)| *total += sign * term);
        }
        total
    }

    pub fn sampler<R: Rng>(&self) -> impl Fn(&mut R) -> f64 {
        let points = self.source.points();
        let (width, cumulative) = (self.unbounded().width, cumulative(&points.w));
        move |random| {
            let point = index_at_share(&cumulative, random.random());
            self.domain.fold(points.x[point] + width * self.kernel.draw(random))
        }
    }

    pub fn grid(&self, points: usize) -> Vec<f64> {
        grid::positions(&self.source, self.kernel, self.bandwidth, self.domain, points)
    }

    /// Positions so close that no mode lies unseen between them.
    pub fn fine_grid(&self) -> Vec<f64> {
        grid::fine(&self.source.points().x, self.kernel, self.unbounded().width, self.domain)
    }

    /// Positions that hold all of the probability between them.
    pub fn extent(&self) -> [f64; 2] {
        let ([least, greatest], [lower, upper]) = (self.source.ends, self.domain.ends());
        let reach =
            self.unbounded().width * if self.kernel == Kernel::Gaussian { FARTHEST } else { 1.0 };
        match self.domain {
            Domain::Circle(..) => [lower, upper],
            _ => [(least - reach).max(lower), (greatest + reach).min(upper)],
        }
    }

    fn unbounded(&self) -> Unbounded<'_> {
        let widest = if self.kernel == Kernel::Gaussian {
            FLAT * self.domain.length()
        } else {
            f64::INFINITY
        };
        Unbounded::new(&self.source, self.kernel, self.bandwidth.min(widest))
    }

    fn images(&self) -> Vec<Image> {
        self.domain.images(
            self.unbounded().width * if self.kernel == Kernel::Gaussian { 9.0 } else { 1.0 },
        )
    }
}
