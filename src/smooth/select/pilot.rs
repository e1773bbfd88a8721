//! The steps that plug-in selectors are made of.
//!
//! Derivatives are with respect to x over the points' unit, and bandwidths are in x's own units.

use std::ops::Range;

use super::Problem;
use super::blocks::Blocks;
use super::rule::PlugIn;
use crate::data::Points;
use crate::data::summary::Summaries;
use crate::engine::{Extra, Fitter, Model, Width, is_isolated};
use crate::error::Result;
use crate::search::{Selection, Status};
use crate::smooth::curve::Quality;

pub(super) struct Pilots<'a> {
    pub problem: &'a Problem<'a>,
    summaries: Summaries<'a>,
    pub options: PlugIn,
}

impl<'a> Pilots<'a> {
    pub fn new(problem: &'a Problem<'a>, options: PlugIn) -> Self {
        let inner = interior(problem.points, problem.points, options.edge);
        Self {
            problem,
            summaries: problem.noise.summaries(problem.points, &[inner.start, inner.end]),
            options,
        }
    }

    pub fn blocks(&self, degree: usize) -> Result<Blocks<'a>> {
        self.problem.require(degree + 1, degree + 2)?;
        Ok(Blocks::fit(
            self.problem.points,
            degree,
            self.options.max_blocks,
            self.problem.noise.long_run(),
        ))
    }

    /// (b − a)/n, in the points' unit.
    pub fn range_per_row(&self) -> f64 {
        let points = self.problem.points;
        points.range() / points.unit / points.n
    }

    /// A bandwidth in the points' unit as one in x's, made finite and positive.
    pub fn width(&self, relative: f64) -> f64 {
        let points = self.problem.points;
        if relative.is_nan() {
            self.problem.widest()
        } else {
            points.unit * relative.clamp(1e-20, 1e6)
        }
    }

    /// The bandwidth that is asymptotically best, given σ² and the mean square θ of the
    /// derivative one above the degree.
    pub fn plug(&self, noise: f64, theta: f64, derivative: usize, degree: usize) -> f64 {
        let kernel = self.problem.model.kernel.equivalent(derivative, degree);
        self.width(kernel.plug_in_constant() * kernel.root(noise * self.range_per_row() / theta))
    }

    fn fitter(
        &self,
        degree: usize,
        derivative: usize,
        width: f64,
        with_variance: bool,
    ) -> Fitter<'_> {
        let model = Model { degree, derivative, ..self.problem.model };
        let points =
            self.summaries.at(self.problem.level(&self.summaries, model, &Width::Fixed(width)));
        let extra = if with_variance { Extra::Variance(&points.w) } else { Extra::None };
        Fitter::new(points, model, extra, self.problem.workspace)
    }

    /// The mean square of a fitted derivative, counting as zero within `edge` of the ends.
    pub fn theta(&self, derivative: usize, degree: usize, width: f64, edge: f64) -> f64 {
        let fitter = self.fitter(degree, derivative, width, false);
        let points = fitter.points();
        let [total] = fitter.sum(
            interior(self.problem.points, points, edge),
            &Width::Fixed(width),
            |point, local| {
                let is_isolated = is_isolated(points.row_weights()[point] * local.leverage);
                [if is_isolated { 0.0 } else { points.w[point] * local.estimate.powi(2) }]
            },
        );
        let theta = total / points.n;
        // A far point can stretch the range until the margin holds all the others.
        if theta == 0.0 && edge > 0.0 { self.theta(derivative, degree, width, 0.0) } else { theta }
    }

    /// What noise of unit variance adds to that θ.
    pub fn theta_of_noise(&self, derivative: usize, degree: usize, width: f64, edge: f64) -> f64 {
        let fitter = self.fitter(degree, derivative, width, true);
        let points = fitter.points();
        let inner = interior(self.problem.points, points, edge);
        let [total] = fitter.sum(inner, &Width::Fixed(width), |point, local| {
            let is_isolated = is_isolated(points.row_weights()[point] * local.leverage);
            [if is_isolated { 0.0 } else { points.w[point] * local.variance }]
        });
        total / points.n
    }

    /// σ² or the long-run variance, from the residuals of a local fit.
    pub fn noise(&self, degree: usize, width: f64) -> f64 {
        let (noise, rows) = (self.problem.noise, self.problem.points.n);
        let quality = Quality::of(&self.fitter(degree, 0, width, true), &Width::Fixed(width));
        quality.noise_under(&noise, rows) * noise.long_run()
    }

    /// The result of a plug-in whose last step took this σ² and θ.
    pub fn conclude(&self, noise: f64, theta: f64) -> Selection {
        let Problem { model, .. } = self.problem;
        let bandwidth = self.plug(noise, theta, model.derivative, model.degree);
        let mut selection = if noise == 0.0 {
            self.problem.selection(self.problem.narrowest(), Status::Degenerate)
        } else if !(noise.is_finite() && theta.is_finite() && theta > 0.0) {
            self.problem.selection(self.problem.widest(), Status::Degenerate)
        } else if bandwidth > self.problem.widest() {
            self.problem.selection(self.problem.widest(), Status::AtBound)
        } else {
            self.problem.selection(bandwidth, Status::Ok)
        };
        self.note_square(&mut selection, "sigma2", noise, 0);
        self.note_square(&mut selection, "theta", theta, 2 * model.degree + 2);
        selection
    }

    /// Records a product of two derivatives whose orders add up to `order`.
    pub fn note_square(
        &self,
        selection: &mut Selection,
        name: &'static str,
        value: f64,
        order: usize,
    ) {
        let Problem { points, y_unit, .. } = self.problem;
        let power = -(order as i32);
        selection.note(name, value * y_unit * y_unit * points.unit.powi(power), power);
    }
}

/// Those of `points` that are at least the share `edge` of `sample`'s range from both its ends.
fn interior(sample: &Points, points: &Points, edge: f64) -> Range<usize> {
    // The slack keeps a point that is exactly at the margin in, however x was scaled.
    let margin = edge * sample.range() * (1.0 - 1e-9);
    let (first, last) = (sample.x[0], sample.x[sample.len() - 1]);
    let start = points.x.partition_point(|x| x - first < margin);
    start..points.x.partition_point(|x| last - x >= margin).max(start)
}
