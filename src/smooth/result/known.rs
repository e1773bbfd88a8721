//! What the caller knows of y, applied to the values of a free fit: its direction, its limits, and that it is an angle.

use crate::data::family::Family;
use crate::engine::Model;
use crate::interval::{Band, HELD_BY};
use crate::smooth::Smooth;

impl Smooth {
    /// Whether any of that is known.
    pub(super) fn is_bound(&self) -> bool {
        self.spline.is_some()
            || self.settled.turns.is_some()
            || self.plan.options.limits != [None; 2]
    }

    /// The values of `values_at`, at placed positions, as the caller gets them.
    pub(super) fn shown(&self, model: Model, at: &[f64], mut values: Vec<f64>) -> Vec<f64> {
        if let Some(turns) = self.settled.turns {
            values
                .iter_mut()
                .zip(at)
                .for_each(|(it, &at)| *it = turns.shown(model.derivative, at, *it));
        } else if model.derivative > 0 && self.plan.options.limits != [None; 2] {
            // A curve that is held at a limit is level.
            for (value, level) in values.iter_mut().zip(self.values_at(model.level(), at)) {
                if self.plan.range_of(0).contains(&level) {
                    *value = 0.0;
                }
            }
        }
        values
    }

    /// The same for guesses of y, at the caller's positions.
    pub(super) fn shown_guesses(&self, at: &[f64], mut values: Vec<f64>) -> Vec<f64> {
        if !self.is_bound() {
            return values;
        }
        self.plan.confine(0, &mut values);
        self.shown(self.recipe.model.level(), &self.plan.axis.place(at), values)
    }

    /// A free fit's intervals at placed positions, made to hold `fits` within the limits. Those of an angle
    /// follow it into its turn, and so may cross the seam.
    pub(super) fn shown_band(
        &self,
        model: Model,
        at: &[f64],
        fits: Vec<f64>,
        mut band: Band,
    ) -> Band {
        let shown = self.shown(model, at, fits.clone());
        let turn = self
            .settled
            .turns
            .map(|it| if model.derivative == 0 { it.period } else { f64::INFINITY });
        let [least, most] = match self.link_of(model) {
            Family::Gaussian => [f64::NEG_INFINITY, f64::INFINITY],
            family => [0.0, if family == Family::Binomial { 1.0 } else { f64::INFINITY }],
        };
        for (((lower, upper), free), fit) in
            band.lower.iter_mut().zip(&mut band.upper).zip(fits).zip(shown)
        {
            let margin = HELD_BY * (*upper - *lower) / 2.0;
            let held = if turn.is_some() { free } else { fit };
            if margin.is_nan() || fit.is_nan() {
                (*lower, *upper) = (f64::NAN, f64::NAN);
                continue;
            } else if !(*lower < held && held < *upper) {
                (*lower, *upper) =
                    (lower.min(held - margin).max(least), upper.max(held + margin).min(most));
            }
            if let Some(turn) = turn {
                (*lower, *upper) =
                    (fit - (free - *lower).min(turn / 2.0), fit + (*upper - free).min(turn / 2.0));
            }
        }
        self.plan.confine(model.derivative, &mut band.lower);
        self.plan.confine(model.derivative, &mut band.upper);
        band
    }
}
