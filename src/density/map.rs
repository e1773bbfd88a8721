//! The changes of scale between the caller's x and the line on which a density is estimated.

use super::series::{self, IDENTITY, Series};
use crate::data::domain::Domain;
use crate::declare::named_enum;
use crate::engine::Varying;

named_enum! {
    /// The scale on which a density is smoothed. It is reported on x's own.
    Transform, "transform" {
        /// x itself.
        Identity = "identity",
        /// The logarithm, for positive values such as prices and durations.
        Log = "log",
        /// The log-odds, for values strictly between two bounds: by default 0 and 1.
        Logit = "logit",
    }
}

/// A rising function, apart from the one that winds the line onto a circle.
#[derive(Clone, Debug)]
pub(super) enum Map {
    Wind(Domain),
    /// ln(x − this).
    Log(f64),
    Logit(f64, f64),
    Warp(Warp),
}

impl Map {
    /// Infinite at and beyond the ends of where it is defined.
    pub fn forward(&self, x: f64) -> f64 {
        let log = |distance: f64| if distance < 0.0 { f64::NEG_INFINITY } else { distance.ln() };
        match *self {
            _ if !x.is_finite() => x,
            Self::Wind(circle) => circle.fold(x),
            Self::Log(zero) => log(x - zero),
            Self::Logit(lower, upper) => log(x - lower) - log(upper - x),
            Self::Warp(ref warp) => warp.forward(x),
        }
    }

    pub fn back(&self, u: f64) -> f64 {
        match *self {
            Self::Wind(_) => u,
            Self::Log(zero) => zero + u.exp(),
            Self::Logit(lower, upper) if u < 0.0 => lower + (upper - lower) / (1.0 + (-u).exp()),
            Self::Logit(lower, upper) => upper - (upper - lower) / (1.0 + u.exp()),
            Self::Warp(ref warp) => warp.back(u),
        }
    }

    pub fn log_slope(&self, x: f64) -> f64 {
        match *self {
            Self::Wind(_) => 0.0,
            Self::Log(zero) => -(x - zero).ln(),
            Self::Logit(lower, upper) => ((upper - lower) / (upper - x)).ln() - (x - lower).ln(),
            Self::Warp(ref warp) => -warp.varying.at(x).ln(),
        }
    }

    /// About x, without its constant.
    pub fn series(&self, x: f64) -> Series {
        let log =
            |at: f64| series::integral(&std::array::from_fn(|k| (-at).powi(-(k as i32)) / at));
        match *self {
            Self::Wind(_) => IDENTITY,
            Self::Log(zero) => log(x - zero),
            Self::Logit(lower, upper) => {
                let (below, above) = (log(x - lower), log(x - upper));
                std::array::from_fn(|power| below[power] - above[power])
            }
            Self::Warp(ref warp) => {
                let rate = warp.segment(warp.varying.x().partition_point(|&knot| knot <= x)).1;
                series::integral(&series::exponential(warp.varying.at(x).recip(), -rate))
            }
        }
    }
}

/// ∫ dx/h(x): the scale on which a bandwidth that varies is 1 everywhere.
#[derive(Clone, Debug)]
pub(super) struct Warp {
    varying: Varying,
    /// At each knot.
    levels: Vec<f64>,
}

impl Warp {
    pub fn new(varying: Varying) -> Self {
        let mut warp = Self { levels: vec![0.0], varying };
        for above in 1..warp.varying.x().len() {
            warp.levels.push(warp.within(above, warp.varying.x()[above]));
        }
        warp
    }

    /// The knot at which the segment below the knot `above` is anchored, and the slope of ln h in it.
    fn segment(&self, above: usize) -> (usize, f64) {
        let (x, h, left) = (self.varying.x(), self.varying.h(), above.saturating_sub(1));
        let is_inner = 0 < above && above < x.len();
        (left, if is_inner { (h[above].ln() - h[left].ln()) / (x[above] - x[left]) } else { 0.0 })
    }

    fn within(&self, above: usize, x: f64) -> f64 {
        let (left, rate) = self.segment(above);
        let run = x - self.varying.x()[left];
        let run = if rate == 0.0 { run } else { -(-rate * run).exp_m1() / rate };
        self.levels[left] + run / self.varying.h()[left]
    }

    fn forward(&self, x: f64) -> f64 {
        self.within(self.varying.x().partition_point(|&knot| knot <= x), x)
    }

    fn back(&self, u: f64) -> f64 {
        let (left, rate) = self.segment(self.levels.partition_point(|&level| level <= u));
        let run = (u - self.levels[left]) * self.varying.h()[left];
        self.varying.x()[left] + if rate == 0.0 { run } else { -(-rate * run).ln_1p() / rate }
    }
}
