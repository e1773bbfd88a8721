//! The smooth curve and the noise that best explain the variance at each scale.
//!
//! The contrasts are taken as independent and normal, which makes their likelihood a sum over a few
//! dozen bands, however many rows there are. Parameters lie on grids, so rounding cannot move them.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use super::memory::Memory;
use super::response::{self, Shape};
use super::scales::{BANDS, Bands, MOST_BLOCKS};

/// The longest memory is the points over this: for an exponential decay, and for smoother noise.
/// What lasts longer cannot be told from a trend, and counts as one.
const LENGTHS_IN_SAMPLE: [f64; 2] = [32.0, 60.0];
/// The turn per unit of decay of smoother noise: from a double root to a slight ringing.
const TURNS: [f64; 3] = [0.3, 1.0, 2.0];
/// What −2 log L is charged for noise that is partly unshared, and for smoother noise.
const MIXTURE_CHARGE: f64 = 2.0;
const SMOOTHNESS_CHARGE: f64 = 4.0;
/// And for each bend of a wandering and of a periodic curve, and for its being periodic.
const BEND_CHARGES: [f64; 2] = [0.4, 0.15];
const PERIODIC_CHARGE: f64 = 2.0;
const RIPPLE_CHARGE: f64 = 8.0;
/// The points' own noise, in half octaves from the shared part at the finest level. The lowest
/// stands for next to none.
const OWN_NOISE: RangeInclusive<i32> = -20..=40;
/// The curve's largest variance, in half octaves from the largest that was measured.
const HEIGHTS: RangeInclusive<i32> = -24..=6;
/// In a first look without a curve, a band that is too high costs no more than this.
const FORGIVEN: f64 = 8.0;
/// A kind of noise that is this far behind in that look is not pursued.
const HOPELESS: f64 = 40.0;

/// Mean squares, each with the number of independent values that it is worth.
pub(super) struct Measured {
    pub levels: Vec<(Bands, f64)>,
    /// Among rows with the same x.
    pub ties: (f64, f64),
    pub points: usize,
}

/// The variances that a fitted model gives to noise.
pub(super) struct Explanation {
    pub memory: Memory,
    /// Of a point's own noise, and of its shared noise.
    pub own: f64,
    pub shared: f64,
    pub levels: Vec<Bands>,
    /// −2 log L with its charges, up to a constant.
    pub cost: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Ties,
    Fading,
    Alternating,
    Smoother(f64),
}

impl Kind {
    /// The memory's lengths, in quarter octaves.
    fn lengths(self, points: usize) -> RangeInclusive<i32> {
        let up_to = |fits: f64| (4.0 * (points as f64 / fits).max(2.0).log2()) as i32;
        match self {
            Self::Ties => 0..=0,
            Self::Fading => -6..=up_to(LENGTHS_IN_SAMPLE[0]),
            Self::Alternating => -6..=8,
            Self::Smoother(_) => -2..=up_to(LENGTHS_IN_SAMPLE[1]),
        }
    }

    fn memory(self, length: i32) -> Memory {
        let decay = (-f64::from(length) / 4.0).exp2();
        match self {
            Self::Ties => Memory::NONE,
            Self::Fading => Memory { decay, turn: 0.0 },
            Self::Alternating => Memory { decay, turn: PI },
            Self::Smoother(turn) => Memory { decay, turn: (turn * decay).min(PI / 2.0) },
        }
    }
}

/// One memory, or one curve's shape and frequency.
struct Part {
    levels: Vec<Bands>,
    charge: f64,
}

/// A place on the grids: of the memory, the own noise, the curve and its height.
type Place = [i32; 4];

fn half_octaves(steps: i32) -> f64 {
    let whole = f64::from_bits(((1023 + (steps >> 1)) as u64) << 52);
    if steps & 1 == 0 { whole } else { whole * std::f64::consts::SQRT_2 }
}

fn mean(bands: &Bands) -> f64 {
    bands.iter().sum::<f64>() / BANDS as f64
}

pub(super) struct Spectrum<'a> {
    measured: &'a Measured,
    /// Wandering and periodic in turn, from fast to slow.
    curves: Vec<Part>,
    /// The largest variance over that of the finest level.
    tallest: f64,
}

impl<'a> Spectrum<'a> {
    pub fn new(measured: &'a Measured) -> Self {
        // Only ties can show that the fastest waves are no noise.
        let fastest = if measured.ties.1 > 0.0 { 0 } else { 2 };
        let slowest = (2.0 * (measured.points as f64 / 2.0).log2()) as i32;
        let curve = |slowness: i32, shape: Shape| {
            // A curve with many bends could imitate any noise, so it pays for each.
            let bends = response::frequency(slowness) / PI * measured.points as f64;
            let bends = bends.min((BANDS * MOST_BLOCKS) as f64);
            let charge = match shape {
                Shape::Wandering => BEND_CHARGES[0] * bends,
                Shape::Periodic => BEND_CHARGES[1] * bends + PERIODIC_CHARGE,
            };
            Part { levels: response::of_curve(shape, slowness, measured.levels.len()), charge }
        };
        let curves = (fastest..=slowest)
            .flat_map(|slowness| [Shape::Wandering, Shape::Periodic].map(|it| curve(slowness, it)));
        let largest = measured.levels.iter().flat_map(|level| level.0).fold(0.0, f64::max);
        let finest = mean(&measured.levels[0].0);
        Self { measured, curves: curves.collect(), tallest: largest / finest }
    }

    /// The cost of a curve plus independent noise.
    pub fn independent(&self) -> f64 {
        let silent = Part { levels: vec![[0.0; BANDS]; self.measured.levels.len()], charge: 0.0 };
        let mut search = Search::new(self, vec![silent], 0..=0);
        search.scan_curves();
        search.climb();
        search.best.0
    }

    /// The same for a curve that has a regular ripple on it too, as a daily cycle is on a yearly one.
    pub fn rippled(&self) -> f64 {
        let ripple = |curve: &Part| Part { levels: curve.levels.clone(), charge: RIPPLE_CHARGE };
        let ripples = self.curves.iter().skip(1).step_by(2).map(ripple).collect();
        let mut search = Search::new(self, ripples, OWN_NOISE);
        // A ripple's peak is narrow, and may be of any height.
        for ripple in search.grids[0].clone() {
            for own in (*OWN_NOISE.start()..=0).step_by(4) {
                search.try_place([ripple, own, 0, 0], Search::misfit_alone);
            }
        }
        search.refine();
        search.best.0
    }

    /// The best explanation with shared noise.
    pub fn correlated(&self) -> Option<Explanation> {
        let Measured { ref levels, ties, points } = *self.measured;
        let kinds = [Kind::Fading, Kind::Alternating].into_iter().chain(TURNS.map(Kind::Smoother));
        let first_look = |kind: Kind| {
            let charge = if let Kind::Smoother(_) = kind { SMOOTHNESS_CHARGE } else { 0.0 };
            let part = |length| {
                let mut levels = response::of_noise(kind.memory(length), levels.len());
                let finest = mean(&levels[0]);
                levels.as_flattened_mut().iter_mut().for_each(|band| *band /= finest);
                Part { levels, charge }
            };
            let mut search = Search::new(self, kind.lengths(points).map(part).collect(), OWN_NOISE);
            search.scan_noises(Search::misfit_alone);
            (kind, search)
        };
        let looks: Vec<_> =
            kinds.chain((ties.1 > 0.0).then_some(Kind::Ties)).map(first_look).collect();
        let least = looks.iter().map(|look| look.1.best.0).fold(f64::INFINITY, f64::min);
        let finish = |(kind, mut search): (Kind, Search<'_>)| {
            search.refine();
            search.explanation(kind.memory(kind.lengths(points).start() + search.best.1[0]))
        };
        let hopeful = looks.into_iter().filter(|look| look.1.best.0 <= least + HOPELESS);
        hopeful.map(finish).min_by(|a, b| a.cost.total_cmp(&b.cost))
    }
}

struct Search<'a> {
    spectrum: &'a Spectrum<'a>,
    memories: Vec<Part>,
    grids: [RangeInclusive<i32>; 4],
    best: (f64, Place),
}

impl<'a> Search<'a> {
    fn new(spectrum: &'a Spectrum<'a>, memories: Vec<Part>, own: RangeInclusive<i32>) -> Self {
        let indices = |parts: &[Part]| 0..=parts.len() as i32 - 1;
        let grids = [indices(&memories), own, indices(&spectrum.curves), HEIGHTS];
        Self { spectrum, memories, grids, best: (f64::INFINITY, [0; 4]) }
    }

    /// The likelihood's best scale, and the cost there.
    fn scale_and_cost(&self, [memory, own, curve, height]: Place) -> (f64, f64) {
        let Spectrum { measured, ref curves, tallest } = *self.spectrum;
        let (noise, curve) = (&self.memories[memory as usize], &curves[curve as usize]);
        let is_mixed = own > *self.grids[1].start();
        let (own, (within, ties)) = (half_octaves(own), measured.ties);
        let height = half_octaves(height) * tallest * (own + mean(&noise.levels[0]));
        let (mut ratios, mut count, mut logs) = (ties * within / own, ties, 0.0);
        if ties > 0.0 {
            logs = ties * own.ln();
        }
        for (((squares, blocks), noise), curve) in
            measured.levels.iter().zip(&noise.levels).zip(&curve.levels)
        {
            let expected: Bands = std::array::from_fn(|at| own + noise[at] + height * curve[at]);
            ratios += blocks * (0..BANDS).map(|at| squares[at] / expected[at]).sum::<f64>();
            logs += blocks * expected.iter().product::<f64>().ln();
            count += blocks * BANDS as f64;
        }
        let charges = noise.charge + curve.charge + if is_mixed { MIXTURE_CHARGE } else { 0.0 };
        (ratios / count, count * (ratios / count).ln() + logs + charges)
    }

    fn cost(&self, place: Place) -> f64 {
        self.scale_and_cost(place).1
    }

    /// How badly the noise fits by itself, when scaled to the finest level.
    fn misfit_alone(&self, [memory, own, ..]: Place) -> f64 {
        let (Measured { levels, ties, .. }, own) = (self.spectrum.measured, half_octaves(own));
        let noise = &self.memories[memory as usize].levels;
        let scale = mean(&levels[0].0) / (mean(&noise[0]) + own);
        let misfit = |ratio: f64, count: f64| {
            let deviance = count * (ratio - 1.0 - ratio.ln());
            if ratio > 1.0 { deviance.min(FORGIVEN + count) } else { deviance }
        };
        let level = |((squares, count), noise): (&(Bands, f64), &Bands)| {
            let halves = [0, 2].map(|at| {
                squares[at] / (own + noise[at]) + squares[at + 1] / (own + noise[at + 1])
            });
            halves.iter().map(|half| misfit(half / 2.0 / scale, 2.0 * count)).sum::<f64>()
        };
        let tied = if ties.1 > 0.0 { misfit(ties.0 / own / scale, ties.1) } else { 0.0 };
        tied + levels.iter().zip(noise).map(level).sum::<f64>()
    }

    fn try_place(&mut self, place: Place, cost: fn(&Self, Place) -> f64) {
        if place.iter().zip(&self.grids).all(|(at, grid)| grid.contains(at)) {
            let cost = cost(self, place);
            // The margin keeps rounding from choosing among equals.
            if cost < self.best.0 - 1e-6 {
                self.best = (cost, place);
            }
        }
    }

    fn scan_noises(&mut self, cost: fn(&Self, Place) -> f64) {
        let [.., curve, height] = self.best.1;
        for memory in self.grids[0].clone().rev().step_by(3) {
            for own in [*OWN_NOISE.start(), -4, 0, 3, 6, 10, 16] {
                self.try_place([memory, own, curve, height], cost);
            }
        }
    }

    fn scan_curves(&mut self) {
        let [memory, own, ..] = self.best.1;
        for curve in self.grids[2].clone() {
            for height in [-12, -4, 0] {
                self.try_place([memory, own, curve, height], Self::cost);
            }
        }
    }

    /// From a first look at the noise alone to the best place.
    fn refine(&mut self) {
        self.best.0 = f64::INFINITY;
        self.scan_curves();
        self.scan_noises(Self::cost);
        self.scan_curves();
        self.climb();
    }

    /// Takes single steps, and those along the usual ridges, until none is better.
    fn climb(&mut self) {
        const STEPS: [Place; 10] = [
            [1, 0, 0, 0],
            [0, 1, 0, 0],
            [0, 4, 0, 0],
            [0, 0, 2, 0],
            [0, 0, 0, 1],
            [1, 1, 0, 0],
            [2, 1, 0, 0],
            [0, 0, 2, 2],
            [0, 0, 2, -2],
            [1, 0, 2, 0],
        ];
        loop {
            let start = self.best.1;
            for (step, sign) in STEPS.iter().flat_map(|step| [(step, 1), (step, -1)]) {
                let from = self.best.1;
                self.try_place(std::array::from_fn(|at| from[at] + sign * step[at]), Self::cost);
            }
            if self.best.1 == start {
                return;
            }
        }
    }

    fn explanation(&self, memory: Memory) -> Explanation {
        let (cost, place) = self.best;
        let (scale, own) = (self.scale_and_cost(place).0, half_octaves(place[1]));
        let levels = &self.memories[place[0] as usize].levels;
        Explanation {
            memory,
            own: scale * own,
            shared: scale / mean(&response::of_noise(memory, 1)[0]),
            levels: levels.iter().map(|bands| bands.map(|band| scale * (own + band))).collect(),
            cost,
        }
    }
}
