//! One variable's values, which a large sample sorts only when something needs their order.

use std::sync::OnceLock;

use super::cells::{Cells, Outline};
use super::values;
use crate::data::spread::Spread;
use crate::data::{Points, sort, validate};
use crate::error::Result;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::parallel::{self, Memo, ROWS_PER_TASK};

/// Fewer values are sorted about as quickly as the cells are added up.
const FEWEST_FOR_CELLS: usize = 40_000;

pub(super) struct Source {
    sorted: OnceLock<Points>,
    /// The values in the caller's order and their cells, if they were not sorted at once.
    unsorted: Option<(Vec<f64>, Cells)>,
    /// The number of rows, and how many rows of equal weight they are worth.
    pub n: f64,
    pub size: f64,
    /// The least and the greatest value. NaN if there is none.
    pub ends: [f64; 2],
}

impl Source {
    pub fn read(x: &[f64], weights: Option<&[f64]>, counts: Option<&[f64]>) -> Result<Self> {
        let is_plain = weights.is_none() && counts.is_none();
        let suits = is_plain && (FEWEST_FOR_CELLS..=validate::MAX_ROWS).contains(&x.len());
        if let Some(source) = suits.then(|| Self::in_cells(x)).flatten() {
            return Ok(source);
        }
        let (points, size) = values::read(x, weights, counts)?;
        Ok(Self::of(points, size))
    }

    pub fn of(points: Points, size: f64) -> Self {
        let ends = [points.x.first(), points.x.last()].map(|end| end.copied().unwrap_or(f64::NAN));
        Self { n: points.n, size, ends, sorted: points.into(), unsorted: None }
    }

    /// `None` for values that need more care, such as infinite ones.
    fn in_cells(x: &[f64]) -> Option<Self> {
        let parts = parallel::map(x.chunks(ROWS_PER_TASK), |values| simd::dispatch(Ends(values)));
        let [least, greatest, present] =
            parts.into_iter().reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1]), a[2] + b[2]])?;
        if present < FEWEST_FOR_CELLS as f64 || greatest.max(-least) > validate::LARGEST {
            return None;
        }
        let values: Vec<f64> = if present == x.len() as f64 {
            x.to_vec()
        } else {
            x.iter().copied().filter(|it| !it.is_nan()).collect()
        };
        let (ends, sorted) = ([least, greatest], OnceLock::new());
        let cells = Cells::new(&values, ends)?;
        Some(Self { sorted, unsorted: Some((values, cells)), n: present, size: present, ends })
    }

    /// The distinct values in order.
    pub fn points(&self) -> &Points {
        self.sorted.get_or_find(|| {
            let values = self.unsorted.as_ref().map_or(&[][..], |it| &it.0);
            let sorted = sort::sort(values, values, |_| 0.0);
            Points::new(sorted.x, sorted.y, None)
        })
    }

    /// The share of the rows that repeat another's value.
    pub fn tied_share(&self) -> f64 {
        1.0 - self.points().len() as f64 / self.n
    }

    pub fn cells(&self) -> Option<&Cells> {
        self.unsorted.as_ref().map(|it| &it.1)
    }

    pub fn outline(&self) -> Outline {
        match &self.unsorted {
            Some((values, cells)) => cells.outline(values),
            None => {
                Outline { spread: Spread::with_size(self.points(), self.size), may_have_ties: true }
            }
        }
    }
}

/// The least and the greatest value, and how many are not missing.
struct Ends<'a>(&'a [f64]);

impl WithSimd for Ends<'_> {
    type Output = [f64; 3];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 3] {
        let [mut least, mut greatest, mut present] = [
            Lanes::splat(simd, f64::INFINITY),
            Lanes::splat(simd, f64::NEG_INFINITY),
            Lanes::splat(simd, 0.0),
        ];
        for few in self.0.chunks(Lanes::<S>::COUNT) {
            let values = Lanes::load(simd, few);
            least = values.less_than(least).select(values, least);
            greatest = greatest.less_than(values).select(values, greatest);
            present +=
                values.at_least(values).and(Lanes::first(simd, few.len())).keep(values.all(1.0));
        }
        let least = least.as_slice().iter().copied().fold(f64::INFINITY, f64::min);
        [least, greatest.as_slice().iter().copied().fold(least, f64::max), present.sum()]
    }
}
