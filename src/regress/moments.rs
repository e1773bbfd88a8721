//! Local polynomials from their moments, one target to a lane, and whether they can be trusted.

use super::fits::Need;
use crate::gauss::{AXES, BLOCK, Block, Channels, Point, Powers, Row, product};
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};

/// As in the direct solver, a term is dropped if its variance is below the first of these, in squared
/// bandwidths, or if it keeps less than the second of its square. The third is rounding error.
const LEAST_SHARES: [f64; 3] = [1e-12, 1e-11, 1e-13];
/// Dropping a term changes nothing if the target is this close to where the rows put it.
const IN_SPAN: f64 = 1e-9;
/// With less weight than this, rows that were passed over could matter.
const LEAST_WEIGHT: f64 = 1e-5;

/// One task's fits.
#[derive(Default)]
pub(super) struct Solved {
    /// The target, its link (NaN if that is in doubt), and (S⁻¹)₀₀.
    pub fits: Vec<(usize, f64, f64)>,
    /// For each, the polynomial if slopes are needed, or S⁻¹e₀ if a variance is.
    pub coefficients: Vec<f64>,
}

pub(super) struct System<'a> {
    powers: &'a [Powers],
    /// The channel of each entry of S, row by row, and of the right-hand side.
    gram: Vec<usize>,
    responses: Vec<usize>,
    /// For each term, the one that it is a power above, and the squared bandwidth of that power.
    parents: Vec<(usize, f64)>,
    /// The largest bound on a fit's error, and the spread of y.
    limit: f64,
    spread: f64,
}

impl<'a> System<'a> {
    pub fn new(
        powers: &'a [Powers],
        channels: &Channels,
        widths: Point,
        limit: f64,
        spread: f64,
    ) -> Self {
        let pairs = powers.iter().flat_map(|&a| powers.iter().map(move |&b| product(a, b)));
        let parent = |own: &Powers| {
            let axis = own.iter().rposition(|&power| power > 0)?;
            let step = std::array::from_fn(|other| usize::from(other == axis));
            Some((powers.iter().position(|&it| product(it, step) == *own)?, widths[axis].powi(2)))
        };
        Self {
            powers,
            gram: pairs.map(|it| channels.index(0, it)).collect(),
            responses: powers.iter().map(|&it| channels.index(1, it)).collect(),
            parents: powers.iter().map(|it| parent(it).unwrap_or((0, 0.0))).collect(),
            limit,
            spread,
        }
    }

    /// `left_out` has the weight and y of each target's own row, if that is to be taken out.
    /// Returns a bit for each target that is in doubt.
    pub fn solve(
        &self,
        block: &Block<'_>,
        left_out: Option<(&[f64], &[f64])>,
        need: Need<'_>,
        out: &mut Solved,
    ) -> u64 {
        let mut own = [[0.0; BLOCK]; 2];
        if let Some((w, y)) = left_out {
            for (slot, row) in block.indices().enumerate() {
                (own[0][slot], own[1][slot]) = (w[row], w[row] * y[row]);
            }
        }
        simd::dispatch(Job { system: self, block, own: &own, need, out })
    }
}

struct Job<'a> {
    system: &'a System<'a>,
    block: &'a Block<'a>,
    own: &'a [Row; 2],
    need: Need<'a>,
    out: &'a mut Solved,
}

impl WithSimd for Job<'_> {
    type Output = u64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> u64 {
        let Self { system, block, own, need, out } = self;
        let (terms, zero, one) =
            (system.powers.len(), Lanes::splat(simd, 0.0), Lanes::splat(simd, 1.0));
        let mut space = vec![zero; terms * (terms + 6)];
        let (lower, rest) = space.split_at_mut(terms * terms);
        let mut rest = rest.chunks_exact_mut(terms);
        let [scaled, pivots, per_pivots, sizes, dual, beta] =
            [(); 6].map(|()| rest.next().unwrap_or_default());
        let (mut targets, mut doubtful) = (block.indices(), 0);
        for first in (0..targets.len()).step_by(Lanes::<S>::COUNT) {
            let weight = Lanes::load(simd, &block.sums[system.gram[0]][first..]);
            let mut is_sound = zero.less_than(one);
            // LDLᵀ, with L⁻¹e₀ in `dual` and L⁻¹Xᵀy in `beta`.
            for row in 0..terms {
                dual[row] = if row == 0 { one } else { zero };
                beta[row] = Lanes::load(simd, &block.sums[system.responses[row]][first..]);
                for column in 0..=row {
                    let mut entry =
                        Lanes::load(simd, &block.sums[system.gram[row * terms + column]][first..]);
                    for earlier in 0..column {
                        entry -= scaled[earlier] * lower[column * terms + earlier];
                    }
                    scaled[column] = entry;
                    if column < row {
                        let factor = entry * per_pivots[column];
                        lower[row * terms + column] = factor;
                        (dual[row], beta[row]) =
                            (dual[row] - factor * dual[column], beta[row] - factor * beta[column]);
                    }
                }
                if row == 0 {
                    pivots[0] = weight - Lanes::load(simd, &own[0][first..]);
                    beta[0] -= Lanes::load(simd, &own[1][first..]);
                    (per_pivots[0], sizes[0]) = (one / pivots[0], one);
                    is_sound = ((weight + 1.0) * LEAST_WEIGHT).less_than(pivots[0]);
                    continue;
                }
                let (square, (parent, unit)) = (
                    Lanes::load(simd, &block.sums[system.gram[row * terms + row]][first..]),
                    system.parents[row],
                );
                let mut moved = weight;
                for axis in 0..AXES {
                    moved *= Lanes::load(simd, &block.offsets[axis][first..])
                        .powi(2 * system.powers[row][axis]);
                }
                let [variance, rank, rounding] = LEAST_SHARES;
                let least =
                    (pivots[parent] * (variance * unit)).max(square * rank).max(moved * rounding);
                let is_kept = least.less_than(scaled[row]).and(zero.less_than(pivots[parent]));
                (pivots[row], per_pivots[row]) =
                    (is_kept.keep(scaled[row]), is_kept.keep(one / scaled[row]));
                sizes[row] = sizes[parent] * unit;
                let slack = if let Need::Slopes = need { -1.0 } else { IN_SPAN };
                is_sound = is_sound.and(
                    is_kept
                        .select(sizes[row] * -2.0, dual[row] * dual[row])
                        .less_than(sizes[row] * slack),
                );
            }
            for row in (0..terms).rev() {
                (dual[row], beta[row]) = (dual[row] * per_pivots[row], beta[row] * per_pivots[row]);
                for later in row + 1..terms {
                    let factor = lower[later * terms + row];
                    (dual[row], beta[row]) =
                        (dual[row] - factor * dual[later], beta[row] - factor * beta[later]);
                }
            }

            // An error in a row's weight moves the fit by its influence times its residual.
            let [mut influence, mut trend] = [zero; 2];
            for (entry, &channel) in system.gram.iter().enumerate() {
                let (a, b, doubt) = (
                    entry / terms,
                    entry % terms,
                    Lanes::load(simd, &block.doubts[channel][first..]),
                );
                influence += dual[a] * dual[b] * doubt;
                trend += beta[a] * beta[b] * doubt;
            }
            let residual = trend.abs()
                + Lanes::load(simd, &block.doubts[system.gram[0]][first..]) * system.spread.powi(2);
            is_sound =
                is_sound.and((zero + system.limit.powi(2)).at_least(influence.abs() * residual));
            let link = is_sound.select(beta[0], zero + f64::NAN);
            for (lane, target) in (0..Lanes::<S>::COUNT).zip(&mut targets) {
                doubtful |= u64::from(link.as_slice()[lane].is_nan()) << (first + lane);
                out.fits.push((target, link.as_slice()[lane], dual[0].as_slice()[lane]));
                let kept = match need {
                    Need::Level => continue,
                    Need::Slopes => &*beta,
                    Need::Variance(_) => &*dual,
                };
                out.coefficients.extend(kept.iter().map(|it| it.as_slice()[lane]));
            }
        }
        doubtful
    }
}
