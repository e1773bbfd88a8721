//! Which moments are wanted, and how they move from one origin to another.

use super::{AXES, Point, Row};

/// The exponent of each axis in a monomial.
pub(crate) type Powers = [usize; AXES];

/// Each channel is one column of values times a monomial.
pub(crate) struct Channels {
    /// A channel comes after all that divide it.
    list: Vec<(usize, Powers)>,
    /// The channel that each is one power above, and the axis of that power.
    parents: Vec<Option<(usize, usize)>>,
    /// Taylor's shift, as steps that add a multiple of the second channel to the first.
    steps: Vec<(usize, usize, usize)>,
}

/// The powers of two monomials' product.
pub(crate) fn product(a: Powers, b: Powers) -> Powers {
    std::array::from_fn(|axis| a[axis] + b[axis])
}

fn lowered(mut powers: Powers, axis: usize) -> Option<Powers> {
    powers[axis] = powers[axis].checked_sub(1)?;
    Some(powers)
}

impl Channels {
    /// The given pairs of a column and a monomial, and all that divide them.
    pub fn new(wanted: impl IntoIterator<Item = (usize, Powers)>) -> Self {
        let (mut list, mut open): (Vec<_>, Vec<_>) = (Vec::new(), wanted.into_iter().collect());
        while let Some((column, powers)) = open.pop() {
            if !list.contains(&(column, powers)) {
                list.push((column, powers));
                open.extend((0..AXES).filter_map(|axis| Some((column, lowered(powers, axis)?))));
            }
        }
        list.sort_by_key(|&(column, powers)| (column, powers.iter().sum::<usize>(), powers));
        let below = |channel: usize, axis: usize| {
            let lower = (list[channel].0, lowered(list[channel].1, axis)?);
            list.iter().position(|&it| it == lower)
        };
        let parent = |channel| (0..AXES).find_map(|axis| Some((below(channel, axis)?, axis)));
        let mut steps = Vec::new();
        for axis in 0..AXES {
            for round in 1..=list.iter().map(|it| it.1[axis]).max().unwrap_or(0) {
                let raised = (0..list.len()).rev().filter(|&it| list[it].1[axis] >= round);
                steps.extend(raised.filter_map(|it| Some((it, below(it, axis)?, axis))));
            }
        }
        Self { parents: (0..list.len()).map(parent).collect(), steps, list }
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// Where a channel that was asked for is.
    pub fn index(&self, column: usize, powers: Powers) -> usize {
        self.list.iter().position(|&it| it == (column, powers)).unwrap_or(self.len())
    }

    /// Each channel at some points, given their offsets and a way to read a column there.
    #[inline(always)]
    pub(super) fn fill(
        &self,
        offsets: &[Row; AXES],
        read: impl Fn(usize, &mut Row),
        out: &mut [Row],
    ) {
        for (channel, parent) in self.parents.iter().enumerate() {
            let (earlier, rest) = out.split_at_mut(channel);
            let Some((parent, axis)) = *parent else {
                read(self.list[channel].0, &mut rest[0]);
                continue;
            };
            for ((own, lower), offset) in
                rest[0].iter_mut().zip(&earlier[parent]).zip(&offsets[axis])
            {
                *own = lower * offset;
            }
        }
    }

    /// Turns moments of z into those of z + `by`. The channels lie end to end.
    #[inline(always)]
    pub(super) fn shift(&self, sums: &mut [f64], by: Point) {
        let size = sums.len() / self.len();
        for &(channel, lower, axis) in &self.steps {
            let (earlier, rest) = sums.split_at_mut(channel * size);
            for (own, lower) in rest.iter_mut().zip(&earlier[lower * size..][..size]) {
                *own += by[axis] * lower;
            }
        }
    }

    /// Turns moments of z into those of z less each point's own offset.
    #[inline(always)]
    pub(super) fn centre(&self, sums: &mut [Row], offsets: &[Row; AXES]) {
        for &(channel, lower, axis) in &self.steps {
            let (earlier, rest) = sums.split_at_mut(channel);
            for ((own, lower), offset) in
                rest[0].iter_mut().zip(&earlier[lower]).zip(&offsets[axis])
            {
                *own -= offset * lower;
            }
        }
    }
}
