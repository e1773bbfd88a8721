//! The least bandwidth at which a sparse window gives a sound fit.
//!
//! Leverage never rises with the bandwidth, so this floor is unique. It depends on x and the
//! weights alone, which keeps fits and criteria continuous in the bandwidth.

use super::{Engine, Local, Window};
use crate::declare::named_enum;
use crate::kernel::Kernel;
use crate::numeric::root::Bracket;

named_enum! {
    /// What to do where a window holds too little data for a sound fit.
    Sparse, "sparse rule" {
        /// Widen the window, bridge wide gaps by a line, and continue the ends' lines outward.
        Widen = "widen",
        /// Use the textbook formula everywhere, with NaN where it is undefined.
        Nan = "nan",
    }
}

/// A window is sparse if its target's leverage is above this.
pub(super) const MAX_LEVERAGE: f64 = 0.9;
/// The floor's leverage is within this of the limit.
const TOLERANCE: f64 = 1e-11;
/// A rough engine interpolates to the limit once it is this close.
const ROUGH_TOLERANCE: f64 = 5e-3;
const MAX_STEPS: usize = 128;

/// Above this leverage, even the widest window allowed was too narrow.
pub(crate) const ISOLATED: f64 = MAX_LEVERAGE + 2.0 * TOLERANCE;

#[inline]
pub(crate) fn is_isolated(leverage: f64) -> bool {
    leverage > ISOLATED
}

/// A position, and the weight that a row there has.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    pub at: f64,
    pub weight: f64,
}

/// A target's floor, and its fit there.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Floor {
    pub width: f64,
    pub local: Local,
}

/// The progress towards one floor, in the logarithm of the width over the narrowest.
struct Climb {
    target: Target,
    narrowest: f64,
    /// How many of the nearest points the window last took in.
    rank: usize,
    trial: f64,
    /// The last rung that was too narrow, and its excess of leverage.
    last_rung: (f64, f64),
    bracket: Option<Bracket>,
    too_narrow: Local,
    wide_enough: Floor,
}

/// The floors of several targets, found together so that they share SIMD lanes.
pub(super) fn floors(engine: &Engine<'_>, targets: &[Target]) -> Vec<Floor> {
    let ladder = Ladder::new(engine);
    let mut floors = vec![Floor::default(); targets.len()];
    let mut climbs: Vec<(usize, Climb)> =
        targets.iter().map(|&target| ladder.start(target)).enumerate().collect();
    climbs.retain(|(index, climb)| {
        ladder.own_mean(climb.target).map(|own| floors[*index] = own).is_none()
    });
    let mut steps = 0;
    engine.solve_in_rounds(&mut |fits, next| {
        let mut fits = fits.iter();
        climbs.retain_mut(|(index, climb)| {
            fits.next().is_none_or(|&local| climb.advance(&ladder, local, &mut floors[*index]))
        });
        steps += 1;
        next.extend(climbs.iter().filter(|_| steps <= MAX_STEPS).map(|(_, climb)| climb.window()));
    });
    floors
}

/// The widths to try before closing in: those that take in ever more of the nearest points.
struct Ladder<'a> {
    engine: &'a Engine<'a>,
    /// A window stops growing at this many points. Otherwise a far point would be dragged
    /// towards the extrapolated trend of the whole sample.
    last_rank: usize,
    /// The bandwidth, per unit of distance, at which a point is about to count.
    threshold: f64,
    /// The uniform kernel's fit changes only as a point enters, so each point is a rung.
    is_stepped: bool,
}

impl<'a> Ladder<'a> {
    fn new(engine: &'a Engine<'a>) -> Self {
        let last_rank = (8 * (engine.model.degree + 1)).max(32).min(engine.points.len() + 1);
        Self {
            engine,
            last_rank,
            threshold: if engine.model.kernel == Kernel::Gaussian { 0.2 } else { 1.0 },
            is_stepped: engine.model.kernel == Kernel::Uniform,
        }
    }

    fn start(&self, target: Target) -> Climb {
        let (points, rank) = (self.engine.points, self.engine.model.degree + 1);
        let mut needed = points.nth_distance(target.at, rank);
        if needed == 0.0 {
            needed = points.nth_distance(target.at, 2) / 2.0;
        }
        let narrowest =
            needed * if self.engine.model.kernel == Kernel::Gaussian { 1.0 / 7.0 } else { 1.001 };
        Climb {
            target,
            narrowest,
            rank,
            trial: 0.0,
            last_rung: (0.0, 0.0),
            bracket: None,
            too_narrow: Local::UNDEFINED,
            wide_enough: Floor::default(),
        }
    }

    /// The floor of tied rows that can stand alone, under the uniform kernel. Its window cannot take
    /// in a little of the neighbours, as the other kernels' do, and all of them would swamp the ties.
    fn own_mean(&self, target: Target) -> Option<Floor> {
        let Engine { points, model, .. } = self.engine;
        let point = (self.is_stepped && model.derivative == 0)
            .then(|| points.x.partition_point(|&x| x < target.at))?;
        if points.x.get(point) != Some(&target.at) || target.weight > MAX_LEVERAGE * points.w[point]
        {
            return None;
        }
        let alone = Window { centre: target.at, width: points.nth_distance(target.at, 2) };
        let local = Local { leverage: points.w[point].recip(), ..self.engine.solve(&[alone])[0] };
        Some(Floor { width: points.nth_distance(target.at, model.degree + 1), local })
    }

    /// Moves a climb to its next rung, if it has one.
    fn step(&self, climb: &mut Climb) -> bool {
        let points = self.engine.points;
        while climb.rank < self.last_rank {
            let stride =
                if self.is_stepped { 1 } else { climb.rank - self.engine.model.degree + 1 };
            climb.rank = (climb.rank + stride).min(self.last_rank);
            let beyond_all = if climb.rank > points.len() { 4.0 } else { 1.0 };
            let width =
                beyond_all * self.threshold * points.nth_distance(climb.target.at, climb.rank);
            let rung = (width / climb.narrowest).ln();
            if rung > climb.trial {
                climb.trial = rung;
                return true;
            }
        }
        false
    }
}

impl Climb {
    fn window(&self) -> Window {
        // Rounding must not let a rung's own point into a uniform window.
        let inward = if self.trial > 0.0 { 1.0 - 1e-13 } else { 1.0 };
        Window { centre: self.target.at, width: self.narrowest * self.trial.exp() * inward }
    }

    /// Takes the fit at the trial width, and says whether another trial is needed.
    fn advance(&mut self, ladder: &Ladder<'_>, local: Local, floor: &mut Floor) -> bool {
        let excess = self.excess(&local);
        let reached = Floor { width: self.window().width, local };
        if excess.abs() <= TOLERANCE || excess < 0.0 && ladder.is_stepped {
            *floor = reached;
            return false;
        }
        let bracket = match &mut self.bracket {
            Some(bracket) => {
                bracket.update(self.trial, excess);
                bracket
            }
            None if excess < 0.0 && self.trial > 0.0 => {
                self.bracket.insert(Bracket::new(self.last_rung, (self.trial, excess)))
            }
            None => {
                (*floor, self.too_narrow, self.last_rung) = (reached, local, (self.trial, excess));
                return excess > 0.0 && ladder.step(self);
            }
        };
        self.trial = bracket.proposal();
        let is_near = ladder.engine.is_rough && excess.abs() < ROUGH_TOLERANCE;
        let is_open = bracket.width() > 1e-12;
        if excess < 0.0 {
            self.wide_enough = reached;
        } else {
            self.too_narrow = local;
        }
        *floor = self.between_ends();
        is_open && !(is_near && self.too_narrow.leverage.is_finite())
    }

    fn excess(&self, local: &Local) -> f64 {
        self.target.weight * local.leverage - MAX_LEVERAGE
    }

    /// The fit at the limit, from those at the bracket's ends.
    ///
    /// Beside a tight cluster, a far point takes effect within one rounding of the width. Its
    /// entry is an update of rank one, along which the fit is linear in the leverage.
    fn between_ends(&self) -> Floor {
        let (wide, narrow) = (self.wide_enough.local, self.too_narrow);
        if !narrow.leverage.is_finite() {
            return self.wide_enough;
        }
        let share = self.excess(&wide) / (self.excess(&wide) - self.excess(&narrow));
        let mix = |wide: f64, narrow: f64| wide + share * (narrow - wide);
        let local = Local {
            level: mix(wide.level, narrow.level),
            estimate: mix(wide.estimate, narrow.estimate),
            leverage: mix(wide.leverage, narrow.leverage),
            variance: mix(wide.variance.sqrt(), narrow.variance.sqrt()).powi(2),
            // A window that interpolates has no residuals.
            noise: if narrow.noise.is_finite() {
                mix(wide.noise, narrow.noise)
            } else {
                wide.noise
            },
            bias: [0, 1].map(|term| mix(wide.bias[term], narrow.bias[term])),
        };
        Floor { local, ..self.wide_enough }
    }
}
