//! Plain power sums over ranges of points, and their conversion to kernel-weighted ones.

use std::ops::Range;

use super::source::{Source, channel};
use crate::kernel::Powers;
use crate::numeric::simd::{Lanes, Simd};

/// The variable of a chunk's moments: z = (x − centre)/scale.
#[derive(Clone, Copy, Debug)]
pub(super) struct Frame {
    pub centre: f64,
    pub scale: f64,
}

/// The most sums that stay in registers, in fours.
const MOST_FOURS: usize = 6;

/// Running sums of channel × zᵏ, for several channels and powers.
pub(super) struct PowerSums<S: Simd> {
    simd: S,
    /// Where each channel's sums start, and then their total number.
    starts: [usize; channel::COUNT + 1],
    sums: Vec<Lanes<S>>,
}

impl<S: Simd> PowerSums<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { simd, starts: [0; channel::COUNT + 1], sums: Vec::new() }
    }

    /// Sets the number of powers in each channel.
    #[inline(always)]
    pub fn resize(&mut self, lengths: [usize; channel::COUNT]) {
        for (index, length) in lengths.into_iter().enumerate() {
            self.starts[index + 1] = self.starts[index] + length;
        }
        self.sums.resize(self.len(), Lanes::splat(self.simd, 0.0));
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.starts[channel::COUNT]
    }

    /// Where a channel is among the totals.
    #[inline(always)]
    pub fn place(&self, channel: usize) -> Range<usize> {
        self.starts[channel]..self.starts[channel + 1]
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.sums.fill(Lanes::splat(self.simd, 0.0));
    }

    /// Adds points, each weighted by exp(−`decay`·z²) if that is given.
    #[inline(always)]
    pub fn add(
        &mut self,
        source: &Source<'_>,
        mut range: Range<usize>,
        frame: Frame,
        decay: Option<f64>,
    ) {
        let (lanes, per_scale) = (Lanes::<S>::COUNT, frame.scale.recip());
        while range.len() > 2 * lanes {
            self.add_vectors::<4>(source, range.clone(), frame.centre, per_scale, decay);
            range.start += 4 * lanes;
        }
        if !range.is_empty() {
            self.add_vectors::<2>(source, range, frame.centre, per_scale, decay);
        }
    }

    #[inline(always)]
    fn add_vectors<const VECTORS: usize>(
        &mut self,
        source: &Source<'_>,
        range: Range<usize>,
        centre: f64,
        per_scale: f64,
        decay: Option<f64>,
    ) {
        let z = source.positions::<S, VECTORS>(self.simd, range.clone(), centre, per_scale);
        let mut bell = z;
        if let Some(decay) = decay {
            for bell in &mut bell {
                *bell = (*bell * *bell * -decay).exp();
            }
        }
        for index in 0..channel::COUNT {
            let place = self.place(index);
            if place.is_empty() {
                break;
            }
            let mut terms = source.values::<S, VECTORS>(self.simd, range.clone(), index);
            if decay.is_some() {
                for (term, &bell) in terms.iter_mut().zip(&bell) {
                    *term *= if index == channel::VARIANCE { bell * bell } else { bell };
                }
            }
            add_powers(&mut self.sums[place], terms, z);
        }
    }

    #[inline(always)]
    pub fn add_totals_to(&self, totals: &mut [f64]) {
        for (total, sum) in totals.iter_mut().zip(&self.sums) {
            *total += sum.sum();
        }
    }

    /// Tabulates the sums over `starts[i]..ends[i]` for each i, and returns the length of a row.
    ///
    /// Both lists ascend, and no start is past any end. So each range is a suffix on the left, a
    /// shared core and a prefix on the right, and nothing is ever subtracted.
    ///
    /// `FEW` is for the first three channels alone, whose `lengths` the compiler must know. Their
    /// sums then stay in registers, and a row has whole fours.
    #[inline(always)]
    pub fn slide<const FEW: bool>(
        &mut self,
        source: &Source<'_>,
        lengths: [usize; channel::COUNT],
        [starts, ends]: [&[usize]; 2],
        frame: Frame,
        table: &mut Vec<f64>,
    ) -> usize {
        if !FEW {
            self.resize(lengths);
        }
        let (simd, fours) = (self.simd, (lengths[0] + lengths[1] + lengths[2]).div_ceil(4));
        let width = if FEW { 4 * fours } else { self.len() };
        let (core_start, per_scale) = (starts[starts.len() - 1], frame.scale.recip());
        table.clear();
        table.resize(starts.len() * width, 0.0);
        for is_left in [true, false] {
            let (mut few, mut edge) = ([[Lanes::splat(simd, 0.0); 4]; MOST_FOURS], core_start);
            if !FEW {
                self.clear();
            }
            for step in 0..starts.len() {
                let row = if is_left { starts.len() - 1 - step } else { step };
                let mut range = if is_left { starts[row]..edge } else { edge..ends[row] };
                edge = if is_left { range.start } else { range.end };
                if !FEW {
                    self.add(source, range, frame, None);
                    self.add_totals_to(&mut table[row * width..][..width]);
                    continue;
                }
                while !range.is_empty() {
                    let z = source.positions::<S, 2>(simd, range.clone(), frame.centre, per_scale);
                    let (weights, sums) = few.as_flattened_mut().split_at_mut(lengths[0]);
                    let (responses, variances) = sums.split_at_mut(lengths[1]);
                    add_powers(weights, source.values(simd, range.clone(), channel::WEIGHT), z);
                    add_powers(responses, source.values(simd, range.clone(), channel::RESPONSE), z);
                    if lengths[2] > 0 {
                        let terms = source.values(simd, range.clone(), channel::VARIANCE);
                        add_powers(&mut variances[..lengths[2]], terms, z);
                    }
                    range.start += 2 * Lanes::<S>::COUNT;
                }
                let row = &mut table[row * width..][..width];
                for four in 0..fours {
                    let totals = Lanes::sums(few[four]);
                    for index in 0..4 {
                        row[4 * four + index] += totals[index];
                    }
                }
            }
        }
        width
    }
}

/// Adds `terms` × zᵏ to the k-th sum.
#[inline(always)]
fn add_powers<S: Simd, const VECTORS: usize>(
    sums: &mut [Lanes<S>],
    mut terms: [Lanes<S>; VECTORS],
    z: [Lanes<S>; VECTORS],
) {
    for sum in sums {
        let mut total = terms[0];
        for &term in &terms[1..] {
            total += term;
        }
        *sum += total;
        for (term, &z) in terms.iter_mut().zip(&z) {
            *term *= z;
        }
    }
}

/// The most terms that a `Series` has.
const MAX_TERMS: usize = 48;

/// A polynomial in z for each lane, of which the kernel is a power.
pub(super) struct Series<S: Simd> {
    terms: [Lanes<S>; MAX_TERMS],
    len: usize,
    exponent: usize,
}

impl<S: Simd> Series<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { terms: [Lanes::splat(simd, 0.0); MAX_TERMS], len: 0, exponent: 0 }
    }

    /// A compact kernel where u = `slope`·z + `shift` is positive.
    #[inline(always)]
    pub fn set_compact(&mut self, powers: Powers, slope: Lanes<S>, shift: Lanes<S>) {
        let one = slope.all(1.0);
        let terms = match powers.inner {
            1 => [one - shift, -slope, one, one],
            2 => [one - shift * shift, shift * slope * -2.0, -slope * slope, one],
            _ => [
                one - shift.powi(3),
                shift * shift * slope * -3.0,
                shift * slope * slope * -3.0,
                -slope.powi(3),
            ],
        };
        self.terms[..4].copy_from_slice(&terms);
        (self.len, self.exponent) = (powers.inner + 1, powers.outer);
    }

    /// The first `len` terms of `factor`·exp(`rate`·z).
    #[inline(always)]
    pub fn set_exponential(&mut self, factor: Lanes<S>, rate: Lanes<S>, len: usize) {
        const RECIPROCALS: [f64; MAX_TERMS] = {
            let mut table = [1.0; MAX_TERMS];
            let mut order = 1;
            while order < MAX_TERMS {
                table[order] = 1.0 / order as f64;
                order += 1;
            }
            table
        };
        self.terms[0] = factor;
        for (order, &reciprocal) in RECIPROCALS[..len].iter().enumerate().skip(1) {
            self.terms[order] = self.terms[order - 1] * (rate * reciprocal);
        }
        (self.len, self.exponent) = (len, 1);
    }

    /// How many terms exp(z) needs for |z| up to `largest`.
    pub fn exponential_len(largest: f64) -> usize {
        let (mut len, mut next_term) = (1, largest);
        while next_term > 1e-16 && len < MAX_TERMS {
            len += 1;
            next_term *= largest / len as f64;
        }
        len
    }

    /// A bound on how much the terms outweigh the kernel's peak, for |z| ≤ 1.
    #[inline(always)]
    pub fn growth(&self) -> Lanes<S> {
        let mut sum = self.terms[0].abs();
        for term in &self.terms[1..self.len] {
            sum += term.abs();
        }
        sum.powi(self.exponent)
    }

    /// Adds the moments weighted by the series itself, which has `len` terms, to `out`.
    #[inline(always)]
    pub fn weigh_once(&self, len: usize, plain: &[f64], out: &mut [Lanes<S>]) {
        for (order, out) in out.iter_mut().enumerate() {
            for (&term, &moment) in self.terms[..len].iter().zip(&plain[order..order + len]) {
                *out = term.mul_add(term.all(moment), *out);
            }
        }
    }

    /// The same for the square of a series of three terms.
    #[inline(always)]
    pub fn weigh_by_squared_parabola(&self, plain: &[f64], out: &mut [Lanes<S>]) {
        let [a, b, c] = [self.terms[0], self.terms[1], self.terms[2]];
        let square = [a * a, a * b * 2.0, b * b + a * c * 2.0, b * c * 2.0, c * c];
        for (order, out) in out.iter_mut().enumerate() {
            for (&term, &moment) in square.iter().zip(&plain[order..order + 5]) {
                *out = term.mul_add(term.all(moment), *out);
            }
        }
    }

    /// Adds the moments weighted by the kernel's `power` to `out`, given the plain ones.
    #[inline(always)]
    pub fn weigh(&self, power: usize, plain: &[f64], work: &mut [Lanes<S>], out: &mut [Lanes<S>]) {
        let (terms, rounds) = (&self.terms[..self.len], self.exponent * power);
        let zero = terms[0].all(0.0);
        if rounds == 1 {
            return self.weigh_once(self.len, plain, out);
        }
        for (work, &moment) in work.iter_mut().zip(plain) {
            *work = zero.all(moment);
        }
        for round in 1..=rounds {
            for order in 0..plain.len() - round * (terms.len() - 1) {
                let mut sum = zero;
                for (&term, &moment) in terms.iter().zip(&work[order..]) {
                    sum = term.mul_add(moment, sum);
                }
                work[order] = sum;
            }
        }
        for (out, &moment) in out.iter_mut().zip(&*work) {
            *out += moment;
        }
    }
}
