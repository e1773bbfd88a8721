//! The curves of several quantiles, and the rank of a row among them.

use std::sync::Arc;

use super::heaps::{self, End};
use super::shape::{self, GRID};
use crate::data::family::Family;
use crate::data::{Columns, Points, Sample};
use crate::engine::{Sparse, Workspace};
use crate::error::{Error, Result};
use crate::parallel::{self, ROWS_PER_TASK};
use crate::search::Selection;
use crate::smooth::curve::Recipe;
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
/// The rows outside the heaps are fitted apart if they have this many distinct x.
const FEWEST_APART: usize = 3;
/// The rounds of a centre whose wild rows cannot be told by their neighbours.
const ROUNDS: usize = 2;

/// Curves for several quantiles of y that never cross, made by [`Smoother::quantiles`].
#[derive(Clone)]
pub struct Quantiles {
    pub(super) options: Smoother,
    pub(super) levels: Vec<f64>,
    /// The caller's y and weights, and the points of all the rows that took part.
    pub(super) given: Arc<([Vec<f64>; 2], Points)>,
    /// These two are of the rows outside any heaps.
    pub(crate) centre: Smooth,
    pub(super) scale: Smooth,
    /// The share of the rows at each end of y, if it is crowded.
    pub(super) heaps: [Option<Smooth>; 2],
    least_scale: f64,
    shapes: Arc<Profile<GRID>>,
    /// The curve of each of the grid's levels, if they are monotone.
    splines: Vec<Spline>,
    limits: [f64; 2],
    ends: [End; 2],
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
    heaps: [f64; 2],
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

fn check_size(at: &[f64], levels: &[f64]) -> Result<()> {
    crate::data::validate::check_row_count("the result", at.len().saturating_mul(levels.len()))
}

/// `shape::drawn_in` for a column of the caller's. Rows that take no part become NaN.
fn drawn_in(plan: &Plan, sample: &Sample, column: &[f64]) -> Vec<f64> {
    let sorted: Vec<f64> = sample.order.iter().map(|&row| column[row as usize]).collect();
    let mut drawn = vec![f64::NAN; column.len()];
    let each = sample.order.iter().zip(shape::drawn_in((&plan.axis, &sample.points), &sorted));
    each.for_each(|(&row, it)| drawn[row as usize] = it);
    drawn
}

/// The mean of the rows with wild ones drawn in, and each row's distance from it as if it had had no part.
fn centre_of(
    plan: &Plan,
    (given, sample): (Columns<'_>, &Sample),
    settled: Settled,
) -> Result<(Smooth, Vec<f64>)> {
    let free =
        Smoother { monotone: None, limits: [None; 2], max_gap: None, ..plan.options.clone() };
    let (free, y) = if plan.has_only_a_trend() {
        let rough = robust::rough_residuals(sample);
        let rows = given.y.iter().zip(&rough).zip(drawn_in(plan, sample, &rough));
        (free, rows.map(|((y, rough), kept)| y - (rough - kept)).collect())
    } else {
        (free.robust(ROUNDS), given.y.to_vec())
    };
    let centre = driver::fit(
        Plan::check(free)?,
        Columns { y: &y, ..given },
        settled,
        &Workspace::default(),
    )?;
    let mut residuals = centre.residuals();
    for (row, leverage) in centre.leverage().into_iter().enumerate() {
        residuals[row] =
            (residuals[row] + (given.y[row] - y[row])) / (1.0 - leverage).max(LEAST_LEFT).sqrt();
    }
    Ok((centre, residuals))
}

impl Quantiles {
    /// `settled` is what the centre, the scale and the heaps have found.
    pub(crate) fn new(
        options: Smoother,
        levels: &[f64],
        given: Columns<'_>,
        settled: [Settled; 4],
    ) -> Result<Self> {
        let (mut plan, [of_centre, of_scale, of_lowest, of_highest]) =
            (check(&options, levels)?, settled);
        check_size(given.x, levels)?;
        let weights = options.subjects.as_ref().map(|it| it.weights(given)).transpose()?.flatten();
        let given = Columns { weights: weights.as_deref().or(given.weights), ..given };
        plan.axis = plan.axis.fitted_to(given.x, options.zero)?;
        let x = plan.axis.place(given.x);
        let sample_of =
            |rows: Columns<'_>| Sample::new(Columns { x: &x, ..rows }, Family::Gaussian);
        let whole = sample_of(given)?;
        whole.require_distinct(2, || "a quantile's curve".into())?;

        let (ends, weights) = (heaps::ends(&whole, given.y), whole.row_weights());
        let is_heaped = |y: f64| ends.iter().any(|it| it.is_crowded && it.y == y);
        let others: Vec<f64> =
            given.y.iter().zip(&weights).map(|(&y, w)| w * f64::from(!is_heaped(y))).collect();
        let apart = ends
            .iter()
            .any(|it| it.is_crowded)
            .then_some(Columns { weights: Some(&others), ..given });
        let apart = apart.and_then(|it| {
            Some((it, sample_of(it).ok().filter(|it| it.points.len() >= FEWEST_APART)?))
        });
        let (rows, sample) = apart.as_ref().map_or((given, &whole), |it| (it.0, &it.1));

        let (centre, residuals) = centre_of(&plan, (rows, sample), of_centre)?;
        // One subject cannot be left out.
        let subjects = options.subjects.clone().filter(|it| it.among(sample).count > 1);
        let plain = Smoother { subjects, ..plan.on_same_axis() }.breaks(centre.breaks());
        let beside = |options: Smoother, rows: Columns<'_>, settled| {
            driver::fit(Plan::check(options)?, rows, settled, &Workspace::default())
        };
        let heap = |end: End, settled| {
            let y: Vec<f64> = given
                .y
                .iter()
                .map(|&y| if y.is_nan() { y } else { f64::from(y == end.y) })
                .collect();
            beside(
                plain.clone().season(centre.seasons()).limits(0.0, 1.0),
                Columns { y: &y, ..given },
                settled,
            )
        };
        let [lowest, highest] = [(ends[0], of_lowest), (ends[1], of_highest)]
            .map(|(end, settled)| end.is_crowded.then(|| heap(end, settled)).transpose());

        let sizes: Vec<f64> =
            drawn_in(&plan, sample, &residuals).iter().map(|it| it.abs()).collect();
        let scale = beside(plain.clone(), Columns { y: &sizes, ..rows }, of_scale)?;
        let mean = scale.sample.response.restore(scale.sample.points.mean());
        let (least_scale, scales) =
            (if mean > 0.0 { LEAST_SCALE * mean } else { sample.response.unit }, scale.fitted());
        let standardise =
            |&row: &u32| residuals[row as usize] / scales[row as usize].max(0.0).hypot(least_scale);
        let standardised: Vec<f64> = sample.order.iter().map(standardise).collect();
        let shapes = shape::along_x((&plan.axis, &sample.points), &standardised).into();

        let asked = plan.range_of(0);
        let limits = [0, 1].map(|it| {
            if ends[it].is_limit { ends[it].y.clamp(asked[0], asked[1]) } else { asked[it] }
        });
        let (levels, heaps, splines) = (levels.to_vec(), [lowest?, highest?], Vec::new());
        let given = Arc::new(([given.y.to_vec(), weights], whole.points));
        Self {
            options,
            levels,
            given,
            centre,
            scale,
            heaps,
            least_scale,
            shapes,
            splines,
            limits,
            ends,
        }
        .constrained()
    }

    /// Makes the curves monotone, if that was asked for.
    fn constrained(self) -> Result<Self> {
        let Some(direction) = self.options.monotone else { return Ok(self) };
        let knots = Knots::of(&self.centre.recipe, &self.given.1);
        let places = self.places(&knots.x, None)?;
        let spline = |index: usize| {
            let values: Vec<f64> =
                places.iter().map(|&it| self.on_grid(index, Place { terms: 0.0, ..it })).collect();
            Spline::new(direction, &knots, Family::Gaussian, &values)
        };
        Ok(Self { splines: (0..GRID).map(spline).collect(), ..self })
    }

    /// The levels, in the caller's order.
    pub fn levels(&self) -> &[f64] {
        &self.levels
    }

    /// The number of rows that took part.
    pub fn n(&self) -> usize {
        self.given.1.n as usize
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
        // The rows were checked when this was made, so they cannot be refused.
        self.predict(&self.centre.x()).unwrap_or_default()
    }

    /// For each level, its quantile at any positions. They include any terms that repeat.
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn predict(&self, at: &[f64]) -> Result<Vec<Vec<f64>>> {
        check_size(at, &self.levels)?;
        let (places, mut order) =
            (self.places(at, self.options.max_gap)?, (0..self.levels.len()).collect::<Vec<_>>());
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
        Ok(self.places(x, self.options.max_gap)?.into_iter().zip(y).map(rank).collect())
    }

    fn places(&self, at: &[f64], max_gap: Option<f64>) -> Result<Vec<Place>> {
        let (Self { centre, scale, .. }, trends) = (self, self.centre.predict(at)?);
        let (placed, [first, last]) =
            (centre.plan.axis.place(at), scale.plan.axis.ends(&scale.sample.points));
        let inside: Vec<f64> = placed.iter().map(|at| at.clamp(first, last)).collect();
        let scales = scale.values_at(scale.recipe.model, &inside);
        let shares = self.heaps.each_ref().map(|it| it.as_ref().map(|it| it.means(at)));
        let reached = Recipe { max_gap, ..centre.recipe.clone() };
        let at_ends = centre.values_at(centre.recipe.model, &[first, last]);
        let place = |(target, (trend, scale)): (usize, (f64, f64))| {
            let (terms, scale) =
                (centre.with_terms(at[target], 0.0), scale.max(0.0).hypot(self.least_scale));
            let at = placed[target];
            let beyond =
                if at == inside[target] { 0.0 } else { trend - at_ends[usize::from(at > last)] };
            let trend = if reached.is_out_of_reach(&self.given.1.x, at) { f64::NAN } else { trend };
            let heaps = shares.each_ref().map(|it| it.as_ref().map_or(0.0, |it| it[target]));
            Place { at, trend, terms, scale, beyond, heaps }
        };
        Ok(trends.into_iter().zip(scales).enumerate().map(place).collect())
    }

    fn on_grid(
        &self,
        index: usize,
        Place { at, trend, terms, scale, beyond, heaps }: Place,
    ) -> f64 {
        if trend.is_nan() {
            return trend;
        } else if let Some(spline) = self.splines.get(index) {
            return terms + spline.at(at)[0];
        }
        let noise = if heaps == [0.0; 2] {
            self.shapes.one(index, at)
        } else {
            // The level among the rows outside the heaps.
            let level = (shape::level(index as f64) - heaps[0])
                / (1.0 - heaps[0] - heaps[1]).max(f64::MIN_POSITIVE);
            if !(level > 0.0 && level < 1.0) {
                return self.ends[usize::from(level > 0.0)].y;
            }
            let place = shape::place(level).clamp(0.0, (GRID - 1) as f64);
            let left = (place as usize).min(GRID - 2);
            let [low, high] = [left, left + 1].map(|it| self.shapes.one(it, at));
            low + (place - left as f64) * (high - low)
        };
        let spare = |side: usize, beyond: f64| {
            self.ends[side].reach + if self.ends[side].is_limit { 0.0 } else { beyond }
        };
        (terms + trend + scale * noise)
            .max(spare(0, beyond.min(0.0)))
            .min(spare(1, beyond.max(0.0)))
    }

    /// Even positions over all the rows.
    #[cfg(feature = "python")]
    pub(crate) fn grid(&self, count: usize) -> Vec<f64> {
        self.centre.plan.axis.grid(&self.given.1, count)
    }
}

impl std::fmt::Debug for Quantiles {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut shown = formatter.debug_struct("Quantiles");
        shown.field("n", &self.n()).field("levels", &self.levels).finish_non_exhaustive()
    }
}
