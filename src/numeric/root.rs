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
