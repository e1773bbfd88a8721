//! Roots of functions of one variable.

/// An interval with a sign change, narrowed by the Illinois form of false position.
///
/// The caller evaluates the function, so that many roots can advance together.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bracket {
    /// Position and value at the end where the function is positive (or infinite).
    positive: (f64, f64),
    /// Position and value at the end where it is at most zero.
    negative: (f64, f64),
    /// Consecutive updates of the positive end (above 0) or the negative end (below 0).
    streak: i32,
}

impl Bracket {
    pub fn new(positive: (f64, f64), negative: (f64, f64)) -> Self {
        Self { positive, negative, streak: 0 }
    }

    pub fn width(&self) -> f64 {
        (self.positive.0 - self.negative.0).abs()
    }

    /// Where to evaluate next.
    pub fn proposal(&self) -> f64 {
        let ((a, above), (b, below)) = (self.positive, self.negative);
        let share = above / (above - below);
        let stalled = self.streak.abs() > 3 || !(share > 0.0 && share < 1.0);
        a + (b - a) * if stalled { 0.5 } else { share }
    }

    pub fn update(&mut self, at: f64, value: f64) {
        if value <= 0.0 {
            self.negative = (at, value);
            self.streak = self.streak.min(0) - 1;
        } else {
            self.positive = (at, value);
            self.streak = self.streak.max(0) + 1;
        }
        match self.streak {
            2.. => self.negative.1 /= 2.0,
            ..=-2 => self.positive.1 /= 2.0,
            _ => {}
        }
    }
}

/// The root of a function that falls from positive at `low` to negative at `high`.
pub(crate) fn root_between(low: f64, high: f64, mut function: impl FnMut(f64) -> f64) -> f64 {
    let mut bracket = Bracket::new((low, function(low)), (high, function(high)));
    for _ in 0..200 {
        let at = bracket.proposal();
        let value = function(at);
        if value == 0.0 || bracket.width() <= 1e-14 * (high - low) {
            return at;
        }
        bracket.update(at, value);
    }
    bracket.proposal()
}

/// Why a search for a root ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    Found,
    AtBound,
    OutOfSteps,
}

pub(crate) struct Root {
    /// Every position tried, in order.
    pub iterates: Vec<f64>,
    pub ending: Ending,
}

impl Root {
    pub fn at(&self) -> f64 {
        self.iterates[self.iterates.len() - 1]
    }
}

/// The first fixed point from `start` on, in the direction that the map points.
///
/// `gap` is the map's value less its argument. Positions are logarithms, and steps are short so as
/// not to jump over a pair of roots. A jump of `gap` across zero counts as a root.
pub(crate) fn first_root(
    start: f64,
    [lowest, highest]: [f64; 2],
    mut gap: impl FnMut(f64) -> f64,
) -> Root {
    const TOLERANCE: f64 = 1e-9;
    const MAX_STEPS: usize = 120;
    let (mut at, mut iterates) = (start, Vec::new());
    let (mut previous, mut bracket) = (None::<(f64, f64)>, None::<Bracket>);
    while iterates.len() < MAX_STEPS {
        iterates.push(at);
        let value = gap(at);
        match (&mut bracket, previous) {
            (Some(bracket), _) => bracket.update(at, value),
            (None, Some(last)) if last.1 > 0.0 && value < 0.0 => {
                bracket = Some(Bracket::new(last, (at, value)))
            }
            (None, Some(last)) if last.1 < 0.0 && value > 0.0 => {
                bracket = Some(Bracket::new((at, value), last))
            }
            _ => {}
        }
        if value.abs() <= TOLERANCE || bracket.is_some_and(|bracket| bracket.width() <= TOLERANCE) {
            return Root { iterates, ending: Ending::Found };
        }
        previous = Some((at, value));
        let longest = if iterates.len() < 20 { 0.1 } else { 0.5 };
        let outward =
            (at + value.abs().clamp(0.04, longest).copysign(value)).clamp(lowest, highest);
        if value.is_nan() {
            break;
        } else if bracket.is_none() && outward == at {
            return Root { iterates, ending: Ending::AtBound };
        }
        at = bracket.map_or(outward, |bracket| bracket.proposal());
    }
    Root { iterates, ending: Ending::OutOfSteps }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_the_first_root_or_says_why_not() {
        let found = first_root(0.5, [-20.0, 20.0], f64::sin);
        assert!(found.ending == Ending::Found && (found.at() - std::f64::consts::PI).abs() < 1e-8);
        let stopped = first_root(0.0, [-1.0, 1.0], |_| -0.3);
        assert!(stopped.ending == Ending::AtBound && stopped.at() == -1.0);
        assert_eq!(first_root(0.0, [-1e9, 1e9], |_| 1.0).ending, Ending::OutOfSteps);
    }
}
