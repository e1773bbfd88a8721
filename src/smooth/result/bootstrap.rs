//! Critical values by the bootstrap.
//!
//! Each replicate draws new noise, smooths it, and divides by its own standard error.
//! The critical value changes slowly along x, so it is found at probes alone, and
//! memory does not grow with the number of positions.

use rand::Rng;

use crate::data::Points;
use crate::data::family::{Family, Fitting};
use crate::data::rows::with_unit_mean;
use crate::engine::{Extra, Varying, Width};
use crate::interval::{Bootstrap, Interval};
use crate::noise::{Correlation, Dependence, identify, row_noise};
use crate::numeric::{linspace, spread_indices};
use crate::parallel;
use crate::smooth::curve::Recipe;
use crate::smooth::profile::Profile;

/// Bounds the memory of all the replicates' statistics.
const MOST_STATISTICS: usize = 1 << 23;
/// The probes of each of two sets, for each degree of freedom and at the least.
const PROBES_PER_DF: f64 = 10.0;
const FEWEST_PROBES: usize = 100;
/// Neighbours whose leverages add up to less than this get nearly the same weight in any fit.
const ALIKE: f64 = 1.0 / 96.0;

/// How new noise is drawn.
pub(super) enum Resampling {
    /// Random signs for the sorted rows' residuals, each scaled to have its noise's variance.
    /// If rows were pooled, the residuals are those of the pools, which come with their recipe.
    Signs(Vec<f64>, Option<Box<(Points, Recipe)>>),
    /// A series with this correlation, and this variance of each point's w·y.
    Series(Correlation, Vec<f64>),
}

impl Resampling {
    /// `fits` has each point's level and leverage. Rows that weigh alike draw one sign together, so that a
    /// replicate's time depends on the df alone.
    pub fn of_signs(sizes: Vec<f64>, points: &Points, recipe: &Recipe, fits: &[[f64; 2]]) -> Self {
        // Of each pool: its first and last x, its weight, the variance of its w·y, and its leverage.
        let mut pools: Vec<[f64; 5]> = Vec::new();
        let longest = 2.0 * ALIKE * recipe.width.least(points);
        for (point, &x) in points.x.iter().enumerate() {
            for row in points.rows_of(point) {
                let w = points.row(row).1;
                let (variance, leverage) = ((w * sizes[row]).powi(2), w * fits[point][1]);
                match pools.last_mut() {
                    Some(pool)
                        if pool[4] + leverage < ALIKE
                            && x - pool[0] < longest
                            && recipe.breaks.piece(x) == recipe.breaks.piece(pool[0]) =>
                    {
                        *pool = [pool[0], x, pool[2] + w, pool[3] + variance, pool[4] + leverage];
                    }
                    _ => pools.push([x, x, w, variance, leverage]),
                }
            }
        }
        let is_plain = recipe.axis.looks_ahead() && !recipe.axis.is_folded() && !recipe.is_older;
        if !is_plain || 2 * pools.len() > sizes.len() {
            return Self::Signs(sizes, None);
        }
        let column = |value: fn(&[f64; 5]) -> f64| pools.iter().map(value).collect::<Vec<_>>();
        let (sizes, weights) =
            (column(|it| it[3].sqrt() / it[2]), with_unit_mean(column(|it| it[2])));
        let pooled = Points::new(column(|it| it[0].midpoint(it[1])), sizes.clone(), Some(weights));
        // Pools are no rows to count, so they get the widths that the rows came to.
        let widths = recipe.widths(points, &pooled.x);
        let width = if widths.iter().all(|&it| it == widths[0]) {
            Width::Fixed(widths[0])
        } else {
            Width::Varying(Varying::of_knots(
                &pooled.x.iter().copied().zip(widths).collect::<Vec<_>>(),
            ))
        };
        Self::Signs(
            sizes,
            Some(Box::new((pooled, Recipe { width, fewest_rows: 0, ..recipe.clone() }))),
        )
    }
}

/// `trace` is tr H.
pub(super) fn critical_values(
    points: &Points,
    recipe: &Recipe,
    resampling: &Resampling,
    trace: f64,
    options: &Interval,
) -> Profile<1> {
    let replicates = options.replicates();
    let (points, recipe) = match resampling {
        Resampling::Signs(_, Some(pooled)) => (&pooled.0, &pooled.1),
        _ => (points, recipe),
    };
    let most = if options.simultaneous { usize::MAX } else { MOST_STATISTICS / replicates / 2 };
    let count = ((PROBES_PER_DF * trace) as usize).max(FEWEST_PROBES).min(most);
    let mut probes = linspace(points.x[0], points.x[points.len() - 1], count);
    probes.extend(spread_indices(points.len(), count).map(|point| points.x[point]));
    probes.sort_by(f64::total_cmp);
    probes.dedup();

    let statistics = parallel::map_with_progress(replicates, |replicate| {
        let random = options.random(replicate);
        let (drawn, variances) = match resampling {
            Resampling::Signs(sizes, _) => with_signs(points, recipe, sizes, random),
            Resampling::Series(correlation, variances) => {
                as_series(points, recipe, correlation, variances, trace, random)
            }
        };
        let statistics = statistics(&drawn, recipe, &variances, &probes);
        if options.simultaneous {
            vec![statistics.into_iter().fold(f64::NAN, f64::max)]
        } else {
            statistics
        }
    });
    let mut bootstrap = Bootstrap::default();
    for probe in 0..statistics[0].len() {
        bootstrap.add_target(options, statistics.iter().map(|replicate| replicate[probe]));
    }
    let values = Bootstrap::critical_values(vec![bootstrap], probes.len(), options);
    Profile::new(probes.into_iter().zip(values.into_iter().map(|it| [it])))
}

/// One replicate's points, and the variance of each one's w·y as it would estimate them.
fn with_signs(
    original: &Points,
    recipe: &Recipe,
    sizes: &[f64],
    mut random: impl Rng,
) -> (Points, Vec<f64>) {
    let y = sizes.iter().map(|&size| if random.random() { size } else { -size });
    let points = original.with_responses(y.collect());

    let given: Vec<f64> = (0..points.len())
        .map(|point| {
            points.rows_of(point).map(|row| (points.row(row).1 * sizes[row]).powi(2)).sum()
        })
        .collect();
    let variances = match recipe.loss.family().fitting() {
        Fitting::LeastSquares => {
            let pooled = given.iter().sum::<f64>() / points.n;
            let own = |(point, [level, leverage]): (usize, [f64; 2])| {
                let variance = |(y, w): (f64, f64)| {
                    w * row_noise(w * (y - level).powi(2), w * leverage, pooled)
                };
                points.rows_of(point).map(|row| variance(points.row(row))).sum()
            };
            recipe.linear().levels(&points, recipe.model).into_iter().enumerate().map(own).collect()
        }
        // Its standard errors come from its model, so they do not vary with the residuals.
        Fitting::Likelihood(_) => given,
    };
    (points, variances)
}

/// The same for shared noise. Its correlation is found anew, so that error in it counts too.
fn as_series(
    original: &Points,
    recipe: &Recipe,
    correlation: &Correlation,
    given: &[f64],
    trace: f64,
    mut random: impl Rng,
) -> (Points, Vec<f64>) {
    let mut y = correlation.simulate(original.len(), &mut random);
    y.iter_mut()
        .zip(given)
        .zip(&original.w)
        .for_each(|((y, variance), w)| *y *= variance.sqrt() / w);
    let points = Points::new(original.x.to_vec(), y, Some(original.w.to_vec()));
    let (found, mean_leverage) =
        (identify(&points, Family::Gaussian, Dependence::Correlated), trace / points.n);
    let Some(found) = found.correlation() else {
        return (with_rows_of(original, &points), given.to_vec());
    };
    let mut variances = match recipe.loss.family().fitting() {
        Fitting::LeastSquares => {
            let levels = recipe.linear().levels(&with_rows_of(original, &points), recipe.model);
            let squares: Vec<f64> = levels
                .iter()
                .enumerate()
                .map(|(point, fit)| points.squares_about(point, fit[0]))
                .collect();
            found.steady(&points, &squares, mean_leverage)
        }
        Fitting::Likelihood(_) => given.to_vec(),
    };
    found.add_covariances(&points, &mut variances, mean_leverage, recipe.model.derivative);
    (with_rows_of(original, &points), variances)
}

/// The drawn points, with the rows that count as neighbours.
fn with_rows_of(original: &Points, drawn: &Points) -> Points {
    Points { y: drawn.y.clone(), ..original.clone() }
}

/// One replicate's absolute t statistic at each probe.
fn statistics(points: &Points, recipe: &Recipe, variances: &[f64], probes: &[f64]) -> Vec<f64> {
    let curve = recipe.linear().predict(points, recipe.model, Extra::Variance(variances), probes);
    curve
        .iter()
        .map(|it| it.value.abs() / it.deviation)
        .map(|t| if t.is_finite() { t } else { f64::NAN })
        .collect()
}
