//! How the noise's size changes within the seasons, as between weekdays and weekends.

use super::pattern::Effects;
use super::season::Season;
use super::width::Caution;

/// A size counts as at most this many times the mean one.
const LARGEST: f64 = 8.0;
/// No phase is taken to have less than this share of the mean size.
const QUIETEST: f64 = 0.1;
/// The least noise that the choice of a width assumes, over that of independent sizes. It is cautious,
/// as a pattern that is not there costs coverage.
const DOUBT: f64 = 2.0;
/// A pattern of sizes needs this many rows for each degree of freedom.
const ROWS_PER_DF: f64 = 4.0;

/// The patterns in the sizes of these residuals, over their mean. `seasons` have none yet.
pub(super) fn of(mut seasons: Vec<Season>, residuals: &[f64]) -> Effects {
    let rows = residuals.len() as f64;
    let mean = (residuals.iter().map(|it| it.abs()).sum::<f64>() / rows).max(f64::MIN_POSITIVE);
    let mut excesses: Vec<f64> =
        residuals.iter().map(|it| (it.abs() / mean).min(LARGEST) - 1.0).collect();
    let weights = vec![1.0; residuals.len()];
    for season in &mut seasons {
        let least_noise = DOUBT * excesses.iter().map(|it| it * it).sum::<f64>() / rows;
        let caution = Caution { most_df: rows / ROWS_PER_DF, least_noise };
        let steps = season.update(&excesses, &weights, f64::INFINITY, Some(caution));
        season.add_to(&mut excesses, &steps, -1.0);
    }
    Effects(seasons.into_iter().map(|it| it.pattern).collect())
}

/// The noise's size over its mean, where those patterns add up to this.
pub(super) fn factor(excess: f64) -> f64 {
    (1.0 + excess).max(QUIETEST)
}
