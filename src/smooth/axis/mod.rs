//! Where x lives, and so which rows a window sees. Each question that depends on it is a method here.

mod circle;
mod clock;
mod past;

use std::borrow::Cow;

pub(crate) use clock::Clock;

use crate::data::domain::Circle;
use crate::data::family::Family;
use crate::data::{Columns, Points, validate};
use crate::engine::{Extent, Model, Varying, Width};
use crate::error::Result;
use crate::kernel::Kernel;
use crate::noise::{Dependence, NoiseModel};
use crate::numeric::{linspace, thinned_indices};

#[derive(Clone, Debug)]
pub(crate) enum Axis {
    Line,
    Circle(Circle, Clock),
    Past,
}

impl Axis {
    /// A circle with this start and length, or else a line.
    pub fn of_turn(turn: Option<[f64; 2]>) -> Self {
        turn.map_or(Self::Line, |[start, length]| {
            Self::Circle(Circle::new(start, length), Clock::new(&[]))
        })
    }

    /// The axis that suits these x, among which the caller's 0 is at `zero`.
    pub fn fitted_to(&self, x: &[f64], zero: f64) -> Result<Self> {
        let Self::Circle(Circle { period, .. }, clock) = self else { return Ok(self.clone()) };
        validate::survey("x", x)?;
        let turn = circle::around(x.iter().map(|&x| clock.shows(x)), *period, zero);
        Ok(Self::Circle(turn, clock.clone()))
    }

    /// The caller's positions, as a sample holds them.
    pub fn place<'a>(&self, at: &'a [f64]) -> Cow<'a, [f64]> {
        let Self::Circle(circle, clock) = self else { return Cow::Borrowed(at) };
        at.iter().map(|&at| circle.fold(clock.shows(at))).collect()
    }

    /// The caller's width, along the positions that a sample holds.
    pub fn place_width(&self, width: Width) -> Width {
        match (self, &width) {
            (Self::Circle(_, clock), Width::Varying(varying)) => {
                Width::Varying(self.seamless(varying.knots().map(|(x, h)| (clock.shows(x), h))))
            }
            _ => width,
        }
    }

    /// Bandwidths at placed positions, such that they serve at every one. On a line those ascend.
    pub fn seamless(&self, knots: impl Iterator<Item = (f64, f64)>) -> Varying {
        Varying::of_knots(&match self {
            Self::Circle(circle, _) => circle.fold_widths(knots, 0.0),
            _ => knots.collect(),
        })
    }

    /// Bandwidths along placed positions, at the caller's. `place_width` takes them back.
    pub fn named(&self, varying: &Varying) -> Varying {
        let Self::Circle(circle, clock) = self else { return varying.clone() };
        let name = |(shown, h)| (clock.position_in_any_turn(shown, circle.period), h);
        let mut knots: Vec<(f64, f64)> = varying.knots().map(name).collect();
        knots.sort_by(|a, b| a.0.total_cmp(&b.0));
        knots.dedup_by_key(|knot| knot.0);
        Varying::of_knots(&knots)
    }

    /// Shared noise that the rows no longer show once they are placed.
    pub fn hidden_noise(
        &self,
        columns: Columns<'_>,
        family: Family,
        dependence: Dependence,
    ) -> Result<Option<NoiseModel>> {
        self.period().map_or(Ok(None), |it| circle::noise_of_turns(it, columns, family, dependence))
    }

    pub fn is_folded(&self) -> bool {
        self.period().is_some()
    }

    pub fn extent(&self) -> Extent {
        if let Self::Past = self { Extent::Behind } else { Extent::Around }
    }

    pub fn looks_ahead(&self) -> bool {
        self.extent().looks_ahead()
    }

    /// The same positions, with windows on both sides.
    pub fn both_sides(&self) -> Self {
        if self.looks_ahead() { self.clone() } else { Self::Line }
    }

    /// How much shared noise a fit takes up, as a share of the leverage that does so on a line.
    pub fn leverage_share(&self) -> f64 {
        if self.looks_ahead() { 1.0 } else { past::LEVERAGE_SHARE }
    }

    /// The points that the engine needs, if they are more than the sample's.
    pub fn unrolled(
        &self,
        points: &Points,
        model: Model,
        width: &Width,
    ) -> Option<circle::Unrolled> {
        self.period().map(|period| circle::unrolled(period, points, model, width))
    }

    /// The points along a line, for the selectors that know nothing else.
    pub fn opened<'a>(&self, points: &'a Points) -> Cow<'a, Points> {
        self.period().map_or(Cow::Borrowed(points), |it| Cow::Owned(circle::opened(it, points)))
    }

    /// Puts the ascending x of the points' rows in the order that `opened` has, and says how many it moved
    /// from the front to the back.
    pub fn open_rows(&self, points: &Points, x: &mut [f64]) -> usize {
        self.period().map_or(0, |it| circle::open_rows(it, points, x))
    }

    /// Changes a value for each point, in the order that `opened` has. `change` may read only the points' x,
    /// weights and counts.
    pub fn along_line(
        &self,
        points: &Points,
        values: &mut [f64],
        change: impl FnOnce(&Points, &mut [f64]),
    ) {
        let Some(period) = self.period() else { return change(points, values) };
        let (line, moved) = circle::rotated(period, points);
        values.rotate_left(moved);
        change(&line, values);
        values.rotate_right(moved);
    }

    /// The point that `opened` starts with, or its copy one turn earlier if that lies nearer to the first.
    pub fn cut(&self, points: &Points) -> isize {
        let Some(period) = self.period() else { return 0 };
        let cut = circle::cut(period, points);
        cut as isize
            - if points.x[cut] - points.x[0] > period / 2.0 { points.len() as isize } else { 0 }
    }

    /// Whether a search scores held-out rows in this axis's own windows. `is_plain_cv` if that was asked for.
    pub fn holds_out(&self, is_plain_cv: bool) -> bool {
        match self {
            Self::Line => false,
            Self::Circle(..) => is_plain_cv,
            Self::Past => true,
        }
    }

    /// The bandwidth that makes any curve flat, if there is one.
    pub fn widest(&self, kernel: Kernel) -> Option<f64> {
        self.period().map(|period| kernel.blind_to(period))
    }

    /// Values along x, such that lines between them serve at every position.
    pub fn closed<T: Copy>(&self, knots: Vec<(f64, T)>) -> Vec<(f64, T)> {
        if let Self::Circle(circle, _) = self { circle::closed(*circle, knots) } else { knots }
    }

    /// The fits at ascending positions, if they are not those between and beyond the points.
    pub fn forecast<T: Copy>(
        &self,
        points: &Points,
        at: &[f64],
        none: T,
        fit: impl Fn(&[f64], &[f64]) -> Vec<(T, bool)>,
    ) -> Option<Vec<T>> {
        (!self.looks_ahead()).then(|| past::forecast(points, at, none, fit))
    }

    /// The length of the gap among the ascending `x` that a placed position lies in, as far as a fit there
    /// can know it. Beyond them it is the distance to the nearest.
    pub fn gap(&self, x: &[f64], at: f64) -> f64 {
        let above = x.partition_point(|&x| x <= at);
        match (
            x.get(above.wrapping_sub(1)),
            x.get(above).filter(|_| self.looks_ahead()),
            self.period(),
        ) {
            (Some(&left), ..) if left == at => 0.0,
            (Some(left), Some(right), _) => right - left,
            (_, _, Some(period)) => x[0] + period - x[x.len() - 1],
            (Some(left), ..) => at - left,
            (None, ..) => x[0] - at,
        }
    }

    /// The placed positions between which the points tell of the curve.
    pub fn ends(&self, points: &Points) -> [f64; 2] {
        match self {
            Self::Circle(circle, _) => [circle.start, circle.end],
            _ => [points.x[0], points.x[points.len() - 1]],
        }
    }

    /// Even positions from end to end, as the caller names them.
    pub fn grid(&self, points: &Points, count: usize) -> Vec<f64> {
        let [first, last] = self.ends(points);
        let places = linspace(first, last, count);
        let Self::Circle(_, clock) = self else { return places };
        places.into_iter().map(|shown| clock.position(shown)).collect()
    }

    /// The points from which none is further than `is_near` allows, given two of them and their distance. They
    /// are counted along `opened`, and ascend.
    pub fn thinned(
        &self,
        points: &Points,
        is_near: impl Fn(usize, usize, f64) -> bool,
    ) -> Vec<usize> {
        let (x, period) = (&points.x, self.period().unwrap_or(0.0));
        let first = self.period().map_or(0, |it| circle::cut(it, points));
        let point = |index: usize| (first + index) % x.len();
        let place =
            |index: usize| x[point(index)] + if point(index) < first { period } else { 0.0 };
        let kept = thinned_indices(x.len(), |from, to| {
            is_near(point(from), point(to), (place(to) - place(from)).abs())
        });
        let mut kept: Vec<usize> = kept.into_iter().map(point).collect();
        kept.sort_unstable();
        kept
    }

    /// The length after which x comes round again.
    pub fn period(&self) -> Option<f64> {
        if let Self::Circle(circle, _) = self { Some(circle.period) } else { None }
    }
}
