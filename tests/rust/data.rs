//! Seeded samples, and measures of difference.

use bandwise::{Kernel, Smooth, Smoother};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

pub const KERNELS: [Kernel; 7] = [
    Kernel::Epanechnikov,
    Kernel::Biweight,
    Kernel::Triweight,
    Kernel::Tricube,
    Kernel::Triangular,
    Kernel::Uniform,
    Kernel::Gaussian,
];

pub struct Random(Pcg64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Pcg64::seed_from_u64(seed))
    }

    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.uniform()).ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }
}

/// A distribution of x.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Design {
    Even,
    Tied,
    Lognormal,
    Clumps,
    FarPoint,
    Jittered,
}

impl Design {
    pub const ALL: [Self; 6] =
        [Self::Even, Self::Tied, Self::Lognormal, Self::Clumps, Self::FarPoint, Self::Jittered];

    fn draw(self, row: usize, random: &mut Random) -> f64 {
        match self {
            Self::FarPoint if row == 0 => 80.0,
            Self::Even | Self::FarPoint => 3.0 * random.uniform(),
            Self::Tied => (384.0 * random.uniform()).floor() / 128.0,
            Self::Lognormal => random.normal().exp(),
            Self::Clumps => random.uniform() + 3.0 * (row % 2) as f64,
            Self::Jittered => (row % 5) as f64 + 1e-7 * random.uniform(),
        }
    }
}

pub fn curve(x: f64) -> f64 {
    (2.0 * x).sin()
}

#[derive(Clone, Debug)]
pub struct Data {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub w: Vec<f64>,
}

impl Data {
    /// Unsorted rows of `curve` plus noise of deviation 0.2, with equal weights.
    pub fn new(design: Design, len: usize, seed: u64) -> Self {
        let mut random = Random::new(seed);
        let x: Vec<f64> = (0..len).map(|row| design.draw(row, &mut random)).collect();
        let y = x.iter().map(|&x| curve(x) + 0.2 * random.normal()).collect();
        Self { x, y, w: vec![1.0; len] }
    }

    pub fn weighted(self) -> Self {
        let mut random = Random::new(99);
        Self { w: self.w.iter().map(|_| random.normal().exp()).collect(), ..self }
    }

    pub fn fit(&self, smoother: &Smoother) -> Smooth {
        smoother.fit_weighted(&self.x, &self.y, &self.w).unwrap()
    }

    /// A row's weight over the mean weight.
    pub fn relative_weight(&self, row: usize) -> f64 {
        self.w[row] * self.w.len() as f64 / self.w.iter().sum::<f64>()
    }
}

pub fn smoother(kernel: Kernel, degree: usize, width: f64) -> Smoother {
    Smoother::new().kernel(kernel).degree(degree).bandwidth(width)
}

pub fn mapped(values: &[f64], function: impl Fn(f64) -> f64) -> Vec<f64> {
    values.iter().copied().map(function).collect()
}

/// The largest magnitude, which is infinite if any value is NaN.
///
/// It panics if there are no values, as a comparison of nothing would pass any bound.
#[track_caller]
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    let sizes = values.into_iter().map(|v| if v.is_nan() { f64::INFINITY } else { v.abs() });
    sizes.reduce(f64::max).expect("there is nothing to compare")
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    largest(a.iter().zip(b).map(|(a, b)| a - b))
}

/// Collects the cases that exceed their bounds, so that one run shows them all.
#[derive(Default)]
pub struct Excesses {
    checked: usize,
    cases: Vec<String>,
}

impl Excesses {
    pub fn check(&mut self, value: f64, bound: f64, case: impl std::fmt::Debug) {
        self.checked += 1;
        if value.is_nan() || !bound.is_finite() || value > bound {
            self.cases.push(format!("{value:.2e} > {bound:.1e}: {case:?}"));
        }
    }

    #[track_caller]
    pub fn assert_none(self) {
        assert!(self.checked > 0, "no case was checked");
        assert!(self.cases.is_empty(), "{} cases:\n{}", self.cases.len(), self.cases.join("\n"));
    }
}
