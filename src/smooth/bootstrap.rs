//! Critical values by the wild bootstrap.
//!
//! Each replicate flips the signs of the residuals at random, smooths them, and divides by its own
//! standard error. The critical value changes slowly along x, so it is found at probes alone, and
//! memory does not grow with the number of positions.

use rand::Rng;

use super::Sparse;
use super::fit::Smooth;
use super::fitter::Fitter;
use super::uncertainty::Noise;
use crate::family::Family;
use crate::interval::{Interval, row_noise};
use crate::numeric::{linspace, spread_indices};
use crate::parallel;
use crate::sample::Points;
use crate::window::{Extra, Model};

/// Bounds the memory of all the replicates' statistics.
const MOST_STATISTICS: usize = 1 << 23;

pub(super) struct CriticalValues {
    probes: Vec<f64>,
    values: Vec<f64>,
}

impl CriticalValues {
    pub fn constant(value: f64) -> Self {
        Self { probes: vec![0.0], values: vec![value] }
    }

    pub fn at(&self, at: f64) -> f64 {
        let above = self.probes.partition_point(|&probe| probe < at);
        let Some(&[left, right]) = self.probes.get(above.wrapping_sub(1)..above + 1) else {
            return self.values[above.saturating_sub(1)];
        };
        self.values[above - 1]
            + (at - left) / (right - left) * (self.values[above] - self.values[above - 1])
    }
}

pub(super) fn critical_values(fit: &Smooth, noise: &Noise, options: &Interval) -> CriticalValues {
    let (points, replicates) = (&fit.sample.points, options.replicates());
    let most = if options.simultaneous { usize::MAX } else { MOST_STATISTICS / replicates / 2 };
    let count = ((10.0 * noise.trace) as usize).max(100).min(most);
    let mut probes = linspace(points.x[0], points.x[points.len() - 1], count);
    probes.extend(spread_indices(points.len(), count).map(|point| points.x[point]));
    probes.sort_by(f64::total_cmp);
    probes.dedup();

    let statistics = parallel::map_with_progress(replicates, |replicate| {
        let statistics = statistics(fit, noise, &probes, options.random(replicate));
        if options.simultaneous {
            vec![statistics.into_iter().fold(f64::NAN, f64::max)]
        } else {
            statistics
        }
    });
    let quantile = |probe: usize| {
        options.bootstrap_quantile(statistics.iter().map(|replicate| replicate[probe]))
    };
    if options.simultaneous {
        return CriticalValues::constant(quantile(0));
    }
    CriticalValues { values: (0..probes.len()).map(quantile).collect(), probes }
}

/// One replicate's absolute t statistic at each probe.
fn statistics(fit: &Smooth, noise: &Noise, probes: &[f64], mut random: impl Rng) -> Vec<f64> {
    let original = &fit.sample.points;
    let y = noise.residuals.iter().map(|&size| if random.random() { size } else { -size });
    let points =
        Points::new(original.row_positions(), y.collect(), Some(original.each_row_weight()));
    let fitter = |model, extra| {
        Fitter::new(&points, model, extra, Sparse::Widen).counting(fit.counts_neighbors)
    };

    let given: Vec<f64> = (0..points.len())
        .map(|point| {
            points
                .rows_of(point)
                .map(|row| (points.row(row).1 * noise.residuals[row]).powi(2))
                .sum()
        })
        .collect();
    // A likelihood's standard errors come from its model, so they do not vary with the residuals.
    let variances = if fit.family == Family::Gaussian {
        let (level, pooled) = (
            fitter(Model { derivative: 0, ..noise.model }, Extra::None),
            given.iter().sum::<f64>() / points.n,
        );
        level.collect(level.widths(&points.x, fit.bandwidth).own(&points), |point, local| {
            let variance = |(y, w): (f64, f64)| {
                w * row_noise(w * (y - local.level).powi(2), w * local.leverage, pooled)
            };
            points.rows_of(point).map(|row| variance(points.row(row))).sum()
        })
    } else {
        given
    };
    let curve = fitter(noise.model, Extra::Variance(&variances)).predict(probes, fit.bandwidth);
    curve
        .iter()
        .map(|it| it.value.abs() / it.deviation)
        .map(|t| if t.is_finite() { t } else { f64::NAN })
        .collect()
}
