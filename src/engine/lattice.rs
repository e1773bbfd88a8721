//! Local lines at many bandwidths, for points of equal weight that fill most of an even grid.
//!
//! Every window is then the same number of slots, so its sums are plain loads, and nothing is searched
//! for. An empty slot has the weight 0. Whole numbers for x keep the sums of the weights exact.

use std::ops::Range;

use super::Lines;
use crate::data::Points;
use crate::numeric::simd::{self, Lanes, MAX_LANES, Simd, WithSimd};

/// At least this share of the slots must be filled, as on five days of the week.
const FILLED: f64 = 2.0 / 3.0;
/// Running sums have too few digits for a window that reaches less far than this many slots, plus this share
/// of them all. It is summed directly. One without an empty slot needs lower powers, and may be so many times shorter.
const DIRECT: (usize, usize) = (9, 96);
const WHOLE_SHORTER: usize = 3;
/// The share of its diagonal entries' product that a determinant must keep.
const TOLERANCE: f64 = 1e-7;

/// The columns: running sums of w·zᵏ up to k = 4 and of w·y·zᵏ up to k = 3, and then w and w·y themselves.
const RESPONSES: usize = 5;
const SUMS: usize = 9;
const COLUMNS: usize = SUMS + 2;

pub(super) struct Lattice {
    step: f64,
    len: usize,
    /// Each point's slot. It is empty if all are filled.
    slots: Vec<u32>,
    /// The entries before the first slot of each column, and after its last.
    padding: usize,
    columns: Vec<f64>,
}

impl Lattice {
    pub fn of(points: &Points) -> Option<Self> {
        let (step, slots) = points.grid(FILLED)?;
        let len = slots.last().map_or(points.len(), |&last| last as usize + 1);
        let padding = Self::direct(len) + MAX_LANES;
        let stride = len + 1 + 2 * padding;
        let mut columns = vec![0.0; COLUMNS * stride];
        let (sums, own) = columns.split_at_mut(SUMS * stride);
        let (w, y) = own.split_at_mut(stride);
        for (point, &value) in points.y.iter().enumerate() {
            let slot = padding + slots.get(point).map_or(point, |&it| it as usize);
            (w[slot], y[slot]) = (1.0, value);
        }
        let mut sums = sums.chunks_exact_mut(stride);
        let mut sums: [&mut [f64]; SUMS] = std::array::from_fn(|_| sums.next().unwrap_or_default());
        // Sums run outward from the middle, where z is 0.
        let middle = padding + len / 2;
        let mut add = |totals: &mut [f64; SUMS], slot: usize, sign: f64, place: usize| {
            let (z, w, y) =
                (f64::from(slot as i32 - middle as i32), sign * w[slot], sign * y[slot]);
            let (square, cube) = (z * z, z * z * z);
            let terms = [
                w,
                w * z,
                w * square,
                w * cube,
                w * square * square,
                y,
                y * z,
                y * square,
                y * cube,
            ];
            for column in 0..SUMS {
                totals[column] += terms[column];
                sums[column][place] = totals[column];
            }
        };
        let [mut below, mut above] = [[0.0; SUMS]; 2];
        (padding - MAX_LANES..middle).rev().for_each(|slot| add(&mut below, slot, -1.0, slot));
        (middle..padding + len + MAX_LANES).for_each(|slot| add(&mut above, slot, 1.0, slot + 1));
        Some(Self { step, len, slots, padding, columns })
    }

    fn direct(len: usize) -> usize {
        DIRECT.0 + len / DIRECT.1
    }

    pub fn is_full(&self) -> bool {
        self.slots.is_empty()
    }

    /// A leverage is NaN where too few digits are left. A `FORECAST` sees only earlier points.
    pub fn fit<const FORECAST: bool>(&self, width: f64, lines: &mut Lines) {
        lines.resize(self.len + MAX_LANES);
        simd::dispatch(Rung::<FORECAST> { lattice: self, half: width / self.step, lines });
        for column in [&mut lines.levels, &mut lines.leverages, &mut lines.counts] {
            self.slots
                .iter()
                .enumerate()
                .for_each(|(point, &slot)| column[point] = column[slot as usize]);
        }
    }
}

struct Rung<'a, const FORECAST: bool> {
    lattice: &'a Lattice,
    /// The bandwidth, in slots.
    half: f64,
    lines: &'a mut Lines,
}

impl<const FORECAST: bool> WithSimd for Rung<'_, FORECAST> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { lattice, half, lines }, lanes) = (self, Lanes::<S>::COUNT);
        let &Lattice { len, padding, ref columns, .. } = lattice;
        let (stride, reach) = (columns.len() / COLUMNS, (half.ceil() - 1.0).min(len as f64));
        let (curvature, zero) = (-(half * half).recip(), Lanes::splat(simd, 0.0));
        // A window without an empty slot is symmetric, so its line is its mean.
        let whole = 2.0 * reach + 1.0;
        let per_weight = (whole * (1.0 + curvature * reach * (reach + 1.0) / 3.0)).recip();
        let (reach, is_direct) = (reach as usize, reach as usize <= Lattice::direct(len));
        let (w, y) = columns[SUMS * stride..].split_at(stride);
        let mut z = Lanes::counting(simd) - (len / 2) as f64;
        for first in (0..len).step_by(lanes) {
            let (centre, low) = (padding + first, (padding + first).saturating_sub(reach));
            let end = if FORECAST { first } else { len.min(first + reach + 1) };
            let window = low.max(padding - lanes)..padding + end;
            let count = sums::<S, 1>(simd, columns, stride, &window)[0];
            let is_whole = !FORECAST && count.less_than(zero.all(whole)).first_true().is_none();
            let (level, leverage) = if is_whole && WHOLE_SHORTER * reach <= Lattice::direct(len) {
                let mut sum = Lanes::load(simd, &y[centre..]);
                for far in 1..=reach {
                    let pair = Lanes::load(simd, &y[centre - far..])
                        + Lanes::load(simd, &y[centre + far..]);
                    sum = pair
                        .mul_add(zero.all(1.0 + curvature * f64::from((far * far) as u32)), sum);
                }
                (sum * per_weight, zero.all(per_weight))
            } else if is_whole {
                let y =
                    centred(sums::<S, 3>(simd, &columns[RESPONSES * stride..], stride, &window), z);
                (y[2].mul_add(zero.all(curvature), y[0]) * per_weight, zero.all(per_weight))
            } else if is_direct {
                let mut moments = [zero; 5];
                if !FORECAST {
                    (moments[0], moments[3]) =
                        (Lanes::load(simd, &w[centre..]), Lanes::load(simd, &y[centre..]));
                }
                for far in 1..=reach {
                    let distance = f64::from(far as u32);
                    let kernel = zero.all(1.0 + curvature * distance * distance);
                    let lever = kernel * distance;
                    for (column, place) in [(w, 0), (y, 3)] {
                        let left = Lanes::load(simd, &column[centre - far..]);
                        let right = if FORECAST {
                            zero
                        } else {
                            Lanes::load(simd, &column[centre + far..])
                        };
                        moments[place] = kernel.mul_add(right + left, moments[place]);
                        moments[place + 1] = lever.mul_add(right - left, moments[place + 1]);
                        if place == 0 {
                            moments[2] = (lever * distance).mul_add(right + left, moments[2]);
                        }
                    }
                }
                line(moments)
            } else {
                let w = centred(sums::<S, 5>(simd, columns, stride, &window), z);
                let y =
                    centred(sums::<S, 4>(simd, &columns[RESPONSES * stride..], stride, &window), z);
                let bend = zero.all(curvature);
                line([
                    w[2].mul_add(bend, w[0]),
                    w[3].mul_add(bend, w[1]),
                    w[4].mul_add(bend, w[2]),
                    y[2].mul_add(bend, y[0]),
                    y[3].mul_add(bend, y[1]),
                ])
            };
            level.store(&mut lines.levels[first..]);
            leverage.store(&mut lines.leverages[first..]);
            count.store(&mut lines.counts[first..]);
            z = z + lanes as f64;
        }
    }
}

/// The first so many columns, over the windows of consecutive slots.
#[inline(always)]
fn sums<S: Simd, const N: usize>(
    simd: S,
    columns: &[f64],
    stride: usize,
    window: &Range<usize>,
) -> [Lanes<S>; N] {
    let mut sums = [Lanes::splat(simd, 0.0); N];
    for (column, sum) in sums.iter_mut().enumerate() {
        *sum = Lanes::whole(simd, columns, column * stride + window.end)
            - Lanes::whole(simd, columns, column * stride + window.start);
    }
    sums
}

/// Sums of powers about 0, as sums about z.
#[inline(always)]
fn centred<S: Simd, const N: usize>(mut sums: [Lanes<S>; N], z: Lanes<S>) -> [Lanes<S>; N] {
    for round in 1..N {
        for power in (round..N).rev() {
            sums[power] = (-z).mul_add(sums[power - 1], sums[power]);
        }
    }
    sums
}

/// The level and (S⁻¹)₀₀, from the kernel's moments of x and then of y.
#[inline(always)]
fn line<S: Simd>([s0, s1, s2, t0, t1]: [Lanes<S>; 5]) -> (Lanes<S>, Lanes<S>) {
    let determinant = s0 * s2 - s1 * s1;
    let is_sound = (s0 * s2 * TOLERANCE).less_than(determinant);
    let scale = is_sound.select(s0.all(1.0) / determinant, s0.all(f64::NAN));
    ((s2 * t0 - s1 * t1) * scale, s2 * scale)
}
