//! Where a variable lives.

use super::validate::reject_first;
use crate::error::Result;

/// The ends of the whole line.
pub(crate) const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// A position that was moved to another origin, and then to another turn, is off by this share of its size.
pub(crate) const ROUNDING: f64 = 8.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Domain {
    Line,
    /// Everything on one side of this bound: above it if the flag is set.
    HalfLine(f64, bool),
    Between(f64, f64),
    Circle(Circle),
}

/// One turn, whose ends are the same place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Circle {
    pub start: f64,
    pub end: f64,
    pub period: f64,
}

impl Circle {
    pub fn new(start: f64, period: f64) -> Self {
        Self { start, end: start + period, period }
    }

    pub fn between(start: f64, end: f64) -> Self {
        Self { start, end, period: end - start }
    }

    /// The same place within the turn. NaN stays NaN.
    pub fn fold(self, x: f64) -> f64 {
        if (self.start..self.end).contains(&x) {
            return x;
        }
        let folded = self.start + (x - self.start).rem_euclid(self.period);
        if folded >= self.end { self.start } else { folded }
    }

    /// One or more positions with their bandwidths, over one turn: from end to end, with the same
    /// bandwidth at both. Those within `snap` of their bandwidths from the seam are put on it.
    pub fn fold_widths(
        self,
        knots: impl Iterator<Item = (f64, f64)>,
        snap: f64,
    ) -> Vec<(f64, f64)> {
        let (Self { start, end, period }, mut knots) = (self, knots.collect::<Vec<_>>());
        let sizes = knots.iter().map(|knot| knot.0).chain([start, end]).map(f64::abs);
        let rounding = ROUNDING * sizes.fold(0.0, f64::max);
        for (x, width) in &mut knots {
            let folded = self.fold(*x);
            let is_on_seam = (folded - start).min(end - folded) <= rounding.max(snap * *width);
            *x = if is_on_seam { start } else { folded };
        }
        knots.sort_by(|a, b| a.0.total_cmp(&b.0));
        knots.dedup_by(|next, kept| {
            let is_same = next.0 - kept.0 <= rounding;
            if is_same {
                kept.1 = kept.1.min(next.1);
            }
            is_same
        });
        let (first, last) = (knots[0], knots[knots.len() - 1]);
        if first.0 > start {
            // The bandwidth's logarithm is a line across the seam, as between any two knots.
            let share = (end - last.0) / (first.0 + period - last.0);
            knots.insert(0, (start, last.1 * (share * (first.1.ln() - last.1.ln())).exp()));
        }
        knots.push((end, knots[0].1));
        knots
    }
}

/// A map t ↦ pivot + sign × (t − pivot) + shift, to a position that folds onto t.
#[derive(Clone, Copy)]
pub(crate) struct Image {
    pivot: f64,
    pub sign: f64,
    shift: f64,
}

impl Domain {
    /// `None` unless the lower bound is below the upper. An infinite one is no bound.
    pub fn of([lower, upper]: [f64; 2]) -> Option<Self> {
        (lower < upper).then_some(match (lower.is_finite(), upper.is_finite()) {
            (false, false) => Self::Line,
            (true, false) => Self::HalfLine(lower, true),
            (false, true) => Self::HalfLine(upper, false),
            (true, true) => Self::Between(lower, upper),
        })
    }

    pub fn ends(self) -> [f64; 2] {
        match self {
            Self::Line => UNBOUNDED,
            Self::HalfLine(lower, true) => [lower, f64::INFINITY],
            Self::HalfLine(upper, false) => [f64::NEG_INFINITY, upper],
            Self::Between(start, end) | Self::Circle(Circle { start, end, .. }) => [start, end],
        }
    }

    pub fn length(self) -> f64 {
        self.ends()[1] - self.ends()[0]
    }

    /// Refuses a value outside the domain, naming its row.
    pub fn check(self, name: &str, values: &[f64], remedy: &str) -> Result<()> {
        let [lower, upper] = self.ends();
        let values = if self == Self::Line { &[] } else { values };
        reject_first(name, values, |value| value < lower || value > upper, remedy)
    }

    /// The position in the domain that a value on the line folds onto, by reflection or by turns.
    pub fn fold(self, mut value: f64) -> f64 {
        let [lower, upper] = self.ends();
        if let (Self::Circle(circle), true) = (self, value < lower || value > upper) {
            return circle.fold(value);
        }
        while value < lower || value > upper {
            let bound = value.clamp(lower, upper);
            value = bound + (bound - value);
        }
        value
    }

    /// Every image, but the identity, that comes within `reach` of the domain.
    pub fn images(self, reach: f64) -> Vec<Image> {
        match self {
            Self::Line => Vec::new(),
            Self::HalfLine(pivot, _) => vec![Image { pivot, sign: -1.0, shift: 0.0 }],
            Self::Circle(Circle { start: pivot, .. }) => {
                let turns = (reach / self.length()) as i32 + 1;
                let image =
                    |turn| Image { pivot, sign: 1.0, shift: f64::from(turn) * self.length() };
                (-turns..=turns).filter(|&turn| turn != 0).map(image).collect()
            }
            Self::Between(pivot, _) => {
                let period = 2.0 * self.length();
                let turns = (reach / period) as i32 + 1;
                let pairs = (-turns..=turns).flat_map(|turn| {
                    [1.0, -1.0].map(|sign| Image { pivot, sign, shift: f64::from(turn) * period })
                });
                pairs.filter(|image| image.sign < 0.0 || image.shift != 0.0).collect()
            }
        }
    }
}

impl Image {
    pub fn of(self, at: f64) -> f64 {
        self.pivot + self.sign * (at - self.pivot) + self.shift
    }

    /// Applies a function of ascending positions to the images of ascending positions.
    pub fn apply(self, at: &[f64], function: impl FnOnce(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let ascending = |mut values: Vec<f64>| {
            if self.sign < 0.0 {
                values.reverse();
            }
            values
        };
        ascending(function(&ascending(at.iter().map(|&at| self.of(at)).collect())))
    }
}
