//! Fits the trend without the patterns and each pattern without the rest, in turn, until they settle.

use super::pattern::{Effects, Pattern};
use super::season::{Season, Times};
use super::width::Caution;
use super::{Terms, growth, spread};
use crate::data::family::Fitting;
use crate::data::{Points, Sample};
use crate::engine::{Model, Width};
use crate::error::Result;
use crate::noise::outliers::Judge;
use crate::numeric::{median, mirrored_indices};
use crate::parallel::checkpoint;
use crate::smooth::axis::Axis;
use crate::smooth::breaks::Breaks;
use crate::smooth::curve::Recipe;
use crate::smooth::loss::Loss;

const MOST_ROUNDS: usize = 15;
/// The rounds end when no pattern moves by this share of a typical residual.
const SETTLED: f64 = 0.02;
/// On fewer cycles a flexible trend and a pattern can nearly stand in for each other, and the rounds would
/// take too long to part them. They then start beside one polynomial, whose window is this many ranges.
const FEW_CYCLES: f64 = 4.0;
const GLOBAL: f64 = 10.0;
/// On a link scale: the longest step of a round, and the most that a value counts in a pattern's mean,
/// from its median. A day without any counts has no finite value.
const LONGEST_STEP: f64 = 1.5;
const FURTHEST: f64 = 3.0;
/// A phase's weight follows its pattern only this far. One without counts would otherwise lose all its
/// weight, and then be smoothed away.
const DEEPEST: f64 = 2.0;
/// In a robust fit, a residual beyond this many times the median one pulls no harder.
const HUBER: f64 = 2.0;
/// A typical residual is the median of this many.
const PROBES: usize = 1024;

pub(crate) struct Backfit<'a> {
    terms: &'a Terms,
    axis: &'a Axis,
    /// The trend's.
    pub breaks: Breaks,
    points: &'a Points,
    /// The caller's y per unit of the points'.
    unit: f64,
    loss: Loss,
    /// Of the outliers, in a robust fit.
    judge: Option<Judge>,
    /// Each sorted row's place on the axis, and its weight after any robust factor.
    x: Vec<f64>,
    weights: Vec<f64>,
    times: Times,
    seasons: Vec<Season>,
}

impl<'a> Backfit<'a> {
    /// `sample` has the rows as `axis` places them, and `x` as the caller gave them.
    pub fn new(
        terms: &'a Terms,
        (axis, loss): (&'a Axis, Loss),
        (sample, x): (&'a Sample, &[f64]),
        is_robust: bool,
    ) -> Result<Self> {
        let (points, unit) = (&sample.points, sample.response.unit);
        let times = terms.times(sample, x)?;
        let (seasons, weights) = (terms.seasons(&times)?, points.each_row_weight());
        let rows = || points.responses().zip(weights.iter().copied());
        let (x, judge) =
            (points.row_positions(), is_robust.then(|| Judge::new(loss.family(), rows())));
        let breaks = Breaks::default();
        Ok(Self { terms, axis, breaks, points, unit, loss, judge, x, weights, times, seasons })
    }

    /// The terms that go with a trend of this width, or with the narrowest that leaves them alone.
    pub fn settle(&mut self, model: Model, width: Option<&Width>) -> Result<Effects> {
        let (narrowest, axis) = (self.terms.narrowest(model.kernel), self.axis);
        let loss = Loss::of_mean(self.loss.family());
        let breaks = self.breaks.clone();
        let trend = |width: Width| Recipe {
            breaks: breaks.clone(),
            ..Recipe::new(axis.clone(), loss, model.level(), width)
        };
        let span = self.times.ends[1] - self.times.ends[0];
        let global = trend(Width::Fixed(axis.widest(model.kernel).unwrap_or(GLOBAL * span)));
        let (is_first, is_short) = (width.is_none(), span < FEW_CYCLES * self.terms.longest());
        if is_first && is_short {
            self.rounds(&global);
        }
        let width = width.filter(|it| it.least(self.points) >= 0.99 * narrowest);
        let trend = trend(width.cloned().unwrap_or(Width::Fixed(narrowest)));
        let (mut trends, is_settled) = self.rounds(&trend);
        // Rounds that never settle have no noise to end in, and an exact line is found sooner from the other end.
        if is_first && !(is_short || is_settled) && loss == Loss::Squares {
            self.rounds(&global);
            trends = self.rounds(&trend).0;
        }
        if self.loss == Loss::Squares && !axis.is_folded() && self.grow(&trends) {
            self.rounds(&trend);
        }

        let mut patterns: Vec<Pattern> = self.seasons.iter().map(|it| it.pattern.clone()).collect();
        if !self.loss.is_of_mean() {
            self.shift(&mut patterns, &trend)?;
        }
        patterns.iter_mut().flat_map(|it| &mut it.values).for_each(|it| *it *= self.unit);
        Ok(Effects(patterns))
    }

    /// Gives each row's trend in the last of them, and whether they settled.
    fn rounds(&mut self, trend: &Recipe) -> (Vec<f64>, bool) {
        let mut trends = Vec::new();
        let is_linear = self.loss.family().fitting() == Fitting::LeastSquares;
        let [longest, furthest] =
            if is_linear { [f64::INFINITY; 2] } else { [LONGEST_STEP, FURTHEST] };
        for round in 0..MOST_ROUNDS {
            let (mut links, mut moved) = (self.links(trend), 0.0_f64);
            let mut typical = 0.0;
            checkpoint();
            trends.clone_from(&links);
            self.seasons.iter().for_each(|it| it.add_to(&mut trends, &it.pattern.values, -1.0));
            // A first round's residuals are crude, unless they are linear in y.
            let selects = round == 0
                || (!is_linear && round == 2)
                || (self.judge.is_some() && round % 3 == 2);
            for index in 0..self.seasons.len() {
                let (residuals, weights);
                (residuals, weights, typical) = self.residuals(&links, &trends);
                let season = &mut self.seasons[index];
                let caution = Caution { most_df: season.most_df, least_noise: 0.0 };
                let steps =
                    season.update(&residuals, &weights, longest, selects.then_some(caution));
                season.add_to(&mut links, &steps, 1.0);
                let mean = steps.iter().sum::<f64>() / steps.len() as f64;
                moved = steps.iter().fold(moved, |most, step| most.max((step - mean).abs()));
                season.centre(furthest);
            }
            if moved <= (SETTLED * typical).max(1e-12) {
                return (trends, true);
            }
        }
        (trends, false)
    }

    /// Lets each pattern's size follow the trend, and says whether any now does.
    fn grow(&mut self, trends: &[f64]) -> bool {
        let mut rest: Vec<f64> =
            self.points.responses().zip(trends).map(|(y, it)| y - it).collect();
        self.seasons.iter().for_each(|it| it.add_to(&mut rest, &it.pattern.values, -1.0));
        let rows = growth::Rows { times: &self.times, trends, weights: &self.weights };
        let grown = self.seasons.iter_mut().map(|it| growth::fit(it, &rows, &mut rest));
        grown.filter(|&it| it).count() > 0
    }

    /// Moves the mean's patterns to those of the loss, which lies further from the mean where the noise is larger.
    fn shift(&mut self, patterns: &mut [Pattern], trend: &Recipe) -> Result<()> {
        let mut residuals = {
            let links = self.links(trend);
            self.residuals(&links, &links).0
        };
        let spreads = spread::of(self.terms.seasons(&self.times)?, &residuals);
        for (residual, &time) in residuals.iter_mut().zip(&self.times.each) {
            *residual /= spread::factor(spreads.at(time));
        }
        let distance = self.loss.location(&mut residuals);
        for (pattern, spread) in patterns.iter_mut().zip(spreads.0) {
            pattern.values.iter_mut().zip(spread.values).for_each(|(it, by)| *it += distance * by);
        }
        Ok(())
    }

    /// Each row's trend and patterns, on the link scale.
    fn links(&self, trend: &Recipe) -> Vec<f64> {
        let (points, family, mut links) =
            (self.points, self.loss.family(), vec![0.0; self.x.len()]);
        self.seasons.iter().for_each(|it| it.add_to(&mut links, &it.pattern.values, 1.0));
        let guess = family.guess(points.mean());
        let row =
            |(row, &offset)| family.without((points.row(row).0, self.weights[row]), offset, guess);
        let (y, w) = links.iter().enumerate().map(row).unzip();
        let adjusted = Points::new(self.x.clone(), y, Some(crate::data::rows::with_unit_mean(w)));
        for (point, [level, _]) in trend.levels(&adjusted, trend.model).into_iter().enumerate() {
            links[points.rows_of(point)].iter_mut().for_each(|link| *link += level);
        }
        links
    }

    /// Each row's residual on the link scale and its precision, and a typical residual's size.
    fn residuals(&mut self, links: &[f64], trends: &[f64]) -> (Vec<f64>, Vec<f64>, f64) {
        let (points, family) = (self.points, self.loss.family());
        let residual = |(row, &link): (usize, &f64)| {
            (points.row(row).0 - family.mean(link)) / family.slope(link)
        };
        let residuals: Vec<f64> = links.iter().enumerate().map(residual).collect();
        let probes = || mirrored_indices(links.len(), PROBES);
        let typical = median(&mut probes().map(|row| residuals[row].abs()).collect::<Vec<_>>());
        if let Some(judge) = self.judge {
            let size = |row: usize| judge.size(points.row(row), family.mean(links[row]));
            let cutoff = judge.cutoff(&probes().map(size).collect::<Vec<_>>(), 0.0);
            for (row, weight) in self.weights.iter_mut().enumerate() {
                let factor = match family.fitting() {
                    Fitting::LeastSquares => HUBER * typical / residuals[row].abs(),
                    // A row's pull grows with up to the cube of its size.
                    Fitting::Likelihood(_) => (cutoff / size(row)).powi(3),
                };
                *weight = points.row(row).1 * if factor < 1.0 { factor.max(1e-12) } else { 1.0 };
            }
        }
        let precision = |(row, w): (usize, &f64)| {
            let held = trends[row] + (links[row] - trends[row]).clamp(-DEEPEST, DEEPEST);
            (w * family.information(held)).max(1e-200)
        };
        (residuals, self.weights.iter().enumerate().map(precision).collect(), typical)
    }
}
