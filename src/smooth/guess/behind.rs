//! Guesses from earlier rows alone. Even how the level drifts, and the noise's size, are learnt on the way.

use super::rows::{Grain, Guess, Guesses, Rows};
use crate::noise::drift::{Drift, Trial};
use crate::parallel::{ROWS_PER_TASK, checkpoint};

/// A deviation needs this many errors, and counts 1 + this/their number times, as Student's t does.
const FEWEST_ERRORS: f64 = 5.0;
const DOUBT: f64 = 2.0;
/// A row that is further off than this many deviations is drawn in, unless the one before was too.
const ODD: f64 = 3.5;
/// The noise's size is corrected by about this many of the latest errors.
const MEMORY: f64 = 60.0;

/// `at` ascends.
pub(crate) fn behind(rows: &Rows<'_>, at: &[f64]) -> Guesses {
    let (points, drifts, mut trial) = (rows.points, Drift::tried(), Trial::default());
    let early = at.partition_point(|&at| at <= points.x[0]);
    let mut guesses =
        Guesses { rows: Vec::new(), at: vec![f64::NAN; early], variances: Vec::new() };
    // Weights have a mean of 1, which later rows bear on.
    let per_weight = points.row(0).1.recip();
    let (mut correction, mut last_side, mut grain) = (1.0, 0.0, Grain::default());
    for (point, &x) in points.x.iter().enumerate() {
        if point % ROWS_PER_TASK == 0 {
            checkpoint();
        }
        let [value, variance, own] = trial.forecast(&drifts, rows.steps[point]);
        let doubt =
            if trial.errors() < FEWEST_ERRORS { f64::NAN } else { 1.0 + DOUBT / trial.errors() };
        let deviation = |weight: f64| {
            doubt
                * f64::sqrt(correction * (variance + own / (weight * per_weight)))
                    .max(grain.deviation())
        };
        let guess = |row| Guess { value, deviation: deviation(points.row(row).1) };
        guesses.rows.extend(points.rows_of(point).map(guess));

        let (y, unit) = (points.y[point], deviation(points.w[point]));
        let score = (y - value) / unit;
        let side = if score.abs() > ODD { score.signum() } else { 0.0 };
        // At one deviation it leaves the guess of the next row alone.
        let is_odd = side != 0.0 && side != last_side;
        let seen = if is_odd { value + side * unit } else { y };
        if score.is_finite() {
            correction *= 1.0 + (score.powi(2).min(ODD * ODD) - 1.0) / MEMORY;
        }
        trial.advance(&drifts, rows.steps[point]);
        let ties = [per_weight * points.within(point), points.count(point) - 1.0];
        trial.see(&drifts, seen, per_weight * points.w[point], ties);
        (last_side, grain) = (side, grain.seeing(y - points.y[point.saturating_sub(1)]));

        let next = points.x.get(point + 1).map_or(f64::INFINITY, |&it| it);
        let due = at[guesses.at.len()..].iter().take_while(|&&at| at <= next);
        let due: Vec<f64> =
            due.map(|&at| trial.forecast(&drifts, rows.between(x, at))[0]).collect();
        guesses.at.extend(due);
    }
    guesses
}
