//! Vectors of `f64` with ordinary operators, on the instruction set found at run time.
//!
//! Code that is generic over `S: Simd` must be `#[inline(always)]` all the way from its
//! `WithSimd` entry point, or it is compiled without the wide instructions.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};
use std::sync::OnceLock;

use pulp::Arch;
pub(crate) use pulp::{Scalar, Simd, WithSimd};

/// The most lanes that any instruction set has.
pub(crate) const MAX_LANES: usize = 8;

/// Runs `work` on the best instruction set, or the one that `BANDWISE_SIMD` names.
#[inline]
pub(crate) fn dispatch<W: WithSimd>(work: W) -> W::Output {
    static ARCH: OnceLock<Arch> = OnceLock::new();
    let arch = ARCH.get_or_init(|| match std::env::var("BANDWISE_SIMD").as_deref() {
        Ok("portable") => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    });
    arch.dispatch(work)
}

/// Has plain loops compiled with the wide instructions. The closure must be `#[inline(always)]`.
#[inline]
pub(crate) fn widely<T>(work: impl FnOnce() -> T) -> T {
    dispatch(work)
}

/// Replaces each value, which must be at most 709, by its exponential.
pub(crate) fn exp_each(values: &mut [f64]) {
    dispatch(Each::<false>(values));
}

/// Replaces each value, which must be positive and finite, by its logarithm.
pub(crate) fn ln_each(values: &mut [f64]) {
    dispatch(Each::<true>(values));
}

struct Each<'a, const LN: bool>(&'a mut [f64]);

impl<const LN: bool> WithSimd for Each<'_, LN> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for some in self.0.chunks_mut(Lanes::<S>::COUNT) {
            let values = Lanes::load(simd, some);
            if LN { values.ln() } else { values.exp() }.store_some(some);
        }
    }
}

/// One `f64` in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Lanes<S: Simd> {
    simd: S,
    values: S::f64s,
}

/// One truth value in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Mask<S: Simd> {
    simd: S,
    bits: S::m64s,
}

impl<S: Simd> Lanes<S> {
    pub const COUNT: usize = S::F64_LANES;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, values: simd.splat_f64s(value) }
    }

    /// `value` in every lane.
    #[inline(always)]
    pub fn all(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    fn with(self, values: S::f64s) -> Self {
        Self { simd: self.simd, values }
    }

    /// The first values of a slice. Lanes past its end repeat its last value.
    #[inline(always)]
    pub fn load(simd: S, values: &[f64]) -> Self {
        if let Some(full) = values.get(..Self::COUNT) {
            return Self { simd, values: bytemuck::pod_read_unaligned(bytemuck::cast_slice(full)) };
        }
        let mut lanes = Self::splat(simd, values.last().copied().unwrap_or(0.0));
        for (lane, &value) in lanes.as_mut_slice().iter_mut().zip(values) {
            *lane = value;
        }
        lanes
    }

    /// The values from `first` on, of which there must be enough.
    #[inline(always)]
    pub fn whole(simd: S, values: &[f64], first: usize) -> Self {
        let full = &values[first..first + Self::COUNT];
        Self { simd, values: bytemuck::pod_read_unaligned(bytemuck::cast_slice(full)) }
    }

    /// 0, 1, 2 and so on.
    #[inline(always)]
    pub fn counting(simd: S) -> Self {
        Self::whole(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0)
    }

    /// The whole vectors of a slice.
    #[inline(always)]
    pub fn each(simd: S, values: &[f64]) -> impl Iterator<Item = Self> {
        S::as_simd_f64s(values).0.iter().map(move |&values| Self { simd, values })
    }

    /// Σ aᵢbᵢ over the whole vectors of `a`.
    #[inline(always)]
    pub fn dot(simd: S, a: &[f64], b: &[f64]) -> f64 {
        // Several sums taken in turn hide the latency of adding.
        let mut sums = [Self::splat(simd, 0.0); 4];
        let whole = a.len() / (4 * Self::COUNT) * (4 * Self::COUNT);
        for (a, b) in a[..whole].chunks_exact(4 * Self::COUNT).zip(b.chunks_exact(4 * Self::COUNT))
        {
            for (sum, (a, b)) in sums.iter_mut().zip(Self::each(simd, a).zip(Self::each(simd, b))) {
                *sum = a.mul_add(b, *sum);
            }
        }
        for (a, b) in Self::each(simd, &a[whole..]).zip(Self::each(simd, &b[whole..])) {
            sums[0] = a.mul_add(b, sums[0]);
        }
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum()
    }

    /// Writes aᵢbᵢ for the whole vectors of `a`.
    #[inline(always)]
    pub fn multiply(simd: S, a: &[f64], b: &[f64], out: &mut [f64]) {
        for ((a, b), out) in
            Self::each(simd, a).zip(Self::each(simd, b)).zip(out.chunks_exact_mut(Self::COUNT))
        {
            (a * b).store(out);
        }
    }

    /// Writes every lane to the start of `out`.
    #[inline(always)]
    pub fn store(self, out: &mut [f64]) {
        out[..Self::COUNT].copy_from_slice(self.as_slice());
    }

    /// Writes as many lanes as there is room for.
    #[inline(always)]
    pub fn store_some(self, out: &mut [f64]) {
        if out.len() >= Self::COUNT {
            return self.store(out);
        }
        for (slot, &value) in out.iter_mut().zip(self.as_slice()) {
            *slot = value;
        }
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(&self.values))
    }

    #[inline(always)]
    pub fn as_mut_slice(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.values))
    }

    /// Each lane's whole number, which must be from 0 to 2³².
    #[inline(always)]
    pub fn indices(self) -> [usize; MAX_LANES] {
        // Adding 2⁵² leaves the number in the low bits.
        let (shifted, mut indices) = (self + (1u64 << 52) as f64, [0; MAX_LANES]);
        for (index, value) in indices.iter_mut().zip(shifted.as_slice()) {
            *index = value.to_bits() as u32 as usize;
        }
        indices
    }

    /// For each lane, the row that `transposed` puts into it.
    #[inline(always)]
    pub fn row_order(simd: S) -> [usize; MAX_LANES] {
        const ROWS: [[f64; 4]; MAX_LANES] =
            [[0.0; 4], [1.0; 4], [2.0; 4], [3.0; 4], [4.0; 4], [5.0; 4], [6.0; 4], [7.0; 4]];
        Self::transposed(simd, &ROWS)[0].indices()
    }

    /// The columns of a table that has a row for each lane, in `row_order`.
    #[inline(always)]
    pub fn transposed(simd: S, rows: &[[f64; 4]; MAX_LANES]) -> [Self; 4] {
        let flat = rows.as_flattened();
        let [a, b, c, d] = simd.deinterleave_shfl_f64s([
            Self::load(simd, flat).values,
            Self::load(simd, &flat[Self::COUNT..]).values,
            Self::load(simd, &flat[2 * Self::COUNT..]).values,
            Self::load(simd, &flat[3 * Self::COUNT..]).values,
        ]);
        let zero = Self::splat(simd, 0.0);
        [zero.with(a), zero.with(b), zero.with(c), zero.with(d)]
    }

    /// True in the first `count` lanes.
    #[inline(always)]
    pub fn first(simd: S, count: usize) -> Mask<S> {
        let count = count.min(MAX_LANES) as i32;
        Self::counting(simd).less_than(Self::splat(simd, f64::from(count)))
    }

    /// `self × factor + addend`, fused where the processor can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.with(self.simd.mul_add_e_f64s(self.values, factor.values, addend.values))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.max(-self)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self.simd.sqrt_f64s(self.values))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(self.simd.min_f64s(self.values, other.values))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(self.simd.max_f64s(self.values, other.values))
    }

    #[inline(always)]
    pub fn powi(self, exponent: usize) -> Self {
        let mut power = self.all(1.0);
        for _ in 0..exponent {
            power *= self;
        }
        power
    }

    #[inline(always)]
    pub fn less_than(self, other: Self) -> Mask<S> {
        Mask { simd: self.simd, bits: self.simd.less_than_f64s(self.values, other.values) }
    }

    #[inline(always)]
    pub fn at_least(self, other: Self) -> Mask<S> {
        Mask {
            simd: self.simd,
            bits: self.simd.greater_than_or_equal_f64s(self.values, other.values),
        }
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.simd.reduce_sum_f64s(self.values)
    }

    /// The sums of four vectors, which share their shuffles.
    #[inline(always)]
    pub fn sums([a, b, c, d]: [Self; 4]) -> [f64; 4] {
        let rows = a.simd.interleave_shfl_f64s([a.values, b.values, c.values, d.values]);
        let folded =
            [((a.with(rows[0]) + a.with(rows[1])) + (a.with(rows[2]) + a.with(rows[3]))).values];
        let flat: &[f64] = bytemuck::cast_slice(if Self::COUNT < 4 { &rows } else { &folded });
        let mut sums = [flat[0], flat[1], flat[2], flat[3]];
        for index in 4..flat.len() {
            sums[index % 4] += flat[index];
        }
        sums
    }

    /// ln(1 + x) to about an ulp, for x from 0 to 1.
    #[inline(always)]
    pub fn ln_1p(self) -> Self {
        let ratio = self / (self + 2.0);
        const TERMS: [f64; 16] = {
            let mut terms = [0.0; 16];
            let mut order = 0;
            while order < terms.len() {
                terms[order] = 2.0 / (2 * order + 1) as f64;
                order += 1;
            }
            terms
        };
        (ratio * ratio).series(&TERMS) * ratio
    }

    /// A polynomial with an even number of terms, lowest first. Its even and odd powers do not wait for
    /// each other, and the first two terms come last, for their digits.
    #[inline(always)]
    fn series<const N: usize>(self, terms: &[f64; N]) -> Self {
        let (square, mut even, mut odd) =
            (self * self, self.all(terms[N - 2]), self.all(terms[N - 1]));
        for pair in (1..N / 2 - 1).rev() {
            even = even.mul_add(square, self.all(terms[2 * pair]));
            odd = odd.mul_add(square, self.all(terms[2 * pair + 1]));
        }
        odd.mul_add(self, even).mul_add(self, self.all(terms[1])).mul_add(self, self.all(terms[0]))
    }

    /// ln x to about 1e-16, for positive x that is finite and normal.
    #[inline(always)]
    pub fn ln(self) -> Self {
        if Self::COUNT == 1 {
            return self.all(self.sum().ln());
        }
        let (simd, bits) = (self.simd, self.all(f64::from_bits((1 << 52) - 1)).values);
        let fraction =
            self.with(simd.or_f64s(simd.and_f64s(self.values, bits), self.all(1.0).values));
        // At the bottom of the upper 32 bits of 2²⁰, the biased exponent is added to that.
        let exponent = simd.and_f64s(self.values, self.all(f64::INFINITY).values);
        let lowered = simd.wrapping_dyn_shr_u32s(bytemuck::cast(exponent), simd.splat_u32s(20));
        let biased =
            self.with(simd.or_f64s(bytemuck::cast(lowered), self.all(f64::from(1 << 20)).values));
        let doublings = biased - f64::from((1 << 20) + 1023);
        doublings.mul_add(self.all(std::f64::consts::LN_2), (fraction - 1.0).ln_1p())
    }

    /// eˣ to about an ulp, for x up to 709. It is 0 below −708.
    #[inline(always)]
    pub fn exp(self) -> Self {
        const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
        const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
        const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
        const TAYLOR: [f64; 14] = {
            let mut terms = [1.0; 14];
            let mut order = 1;
            while order < terms.len() {
                terms[order] = terms[order - 1] / order as f64;
                order += 1;
            }
            terms
        };
        let doublings =
            self.mul_add(self.all(std::f64::consts::LOG2_E), self.all(ROUNDER)) - ROUNDER;
        let rest = doublings.mul_add(self.all(-LN_2_HIGH), self);
        let rest = doublings.mul_add(self.all(-LN_2_LOW), rest);
        let series = rest.series(&TAYLOR);
        // Adding 2²⁰ leaves the biased exponent at the bottom of the upper 32 bits.
        let biased = doublings + f64::from((1 << 20) + 1023);
        let shift = self.simd.splat_u32s(20);
        let power = if Self::COUNT == 1 {
            self.all(f64::from_bits(biased.sum().to_bits() << 20))
        } else {
            let halves = bytemuck::cast(biased.values);
            self.with(bytemuck::cast(self.simd.wrapping_dyn_shl_u32s(halves, shift)))
        };
        self.all(-708.0).less_than(self).keep(series * power)
    }
}

/// Each lane's Σ aᵢbᵢ, over the length of `a`.
#[inline(always)]
pub(crate) fn dot<S: Simd>(a: &[Lanes<S>], b: &[Lanes<S>]) -> Lanes<S> {
    let mut sum = a[0] * b[0];
    for index in 1..a.len() {
        sum = a[index].mul_add(b[index], sum);
    }
    sum
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        Self { simd: self.simd, bits: self.simd.and_m64s(self.bits, other.bits) }
    }

    #[inline(always)]
    pub fn or(self, other: Self) -> Self {
        Self { simd: self.simd, bits: self.simd.or_m64s(self.bits, other.bits) }
    }

    #[inline(always)]
    pub fn select(self, if_true: Lanes<S>, if_false: Lanes<S>) -> Lanes<S> {
        if_true.with(self.simd.select_f64s(self.bits, if_true.values, if_false.values))
    }

    /// `values` where true, and 0 elsewhere.
    #[inline(always)]
    pub fn keep(self, values: Lanes<S>) -> Lanes<S> {
        self.select(values, values.all(0.0))
    }

    /// How many lanes come before the first true one.
    #[inline(always)]
    pub fn leading_false(self) -> usize {
        // pulp counts a bit mask, such as AVX-512's, from the wrong end.
        match bytemuck::bytes_of(&self.bits) {
            &[bits] if S::F64_LANES > 1 => bits.trailing_zeros() as usize,
            _ => self.simd.first_true_m64s(self.bits),
        }
    }

    /// The first true lane, if there is one.
    #[inline(always)]
    pub fn first_true(self) -> Option<usize> {
        let lane = self.leading_false();
        (lane < S::F64_LANES).then_some(lane)
    }
}

macro_rules! operator {
    ($trait:ident $method:ident $simd_method:ident $(, $assign_trait:ident $assign:ident)?) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.simd.$simd_method(self.values, other.values))
            }
        }
        impl<S: Simd> $trait<f64> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.all(other))
            }
        }
        $(impl<S: Simd> $assign_trait for Lanes<S> {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = self.$method(other);
            }
        })?
    };
}

operator!(Add add add_f64s, AddAssign add_assign);
operator!(Sub sub sub_f64s, SubAssign sub_assign);
operator!(Mul mul mul_f64s, MulAssign mul_assign);
operator!(Div div div_f64s);

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        // pulp's own `neg` and `abs` are not inlined, and a call spills every register.
        self * -1.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn each(function: fn(&mut [f64]), x: f64) -> f64 {
        let mut values = [x; 11];
        function(&mut values);
        assert_eq!(values, [values[0]; 11]);
        values[0]
    }

    #[test]
    fn ln_matches_the_standard_library() {
        for x in (-7000..7000).map(|step| (f64::from(step) * 0.1003).exp()) {
            assert!((each(ln_each, x) - x.ln()).abs() < 5e-16 * x.ln().abs().max(1.0), "at {x}");
        }
    }

    #[test]
    fn exp_matches_the_standard_library() {
        for step in -7000..7000 {
            let x = f64::from(step) * 0.1003;
            assert!((each(exp_each, x) / x.exp() - 1.0).abs() < 5e-16, "at {x}");
        }
        for x in [-709.0, -1e5, -1e300, f64::NEG_INFINITY] {
            assert_eq!(each(exp_each, x), 0.0);
        }
    }
}
