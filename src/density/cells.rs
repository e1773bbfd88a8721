//! A large sample as the moments of even cells, which takes no sort.
//!
//! A Gaussian much wider than a cell is a short series across it, so the cells give its sums to
//! rounding error. They also give the selectors their summary, and the exact quartiles.

use std::sync::OnceLock;

use crate::data::spread::Spread;
use crate::data::{Points, Pooled};
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::numeric::{add_each, factorial, order_statistic};
use crate::parallel::{self, Memo, ROWS_PER_TASK};

/// Their moments stay in a core's own cache, and are fine enough for a million normal values.
const CELLS: usize = 4096;
const TERMS: usize = 8;
/// With this many cells in a bandwidth, the series is good to 1e-13 of the peak.
const CELLS_IN_WIDTH: f64 = 12.0;
/// A sum takes in the cells within this many bandwidths.
const REACH: f64 = 11.0;
/// A smaller sum is over six bandwidths from any value, where the series has fewer than nine digits.
const THINNEST: f64 = 1e-8;
/// For more positions than this, sorting the values is quicker.
const MOST_POSITIONS: usize = 2048;
/// Each task fills cells of its own, so there are few of them.
const TASKS: usize = 8;
/// A cell holds an atom if its count is this many deviations above the mean of those beside it.
const ATOM: f64 = 7.0;
/// Values are taken as rounded or copied if this share of those around the quartiles tie.
const TIED: f64 = 0.1;
/// They tie if they are within this share of their spacing.
const NEAR: f64 = 1e-3;

pub(super) struct Cells {
    /// The centre of the first cell, and the distance to the next.
    first: f64,
    pub step: f64,
    /// For each k, each cell's Σ zᵏ/k!, with z in steps from its centre.
    moments: [Vec<f64>; TERMS],
    summary: OnceLock<Points>,
}

/// What selectors need of the sample as a whole.
#[derive(Clone, Copy)]
pub(super) struct Outline {
    pub spread: Spread,
    /// Whether rounding or a heap of equal values may matter to a bandwidth.
    pub may_have_ties: bool,
}

impl Cells {
    /// `None` if floats cannot tell the cells between these ends apart.
    pub fn new(values: &[f64], [first, last]: [f64; 2]) -> Option<Self> {
        let step = (last - first) / (CELLS - 1) as f64;
        if step <= 1e-6 * first.abs().max(last.abs()).max(1e-200) {
            return None;
        }
        let shares = values.chunks(values.len().div_ceil(TASKS).max(ROWS_PER_TASK));
        let parts = parallel::map(shares, |values| simd::dispatch(Fill { values, first, step }));
        let total = |cell: usize| parts.iter().map(|part| part[cell]).fold([0.0; TERMS], add_each);
        let totals: Vec<[f64; TERMS]> = (0..CELLS).map(total).collect();
        let moments = std::array::from_fn(|power| {
            let scale = factorial(power).recip();
            totals.iter().map(|sums| sums[power] * scale).collect()
        });
        Some(Self { first, step, moments, summary: OnceLock::new() })
    }

    /// Σ exp(−u²/2) at each position, unless the cells cannot give all of them well and quickly.
    pub fn gaussian_sums(&self, at: &[f64], width: f64) -> Option<Vec<f64>> {
        if at.len() > MOST_POSITIONS || width < CELLS_IN_WIDTH * self.step {
            return None;
        }
        let tasks = at.chunks(MOST_POSITIONS / 16);
        let sums =
            parallel::map(tasks, |at| simd::dispatch(Sums { cells: self, at, width })).concat();
        sums.iter().all(|&sum| sum > THINNEST).then_some(sums)
    }

    /// Each cell as the two nodes of its Gauss rule, which keep its moments up to the third.
    pub fn summary(&self) -> &Points {
        self.summary.get_or_find(|| self.nodes())
    }

    fn nodes(&self) -> Points {
        let (mut x, mut w) = (Vec::with_capacity(2 * CELLS), Vec::with_capacity(2 * CELLS));
        for (cell, &count) in self.moments[0].iter().enumerate().filter(|it| *it.1 > 0.0) {
            let [mean, second, third] =
                [1, 2, 3].map(|k| self.moments[k][cell] * factorial(k) / count);
            let variance = second - mean * mean;
            let mut push = |offset: f64, share: f64| {
                x.push(self.first + self.step * (cell as f64 + (mean + offset).clamp(-0.5, 0.5)));
                w.push(share * count);
            };
            if variance < 1e-9 {
                push(0.0, 1.0);
                continue;
            }
            let half_skew = (third - mean * second) / variance / 2.0 - mean;
            let reach = (half_skew * half_skew + variance).sqrt();
            push(half_skew - reach, (1.0 + half_skew / reach) / 2.0);
            push(half_skew + reach, (1.0 - half_skew / reach) / 2.0);
        }
        let len = x.len();
        let pooled =
            Pooled { count: w.clone(), within: vec![0.0; len], row_weight: vec![1.0; len] };
        let (n, unit) = (self.moments[0].iter().sum(), self.step * (CELLS - 1) as f64);
        let [x, w, y] = [x, w, vec![0.0; len]].map(Into::into);
        Points { x, w, y, n, unit, pooled: Some(pooled), members: None }
    }

    pub fn outline(&self, values: &[f64]) -> Outline {
        let (counts, n) = (&self.moments[0], values.len() as f64);
        let before = crate::numeric::cumulative(counts);
        let mut may_have_ties = (0..CELLS).any(|cell| {
            let beside = counts[cell.saturating_sub(1)..CELLS.min(cell + 2)].iter().sum::<f64>();
            // The cells at the ends are half as wide.
            let usual = (beside - counts[cell]) / if cell % (CELLS - 1) == 0 { 1.0 } else { 2.0 };
            counts[cell] > usual + ATOM * (1.5 * usual + 1.0).sqrt()
        });
        let ranks = [0.25, 0.75].map(|share| share * (n - 1.0));
        let cell_of = |rank: f64| before[1..].partition_point(|&it| it <= rank);
        // A cell more on each side, so that rounding at an edge cannot matter.
        let edges = ranks.map(|rank| {
            [cell_of(rank.floor()) as f64 - 1.0, cell_of(rank.ceil()) as f64 + 1.0]
                .map(|cell| self.first + self.step * cell)
        });
        let parts = parallel::map(values.chunks(ROWS_PER_TASK), |values| {
            simd::dispatch(Near { values, edges })
        });
        let [low, high] = [0, 1].map(|side| {
            let mut near: Vec<f64> = parts.iter().flat_map(|it| &it[side].1).copied().collect();
            let rank = ranks[side] - parts.iter().map(|it| it[side].0).sum::<f64>();
            let [below, above] =
                [rank.floor(), rank.ceil()].map(|it| order_statistic(&mut near, it as usize));
            near.sort_unstable_by(f64::total_cmp);
            let tolerance = NEAR * self.step / near.len() as f64;
            let ties = near.windows(2).filter(|pair| pair[1] - pair[0] <= tolerance).count();
            may_have_ties |= ties as f64 > TIED * near.len() as f64;
            below - self.first + rank.fract() * (above - below)
        });
        let sum = |term: &dyn Fn(f64, [f64; 3]) -> f64| -> f64 {
            (0..CELLS).map(|cell| term(cell as f64, [0, 1, 2].map(|k| self.moments[k][cell]))).sum()
        };
        let mean = sum(&|cell, [count, z, _]| count * cell + z) / n;
        let squares = sum(&|cell, [count, z, half_zz]| {
            (count * (cell - mean) + 2.0 * z) * (cell - mean) + 2.0 * half_zz
        });
        let deviation = self.step * (squares / (n - 1.0)).sqrt();
        Outline { spread: Spread { n, deviation, quartile_range: high - low }, may_have_ties }
    }
}

/// Each cell's Σ zᵏ over some of the values.
struct Fill<'a> {
    values: &'a [f64],
    first: f64,
    step: f64,
}

impl WithSimd for Fill<'_> {
    type Output = Vec<[f64; TERMS]>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        const ROUNDER: f64 = (1u64 << 52) as f64;
        /// A lane's power is the product of z, z² and z⁴ as its bits say.
        const BITS: [[f64; TERMS]; 3] = [
            [0.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0],
            [0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0],
            [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0],
        ];
        let (mut cells, per_step) = (vec![[0.0; TERMS]; CELLS], self.step.recip());
        let one = Lanes::splat(simd, 1.0);
        for &value in self.values {
            let place = (value - self.first) * per_step;
            let nearest = place + ROUNDER;
            let sums = &mut cells[..CELLS][nearest.to_bits() as usize % CELLS];
            let z = one.all(place - (nearest - ROUNDER));
            for start in (0..TERMS).step_by(Lanes::<S>::COUNT) {
                let (mut power, mut factor) = (one, z);
                for bits in &BITS {
                    let is_set = Lanes::load(simd, &bits[start..]).at_least(one);
                    (power, factor) = (is_set.select(power * factor, power), factor * factor);
                }
                (Lanes::load(simd, &sums[start..]) + power).store(&mut sums[start..]);
            }
        }
        cells
    }
}

struct Sums<'a> {
    cells: &'a Cells,
    at: &'a [f64],
    width: f64,
}

impl WithSimd for Sums<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let Self { cells: Cells { first, step, moments, .. }, at, width } = self;
        let (ratio, lanes, zero) = (step / width, Lanes::<S>::COUNT, Lanes::splat(simd, 0.0));
        let offsets = Lanes::load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        let mut sums = Vec::with_capacity(at.len());
        for at in at {
            let place = (at - first) / step;
            let [start, end] = [place - REACH / ratio, place + REACH / ratio + 1.0]
                .map(|it| (it as usize).min(CELLS));
            let mut sum = zero;
            for cell in (start / lanes * lanes..end).step_by(lanes) {
                let u = (zero + place - (offsets + cell as f64)) * ratio;
                // Hermite's polynomials in u, each times its power of the ratio.
                let (mut last, mut hermite, mut series) = (zero, zero + 1.0, zero);
                for (power, moments) in moments.iter().enumerate() {
                    series = hermite.mul_add(Lanes::load(simd, &moments[cell..]), series);
                    (last, hermite) = (
                        hermite,
                        (u * ratio).mul_add(hermite, last * (-ratio * ratio * power as f64)),
                    );
                }
                sum = series.mul_add((u * u * -0.5).exp(), sum);
            }
            sums.push(sum.sum());
        }
        sums
    }
}

/// For each pair of edges, how many values are below it, and the values between.
struct Near<'a> {
    values: &'a [f64],
    edges: [[f64; 2]; 2],
}

impl WithSimd for Near<'_> {
    type Output = [(f64, Vec<f64>); 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let mut found = Self::Output::default();
        for ((count, near), [lower, upper]) in found.iter_mut().zip(self.edges) {
            let (mut below, one) = (Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0));
            for few in self.values.chunks(Lanes::<S>::COUNT) {
                let values = Lanes::load(simd, few);
                below +=
                    values.less_than(one.all(lower)).and(Lanes::first(simd, few.len())).keep(one);
                if values
                    .at_least(one.all(lower))
                    .and(one.all(upper).at_least(values))
                    .first_true()
                    .is_some()
                {
                    near.extend(few.iter().filter(|it| (lower..=upper).contains(*it)));
                }
            }
            *count = below.sum();
        }
        found
    }
}
