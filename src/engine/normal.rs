//! The normal equations of a batch of windows, one to a lane.

use std::ops::Range;

use super::source::{Source, channel};
use super::{Engine, Extra, Local};
use crate::kernel::Kernel;
use crate::kernel::constants::MAX_DEGREE;
use crate::numeric::falling_factorial;
use crate::numeric::simd::{Lanes, Mask, Simd};

/// The array size that stands for a degree known only at run time.
pub(super) const ANY: usize = MAX_DEGREE + 2;

/// The targets of a batch, and the variable z = (x − centre)/scale of their moments.
#[derive(Clone, Copy)]
pub(super) struct Batch<S: Simd> {
    pub at: Lanes<S>,
    /// Points count if they are nearer than this.
    pub radius: Lanes<S>,
    /// A window holds the points whose distance from its target lies between these.
    pub behind: Lanes<S>,
    pub ahead: Lanes<S>,
    pub per_width: Lanes<S>,
    pub centre: Lanes<S>,
    pub per_scale: Lanes<S>,
}

/// Kernel-weighted moments for a polynomial of `N` terms. A fixed `N` keeps them in registers.
pub(super) struct Equations<S: Simd, const N: usize, const VARIANCE: bool> {
    terms: usize,
    with_noise: bool,
    with_bias: bool,
    gram: [[Lanes<S>; N]; 2],
    response: [Lanes<S>; N],
    squared: [[Lanes<S>; N]; 2],
    squares: [Lanes<S>; 1],
    rows: [Lanes<S>; 1],
    /// What cancelled or was cut off on the way to each diagonal entry of the Gram matrix.
    pub hidden: [Lanes<S>; N],
}

impl<S: Simd, const N: usize, const VARIANCE: bool> Equations<S, N, VARIANCE> {
    #[inline(always)]
    pub fn new(simd: S, engine: &Engine<'_>) -> Self {
        Self {
            with_noise: N == ANY && matches!(engine.extra, Extra::Noise),
            with_bias: N == ANY && matches!(engine.extra, Extra::Bias),
            ..Self::of_terms(simd, if N == ANY { engine.model.degree + 1 } else { N })
        }
    }

    #[inline(always)]
    pub fn of_terms(simd: S, terms: usize) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        Self {
            terms,
            with_noise: false,
            with_bias: false,
            gram: [[zero; N]; 2],
            response: [zero; N],
            squared: [[zero; N]; 2],
            squares: [zero],
            rows: [zero],
            hidden: [zero; N],
        }
    }

    #[inline(always)]
    pub fn terms(&self) -> usize {
        self.terms
    }

    /// The number of moments in each channel.
    #[inline(always)]
    pub fn lengths(&self) -> [usize; channel::COUNT] {
        let products = 2 * self.terms - 1;
        let gram = products + if self.with_bias { 2 } else { 0 };
        let noise = usize::from(self.with_noise);
        [gram, self.terms, if VARIANCE { products } else { 0 }, noise, noise]
    }

    /// Each channel's moments.
    #[inline(always)]
    pub fn channels(&mut self) -> [&mut [Lanes<S>]; channel::COUNT] {
        let [gram, response, squared, squares, rows] = self.lengths();
        [
            &mut self.gram.as_flattened_mut()[..gram],
            &mut self.response[..response],
            &mut self.squared.as_flattened_mut()[..squared],
            &mut self.squares[..squares],
            &mut self.rows[..rows],
        ]
    }

    /// Adds points one by one, to the lanes whose windows hold them.
    #[inline(always)]
    pub fn add_points(
        &mut self,
        kernel: Kernel,
        source: &Source<'_>,
        range: Range<usize>,
        batch: &Batch<S>,
    ) {
        let [w, y, variance, squares, rows] = source.channels;
        let (x, w, y) = (&source.x[range.clone()], &w[range.clone()], &y[range.clone()]);
        let [gram_len, _, squared_len, ..] = self.lengths();
        for (((&x, &w), &y), point) in x.iter().zip(w).zip(y).zip(range) {
            let x = batch.at.all(x);
            let distance = x - batch.at;
            let weight = (batch.behind.less_than(distance).and(distance.less_than(batch.ahead)))
                .keep(kernel.inner_shape(distance * batch.per_width));
            let z = (x - batch.centre) * batch.per_scale;
            let mut term = weight * w;
            for power in 0..gram_len {
                self.gram.as_flattened_mut()[power] += term;
                if power < self.terms {
                    self.response[power] = term.mul_add(z.all(y), self.response[power]);
                }
                term *= z;
            }
            if VARIANCE {
                let mut term = weight * weight * variance[point];
                for power in 0..squared_len {
                    self.squared.as_flattened_mut()[power] += term;
                    term *= z;
                }
            }
            if self.with_noise {
                self.squares[0] += weight * squares[point];
                self.rows[0] += weight * rows[point];
            }
        }
    }

    /// LDLᵀ, and the lanes in which each pivot kept `tolerance` of the terms that went into it.
    #[inline(always)]
    fn factor(&self, tolerance: f64) -> (Factor<S, N>, Mask<S>) {
        let (terms, zero) = (self.terms, self.rows[0].all(0.0));
        let (gram, one) = (self.gram.as_flattened(), zero.all(1.0));
        let mut factor = Factor { terms, lower: [[zero; N]; N], per_pivot: [zero; N] };
        let mut sound = zero.less_than(one);
        for row in 0..terms {
            let mut scaled = [zero; N];
            for column in 0..=row {
                let mut entry = gram[row + column];
                for (&scaled, &lower) in scaled.iter().zip(&factor.lower[column][..column]) {
                    entry = (-scaled).mul_add(lower, entry);
                }
                scaled[column] = entry;
                if column < row {
                    factor.lower[row][column] = entry * factor.per_pivot[column];
                }
            }
            sound = sound.and(
                ((gram[2 * row].abs() + self.hidden[row]) * tolerance + 1e-200)
                    .less_than(scaled[row]),
            );
            factor.per_pivot[row] = one / scaled[row];
        }

        (factor, sound)
    }

    /// What each moment of y adds to a line's fit at `z`, and its leverage, which is NaN where the pivots
    /// are unsound.
    #[inline(always)]
    pub fn line(&self, z: Lanes<S>, tolerance: f64) -> ([Lanes<S>; 2], Lanes<S>) {
        let (factor, sound) = self.factor(tolerance);
        let at_target = factor.forward(self.monomial_derivatives(z, 0));
        let leverage = sound.select(factor.product(&at_target, &at_target), z.all(f64::NAN));
        let influence = factor.backward(at_target);
        ([influence[0], influence[1]], leverage)
    }

    /// Solves into `out`, and returns the leverages. They are NaN where the pivots are unsound.
    #[inline(always)]
    pub fn solve(
        &self,
        engine: &Engine<'_>,
        batch: &Batch<S>,
        tolerance: f64,
        out: &mut [Local],
    ) -> Lanes<S> {
        let (terms, zero, one) = (self.terms, batch.at.all(0.0), batch.at.all(1.0));
        let (gram, (factor, sound)) = (self.gram.as_flattened(), self.factor(tolerance));
        let z = (batch.at - batch.centre) * batch.per_scale;
        let derivative = engine.model.derivative;
        let response = factor.forward(self.response);
        let at_target = factor.forward(self.monomial_derivatives(z, 0));
        let level = factor.product(&at_target, &response);
        let leverage = sound.select(factor.product(&at_target, &at_target), zero.all(f64::NAN));
        let (mut wanted, mut estimate, mut stretch) = (at_target, level, one);
        if derivative > 0 {
            stretch = (batch.per_scale * engine.points.unit).powi(derivative);
            wanted = factor.forward(self.monomial_derivatives(z, derivative));
            estimate = factor.product(&wanted, &response) * stretch;
        }

        let [mut variance, mut noise, mut first_bias, mut second_bias] = [zero; 4];
        if VARIANCE {
            let influence = factor.backward(wanted);
            variance = self.squared_form(&influence, &influence).max(zero) * stretch * stretch;
            if self.with_noise {
                let residual = (self.squares[0] - factor.product(&response, &response)).max(zero);
                noise = residual / (self.rows[0] - self.trace(&factor));
            }
            if self.with_bias {
                // Lower powers are fitted exactly, so only the error on these two counts.
                let mut errors = [zero; 2];
                for (error, power) in errors.iter_mut().zip(terms..) {
                    *error = -z.powi(power - derivative) * falling_factorial(power, derivative);
                    for (&influence, &moment) in influence[..terms].iter().zip(&gram[power..]) {
                        *error += influence * moment;
                    }
                }
                let shrink = one / (batch.per_scale * engine.points.unit);
                let unit = stretch * shrink.powi(terms);
                first_bias = errors[0] * unit;
                second_bias = (errors[1] - z * errors[0] * (terms + 1) as f64) * unit * shrink;
            }
        }
        for (lane, out) in out.iter_mut().enumerate().take(Lanes::<S>::COUNT) {
            out.level = level.as_slice()[lane];
            out.estimate = estimate.as_slice()[lane];
            out.leverage = leverage.as_slice()[lane];
            if VARIANCE {
                out.variance = variance.as_slice()[lane];
            }
            if N == ANY {
                out.noise = noise.as_slice()[lane];
                out.bias = [first_bias.as_slice()[lane], second_bias.as_slice()[lane]];
            }
        }
        leverage
    }

    /// The derivatives of 1, z, z², … of the given order.
    #[inline(always)]
    fn monomial_derivatives(&self, z: Lanes<S>, order: usize) -> [Lanes<S>; N] {
        let mut values = [z.all(0.0); N];
        let mut power = z.all(1.0);
        for (exponent, value) in values.iter_mut().enumerate().take(self.terms) {
            if exponent >= order {
                *value = power * falling_factorial(exponent, order);
                power *= z;
            }
        }
        values
    }

    /// aᵀS*b.
    #[inline(always)]
    fn squared_form(&self, a: &[Lanes<S>; N], b: &[Lanes<S>; N]) -> Lanes<S> {
        let mut total = a[0].all(0.0);
        for (row, &a) in a[..self.terms].iter().enumerate() {
            let mut sum = a.all(0.0);
            for (&b, &moment) in b[..self.terms].iter().zip(&self.squared.as_flattened()[row..]) {
                sum = b.mul_add(moment, sum);
            }
            total = a.mul_add(sum, total);
        }
        total
    }

    /// tr(S⁻¹S*).
    #[inline(always)]
    fn trace(&self, factor: &Factor<S, N>) -> Lanes<S> {
        let zero = self.rows[0].all(0.0);
        let mut trace = zero;
        for term in 0..self.terms {
            let mut unit = [zero; N];
            unit[term] = zero.all(1.0);
            let scaled = factor.backward(unit);
            trace += self.squared_form(&scaled, &scaled) / factor.per_pivot[term];
        }
        trace
    }
}

/// S = LDLᵀ.
struct Factor<S: Simd, const N: usize> {
    terms: usize,
    lower: [[Lanes<S>; N]; N],
    per_pivot: [Lanes<S>; N],
}

impl<S: Simd, const N: usize> Factor<S, N> {
    /// L⁻¹v.
    #[inline(always)]
    fn forward(&self, mut v: [Lanes<S>; N]) -> [Lanes<S>; N] {
        for row in 1..self.terms {
            for column in 0..row {
                v[row] = (-self.lower[row][column]).mul_add(v[column], v[row]);
            }
        }
        v
    }

    /// L⁻ᵀD⁻¹v.
    #[inline(always)]
    fn backward(&self, mut v: [Lanes<S>; N]) -> [Lanes<S>; N] {
        for row in (0..self.terms).rev() {
            v[row] *= self.per_pivot[row];
            for later in row + 1..self.terms {
                v[row] = (-self.lower[later][row]).mul_add(v[later], v[row]);
            }
        }
        v
    }

    /// aᵀD⁻¹b.
    #[inline(always)]
    fn product(&self, a: &[Lanes<S>; N], b: &[Lanes<S>; N]) -> Lanes<S> {
        let mut sum = a[0] * self.per_pivot[0] * b[0];
        for term in 1..self.terms {
            sum = (a[term] * self.per_pivot[term]).mul_add(b[term], sum);
        }
        sum
    }
}
