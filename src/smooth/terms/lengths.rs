//! Finds the lengths with which y repeats.
//!
//! What repeats puts its power at whole multiples of one frequency, and next to none beside them. A wave
//! that drifts, a walk and shared noise all have as much beside. So each harmonic is held against its
//! neighbours alone.

use std::f64::consts::PI;

use super::calendar::Calendar;
use super::spectrum::Spectrum;
use crate::data::Points;
use crate::data::family::Family;

// `benches/series_study.py tuning` shows what the constants up to `KINDS` give.

/// A harmonic is held against up to this many frequencies on each side.
const NEIGHBOURS: f64 = 6.0;
/// What it costs, in the logarithm of a likelihood. Noise gains 1 on average.
const HARMONIC_COST: f64 = 2.0;
/// A season needs this much evidence, plus half the logarithm of the series' length.
const NEEDED: f64 = 4.0;
/// A further one needs this more, as do the harmonics that make a season longer.
const FURTHER: f64 = 4.0;
/// The share of its evidence that a length keeps, and what it pays for being one of so many: if people
/// count by it, if it is a few whole steps, and otherwise.
const KINDS: [(f64, f64); 3] = [(1.0, 0.0), (0.95, 1.5), (0.9, 4.0)];
/// What the calendar's own lengths gain, as so much follows them.
const CALENDAR_GAIN: f64 = 2.5;

/// In steps: the lengths that people count by, the most that are "a few", and the least that need not be whole.
const CUSTOMARY: [f64; 10] = [4.0, 7.0, 12.0, 24.0, 48.0, 52.0, 365.25 / 7.0, 168.0, 365.0, 365.25];
const FEW_STEPS: f64 = 60.0;
const LEAST_FRACTIONAL: f64 = 6.0;
/// A season needs so many cycles. Unless it is customary, a plain wave needs more, or any two bends would do.
const FEWEST_CYCLES: [f64; 2] = [1.995, 2.5];
/// Lengths are tried for so many peaks, within so many resolved frequencies, as each of so many harmonics.
const PEAKS: (usize, f64, usize) = (4, 8.0, 6);
const ECHOES: usize = 3;
/// Harmonics are added until they have lost this much since their best, or are this many.
const GIVEN_UP: (f64, usize) = (15.0, 1024);
/// Seasons differ by this factor at least, and one lies within another if it comes this often and
/// has this share of its variance.
const APART: f64 = 3.0;
const NESTED: (f64, f64) = (5.0, 0.3);
const MOST_SEASONS: usize = 3;
/// Exact patterns have no neighbours. This share of a white spectrum stands in.
const LEAST_POWER: f64 = 1e-4;

#[derive(Clone, Copy)]
struct Length {
    steps: f64,
    /// In the units of x.
    exact: f64,
    /// Its place in `KINDS`.
    kind: usize,
}

#[derive(Clone, Copy)]
struct Evidence {
    /// In the logarithm of a likelihood.
    gain: f64,
    /// The pattern's variance, up to a factor.
    size: f64,
}

/// Ascending.
pub(crate) fn search(points: &Points, family: Family, calendar: Option<Calendar>) -> Vec<f64> {
    let y: Vec<f64> = points.y.iter().map(|&y| family.stabilised(y)).collect();
    let Some(spectrum) = Spectrum::of(points, &y) else { return Vec::new() };
    let (lengths, mut found) = (lengths(&spectrum, calendar), Vec::<Length>::new());
    while found.len() < MOST_SEASONS {
        let needed = NEEDED + 0.5 * spectrum.len.ln() + FURTHER * found.len() as f64;
        let is_apart =
            |it: &&Length| found.iter().all(|old| (it.steps / old.steps).ln().abs() > APART.ln());
        let judged = |&it: &Length| (it, evidence(&spectrum, it, &found));
        let score = |(it, own): &(Length, Evidence)| {
            KINDS[it.kind].0 * own.gain - KINDS[it.kind].1
                + CALENDAR_GAIN * f64::from(it.kind == 0 && calendar.is_some())
        };
        let mut passed: Vec<_> = lengths.iter().filter(is_apart).map(judged).collect();
        passed.retain(|it| score(it) > needed);
        passed.sort_by(|a, b| score(b).total_cmp(&score(a)));
        let Some(&(best, most)) = passed.first() else { break };
        // A multiple has all of a season's harmonics. It must earn the others, and if it is long comes second.
        let is_part = |&&(part, own): &&(Length, Evidence)| {
            let times = best.steps / part.steps;
            let divides =
                times > 1.5 && (times - times.round()).abs() * spectrum.len < 0.2 * best.steps;
            let is_large = own.gain > most.gain / 2.0 || own.size > NESTED.1 * most.size;
            let is_nested = times > NESTED.0 - 0.5 && part.steps > 3.5 && is_large;
            let is_enough = own.gain
                > if part.kind <= best.kind {
                    KINDS[2].0 * most.gain - FURTHER
                } else {
                    most.gain - HARMONIC_COST
                };
            divides && (is_nested || is_enough)
        };
        found.push(passed.iter().find(is_part).map_or(best, |it| it.0));
    }
    let mut found: Vec<f64> = found.iter().map(|it| it.exact).collect();
    found.sort_by(f64::total_cmp);
    found
}

/// Those that are worth a try.
fn lengths(spectrum: &Spectrum, calendar: Option<Calendar>) -> Vec<Length> {
    let mut steps: Vec<f64> = spectrum.echoes(ECHOES).map(|it| it as f64).chain([2.0]).collect();
    for frequency in spectrum.peaks(PEAKS.0, PEAKS.1, 0.9 * FEWEST_CYCLES[0]) {
        steps.extend((1..=PEAKS.2).map(|it| it as f64 / frequency).flat_map(|it| [it, it.round()]));
    }
    steps.sort_by(f64::total_cmp);
    steps.dedup();
    let whole_step = calendar.map_or(spectrum.step, |it| it.rounded(spectrum.step));
    let other = |steps: f64| {
        let is_whole = spectrum.is_grid && steps.fract() == 0.0;
        let exact = steps * if is_whole { whole_step } else { spectrum.step };
        let kind = if is_whole && steps <= FEW_STEPS { 1 } else { 2 };
        (is_whole || steps > LEAST_FRACTIONAL).then_some(Length { steps, exact, kind })
    };
    let customary: Vec<f64> = match calendar {
        Some(calendar) => calendar.customary().into(),
        None => {
            CUSTOMARY.iter().filter(|_| spectrum.is_grid).map(|it| it * spectrum.step).collect()
        }
    };
    let customary =
        customary.into_iter().map(|exact| Length { steps: exact / spectrum.step, exact, kind: 0 });
    let is_possible =
        |it: &Length| it.steps > 1.99 && it.steps * FEWEST_CYCLES[0] <= spectrum.len + 1.0;
    customary.chain(steps.into_iter().filter_map(other)).filter(is_possible).collect()
}

/// What the best number of its harmonics gain, without those of the seasons that were `found`.
fn evidence(spectrum: &Spectrum, length: Length, found: &[Length]) -> Evidence {
    let (cycles, resolved) = ((spectrum.len + 1.0) / length.steps, spectrum.len.recip());
    let neighbours = (cycles - 0.9).clamp(1.0, NEIGHBOURS) as usize;
    let [mut total, mut best] = [0.0, f64::MIN].map(|gain| Evidence { gain, size: 0.0 });
    for harmonic in 1..=((length.steps / 2.0 + 0.01) as usize).min(GIVEN_UP.1) {
        let frequency = harmonic as f64 / length.steps;
        // A sharp pattern has harmonics that are too fast for the steps, and show as slower ones.
        let is_taken = |old: &Length| {
            [frequency, 1.0 - frequency, 1.0 + frequency, 2.0 - frequency].iter().any(|it| {
                (it - (it * old.steps).round().max(1.0) / old.steps).abs() < 2.0 * resolved
            })
        };
        if found.iter().any(is_taken) {
            continue;
        }
        let [below, above] = [-resolved, resolved].map(|side| {
            let each = (1..=neighbours).map(|it| spectrum.power(frequency + side * it as f64));
            each.sum::<f64>() / neighbours as f64
        });
        // At the edge of a band, one side says too little.
        let least = LEAST_POWER * spectrum.energy * (PI * frequency).min(1.0).powi(2);
        let beside = below.midpoint(above).max(0.75 * below.max(above)) + least;
        // The highest frequency has one coefficient, where the others have two.
        let share = if 0.5 - frequency < resolved / 2.0 { 0.5 } else { 1.0 };
        let count = 2.0 * neighbours as f64;
        let gain =
            share * (count * (spectrum.power(frequency) / beside / count).ln_1p() - HARMONIC_COST);
        let is_doubtful = harmonic == 1 && length.kind > 0 && cycles < FEWEST_CYCLES[1];
        total.gain += if is_doubtful { gain.min(0.0) } else { gain };
        total.size +=
            (spectrum.power(frequency) - beside).max(0.0) / (PI * frequency).sin().powi(2);
        best = if total.gain > best.gain { total } else { best };
        if total.gain < best.gain - GIVEN_UP.0 {
            break;
        }
    }
    best
}
