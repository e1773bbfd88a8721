//! Fits at any positions: between the points, across gaps and beyond the ends.

use super::windows::Curve;
use crate::data::family::Family;
use crate::engine::{Extra, Fitter, Model, Sparse, Widths};
use crate::kernel::Kernel;
use crate::numeric::faded;

/// Between these leverages a widened fit gives way to the chord. They are above 1, the most that
/// a data point can have, so the curve stays continuous there.
pub(crate) const FADE: (f64, f64) = (2.0, 8.0);
/// An end's slope is too noisy to follow if, over this share of the range, it would add
/// `WILDEST_SLOPE` times the variance of a row.
const SLOPE_RUN: f64 = 0.1;
const WILDEST_SLOPE: f64 = 100.0;
/// A window of this many times the range of x fits one line to all the rows, nearly.
const GLOBAL: f64 = 2.0;
/// Beyond the data, a calm count or amount stays below this many times the largest.
const MOST_GROWTH: f64 = 2.0;

/// How fast a slope fades, per range of x, if that range is so many bandwidths. A window's slope holds for about
/// its own width, and that of one line through all the rows for ever.
pub(crate) fn damping(widths: f64) -> f64 {
    (widths - GLOBAL.recip()).max(0.0)
}

/// A fitted derivative, and its standard deviation as far as the fitter's `Extra` gives one.
/// A likelihood's curve itself is on the link scale.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Prediction {
    pub value: f64,
    pub deviation: f64,
}

impl Prediction {
    /// The given share of the way to `other`. The deviation is an upper bound.
    fn towards(self, other: Self, share: f64) -> Self {
        let mix = |from: f64, to: f64| if share >= 1.0 { to } else { from + share * (to - from) };
        Self {
            value: mix(self.value, other.value),
            deviation: mix(self.deviation, other.deviation),
        }
    }
}

/// Positions with the row weight at each, from which `Targets` borrows.
#[derive(Default)]
struct TargetList {
    at: Vec<f64>,
    weights: Vec<f64>,
}

impl TargetList {
    fn push(&mut self, at: f64, weight: f64) {
        self.at.push(at);
        self.weights.push(weight);
    }
}

impl Curve<'_> {
    /// The curve at ascending, finite positions.
    pub fn predict(self, at: &[f64]) -> Vec<Prediction> {
        if self.design.sparse == Sparse::Nan {
            return self.fit_at(at, &[], |prediction, _, _| prediction);
        }
        let (points, x) = (self.design.points(), &self.design.points().x);
        let none = Prediction { value: f64::NAN, deviation: f64::NAN };
        let with_soundness = |at: &[f64], weights: &[f64]| {
            self.fit_at(at, weights, |it, target, leverage| {
                (it, weights[target] * leverage <= FADE.1)
            })
        };
        if let Some(curve) = self.axis.forecast(points, at, none, with_soundness) {
            return curve;
        } else if at == &x[..] {
            return self.fit_at(at, points.row_weights(), |prediction, _, _| prediction);
        }
        let start = at.partition_point(|&at| at < x[0]);
        let end = at.partition_point(|&at| at <= x[x.len() - 1]);
        let mut curve = self.extend(&at[..start], 0);
        curve.extend(self.interpolate(&at[start..end]));
        curve.extend(self.extend(&at[end..], x.len() - 1));
        curve
    }

    /// The bandwidth at ascending positions. In a gap or beyond the data, where no window is fitted, it is
    /// what was asked for.
    pub fn widths_in_use(self, at: &[f64]) -> Vec<f64> {
        let (points, widths) = (self.design.points(), self.design.widths(at, self.width));
        let least = self.width.least(points);
        let weight = |at: &f64| {
            let above = points.x.partition_point(|x| x < at);
            let Some(&next) = points.x.get(above) else { return 0.0 };
            let is_near = next == *at || (above > 0 && next - points.x[above - 1] <= least);
            if is_near { points.row_weights()[above] } else { 0.0 }
        };
        let weights: Vec<f64> = at.iter().map(weight).collect();
        let sound = self.design.windows(widths.targets(at, &weights)).0;
        sound.into_iter().enumerate().map(|(target, it)| it.max(widths.at(target))).collect()
    }

    /// Keeps what `keep` takes from each target's prediction, index and (S⁻¹)₀₀.
    fn fit_at<T: Clone + Default + Send>(
        self,
        at: &[f64],
        weights: &[f64],
        keep: impl Fn(Prediction, usize, f64) -> T + Sync,
    ) -> Vec<T> {
        self.collect(at, weights, |target, fit, leverage| {
            keep(Prediction { value: fit.value, deviation: fit.variance.sqrt() }, target, leverage)
        })
    }

    /// Each position's nearest point at or below it, and its share of the way to the next.
    fn locate(&self, at: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        let x = &self.design.points().x;
        let mut below = 0;
        at.iter().map(move |&at| {
            below += crate::numeric::gallop(&x[below + 1..], |x| x <= at);
            (below, if at > x[below] { (at - x[below]) / (x[below + 1] - x[below]) } else { 0.0 })
        })
    }

    /// The curve at positions within the data's range.
    fn interpolate(self, at: &[f64]) -> Vec<Prediction> {
        let (x, row_weights) = (&self.design.points().x, self.design.points().row_weights());
        let reach = if self.design.engine.model.kernel == Kernel::Gaussian { 2.0 } else { 1.0 };
        let widths = self.design.widths(if at.is_empty() { &[] } else { x }, self.width);
        let widest_gap = |below: usize| match &widths {
            Widths::Fixed(width) => reach * width,
            Widths::Each(widths) if self.is_calm || self.width.varying().is_some() => {
                reach * widths[below].min(widths[below + 1])
            }
            // No position in a wider gap has a bandwidth as wide as the gap.
            Widths::Each(widths) => reach * (widths[below] + widths[below + 1]),
        };
        let in_gap =
            |below: usize, share: f64| share > 0.0 && x[below + 1] - x[below] > widest_gap(below);

        let mut direct = TargetList::default();
        for (&at, (below, share)) in
            at.iter().zip(self.locate(at)).filter(|(_, (below, share))| !in_gap(*below, *share))
        {
            let next = row_weights[below + usize::from(share > 0.0)];
            direct.push(at, row_weights[below] + share * (next - row_weights[below]));
        }
        let mut fits = self
            .fit_at(&direct.at, &direct.weights, |it, target, leverage| {
                (it, direct.weights[target] * leverage)
            })
            .into_iter();

        let mut curve = Vec::with_capacity(at.len());
        let (mut chords, mut ends) = (Vec::new(), TargetList::default());
        for (index, (below, share)) in self.locate(at).enumerate() {
            let fit = if in_gap(below, share) { None } else { fits.next() };
            let (prediction, leverage) = fit.unwrap_or((Prediction::default(), f64::INFINITY));
            curve.push(prediction);
            if share > 0.0 && leverage > FADE.0 {
                for point in [below, below + 1] {
                    if ends.at.last().is_none_or(|&last| last < x[point]) {
                        ends.push(x[point], row_weights[point]);
                    }
                }
                chords.push((
                    index,
                    ends.at.len() - 2,
                    share,
                    (leverage - FADE.0) / (FADE.1 - FADE.0),
                ));
            }
        }
        let ends = self.fit_at(&ends.at, &ends.weights, |prediction, _, _| prediction);
        for (index, left, share, fade) in chords {
            curve[index] = curve[index].towards(ends[left].towards(ends[left + 1], share), fade);
        }
        curve
    }

    /// The curve beyond the end point `end`: its local line, or the derivative that it has. A calm
    /// curve's slope fades.
    fn extend(self, at: &[f64], end: usize) -> Vec<Prediction> {
        if at.is_empty() {
            return Vec::new();
        }
        let (points, model) = (self.design.points(), self.design.engine.model);
        let anchor = self.interpolate(&[points.x[end]])[0];
        let slope = if model.derivative == 0 && model.degree > 0 {
            self.end_slope(end, anchor)
        } else {
            Prediction::default()
        };
        let (damping, highest) = (self.damping(end), self.highest_rise(anchor.value));
        let along = |at: &f64| {
            let run = (at - points.x[end]) / points.unit;
            let lengths = damping * run.abs();
            if model.derivative > 0 {
                return Prediction { value: anchor.value * (-lengths).exp(), ..anchor };
            }
            let line = slope.value * run;
            let mut rise = faded(line, lengths);
            if let Some(highest) = highest.filter(|_| rise > 0.0) {
                rise = highest * (rise / highest).tanh();
            }
            // The line may have gone on, so what was held back is in doubt.
            let doubt = slope.deviation * run.abs() + (line - rise).abs() / 2.0;
            Prediction { value: anchor.value + rise, deviation: anchor.deviation + doubt }
        };
        at.iter().map(along).collect()
    }

    /// How fast the slope fades beyond an end, per unit of the points.
    pub fn damping(self, end: usize) -> f64 {
        let (points, kernel) = (self.design.points(), self.design.engine.model.kernel);
        if !self.is_calm {
            return 0.0;
        }
        let width = self.design.widths(&points.x[end..=end], self.width).at(0);
        damping(points.unit * kernel.against_epanechnikov() / width)
    }

    /// How far a calm curve may rise on a link scale that has no upper end.
    pub fn highest_rise(self, from: f64) -> Option<f64> {
        let family = self.solver.family();
        (self.is_calm && matches!(family, Family::Poisson | Family::Gamma)).then(|| {
            let largest = self.design.points().responses().fold(f64::MIN_POSITIVE, f64::max);
            (family.link(largest) - from).max(0.0) + MOST_GROWTH.ln()
        })
    }

    fn end_slope(self, end: usize, anchor: Prediction) -> Prediction {
        let (design, points) = (self.design, self.design.points());
        let (at, model) = ([points.x[end]], Model { derivative: 1, ..design.engine.model });
        let tangent = |extra| {
            let plain = Fitter::new(points, model, extra, design.workspace);
            let fitter = Fitter { fewest_rows: design.fewest_rows, ..plain };
            Curve::least_squares(&fitter, self.width).interpolate(&at)[0]
        };
        let chord = |run: f64| {
            let inner_at = at[0] + if end == 0 { run } else { -run };
            let (inner, run) = (self.interpolate(&[inner_at])[0], (inner_at - at[0]) / points.unit);
            (run != 0.0).then(|| Prediction {
                value: (inner.value - anchor.value) / run,
                deviation: (inner.deviation + anchor.deviation) / run.abs(),
            })
        };
        let run = SLOPE_RUN * points.range();
        if !self.solver.is_linear() {
            // Other solvers' own slopes are unbounded where a window separates, or rough.
            return chord(run.min(design.widths(&at, self.width).at(0).max(run / 10.0)))
                .unwrap_or_default();
        }
        let is_calm =
            (tangent(Extra::Variance(&points.w)).deviation * SLOPE_RUN).powi(2) <= WILDEST_SLOPE;
        if is_calm { None } else { chord(run) }.unwrap_or_else(|| tangent(design.engine.extra))
    }
}
