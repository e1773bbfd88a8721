//! The product kernel at one set of bandwidths.
//!
//! Weights are built as logarithms and taken relative to the largest, so that a position far from
//! all the rows still has neighbours.

use std::ops::Range;

use super::bandwidths::Study;
use super::table::Column;
use super::{BandwidthType, OrderedKernel, PredictorKind};
use crate::data::domain::Domain;
use crate::data::rows::with_unit_mean;
use crate::kernel::Kernel;
use crate::numeric::nth_distance;
use crate::numeric::simd::{Lanes, MAX_LANES, Simd};

/// The logarithm that stands for a weight of 0.
const NOTHING: f64 = -1e300;
/// −ln λ for λ = 0: enough to underflow, yet finite for when no row has the level.
const STEEPEST_DECAY: f64 = 2000.0;
/// Weights below e to this power, relatively, are dropped: subnormal products are slow.
const FAINTEST: f64 = -400.0;
/// Weights below e to minus this power are cut off, if some row's is above e^`AMPLE`.
const DEPTH: f64 = 84.5;
const AMPLE: f64 = -20.0;

enum Rule {
    Fixed(f64),
    /// k, and the column's sorted values.
    ByTarget(usize, Vec<f64>),
    /// The reciprocal of each row's own bandwidth.
    ByRow(Vec<f64>),
    Discrete(Step),
}

/// How a discrete column's weight falls, as `discrete_decay` gives it.
#[derive(Clone, Copy)]
pub(super) struct Step {
    per_step: f64,
    on_leaving: f64,
    is_ordered: bool,
}

impl Step {
    /// How far the weight's logarithm falls over a difference of levels.
    #[inline(always)]
    pub fn decay<S: Simd>(self, difference: Lanes<S>) -> Lanes<S> {
        let (distance, zero) = (difference.abs(), difference.all(0.0));
        let steps =
            if self.is_ordered { (distance * self.per_step).min(zero.all(1e200)) } else { zero };
        zero.less_than(distance).keep(steps + self.on_leaving)
    }

    /// The power of λ there.
    #[inline(always)]
    pub fn distance<S: Simd>(self, difference: Lanes<S>) -> Lanes<S> {
        let (distance, zero) = (difference.abs(), difference.all(0.0));
        if self.is_ordered { distance } else { zero.less_than(distance).keep(zero.all(1.0)) }
    }
}

pub(super) struct Factor {
    pub x: Vec<f64>,
    rule: Rule,
    /// The slope of each row's own normalisation, in logarithms. Empty if there is none.
    offset_slopes: Vec<f64>,
}

/// The rows, sorted by the most selective column and padded with weightless ones to whole vectors.
pub(super) struct Weighting {
    /// The table's index of each row.
    pub rows: Vec<usize>,
    pub factors: Vec<Factor>,
    pub y: Vec<f64>,
    /// The logarithm of each row's own weight and normalisations.
    pub offsets: Vec<f64>,
    sorted_by: Option<usize>,
    kernel: Kernel,
    /// The polynomial in u² that raises the kernel's order. Empty at order 2.
    multiplier: Vec<f64>,
}

/// The distance to the k-th nearest value other than one at `at` itself, or to the nearest unlike it.
fn neighbor_distance(sorted: &[f64], at: f64, k: usize) -> f64 {
    let ties = sorted.partition_point(|&x| x <= at) - sorted.partition_point(|&x| x < at);
    let distance = nth_distance(sorted, at, k.max(ties) + ties.min(1));
    if distance > 0.0 { distance } else { 1.0 }
}

/// How far the logarithm of a discrete column's weight falls with each step, and on leaving the level.
pub(super) fn discrete_decay(study: Study<'_>, column: &Column, setting: f64) -> (f64, f64) {
    let decay = (-setting.ln()).min(STEEPEST_DECAY);
    match (column.kind, study.options.ordered_kernel) {
        (PredictorKind::Ordered, OrderedKernel::WangVanRyzin) => (decay, std::f64::consts::LN_2),
        (PredictorKind::Ordered, _) => (decay, 0.0),
        _ => (0.0, decay),
    }
}

impl Factor {
    fn new(
        study: Study<'_>,
        column: &Column,
        setting: f64,
        x: Vec<f64>,
        offsets: &mut [f64],
    ) -> Self {
        let options = study.options;
        let sorted = || {
            let mut sorted = column.x.clone();
            sorted.sort_unstable_by(f64::total_cmp);
            sorted
        };
        let is_ordered = column.kind == PredictorKind::Ordered;
        let (per_step, on_leaving) = discrete_decay(study, column, setting);
        let rule = match options.bandwidth_type {
            _ if !column.is_continuous() => {
                Rule::Discrete(Step { per_step, on_leaving, is_ordered })
            }
            BandwidthType::Fixed => Rule::Fixed(setting),
            BandwidthType::GeneralizedNeighbors => Rule::ByTarget(setting as usize, sorted()),
            BandwidthType::AdaptiveNeighbors => {
                let sorted = sorted();
                let per_widths: Vec<f64> = x
                    .iter()
                    .map(|&x| neighbor_distance(&sorted, x, setting as usize).recip())
                    .collect();
                offsets
                    .iter_mut()
                    .zip(&per_widths)
                    .for_each(|(offset, per_width)| *offset += per_width.ln());
                Rule::ByRow(per_widths)
            }
        };
        // Each row's total weight over the column's support, and that total's slope.
        let totals: Vec<(f64, f64)> = match &rule {
            Rule::Discrete(_)
                if is_ordered && options.ordered_kernel == OrderedKernel::RacineLiYan =>
            {
                let by_level = level_totals(&column.levels, per_step);
                x.iter()
                    .map(|x| by_level[column.levels.partition_point(|level| level < x)])
                    .collect()
            }
            Rule::Fixed(width) if column.domain != Domain::Line => {
                x.iter().map(|&x| mass(options.kernel, column, x, *width)).collect()
            }
            Rule::ByRow(each) if column.domain != Domain::Line => x
                .iter()
                .zip(each)
                .map(|(&x, per_width)| mass(options.kernel, column, x, per_width.recip()))
                .collect(),
            _ => Vec::new(),
        };
        offsets.iter_mut().zip(&totals).for_each(|(offset, (total, _))| *offset -= total.ln());
        Self {
            x,
            rule,
            offset_slopes: totals.iter().map(|(total, slope)| -slope / total).collect(),
        }
    }
}

/// For each level, Σ λᵈ and Σ d·λᵈ over all the levels.
fn level_totals(levels: &[f64], decay: f64) -> Vec<(f64, f64)> {
    let mut totals = vec![(1.0, 0.0); levels.len()];
    for is_upward in [true, false] {
        let (mut sum, mut slope) = (0.0, 0.0);
        for step in 1..levels.len() {
            let (from, to) = if is_upward {
                (step - 1, step)
            } else {
                (levels.len() - step, levels.len() - step - 1)
            };
            let distance = (levels[to] - levels[from]).abs();
            let factor = (-decay * distance).exp();
            (sum, slope) = (factor * (sum + 1.0), factor * (slope + distance * (sum + 1.0)));
            totals[to] = (totals[to].0 + sum, totals[to].1 + slope);
        }
    }
    totals
}

/// The share of a row's kernel within the bounds, and its slope in ln h.
fn mass(kernel: Kernel, column: &Column, x: f64, width: f64) -> (f64, f64) {
    let [low, high] =
        column.domain.ends().map(|bound| ((bound / column.unit - x) / width).clamp(-40.0, 40.0));
    let mass = if high - low < 1e-5 {
        (high - low) * kernel.density(0.0)
    } else {
        kernel.distribution(high) - kernel.distribution(low)
    };
    (mass, low * kernel.density(low) - high * kernel.density(high))
}

impl Weighting {
    /// `order` is the kernel's.
    pub fn new(study: Study<'_>, settings: &[f64], order: usize) -> Self {
        let Study { table, options } = study;
        let windows = |&index: &usize| table.columns[index].spread / settings[index];
        let sorted_by = match options.bandwidth_type {
            BandwidthType::Fixed => {
                table.continuous().max_by(|a, b| windows(a).total_cmp(&windows(b)))
            }
            BandwidthType::GeneralizedNeighbors => {
                table.continuous().min_by_key(|&index| settings[index] as usize)
            }
            BandwidthType::AdaptiveNeighbors => None,
        };
        let mut rows: Vec<usize> = (0..table.len()).collect();
        if let Some(x) = sorted_by.map(|index| &table.columns[index].x) {
            rows.sort_by(|&a, &b| x[a].total_cmp(&x[b]));
        }
        Self { sorted_by, ..Self::on_rows(study, settings, order, rows) }
    }

    /// Each row's weight times its normalisations, with a mean of 1.
    pub fn own_weights(study: Study<'_>, settings: &[f64]) -> Vec<f64> {
        let Self { offsets, rows, .. } =
            Self::on_rows(study, settings, 2, (0..study.table.len()).collect());
        with_unit_mean(offsets[..rows.len()].iter().map(|log| log.exp()).collect())
    }

    /// For these rows alone, in their order.
    pub fn on_rows(study: Study<'_>, settings: &[f64], order: usize, rows: Vec<usize>) -> Self {
        let Study { table, options } = study;
        let padded = rows.len().next_multiple_of(MAX_LANES);
        let arrange = |values: &[f64]| {
            (0..padded).map(|place| values[rows[place.min(rows.len() - 1)]]).collect::<Vec<_>>()
        };
        let mut offsets: Vec<f64> = arrange(&table.w).into_iter().map(f64::ln).collect();
        let each = table.columns.iter().zip(settings);
        let factors = each
            .map(|(column, &setting)| {
                Factor::new(study, column, setting, arrange(&column.x), &mut offsets)
            })
            .collect();
        offsets[rows.len()..].fill(NOTHING);
        let multiplier =
            if order > 2 { options.kernel.order_multiplier(order) } else { Vec::new() };
        Self {
            y: arrange(&table.y),
            rows,
            factors,
            offsets,
            sorted_by: None,
            kernel: options.kernel,
            multiplier,
        }
    }

    /// A column's fixed bandwidth or else its step, if its kernel is the plain Gaussian or a discrete one as it stands.
    pub fn plain_rule(&self, column: usize) -> Option<Result<f64, Step>> {
        match self.factors[column].rule {
            _ if !self.factors[column].offset_slopes.is_empty() => None,
            Rule::Fixed(width) if self.is_plain_gaussian() => Some(Ok(width)),
            Rule::Discrete(step) => Some(Err(step)),
            _ => None,
        }
    }

    /// A column's fixed bandwidth, or else 1.
    pub fn width(&self, column: usize) -> f64 {
        if let Rule::Fixed(width) = self.factors[column].rule { width } else { 1.0 }
    }

    /// The places whose Gaussian weight may be above e^−`depth`, at some row between two places.
    pub fn within(&self, [first, last]: [usize; 2], depth: f64) -> Range<usize> {
        let Some(column) = self.sorted_by else { return 0..self.rows.len() };
        let (x, radius) = (
            &self.factors[column].x[..self.rows.len()],
            self.kernel.reach(depth) * self.width(column),
        );
        x.partition_point(|&it| it < x[first] - radius)
            ..x.partition_point(|&it| it <= x[last] + radius)
    }

    /// The reciprocal of each column's bandwidth at a position. 1 where there is no one such.
    pub fn per_widths(&self, at: &[f64], out: &mut Vec<f64>) {
        out.clear();
        out.extend(self.factors.iter().zip(at).map(|(factor, &at)| match &factor.rule {
            Rule::Fixed(width) => width.recip(),
            Rule::ByTarget(k, sorted) => neighbor_distance(sorted, at, *k).recip(),
            _ => 1.0,
        }));
    }

    /// Fills in the weights of the rows that may have some, and returns their places.
    ///
    /// An empty window is widened, which lowers `per_widths`.
    #[inline(always)]
    pub fn weigh<S: Simd>(
        &self,
        simd: S,
        at: &[f64],
        per_widths: &mut [f64],
        left_out: Option<usize>,
        weights: &mut [f64],
        logs: &mut [f64],
    ) -> Range<usize> {
        let is_gaussian = self.kernel == Kernel::Gaussian;
        let mut reach = if is_gaussian { self.kernel.reach(DEPTH) } else { 1.0 + 1e-9 };
        loop {
            let places = self.sorted_by.map_or(0..self.y.len(), |index| {
                let (x, radius) = (&self.factors[index].x, reach / per_widths[index]);
                let (start, end) = (
                    x.partition_point(|&x| x < at[index] - radius),
                    x.partition_point(|&x| x <= at[index] + radius),
                );
                start / MAX_LANES * MAX_LANES..end.next_multiple_of(MAX_LANES)
            });
            let (weights, logs) = (&mut weights[..places.len()], &mut logs[..places.len()]);
            logs.copy_from_slice(&self.offsets[places.clone()]);
            if let Some(log) =
                left_out.and_then(|place| logs.get_mut(place.wrapping_sub(places.start)))
            {
                *log = NOTHING;
            }
            if !self.is_plain_gaussian() {
                weights.fill(1.0);
            }
            for (index, factor) in self.factors.iter().enumerate() {
                self.apply(simd, factor, at[index], per_widths[index], &places, weights, logs);
            }
            let mut largest = Lanes::splat(simd, NOTHING);
            for log in Lanes::each(simd, logs) {
                largest = largest.max(log);
            }
            let largest = largest.as_slice().iter().copied().fold(NOTHING, f64::max);
            if is_gaussian && largest < AMPLE && places.len() < self.y.len() {
                reach = f64::INFINITY;
            } else if largest <= NOTHING {
                per_widths.iter_mut().for_each(|per_width| *per_width /= 2.0);
            } else {
                for (weight, log) in
                    weights.chunks_exact_mut(Lanes::<S>::COUNT).zip(Lanes::each(simd, logs))
                {
                    let relative = log - largest;
                    let factor = relative.all(FAINTEST).less_than(relative).keep(relative.exp());
                    if self.is_plain_gaussian() {
                        factor
                    } else {
                        Lanes::load(simd, weight) * factor
                    }
                    .store(weight);
                }
                return places;
            }
        }
    }

    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "the buffers are borrowed apart")]
    fn apply<S: Simd>(
        &self,
        simd: S,
        factor: &Factor,
        at: f64,
        per_width: f64,
        places: &Range<usize>,
        weights: &mut [f64],
        logs: &mut [f64],
    ) {
        let (zero, lanes) = (Lanes::splat(simd, 0.0), Lanes::<S>::COUNT);
        let rows = logs.chunks_exact_mut(lanes).zip(Lanes::each(simd, &factor.x[places.clone()]));
        match factor.rule {
            Rule::Discrete(step) => {
                for (log, x) in rows {
                    (Lanes::load(simd, log) - step.decay(x - at)).store(log);
                }
            }
            Rule::Fixed(_) | Rule::ByTarget(..) if self.is_plain_gaussian() => {
                for (log, x) in rows {
                    let u = (x - at) * per_width;
                    (u * -0.5).mul_add(u, Lanes::load(simd, log)).store(log);
                }
            }
            _ => {
                for (((log, x), weight), place) in
                    rows.zip(weights.chunks_exact_mut(lanes)).zip(places.clone().step_by(lanes))
                {
                    let u = factor.standardise(simd, x - at, per_width, place);
                    let mut shape = self.multiplier_and_slope(u).0;
                    if self.kernel == Kernel::Gaussian {
                        (u * -0.5).mul_add(u, Lanes::load(simd, log)).store(log);
                    } else {
                        // A row that is exactly a bandwidth away stays out, however that rounds.
                        let inside = u.abs().less_than(zero.all(1.0 - 4.0 * f64::EPSILON));
                        shape = inside.keep(shape * self.kernel.inner_shape(u));
                        inside.select(Lanes::load(simd, log), zero.all(NOTHING)).store(log);
                    }
                    (Lanes::load(simd, weight) * shape).store(weight);
                }
            }
        }
    }

    #[inline(always)]
    fn is_plain_gaussian(&self) -> bool {
        self.kernel == Kernel::Gaussian && self.multiplier.is_empty()
    }

    /// M(u) and u·M′(u).
    #[inline(always)]
    fn multiplier_and_slope<S: Simd>(&self, u: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let square = (u * u).min(u.all(1e4));
        let (mut value, mut slope) =
            (u.all(if self.multiplier.is_empty() { 1.0 } else { 0.0 }), u.all(0.0));
        for (half_power, &coefficient) in self.multiplier.iter().enumerate().rev() {
            value = value.mul_add(square, u.all(coefficient));
            slope = slope.mul_add(square, u.all(2.0 * half_power as f64 * coefficient));
        }
        (value, slope)
    }

    /// The sum of `slopes` in a setting times `effects`, in one pass, for the commonest kernels.
    #[inline(always)]
    pub fn quick_slope<S: Simd>(
        &self,
        simd: S,
        column: usize,
        at: f64,
        places: &Range<usize>,
        effects: &[f64],
    ) -> Option<f64> {
        let (factor, zero) = (&self.factors[column], Lanes::splat(simd, 0.0));
        let rows = Lanes::each(simd, &factor.x[places.clone()]).zip(Lanes::each(simd, effects));
        // Two sums taken in turn hide the latency of adding.
        let (mut one, mut other) = (zero, zero);
        match factor.rule {
            Rule::Discrete(step) if factor.offset_slopes.is_empty() => {
                for (x, effect) in rows {
                    (one, other) = (other, step.distance(x - at).mul_add(effect, one));
                }
                Some((one + other).sum())
            }
            Rule::Fixed(width) if self.is_plain_gaussian() && factor.offset_slopes.is_empty() => {
                for (x, effect) in rows {
                    (one, other) = (other, ((x - at) * effect).mul_add(x - at, one));
                }
                Some((one + other).sum() / (width * width))
            }
            _ => None,
        }
    }

    /// Each row's slope of ln weight in the logarithm of a column's setting, or in its position.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "the buffers are borrowed apart")]
    pub fn slopes<S: Simd>(
        &self,
        simd: S,
        column: usize,
        at: f64,
        per_width: f64,
        places: &Range<usize>,
        in_position: bool,
        out: &mut [f64],
    ) {
        let (factor, zero, lanes) =
            (&self.factors[column], Lanes::splat(simd, 0.0), Lanes::<S>::COUNT);
        let rows = out.chunks_exact_mut(lanes).zip(Lanes::each(simd, &factor.x[places.clone()]));
        match factor.rule {
            Rule::Discrete(step) => {
                for (out, x) in rows {
                    step.distance(x - at).store(out);
                }
            }
            Rule::Fixed(_) if self.is_plain_gaussian() && !in_position => {
                for (out, x) in rows {
                    let u = (x - at) * per_width;
                    (u * u).store(out);
                }
            }
            _ => {
                for ((out, x), place) in rows.zip(places.clone().step_by(lanes)) {
                    let u = factor.standardise(simd, x - at, per_width, place);
                    let (multiplier, multiplier_slope) = self.multiplier_and_slope(u);
                    let mut slope = match self.kernel.powers() {
                        None => u * u,
                        Some(powers) => {
                            let power = u.abs().powi(powers.inner);
                            power * powers.degree() as f64 / (zero.all(1.0) - power)
                        }
                    } - multiplier_slope / multiplier;
                    if in_position {
                        slope = slope / (x - at);
                    }
                    // Where the slope is undefined, the weight is 0 or at its peak.
                    slope.abs().less_than(zero.all(1e200)).keep(slope).store(out);
                }
            }
        }
        if !(in_position || factor.offset_slopes.is_empty()) {
            out.iter_mut()
                .zip(&factor.offset_slopes[places.clone()])
                .for_each(|(out, slope)| *out += slope);
        }
    }
}

impl Factor {
    #[inline(always)]
    fn standardise<S: Simd>(
        &self,
        simd: S,
        distance: Lanes<S>,
        per_width: f64,
        place: usize,
    ) -> Lanes<S> {
        match &self.rule {
            Rule::ByRow(each) => distance * per_width * Lanes::load(simd, &each[place..]),
            _ => distance * per_width,
        }
    }
}
