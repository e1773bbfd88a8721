//! What moments are taken of: a sample's points, or nodes in their place.

use std::ops::Range;

use crate::numeric::simd::{Lanes, Simd};

/// The per-point quantities whose kernel-weighted moments a fit needs, as indices.
pub(super) mod channel {
    pub const WEIGHT: usize = 0;
    /// w·y.
    pub const RESPONSE: usize = 1;
    /// The variance of w·y. This one alone is weighted by the square of the kernel.
    pub const VARIANCE: usize = 2;
    /// Σ w·y² over the point's rows.
    pub const SQUARES: usize = 3;
    /// The number of rows.
    pub const ROWS: usize = 4;
    pub const COUNT: usize = 5;
}

/// Positions, and the channels at each.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub x: &'a [f64],
    pub channels: [&'a [f64]; channel::COUNT],
    /// How many of the channels the model needs.
    pub in_use: usize,
    /// Whether the response channel holds y, which is yet to be multiplied by the weight.
    pub bare_response: bool,
}

impl Source<'_> {
    /// (x − centre) × `per_scale` for the first points of `range`, and 0 in the lanes past its end.
    #[inline(always)]
    pub(super) fn positions<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        range: Range<usize>,
        centre: f64,
        per_scale: f64,
    ) -> [Lanes<S>; VECTORS] {
        let mut z = [Lanes::splat(simd, 0.0); VECTORS];
        for (index, z) in z.iter_mut().enumerate() {
            let start = range.start + index * Lanes::<S>::COUNT;
            if start < range.end {
                *z = Lanes::first(simd, range.end - start)
                    .keep((Lanes::load(simd, &self.x[start..]) - centre) * per_scale);
            }
        }
        z
    }

    /// A channel at the first points of `range`, and 0 in the lanes past its end.
    #[inline(always)]
    pub(super) fn values<S: Simd, const VECTORS: usize>(
        &self,
        simd: S,
        range: Range<usize>,
        channel: usize,
    ) -> [Lanes<S>; VECTORS] {
        let mut values = [Lanes::splat(simd, 0.0); VECTORS];
        for (index, value) in values.iter_mut().enumerate() {
            let start = range.start + index * Lanes::<S>::COUNT;
            if start < range.end {
                *value = Lanes::first(simd, range.end - start)
                    .keep(Lanes::load(simd, &self.channels[channel][start..]));
                if channel == channel::RESPONSE && self.bare_response {
                    *value *= Lanes::load(simd, &self.channels[channel::WEIGHT][start..]);
                }
            }
        }
        values
    }
}

/// Positions relative to some origin, and the channels at each. Weights may be negative.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nodes {
    pub offsets: Vec<f64>,
    /// The first point that the nodes stand for.
    pub first_point: Option<usize>,
    /// All of them, if they were gathered for a kernel that is one polynomial.
    pub(super) points: Option<Range<usize>>,
    pub(super) channels: [Vec<f64>; channel::COUNT],
}

impl Nodes {
    pub fn weights(&self) -> &[f64] {
        &self.channels[channel::WEIGHT]
    }

    /// w·y.
    pub fn responses(&self) -> &[f64] {
        &self.channels[channel::RESPONSE]
    }

    /// Empty unless the engine has an `Extra`.
    pub fn variances(&self) -> &[f64] {
        &self.channels[channel::VARIANCE]
    }

    pub(super) fn reserve(&mut self, count: usize, channels: usize) {
        self.offsets.reserve(count);
        self.channels[..channels].iter_mut().for_each(|values| values.reserve(count));
    }

    pub(super) fn clear(&mut self) {
        self.offsets.clear();
        (self.first_point, self.points) = (None, None);
        self.channels.iter_mut().for_each(Vec::clear);
    }

    pub(super) fn source(&self) -> Source<'_> {
        Source {
            x: &self.offsets,
            channels: self.channels.each_ref().map(Vec::as_slice),
            in_use: channel::COUNT,
            bare_response: false,
        }
    }

    /// Adds the points themselves.
    pub(super) fn push_points(&mut self, source: &Source<'_>, range: Range<usize>, origin: f64) {
        let Source { x, channels, in_use, .. } = *source;
        self.first_point.get_or_insert(range.start);
        self.offsets.extend(x[range.clone()].iter().map(|x| x - origin));
        for (index, own) in self.channels.iter_mut().enumerate().take(in_use) {
            let values = channels[index][range.clone()].iter();
            if index == channel::RESPONSE {
                own.extend(
                    values.zip(&channels[channel::WEIGHT][range.clone()]).map(|(y, w)| w * y),
                );
            } else {
                own.extend(values);
            }
        }
    }

    pub(super) fn push_nodes(&mut self, other: &Self, shift: f64) {
        self.offsets.extend(other.offsets.iter().map(|offset| offset + shift));
        for (own, added) in self.channels.iter_mut().zip(&other.channels) {
            own.extend_from_slice(added);
        }
    }
}
