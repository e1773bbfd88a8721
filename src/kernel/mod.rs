//! The kernels, and the constants that selectors derive from them.

pub(crate) mod constants;

use rand::Rng;

use crate::declare::named_enum;
use crate::error::{Result, positive};
use crate::numeric::falling_factorial;
use crate::numeric::simd::{Lanes, Simd};

named_enum! {
    /// How weight falls off with the distance u from a point, in bandwidths.
    ///
    /// The bandwidth is the half-width of a compact kernel, which is zero for |u| ≥ 1, and the
    /// standard deviation of the Gaussian.
    Kernel, "kernel" {
        /// 1 − u².
        Epanechnikov = "epanechnikov",
        /// (1 − u²)².
        Biweight = "biweight",
        /// (1 − u²)³.
        Triweight = "triweight",
        /// (1 − |u|³)³, the kernel of loess.
        Tricube = "tricube",
        /// 1 − |u|.
        Triangular = "triangular",
        /// 1.
        Uniform = "uniform" | "rectangular",
        /// exp(−u²/2).
        Gaussian = "gaussian" | "normal",
    }
}

/// A compact kernel, written as (1 − |u|^inner)^outer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Powers {
    pub inner: usize,
    pub outer: usize,
}

impl Powers {
    pub fn degree(self) -> usize {
        self.inner * self.outer
    }

    /// Whether the kernel is a different polynomial on each side of zero.
    pub fn is_split(self) -> bool {
        self.inner % 2 == 1
    }
}

impl Kernel {
    /// `None` for the Gaussian.
    #[inline(always)]
    pub(crate) fn powers(self) -> Option<Powers> {
        let (inner, outer) = match self {
            Self::Epanechnikov => (2, 1),
            Self::Biweight => (2, 2),
            Self::Triweight => (2, 3),
            Self::Tricube => (3, 3),
            Self::Triangular => (1, 1),
            Self::Uniform => (0, 0),
            Self::Gaussian => return None,
        };
        Some(Powers { inner, outer })
    }

    /// The bandwidth that smooths as much as an Epanechnikov kernel's of 1.
    pub(crate) fn against_epanechnikov(self) -> f64 {
        self.canonical_width() / Self::Epanechnikov.canonical_width()
    }

    /// The same for a local polynomial of this degree. An even one does as the next odd one.
    pub(crate) fn against_epanechnikov_at(self, degree: usize) -> f64 {
        let odd = (degree | 1).min(constants::MAX_DEGREE - 1);
        let [own, usual] =
            [self, Self::Epanechnikov].map(|it| it.equivalent(0, odd).plug_in_constant());
        own / usual
    }

    /// The narrowest bandwidth that smooths away a wave of this length.
    pub(crate) fn blind_to(self, length: f64) -> f64 {
        /// The first zero of the Epanechnikov kernel's Fourier transform.
        const BLIND: f64 = 0.7151;
        BLIND * length * self.against_epanechnikov()
    }

    /// The u at which it has fallen to e^(−`depth`), or ends.
    pub(crate) fn reach(self, depth: f64) -> f64 {
        if self == Self::Gaussian { (2.0 * depth).sqrt() } else { 1.0 }
    }

    /// K(u)/K(0).
    pub(crate) fn shape(self, u: f64) -> f64 {
        match self.powers() {
            None => (-0.5 * u * u).exp(),
            Some(_) if u.abs() >= 1.0 => 0.0,
            Some(powers) => (1.0 - u.abs().powi(powers.inner as i32)).powi(powers.outer as i32),
        }
    }

    /// The integral of the kernel's density up to u.
    pub(crate) fn distribution(self, u: f64) -> f64 {
        let Some(Powers { inner, outer }) = self.powers() else {
            return libm::erfc(-u * std::f64::consts::FRAC_1_SQRT_2) / 2.0;
        };
        let u = u.clamp(-1.0, 1.0);
        let (step, mut term, mut sum) = (-u.abs().powi(inner as i32), u, u);
        for power in 1..=outer {
            term *= step * (outer + 1 - power) as f64 / power as f64;
            sum += term / (inner * power + 1) as f64;
        }
        0.5 + sum / self.area()
    }

    /// How many derivatives the kernel has, if one may jump.
    pub(crate) fn smoothness(self) -> usize {
        self.powers().map_or(usize::MAX, |powers| powers.outer)
    }

    /// A derivative of the kernel's density. Compact kernels are not cut off.
    pub(crate) fn derivative(self, u: f64, order: usize) -> f64 {
        let Some(Powers { inner, outer }) = self.powers() else {
            let step = |(last, own): (f64, f64), k: usize| (own, -u * own - k as f64 * last);
            return (0..order).fold((0.0, self.density(u)), step).1;
        };
        let (mut factor, mut sum) = (1.0, 0.0);
        for power in 0..=outer {
            if let Some(left) = (inner * power).checked_sub(order) {
                sum += factor * falling_factorial(inner * power, order) * u.abs().powi(left as i32);
            }
            factor *= -((outer - power) as f64) / (power + 1) as f64;
        }
        sum * u.signum().powi(order as i32) / self.area()
    }

    /// A random u with the kernel's density.
    pub(crate) fn draw(self, random: &mut impl Rng) -> f64 {
        // Rejection from a range beyond which even the Gaussian is below the generator's resolution.
        let reach = if self == Self::Gaussian { 8.6 } else { 1.0 };
        loop {
            let u = random.random_range(-reach..reach);
            if random.random::<f64>() < self.shape(u) {
                return u;
            }
        }
    }

    /// `inner_shape`, but never negative, and for the Gaussian relative to its value at `nearest`,
    /// so that a window far from all the data keeps its digits.
    #[inline(always)]
    pub(crate) fn relative_shape<S: Simd>(self, u: Lanes<S>, nearest: Lanes<S>) -> Lanes<S> {
        match self {
            Self::Gaussian => ((nearest - u) * (nearest + u) * 0.5).min(u.all(30.0)).exp(),
            _ => self.inner_shape(u).max(u.all(0.0)),
        }
    }

    /// K(u)/K(0) in each lane. Compact kernels are not cut off: the caller knows its window.
    #[inline(always)]
    pub(crate) fn inner_shape<S: Simd>(self, u: Lanes<S>) -> Lanes<S> {
        let one = u.all(1.0);
        let parabola = (-u).mul_add(u, one);
        match self {
            Self::Epanechnikov => parabola,
            Self::Biweight => parabola * parabola,
            Self::Triweight => parabola * parabola * parabola,
            Self::Tricube => (-u * u).mul_add(u.abs(), one).powi(3),
            Self::Triangular => one - u.abs(),
            Self::Uniform => one,
            Self::Gaussian => (u * u * -0.5).exp(),
        }
    }
}

/// The bandwidth with which kernel `to` smooths as much as `from` does with `bandwidth`.
///
/// This is the ratio of the kernels' canonical bandwidths (∫K²/μ₂²)^(1/5), which carries an optimal
/// bandwidth over exactly for densities and for local constant and linear fits.
///
/// ```
/// use bandwise::{Kernel, convert_bandwidth};
///
/// let half_width = convert_bandwidth(1.0, Kernel::Gaussian, Kernel::Epanechnikov)?;
/// assert!((half_width - 2.2138).abs() < 1e-4);
/// # Ok::<(), bandwise::Error>(())
/// ```
///
/// # Errors
///
/// If `bandwidth` is not positive and finite.
pub fn convert_bandwidth(bandwidth: f64, from: Kernel, to: Kernel) -> Result<f64> {
    Ok(positive("the bandwidth", bandwidth)? * (to.canonical_width() / from.canonical_width()))
}
