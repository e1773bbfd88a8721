//! Weighted least squares in the data's own orthogonal polynomials, one problem to a lane.
//!
//! This is QR by the Arnoldi process. It loses no more than rounding x would, even on tight
//! clusters, where the normal equations have no digits left.

use super::source::channel;
use super::{Engine, Extra, Local, Nodes, Polynomial, Window};
use crate::kernel::Kernel;
use crate::numeric::factorial;
use crate::numeric::simd::{self, Lanes, MAX_LANES, Simd, WithSimd};

/// A new direction whose squared norm shrinks by more than this is rounding error.
const RANK_TOLERANCE: f64 = 1e-22;

/// Fits a polynomial to each set of nodes.
pub(super) fn fit_polynomials(problems: &[Nodes], degree: usize) -> Vec<Polynomial> {
    simd::dispatch(FitPolynomials { problems, degree })
}

impl Engine<'_> {
    /// Fits in unrelated windows, at a cost of O(log n) each.
    pub fn solve(&self, windows: &[Window]) -> Vec<Local> {
        let mut results = Vec::new();
        self.solve_in_rounds(&mut |fits, next| match fits {
            [] => next.extend_from_slice(windows),
            _ => results = fits.to_vec(),
        });
        results
    }

    /// `solve`, again and again with the same buffers, until a round has no windows.
    pub fn solve_in_rounds(&self, next_round: NextRound<'_>) {
        simd::dispatch(SolveWindows { engine: self, next_round });
    }
}

/// Gets the last round's fits, and lists the next round's windows.
pub(super) type NextRound<'a> = &'a mut dyn FnMut(&[Local], &mut Vec<Window>);

struct FitPolynomials<'a> {
    problems: &'a [Nodes],
    degree: usize,
}

impl WithSimd for FitPolynomials<'_> {
    type Output = Vec<Polynomial>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Polynomial> {
        let mut system = System::new(simd, self.degree + 1, 2);
        let mut fits = Vec::with_capacity(self.problems.len());
        for problems in self.problems.chunks(Lanes::<S>::COUNT) {
            system.load(problems);
            system.factorize();
            let explained = system.explained();
            for lane in 0..problems.len() {
                fits.push(Polynomial {
                    coefficients: Vec::with_capacity(system.terms),
                    scale: system.scale.as_slice()[lane],
                    rank: system.rank.as_slice()[lane] as usize,
                    explained: explained.as_slice()[lane],
                });
            }
            for power in 0..system.terms {
                let (coefficient, first) = (system.coefficient(power), fits.len() - problems.len());
                for (fit, &value) in fits[first..].iter_mut().zip(coefficient.as_slice()) {
                    fit.coefficients.push(value);
                }
            }
        }
        fits
    }
}

struct SolveWindows<'a> {
    engine: &'a Engine<'a>,
    next_round: NextRound<'a>,
}

impl WithSimd for SolveWindows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { engine, next_round } = self;
        let mut system = System::new(simd, engine.model.degree + 1, engine.channel_count());
        let mut problems: [Nodes; MAX_LANES] = Default::default();
        let (mut fits, mut round, mut done) = (Vec::new(), Vec::new(), 0);
        loop {
            if done == round.len() {
                round.clear();
                next_round(&fits, &mut round);
                fits.clear();
                done = 0;
            }
            let windows = &round[done..round.len().min(done + Lanes::<S>::COUNT)];
            if windows.is_empty() {
                return;
            }
            crate::parallel::checkpoint();
            done += windows.len();
            let (mut width, mut nearest) = (Lanes::splat(simd, 1.0), Lanes::splat(simd, 0.0));
            for (lane, &window) in windows.iter().enumerate() {
                width.as_mut_slice()[lane] = window.width;
                if let [first, .., own] = &mut problems[..=lane]
                    && engine.gather_like(window, (windows[0], first), own)
                {
                    continue;
                }
                problems[lane].first_point =
                    problems[(lane + Lanes::<S>::COUNT - 1) % Lanes::<S>::COUNT].first_point;
                nearest.as_mut_slice()[lane] =
                    engine.gather(window, &|_, _| true, &mut problems[lane]);
            }
            system.load(&problems[..windows.len()]);
            system.apply_kernel(engine.model.kernel, width, nearest);
            system.factorize();
            let results = system.results(engine, nearest);
            for lane in 0..windows.len() {
                let [level, estimate, leverage, variance, noise, first, second] =
                    results.map(|result| result.as_slice()[lane]);
                fits.push(Local {
                    level,
                    estimate,
                    leverage,
                    variance,
                    noise,
                    bias: [first, second],
                });
            }
        }
    }
}

/// The problems of one batch, row by row. Short problems are padded with weightless rows.
struct System<S: Simd> {
    zero: Lanes<S>,
    terms: usize,
    channel_count: usize,
    /// Offsets over `scale`, the largest of them.
    z: Vec<Lanes<S>>,
    scale: Lanes<S>,
    channels: [Vec<Lanes<S>>; channel::COUNT],
    /// The orthonormal polynomials in turn: the values at the rows, then the Taylor coefficients.
    basis: Vec<Lanes<S>>,
    /// The response's component along each.
    projections: Vec<Lanes<S>>,
    rank: Lanes<S>,
}

impl<S: Simd> System<S> {
    #[inline(always)]
    fn new(simd: S, terms: usize, channel_count: usize) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        let (z, channels, basis, projections) = Default::default();
        Self {
            zero,
            terms,
            channel_count,
            z,
            scale: zero,
            channels,
            basis,
            projections,
            rank: zero,
        }
    }

    #[inline(always)]
    fn load(&mut self, problems: &[Nodes]) {
        let rows = problems.iter().map(|nodes| nodes.offsets.len()).max().unwrap_or(0);
        let columns = std::iter::once(&mut self.z).chain(&mut self.channels[..self.channel_count]);
        for (index, column) in columns.enumerate() {
            column.clear();
            column.resize(rows, self.zero);
            for (lane, nodes) in problems.iter().enumerate() {
                let values = if index == 0 { &nodes.offsets } else { &nodes.channels[index - 1] };
                for (row, &value) in column.iter_mut().zip(values) {
                    row.as_mut_slice()[lane] = value;
                }
            }
        }
        let mut largest = self.zero;
        for &offset in &self.z {
            largest = largest.max(offset.abs());
        }
        self.scale = self.zero.less_than(largest).select(largest, largest.all(1.0));
        let per_scale = largest.all(1.0) / self.scale;
        for z in &mut self.z {
            *z *= per_scale;
        }
    }

    /// Weighs the rows, by the Gaussian relative to its value `nearest` bandwidths out.
    #[inline(always)]
    fn apply_kernel(&mut self, kernel: Kernel, width: Lanes<S>, nearest: Lanes<S>) {
        let stretch = (self.scale / width).min(width.all(f64::MAX));
        for (row, &z) in self.z.iter().enumerate() {
            let u = (z * stretch).abs();
            let weight = kernel.relative_shape(u, nearest);
            for (index, column) in self.channels[..self.channel_count].iter_mut().enumerate() {
                column[row] *= if index == channel::VARIANCE { weight * weight } else { weight };
            }
        }
    }

    #[inline(always)]
    fn factorize(&mut self) {
        let (zero, rows) = (self.zero, self.z.len());
        let stride = rows + self.terms;
        self.basis.clear();
        self.basis.resize(stride * self.terms, zero);
        self.projections.clear();
        self.rank = zero;
        let [weights, response, ..] = &mut self.channels;
        let mut regular = zero.less_than(zero.all(1.0));
        for term in 0..self.terms {
            let (earlier, rest) = self.basis.split_at_mut(term * stride);
            let new = &mut rest[..stride];
            if term == 0 {
                new[..=rows].fill(zero.all(1.0));
            } else {
                let last = &earlier[(term - 1) * stride..];
                for ((new, &last), &z) in new.iter_mut().zip(last).zip(&self.z) {
                    *new = last * z;
                }
                new[rows + 1..].copy_from_slice(&last[rows..stride - 1]);
            }
            let before = inner_product(zero, weights, new, new);
            // In exact arithmetic the last two would do. The second round mends the rounding.
            for other in (term.saturating_sub(2)..term).rev().chain(0..term) {
                let other = &earlier[other * stride..][..stride];
                let share = -inner_product(zero, weights, new, other);
                for (new, &other) in new.iter_mut().zip(other) {
                    *new = share.mul_add(other, *new);
                }
            }
            let after = inner_product(zero, weights, new, new);
            regular = regular.and((before.abs() * RANK_TOLERANCE + 1e-280).less_than(after));
            self.rank += regular.keep(zero.all(1.0));
            let per_norm = regular.keep(zero.all(1.0) / after.sqrt());
            let mut projection = zero;
            for new in new.iter_mut() {
                *new *= per_norm;
            }
            for (&new, &response) in new.iter().zip(&*response) {
                projection = new.mul_add(response, projection);
            }
            for ((response, &new), &weight) in response.iter_mut().zip(&*new).zip(&*weights) {
                *response -= projection * new * weight;
            }
            self.projections.push(projection);
        }
    }

    /// An orthonormal polynomial's value at a row.
    #[inline(always)]
    fn value(&self, term: usize, row: usize) -> Lanes<S> {
        self.basis[term * (self.z.len() + self.terms) + row]
    }

    /// An orthonormal polynomial's coefficient of a power of z.
    #[inline(always)]
    fn taylor(&self, term: usize, power: usize) -> Lanes<S> {
        self.value(term, self.z.len() + power)
    }

    /// The fit's coefficient of a power of z.
    #[inline(always)]
    fn coefficient(&self, power: usize) -> Lanes<S> {
        let mut sum = self.zero;
        for (term, &projection) in self.projections.iter().enumerate() {
            sum = projection.mul_add(self.taylor(term, power), sum);
        }
        sum
    }

    #[inline(always)]
    fn explained(&self) -> Lanes<S> {
        let mut sum = self.zero;
        for &projection in &self.projections {
            sum = projection.mul_add(projection, sum);
        }
        sum
    }

    /// The fields of `Local`, in their order.
    #[inline(always)]
    fn results(&self, engine: &Engine<'_>, nearest: Lanes<S>) -> [Lanes<S>; 7] {
        let (zero, derivative) = (self.zero, engine.model.derivative);
        let stretch =
            (zero.all(engine.points.unit) / self.scale).powi(derivative) * factorial(derivative);
        let mut leverage = zero;
        for term in 0..self.terms {
            leverage += self.taylor(term, 0).powi(2);
        }
        if engine.model.kernel == Kernel::Gaussian {
            leverage *= (nearest * nearest * 0.5).min(zero.all(300.0)).exp();
        }
        let leverage = self
            .rank
            .less_than(zero.all(self.terms as f64))
            .select(zero.all(f64::INFINITY), leverage);

        let [mut variance, mut squares, mut freedom, mut first_bias, mut second_bias] = [zero; 5];
        for row in 0..if self.channel_count > channel::VARIANCE { self.z.len() } else { 0 } {
            let (mut influence, mut hat) = (zero, zero);
            for term in 0..self.terms {
                influence += self.value(term, row) * self.taylor(term, derivative);
                hat += self.value(term, row).powi(2);
            }
            variance += self.channels[channel::VARIANCE][row] * influence * influence;
            match engine.extra {
                Extra::Noise => {
                    squares += self.channels[channel::SQUARES][row];
                    freedom += self.channels[channel::ROWS][row]
                        - self.channels[channel::VARIANCE][row] * hat;
                }
                Extra::Bias => {
                    let term = self.channels[channel::WEIGHT][row]
                        * influence
                        * self.z[row].powi(self.terms);
                    first_bias += term;
                    second_bias += term * self.z[row];
                }
                _ => {}
            }
        }
        let shrink = self.scale / engine.points.unit;
        let bias_unit = stretch * shrink.powi(self.terms);
        [
            self.coefficient(0),
            self.coefficient(derivative) * stretch,
            leverage,
            variance.max(zero) * stretch * stretch,
            (squares - self.explained()).max(zero) / freedom,
            first_bias * bias_unit,
            second_bias * bias_unit * shrink,
        ]
    }
}

#[inline(always)]
fn inner_product<S: Simd>(
    zero: Lanes<S>,
    weights: &[Lanes<S>],
    a: &[Lanes<S>],
    b: &[Lanes<S>],
) -> Lanes<S> {
    // Two sums taken in turn hide the latency of adding.
    let (mut one, mut other) = (zero, zero);
    for ((&weight, &a), &b) in weights.iter().zip(a).zip(b) {
        (one, other) = (other, (weight * a).mul_add(b, one));
    }
    one + other
}
