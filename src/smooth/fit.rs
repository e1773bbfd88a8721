//! A fitted curve.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::curve::{Fit, Recipe};
use super::left_out;
use super::options::Smoother;
use super::quality::Quality;
use super::season::{self, Pattern};
use super::select::{self, Problem, Rule};
use crate::data::circle::Clock;
use crate::data::family::{Family, Fitting};
use crate::data::unsort::Piles;
use crate::data::{Sample, sort, validate};
use crate::engine::{Extra, Model, Varying, Width, Workspace};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::noise::outliers::REJECTED;
use crate::noise::{Dependence, NoiseModel, identify};
use crate::numeric::linspace;
use crate::search::{Bandwidth, Method, Selection, Selector};

/// A local polynomial fit, made by [`Smoother::fit`](super::Smoother::fit).
///
/// It holds the sorted data. Each method that returns a column makes one pass over that, and
/// gives its values in the caller's row order, with NaN for a row that has no x.
#[derive(Clone)]
pub struct Smooth {
    pub(crate) sample: Sample,
    pub(super) recipe: Recipe,
    pub(super) robustness: Option<Robustness>,
    pub(super) selection: Option<Selection>,
    pub(super) cycles: Option<Arc<Cycles>>,
    quality: OnceLock<Quality>,
}

/// With a period or a season, the sample holds rows that are folded or without their patterns.
pub(super) struct Cycles {
    pub clock: Clock,
    /// The caller's columns.
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub weights: Vec<f64>,
    pub patterns: Vec<Pattern>,
    #[cfg_attr(not(feature = "serde"), expect(dead_code, reason = "only storing a fit needs it"))]
    pub options: Smoother,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Rounds {
    pub count: usize,
    /// Whether steep runs of rows count as outliers too, as in fits that were stored that way.
    pub are_plain: bool,
}

/// What a robust fit keeps of its rounds.
#[derive(Clone, Debug)]
pub(super) struct Robustness {
    #[cfg_attr(not(feature = "serde"), expect(dead_code, reason = "only storing a fit needs it"))]
    pub rounds: Rounds,
    /// The caller's weights, of which the largest is 1.
    pub prior_weights: Vec<f64>,
    /// Standard errors that took the final weights as given would be too small by this factor.
    pub inflation: f64,
}

impl Smooth {
    pub(super) fn new(sample: Sample, (recipe, selection): (Recipe, Option<Selection>)) -> Self {
        Self { sample, recipe, robustness: None, selection, cycles: None, quality: OnceLock::new() }
    }

    /// The bandwidth, in the units of x. If it is a number of neighbours, that number, and if it
    /// varies, its median.
    pub fn bandwidth(&self) -> f64 {
        self.recipe.width.value(&self.sample.points)
    }

    /// The bandwidth along x, if it was given so or is [`Method::Adaptive`](crate::Method::Adaptive).
    pub fn varying(&self) -> Option<&Varying> {
        self.recipe.width.varying()
    }

    /// The number of nearest neighbours, if the bandwidth is one.
    pub fn neighbors(&self) -> Option<usize> {
        if let Width::Neighbors(k) = self.recipe.width { Some(k) } else { None }
    }

    /// The distribution of y.
    pub fn family(&self) -> Family {
        self.recipe.family
    }

    /// Each row's x, to pass to the methods that take positions.
    pub fn x(&self) -> Vec<f64> {
        self.cycles.as_ref().map_or_else(|| self.sample.row_positions(), |it| it.x.clone())
    }

    /// Each row's y.
    pub(crate) fn responses(&self) -> Vec<f64> {
        self.cycles.as_ref().map_or_else(|| self.sample.row_responses(), |it| it.y.clone())
    }

    /// The weights that were given, scaled, and 0 for the rows that took no part.
    pub fn weights(&self) -> Vec<f64> {
        match (&self.cycles, &self.robustness) {
            (Some(cycles), _) => cycles.weights.clone(),
            (_, Some(robustness)) => robustness.prior_weights.clone(),
            _ => self.sample.row_weights(),
        }
    }

    /// The degree of the local polynomial.
    pub fn degree(&self) -> usize {
        self.recipe.model.degree
    }

    /// The order of the derivative that [`fitted`](Self::fitted) and [`predict`](Self::predict) give.
    pub fn derivative(&self) -> usize {
        self.recipe.model.derivative
    }

    /// The kernel.
    pub fn kernel(&self) -> Kernel {
        self.recipe.model.kernel
    }

    /// How the bandwidth was chosen, unless it was given.
    pub fn selection(&self) -> Option<&Selection> {
        self.selection.as_ref()
    }

    /// The number of rows that took part in the fit.
    pub fn n(&self) -> usize {
        self.sample.order.len()
    }

    /// The estimate at each row that has an x, whether or not it took part.
    ///
    /// ```
    /// let (x, y) = ([3.0, 0.0, 2.0, 1.0], [7.0, 1.0, f64::NAN, 3.0]);
    /// let fit = bandwise::Smoother::new().bandwidth(2.5).fit(&x, &y)?;
    /// // The rows keep their order, and the missing y is filled in.
    /// assert!((fit.fitted()[2] - 5.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn fitted(&self) -> Vec<f64> {
        let (convert, link) = (self.converter(self.recipe.model), self.link_of(self.recipe.model));
        let mut column = self.by_row(self.recipe.model, |fit, _| convert(link.mean(fit.value)));
        for (bystander, fit) in
            self.sample.bystanders.iter().zip(self.at_bystanders(self.recipe.model))
        {
            column[bystander.row] = fit;
        }
        column
    }

    /// Each row's repeating part, on the scale of y, so that y is the trend plus this plus the
    /// residual. It is 0 without a [season](super::Smoother::season), and NaN where x is missing.
    ///
    /// ```
    /// // A rising trend, with 7 more on one day of each week.
    /// let day: Vec<f64> = (0..70).map(f64::from).collect();
    /// let sales: Vec<f64> = day.iter().map(|d| 0.1 * d + if d % 7.0 == 5.0 { 7.0 } else { 0.0 }).collect();
    ///
    /// let fit = bandwise::Smoother::new().season([7.0]).fit(&day, &sales)?;
    /// let pattern = fit.seasonal();
    /// assert!((pattern[5] - pattern[4] - 7.0).abs() < 0.5);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn seasonal(&self) -> Vec<f64> {
        let x = self.x();
        let Some(cycles) = self.cycles.as_ref().filter(|it| !it.patterns.is_empty()) else {
            return x.iter().map(|x| if x.is_nan() { f64::NAN } else { 0.0 }).collect();
        };
        if self.family().fitting() == Fitting::LeastSquares {
            return x
                .iter()
                .map(|&x| season::total(&cycles.patterns, cycles.clock.shows(x)))
                .collect();
        }
        let trends = self.values_at(self.recipe.model.level(), &x);
        x.iter().zip(trends).map(|(&x, trend)| self.with_patterns(x, trend) - trend).collect()
    }

    /// y less the fitted curve (not its derivative) and any season. NaN where y is missing.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 1.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let fit = bandwise::Smoother::new().degree(0).bandwidth(1e6).fit(&x, &y)?;
    /// assert!((fit.residuals()[1] - 1.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn residuals(&self) -> Vec<f64> {
        if let Some(cycles) = self.cycles.as_ref().filter(|it| !it.patterns.is_empty())
            && self.family().fitting() != Fitting::LeastSquares
        {
            let trends = self.values_at(self.recipe.model.level(), &cycles.x);
            let rows = cycles.x.iter().zip(&cycles.y).zip(trends);
            return rows.map(|((&x, y), trend)| y - self.with_patterns(x, trend)).collect();
        }
        let (points, unit) = (&self.sample.points, self.sample.response.unit);
        let mut column = self.by_row(self.recipe.model.level(), |fit, row| {
            (points.row(row).0 - self.recipe.family.mean(fit.value)) * unit
        });
        for (bystander, fit) in
            self.sample.bystanders.iter().zip(self.at_bystanders(self.recipe.model.level()))
        {
            column[bystander.row] = bystander.y - fit;
        }
        column
    }

    /// The diagonal of the hat matrix: each row's weight in its own fitted value.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 1.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let fit = bandwise::Smoother::new().degree(0).bandwidth(1e6).fit(&x, &y)?;
    /// assert!(fit.leverage().iter().all(|own| (own - 0.25).abs() < 1e-9));
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn leverage(&self) -> Vec<f64> {
        let points = &self.sample.points;
        let mut column = self.by_row(self.recipe.model.level(), |fit, row| {
            (points.row(row).1 * fit.leverage).clamp(0.0, 1.0)
        });
        self.sample.bystanders.iter().for_each(|bystander| column[bystander.row] = 0.0);
        column
    }

    /// The degrees of freedom that the fit uses: the trace of the hat matrix.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 1.0, 3.0]);
    /// // A very wide window fits one line, which has two parameters.
    /// let fit = bandwise::Smoother::new().bandwidth(1e6).fit(&x, &y)?;
    /// assert!((fit.df() - 2.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn df(&self) -> f64 {
        self.quality().trace
    }

    /// The residuals' standard deviation, for a row of mean weight. NaN if the fit passes through
    /// every row, as a line does through two. For a likelihood, the root of the Pearson dispersion.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 1.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let fit = bandwise::Smoother::new().degree(0).bandwidth(1e6).fit(&x, &y)?;
    /// assert!((fit.sigma() - (4.0_f64 / 3.0).sqrt()).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn sigma(&self) -> f64 {
        self.quality().noise().sqrt() * self.sample.response.unit * self.lost_to_patterns()
    }

    /// The squared correlation of y and the fitted curve, about y's mean. It is 1 for constant y.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 5.0, 7.0]);
    /// let fit = bandwise::Smoother::new().bandwidth(2.5).fit(&x, &y)?;
    /// assert!((fit.r2() - 1.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn r2(&self) -> f64 {
        self.quality().r2()
    }

    /// The value at this fit's bandwidth of the criterion that a selector minimises. It is infinite
    /// where the criterion is undefined.
    ///
    /// ```
    /// use bandwise::{Method, Smoother};
    ///
    /// let x: Vec<f64> = (0..100).map(|i| f64::from(i) / 10.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.2 * (997.0 * x * x).sin()).collect();
    ///
    /// let score = |width: f64| Smoother::new().bandwidth(width).fit(&x, &y)?.criterion(Method::Cv);
    /// assert!(score(0.7)? < score(5.0)?, "the wide window flattens the wave");
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the method has no criterion, as the plug-ins have not.
    pub fn criterion(&self, selector: impl Into<Selector>) -> Result<f64> {
        let (selector, &Recipe { model, ref width, family, dependence, .. }) =
            (selector.into(), &self.recipe);
        let shape = self.recipe.shape;
        if !shape.is_plain() {
            let has_cv = shape.quantile.is_none()
                && (shape.is_past || family.fitting() == Fitting::LeastSquares);
            return (has_cv && selector.method == Method::Cv)
                .then(|| left_out::error(&self.recipe, &self.sample.points) * self.sample.response.unit.powi(2))
                .ok_or_else(|| Error::argument(format!(
                    "this fit has no criterion {}: with side past, or with a period and the gaussian family, use cv; a quantile has none", selector.method
                )));
        }
        let noise = if dependence == Dependence::Correlated {
            self.noise_model()
        } else {
            NoiseModel::Independent
        };
        let (points, y_unit, ruler) =
            (&self.sample.points, self.sample.response.unit, Bandwidth::of(width).ruler());
        let (method, rule, workspace) =
            (selector.method, Rule::checked(&selector, family, ruler)?, &Workspace::default());
        select::criterion(
            &Problem { points, y_unit, model, method, rule, family, ruler, noise, workspace },
            width,
        )
    }

    /// The estimate at any positions, in any order. NaN gives NaN.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 5.0, 7.0]);
    /// let fit = bandwise::Smoother::new().bandwidth(2.5).fit(&x, &y)?;
    /// let values = fit.predict(&[1.5, f64::NAN])?;
    /// assert!((values[0] - 4.0).abs() < 1e-9);
    /// assert!(values[1].is_nan());
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn predict(&self, at: &[f64]) -> Result<Vec<f64>> {
        self.predict_derivative(at, self.recipe.model.derivative)
    }

    /// Like [`predict`](Self::predict), for a derivative of another order.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 5.0, 7.0]);
    /// let fit = bandwise::Smoother::new().bandwidth(2.5).fit(&x, &y)?;
    /// let slopes = fit.predict_derivative(&[1.5], 1)?;
    /// assert!((slopes[0] - 2.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite, or the order is above the fit's degree.
    pub fn predict_derivative(&self, at: &[f64], derivative: usize) -> Result<Vec<f64>> {
        let model = self.recipe.model.with_derivative(derivative)?;
        Ok(self.values_at(model, &self.placed(at)?))
    }

    /// Evenly spaced positions from the least x in the fit to the greatest, or once round a circle.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 5.0, 7.0]);
    /// let fit = bandwise::Smoother::new().bandwidth(2.5).fit(&x, &y)?;
    /// assert_eq!(fit.grid(3)?, [0.0, 1.5, 3.0]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Unless there are from 2 to ten million of them.
    pub fn grid(&self, points: usize) -> Result<Vec<f64>> {
        let x = &self.sample.points.x;
        let points = validate::grid_points(points)?;
        let (Some(circle), Some(cycles)) = (self.recipe.shape.circle, &self.cycles) else {
            return Ok(linspace(x[0], x[x.len() - 1], points));
        };
        let turn = linspace(circle.start, circle.start + circle.period, points);
        Ok(turn.into_iter().map(|shown| cycles.clock.position(shown)).collect())
    }

    /// The caller's positions, checked, as the sample holds them.
    pub(super) fn placed<'a>(&self, at: &'a [f64]) -> Result<Cow<'a, [f64]>> {
        validate::survey("at", at)?;
        Ok(match (self.recipe.shape.circle, &self.cycles) {
            (Some(circle), Some(cycles)) => {
                at.iter().map(|&at| circle.fold(cycles.clock.shows(at))).collect()
            }
            _ => Cow::Borrowed(at),
        })
    }

    pub(crate) fn patterns(&self) -> &[Pattern] {
        self.cycles.as_ref().map_or(&[], |it| &it.patterns)
    }

    /// The factor by which residuals are too small, because the patterns were fitted to them.
    pub(super) fn lost_to_patterns(&self) -> f64 {
        let taken: f64 = self.patterns().iter().map(|it| it.df).sum();
        (1.0 - taken / self.sample.points.n).max(0.25).sqrt().recip()
    }

    /// The curve with any season, at the caller's positions.
    pub(super) fn means(&self, at: &[f64]) -> Result<Vec<f64>> {
        let trends = self.predict_derivative(at, 0)?;
        Ok(at.iter().zip(trends).map(|(&at, trend)| self.with_patterns(at, trend)).collect())
    }

    fn with_patterns(&self, at: f64, trend: f64) -> f64 {
        let Some(cycles) = self.cycles.as_ref().filter(|it| !it.patterns.is_empty()) else {
            return trend;
        };
        let family = self.family();
        family.mean(family.link(trend) + season::total(&cycles.patterns, cycles.clock.shows(at)))
    }

    pub(super) fn noise_model(&self) -> NoiseModel {
        let find =
            || identify(&self.without_outliers().points, self.family(), self.recipe.dependence);
        *self.recipe.noise.get_or_init(find)
    }

    /// The rows with the caller's weights, less any that robust rounds rejected.
    pub(super) fn without_outliers(&self) -> Cow<'_, Sample> {
        let kept = self.robustness.as_ref().and_then(|robustness| {
            let weights = robustness.prior_weights.iter().zip(self.sample.row_weights());
            let weights: Vec<f64> = weights
                .map(|(&prior, last)| if last > REJECTED.sqrt() * prior { prior } else { 0.0 })
                .collect();
            Sample::new(
                &self.sample.row_positions(),
                &self.sample.row_responses(),
                Some(&weights),
                self.family(),
            )
            .ok()
        });
        kept.map_or(Cow::Borrowed(&self.sample), Cow::Owned)
    }

    pub(super) fn quality(&self) -> &Quality {
        self.quality.get_or_init(|| self.recipe.quality(&self.sample.points))
    }

    /// The caller's unit of a derivative, per unit of the engine's.
    pub(super) fn unit(&self, derivative: usize) -> f64 {
        (0..derivative).fold(self.sample.response.unit, |unit, _| unit / self.sample.points.unit)
    }

    /// The family whose link an estimate is on. A derivative is on the scale of y already.
    pub(super) fn link_of(&self, model: Model) -> Family {
        if model.derivative == 0 { self.recipe.family } else { Family::Gaussian }
    }

    /// Turns values on the scale of y into the caller's units.
    pub(super) fn converter(&self, model: Model) -> impl Fn(f64) -> f64 + Sync {
        let unit = self.unit(model.derivative);
        let centre = if model.derivative == 0 { self.sample.response.centre } else { 0.0 };
        move |value| centre + unit * value
    }

    /// A column of `value(the fit at the row, sorted row)`, for the rows that took part.
    fn by_row(&self, model: Model, value: impl Fn(Fit, usize) -> f64 + Sync) -> Vec<f64> {
        let Sample { points, order, len, .. } = &self.sample;
        let start = |task: Range<usize>| {
            Piles::new(*len, points.rows_of(task.end - 1).end - points.rows_of(task.start).start)
        };
        let deal = |piles: &mut Piles, point: usize, fit: Fit| {
            let fit = Fit { leverage: fit.finite_leverage(points, point), ..fit };
            points.rows_of(point).for_each(|row| piles.push(order[row] as usize, value(fit, row)));
        };
        self.sample.unsort(|range| {
            self.recipe
                .with_curve(points, model, Extra::None, |curve| curve.fold(range, start, deal))
        })
    }

    pub(super) fn at_bystanders(&self, model: Model) -> Vec<f64> {
        let at: Vec<f64> = self.sample.bystanders.iter().map(|bystander| bystander.x).collect();
        self.values_at(model, &at)
    }

    fn values_at(&self, model: Model, at: &[f64]) -> Vec<f64> {
        let (points, convert, link) =
            (&self.sample.points, self.converter(model), self.link_of(model));
        sort::evaluate_in_order(at, f64::NAN, |at| {
            let curve =
                self.recipe.with_curve(points, model, Extra::None, |curve| curve.predict(at));
            curve.into_iter().map(|it| convert(link.mean(it.value)))
        })
    }
}

impl std::fmt::Debug for Smooth {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Smooth")
            .field("n", &self.n())
            .field("bandwidth", &self.bandwidth())
            .field("kernel", &self.recipe.model.kernel)
            .field("degree", &self.recipe.model.degree)
            .field("derivative", &self.recipe.model.derivative)
            .finish_non_exhaustive()
    }
}
