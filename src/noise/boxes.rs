//! Contrasts of the means of five neighbouring boxes of points.

use std::ops::Range;

use super::contrast::{Contrasts, SPAN};
use crate::data::Points;
use crate::numeric::add_each;
use crate::numeric::simd::widely;

/// A sample keeps about this many running totals, or one for so many points, to save memory.
const TOTALS: usize = 8192;
const LONGEST_STRIDE: usize = 16;
/// Picking out a contrast costs as much as working out this many in a row: on even x, and on any.
const PICKING: [usize; 2] = [12, 4];

pub(super) struct Boxes<'a> {
    points: &'a Points,
    is_even: bool,
    is_plain: bool,
    stride: usize,
    /// Those of w, w·x and w·y.
    totals: [Vec<f64>; 3],
    /// The weights of some boxes, their mean x and y, and their contrasts.
    boxes: [Vec<f64>; 3],
    contrasts: Vec<f64>,
}

impl<'a> Boxes<'a> {
    pub fn new(points: &'a Points, is_even: bool) -> Self {
        let stride = points.len().div_ceil(TOTALS).min(LONGEST_STRIDE);
        let (mut totals, mut total) =
            ([(); 3].map(|()| vec![0.0; points.len() / stride + 1]), [0.0; 3]);
        for run in 1..=points.len() / stride {
            total = add_each(total, sums(points, (run - 1) * stride..run * stride));
            totals.iter_mut().zip(total).for_each(|(column, it)| column[run] = it);
        }
        let (is_plain, (boxes, contrasts)) = (is_even || points.is_plain(), Default::default());
        Self { points, is_even, is_plain, stride, totals, boxes, contrasts }
    }

    /// That of the boxes of this size from each of `firsts` on.
    pub fn contrasts(&mut self, size: usize, firsts: &[usize], out: &mut [f64]) {
        let starts = self.points.len() + 1 - SPAN * size;
        let is_dense =
            self.stride == 1 && starts <= PICKING[usize::from(!self.is_even)] * firsts.len();
        let apart = if is_dense { self.every_box(size) } else { self.some_boxes(size, firsts) };
        let [w, x, y] = self
            .boxes
            .each_ref()
            .map(|it| std::array::from_fn(|at| it.get(at * apart..).unwrap_or_default()));
        self.contrasts.resize(if is_dense { starts } else { firsts.len() }, 0.0);
        Contrasts { x: (!self.is_even).then_some(x), w: (!self.is_plain).then_some(w), y }
            .write(&mut self.contrasts);
        let weight = if self.is_plain { size as f64 } else { 1.0 };
        for (index, (out, &first)) in out.iter_mut().zip(firsts).enumerate() {
            *out = weight * self.contrasts[if is_dense { first } else { index }];
        }
    }

    /// Finds the box that starts at each point, and gives the distance between those of one contrast.
    fn every_box(&mut self, size: usize) -> usize {
        let Self { points, is_even, is_plain, totals, boxes, .. } = self;
        let per_size = (size as f64).recip();
        for sum in [2, 1, 0].into_iter().take(3 - usize::from(*is_plain) - usize::from(*is_even)) {
            let (column, totals, weights) = (&mut boxes[sum], &totals[sum], &totals[0]);
            if size == 1 {
                [&points.w, &points.x, &points.y][sum][..].clone_into(column);
                continue;
            }
            column.resize(totals.len() - size, 0.0);
            widely(
                #[inline(always)]
                || {
                    let factor = if *is_plain { per_size } else { 1.0 };
                    for ((it, before), after) in column.iter_mut().zip(totals).zip(&totals[size..])
                    {
                        *it = (after - before) * factor;
                    }
                    if !*is_plain && sum > 0 {
                        for ((it, before), after) in
                            column.iter_mut().zip(weights).zip(&weights[size..])
                        {
                            *it /= after - before;
                        }
                    }
                },
            );
        }
        size
    }

    /// The same for the boxes of some contrasts.
    fn some_boxes(&mut self, size: usize, firsts: &[usize]) -> usize {
        let &mut Self { points, stride, ref totals, ref mut boxes, .. } = self;
        boxes.iter_mut().for_each(|it| it.resize(SPAN * firsts.len(), 0.0));
        let before = |end: usize| {
            let run = if stride == 1 { end } else { (end as u32 / stride as u32) as usize };
            add_each(
                [totals[0][run], totals[1][run], totals[2][run]],
                sums(points, run * stride..end),
            )
        };
        for (index, &first) in firsts.iter().enumerate() {
            let mut total = if size > stride { before(first) } else { [0.0; 3] };
            for at in 0..SPAN {
                let (start, place) = (first + at * size, at * firsts.len() + index);
                let [w, x, y] = if size > stride {
                    let earlier = std::mem::replace(&mut total, before(start + size));
                    add_each(total, earlier.map(|it| -it))
                } else {
                    sums(points, start..start + size)
                };
                let per_weight = w.recip();
                let mean = if size == 1 {
                    [points.x[start], points.y[start]]
                } else {
                    [x * per_weight, y * per_weight]
                };
                [boxes[0][place], boxes[1][place], boxes[2][place]] = [w, mean[0], mean[1]];
            }
        }
        firsts.len()
    }
}

/// Of w, w·x and w·y, with x about its middle.
#[inline(always)]
fn sums(Points { x, w, y, .. }: &Points, run: Range<usize>) -> [f64; 3] {
    let (middle, mut sums) = (x[x.len() / 2], [0.0; 3]);
    for ((x, w), y) in x[run.clone()].iter().zip(&w[run.clone()]).zip(&y[run]) {
        sums = [sums[0] + w, sums[1] + w * (x - middle), sums[2] + w * y];
    }
    sums
}
