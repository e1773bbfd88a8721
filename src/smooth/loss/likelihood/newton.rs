//! The maximum of one window's likelihood.
//!
//! The likelihood is linear in w and w·y, so proxy nodes serve wherever the mean is nearly a
//! polynomial across their branch. That makes a window's cost O(log n).

use super::{Estimate, Likelihood};
use crate::data::family::{Family, SATURATION};
use crate::engine::{Extra, Nodes, Window};
use crate::kernel::Kernel;
use crate::kernel::constants::MAX_DEGREE;
use crate::numeric::cholesky::{Cholesky, dot};
use crate::numeric::newton::{Concave, maximize};
use crate::numeric::simd::{self, Lanes, MAX_LANES, Simd, WithSimd};
use crate::numeric::{factorial, falling_factorial};
use crate::parallel::checkpoint;

/// Intervals use one degree more than a fit can have.
const MAX_TERMS: usize = MAX_DEGREE + 2;
/// The most that η may vary across a branch of proxy nodes.
const MAX_RISE: f64 = 2.0;

/// No family's third derivative exceeds its second, so a Newton step that moves η by less than 1.79 climbs.
const SURE_STEP: f64 = 1.5;

/// A polynomial in z = (offset from the target − centre)/scale.
type Coefficients = [f64; MAX_TERMS];

#[derive(Clone, Copy, Default)]
struct Sums {
    value: f64,
    gradient: Coefficients,
    /// Σ curvature × zᵏ, the entries of the Hessian.
    moments: [f64; 2 * MAX_TERMS],
}

pub(super) struct Solver<'a> {
    likelihood: &'a Likelihood<'a>,
    terms: usize,
    window: Window,
    left_out: Option<(f64, f64)>,
    centre: f64,
    scale: f64,
    nodes: Nodes,
    /// The largest size of a node's z.
    farthest: f64,
    /// The widest branch among the nodes in z, or infinity if they suit one polynomial alone.
    widest_branch: f64,
    /// At each node: z, k·w, k·w·y and k² × the variance factor. Padded to whole vectors.
    columns: [Vec<f64>; 4],
    anchor: f64,
    factor: Cholesky,
    /// At the coefficients that were last evaluated.
    last: Sums,
    /// Whether its fits are interpolated, which hides an error of 1e-8 in a link and of 1e-4 in a leverage.
    /// A window then starts from the polynomials of those on both sides, and stops sooner.
    pub is_for_knots: bool,
    /// The polynomials so far, by the ascending x at which their z is 0, each with its scale.
    solved: Vec<(f64, f64, Coefficients)>,
}

impl<'a> Solver<'a> {
    pub fn new(likelihood: &'a Likelihood<'a>) -> Self {
        let (nodes, columns, factor, last) = Default::default();
        let (terms, window) =
            (likelihood.engine.model.degree + 1, Window { centre: 0.0, width: 0.0 });
        Self {
            likelihood,
            terms,
            window,
            left_out: None,
            centre: 0.0,
            scale: 1.0,
            nodes,
            farthest: 0.0,
            widest_branch: 0.0,
            columns,
            anchor: 0.0,
            factor,
            last,
            is_for_knots: false,
            solved: Vec::new(),
        }
    }

    /// `left_out` is the y and weight of a row at the window's centre. A width of NaN gives NaN.
    pub fn solve(&mut self, window: Window, left_out: Option<(f64, f64)>) -> Estimate {
        checkpoint();
        if window.width.is_nan() {
            return Estimate {
                link: f64::NAN,
                value: f64::NAN,
                leverage: f64::NAN,
                variance: f64::NAN,
            };
        }
        (self.window, self.left_out) = (window, left_out);
        (self.centre, self.scale) = self.likelihood.engine.extent(window);
        let mut beta = [0.0; MAX_TERMS];
        self.gather(&beta, true);
        beta[0] = self.likelihood.family.link(self.anchor);
        beta = self.nearby(beta[0]).unwrap_or(beta);

        let (terms, [mut step, mut trial]) = (self.terms, [[0.0; MAX_TERMS]; 2]);
        if maximize(self, [&mut beta[..terms], &mut step[..terms], &mut trial[..terms]]) {
            beta = moved(&beta, &step, 1.0);
        }
        if self.is_for_knots {
            let at = window.centre + self.centre;
            self.solved.insert(self.solved.partition_point(|it| it.0 < at), (at, self.scale, beta));
        }
        self.estimate(&beta)
    }

    /// A mean of the nearest polynomials in this window's z, but for any that stray far from its mean `link`.
    fn nearby(&self, link: f64) -> Option<Coefficients> {
        let at = self.window.centre + self.centre;
        let shifted = |&(centre, scale, mut beta): &(f64, f64, Coefficients)| {
            let shift = (at - centre) / scale;
            for round in 1..self.terms {
                (round..self.terms).rev().for_each(|power| beta[power - 1] += shift * beta[power]);
            }
            (1..self.terms).for_each(|it| beta[it] *= (self.scale / scale).powi(it as i32));
            let strays =
                beta[1..self.terms].iter().fold((beta[0] - link).abs(), |all, it| all + it.abs());
            (strays <= MAX_RISE && shift.abs() <= 1.0).then_some((beta, (at - centre).abs()))
        };
        let above = self.solved.partition_point(|it| it.0 < at);
        match [above.wrapping_sub(1), above].map(|it| self.solved.get(it).and_then(shifted)) {
            [Some((left, near)), Some((right, far))] => {
                Some(moved(&left, &moved(&right, &left, -1.0), near / (near + far)))
            }
            [left, right] => left.or(right).map(|it| it.0),
        }
    }

    /// The level of a fit of degree 0.
    pub fn constant(&mut self, window: Window) -> Estimate {
        let terms = std::mem::replace(&mut self.terms, 1);
        let estimate = self.solve(window, None);
        self.terms = terms;
        estimate
    }

    /// Fills the columns with nodes that are good enough for `beta`.
    fn gather(&mut self, beta: &[f64], is_first: bool) {
        let Likelihood { family, ref engine, overall_mean, .. } = *self.likelihood;
        let (centre, per_scale, beta) = (self.centre, self.scale.recip(), &beta[..self.terms]);
        let widest = std::cell::Cell::new(0.0_f64);
        let accept = |first: f64, last: f64| {
            let span = (last - first) * per_scale;
            let links = [0.0, 0.25, 0.5, 0.75, 1.0]
                .map(|share| value(beta, (first - centre) * per_scale + share * span));
            let (lowest, highest) = (
                links.into_iter().fold(f64::MAX, f64::min),
                links.into_iter().fold(f64::MIN, f64::max),
            );
            let is_saturated = match family {
                Family::Binomial => lowest > SATURATION || highest < -SATURATION,
                _ => family == Family::Poisson && highest < self.anchor.ln() - SATURATION,
            };
            let holds_left_out = self.left_out.is_some() && first <= 0.0 && last >= 0.0;
            let is_accepted = (is_saturated || highest - lowest <= MAX_RISE)
                && span * (self.terms as f64) <= 2.0
                && !holds_left_out;
            widest.set(widest.get().max(if is_accepted { span } else { 0.0 }));
            is_accepted
        };
        let nearest = engine.gather(self.window, &accept, &mut self.nodes);
        self.widest_branch = if is_first { widest.get() } else { f64::INFINITY };

        let with_variance = !matches!(engine.extra, Extra::None);
        let [z, weights, responses, variances] = &mut self.columns;
        let sources = [
            &self.nodes.offsets[..],
            self.nodes.weights(),
            self.nodes.responses(),
            self.nodes.variances(),
        ];
        let padded = self.nodes.offsets.len().next_multiple_of(MAX_LANES);
        for (column, source) in [&mut *z, weights, responses, variances].into_iter().zip(sources) {
            column.clear();
            column.extend_from_slice(source);
            column.resize(padded, 0.0);
        }
        if let Some(((y, w), node)) = self.left_out.zip(z.iter().position(|&offset| offset == 0.0))
        {
            weights[node] = (weights[node] - w).max(0.0);
            responses[node] = (responses[node] - w * y).max(0.0);
        }
        let (kernel, per_width) = (engine.model.kernel, self.window.width.recip().min(f64::MAX));
        let [weight, response, farthest] = simd::dispatch(Weigh {
            columns: &mut self.columns,
            kernel,
            per_width,
            nearest,
            centre,
            per_scale,
            with_variance,
        });
        self.farthest = farthest;
        if is_first {
            let local = response / weight;
            self.anchor = family.anchor(
                if local.is_finite() && weight > 0.0 { local } else { overall_mean },
                overall_mean,
            );
        }
        let [_, weights, responses, _] = &mut self.columns;
        family.shrink(responses, weights, self.anchor);
    }

    /// With the given column as the weights. The value may be left out unless it is wanted.
    fn sums<const VALUE: bool>(&self, family: Family, beta: &[f64], weights: usize) -> Sums {
        let columns = [0, weights, 2].map(|index| &self.columns[index][..]);
        let beta = &beta[..self.terms];
        match self.terms {
            2 if !VALUE => simd::dispatch(Accumulate::<2, false> { family, beta, columns }),
            3 if !VALUE => simd::dispatch(Accumulate::<3, false> { family, beta, columns }),
            _ => simd::dispatch(Accumulate::<0, true> { family, beta, columns }),
        }
    }

    /// Gathers the nodes anew unless they are good enough for `beta`.
    fn refresh(&mut self, beta: &[f64]) {
        let steepest: f64 = (1..self.terms).map(|power| power as f64 * beta[power].abs()).sum();
        if self.widest_branch.is_infinite() || steepest * self.widest_branch > MAX_RISE {
            self.gather(beta, false);
        }
    }

    fn estimate(&mut self, beta: &Coefficients) -> Estimate {
        let Likelihood { family, ref engine, .. } = *self.likelihood;
        let (terms, z) = (self.terms, -self.centre / self.scale);
        let order = engine.model.derivative.min(terms - 1);
        // Gamma's expected information is that of least squares.
        let informative = if family == Family::Gamma { Family::Gaussian } else { family };
        if family == Family::Gamma {
            let moments = self.sums::<false>(informative, beta, 1).moments;
            self.factor.factor(terms, |row, column| moments[row + column]);
        }
        // What each coefficient adds to η's Taylor coefficient of the given order.
        let taylor = |order: usize| -> Coefficients {
            let term = |power: usize| {
                falling_factorial(power, order) / factorial(order) * z.powi((power - order) as i32)
            };
            std::array::from_fn(
                |power| if (order..terms).contains(&power) { term(power) } else { 0.0 },
            )
        };
        let solved = |mut vector: Coefficients| {
            self.factor.solve(&mut vector[..terms]);
            vector
        };
        let mut gradient = taylor(0);
        let link = dot(beta, &gradient);
        let leverage = dot(&solved(gradient), &gradient) * family.information(link);
        let mut estimate = Estimate { link, value: link, leverage, variance: 0.0 };
        if order > 0 {
            let links: Vec<f64> = (0..=order).map(|order| dot(beta, &taylor(order))).collect();
            let (means, slopes) = family.mean_series(&links);
            let stretch = factorial(order) * (engine.points.unit / self.scale).powi(order as i32);
            estimate.value = means[order] * stretch;
            gradient = (0..=order).fold([0.0; MAX_TERMS], |sum, k| {
                moved(&sum, &taylor(k), slopes[order - k] * stretch)
            });
        }
        if !matches!(engine.extra, Extra::None) {
            let (influence, moments) =
                (solved(gradient), self.sums::<false>(informative, beta, 3).moments);
            estimate.variance = (0..terms)
                .map(|row| influence[row] * dot(&influence[..terms], &moments[row..]))
                .sum::<f64>()
                .max(0.0);
        }
        estimate
    }
}

impl Concave for Solver<'_> {
    /// The last step is taken too, which squares its error.
    fn converged(&self) -> f64 {
        if self.is_for_knots { 1e-8 } else { 1e-13 }
    }

    fn value(&mut self, beta: &[f64]) -> f64 {
        self.refresh(beta);
        self.last = self.sums::<true>(self.likelihood.family, beta, 1);
        self.last.value
    }

    fn derive(&mut self, beta: &[f64]) -> Option<f64> {
        self.refresh(beta);
        self.last = self.sums::<false>(self.likelihood.family, beta, 1);
        None
    }

    fn is_sure(&self, step: &[f64]) -> bool {
        step.iter().rev().fold(0.0, |sum, it| sum * self.farthest + it.abs()) < SURE_STEP
    }

    fn step(&mut self, step: &mut [f64]) -> f64 {
        self.factor.factor(self.terms, |row, column| self.last.moments[row + column]);
        step.copy_from_slice(&self.last.gradient[..self.terms]);
        self.factor.solve(step);
        dot(step, &self.last.gradient)
    }

    fn curvature(&self) -> f64 {
        self.last.moments[0]
    }
}

fn moved(from: &Coefficients, step: &Coefficients, share: f64) -> Coefficients {
    std::array::from_fn(|power| from[power] + share * step[power])
}

fn value(polynomial: &[f64], z: f64) -> f64 {
    polynomial.iter().rev().fold(0.0, |sum, coefficient| sum * z + coefficient)
}

/// Applies the kernel, turns offsets into z, totals the weights and responses, and finds the farthest z.
struct Weigh<'a> {
    columns: &'a mut [Vec<f64>; 4],
    kernel: Kernel,
    per_width: f64,
    nearest: f64,
    centre: f64,
    per_scale: f64,
    with_variance: bool,
}

impl WithSimd for Weigh<'_> {
    type Output = [f64; 3];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 3] {
        let [z, weights, responses, variances] = self.columns;
        let mut totals = [Lanes::splat(simd, 0.0); 2];
        let mut farthest = totals[0];
        for start in (0..z.len()).step_by(Lanes::<S>::COUNT) {
            let offset = Lanes::load(simd, &z[start..]);
            let kernel =
                self.kernel.relative_shape(offset * self.per_width, offset.all(self.nearest));
            let place = (offset - self.centre) * self.per_scale;
            place.store(&mut z[start..]);
            farthest = farthest.max(place.abs());
            for (total, column) in totals.iter_mut().zip([&mut *weights, responses]) {
                let weighted = Lanes::load(simd, &column[start..]) * kernel;
                weighted.store(&mut column[start..]);
                *total += weighted;
            }
            if self.with_variance {
                (Lanes::load(simd, &variances[start..]) * kernel * kernel)
                    .store(&mut variances[start..]);
            }
        }
        [totals[0].sum(), totals[1].sum(), farthest.as_slice().iter().copied().fold(0.0, f64::max)]
    }
}

/// If `TERMS` is not 0, it is the length of `beta`, and the sums stay in registers.
struct Accumulate<'a, const TERMS: usize, const VALUE: bool> {
    family: Family,
    beta: &'a [f64],
    columns: [&'a [f64]; 3],
}

impl<const TERMS: usize, const VALUE: bool> WithSimd for Accumulate<'_, TERMS, VALUE> {
    type Output = Sums;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Sums {
        let Self { family, beta, columns: [z, weights, responses] } = self;
        let (beta, zero) = (if TERMS > 0 { &beta[..TERMS] } else { beta }, Lanes::splat(simd, 0.0));
        let (mut total, mut gradient, mut moments) =
            (zero, [zero; MAX_TERMS], [zero; 2 * MAX_TERMS]);
        let (gradient, moments) = (&mut gradient[..beta.len()], &mut moments[..2 * beta.len() - 1]);
        for start in (0..z.len()).step_by(Lanes::<S>::COUNT) {
            let z = Lanes::load(simd, &z[start..]);
            let mut link = zero;
            for &coefficient in beta.iter().rev() {
                link = link.mul_add(z, zero.all(coefficient));
            }
            let mut terms = family.terms(
                link,
                Lanes::load(simd, &weights[start..]),
                Lanes::load(simd, &responses[start..]),
            );
            if VALUE {
                total += terms.value;
            }
            for sum in gradient.iter_mut() {
                *sum += terms.slope;
                terms.slope *= z;
            }
            for sum in moments.iter_mut() {
                *sum += terms.curvature;
                terms.curvature *= z;
            }
        }
        let mut sums =
            Sums { value: total.sum(), gradient: [0.0; MAX_TERMS], moments: [0.0; 2 * MAX_TERMS] };
        for (out, sum) in sums.gradient.iter_mut().zip(gradient) {
            *out = sum.sum();
        }
        for (out, sum) in sums.moments.iter_mut().zip(moments) {
            *out = sum.sum();
        }
        sums
    }
}
