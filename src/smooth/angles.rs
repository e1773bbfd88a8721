//! y that is an angle. Each row is moved by whole turns, so that an ordinary fit serves.
//!
//! The turns come from a pilot: the direction of the smoothed cosines and sines. A narrow pilot follows fast
//! turning, and a wide one is not led round by noise. So several are tried, and the fit decides.

use std::f64::consts::TAU;

use crate::data::validate::survey;
use crate::error::Result;

/// The pilots' bandwidths, over the lesser of the cosines' own and the sines'.
const PILOTS: [f64; 4] = [1.0, 2.5, 7.0, 30.0];
/// A later pilot must do better by this share.
const MARGIN: f64 = 1e-6;
/// A residual is taken to keep at least this share of its row's own.
const LEAST_LEFT: f64 = 0.05;

/// How the values of the ordinary fit become angles.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Turns {
    pub period: f64,
    /// Where the turn that holds the data starts.
    start: f64,
    /// If x comes round again, y may have made whole turns meanwhile. They are taken out as this slope, from that x on.
    rate: f64,
    from: f64,
}

impl Turns {
    /// The shorter way round.
    pub fn shortest(self, change: f64) -> f64 {
        change - self.period * (change / self.period).round()
    }

    /// A derivative of the ordinary fit at a placed position, as that of the angle.
    pub fn shown(self, derivative: usize, at: f64, value: f64) -> f64 {
        if derivative > 0 {
            return if derivative == 1 { value + self.rate } else { value };
        }
        let angle = self.start
            + (value + self.rate * (at - self.from) - self.start).rem_euclid(self.period);
        if angle >= self.start + self.period { self.start } else { angle }
    }
}

/// What a fit says of the caller's rows.
pub(super) struct Trial {
    pub residuals: Vec<f64>,
    /// Each row's weight and leverage. A pilot needs none.
    pub shares: Vec<[f64; 2]>,
    pub width: f64,
}

type Pilot<'a> = dyn Fn(&[f64], Option<f64>) -> Result<Trial> + 'a;

pub(super) struct Unwinding<'a> {
    pub period: f64,
    /// Placed, and the length after which those come round again.
    pub x: (&'a [f64], Option<f64>),
    /// A plain fit on the same axis, with this bandwidth or its own.
    pub pilot: &'a Pilot<'a>,
    /// The fit that was asked for.
    pub fit: &'a dyn Fn(&[f64]) -> Result<Trial>,
}

impl Unwinding<'_> {
    /// The y for an ordinary fit. Rows with the weight 0 have no say.
    pub fn of(&self, y: &[f64], has_say: impl Fn(usize) -> bool) -> Result<(Vec<f64>, Turns)> {
        let (period, x) = (self.period, self.x.0);
        survey("y", y)?;
        let mut order: Vec<usize> =
            (0..y.len()).filter(|&row| !(x[row] + y[row]).is_nan() && has_say(row)).collect();
        order.sort_by(|&a, &b| x[a].total_cmp(&x[b]));
        let turns = Turns {
            period,
            start: start(order.iter().map(|&row| y[row]), period),
            rate: 0.0,
            from: 0.0,
        };
        // About their mean direction, so that where the angles are counted from does not matter.
        let radians = |row: usize| turns.shortest(y[row]) / period * TAU;
        let sum = |part: fn(f64) -> f64| order.iter().map(|&row| part(radians(row))).sum::<f64>();
        let mean = sum(f64::sin).atan2(sum(f64::cos));
        let parts = [f64::cos, f64::sin]
            .map(|part| (0..y.len()).map(|row| part(radians(row) - mean)).collect::<Vec<_>>());
        let width = (self.pilot)(&parts[0], None)?.width.min((self.pilot)(&parts[1], None)?.width);

        let mut best: Option<(f64, Vec<f64>, Turns, Trial)> = None;
        let mut tried: Vec<Vec<f64>> = Vec::new();
        // The last pilot is the rows themselves.
        for stretch in PILOTS.map(Some).into_iter().chain([None]) {
            let mut smoothed = parts.clone();
            for (part, stretch) in smoothed.iter_mut().filter_map(|it| Some((it, stretch?))) {
                let trial =
                    (self.pilot)(part, Some((stretch * width).min(self.x.1.unwrap_or(f64::MAX))))?;
                part.iter_mut().zip(trial.residuals).for_each(|(it, residual)| *it -= residual);
            }
            let direction = |tie: &[usize]| {
                let [cosine, sine] =
                    [0, 1].map(|it| tie.iter().map(|&row| smoothed[it][row]).sum::<f64>());
                (sine.atan2(cosine) + mean) / TAU * period
            };
            let (unwound, turns) = self.along(y, &order, direction, turns);
            let is_same = |other: &Vec<f64>| {
                let shift = order.first().map_or(0.0, |&row| other[row] - unwound[row]);
                order.iter().all(|&row| (other[row] - unwound[row] - shift).abs() < period / 4.0)
            };
            if !tried.iter().any(is_same) {
                let trial = (self.fit)(&unwound)?;
                let loss = loss(&trial, &order, period);
                tried.push(unwound.clone());
                if best.as_ref().is_none_or(|it| loss < (1.0 - MARGIN) * it.0) {
                    best = Some((loss, unwound, turns, trial));
                }
            }
        }
        let Some((_, mut unwound, turns, trial)) = best else { return Ok((y.to_vec(), turns)) };
        for (y, residual) in unwound.iter_mut().zip(trial.residuals).filter(|it| it.1.is_finite()) {
            *y -= period * (residual / period).round();
        }
        Ok((unwound, turns))
    }

    /// Each y, within half a turn of a path through the direction at each distinct x.
    fn along(
        &self,
        y: &[f64],
        order: &[usize],
        direction: impl Fn(&[usize]) -> f64,
        turns: Turns,
    ) -> (Vec<f64>, Turns) {
        let (x, mut unwound, mut ends) = (self.x.0, y.to_vec(), None::<[f64; 2]>);
        for tie in order.chunk_by(|&a, &b| x[a] == x[b]) {
            let own = direction(tie);
            let [first, last] = ends.unwrap_or([own; 2]);
            let path = last + turns.shortest(own - last);
            tie.iter().for_each(|&row| {
                unwound[row] += turns.period * ((path - y[row]) / turns.period).round()
            });
            ends = Some([first, path]);
        }
        let Some((length, [first, last])) = self.x.1.zip(ends) else { return (unwound, turns) };
        let (rate, from) =
            (turns.period * ((last - first) / turns.period).round() / length, x[order[0]]);
        unwound.iter_mut().zip(x).for_each(|(y, x)| *y -= rate * (x - from));
        (unwound, Turns { rate, from, ..turns })
    }
}

/// How far each row is from the fit without it, as 1 less the cosine.
fn loss(trial: &Trial, order: &[usize], period: f64) -> f64 {
    let of_row = |&row: &usize| {
        let [weight, leverage] = trial.shares[row];
        let miss = (trial.residuals[row] / period / (1.0 - leverage).max(LEAST_LEFT)).abs();
        // A row that the fit passes through may have been anywhere.
        weight
            * if leverage > 1.0 - LEAST_LEFT { 1.0 } else { 2.0 * (miss * TAU / 2.0).sin().powi(2) }
    };
    order.iter().map(of_row).filter(|it| !it.is_nan()).sum()
}

/// The turn that callers would name: from 0, or about 0, or else from the least angle if one turn holds them all.
fn start(y: impl Iterator<Item = f64>, period: f64) -> f64 {
    match y.fold([f64::MAX, f64::MIN], |[least, most], y| [least.min(y), most.max(y)]) {
        [least, most] if least >= 0.0 && most <= period => 0.0,
        [least, most] if least >= -period / 2.0 && most <= period / 2.0 => -period / 2.0,
        [least, most] if most - least <= period => least - (period - (most - least)) / 2.0,
        _ => 0.0,
    }
}
