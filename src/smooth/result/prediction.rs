//! Intervals for new rows, from the percentiles of nearby residuals.

use std::borrow::Cow;

use crate::data::family::{Family, Fitting};
use crate::engine::{Extra, Model};
use crate::error::Result;
use crate::interval::{Band, Interval, student};
use crate::numeric::{PER_SIZE, interpolate, percentile, spread_indices, tamed_sizes};
use crate::smooth::Smooth;
use crate::smooth::loss::Loss;
use crate::smooth::profile::{Blocks, Profile};

/// A block of residuals holds at least this many beyond each end of the interval.
const ROWS_BEYOND: f64 = 10.0;
/// A residual is taken to keep at least this share of its row's variance.
const LEAST_LEFT: f64 = 0.05;

/// Fewer rows would mistake chance for a change in their spread.
const FEWEST_FOR_SPREAD: usize = 60;
/// Forecasts are tried from so many points, at leads that fit this many times into the range of x.
const ORIGINS: usize = 2048;
const LEADS_IN_RANGE: f64 = 8.0;

impl Smooth {
    /// Intervals that hold a new row of mean weight with the chance `level`, at each position.
    ///
    /// They follow the spread and the skew of the noise along x, and include what repeats. They are
    /// for y itself, also if the fit is of a derivative. For counts they end at whole numbers.
    ///
    /// ```
    /// let x: Vec<f64> = (0..1000).map(f64::from).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x / 100.0 + (997.0 * x * x).sin()).collect();
    ///
    /// let band = bandwise::Smoother::new().fit(&x, &y)?.prediction_interval(&x, 0.8)?;
    /// let inside = (0..1000).filter(|&i| (band.lower[i]..band.upper[i]).contains(&y[i]));
    /// assert!((770..830).contains(&inside.count()));
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite, the level is not between 0 and 1, or the fit passes through every row.
    pub fn prediction_interval(&self, at: &[f64], level: f64) -> Result<Band> {
        let options = Interval::new().level(level);
        options.validate()?;
        let mut own = Cow::Borrowed(self);
        if self.derivative() > 0 {
            own.to_mut().recipe.model.derivative = 0;
        }
        let (family, tail, y) = (self.family(), (1.0 - level) / 2.0, self.responses());
        let (mut errors, means) = (own.standard_error(at)?, own.means(at));
        let is_whole = family.is_discrete(self.sample.order.iter().map(|&row| y[row as usize]));
        let shown = |mut band: Band| {
            if self.settled.turns.is_some() {
                return self.shown_band(
                    self.recipe.model.level(),
                    &self.plan.axis.place(at),
                    means.clone(),
                    band,
                );
            }
            [&mut band.lower, &mut band.upper].into_iter().for_each(|it| self.plan.confine(0, it));
            band
        };
        if is_whole && family == Family::Binomial {
            let ends = |&p: &f64| {
                if p.is_nan() { (p, p) } else { (f64::from(1.0 - p <= tail), f64::from(p > tail)) }
            };
            return Ok(shown(Band::of(means.iter().map(ends))));
        }

        let (x, weights) = (self.x(), self.weights());
        // A one-sided fit has seen its own row, and a new one is a step ahead of it.
        let is_forecast = !self.recipe.axis.looks_ahead() && !self.recipe.is_older;
        let (residuals, leverages) = if is_forecast {
            let forecasts = own.means(&x.iter().map(|x| x.next_down()).collect::<Vec<_>>());
            (y.iter().zip(forecasts).map(|(y, it)| y - it).collect(), vec![0.0; y.len()])
        } else {
            (self.residuals(), self.leverage())
        };
        let everywhere = &[&x, at].concat();
        let mut scales = match family.fitting() {
            Fitting::LeastSquares if self.n() < FEWEST_FOR_SPREAD => {
                vec![self.sigma(); everywhere.len()]
            }
            Fitting::LeastSquares => self.slow_spread(everywhere)?,
            Fitting::Likelihood(_) => {
                let each =
                    y.iter().zip(&residuals).map(|(y, it)| y - it).chain(means.iter().copied());
                each.map(|mean| family.variance(family.link(mean)).sqrt()).collect()
            }
        };
        self.repeat_spread(everywhere, &mut scales)?;
        let mean_weight = weights.iter().sum::<f64>() / self.n() as f64;
        let standardise = |&row: &u32| {
            let row = row as usize;
            let precision = weights[row] / mean_weight / (1.0 - leverages[row]).max(LEAST_LEFT);
            Some(residuals[row] * precision.sqrt() / scales[row])
                .filter(|it| it.is_finite())
                .unwrap_or(0.0)
        };
        let (points, z) = (&self.sample.points, options.critical_value(0.0));
        let standardised: Vec<f64> = self.sample.order.iter().map(standardise).collect();
        let size = (ROWS_BEYOND / tail).max(3.0 * points.n.powf(0.6));
        let blocks = Blocks { axis: &self.plan.axis, size, is_older: self.recipe.is_older };
        let blocks = Profile::of_blocks(blocks, points, &standardised, |it| {
            ends_of(it, tail, z, self.df() / points.n)
        });
        if is_forecast {
            let usual = (standardised.iter().map(|it| it * it).sum::<f64>() / points.n).sqrt();
            own.keep_growth(at, &mut errors, usual)?;
        }

        let ends = |(target, &place): (usize, &f64)| {
            let (mean, scale) = (means[target], scales[y.len() + target].hypot(errors[target]));
            let [lower, upper] = blocks.at(place).map(|it| within_range(family, mean + it * scale));
            match (lower.ceil(), upper.floor()) {
                _ if !is_whole => (lower, upper),
                (lower, upper) if lower > upper => (upper, lower),
                whole => whole,
            }
        };
        Ok(shown(Band::of(self.placed(at)?.iter().enumerate().map(ends))))
    }

    /// Turns a forecast's standard errors into what its error exceeds that of one step by, in `unit`s.
    fn keep_growth(&self, at: &[f64], errors: &mut [f64], unit: f64) -> Result<()> {
        let (points, noise) = (&self.sample.points, self.noise());
        let step = points.spacing(1, 0.5);
        let latest = |&at: &f64| points.x[points.x.partition_point(|&x| x <= at).saturating_sub(1)];
        let next: Vec<f64> = at.iter().map(|at| (latest(at) + step).min(*at)).collect();
        let furthest = at.iter().map(|at| (at - latest(at)) / step).fold(0.0, f64::max);
        let (leads, seen) = self.growth_so_far(furthest, step);
        for ((error, at), near) in errors.iter_mut().zip(at).zip(self.standard_error(&next)?) {
            let faded = noise.correlation(step) - noise.correlation((at - latest(at)).max(step));
            let (lead, last) = ((at - latest(at)) / step, leads[leads.len() - 1]);
            let seen = interpolate(&leads, |it| seen[it], lead) * (lead / last).max(1.0);
            let growth =
                *error * *error - near * near + (2.0 * noise.sigma.powi(2) * faded).max(0.0);
            let growth = growth.max(seen);
            *error = if growth > 0.0 && unit > 0.0 { growth.sqrt() / unit } else { 0.0 };
        }
        Ok(())
    }

    /// Leads in steps, up to the `furthest`, and what the variance of the errors of the fit's own forecasts
    /// has gained at each. A level that wanders gains more than any noise about a curve explains.
    fn growth_so_far(&self, furthest: f64, step: f64) -> (Vec<f64>, Vec<f64>) {
        let (points, model) = (&self.sample.points, self.recipe.model.level());
        let most = (points.range() / step / LEADS_IN_RANGE).min(2.0 * furthest);
        if furthest <= 1.0 || most < 2.0 || self.recipe.loss != Loss::Squares {
            return (vec![1.0], vec![0.0]);
        }
        let origins: Vec<f64> =
            spread_indices(points.len(), ORIGINS).map(|it| points.x[it]).collect();
        let values = |derivative: usize| -> Vec<f64> {
            let fits =
                self.recipe.predict(points, Model { derivative, ..model }, Extra::None, &origins);
            fits.iter().map(|it| it.value).collect()
        };
        let levels = values(0);
        let slopes = if model.degree > 0 { values(1) } else { vec![0.0; origins.len()] };
        let variance = |&lead: &f64| {
            let error = |(origin, &x): (usize, &f64)| {
                let target = points.x.partition_point(|&it| it < x + (lead - 0.5) * step);
                let run = (points.x.get(target)? - x) / points.unit;
                Some(points.y[target] - levels[origin] - run * slopes[origin])
                    .filter(|it| it.is_finite())
            };
            let errors: Vec<f64> = origins.iter().enumerate().filter_map(error).collect();
            if errors.is_empty() {
                return 0.0;
            }
            let sizes = tamed_sizes(errors.into_iter());
            (PER_SIZE * self.sample.response.unit * sizes.iter().sum::<f64>() / sizes.len() as f64)
                .powi(2)
        };
        let leads: Vec<f64> = std::iter::successors(Some(1.0), |it| Some(2.0 * it))
            .take_while(|&it| it <= most)
            .collect();
        let variances: Vec<f64> = leads.iter().map(variance).collect();
        let gained = variances.iter().scan(0.0, |most: &mut f64, it| {
            *most = most.max(it - variances[0]);
            Some(*most)
        });
        let gained = gained.collect();
        (leads, gained)
    }
}

/// The percentiles of a new residual. Where the rows are too few to reach them, Student's t goes on.
fn ends_of(residuals: &mut [f64], tail: f64, z: f64, mean_leverage: f64) -> [f64; 2] {
    let rows = residuals.len() as f64;
    let [lower, upper] = [tail, 1.0 - tail].map(|share| percentile(residuals, share));
    if tail * (rows + 1.0) >= 1.0 {
        return [lower, upper];
    }
    let spread = (residuals.iter().map(|it| it * it).sum::<f64>() / rows).sqrt();
    let reach = spread * student(z, rows * (1.0 - mean_leverage));
    [lower.min(-reach), upper.max(reach)]
}

pub(super) fn within_range(family: Family, y: f64) -> f64 {
    match family {
        Family::Gaussian => y,
        Family::Binomial => y.clamp(0.0, 1.0),
        Family::Poisson | Family::Gamma => y.clamp(0.0, f64::INFINITY),
    }
}
