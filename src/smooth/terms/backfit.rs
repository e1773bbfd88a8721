//! Fits the trend without the patterns and each pattern without the rest, in turn, until they settle.

use super::Terms;
use super::pattern::{Effects, Pattern, guess, without};
use super::width::{Bins, DRAWS};
use crate::data::family::{Family, Fitting};
use crate::data::{Points, Sample};
use crate::engine::{Model, Width};
use crate::error::{Error, Result};
use crate::numeric::{median, scrambled, spread_indices};
use crate::smooth::axis::Axis;
use crate::smooth::curve::Recipe;
use crate::smooth::loss::Loss;

/// Rows whose phases differ by less than one over this are pooled.
const BINS: usize = 4096;
const MOST_ROUNDS: usize = 15;
/// The rounds end when no pattern moves by this share of a typical residual.
const SETTLED: f64 = 0.02;
/// On a link scale: the longest step of a round, and the most that a value counts in a pattern's mean,
/// from its median. A day without any counts has no finite value.
const LONGEST_STEP: f64 = 1.5;
const FURTHEST: f64 = 3.0;
/// In a robust fit, a residual beyond this many times the median one pulls no harder.
const HUBER: f64 = 2.0;

/// One season's pattern, and where each sorted row lies in it.
struct Season {
    pattern: Pattern,
    bins: Vec<u32>,
    cycles: Vec<u32>,
    width: f64,
}

impl Season {
    fn new(times: &[f64], period: f64) -> Result<Self> {
        let (mut sums, origin) = (vec![(0.0, 0.0); BINS], (times[0] / period).floor() - 1.0);
        let (mut bins, mut cycles) =
            (Vec::with_capacity(times.len()), Vec::with_capacity(times.len()));
        for time in times {
            let turns = (time / period - origin).max(0.0);
            let step = (turns * BINS as f64 + 0.5) as u64;
            let (cycle, bin) = (step / BINS as u64, step as usize % BINS);
            sums[bin] = (sums[bin].0 + (turns - cycle as f64), sums[bin].1 + 1.0);
            bins.push(bin as u32);
            // Counted from the first row, so that the first two cycles are whole.
            cycles.push(((time - times[0]) / period + 1e-9) as u32);
        }
        let (mut phases, mut places) = (Vec::new(), vec![0; BINS]);
        for (bin, (sum, count)) in sums.into_iter().enumerate().filter(|it| it.1.1 > 0.0) {
            places[bin] = phases.len() as u32;
            phases.push(sum / count);
        }
        if phases.len() < 2 {
            return Err(Error::insufficient(
                "every row is at the same point of the season, so no pattern can show; give a longer season",
            ));
        }
        bins.iter_mut().for_each(|bin| *bin = places[*bin as usize]);
        let pattern = Pattern { period, values: vec![0.0; phases.len()], phases, df: 0.0 };
        Ok(Self { pattern, bins, cycles, width: 0.0 })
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

    /// Moves the pattern towards the residuals, and gives each bin's step.
    fn update(
        &mut self,
        residuals: &[f64],
        weights: &[f64],
        longest: f64,
        selects: bool,
    ) -> Vec<f64> {
        let values = &self.pattern.values;
        let totals = self.means(weights, &vec![1.0; values.len()], |_, _| 1.0);
        let mean_weight = totals.iter().sum::<f64>() / totals.len() as f64;
        let bins = Bins {
            phases: &self.pattern.phases,
            weights: totals.iter().map(|it| it / mean_weight).collect(),
        };
        let means = self.means(weights, &totals, |row, bin| residuals[row] + values[bin]);
        if selects {
            let pilot = bins.smooth(&means, bins.pilot_width(residuals.len() as f64)).0;
            let noises = std::array::from_fn::<_, DRAWS, _>(|draw| {
                self.means(weights, &totals, |row, bin| {
                    sign(self.cycles[row], draw) * (residuals[row] + values[bin] - pilot[bin])
                })
            });
            self.width = bins.select(&means, &noises);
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

    /// Gives the pattern a mean of 0 over the rows.
    fn centre(&mut self, furthest: f64) {
        let values = &mut self.pattern.values;
        let middle = median(&mut values.clone());
        let held = |&bin: &u32| values[bin as usize].clamp(middle - furthest, middle + furthest);
        let mean = self.bins.iter().map(held).sum::<f64>() / self.bins.len() as f64;
        values.iter_mut().for_each(|value| *value -= mean);
    }
}

/// Opposite for the two cycles of a pair, and unrelated from pair to pair. Draws pair them differently.
fn sign(cycle: u32, draw: usize) -> f64 {
    let bit = scrambled(u64::from(cycle / 2) * DRAWS as u64 + draw as u64, 32) >> 63;
    if (bit + u64::from(cycle)).is_multiple_of(2) { 1.0 } else { -1.0 }
}

pub(crate) struct Backfit<'a> {
    terms: &'a Terms,
    points: &'a Points,
    /// The caller's y per unit of the points'.
    unit: f64,
    family: Family,
    is_robust: bool,
    /// Each sorted row's x, and its weight after any robust factor.
    x: Vec<f64>,
    weights: Vec<f64>,
    seasons: Vec<Season>,
}

impl<'a> Backfit<'a> {
    pub fn new(
        terms: &'a Terms,
        sample: &'a Sample,
        family: Family,
        is_robust: bool,
    ) -> Result<Self> {
        let (points, unit) = (&sample.points, sample.response.unit);
        let (x, weights) = (points.row_positions(), points.each_row_weight());
        let times: Vec<f64> = x.iter().map(|&x| terms.clock.shows(x)).collect();
        let seasons =
            terms.seasons.iter().map(|&it| Season::new(&times, it)).collect::<Result<_>>()?;
        Ok(Self { terms, points, unit, family, is_robust, x, weights, seasons })
    }

    /// The terms that go with a trend of this width, or with the narrowest that leaves them alone.
    pub fn settle(&mut self, model: Model, width: Option<&Width>) -> Effects {
        let narrowest = self.terms.narrowest(model.kernel);
        let width = width.filter(|it| it.least(self.points) >= 0.99 * narrowest);
        let width = width.cloned().unwrap_or(Width::Fixed(narrowest));
        let trend = &Recipe::new(Axis::Line, Loss::of_mean(self.family), model.level(), width);
        let is_linear = self.family.fitting() == Fitting::LeastSquares;
        let [longest, furthest] =
            if is_linear { [f64::INFINITY; 2] } else { [LONGEST_STEP, FURTHEST] };
        for round in 0..MOST_ROUNDS {
            let (mut links, mut moved) = (self.links(trend), 0.0_f64);
            let mut typical = 0.0;
            for index in 0..self.seasons.len() {
                let (residuals, weights);
                (residuals, weights, typical) = self.residuals(&links);
                // A first round's residuals are crude, unless they are linear in y.
                let selects =
                    round == 0 || (!is_linear && round == 2) || (self.is_robust && round % 3 == 2);
                let season = &mut self.seasons[index];
                let steps = season.update(&residuals, &weights, longest, selects);
                links
                    .iter_mut()
                    .zip(&season.bins)
                    .for_each(|(link, &bin)| *link += steps[bin as usize]);
                let mean = steps.iter().sum::<f64>() / steps.len() as f64;
                moved = steps.iter().fold(moved, |most, step| most.max((step - mean).abs()));
                season.centre(furthest);
            }
            if moved <= (SETTLED * typical).max(1e-12) {
                break;
            }
        }
        let scaled = |it: &Season| Pattern {
            values: it.pattern.values.iter().map(|it| it * self.unit).collect(),
            ..it.pattern.clone()
        };
        Effects(self.seasons.iter().map(scaled).collect())
    }

    /// Each row's trend and patterns, on the link scale.
    fn links(&self, trend: &Recipe) -> Vec<f64> {
        let (points, mut links) = (self.points, vec![0.0; self.x.len()]);
        for Season { pattern, bins, .. } in &self.seasons {
            links
                .iter_mut()
                .zip(bins)
                .for_each(|(link, &bin)| *link += pattern.values[bin as usize]);
        }
        let guess = guess(self.family, points);
        let row = |(row, &offset)| {
            without(self.family, (points.row(row).0, self.weights[row]), offset, guess)
        };
        let (y, w) = links.iter().enumerate().map(row).unzip();
        let adjusted = Points::new(self.x.clone(), y, Some(crate::data::rows::with_unit_mean(w)));
        for (point, [level, _]) in trend.levels(&adjusted, trend.model).into_iter().enumerate() {
            links[points.rows_of(point)].iter_mut().for_each(|link| *link += level);
        }
        links
    }

    /// Each row's residual on the link scale and its precision, and a typical residual's size.
    fn residuals(&mut self, links: &[f64]) -> (Vec<f64>, Vec<f64>, f64) {
        let (points, family) = (self.points, self.family);
        let residual = |(row, &link): (usize, &f64)| {
            (points.row(row).0 - family.mean(link)) / family.slope(link)
        };
        let residuals: Vec<f64> = links.iter().enumerate().map(residual).collect();
        let typical = median(
            &mut spread_indices(links.len(), 1023)
                .map(|row| residuals[row].abs())
                .collect::<Vec<_>>(),
        );
        if self.is_robust {
            for (row, weight) in self.weights.iter_mut().enumerate() {
                let (cutoff, size) = (HUBER * typical, residuals[row].abs());
                *weight = points.row(row).1
                    * if size > cutoff { (cutoff / size).max(1e-12) } else { 1.0 };
            }
        }
        let precision = |(w, &link): (&f64, &f64)| (w * family.information(link)).max(1e-200);
        (residuals, self.weights.iter().zip(links).map(precision).collect(), typical)
    }
}
