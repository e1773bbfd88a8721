//! One season's pattern while it is being found, and where each row lies in it.

use super::pattern::Pattern;
use super::width::{Bins, Caution, DRAWS};
use crate::error::{Error, Result};
use crate::numeric::{add_each, median, mirrored_indices, percentile, scrambled};

/// Rows whose phases differ by less than one over this are pooled.
const BINS: usize = 4096;
/// The steps between rows are judged on this many.
const PROBES: usize = 256;
/// A step this many interquartile ranges above the upper quartile is a stretch that has no rows, as a
/// weekend may be.
const FENCE: f64 = 4.0;
/// How many times as far as it counts a value may lie. A phase without events would otherwise sink for ever.
const FARTHER: f64 = 4.0;

/// Each row's time, and how those are spaced.
pub(super) struct Times {
    pub each: Vec<f64>,
    pub ends: [f64; 2],
    pub distinct: usize,
    pub step: f64,
    /// The longest step that is still an ordinary one.
    pub longest_step: f64,
}

impl Times {
    /// At least two must differ, and none may be NaN.
    pub fn new(each: Vec<f64>) -> Self {
        let mut sorted = each.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        sorted.dedup();
        let probes = mirrored_indices(sorted.len() - 1, PROBES);
        let mut steps: Vec<f64> = probes.map(|at| sorted[at + 1] - sorted[at]).collect();
        let [lower, step, upper] = [0.25, 0.5, 0.75].map(|it| percentile(&mut steps, it));
        let (ends, distinct) = ([sorted[0], sorted[sorted.len() - 1]], sorted.len());
        Self { each, ends, distinct, step, longest_step: upper + FENCE * (upper - lower) }
    }
}

pub(super) struct Season {
    pub pattern: Pattern,
    pub bins: Vec<u32>,
    /// The pattern's at each row, if it has any.
    pub gains: Vec<f64>,
    /// Each row's cycle, counted from the first row and from the last, so that two are whole either way.
    cycles: Vec<[u32; 2]>,
    /// The share of a cycle that each bin stands for.
    shares: Vec<f64>,
    /// The most degrees of freedom that the rows can bear. More would tell one cycle's rows from another's.
    pub most_df: f64,
    width: f64,
}

impl Season {
    pub fn new(times: &Times, mut pattern: Pattern) -> Result<Self> {
        let period = pattern.period;
        let [first, last] = times.ends.map(|it| pattern.evened(it));
        pattern.origin = first.midpoint(last);
        let (half, mut used) = ((last - first) / period / 2.0, [0_u64; BINS / 64]);
        let mut shares = Vec::with_capacity(times.each.len());
        let place = |&time: &f64| {
            let turns = pattern.turns(time);
            let step = (turns * BINS as f64).round() as i64;
            let (cycle, bin) =
                (step.div_euclid(BINS as i64), step.rem_euclid(BINS as i64) as usize);
            used[bin / 64] |= 1 << (bin % 64);
            shares.push(turns - cycle as f64);
            (bin as u32, [half + turns, half - turns].map(|it| (it + 1e-9) as u32))
        };
        let (mut bins, cycles): (Vec<u32>, _) = times.each.iter().map(place).unzip();
        // Only the bins that hold rows are numbered.
        let mut count = 0;
        let before = used.map(|word| {
            count += word.count_ones();
            count - word.count_ones()
        });
        let mut sums = vec![[0.0; 2]; count as usize];
        for (bin, share) in bins.iter_mut().zip(shares) {
            let word = *bin as usize / 64;
            *bin = before[word] + (used[word] & ((1 << (*bin % 64)) - 1)).count_ones();
            sums[*bin as usize] = add_each(sums[*bin as usize], [share, 1.0]);
        }
        pattern.phases = sums.iter().map(|[sum, rows]| sum / rows).collect();
        let (phases, count) = (&pattern.phases, pattern.phases.len());
        if count < 2 {
            return Err(Error::insufficient(
                "every row is at the same point of the season, so no pattern can show; give a longer season",
            ));
        }
        let longest = (times.longest_step / period).max(2.0 / BINS as f64);
        let gap = |after: usize| {
            (phases[(after + 1) % count] - phases[after % count]).rem_euclid(1.0).min(longest)
        };
        let shares = (0..count).map(|bin| gap(bin + count - 1) + gap(bin)).collect();
        let most_df = (times.distinct as f64 / 2.0).max(period / times.step) + 1.0;
        pattern.values = vec![0.0; count];
        Ok(Self { pattern, bins, gains: Vec::new(), cycles, shares, most_df, width: 0.0 })
    }

    /// The weighted mean of `value` in each bin, given the bins' weights.
    fn means(
        &self,
        weights: &[f64],
        totals: &[f64],
        value: impl Fn(usize, usize) -> f64,
    ) -> Vec<f64> {
        let mut sums = vec![0.0; totals.len()];
        for (row, (&bin, w)) in self.bins.iter().zip(weights).enumerate() {
            sums[bin as usize] += w * value(row, bin as usize);
        }
        sums.iter().zip(totals).map(|(sum, total)| sum / total).collect()
    }

    /// Moves the pattern towards the residuals, and gives each bin's step. With a `caution`, it first
    /// chooses how smooth the pattern is.
    pub fn update(
        &mut self,
        residuals: &[f64],
        weights: &[f64],
        longest: f64,
        caution: Option<Caution>,
    ) -> Vec<f64> {
        // The noise grows with the pattern, as a rule, but more slowly.
        let scaled: Option<(Vec<f64>, Vec<f64>)> = (!self.gains.is_empty()).then(|| {
            let rows = residuals.iter().zip(weights).zip(&self.gains);
            rows.map(|((residual, w), gain)| (residual / gain, w * gain)).unzip()
        });
        let (residuals, weights) =
            scaled.as_ref().map_or((residuals, weights), |it| (&it.0, &it.1));
        let values = &self.pattern.values;
        let totals = self.means(weights, &vec![1.0; values.len()], |_, _| 1.0);
        let mean_weight = totals.iter().sum::<f64>() / totals.len() as f64;
        let bins = Bins {
            phases: &self.pattern.phases,
            weights: totals.iter().map(|it| it / mean_weight).collect(),
            mean_weight,
        };
        let means = self.means(weights, &totals, |row, bin| residuals[row] + values[bin]);
        if let Some(caution) = caution {
            let pilot = bins.smooth(&means, bins.pilot_width(residuals.len() as f64)).0;
            let noises = std::array::from_fn::<_, DRAWS, _>(|draw| {
                self.means(weights, &totals, |row, bin| {
                    let sign = sign(self.cycles[row][draw % 2], draw / 2);
                    sign * (residuals[row] + values[bin] - pilot[bin])
                })
            });
            self.width = bins.select(&means, &noises, caution);
        }
        let (smooth, df) = bins.smooth(&means, self.width);
        let steps: Vec<f64> = smooth
            .iter()
            .zip(values)
            .map(|(new, old)| (new - old).clamp(-longest, longest))
            .collect();
        self.pattern.df = df - 1.0;
        self.pattern.values.iter_mut().zip(&steps).for_each(|(value, step)| *value += step);
        steps
    }

    /// Gives the pattern a mean of 0 over one cycle. No value counts as further than this from the median,
    /// and none stays much further.
    pub fn centre(&mut self, furthest: f64) {
        let values = &mut self.pattern.values;
        let middle = median(&mut values.clone());
        let held = |(value, share): (&f64, &f64)| {
            share * value.clamp(middle - furthest, middle + furthest)
        };
        let sum: f64 = values.iter().zip(&self.shares).map(held).sum();
        let mean = sum / self.shares.iter().sum::<f64>();
        let [lowest, highest] = [-1.0, 1.0].map(|side| middle + side * FARTHER * furthest);
        values.iter_mut().for_each(|value| *value = value.clamp(lowest, highest) - mean);
    }

    #[inline]
    pub fn gain(&self, row: usize) -> f64 {
        self.gains.get(row).map_or(1.0, |&it| it)
    }

    /// Adds `factor` times each row's bin's value to the row's, at the pattern's size there.
    pub fn add_to(&self, rows: &mut [f64], values: &[f64], factor: f64) {
        for (row, (sum, &bin)) in rows.iter_mut().zip(&self.bins).enumerate() {
            *sum += factor * self.gain(row) * values[bin as usize];
        }
    }
}

/// Opposite for the two cycles of a pair, and unrelated from pair to pair and from draw to draw.
fn sign(cycle: u32, draw: usize) -> f64 {
    let bit = scrambled(u64::from(cycle / 2) * DRAWS as u64 + draw as u64, 32) >> 63;
    if (bit + u64::from(cycle)).is_multiple_of(2) { 1.0 } else { -1.0 }
}
