//! One predictor's complete rows, sorted once.

use std::borrow::Cow;

use super::options::TermOptions;
use crate::data::domain::Circle;
use crate::data::rows::with_unit_mean;
use crate::data::sort::{Sorted, sort};
use crate::data::{Points, Sample, Scale};
use crate::error::{Error, Result};
use crate::numeric::scrambled;
use crate::parallel;
use crate::regress::{Predictor, PredictorKind};
use crate::smooth::{Clock, Windows};

pub(super) struct Column<'a> {
    /// On a circle, within its turn.
    pub x: Cow<'a, [f64]>,
    /// The rows by ascending x, if they will be needed so.
    order: Vec<u32>,
    /// For a curve those of a line, and else a knot at each level.
    pub windows: Windows,
    pub values: usize,
    /// Equal for columns that group the rows alike, and for columns that order them alike.
    pub marks: [u64; 2],
}

/// Positions within a term's turn, if it has one.
pub(super) fn placed<'a>(
    x: &'a [f64],
    options: &TermOptions,
    turn: Option<[f64; 2]>,
) -> Cow<'a, [f64]> {
    let Some([start, period]) = turn else { return Cow::Borrowed(x) };
    let (circle, clock) = (Circle::new(start, period), Clock::new(&options.clock_changes));
    x.iter().map(|&x| circle.fold(clock.shows(x))).collect()
}

/// The turn that starts in the middle of the widest gap, so that no knots lie across its seam.
fn turn(x: &[f64], options: &TermOptions, period: f64) -> [f64; 2] {
    let folded = placed(x, options, Some([0.0, period]));
    let mut sorted = sort(&folded, &folded, |_| 0.0).x;
    sorted.insert(0, sorted[sorted.len() - 1] - period);
    // On an even grid, rounding must not decide.
    let wider =
        |a: [f64; 2], b: [f64; 2]| if b[1] - b[0] > 1.000_001 * (a[1] - a[0]) { b } else { a };
    let [left, right] = sorted.windows(2).map(|it| [it[0], it[1]]).fold([0.0; 2], wider);
    [left.midpoint(right), period]
}

fn marks(Sorted { x, rows, .. }: &Sorted, values: usize) -> [u64; 2] {
    let (mut rows, [mut groups, mut up, mut down]) = (rows.iter(), [0_u64; 3]);
    for (rank, tied) in (0..).zip(x.chunk_by(|a, b| a == b)) {
        let own = rows
            .by_ref()
            .take(tied.len())
            .map(|&row| scrambled(row.into(), 29))
            .fold(0, u64::wrapping_add);
        groups = groups.wrapping_add(scrambled(own >> 1, 31));
        up = up.wrapping_add(own.wrapping_mul(rank));
        down = down.wrapping_add(own.wrapping_mul(values as u64 - 1 - rank));
    }
    [groups, up.min(down)]
}

impl<'a> Column<'a> {
    pub fn new(predictor: &Predictor<'_>, x: &'a [f64], options: &TermOptions) -> Result<Self> {
        let turn = options.period.map(|it| turn(x, options, it));
        let x = placed(x, options, turn);
        let mut sorted = sort(&x, &x, |_| 0.0);
        let values = sorted.x.chunk_by(|a, b| a == b).count();
        let marks = marks(&sorted, values);
        sorted.x.dedup();
        let range = sorted.x[values - 1] - sorted.x[0];
        let (windows, order) = match predictor.kind {
            PredictorKind::Continuous if values > 1 && range < 1e-280 => {
                let name = predictor.name;
                return Err(Error::data(format!(
                    "the column {name:?} spans only {range:e}; rescale it to span at least 1e-280"
                )));
            }
            PredictorKind::Continuous => (Windows::global(&sorted.x, turn), sorted.rows),
            _ => (Windows { knots: sorted.x, ..Windows::default() }, Vec::new()),
        };
        Ok(Self { x, order, windows, values, marks })
    }

    /// The windows for the rows with this y and these weights.
    pub fn choose(&self, y: &[f64], w: Option<&[f64]>, given: Option<f64>) -> Result<Windows> {
        let sorted =
            |column: &[f64]| parallel::tabulate(column.len(), |it| column[self.order[it] as usize]);
        let sample = Sample {
            points: Points::new(sorted(&self.x), sorted(y), w.map(|it| with_unit_mean(sorted(it)))),
            order: self.order.clone(),
            bystanders: Vec::new(),
            len: y.len(),
            response: Scale { centre: 0.0, unit: 1.0 },
        };
        Windows::choose(sample, self.windows.turn, given)
    }
}
