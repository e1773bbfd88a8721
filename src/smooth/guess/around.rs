//! Guesses from the rows on both sides, without those that are odd.

use super::rows::{Guess, Guesses, Rows};
use crate::noise::drift::{Belief, Drift};
use crate::numeric::{PER_SIZE, cumulative, gallop};
use crate::parallel::checkpoint;

/// A run of up to so many points is odd if each is further off than this many deviations, and if without
/// them the points beside it are nearer than this share of that. Those beside a jump or a sharp bend are not.
const LONGEST_RUN: usize = 3;
const ODD: f64 = 3.5;
const EXPLAINED: f64 = 0.4;
/// Beside a gap, a real move looks like an odd row. It must be further off by the root of up to so many steps.
const WIDEST_GAP: f64 = 4.0;
/// The noise's size is a mean over this many points on each side, plus the root of the number of all.
const REACH: usize = 12;
/// An error counts there as at most this many times the mean one.
const LARGEST: f64 = 3.5;
/// The variance of the logarithm of the mean size of k errors is about this over k.
const CHANCE: f64 = 1.3;
/// The same phase is heard from so many cycles on each side. Each counts this share of the nearer one, and
/// 0 counts this much.
const CYCLES: i32 = 4;
const FADING: f64 = 0.6;
const SILENCE: f64 = 0.5;

/// What repeats drifts too, so what a term leaves at a phase is heard again in the next cycles.
pub(crate) struct Echo {
    pub cycle: f64,
    /// The fit's residual at each point.
    pub residuals: Vec<f64>,
}

pub(crate) struct Around<'a> {
    rows: &'a Rows<'a>,
    drift: Drift,
    /// The points' own, and 0 for the odd ones.
    weights: Vec<f64>,
    /// With the share of it that counts.
    echo: Option<(Echo, f64)>,
    /// The points' y without that.
    y: Vec<f64>,
    /// What the points before each say of it, and those after.
    beliefs: [Vec<Belief>; 2],
}

impl<'a> Around<'a> {
    pub fn new(rows: &'a Rows<'a>, echo: Option<Echo>) -> Self {
        let (points, weights) = (rows.points, rows.points.w.to_vec());
        let drift = Drift::of(points, &rows.steps, &weights);
        let mut around = Self {
            rows,
            drift,
            weights,
            echo: None,
            y: points.y.to_vec(),
            beliefs: Default::default(),
        };
        around.beliefs = around.beliefs_of(&around.y);
        around.leave_out_odd();
        if let Some(echo) = echo {
            around.listen(echo);
        }
        around
    }

    fn beliefs_of(&self, y: &[f64]) -> [Vec<Belief>; 2] {
        checkpoint();
        let (steps, drift, len) = (&self.rows.steps, self.drift, y.len());
        let mut beliefs = [(); 2].map(|()| vec![Belief::default(); len]);
        // Both at once, as each step waits for the one before it.
        for point in 1..len {
            for (side, from, to) in [(0, point - 1, point), (1, len - point, len - point - 1)] {
                let seen = beliefs[side][from].seeing(y[from], self.weights[from] / drift.own);
                beliefs[side][to] = seen.after(drift, steps[from.max(to)]);
            }
        }
        beliefs
    }

    /// Each point's error over its deviation, up to a factor. 0 where nothing else is known.
    fn errors_of(&self, y: &[f64], [before, after]: &[Vec<Belief>; 2]) -> Vec<f64> {
        let error = |point: usize| {
            let [mean, variance] = before[point].joined(after[point]).level();
            (y[point] - mean) / (variance + self.drift.own / self.rows.points.w[point]).sqrt()
        };
        (0..y.len()).map(error).map(|it| if it.is_finite() { it } else { 0.0 }).collect()
    }

    fn scores(&self) -> Vec<f64> {
        let errors = self.errors_of(&self.y, &self.beliefs);
        errors
            .iter()
            .zip(sizes(&errors, self.rows.grain()))
            .map(|(error, size)| error / size)
            .collect()
    }

    fn leave_out_odd(&mut self) {
        let (scores, points) = (self.scores(), self.rows.points);
        let is_alike =
            |a: &usize, b: &usize| scores[*a] * scores[*b].signum() > ODD && scores[*b].abs() > ODD;
        let all: Vec<usize> = (0..scores.len()).collect();
        let beside = |run: &[usize]| [run[0].wrapping_sub(1), run[run.len() - 1] + 1];
        let most = |scores: &[f64], among: &[usize]| {
            among
                .iter()
                .filter_map(|&it| scores.get(it))
                .fold(0.0, |most: f64, it| most.max(it.abs()))
        };
        let is_top = |run: &&[usize]| {
            let gap = most(&self.rows.steps, &[run[0].max(1), run[run.len() - 1] + 1]);
            let least = most(&scores, &beside(run)).max(ODD * gap.clamp(1.0, WIDEST_GAP).sqrt());
            run.len() <= LONGEST_RUN && most(&scores, run) > least
        };
        let runs: Vec<&[usize]> = all.chunk_by(is_alike).filter(is_top).collect();
        if runs.is_empty() {
            return;
        }
        let usual = (self.drift, std::mem::take(&mut self.beliefs));
        runs.iter().copied().flatten().for_each(|&point| self.weights[point] = 0.0);
        self.drift = Drift::of(points, &self.rows.steps, &self.weights);
        self.beliefs = self.beliefs_of(&self.y);
        let scores = self.scores();
        let is_sound = |run: &&&[usize]| {
            most(&scores, &beside(run)) > (EXPLAINED * most(&scores, run)).max(ODD * 0.7)
        };
        let sound: Vec<_> = runs.iter().filter(is_sound).collect();
        sound
            .iter()
            .flat_map(|it| it.iter())
            .for_each(|&point| self.weights[point] = points.w[point]);
        if sound.len() == runs.len() {
            (self.drift, self.beliefs) = usual;
        } else if !sound.is_empty() {
            self.beliefs = self.beliefs_of(&self.y);
        }
    }

    /// Takes as much of the echo as lessens the errors most.
    fn listen(&mut self, echo: Echo) {
        let heard = self.heard(&echo, &self.rows.points.x);
        let (own, theirs) = (
            self.errors_of(&self.y, &self.beliefs),
            self.errors_of(&heard, &self.beliefs_of(&heard)),
        );
        let kept = || (0..own.len()).filter(|&it| self.weights[it] > 0.0);
        let product = |other: &[f64]| kept().map(|it| theirs[it] * other[it]).sum::<f64>();
        let share = (product(&own) / product(&theirs)).min(1.0);
        if share > 0.0 && product(&theirs) > 0.0 {
            self.y.iter_mut().zip(heard).for_each(|(y, heard)| *y -= share * heard);
            (self.beliefs, self.echo) = (self.beliefs_of(&self.y), Some((echo, share)));
        }
    }

    /// At ascending positions.
    fn heard(&self, echo: &Echo, at: &[f64]) -> Vec<f64> {
        let (x, near) = (&self.rows.points.x, self.rows.step * 0.499);
        let mut sums = vec![[0.0, SILENCE]; at.len()];
        for cycles in (-CYCLES..=CYCLES).filter(|&it| it != 0) {
            let (weight, mut first) = (FADING.powi(cycles.abs() - 1), 0);
            for (sum, at) in sums.iter_mut().zip(at) {
                let place = at + f64::from(cycles) * echo.cycle;
                first += x[first..].iter().take_while(|&&x| x < place - near).count();
                for point in (first..x.len()).take_while(|&it| x[it] <= place + near) {
                    let weight = if self.weights[point] > 0.0 { weight } else { 0.0 };
                    *sum = [sum[0] + weight * echo.residuals[point], sum[1] + weight];
                }
            }
        }
        sums.into_iter().map(|[sum, weight]| sum / weight).collect()
    }

    /// The level and its variance, at ascending positions.
    fn at(&self, at: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (x, [before, after], drift) = (&self.rows.points.x, &self.beliefs, self.drift);
        let from = |beliefs: &[Belief], point: usize, at: f64| {
            let Some(belief) = beliefs.get(point) else { return Belief::default() };
            belief
                .seeing(self.y[point], self.weights[point] / drift.own)
                .after(drift, self.rows.between(x[point], at))
        };
        let mut above = 0;
        let level = |&at: &f64| -> (f64, f64) {
            above += gallop(&x[above..], |x| x < at);
            let next = above + usize::from(x.get(above) == Some(&at));
            from(before, above.wrapping_sub(1), at).joined(from(after, next, at)).level().into()
        };
        let (mut levels, mut variances): (Vec<f64>, Vec<f64>) = at.iter().map(level).unzip();
        if !at.is_empty() {
            let errors = self.errors_of(&self.y, &self.beliefs);
            let squares =
                errors.iter().zip(&self.weights).filter(|it| *it.1 > 0.0).map(|it| it.0 * it.0);
            let size = squares.sum::<f64>() / errors.len() as f64;
            variances.iter_mut().for_each(|it| *it *= size);
        }
        if let Some((echo, share)) = &self.echo {
            levels
                .iter_mut()
                .zip(self.heard(echo, at))
                .for_each(|(it, heard)| *it += share * heard);
        }
        (levels, variances)
    }

    /// The deviations are yet to be multiplied by the noise's size. That is `sizes` of the errors over them.
    pub fn guesses(&self, at: &[f64]) -> Guesses {
        let (points, own) = (self.rows.points, self.drift.own);
        let rows_of = |point: usize| {
            let others = self.beliefs[0][point].joined(self.beliefs[1][point]);
            let (echo, total) = (points.y[point] - self.y[point], points.w[point]);
            points.rows_of(point).map(move |row| {
                let (y, w) = points.row(row);
                let rest = if points.count(point) > 1.0 { (total - w).max(0.0) } else { 0.0 };
                let ties =
                    if rest > 0.0 { (total * points.y[point] - w * y) / rest - echo } else { 0.0 };
                let [value, variance] = others.seeing(ties, rest / own).level();
                Guess { value: value + echo, deviation: (variance + own / w).sqrt() }
            })
        };
        let (at, variances) = self.at(at);
        Guesses { rows: (0..points.len()).flat_map(rows_of).collect(), at, variances }
    }

    /// Whether any point was left out.
    pub fn has_odd(&self) -> bool {
        self.weights.contains(&0.0)
    }
}

/// The standard deviation of errors like these, near each. It changes only as far as chance cannot explain.
pub(crate) fn sizes(errors: &[f64], least: f64) -> Vec<f64> {
    let (len, reach) = (errors.len(), REACH + errors.len().isqrt());
    let mut sizes: Vec<f64> = errors.iter().map(|it| it.abs()).collect();
    let mut means = vec![0.0; len];
    // A wild error raises the mean that limits it, so that takes a few rounds.
    for round in 0..4 {
        let totals = cumulative(&sizes);
        let least = (0.01 * totals[len] / len as f64).max(1e-13);
        for (at, (mean, size)) in means.iter_mut().zip(&mut sizes).enumerate() {
            let (first, end) = (at.saturating_sub(reach), (at + reach + 1).min(len));
            *mean = ((totals[end] - totals[first]) / (end - first) as f64).max(least);
            *size = if round < 3 { size.min(LARGEST * *mean) } else { *size };
        }
    }
    let usual = means.iter().sum::<f64>() / len as f64;
    let spread = means.iter().map(|it| ((it - usual) * 2.0 / (it + usual)).powi(2)).sum::<f64>()
        / len as f64;
    let kept = (1.0 - CHANCE / (2 * reach + 1) as f64 / spread).max(0.0);
    means.iter().map(|it| least.max(PER_SIZE * (usual + kept * (it - usual)))).collect()
}
