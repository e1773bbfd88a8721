//! A pattern that grows with the level, as in most business series. Its size is a line in the trend.

use super::season::{Season, Times};
use crate::numeric::{add_each, interpolate, linspace};

/// That line's slope must be this many standard errors from 0, as the cycles' own slopes give those.
const EVIDENT: f64 = 3.5;
/// Fewer cycles cannot show that.
const FEWEST_CYCLES: usize = 4;
/// No cycle's pattern is less than this share of the mean one's. If one would be this many times that, the
/// pattern is next to nothing, and its size would stand in for the trend.
const LEAST_GAIN: f64 = 0.1;
const MOST_GAIN: f64 = 20.0;
/// The size is kept at so many times in a cycle, and so many in all.
const KNOTS: (f64, f64) = (2.0, 512.0);

/// In the order of time.
pub(super) struct Rows<'a> {
    pub times: &'a Times,
    pub trends: &'a [f64],
    pub weights: &'a [f64],
}

/// Gives the season its gains if it has any, and says so. `rest` is what the trend and the patterns leave.
pub(super) fn fit(season: &mut Season, rows: &Rows<'_>, rest: &mut [f64]) -> bool {
    let (Rows { times, trends, weights }, period) = (rows, season.pattern.period);
    let ([first, last], len) = (times.ends, rest.len());
    let (mean, cycles) = (trends.iter().sum::<f64>() / len as f64, (last - first) / period);
    let own = |row: usize| season.pattern.values[season.bins[row] as usize];
    let lever = |row: usize| own(row) * (trends[row] - mean);
    let whole = |row: usize| rest[row] + own(row) * (season.gain(row) - 1.0);
    // The sums of each cycle, counted from the middle.
    let mut sums = vec![[0.0; 2]; 2 * (cycles / 2.0).min(len as f64).round() as usize + 1];
    let (middle, most) = ((sums.len() / 2) as f64, sums.len() - 1);
    for (row, &time) in times.each.iter().enumerate() {
        let cycle =
            ((middle + (season.pattern.turns(time) * (1.0 - 1e-9)).round()) as usize).min(most);
        sums[cycle] = add_each(
            sums[cycle],
            [whole(row), lever(row)].map(|it| weights[row] * lever(row) * it),
        );
    }
    let [product, square] = sums.iter().copied().fold([0.0; 2], add_each);
    let (slope, count) = (product / square, sums.iter().filter(|it| it[1] > 0.0).count());
    // Each cycle's miss from the slope of the others.
    let miss = |it: &[f64; 2]| ((it[0] - slope * it[1]) / (square - it[1])).powi(2);
    let range = trends.iter().fold(0.0, |most: f64, it| most.max((it - mean).abs()));
    let is_evident = slope.abs() > EVIDENT * sums.iter().map(miss).sum::<f64>().sqrt();
    // An exact pattern's rounding errors may have any slope, and be sure of it.
    if !(is_evident
        && count >= FEWEST_CYCLES
        && (LEAST_GAIN / 2.0..MOST_GAIN).contains(&(slope.abs() * range)))
    {
        return false;
    }

    let knots = linspace(first, last, (KNOTS.0 * cycles).min(KNOTS.1) as usize + 2);
    let gain = |&at: &f64| {
        (1.0 + slope * (interpolate(&times.each, |row| trends[row], at) - mean)).max(LEAST_GAIN)
    };
    let gains = knots.iter().map(gain).collect();
    season.add_to(rest, &season.pattern.values, 1.0);
    season.pattern.gains = [knots, gains];
    season.gains = times.each.iter().map(|&it| season.pattern.gain(it)).collect();
    season.add_to(rest, &season.pattern.values, -1.0);
    true
}
