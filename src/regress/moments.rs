//! Local polynomials from their moments, one target to a lane, and whether they can be trusted.
//!
//! Where the rows hardly determine a term, the fit depends on whether it is kept. So this builds
//! the direct solver's own basis, as polynomials in the monomials, and drops what that would drop.

use super::basis::{CANCELLED, LEAST_VARIANCE, RANK_TOLERANCE, Term};
use super::fits::Need;
use crate::gauss::{AXES, BLOCK, Block, Channels, Point, Powers, Row, product};
use crate::numeric::simd::{self, Lanes, Mask, Simd, WithSimd, dot};

/// The rounding error of a sum of moments, as a share of its terms' sizes.
pub(super) const ROUNDING: f64 = 2e-15;
/// A term that is not this many times its rounding error is dropped, whatever the direct solver does.
const LEAST_DIGITS: f64 = 3.0;
/// Dropping a term changes little if its square at the target is below this share of its size.
const IN_SPAN: f64 = 1e-10;
/// A window is thin if a term keeps less than this share of its square, or of the squared bandwidth.
/// A few faint rows then steer it, and their errors do not cancel.
const THIN: f64 = 3e-3;
/// With less weight than this, rows that were passed over could matter.
const LEAST_WEIGHT: f64 = 1e-5;

/// The monomial of each entry of S, row by row.
pub(super) fn gram(powers: &[Powers]) -> impl Iterator<Item = Powers> {
    powers.iter().flat_map(move |&a| powers.iter().map(move |&b| product(a, b)))
}

/// What went into `square`, the sum of a monomial's square, at the targets from `first` on.
/// `whole` is their weight.
#[inline(always)]
pub(super) fn size_of_square<S: Simd>(
    simd: S,
    (block, first): (&Block<'_>, usize),
    powers: &Powers,
    [whole, square]: [Lanes<S>; 2],
) -> Lanes<S> {
    let mut moved = whole;
    for (levers, power) in block.levers.iter().zip(powers) {
        moved *= Lanes::load(simd, &levers[first..]).powi(2 * power);
    }
    square.abs() + moved
}

/// One task's fits.
#[derive(Default)]
pub(super) struct Solved {
    /// The target, its link (NaN if that is in doubt), and (S⁻¹)₀₀.
    pub fits: Vec<(usize, f64, f64)>,
    /// For each, the polynomial if slopes are needed, or S⁻¹e₀ if a variance is.
    pub coefficients: Vec<f64>,
}

/// How far a fit may be from the direct one, in the table's y.
#[derive(Clone, Copy)]
pub(super) struct Standard {
    /// The largest bound on the effect of errors in the kernel.
    pub kernel: f64,
    /// The same for errors that do not cancel: rounding, and the kernel's in a thin window. If there is
    /// one, each term must also be sure to be kept or dropped.
    pub exact: Option<f64>,
    /// A window of more weight is too dear to fit directly for the sake of rounding alone.
    pub heaviest: f64,
    /// The spread of y.
    pub spread: f64,
}

/// How a term's polynomial comes from earlier ones.
enum Step {
    /// The recurrence on one axis. `raised` pairs each power of it with the next.
    Next { last: usize, before: usize, raised: Vec<(usize, usize)>, unit: f64 },
    /// `monomials` has one of each factor, and their product.
    Product { factors: [usize; 2], monomials: Vec<[usize; 3]> },
}

pub(super) struct System<'a> {
    powers: &'a [Powers],
    /// The channel of each entry of S, row by row, and of the right-hand side.
    gram: Vec<usize>,
    responses: Vec<usize>,
    /// For each term but the constant.
    steps: Vec<Step>,
    standard: Standard,
}

impl<'a> System<'a> {
    pub fn new(
        (terms, powers): (&[Term], &'a [Powers]),
        channels: &Channels,
        widths: Point,
        standard: Standard,
    ) -> Self {
        let divisors = |term: usize| {
            (0..=term)
                .filter(move |&it| (0..AXES).all(|axis| powers[it][axis] <= powers[term][axis]))
        };
        let step = |(index, term): (usize, &Term)| match *term {
            Term::Constant => None,
            Term::Next { last, before, .. } => {
                let axis = powers[index].iter().position(|&power| power > 0)?;
                let raised = divisors(index).zip(divisors(index).skip(1)).collect();
                Some(Step::Next { last, before, raised, unit: widths[axis].powi(2) })
            }
            Term::Product(a, b) => {
                let pairs = divisors(a).flat_map(|i| divisors(b).map(move |j| (i, j)));
                let placed = |(i, j): (usize, usize)| {
                    let both = product(powers[i], powers[j]);
                    Some([i, j, powers.iter().position(|&it| it == both)?])
                };
                Some(Step::Product {
                    factors: [a, b],
                    monomials: pairs.filter_map(placed).collect(),
                })
            }
        };
        Self {
            powers,
            gram: gram(powers).map(|it| channels.index(0, it)).collect(),
            responses: powers.iter().map(|&it| channels.index(1, it)).collect(),
            steps: terms.iter().enumerate().filter_map(step).collect(),
            standard,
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
        // With the number of terms known, the default plane's small loops unroll.
        match self.powers.len() {
            3 => simd::dispatch(Job::<3> { system: self, block, own: &own, need, out }),
            _ => simd::dispatch(Job::<0> { system: self, block, own: &own, need, out }),
        }
    }
}

/// `TERMS` is 0 if their number is known only at run time.
struct Job<'a, const TERMS: usize> {
    system: &'a System<'a>,
    block: &'a Block<'a>,
    own: &'a [Row; 2],
    need: Need<'a>,
    out: &'a mut Solved,
}

impl<const TERMS: usize> WithSimd for Job<'_, TERMS> {
    type Output = u64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> u64 {
        let Self { system, block, own, need, out } = self;
        let terms = if TERMS == 0 { system.powers.len() } else { TERMS };
        let zero = Lanes::splat(simd, 0.0);
        let mut space = vec![zero; terms * (5 * terms + 7)];
        let (squares, lists) = space.split_at_mut(5 * terms * terms);
        let (mut squares, mut lists) =
            (squares.chunks_exact_mut(terms * terms), lists.chunks_exact_mut(terms));
        let [sums, doubts, basis, orthogonal, images] =
            [(); 5].map(|()| squares.next().unwrap_or_default());
        let [responses, sizes, norms, per_pivots, cancelled, dual, beta] =
            [(); 7].map(|()| lists.next().unwrap_or_default());
        let (mut targets, mut doubtful) = (block.indices(), 0);
        for first in (0..targets.len()).step_by(Lanes::<S>::COUNT) {
            for entry in 0..terms * terms {
                sums[entry] = Lanes::load(simd, &block.sums[system.gram[entry]][first..]);
                doubts[entry] = Lanes::load(simd, &block.doubts[system.gram[entry]][first..]);
            }
            let whole = sums[0];
            for term in 0..terms {
                responses[term] = Lanes::load(simd, &block.sums[system.responses[term]][first..]);
                let moments = [whole, sums[term * terms + term]];
                sizes[term] = size_of_square(simd, (block, first), &system.powers[term], moments);
            }
            sums[0] -= Lanes::load(simd, &own[0][first..]);
            responses[0] -= Lanes::load(simd, &own[1][first..]);

            let mut window = Window::new(terms, sums, doubts, sizes);
            window.build_basis(&system.steps, basis, norms);
            window.orthogonalise(basis, orthogonal, images, [per_pivots, cancelled]);
            dual.fill(zero);
            beta.fill(zero);
            for term in 0..terms {
                let own = &orthogonal[term * terms..][..=term];
                let (level, share) =
                    (own[0] * per_pivots[term], dot(own, responses) * per_pivots[term]);
                for power in 0..=term {
                    dual[power] = level.mul_add(own[power], dual[power]);
                    beta[power] = share.mul_add(own[power], beta[power]);
                }
            }

            let mut is_sound = ((whole + 1.0) * LEAST_WEIGHT).less_than(sums[0]).and(window.meets(
                system.standard,
                [dual, beta],
                block.is_last,
            ));
            if let Need::Slopes = need {
                // The direct solver has another way for a slope that is not in the basis.
                is_sound = is_sound.and(window.has_slopes);
            }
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

/// A batch's moments, and what its choices of terms have come to. A polynomial is its coefficients
/// of the first monomials, and a table has one in each row.
struct Window<'a, S: Simd> {
    terms: usize,
    sums: &'a [Lanes<S>],
    doubts: &'a [Lanes<S>],
    /// What went into the sum of each monomial's square.
    sizes: &'a [Lanes<S>],
    /// Whether every term was kept or dropped as the direct solver would.
    is_sure: Mask<S>,
    /// Whether any that might not have been is next to nothing at the target.
    is_harmless: Mask<S>,
    has_slopes: Mask<S>,
    is_thin: Mask<S>,
}

impl<'a, S: Simd> Window<'a, S> {
    #[inline(always)]
    fn new(
        terms: usize,
        sums: &'a [Lanes<S>],
        doubts: &'a [Lanes<S>],
        sizes: &'a [Lanes<S>],
    ) -> Self {
        let (zero, one) = (sums[0].all(0.0), sums[0].all(1.0));
        let (yes, no) = (zero.less_than(one), one.less_than(zero));
        Self {
            terms,
            sums,
            doubts,
            sizes,
            is_sure: yes,
            is_harmless: yes,
            has_slopes: yes,
            is_thin: no,
        }
    }

    /// The sum of a polynomial's square, by a matrix of moments.
    #[inline(always)]
    fn square(&self, moments: &[Lanes<S>], own: &[Lanes<S>]) -> Lanes<S> {
        let mut sum = own[0].all(0.0);
        for row in 0..own.len() {
            sum = own[row].mul_add(dot(own, &moments[row * self.terms..]), sum);
        }
        sum
    }

    /// About what that sum would be if nothing in it cancelled.
    #[inline(always)]
    fn size(&self, own: &[Lanes<S>]) -> Lanes<S> {
        let mut sum = own[0].all(0.0);
        for (&coefficient, &size) in own.iter().zip(self.sizes) {
            sum = (coefficient * coefficient).mul_add(size, sum);
        }
        sum
    }

    /// Whether a polynomial whose square sums to `square` is kept, as it is above `least`.
    #[inline(always)]
    fn keeps(&mut self, own: &[Lanes<S>], square: Lanes<S>, least: Lanes<S>) -> Mask<S> {
        let size = self.size(own);
        let lost = size * (LEAST_DIGITS * ROUNDING);
        let doubt = self.square(self.doubts, own).abs() + lost;
        let is_sure = (square - least).abs().at_least(doubt);
        let is_in_span = (size * IN_SPAN).at_least(own[0] * own[0] * self.sums[0]);
        self.is_sure = self.is_sure.and(is_sure);
        self.is_harmless = self.is_harmless.and(is_sure.or(is_in_span));
        least.max(lost).less_than(square)
    }

    /// Each axis's orthonormal polynomials, and their products.
    #[inline(always)]
    fn build_basis(&mut self, steps: &[Step], basis: &mut [Lanes<S>], norms: &mut [Lanes<S>]) {
        let (terms, weight) = (self.terms, self.sums[0]);
        let (zero, per_weight) = (weight.all(0.0), weight.all(1.0) / weight);
        basis.fill(zero);
        (basis[0], norms[0]) = (zero.all(1.0), zero);
        for term in 1..terms {
            let (earlier, rest) = basis.split_at_mut(term * terms);
            let own = &mut rest[..=term];
            match steps[term - 1] {
                Step::Product { factors: [a, b], ref monomials } => {
                    for &[i, j, both] in monomials {
                        own[both] = earlier[a * terms + i] * earlier[b * terms + j];
                    }
                }
                Step::Next { last: parent, before, ref raised, unit } => {
                    let (last, before) = (&earlier[parent * terms..], &earlier[before * terms..]);
                    let mut centre = zero;
                    for &(from, to) in raised {
                        own[to] = last[from];
                        centre += own[to] * dot(&last[..=parent], &self.sums[to * terms..]);
                    }
                    centre *= per_weight;
                    for power in 0..term {
                        own[power] -= centre * last[power] + norms[parent] * before[power];
                    }
                    let square = self.square(self.sums, own);
                    let least = (centre * centre + unit) * weight * LEAST_VARIANCE;
                    let is_kept = self.keeps(own, square, least);
                    self.is_thin = self.is_thin.or(square.less_than(weight * (unit * THIN)));
                    if parent == 0 {
                        self.has_slopes = self.has_slopes.and(is_kept);
                    }
                    norms[term] = is_kept.keep((square * per_weight).sqrt());
                    let per_norm = is_kept.keep(zero.all(1.0) / norms[term]);
                    for coefficient in own {
                        *coefficient *= per_norm;
                    }
                }
            }
        }
    }

    /// What each of the basis adds to those before it. `images` gets S times each of those.
    #[inline(always)]
    fn orthogonalise(
        &mut self,
        basis: &[Lanes<S>],
        orthogonal: &mut [Lanes<S>],
        images: &mut [Lanes<S>],
        [per_pivots, cancelled]: [&mut [Lanes<S>]; 2],
    ) {
        let (terms, one) = (self.terms, basis[0]);
        for term in 0..terms {
            let (earlier, rest) = orthogonal.split_at_mut(term * terms);
            let (own, plain) = (&mut rest[..=term], &basis[term * terms..][..=term]);
            own.copy_from_slice(plain);
            let mut inherited = one.all(0.0);
            for other in 0..term {
                let share = -dot(own, &images[other * terms..]) * per_pivots[other];
                inherited += share * share * cancelled[other];
                for power in 0..=other {
                    own[power] = share.mul_add(earlier[other * terms + power], own[power]);
                }
            }
            for row in 0..terms {
                images[term * terms + row] = dot(own, &self.sums[row * terms..]);
            }
            let pivot = dot(own, &images[term * terms..]);
            let square = self.square(self.sums, plain);
            (per_pivots[term], cancelled[term]) = (one / pivot, square + inherited);
            if term > 0 {
                let least = (square * RANK_TOLERANCE).max(inherited * CANCELLED);
                self.is_thin = self.is_thin.or(pivot.less_than(square * THIN));
                per_pivots[term] = self.keeps(own, pivot, least).keep(per_pivots[term]);
            }
        }
    }

    /// An error in a row's weight moves the fit by its influence times its residual.
    #[inline(always)]
    fn meets(&self, standard: Standard, [dual, beta]: [&[Lanes<S>]; 2], is_last: bool) -> Mask<S> {
        let Standard { kernel, exact, heaviest, spread } = standard;
        let weight = self.sums[0];
        let residual = self.square(self.doubts, beta).abs() + self.doubts[0] * spread.powi(2);
        let influence = self.square(self.doubts, dual).abs();
        let limit = self.is_thin.select(weight.all(exact.unwrap_or(kernel)), weight.all(kernel));
        let is_sound = limit.powi(2).at_least(influence * residual).and(self.is_harmless);
        let Some(exact) = exact else { return is_sound };
        let error = self.size(dual) * (self.size(beta) + weight * spread.powi(2));
        let is_exact = weight.all((exact / ROUNDING).powi(2)).at_least(error).and(self.is_sure);
        let heaviest = if is_last { heaviest } else { f64::INFINITY };
        is_sound.and(is_exact.or(weight.all(heaviest).less_than(weight)))
    }
}
