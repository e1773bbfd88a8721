//! Distinct, ascending x with a weight and a mean response each: what every estimator reads.

use std::borrow::Cow;
use std::ops::Range;

use super::Column;
use crate::numeric::{order_statistic, spread_indices};
use crate::parallel::{self, ROWS_PER_TASK};

/// A point lies on a grid if it misses it by at most this many steps. So many are checked at once.
const ON_GRID: f64 = 1e-9;
const CHUNK: usize = 64;

#[derive(Clone, Debug, Default)]
pub(crate) struct Points {
    pub x: Column,
    /// The total weight of each point's rows. Rows have a mean weight of 1.
    pub w: Column,
    pub y: Column,
    /// The number of rows that the points stand for.
    pub n: f64,
    /// The unit of x in derivatives, so that no power of it overflows: the sample's range.
    pub unit: f64,
    /// Present if some point stands for several rows.
    pub pooled: Option<Pooled>,
    /// Present if the points are a sample's own, and some of its rows tie.
    pub members: Option<Members>,
}

/// What pooling rows into a point would otherwise lose.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pooled {
    pub count: Vec<f64>,
    /// The weighted sum of squares about the point's y.
    pub within: Vec<f64>,
    /// The weight that turns the point's leverage into a row's. Of tied rows, the heaviest's.
    pub row_weight: Vec<f64>,
}

/// The sorted rows behind tied points.
#[derive(Clone, Debug, Default)]
pub(crate) struct Members {
    /// Where each point's rows start, and then their number.
    pub starts: Vec<u32>,
    pub y: Vec<f64>,
    /// `None` if all weights are 1.
    pub w: Option<Vec<f64>>,
}

/// Consecutive rows, which may take only a share of a tied point at either end.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub whole: Range<usize>,
    /// This run's parts of the points that it shares with others.
    pub partial: Vec<Part>,
}

/// Some of a point's rows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Part {
    pub point: usize,
    pub share: f64,
    /// The mean y of these rows, less the point's.
    pub shift: f64,
}

impl Points {
    /// Pools sorted rows that have the same x.
    pub fn new(mut x: Vec<f64>, y: Vec<f64>, w: Option<Vec<f64>>) -> Self {
        let rows = x.len();
        let n = rows as f64;
        let unit = x.last().map(|last| last - x[0]).filter(|&range| range > 0.0).unwrap_or(1.0);
        let count =
            || x.iter().zip(x.iter().skip(1)).map(|(a, b)| usize::from(a == b)).sum::<usize>();
        let ones = || vec![1.0; if w.is_none() { rows } else { 0 }];
        let (ties, ones) =
            if rows > ROWS_PER_TASK { parallel::both(count, ones) } else { (count(), ones()) };
        if ties == 0 {
            let [x, w, y] = [x, w.unwrap_or(ones), y].map(Column::from);
            return Self { x, w, y, n, unit, pooled: None, members: None };
        }
        drop(ones);
        let column = || Vec::with_capacity(rows - ties);
        let mut pooled = Pooled { count: column(), within: column(), row_weight: column() };
        let (mut totals, mut means) = (column(), column());
        let mut starts = Vec::with_capacity(rows - ties + 1);
        let weight = |row: usize| w.as_ref().map_or(1.0, |w| w[row]);
        let mut start = 0;
        for tie in x.chunk_by(|a, b| a == b) {
            let tied = start..start + tie.len();
            let (mut total, mut mean, mut within, mut heaviest) =
                (weight(start), y[start], 0.0, weight(start));
            if tie.len() > 1 {
                total = tied.clone().map(weight).sum();
                // Starting from the heaviest row keeps a rejected spike from costing digits.
                let anchor =
                    tied.clone().max_by(|&a, &b| weight(a).total_cmp(&weight(b))).unwrap_or(start);
                (mean, heaviest) = (y[anchor], weight(anchor));
                mean += tied.clone().map(|row| weight(row) * (y[row] - mean)).sum::<f64>() / total;
                within = tied.clone().map(|row| weight(row) * (y[row] - mean).powi(2)).sum();
            }
            totals.push(total);
            means.push(mean);
            pooled.push(tie.len() as f64, within, heaviest);
            starts.push(start as u32);
            start = tied.end;
        }
        starts.push(rows as u32);
        x.dedup();
        let members = Some(Members { starts, y, w });
        let [x, w, y] = [x, totals, means].map(Column::from);
        Self { x, w, y, n, unit, pooled: Some(pooled), members }
    }

    pub fn len(&self) -> usize {
        self.x.len()
    }

    pub fn mean(&self) -> f64 {
        crate::numeric::cholesky::dot(&self.w, &self.y) / self.n
    }

    /// That share of the rows, rounded down. The slack keeps rounding error from losing one.
    pub fn rows_in(&self, share: f64) -> usize {
        (share * self.n + 1e-3) as usize
    }

    pub fn range(&self) -> f64 {
        self.x[self.len() - 1] - self.x[0]
    }

    #[inline]
    pub fn count(&self, point: usize) -> f64 {
        self.pooled.as_ref().map_or(1.0, |pooled| pooled.count[point])
    }

    #[inline]
    pub fn within(&self, point: usize) -> f64 {
        self.pooled.as_ref().map_or(0.0, |pooled| pooled.within[point])
    }

    #[inline]
    pub fn row_weights(&self) -> &[f64] {
        self.pooled.as_ref().map_or(&self.w[..], |pooled| &pooled.row_weight)
    }

    /// The weighted sum of squares of a point's rows about `level`.
    #[inline]
    pub fn squares_about(&self, point: usize, level: f64) -> f64 {
        self.w[point] * (self.y[point] - level).powi(2) + self.within(point)
    }

    /// The positions, among the sorted rows, of a point's rows.
    #[inline]
    pub fn rows_of(&self, point: usize) -> Range<usize> {
        match &self.members {
            Some(members) => members.starts[point] as usize..members.starts[point + 1] as usize,
            None => point..point + 1,
        }
    }

    /// The response and the weight of a sorted row.
    #[inline]
    pub fn row(&self, row: usize) -> (f64, f64) {
        match &self.members {
            Some(members) => (members.y[row], members.w.as_ref().map_or(1.0, |w| w[row])),
            None => (self.y[row], self.w[row]),
        }
    }

    /// The x of each sorted row.
    pub fn row_positions(&self) -> Vec<f64> {
        if self.members.is_none() {
            return self.x.to_vec();
        }
        (0..self.len()).flat_map(|point| self.rows_of(point).map(move |_| self.x[point])).collect()
    }

    /// The same, without a copy if no rows tie.
    pub fn sorted_x(&self) -> Cow<'_, [f64]> {
        if self.members.is_some() {
            Cow::Owned(self.row_positions())
        } else {
            Cow::Borrowed(&self.x)
        }
    }

    /// The weight of each sorted row.
    pub fn each_row_weight(&self) -> Vec<f64> {
        (0..self.n as usize).map(|row| self.row(row).1).collect()
    }

    /// The y of each sorted row.
    pub fn responses(&self) -> impl Iterator<Item = f64> {
        (0..self.n as usize).map(|row| self.row(row).0)
    }

    /// The same rows with other y.
    pub fn with_responses(&self, y: Vec<f64>) -> Self {
        if self.pooled.is_none() {
            return Self { y: y.into(), members: None, ..self.clone() };
        }
        Self::new(self.row_positions(), y, Some(self.each_row_weight()))
    }

    /// Whether each point is one row, of weight 1.
    pub fn is_plain(&self) -> bool {
        self.pooled.is_none() && self.w.iter().fold(true, |all, &w| all & (w == 1.0))
    }

    /// Whether the points are plain and evenly spaced.
    pub fn is_even(&self) -> bool {
        let step = self.range() / (self.len() - 1) as f64;
        let is_on = |(chunk, x): (usize, &[f64])| {
            let start = self.x[0] + (chunk * CHUNK) as f64 * step;
            let miss = |(slot, x): (i32, &f64)| (x - start - f64::from(slot) * step).abs();
            (0..).zip(x).fold(true, |all, it| all & (miss(it) <= ON_GRID * step))
        };
        self.x.chunks(CHUNK).enumerate().all(is_on) && self.is_plain()
    }

    /// The step of an even grid of which plain points fill at least this share. Unless they fill it all,
    /// also the slot of each.
    pub fn grid(&self, share: f64) -> Option<(f64, Vec<u32>)> {
        if self.is_even() {
            return Some((self.range() / (self.len() - 1) as f64, Vec::new()));
        }
        let least =
            self.x.windows(2).map(|x| x[1] - x[0]).reduce(|a, b| if b < a { b } else { a })?;
        let steps = (self.range() / least).round();
        if share * (steps + 1.0) > self.len() as f64 || !self.is_plain() {
            return None;
        }
        let per_step = steps / self.range();
        let slot = |&x: &f64| {
            let place = (x - self.x[0]) * per_step;
            Some((place + 0.5) as u32).filter(|&it| (place - f64::from(it)).abs() <= ON_GRID)
        };
        Some((per_step.recip(), self.x.iter().map(slot).collect::<Option<_>>()?))
    }

    /// The distance from `at` to the `rank`-th nearest point, or to the farthest if there are fewer.
    pub fn nth_distance(&self, at: f64, rank: usize) -> f64 {
        crate::numeric::nth_distance(&self.x, at, rank)
    }

    /// The distance to the point `steps` further on, that the given share of such distances are below.
    pub fn spacing(&self, steps: usize, share: f64) -> f64 {
        let steps = steps.min(self.len() - 1);
        let mut spans: Vec<f64> = spread_indices(self.len() - steps, 255)
            .map(|i| self.x[i + steps] - self.x[i])
            .collect();
        let rank = (share * (spans.len() - 1) as f64) as usize;
        order_statistic(&mut spans, rank)
    }

    /// The runs between ascending `cuts`, which count rows.
    ///
    /// The rows' order must not matter, so a cut through tied rows shares their point out.
    pub fn runs(&self, cuts: &[usize]) -> Vec<Run> {
        let (mut point, mut before) = (0, 0.0);
        let mut locate = |cut: usize| {
            let Some(pooled) = &self.pooled else { return (cut, 0.0) };
            while point < self.len() && before + pooled.count[point] <= cut as f64 {
                before += pooled.count[point];
                point += 1;
            }
            (point, pooled.count.get(point).map_or(0.0, |count| (cut as f64 - before) / count))
        };
        let places: Vec<(usize, f64)> = cuts.iter().map(|&cut| locate(cut)).collect();
        let run = |(first, skipped): (usize, f64), (last, taken): (usize, f64)| {
            if first == last {
                let part = Part { point: first, share: taken - skipped, shift: 0.0 };
                return Run { whole: first..first, partial: vec![part] };
            }
            let head = (skipped > 0.0).then(|| self.part(first, 1.0 - skipped, 1.0));
            let tail = (taken > 0.0).then(|| self.part(last, taken, -1.0));
            let whole = first + usize::from(head.is_some())..last;
            Run { whole, partial: head.into_iter().chain(tail).collect() }
        };
        places.windows(2).map(|pair| run(pair[0], pair[1])).collect()
    }

    /// A share of a point for the run on the given side (±1) of a cut. Of a mere pair of like rows,
    /// each side gets a whole one, in the order of the trend around it.
    fn part(&self, point: usize, share: f64, side: f64) -> Part {
        let is_pair = self.count(point) == 2.0 && 2.0 * self.row_weights()[point] == self.w[point];
        let rise = |steps: usize| {
            self.y[(point + steps).min(self.len() - 1)] - self.y[point.saturating_sub(steps)]
        };
        let trend: f64 = (1..=4).map(rise).sum();
        let half_gap =
            if is_pair && trend != 0.0 { (self.within(point) / self.w[point]).sqrt() } else { 0.0 };
        Part { point, share, shift: side * half_gap.copysign(trend) }
    }

    /// The weighted sum of squares of a part's rows about `level`.
    #[inline]
    pub fn part_squares(&self, Part { point, share, shift }: Part, level: f64) -> f64 {
        let within = if shift == 0.0 { self.within(point) } else { 0.0 };
        share * (self.w[point] * (self.y[point] + shift - level).powi(2) + within)
    }

    /// Some of them, with the weights and the unit of all.
    pub fn piece(&self, points: Range<usize>) -> Self {
        let rows = self.rows_of(points.start).start..self.rows_of(points.end - 1).end;
        let part = |column: &[f64]| column[points.clone()].to_vec();
        let pooled = self.pooled.as_ref().map(|it| Pooled {
            count: part(&it.count),
            within: part(&it.within),
            row_weight: part(&it.row_weight),
        });
        let members = self.members.as_ref().map(|it| Members {
            starts: it.starts[points.start..=points.end]
                .iter()
                .map(|it| it - rows.start as u32)
                .collect(),
            y: it.y[rows.clone()].to_vec(),
            w: it.w.as_ref().map(|w| w[rows.clone()].to_vec()),
        });
        let [x, w, y] = [&self.x, &self.w, &self.y].map(|it| part(it).into());
        Self { x, w, y, n: rows.len() as f64, unit: self.unit, pooled, members }
    }

    /// So many copies, one after the other, at these positions.
    pub fn repeated(&self, copies: usize, x: Vec<f64>) -> Self {
        let pooled = self.pooled.as_ref().map(|it| Pooled {
            count: it.count.repeat(copies),
            within: it.within.repeat(copies),
            row_weight: it.row_weight.repeat(copies),
        });
        let members = self.members.as_ref().map(|it| {
            let rows = it.y.len();
            let of_copy =
                |copy| it.starts[..self.len()].iter().map(move |at| at + (copy * rows) as u32);
            Members {
                starts: (0..copies).flat_map(of_copy).chain([(copies * rows) as u32]).collect(),
                y: it.y.repeat(copies),
                w: it.w.as_ref().map(|w| w.repeat(copies)),
            }
        });
        let [x, w, y] = [x, self.w.repeat(copies), self.y.repeat(copies)].map(Column::from);
        Self { x, w, y, n: self.n * copies as f64, unit: self.unit, pooled, members }
    }

    /// The points without the given share of the rows at each end.
    pub fn trimmed(&self, share: f64) -> Cow<'_, Self> {
        let dropped = (share * self.n) as usize;
        if dropped == 0 {
            return Cow::Borrowed(self);
        }
        let run = self.runs(&[dropped, self.n as usize - dropped]).remove(0);
        let n = self.n - 2.0 * dropped as f64;
        let scale = n / run.parts().map(|part| part.share * self.w[part.point]).sum::<f64>();
        let mut pooled = self.pooled.as_ref().map(|_| Pooled::default());
        let [mut x, mut w, mut y]: [Vec<f64>; 3] = Default::default();
        for part @ Part { point, share, shift } in run.parts() {
            x.push(self.x[point]);
            y.push(self.y[point] + shift);
            w.push(scale * share * self.w[point]);
            if let Some(pooled) = &mut pooled {
                let row_weight = scale * self.row_weights()[point];
                let within = self.part_squares(part, self.y[point] + shift);
                pooled.push(share * self.count(point), scale * within, row_weight);
            }
        }
        let [x, w, y] = [x, w, y].map(Column::from);
        Cow::Owned(Self { x, w, y, n, unit: self.unit, pooled, members: None })
    }
}

impl Pooled {
    pub fn push(&mut self, count: f64, within: f64, row_weight: f64) {
        self.count.push(count);
        self.within.push(within);
        self.row_weight.push(row_weight);
    }
}

impl Run {
    /// The run's part of every point, in order.
    pub fn parts(&self) -> impl Iterator<Item = Part> {
        let partial = |before: bool| {
            self.partial
                .iter()
                .copied()
                .filter(move |part| (part.point < self.whole.start) == before)
        };
        let whole = self.whole.clone().map(|point| Part { point, share: 1.0, shift: 0.0 });
        partial(true).chain(whole).chain(partial(false))
    }
}
