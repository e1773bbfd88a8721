//! The fit at one position after another: the vectorised, threaded loop over pairs.
//!
//! Each column's powers are replaced by its orthogonal polynomials under the window's own weights,
//! which keeps the normal equations well conditioned at high degrees.

use std::ops::Range;

use super::bandwidths::Study;
use super::basis::{CANCELLED, LEAST_VARIANCE, RANK_TOLERANCE, Term};
use super::weighting::Weighting;
use crate::data::family::{Family, Fitting};
use crate::numeric::cholesky::{Cholesky, dot};
use crate::numeric::newton::{Concave, maximize};
use crate::numeric::simd::{self, Lanes, MAX_LANES, Simd, WithSimd};
use crate::parallel;

/// Normal equations that magnify rounding errors more than this get a second step, from their residuals.
const SHAKY: f64 = 1e8;
/// The pairs in one task.
const PAIRS_PER_TASK: usize = 1 << 16;

/// Where to fit.
#[derive(Clone, Copy)]
pub(super) enum Targets<'a> {
    /// At each of the weighting's rows.
    Rows,
    /// Likewise, but without that row.
    LeftOut,
    /// At positions, one after another, each with a value for every column.
    Given(&'a [f64]),
}

/// What to compute beyond the fit and its leverage.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Nothing,
    SettingSlopes,
    PositionSlopes,
    Influence,
}

#[derive(Default)]
pub(super) struct Outcome<'a> {
    pub link: f64,
    /// For `Targets::Rows`.
    pub leverage: f64,
    /// For each column, in the logarithm of its setting or in its position.
    pub link_slopes: &'a [f64],
    pub leverage_slopes: &'a [f64],
    /// The link's change per unit of noise in each row, from `first_place` on.
    pub influence: &'a [f64],
    pub first_place: usize,
}

pub(super) struct Model<'a> {
    pub study: Study<'a>,
    pub terms: &'a [Term],
    pub weighting: Weighting,
}

impl<'a> Model<'a> {
    pub fn new(study: Study<'a>, terms: &'a [Term], settings: &[f64]) -> Self {
        Self { study, terms, weighting: Weighting::new(study, settings, study.kernel_order(terms)) }
    }

    pub fn on_rows(
        study: Study<'a>,
        terms: &'a [Term],
        settings: &[f64],
        rows: Vec<usize>,
    ) -> Self {
        Self {
            study,
            terms,
            weighting: Weighting::on_rows(study, settings, study.kernel_order(terms), rows),
        }
    }

    /// Gives `sink` the outcome at each of a task's targets, with its index.
    pub fn run(
        &self,
        targets: Targets<'_>,
        wanted: Wanted,
        task: &[usize],
        mut sink: impl FnMut(usize, &Outcome<'_>),
    ) {
        simd::dispatch(Job { model: self, targets, wanted, task, sink: &mut sink });
    }

    pub fn targets_in_task(&self) -> usize {
        (PAIRS_PER_TASK / self.study.table.len()).max(32).next_multiple_of(MAX_LANES)
    }

    /// Folds the outcome at each target, with its index, into one value for each task.
    pub fn fold<T: Default + Send>(
        &self,
        targets: Targets<'_>,
        wanted: Wanted,
        fold: impl Fn(&mut T, usize, &Outcome<'_>) + Sync,
    ) -> Vec<T> {
        let table = self.study.table;
        let count = if let Targets::Given(at) = targets {
            at.len() / table.columns.len()
        } else {
            table.len()
        };
        parallel::map((0..count).collect::<Vec<_>>().chunks(self.targets_in_task()), |task| {
            let mut total = T::default();
            self.run(targets, wanted, task, |target, outcome| fold(&mut total, target, outcome));
            total
        })
    }
}

struct Job<'a> {
    model: &'a Model<'a>,
    targets: Targets<'a>,
    wanted: Wanted,
    task: &'a [usize],
    sink: &'a mut dyn FnMut(usize, &Outcome<'_>),
}

impl WithSimd for Job<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { model, targets, wanted, task, sink } = self;
        let (weighting, columns) = (&model.weighting, model.study.table.columns.len());
        let mut window = Window::new(simd, model);
        let (mut link_slopes, mut leverage_slopes) = (vec![0.0; columns], vec![0.0; columns]);
        for &target in task {
            window.at.clear();
            match targets {
                Targets::Given(at) => {
                    window.at.extend_from_slice(&at[target * columns..][..columns])
                }
                _ => window.at.extend(weighting.factors.iter().map(|factor| factor.x[target])),
            }
            window.fit(matches!(targets, Targets::LeftOut).then_some(target), wanted);
            let own = matches!(targets, Targets::Rows).then(|| target - window.places.start);
            let information = match model.study.options.family.fitting() {
                Fitting::LeastSquares => &window.weights,
                Fitting::Likelihood(_) => &window.curvature,
            };
            let leverage =
                own.map_or(0.0, |own| information[own] * dot(&window.dual, &window.values));
            match wanted {
                Wanted::Nothing => {}
                Wanted::SettingSlopes => {
                    window.setting_slopes(own, &mut link_slopes, &mut leverage_slopes)
                }
                Wanted::PositionSlopes => window.position_slopes(&mut link_slopes),
                Wanted::Influence => window.influence(),
            }
            let (link, first_place) = (dot(&window.beta, &window.values), window.places.start);
            let influence = &window.scratch[..window.places.len()];
            sink(
                target,
                &Outcome {
                    link,
                    leverage,
                    link_slopes: &link_slopes,
                    leverage_slopes: &leverage_slopes,
                    influence,
                    first_place,
                },
            );
        }
    }
}

/// One position's fit. The long vectors have a value for each of `places`.
struct Window<'a, S: Simd> {
    simd: S,
    model: &'a Model<'a>,
    overall_mean: f64,
    at: Vec<f64>,
    per_widths: Vec<f64>,
    places: Range<usize>,
    weights: Vec<f64>,
    responses: Vec<f64>,
    /// The derivatives of each row's weighted log-likelihood in η, the second with its sign changed.
    slope: Vec<f64>,
    curvature: Vec<f64>,
    scratch: Vec<f64>,
    /// Each term at the rows, and at the position.
    basis: Vec<Vec<f64>>,
    values: Vec<f64>,
    /// For each `Term::Next`, what its recurrence subtracts from z and divides by.
    recurrences: Vec<(f64, f64)>,
    gram: Vec<f64>,
    factor: Cholesky,
    beta: Vec<f64>,
    /// The inverse of the information, times `values`.
    dual: Vec<f64>,
}

impl<'a, S: Simd> Window<'a, S> {
    #[inline(always)]
    fn new(simd: S, model: &'a Model<'a>) -> Self {
        let (long, terms) = (vec![1.0; model.weighting.y.len()], model.terms.len());
        let [weights, responses, slope, curvature, scratch] = std::array::from_fn(|_| long.clone());
        Self {
            simd,
            model,
            overall_mean: match model.study.options.family.fitting() {
                Fitting::LeastSquares => 0.0,
                Fitting::Likelihood(_) => model.study.table.mean(),
            },
            at: Vec::new(),
            per_widths: Vec::new(),
            places: 0..0,
            weights,
            responses,
            slope,
            curvature,
            scratch,
            basis: vec![long; terms],
            values: vec![1.0; terms],
            recurrences: vec![(0.0, 0.0); terms],
            gram: vec![0.0; terms * terms],
            factor: match model.study.options.family.fitting() {
                Fitting::LeastSquares if !model.study.options.older_rules => {
                    Cholesky::wary(CANCELLED)
                }
                _ => Cholesky::default(),
            },
            beta: vec![0.0; terms],
            dual: Vec::new(),
        }
    }

    #[inline(always)]
    fn fit(&mut self, left_out: Option<usize>, wanted: Wanted) {
        let (simd, Model { study, weighting, .. }) = (self.simd, self.model);
        weighting.per_widths(&self.at, &mut self.per_widths);
        self.places = weighting.weigh(
            simd,
            &self.at,
            &mut self.per_widths,
            left_out,
            &mut self.weights,
            &mut self.scratch,
        );
        let len = self.places.len();
        Lanes::multiply(
            simd,
            &self.weights[..len],
            &weighting.y[self.places.clone()],
            &mut self.responses,
        );
        self.build_basis();
        let mut beta = std::mem::take(&mut self.beta);
        beta.fill(0.0);
        match study.options.family.fitting() {
            Fitting::LeastSquares => self.solve(&mut beta, left_out, wanted),
            Fitting::Likelihood(family) => self.maximise(&mut beta, family),
        }
        self.beta = beta;
        self.dual.clone_from(&self.values);
        self.factor.solve(&mut self.dual);
    }

    #[inline(always)]
    fn solve(&mut self, beta: &mut [f64], left_out: Option<usize>, wanted: Wanted) {
        // At zero, the derivatives are the responses and the weights.
        self.exchange();
        self.step(beta);
        self.exchange();
        if self.factor.magnification() > SHAKY {
            let mut correction = beta.to_vec();
            self.value(beta);
            self.step(&mut correction);
            beta.iter_mut().zip(correction).for_each(|(own, correction)| *own += correction);
        }
        if wanted == Wanted::SettingSlopes && left_out.is_some() && self.basis.len() == 1 {
            // The commonest search needs nothing but the weighted residuals.
            let rows = Lanes::each(self.simd, &self.responses[..self.places.len()])
                .zip(Lanes::each(self.simd, &self.weights));
            for ((response, weight), slope) in
                rows.zip(self.slope.chunks_exact_mut(Lanes::<S>::COUNT))
            {
                (response - weight * beta[0]).store(slope);
            }
        } else if wanted != Wanted::Nothing {
            self.value(beta);
        }
    }

    #[inline(always)]
    fn exchange(&mut self) {
        std::mem::swap(&mut self.slope, &mut self.responses);
        std::mem::swap(&mut self.curvature, &mut self.weights);
    }

    #[inline(always)]
    fn build_basis(&mut self) {
        let (simd, len, lanes) = (self.simd, self.places.len(), Lanes::<S>::COUNT);
        let (weights, zero) = (&self.weights[..len], Lanes::splat(simd, 0.0));
        let mut total = zero;
        for weight in Lanes::each(simd, if self.basis.len() > 1 { weights } else { &[] }) {
            total += weight.abs();
        }
        let total = total.sum();
        for (index, &term) in self.model.terms.iter().enumerate().skip(1) {
            let (earlier, rest) = self.basis.split_at_mut(index);
            let own = &mut rest[0][..len];
            let Term::Next { column, last, before } = term else {
                if let Term::Product(a, b) = term {
                    Lanes::multiply(simd, &earlier[a][..len], &earlier[b], own);
                    self.values[index] = self.values[a] * self.values[b];
                }
                continue;
            };
            let (x, at) =
                (&self.model.weighting.factors[column].x[self.places.clone()], self.at[column]);
            let rows = || {
                Lanes::each(simd, x)
                    .zip(Lanes::each(simd, weights))
                    .zip(Lanes::each(simd, &earlier[last]))
            };
            let mut centre = zero;
            for ((x, weight), last) in rows() {
                centre = (weight.abs() * last * last).mul_add(x - at, centre);
            }
            let (centre, previous_norm, mut square) =
                (centre.sum() / total, self.recurrences[last].1, zero);
            for ((((x, weight), last), before), out) in
                rows().zip(Lanes::each(simd, &earlier[before])).zip(own.chunks_exact_mut(lanes))
            {
                let value = zero
                    .less_than(weight.abs())
                    .keep((x - at - centre).mul_add(last, before * -previous_norm));
                square = (weight.abs() * value).mul_add(value, square);
                value.store(out);
            }
            let variance = square.sum() / total;
            let is_sound = variance
                > LEAST_VARIANCE * (self.per_widths[column].max(1.0).powi(-2) + centre * centre)
                && (last == 0 || previous_norm > 0.0);
            let (norm, per_norm) =
                if is_sound { (variance.sqrt(), variance.sqrt().recip()) } else { (0.0, 0.0) };
            for out in own.chunks_exact_mut(lanes) {
                (Lanes::load(simd, out) * per_norm).store(out);
            }
            self.recurrences[index] = (centre, norm);
            self.values[index] =
                (-centre * self.values[last] - previous_norm * self.values[before]) * per_norm;
        }
    }

    /// Puts the polynomial with these coefficients into `out`.
    #[inline(always)]
    fn combine(simd: S, basis: &[Vec<f64>], coefficients: &[f64], out: &mut [f64]) {
        out.fill(coefficients[0]);
        for (term, &coefficient) in basis.iter().zip(coefficients).skip(1) {
            for (out, term) in out.chunks_exact_mut(Lanes::<S>::COUNT).zip(Lanes::each(simd, term))
            {
                term.mul_add(term.all(coefficient), Lanes::load(simd, out)).store(out);
            }
        }
    }

    #[inline(always)]
    fn maximise(&mut self, beta: &mut [f64], family: Family) {
        let (simd, len) = (self.simd, self.places.len());
        let total = Lanes::dot(simd, &self.weights[..len], &self.basis[0]);
        let anchor = family.anchor(
            Lanes::dot(simd, &self.responses[..len], &self.basis[0]) / total,
            self.overall_mean,
        );
        family.shrink(&mut self.responses[..len], &self.weights, anchor);
        beta[0] = family.link(anchor);
        let [mut step, mut trial] = [beta.to_vec(), beta.to_vec()];
        maximize(self, [beta, &mut step, &mut trial]);
    }

    /// Turns `slope` into each row's effect on the link, and `curvature` into that on λ, both per
    /// unit of the row's ln weight.
    #[inline(always)]
    fn sensitivities(&mut self, with_leverage: bool) {
        let (simd, len, lanes) = (self.simd, self.places.len(), Lanes::<S>::COUNT);
        Self::combine(simd, &self.basis, &self.dual, &mut self.scratch[..len]);
        let outs = self.slope.chunks_exact_mut(lanes).zip(self.curvature.chunks_exact_mut(lanes));
        for (dual, (slope, curvature)) in Lanes::each(simd, &self.scratch[..len]).zip(outs) {
            (Lanes::load(simd, slope) * dual).store(slope);
            if with_leverage {
                (-Lanes::load(simd, curvature) * dual * dual).store(curvature);
            }
        }
    }

    #[inline(always)]
    fn setting_slopes(&mut self, own: Option<usize>, link: &mut [f64], leverage: &mut [f64]) {
        let own = own.map(|own| (own, self.curvature[own]));
        self.sensitivities(own.is_some());
        let (simd, out) = (self.simd, &mut self.scratch[..self.places.len()]);
        for column in 0..link.len() {
            if own.is_none()
                && let Some(slope) = self.model.weighting.quick_slope(
                    simd,
                    column,
                    self.at[column],
                    &self.places,
                    &self.slope,
                )
            {
                link[column] = slope;
                continue;
            }
            self.model.weighting.slopes(
                simd,
                column,
                self.at[column],
                self.per_widths[column],
                &self.places,
                false,
                out,
            );
            link[column] = Lanes::dot(simd, out, &self.slope);
            if let Some((place, weight)) = own {
                leverage[column] = weight
                    * (dot(&self.dual, &self.values) * out[place]
                        + Lanes::dot(simd, out, &self.curvature));
            }
        }
    }

    /// The local polynomial's slope in each continuous column that it has, and else the fit's own.
    #[inline(always)]
    fn position_slopes(&mut self, slopes: &mut [f64]) {
        self.sensitivities(false);
        for column in self.model.study.table.continuous() {
            let (mut derivatives, mut is_in_basis) = (vec![0.0; self.values.len()], false);
            for (index, &term) in self.model.terms.iter().enumerate() {
                derivatives[index] = match term {
                    Term::Next { column: own, last, before }
                        if own == column && self.recurrences[index].1 > 0.0 =>
                    {
                        let (centre, norm) = self.recurrences[index];
                        is_in_basis = true;
                        (self.values[last]
                            - centre * derivatives[last]
                            - self.recurrences[last].1 * derivatives[before])
                            / norm
                    }
                    Term::Product(a, b) => {
                        derivatives[a] * self.values[b] + self.values[a] * derivatives[b]
                    }
                    _ => 0.0,
                };
            }
            slopes[column] = dot(&derivatives, &self.beta);
            if !is_in_basis {
                let out = &mut self.scratch[..self.places.len()];
                self.model.weighting.slopes(
                    self.simd,
                    column,
                    self.at[column],
                    self.per_widths[column],
                    &self.places,
                    true,
                    out,
                );
                slopes[column] = Lanes::dot(self.simd, out, &self.slope);
            }
        }
    }

    /// Puts each row's influence into `scratch`.
    #[inline(always)]
    fn influence(&mut self) {
        let (family, len) = (self.model.study.options.family, self.places.len());
        Self::combine(self.simd, &self.basis, &self.dual, &mut self.scratch[..len]);
        for ((out, weight), curvature) in
            self.scratch[..len].iter_mut().zip(&self.weights).zip(&self.curvature)
        {
            *out *= if matches!(family, Family::Binomial | Family::Poisson) {
                (weight * curvature).sqrt()
            } else {
                *weight
            };
        }
    }
}

impl<S: Simd> Concave for Window<'_, S> {
    const MAX_STEPS: usize = 200;
    const LEAST_SHARE: f64 = 1e-9;

    /// The last step is left, so that the derivatives are those of the result.
    #[inline(always)]
    fn converged(&self) -> f64 {
        1e-15
    }

    #[inline(always)]
    fn value(&mut self, beta: &[f64]) -> f64 {
        let (simd, len, lanes, family) =
            (self.simd, self.places.len(), Lanes::<S>::COUNT, self.model.study.options.family);
        Self::combine(simd, &self.basis, beta, &mut self.scratch[..len]);
        let rows = Lanes::each(simd, &self.scratch[..len])
            .zip(Lanes::each(simd, &self.weights))
            .zip(Lanes::each(simd, &self.responses));
        let mut total = Lanes::splat(simd, 0.0);
        for ((((link, weight), response), slope), curvature) in
            rows.zip(self.slope.chunks_exact_mut(lanes)).zip(self.curvature.chunks_exact_mut(lanes))
        {
            let terms = family.terms(link, weight, response);
            total += terms.value;
            terms.slope.store(slope);
            terms.curvature.store(curvature);
        }
        total.sum()
    }

    #[inline(always)]
    fn step(&mut self, step: &mut [f64]) -> f64 {
        let (simd, len, size) = (self.simd, self.places.len(), self.basis.len());
        let mut gradient = Vec::with_capacity(size);
        for (row, term) in self.basis.iter().enumerate() {
            gradient.push(Lanes::dot(simd, &self.slope[..len], term));
            if row > 0 {
                Lanes::multiply(simd, &self.curvature[..len], term, &mut self.scratch);
            }
            let weighted = &if row > 0 { &self.scratch } else { &self.curvature }[..len];
            for (column, other) in self.basis[..=row].iter().enumerate() {
                self.gram[row * size + column] = Lanes::dot(simd, weighted, other);
            }
        }
        let (gram, is_indefinite) =
            (&self.gram, self.model.study.kernel_order(self.model.terms) > 2);
        self.factor.factor_with(size, RANK_TOLERANCE, is_indefinite, |row, column| {
            gram[row * size + column]
        });
        step.copy_from_slice(&gradient);
        self.factor.solve(step);
        dot(step, &gradient)
    }

    #[inline(always)]
    fn curvature(&self) -> f64 {
        self.gram[0]
    }
}
