//! A criterion's sums for local planes under the Gaussian, with a target in each lane.
//!
//! Moments are taken about the target, and faint rows are dropped. That is three times as fast as `local`, which
//! gets the targets that it would cost digits.

use std::ops::Range;

use super::basis::{LEAST_VARIANCE, Term};
use super::local::{Model, Outcome};
use super::weighting::Step;
use crate::numeric::simd::{self, Lanes, MAX_LANES, Simd, WithSimd};

/// Each number of continuous columns up to this has code of its own.
const MOST_COLUMNS: usize = 6;
/// Weights below e to minus this power are dropped, where a row at the target has 1.
const DEPTH: f64 = 36.0;
/// Those could matter to a fit whose (S⁻¹)₀₀ is above this.
const LONELIEST: f64 = 1e5;
/// The share of its diagonal entry that a pivot must keep.
const TOLERANCE: f64 = 1e-6;

pub(super) type Sink<'a> = &'a mut dyn FnMut(usize, &Outcome<'_>);

pub(super) struct Planes<'a> {
    model: &'a Model<'a>,
    /// For each continuous column: its index, and its values in bandwidths from the middle row's.
    continuous: Vec<(usize, Vec<f64>)>,
    discrete: Vec<(usize, Step)>,
}

impl<'a> Planes<'a> {
    /// If the model is such a plane.
    pub fn new(model: &'a Model<'a>) -> Option<Self> {
        let Model { study, terms, weighting } = model;
        let is_slope = |term: &Term| matches!(term, Term::Next { last: 0, .. });
        let count = study.table.continuous().count();
        let is_plane = terms.len() == count + 1 && terms[1..].iter().all(is_slope);
        let is_plain = study.options.family == crate::data::family::Family::Gaussian;
        if !(is_plane && is_plain && (1..=MOST_COLUMNS).contains(&count)) {
            return None;
        }
        let (mut continuous, mut discrete) = (Vec::new(), Vec::new());
        for (index, factor) in weighting.factors.iter().enumerate() {
            match weighting.plain_rule(index)? {
                Ok(width) => {
                    let middle = factor.x[factor.x.len() / 2];
                    continuous
                        .push((index, factor.x.iter().map(|x| (x - middle) / width).collect()));
                }
                Err(step) => discrete.push((index, step)),
            }
        }
        Some(Self { model, continuous, discrete })
    }

    /// Gives `sink` the outcome at each of the ascending places that it is sure of, and returns the others.
    pub fn run(
        &self,
        places: &[usize],
        [is_left_out, with_slopes]: [bool; 2],
        sink: Sink<'_>,
    ) -> Vec<usize> {
        let job = Job { planes: self, places, is_left_out, with_slopes, sink };
        match self.continuous.len() {
            1 => simd::dispatch(Sized::<1>(job)),
            2 => simd::dispatch(Sized::<2>(job)),
            3 => simd::dispatch(Sized::<3>(job)),
            4 => simd::dispatch(Sized::<4>(job)),
            5 => simd::dispatch(Sized::<5>(job)),
            _ => simd::dispatch(Sized::<MOST_COLUMNS>(job)),
        }
    }
}

struct Job<'a> {
    planes: &'a Planes<'a>,
    places: &'a [usize],
    is_left_out: bool,
    with_slopes: bool,
    sink: Sink<'a>,
}

struct Sized<'a, const C: usize>(Job<'a>);

/// A level and a slope in each continuous column.
type Plane<S, const C: usize> = (Lanes<S>, [Lanes<S>; C]);

/// The windows of one target in each lane.
struct Batch<'a, S: Simd, const C: usize> {
    simd: S,
    planes: &'a Planes<'a>,
    x: &'a [[f64; C]],
    y: &'a [f64],
    places: &'a [usize],
    rows: Range<usize>,
    at: [Lanes<S>; C],
}

impl<const C: usize> WithSimd for Sized<'_, C> {
    type Output = Vec<usize>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<usize> {
        let Job { planes, places, is_left_out, with_slopes, sink } = self.0;
        let (weighting, zero) = (&planes.model.weighting, Lanes::splat(simd, 0.0));
        let row = |place: usize| std::array::from_fn(|column| planes.continuous[column].1[place]);
        let x: Vec<[f64; C]> = (0..weighting.rows.len()).map(row).collect();
        let (mut weights, mut effects, mut doubtful) = (Vec::new(), Vec::new(), Vec::new());
        let mut slopes = [0; 2].map(|_| vec![zero; weighting.factors.len()]);
        let mut own = [0; 2].map(|_| vec![0.0; weighting.factors.len()]);
        for places in places.chunks(Lanes::<S>::COUNT) {
            let rows = weighting.within([places[0], places[places.len() - 1]], DEPTH);
            let (x, y) = (&x[rows.clone()], &weighting.y[rows.clone()]);
            let mut batch = Batch { simd, planes, x, y, places, rows, at: [zero; C] };
            for column in 0..C {
                batch.at[column] = batch.at_targets(&planes.continuous[column].1);
            }
            batch.weigh(is_left_out, &mut weights);
            let (fit, dual, is_sound) = batch.solve(&weights);
            let sides = if with_slopes { 2 - usize::from(is_left_out) } else { 0 };
            for (side, slopes) in slopes.iter_mut().enumerate().take(sides) {
                batch.slopes(&weights, (side == 0).then_some(fit), dual, &mut effects, slopes);
            }
            for (lane, &place) in places.iter().enumerate() {
                if is_sound.as_slice()[lane] == 0.0 {
                    doubtful.push(place);
                    continue;
                }
                let weight = if is_left_out { 0.0 } else { weighting.offsets[place].exp() };
                for column in 0..own[0].len() {
                    own[0][column] = slopes[0][column].as_slice()[lane];
                    own[1][column] = weight * slopes[1][column].as_slice()[lane];
                }
                let (link, leverage) = (fit.0.as_slice()[lane], weight * dual.0.as_slice()[lane]);
                let [link_slopes, leverage_slopes] = &own;
                sink(
                    place,
                    &Outcome { link, leverage, link_slopes, leverage_slopes, ..Outcome::default() },
                );
            }
        }
        doubtful
    }
}

impl<S: Simd, const C: usize> Batch<'_, S, C> {
    #[inline(always)]
    fn at_targets(&self, column: &[f64]) -> Lanes<S> {
        let mut values = [0.0; MAX_LANES];
        for (lane, value) in values.iter_mut().enumerate() {
            *value = column[self.places[lane.min(self.places.len() - 1)]];
        }
        Lanes::load(self.simd, &values)
    }

    #[inline(always)]
    fn offsets(&self, x: &[f64; C]) -> [Lanes<S>; C] {
        let mut z = self.at;
        for column in 0..C {
            z[column] = z[column].all(x[column]) - z[column];
        }
        z
    }

    #[inline(always)]
    fn weigh(&self, is_left_out: bool, weights: &mut Vec<Lanes<S>>) {
        let (weighting, zero) = (&self.planes.model.weighting, self.at[0].all(0.0));
        weights.resize(self.rows.len(), zero);
        for (log, &offset) in weights.iter_mut().zip(&weighting.offsets[self.rows.clone()]) {
            *log = zero.all(offset);
        }
        for (lane, place) in self.places.iter().enumerate().filter(|_| is_left_out) {
            weights[place - self.rows.start].as_mut_slice()[lane] = f64::MIN;
        }
        for &(column, step) in &self.planes.discrete {
            let (x, at) =
                (&weighting.factors[column].x, self.at_targets(&weighting.factors[column].x));
            for (log, &x) in weights.iter_mut().zip(&x[self.rows.clone()]) {
                *log -= step.decay(at - x);
            }
        }
        for (weight, x) in weights.iter_mut().zip(self.x) {
            let mut square = zero;
            for z in self.offsets(x) {
                square = z.mul_add(z, square);
            }
            let log = square.mul_add(zero.all(-0.5), *weight);
            *weight = zero.all(-DEPTH).less_than(log).keep(log.max(zero.all(-DEPTH)).exp());
        }
    }

    /// The plane, S⁻¹e₀, and 1 in the lanes that can be trusted.
    #[inline(always)]
    fn solve(&self, weights: &[Lanes<S>]) -> (Plane<S, C>, Plane<S, C>, Lanes<S>) {
        let (zero, one) = (self.at[0].all(0.0), self.at[0].all(1.0));
        let [mut total, mut level] = [zero; 2];
        let ([mut sums, mut products], mut gram) = ([[zero; C]; 2], [[zero; C]; C]);
        // Two passes keep their sums in registers.
        for ((&w, x), &y) in weights.iter().zip(self.x).zip(self.y) {
            let (z, response) = (self.offsets(x), w * y);
            (total, level) = (total + w, level + response);
            for column in 0..C {
                sums[column] = w.mul_add(z[column], sums[column]);
                products[column] = response.mul_add(z[column], products[column]);
            }
        }
        for (&w, x) in weights.iter().zip(self.x) {
            let z = self.offsets(x);
            for row in 0..C {
                let weighted = w * z[row];
                for column in 0..=row {
                    gram[row][column] = weighted.mul_add(z[column], gram[row][column]);
                }
            }
        }

        // LDLᵀ about the window's mean, with both right-hand sides.
        let (per_total, mut is_sound) = (one / total, zero.less_than(total));
        let (mut lower, mut per_pivot, mut sides) = (gram, [zero; C], [[zero; C]; 2]);
        for row in 0..C {
            let (own, mean) = (gram[row][row], sums[row] * per_total);
            (sides[0][row], sides[1][row]) = (products[row] - mean * level, -mean);
            for column in 0..=row {
                gram[row][column] -= mean * sums[column];
                for earlier in 0..column {
                    gram[row][column] -= gram[row][earlier] * lower[column][earlier];
                }
                lower[row][column] = gram[row][column] * per_pivot[column];
            }
            // As in `local`, a column in which the window hardly varies has no slope.
            let width = self.planes.model.weighting.width(self.planes.continuous[row].0);
            let varies = (total * (LEAST_VARIANCE / width.max(1.0).powi(2))).less_than(own);
            let is_kept = (own * TOLERANCE).less_than(gram[row][row]);
            is_sound = is_sound.and(is_kept.or(varies.select(zero, one).at_least(one)));
            per_pivot[row] = varies.and(is_kept).keep(one / gram[row][row]);
        }
        let mut levels = [level * per_total, per_total];
        for (side, level) in sides.iter_mut().zip(&mut levels) {
            for row in 0..C {
                for column in 0..row {
                    side[row] -= lower[row][column] * side[column];
                }
            }
            for row in (0..C).rev() {
                side[row] *= per_pivot[row];
                for later in row + 1..C {
                    side[row] -= lower[later][row] * side[later];
                }
                *level -= side[row] * sums[row] * per_total;
            }
        }
        let is_sound = is_sound.and(levels[1].less_than(zero.all(LONELIEST)));
        ((levels[0], sides[0]), (levels[1], sides[1]), is_sound.keep(one))
    }

    /// The slopes in each setting's logarithm: of the level of a `fit`, or else of (S⁻¹)₀₀.
    #[inline(always)]
    fn slopes(
        &self,
        weights: &[Lanes<S>],
        fit: Option<Plane<S, C>>,
        dual: Plane<S, C>,
        effects: &mut Vec<Lanes<S>>,
        out: &mut [Lanes<S>],
    ) {
        let (zero, weighting) = (dual.0.all(0.0), &self.planes.model.weighting);
        let (share, plane) = (f64::from(fit.is_some()), fit.unwrap_or(dual));
        let mut sums = [zero; C];
        effects.resize(weights.len(), zero);
        for (((effect, &w), x), &y) in effects.iter_mut().zip(weights).zip(self.x).zip(self.y) {
            let (z, mut fitted, mut pull) = (self.offsets(x), plane.0, dual.0);
            for (column, &z) in z.iter().enumerate() {
                fitted = plane.1[column].mul_add(z, fitted);
                pull = dual.1[column].mul_add(z, pull);
            }
            *effect = (zero.all(share * y) - fitted) * (w * pull);
            for column in 0..C {
                sums[column] = (*effect * z[column]).mul_add(z[column], sums[column]);
            }
        }
        for column in 0..C {
            out[self.planes.continuous[column].0] = sums[column];
        }
        for &(column, step) in &self.planes.discrete {
            let (x, at) =
                (&weighting.factors[column].x, self.at_targets(&weighting.factors[column].x));
            let mut sum = zero;
            for (&effect, &x) in effects.iter().zip(&x[self.rows.clone()]) {
                sum = step.distance(at - x).mul_add(effect, sum);
            }
            out[column] = sum;
        }
    }
}
