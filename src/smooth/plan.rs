//! What was asked, and the one place that refuses options which do not go together.

use std::borrow::Cow;

use super::axis::{Axis, Clock};
use super::curve::Recipe;
use super::loss::Loss;
use super::options::{Degree, Side, Smoother};
use super::select::Rule;
use super::settled::Settled;
use super::terms::Terms;
use crate::data::Points;
use crate::data::domain::Circle;
use crate::data::family::{Family, Fitting};
use crate::engine::{Model, Sparse, Width};
use crate::error::{Error, Result, positive};
use crate::kernel::constants::MAX_DEGREE;
use crate::noise::{Dependence, outliers};
use crate::search::{Method, Ruler};

/// More seasons than this cannot be told apart.
const MOST_SEASONS: usize = 8;
/// Each piece of a curve is fitted on its own, so this bounds the work on them.
const MOST_BREAKS: usize = 100_000;

/// Options that go together, in the terms that the driver works in.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(super) options: Smoother,
    pub(super) axis: Axis,
    pub(super) loss: Loss,
    pub(super) terms: Option<Terms>,
    /// An automatic degree is at its lowest.
    pub(super) model: Model,
    pub(super) rule: Rule,
    /// The default selectors take no narrower bandwidth.
    pub(super) narrowest: f64,
}

impl Plan {
    /// Checks everything that does not depend on the data.
    pub fn check(options: Smoother) -> Result<Self> {
        let derivative = options.derivative;
        let degree = match options.degree {
            Degree::Fixed(degree) => degree,
            Degree::AboveDerivative => derivative.saturating_add(1),
            Degree::Auto => derivative.min(MAX_DEGREE),
        };
        if degree > MAX_DEGREE {
            let source = if options.degree == Degree::Fixed(degree) {
                ""
            } else {
                " (the derivative plus 1)"
            };
            return Err(Error::argument(format!(
                "degree is {degree}{source}; give one from 0 to {MAX_DEGREE}"
            )));
        }
        let model =
            Model { kernel: options.kernel, degree, derivative: 0 }.with_derivative(derivative)?;
        options.bandwidth.validate()?;
        let rule = match options.bandwidth.selector() {
            None => Rule::Auto,
            Some(selector) => {
                let rule = Rule::checked(selector, options.family, options.bandwidth.ruler())?;
                match options.degree {
                    Degree::Auto => rule.check_any_degree(selector.method, options.family)?,
                    _ => rule.check_model(selector.method, model)?,
                }
                rule
            }
        };
        outliers::check_rounds(options.robust)?;
        options.period.map(|it| positive("period", it)).transpose()?;
        options.season.iter().try_for_each(|&it| positive("season", it).map(drop))?;
        options.max_gap.map(|it| positive("max_gap", it)).transpose()?;
        options.y_period.map(|it| positive("y_period", it)).transpose()?;
        let (is_past, has_breaks) =
            (options.side == Side::Past, options.find_breaks || !options.breaks.is_empty());
        let method = options.bandwidth.selector().map_or(Method::Auto, |it| it.method);
        let widest = options.bandwidth.given(usize::MAX)?.and_then(|it| it.most()).unwrap_or(0.0);
        Err(Error::argument(match (options.quantile, options.period) {
            (Some(share), _) if !(share > 0.0 && share < 1.0) => {
                format!("quantile is {share}; give a share between 0 and 1, such as 0.9")
            }
            (Some(_), _) if options.family.fitting() != Fitting::LeastSquares => format!(
                "a quantile assumes no distribution, so it has no use for the {} family; leave the family out",
                options.family
            ),
            (Some(_), _) if options.robust > 0 => {
                "robust rounds would move a quantile, which outliers do not; set robust to 0".into()
            }
            _ if !options.season.iter().all(|&it| Self::has_room_for(&options, it)) => {
                "a season must come at least twice in a period, or its pattern is the curve itself; give period for that alone, or season for a trend too".into()
            }
            (_, Some(_)) if is_past => "a circle has no past; leave out side or period".into(),
            (_, Some(period)) if widest > period => format!(
                "the bandwidth is {:.3} periods, and one already makes the curve flat; give a narrower one",
                widest / period
            ),
            (_, Some(_)) if has_breaks => {
                "a circle with a break is a line; leave out period, and give x within one turn that starts at a break".into()
            }
            _ if is_past && options.find_breaks => {
                "only later rows can tell a jump from a wild row; with side past give the breaks, or look at anomaly_score".into()
            }
            _ if options.find_seasons && !options.season.is_empty() => "seasons are both given and to be found; choose one".into(),
            _ if options.find_breaks && !options.breaks.is_empty() => "breaks are both given and to be found; choose one".into(),
            _ if !options.breaks.iter().all(|it| it.is_finite()) => "a break is missing or infinite; give finite positions".into(),
            _ if options.breaks.len() > MOST_BREAKS => {
                format!("there are {} breaks; give at most {MOST_BREAKS}, or fit the pieces as groups", options.breaks.len())
            }
            _ if is_past && !matches!(method, Method::Auto | Method::Cv | Method::Aicc) => format!(
                "{method} is made for windows with rows on both sides; with side past use auto, cv or aicc"
            ),
            _ if is_past && method == Method::Aicc && options.family != Family::Gaussian => format!(
                "a one-sided {} fit often passes through its last row, which aicc would reward; with side past use auto or cv",
                options.family
            ),
            _ if options.calendar.is_some_and(|it| !it.is_sound()) => {
                "the calendar needs a positive length for its day, and a finite origin".into()
            }
            _ if options.season.len() > MOST_SEASONS => {
                format!("there are {} seasons; give at most {MOST_SEASONS}", options.season.len())
            }
            _ if !options.clock_changes.iter().all(|it| it.0.is_finite() && it.1.is_finite()) => {
                "a clock change is not finite; give finite positions and steps".into()
            }
            _ => return Self::check_known(&options, method).map(|()| Self::new(options, model, rule)),
        }))
    }

    /// The same for what the caller knows of y.
    fn check_known(options: &Smoother, method: Method) -> Result<()> {
        let Smoother { monotone, limits, y_period, ref subjects, family, .. } = *options;
        let [lower, upper] = [limits[0].unwrap_or(f64::MIN), limits[1].unwrap_or(f64::MAX)];
        let highest = if family == Family::Binomial { 1.0 } else { f64::INFINITY };
        Err(Error::argument(match () {
            () if !(lower.is_finite() && upper.is_finite() && lower < upper) => format!(
                "the limits are {} and {}; give a lower one and then a higher one",
                limits[0].unwrap_or(f64::NEG_INFINITY),
                limits[1].unwrap_or(f64::INFINITY)
            ),
            () if family != Family::Gaussian && (upper <= 0.0 || lower >= highest) => {
                format!("the limits leave no room for a mean of the {family} family; give them in the units of y")
            }
            () if monotone.is_some() && options.period.is_some() => {
                "a curve that comes round again cannot be monotone; leave out period, or give season for a monotone trend".into()
            }
            () if monotone.is_some() && options.side == Side::Past => {
                "later rows decide where a monotone curve is held back; leave out side or monotone".into()
            }
            () if monotone.is_some() && options.sparse != Sparse::Widen => {
                "a monotone curve has a value everywhere; leave out sparse, and give max_gap to blank the gaps".into()
            }
            () if y_period.is_some() && family != Family::Gaussian => {
                format!("an angle is not of the {family} family; leave out family or y_period")
            }
            () if y_period.is_some() && limits != [None; 2] => {
                "an angle has no ends; leave out limits, or y_period if it never goes round".into()
            }
            () if subjects.is_some() && !matches!(method, Method::Auto | Method::Cv) => {
                format!("{method} takes each row for a subject of its own; with subject use auto or cv")
            }
            () if subjects.is_some() && options.noise == Dependence::Correlated => {
                "subject already allows for any noise that a subject's rows share; leave out noise".into()
            }
            () => return Ok(()),
        }))
    }

    pub fn check_inverse(&self) -> Result<()> {
        Err(Error::argument(match (self.options.monotone, self.options.y_period) {
            (None, _) => "only a monotone curve has an inverse; fit it with monotone",
            (_, Some(_)) => {
                "an angle comes again with each turn, so it has no inverse; unwrap y, and leave out y_period"
            }
            _ => return Ok(()),
        }))
    }

    /// The least and the greatest value that a derivative of this order may have, in the caller's units.
    pub(super) fn range_of(&self, derivative: usize) -> [f64; 2] {
        let [lower, upper] = match (derivative, self.options.monotone) {
            (0, _) => self.options.limits,
            (1, Some(direction)) if direction.sign() > 0.0 => [Some(0.0), None],
            (1, Some(_)) => [None, Some(0.0)],
            _ => [None; 2],
        };
        [lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY)]
    }

    pub(super) fn confine(&self, derivative: usize, values: &mut [f64]) {
        let [least, most] = self.range_of(derivative);
        if least.is_finite() || most.is_finite() {
            values.iter_mut().for_each(|it| *it = it.clamp(least, most));
        }
    }

    /// The default options, for other y at the same positions.
    pub(super) fn on_same_axis(&self) -> Smoother {
        let Smoother { period, side, zero, calendar, ref clock_changes, .. } = self.options;
        Smoother {
            period,
            side,
            zero,
            calendar,
            clock_changes: clock_changes.clone(),
            ..Smoother::new()
        }
    }

    /// Whether it asks for no terms and no breaks.
    pub(super) fn has_only_a_trend(&self) -> bool {
        self.terms.is_none()
            && !(self.finds_terms() || self.options.find_breaks)
            && self.options.breaks.is_empty()
    }

    fn new(mut options: Smoother, model: Model, rule: Rule) -> Self {
        // All that nearby rows share is then their subject's.
        if options.subjects.is_some() {
            options.noise = Dependence::Independent;
        }
        let clock = || Clock::new(&options.clock_changes);
        let axis = match (options.period, options.side) {
            (Some(period), _) => Axis::Circle(Circle::new(0.0, period), clock()),
            (None, Side::Past) => Axis::Past,
            (None, Side::Both) => Axis::Line,
        };
        let loss = options.quantile.map_or(Loss::of_mean(options.family), Loss::of_quantile);
        let seasons = options.season.clone();
        Self { options, axis, loss, terms: None, model, rule, narrowest: 0.0 }.with_terms(&seasons)
    }

    pub(super) fn with_terms(self, lengths: &[f64]) -> Self {
        let Smoother { clock_changes, calendar, .. } = &self.options;
        let terms = Terms::new(lengths, || Clock::new(clock_changes), *calendar);
        Self {
            narrowest: terms.as_ref().map_or(0.0, |it| it.narrowest(self.model.kernel)),
            terms,
            ..self
        }
    }

    /// Whether a season of this length leaves the axis a curve of its own.
    pub(super) fn has_room_for(options: &Smoother, season: f64) -> bool {
        options.period.is_none_or(|it| season <= it / 2.0)
    }

    /// The points at the times that the clock shows.
    pub(super) fn on_clock<'a>(&self, points: &'a Points) -> Cow<'a, Points> {
        if self.options.clock_changes.is_empty() {
            return Cow::Borrowed(points);
        }
        let clock = Clock::new(&self.options.clock_changes);
        let mut rows: Vec<_> =
            points.x.iter().map(|&x| clock.shows(x)).zip(points.y.iter().copied()).collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (x, y) = rows.into_iter().unzip();
        Cow::Owned(Points::new(x, y, None))
    }

    pub(super) fn finds_terms(&self) -> bool {
        self.options.find_seasons
    }

    pub(super) fn family(&self) -> Family {
        self.loss.family()
    }

    /// Whether there is nothing to select.
    pub(super) fn is_given(&self) -> bool {
        self.options.bandwidth.selector().is_none() && self.options.degree != Degree::Auto
    }

    /// Whether it is the mean of lone rows on a line, which every criterion knows.
    pub(super) fn is_plain(&self) -> bool {
        matches!(self.axis, Axis::Line) && self.loss.is_of_mean() && self.options.subjects.is_none()
    }

    /// Whether it asks for the curve that no options give, under whatever noise.
    pub(super) fn is_default(&self) -> bool {
        let Smoother { bandwidth, robust, sparse, .. } = &self.options;
        matches!((self.rule, &self.axis, self.loss), (Rule::Auto, Axis::Line, Loss::Squares))
            && (bandwidth.ruler(), *robust, *sparse) == (Ruler::Distance, 0, Sparse::Widen)
            && self.options.degree != Degree::Auto
            && self.model == Model::LINE
            && !self.is_given()
            && self.terms.is_none()
            && self.options.max_gap.is_none()
    }

    /// Refuses a criterion that a fit which is not plain does not have.
    pub(super) fn check_held_out(&self, method: Method) -> Result<()> {
        let has_cv =
            self.loss == Loss::Squares || (self.loss.is_of_mean() && !self.axis.looks_ahead());
        let has_aicc = self.loss == Loss::Squares && !self.axis.looks_ahead();
        if self.options.subjects.is_some() {
            return (method == Method::Cv && self.loss.is_of_mean()).then_some(()).ok_or_else(|| {
                Error::argument(format!("this fit has no criterion {method}: with subject use cv; a quantile has none"))
            });
        }
        ((has_cv && method == Method::Cv) || (has_aicc && method == Method::Aicc)).then_some(()).ok_or_else(|| Error::argument(format!(
            "this fit has no criterion {method}: with side past use cv or aicc, and with a period and the gaussian family use cv; a quantile has none"
        )))
    }

    /// A plan for a curve that describes this one's noise, from both sides of the same positions.
    pub(super) fn of_noise(&self, options: Smoother) -> Result<Self> {
        Ok(Self {
            axis: self.axis.both_sides(),
            narrowest: self.narrowest,
            ..Self::check(options)?
        })
    }

    pub(super) fn recipe(
        &self,
        (degree, width): (usize, Width),
        &Settled { fewest_rows, is_calm, lender, is_older, ref breaks, .. }: &Settled,
    ) -> Recipe {
        let (model, sparse) = (Model { degree, ..self.model }, self.options.sparse);
        Recipe {
            axis: self.axis.clone(),
            loss: self.loss.borrowing(lender),
            model,
            width,
            fewest_rows,
            is_calm,
            is_older,
            sparse,
            breaks: breaks.clone().unwrap_or_default(),
            max_gap: self.options.max_gap,
        }
    }
}
