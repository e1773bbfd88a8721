//! Integrals of kernels, computed on first use. `docs/formulas.md` defines them.

use std::sync::OnceLock;

use super::Kernel;
use crate::numeric::quadrature::{integrate, rule};
use crate::numeric::{factorial, linspace};
use crate::parallel::Memo;

/// The highest degree of a local polynomial.
pub(crate) const MAX_DEGREE: usize = 12;
const KERNELS: usize = Kernel::ALL.len();

/// Properties of the kernel K* that a fit of some degree p applies to estimate coefficient v.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Equivalent {
    derivative: f64,
    degree: usize,
    /// ∫K*².
    pub roughness: f64,
    /// ∫u^(p+1) K*, which is zero unless p − v is odd.
    pub bias: f64,
    /// The mean square of what a fit of degree p leaves of u^(p+1).
    unexplained: f64,
    /// K*(0).
    pub peak: f64,
    /// ‖K*′‖/‖K*‖, by a short step, as some kernels jump.
    pub wiggle: f64,
    /// The coefficients of 1, u², u⁴ and u⁶ in K*/K.
    even_terms: [f64; 4],
}

impl Kernel {
    /// The ends of the pieces on which the kernel is smooth, and beyond which it is nothing.
    fn breaks(self) -> Vec<f64> {
        if self == Self::Gaussian { linspace(-15.0, 15.0, 7) } else { vec![-1.0, 0.0, 1.0] }
    }

    /// The breaks together with their images under `map`.
    fn joined_breaks(self, map: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut all: Vec<f64> = self.breaks().into_iter().flat_map(|u| [u, map(u)]).collect();
        all.sort_by(f64::total_cmp);
        all.dedup();
        all
    }

    /// The integral of `shape`.
    pub(crate) fn area(self) -> f64 {
        static AREAS: [OnceLock<f64>; KERNELS] = [const { OnceLock::new() }; KERNELS];
        *AREAS[self as usize].get_or_find(|| integrate(&self.breaks(), |u| self.shape(u)))
    }

    /// K(u), which integrates to 1.
    pub(crate) fn density(self, u: f64) -> f64 {
        self.shape(u) / self.area()
    }

    /// μ₂.
    pub(crate) fn variance(self) -> f64 {
        self.equivalent(0, 1).bias
    }

    /// (∫K²/μ₂²)^(1/5).
    pub(crate) fn canonical_width(self) -> f64 {
        self.equivalent(0, 1).plug_in_constant()
    }

    pub(crate) fn equivalent(self, derivative: usize, degree: usize) -> Equivalent {
        const SIDE: usize = MAX_DEGREE + 1;
        static CACHE: [OnceLock<Equivalent>; KERNELS * SIDE * SIDE] =
            [const { OnceLock::new() }; KERNELS * SIDE * SIDE];
        *CACHE[(self as usize * SIDE + degree) * SIDE + derivative]
            .get_or_find(|| Equivalent::new(self, derivative, degree))
    }

    /// The polynomial in u² that turns this kernel into one of order 4, 6 or 8.
    pub(crate) fn order_multiplier(self, order: usize) -> Vec<f64> {
        self.equivalent(0, order - 2).even_terms[..order / 2].to_vec()
    }

    /// The constant of the residual squares criterion, adj(v, p).
    pub(crate) fn rsc_adjustment(self, derivative: usize, degree: usize) -> f64 {
        let (wanted, level) = (self.equivalent(derivative, degree), self.equivalent(0, degree));
        wanted.root(2.0 * wanted.balance() * wanted.unexplained / level.roughness)
    }

    /// C₂, the constant of the pilot bandwidth for θ₂₂, which depends on the sign of θ₂₄.
    pub(crate) fn curvature_pilot_constant(self, theta_24: f64) -> f64 {
        let second = self.equivalent(2, 3);
        let multiple = if theta_24 < 0.0 { 12.0 } else { 30.0 };
        (multiple * 4.0 * second.roughness / (2.0 * second.bias)).powf(1.0 / 7.0)
    }

    /// C₃, the constant of the pilot bandwidth for σ².
    pub(crate) fn variance_pilot_constant(self) -> f64 {
        static CACHE: [OnceLock<f64>; KERNELS] = [const { OnceLock::new() }; KERNELS];
        *CACHE[self as usize].get_or_find(|| {
            let convolution = |t: f64| {
                let pieces = self.joined_breaks(|u| t - u);
                integrate(&pieces, |u| self.density(u) * self.density(t - u))
            };
            let pieces = self.joined_breaks(|u| 2.0 * u);
            let twiced = integrate(&pieces, |t| (convolution(t) - 2.0 * self.density(t)).powi(2));
            (4.0 * twiced / self.variance().powi(4)).powf(1.0 / 9.0)
        })
    }
}

impl Equivalent {
    /// Works in the kernel's orthogonal polynomials: its moment matrix is too ill-conditioned.
    fn new(kernel: Kernel, derivative: usize, degree: usize) -> Self {
        let nodes: Vec<(f64, f64)> = rule(&kernel.breaks()).collect();
        let mean = |function: &dyn Fn(f64) -> f64| -> f64 {
            nodes.iter().map(|&(u, weight)| weight * kernel.density(u) * function(u)).sum()
        };
        let value =
            |terms: &[f64], u: f64| terms.iter().rev().fold(0.0, |sum, term| sum * u + term);
        let mut previous = vec![0.0; degree + 2];
        let mut current = previous.clone();
        let mut multiplier = previous.clone();
        current[0] = 1.0;
        let (mut previous_norm, mut norm) = (1.0, 1.0);
        for _ in 0..=degree {
            let mut next = current.clone();
            next.rotate_right(1);
            for power in 0..next.len() {
                multiplier[power] += current[power] * current[derivative] / norm;
                next[power] -= norm / previous_norm * previous[power];
            }
            (previous, current, previous_norm) = (current, next, norm);
            norm = mean(&|u| value(&current, u).powi(2));
        }
        const STEP: f64 = 0.01;
        let star = |u: f64| kernel.density(u) * value(&multiplier, u);
        let roughness = mean(&|u| kernel.density(u) * value(&multiplier, u).powi(2));
        let change =
            integrate(&kernel.joined_breaks(|u| u - STEP), |u| (star(u + STEP) - star(u)).powi(2));
        Self {
            derivative: derivative as f64,
            degree,
            roughness,
            peak: star(0.0),
            even_terms: [0, 2, 4, 6].map(|power| multiplier.get(power).copied().unwrap_or(0.0)),
            wiggle: (change / roughness).sqrt() / STEP,
            // The next polynomial is u^(p+1) less its own fit.
            bias: -current[derivative],
            unexplained: norm,
        }
    }

    fn balance(&self) -> f64 {
        let order = (self.degree + 1) as f64 - self.derivative;
        (2.0 * self.derivative + 1.0) * self.roughness / (2.0 * order * self.bias.powi(2))
    }

    /// The (2p + 3)-th root, the rate of every optimal bandwidth.
    pub fn root(&self, value: f64) -> f64 {
        value.powf(1.0 / (2 * self.degree + 3) as f64)
    }

    /// C(v, p).
    pub fn plug_in_constant(&self) -> f64 {
        self.root(factorial(self.degree + 1).powi(2) * self.balance())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constants_match_the_published_table() {
        let root_pi = std::f64::consts::PI.sqrt();
        let table = [
            (
                Kernel::Epanechnikov,
                [15.0, 315.0, 1575.0 / 2.0],
                [3.2431, 2.2746, 2.8925, 0.8941, 0.7776, 2.3429],
            ),
            (
                Kernel::Biweight,
                [35.0, 8505.0 / 13.0, 42525.0 / 26.0],
                [3.6333, 2.5859, 3.2080, 0.9221, 0.7861, 2.7721],
            ),
            (
                Kernel::Gaussian,
                [0.5 / root_pi, 0.375 / root_pi, 0.9375 / root_pi],
                [1.1602, 0.8844, 1.0063, 1.0, 0.8291, 1.0555],
            ),
        ];
        for (kernel, closed_forms, rounded) in table {
            let plug = |v, p| kernel.equivalent(v, p).plug_in_constant();
            let pilot = |sign| kernel.curvature_pilot_constant(sign).powi(7);
            for (ours, exact) in
                [plug(0, 1).powi(5), pilot(-1.0), pilot(1.0)].iter().zip(closed_forms)
            {
                assert!((ours / exact - 1.0).abs() < 1e-12, "{kernel}: {ours} is not {exact}");
            }
            let ours = [
                plug(0, 3),
                plug(1, 2),
                plug(2, 3),
                kernel.rsc_adjustment(0, 1),
                kernel.rsc_adjustment(2, 3),
                kernel.variance_pilot_constant(),
            ];
            for (ours, published) in ours.iter().zip(rounded) {
                assert!((ours - published).abs() < 6e-5, "{kernel}: {ours} is not {published}");
            }
        }
    }
}
