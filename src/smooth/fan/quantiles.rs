//! The curves of several quantiles, and the rank of a row among them.

use super::shape::{self, GRID};
use crate::data::family::Family;
use crate::data::{Columns, Sample};
use crate::engine::{Sparse, Workspace};
use crate::error::{Error, Result};
use crate::numeric::order_statistic;
use crate::parallel::{self, ROWS_PER_TASK};
use crate::search::Selection;
use crate::smooth::monotone::{Knots, Spline};
use crate::smooth::plan::Plan;
use crate::smooth::profile::Profile;
use crate::smooth::settled::Settled;
use crate::smooth::{Side, Smooth, Smoother, driver, robust};

/// Each level is a column of the result.
const MOST_LEVELS: usize = 1000;
/// The scale stays above this share of its mean.
const LEAST_SCALE: f64 = 0.05;
/// A residual is taken to keep at least this share of its row's variance.
const LEAST_LEFT: f64 = 0.05;
/// Among the rows, a curve goes no further beyond their least or greatest y than the one of this rank is from it. If
/// those are equal, as 0 is for rain, it is a limit everywhere.
const SPARE_RANK: usize = 4;
/// The rounds of a centre whose wild rows cannot be told by their neighbours.
const ROUNDS: usize = 2;

/// Curves for several quantiles of y that never cross, made by [`Smoother::quantiles`].
#[derive(Clone)]
pub struct Quantiles {
    pub(super) options: Smoother,
    pub(super) levels: Vec<f64>,
    /// The caller's y.
    pub(super) y: Vec<f64>,
    pub(crate) centre: Smooth,
    pub(super) scale: Smooth,
    least_scale: f64,
    shapes: std::sync::Arc<Profile<GRID>>,
    /// The curve of each of the grid's levels, if they are monotone.
    splines: Vec<Spline>,
    limits: [f64; 2],
    /// How low and how high they may be among the rows.
    reach: [f64; 2],
}

/// What the curves have in common at a position.
#[derive(Clone, Copy)]
struct Place {
    at: f64,
    trend: f64,
    terms: f64,
    scale: f64,
    /// How far the trend has gone since the nearest end of the rows.
    beyond: f64,
}

pub(crate) fn check(options: &Smoother, levels: &[f64]) -> Result<Plan> {
    let mut sorted = levels.to_vec();
    sorted.sort_by(f64::total_cmp);
    let unused = [
        ("family", options.family != Family::Gaussian),
        ("quantile", options.quantile.is_some()),
        ("robust", options.robust > 0),
        ("derivative", options.derivative > 0),
        ("side", options.side != Side::Both),
        ("sparse", options.sparse != Sparse::Widen),
        ("y_period", options.y_period.is_some()),
    ];
    Err(Error::argument(if !(1..=MOST_LEVELS).contains(&levels.len()) {
        format!("there are {} levels; give from 1 to {MOST_LEVELS}", levels.len())
    } else if let Some(level) = levels.iter().find(|&&it| !(it > 0.0 && it < 1.0)) {
        format!("a level is {level}; give shares between 0 and 1, such as 0.9")
    } else if let Some(pair) = sorted.windows(2).find(|it| it[0] == it[1]) {
        format!("the level {} is given twice; give each once", pair[0])
    } else if let Some((name, _)) = unused.iter().find(|it| it.1) {
        format!("quantiles take no {name}; leave it out, or fit each quantile on its own")
    } else {
        options.bandwidth.check_for_curve()?;
        return Plan::check(options.clone());
    }))
}

impl Smoother {
    /// Fits curves for several quantiles of y. They share their work, and never cross. The bandwidth is that of their centre.
    ///
    /// ```
    /// let x: Vec<f64> = (0..1000).map(f64::from).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x / 100.0 + (997.0 * x * x).sin()).collect();
    ///
    /// let fan = bandwise::Smoother::new().quantiles(&x, &y, &[0.1, 0.5, 0.9])?;
    /// let curves = fan.predict(&[500.0])?;
    /// assert!(curves[0][0] < 4.3 && curves[2][0] > 5.7);
    /// assert!((fan.rank(&[500.0], &curves[2])?[0] - 0.9).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and unless the levels are distinct shares between 0 and 1. A family, a quantile,
    /// robust rounds, a derivative, a side, a rule for sparse windows and a period of y are refused.
    pub fn quantiles(&self, x: &[f64], y: &[f64], levels: &[f64]) -> Result<Quantiles> {
        Quantiles::new(self.clone(), levels, Columns { x, y, weights: None }, Default::default())
    }

    /// The same with a non-negative weight for each row. A row of twice the weight counts as two.
    ///
    /// # Errors
    ///
    /// As for [`quantiles`](Self::quantiles), and if a weight is negative.
    pub fn quantiles_weighted(
        &self,
        x: &[f64],
        y: &[f64],
        weights: &[f64],
        levels: &[f64],
    ) -> Result<Quantiles> {
        Quantiles::new(
            self.clone(),
            levels,
            Columns { x, y, weights: Some(weights) },
            Default::default(),
        )
    }
}

/// `shape::drawn_in` for a column of the caller's. Rows that take no part become NaN.
fn drawn_in(plan: &Plan, sample: &Sample, column: &[f64]) -> Vec<f64> {
    let sorted: Vec<f64> = sample.order.iter().map(|&row| column[row as usize]).collect();
    let mut drawn = vec![f64::NAN; column.len()];
    let each = sample.order.iter().zip(shape::drawn_in((&plan.axis, &sample.points), &sorted));
    each.for_each(|(&row, it)| drawn[row as usize] = it);
    drawn
}

impl Quantiles {
    /// `settled` is what the centre and the scale have found.
    pub(crate) fn new(
        options: Smoother,
        levels: &[f64],
        given: Columns<'_>,
        settled: [Settled; 2],
    ) -> Result<Self> {
        let (mut plan, workspace) = (check(&options, levels)?, Workspace::default());
        let weights = options.subjects.as_ref().map(|it| it.weights(given)).transpose()?.flatten();
        let given = Columns { weights: weights.as_deref().or(given.weights), ..given };
        plan.axis = plan.axis.fitted_to(given.x, options.zero)?;
        let sample =
            Sample::new(Columns { x: &plan.axis.place(given.x), ..given }, Family::Gaussian)?;
        sample.require_distinct(2, || "a quantile's curve".into())?;

        let [of_centre, of_scale] = settled;
        let free = Smoother { monotone: None, limits: [None; 2], ..options.clone() };
        let (free, y) = if plan.has_only_a_trend() {
            let rough = robust::rough_residuals(&sample);
            let rows = given.y.iter().zip(&rough).zip(drawn_in(&plan, &sample, &rough));
            (free, rows.map(|((y, rough), kept)| y - (rough - kept)).collect())
        } else {
            (free.robust(ROUNDS), given.y.to_vec())
        };
        let centre =
            driver::fit(Plan::check(free)?, Columns { y: &y, ..given }, of_centre, &workspace)?;
        let mut residuals = centre.residuals();
        for (row, leverage) in centre.leverage().into_iter().enumerate() {
            residuals[row] = (residuals[row] + (given.y[row] - y[row]))
                / (1.0 - leverage).max(LEAST_LEFT).sqrt();
        }

        let sizes: Vec<f64> =
            drawn_in(&plan, &sample, &residuals).iter().map(|it| it.abs()).collect();
        let plain = Smoother { subjects: options.subjects.clone(), ..plan.on_same_axis() }
            .breaks(centre.breaks());
        // One subject cannot be left out.
        let is_alone = plain.subjects.as_ref().is_some_and(|it| it.among(&sample).count < 2);
        let plain = if is_alone { Smoother { subjects: None, ..plain } } else { plain };
        let scale =
            driver::fit(Plan::check(plain)?, Columns { y: &sizes, ..given }, of_scale, &workspace)?;
        let mean = scale.sample.response.restore(scale.sample.points.mean());
        let least_scale = if mean > 0.0 { LEAST_SCALE * mean } else { sample.response.unit };
        let scales = scale.fitted();
        let standardise =
            |&row: &u32| residuals[row as usize] / scales[row as usize].max(0.0).hypot(least_scale);
        let standardised: Vec<f64> = sample.order.iter().map(standardise).collect();
        let shapes = shape::along_x((&plan.axis, &sample.points), &standardised).into();

        let (levels, [limits, reach]) = (levels.to_vec(), bounds(&plan, &sample, given.y));
        let mut fan = Self {
            options,
            levels,
            y: given.y.to_vec(),
            centre,
            scale,
            least_scale,
            shapes,
            splines: Vec::new(),
            limits,
            reach,
        };
        if let Some(direction) = fan.options.monotone {
            let knots = Knots::of(&fan.centre.recipe, &fan.centre.sample.points);
            let mut anywhere = fan.clone();
            anywhere.centre.recipe.max_gap = None;
            let places = anywhere.places(&knots.x)?;
            let spline = |index: usize| {
                let values: Vec<f64> = places
                    .iter()
                    .map(|&it| fan.on_grid(index, Place { terms: 0.0, ..it }))
                    .collect();
                Spline::new(direction, &knots, Family::Gaussian, &values)
            };
            fan.splines = (0..GRID).map(spline).collect();
        }
        Ok(fan)
    }

    /// The levels, in the caller's order.
    pub fn levels(&self) -> &[f64] {
        &self.levels
    }

    /// The number of rows that took part.
    pub fn n(&self) -> usize {
        self.centre.n()
    }

    /// The bandwidth of the centre.
    pub fn bandwidth(&self) -> f64 {
        self.centre.bandwidth()
    }

    /// How that was chosen, unless it was given.
    pub fn selection(&self) -> Option<&Selection> {
        self.centre.selection()
    }

    /// For each level, its quantile at each row that has an x.
    pub fn fitted(&self) -> Vec<Vec<f64>> {
        self.predict(&self.centre.x()).unwrap_or_default()
    }

    /// For each level, its quantile at any positions. They include any terms that repeat.
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn predict(&self, at: &[f64]) -> Result<Vec<Vec<f64>>> {
        crate::data::validate::check_row_count(
            "the result",
            at.len().saturating_mul(self.levels.len()),
        )?;
        let (places, mut order) = (self.places(at)?, (0..self.levels.len()).collect::<Vec<_>>());
        order.sort_by(|&a, &b| self.levels[a].total_cmp(&self.levels[b]));
        let (mut columns, mut below) = (vec![Vec::new(); order.len()], None::<usize>);
        for level in order {
            let place = shape::place(self.levels[level]);
            let left = (place as usize).min(GRID - 2);
            let value = |target: usize| {
                let [low, high] = [left, left + 1].map(|it| self.on_grid(it, places[target]));
                // Rounding, and monotone curves that touch, must not cross them.
                let least = below.map_or(self.limits[0], |it| columns[it][target]);
                let value = low + (place - left as f64) * (high - low);
                if value.is_nan() { value } else { value.max(least).min(self.limits[1]) }
            };
            let tasks = parallel::ranges(at.len(), ROWS_PER_TASK);
            columns[level] = parallel::map(tasks, |it| it.map(value).collect::<Vec<_>>()).concat();
            below = Some(level);
        }
        Ok(columns)
    }

    /// The share of y that lies below each value at its position: the level whose curve passes through it. Where
    /// many do, as at a limit, it is the middle of them.
    ///
    /// # Errors
    ///
    /// If a position is infinite, or the lengths differ.
    pub fn rank(&self, x: &[f64], y: &[f64]) -> Result<Vec<f64>> {
        crate::data::validate::check_length("y", y.len(), "x", x.len())?;
        let indices: Vec<usize> = (0..GRID).collect();
        let rank = |(place, &y): (Place, &f64)| {
            parallel::checkpoint();
            let curve = |index: usize| self.on_grid(index, place);
            let side = |is_below: fn(&f64, &f64) -> bool| {
                let left =
                    indices.partition_point(|&it| is_below(&curve(it), &y)).clamp(1, GRID - 1) - 1;
                let share = (y - curve(left)) / (curve(left + 1) - curve(left)).max(0.0);
                let beyond = f64::from(is_below(&curve(left), &y));
                if share.is_nan() { beyond } else { shape::level(left as f64 + share) }
            };
            let below = if y <= self.limits[0] {
                0.0
            } else if y > self.limits[1] {
                1.0
            } else {
                side(f64::lt)
            };
            let up_to = if y < self.limits[0] {
                0.0
            } else if y >= self.limits[1] {
                1.0
            } else {
                side(f64::le)
            };
            if (y + place.trend).is_nan() { f64::NAN } else { below.midpoint(up_to) }
        };
        Ok(self.places(x)?.into_iter().zip(y).map(rank).collect())
    }

    fn places(&self, at: &[f64]) -> Result<Vec<Place>> {
        let (Self { centre, scale, .. }, trends) = (self, self.centre.predict(at)?);
        let (placed, [first, last]) =
            (centre.plan.axis.place(at), scale.plan.axis.ends(&scale.sample.points));
        let inside: Vec<f64> = placed.iter().map(|at| at.clamp(first, last)).collect();
        let scales = scale.values_at(scale.recipe.model, &inside);
        let at_ends = centre.values_at(centre.recipe.model, &[first, last]);
        let place = |(target, (trend, scale)): (usize, (f64, f64))| {
            let (terms, scale) =
                (centre.with_terms(at[target], 0.0), scale.max(0.0).hypot(self.least_scale));
            let at = placed[target];
            let beyond =
                if at == inside[target] { 0.0 } else { trend - at_ends[usize::from(at > last)] };
            Place { at, trend, terms, scale, beyond }
        };
        Ok(trends.into_iter().zip(scales).enumerate().map(place).collect())
    }

    fn on_grid(&self, index: usize, Place { at, trend, terms, scale, beyond }: Place) -> f64 {
        match self.splines.get(index) {
            _ if trend.is_nan() => trend,
            Some(spline) => terms + spline.at(at)[0],
            None => (terms + trend + scale * self.shapes.one(index, at))
                .max(self.reach[0] + beyond.min(0.0))
                .min(self.reach[1] + beyond.max(0.0)),
        }
    }
}

/// The limits, which are the caller's or closer ones that heaps of rows show, and the reach.
fn bounds(plan: &Plan, sample: &Sample, y: &[f64]) -> [[f64; 2]; 2] {
    let (mut values, [least, most]): (Vec<f64>, _) =
        (sample.order.iter().map(|&row| y[row as usize]).collect(), plan.range_of(0));
    let (last, spare) = (values.len() - 1, SPARE_RANK.min(values.len() - 1));
    let sides = [([0, spare], least), ([last, last - spare], most)].map(|(ranks, given)| {
        let [end, inner] = ranks.map(|rank| order_statistic(&mut values, rank));
        [if end == inner { end.clamp(least, most) } else { given }, end + (end - inner)]
    });
    [0, 1].map(|kind| sides.map(|it| it[kind]))
}

impl std::fmt::Debug for Quantiles {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut shown = formatter.debug_struct("Quantiles");
        shown.field("n", &self.n()).field("levels", &self.levels).finish_non_exhaustive()
    }
}
