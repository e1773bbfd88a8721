//! The sums at each target, by whichever way is cheapest for each pair of boxes.

use std::ops::Range;

use super::sources::{Branch, Run};
use super::tensor::{Factors, Grid, Scratch};
use super::tree::{Bounds, Item, Leaf, clusters, leaf, offsets};
use super::{AXES, BLOCK, Point, Row, Sources, Tree};
use crate::numeric::simd::{self, Lanes, MAX_LANES, Simd, WithSimd};
use crate::parallel;

/// Beyond half this squared distance the kernel is below 1e-21, and only a last resort looks there.
const FARTHEST: f64 = 50.0;
/// Sums are taken on the usual nodes, then on fine ones, and as a last resort from each source itself.
const LAST_RESORT: usize = 2;
/// That pays only for a cluster of at least so many targets.
const FEWEST_FOR_RESORT: usize = 16;
/// An exponential costs as much as this many multiplications.
const EXPONENTIAL: usize = 30;
/// The least share of a box's weight that its sums are in doubt by.
const ROUNDING: f64 = 1e-15;
/// The targets in a task, about.
const TASK_POINTS: usize = 1024;

/// Weights may differ a little from those that the boxes were cut for. The sums are then smooth in them.
#[derive(Clone, Copy)]
pub(crate) struct Kernel<'a> {
    pub per_widths: Point,
    /// For each cell of the targets, the weight of each cell of the sources.
    pub cells: &'a [Vec<f64>],
    /// If given, clusters of targets that are still in doubt get a last resort, which loses no digits to
    /// the size of the boxes, and takes in weights down to e to minus this.
    pub depth: Option<f64>,
}

/// The moments about some targets. Each row has a value for each of them, and then some that mean nothing.
pub(crate) struct Block<'a> {
    items: &'a [Item],
    /// For each channel.
    pub sums: &'a [Row],
    /// The same moments, with each source weighted by a bound on the error in its weight.
    pub doubts: &'a [Row],
    /// How far moments were moved on their way to each target, which costs digits.
    pub levers: &'a [Row; AXES],
    /// Whether these targets will not come again.
    pub is_last: bool,
}

impl Block<'_> {
    pub fn indices(&self) -> impl ExactSizeIterator<Item = usize> {
        self.items.iter().map(|item| item.index as usize)
    }
}

impl Sources<'_> {
    /// Folds the blocks of targets into one value for each task. Their tree must have the same layout.
    ///
    /// `fold` returns a bit for each target whose sums are too doubtful. Those come again, with finer sums.
    pub fn fold<T: Default + Send>(
        &self,
        targets: &Tree,
        kernel: Kernel<'_>,
        fold: impl Fn(&mut T, &Block<'_>) -> u64 + Sync,
    ) -> Vec<T> {
        let runs: Vec<_> = targets
            .leaves
            .iter()
            .flat_map(|leaf| leaf.runs.iter().map(move |run| (leaf, run)))
            .collect();
        parallel::map(
            runs.chunk_by(|a, b| a.1.start / TASK_POINTS == b.1.start / TASK_POINTS),
            |runs| {
                let mut total = T::default();
                simd::dispatch(Job {
                    sources: self,
                    targets,
                    kernel,
                    runs,
                    sink: &mut |block| fold(&mut total, block),
                });
                total
            },
        )
    }
}

struct Job<'a> {
    sources: &'a Sources<'a>,
    targets: &'a Tree,
    kernel: Kernel<'a>,
    runs: &'a [(&'a Leaf, &'a Range<usize>)],
    sink: &'a mut dyn FnMut(&Block<'_>) -> u64,
}

/// How a run of targets gets its sums.
#[derive(Default)]
struct Plan<'a> {
    /// Whether they go to its nodes first.
    is_interpolated: bool,
    /// Leaves whose condensed runs are used.
    condensed: Vec<usize>,
    /// Runs whose points are used.
    scattered: Vec<&'a Run>,
    doubts: Vec<f64>,
    /// The largest half-width of the grids in use.
    lever: Point,
}

fn apart(from: Point, to: Point) -> Point {
    std::array::from_fn(|axis| to[axis] - from[axis])
}

impl<'a> Job<'a> {
    fn last_level(&self) -> usize {
        if self.kernel.depth.is_some() { LAST_RESORT } else { LAST_RESORT - 1 }
    }

    fn plan(
        &self,
        (leaf, grid): (&Leaf, &Grid),
        count: usize,
        cells: &[f64],
        level: usize,
    ) -> Plan<'a> {
        let Sources { tree, channels, leaves, .. } = self.sources;
        let mut near = Vec::new();
        let depth = self.kernel.depth.unwrap_or(FARTHEST);
        tree.visit(&leaf.bounds, depth, |other, gap| {
            near.push((other, gap));
            depth
        });
        let reach = [tree.layout.reach().powi(2) / 2.0, FARTHEST, depth][level];
        let (lanes, width) = (count.next_multiple_of(MAX_LANES), channels.len());
        let sides = |grid: &Grid| grid.counts.iter().sum::<usize>();
        let direct = |points: usize| points * lanes * (EXPONENTIAL + width);
        let by_point = |grid: &Grid| width * grid.size() + EXPONENTIAL * sides(grid);
        let points = |it: &Branch, is_condensed: bool| {
            it.runs
                .iter()
                .filter(|it| it.is_condensed(level) == is_condensed)
                .map(|it| it.items.len())
                .sum::<usize>()
        };
        let (mut pointwise, mut interpolated) =
            (0, width * (grid.size() * lanes + grid.transfer_cost(grid)));
        for branch in near.iter().filter(|it| it.1 <= reach).map(|it| &leaves[it.0]) {
            let (own, few, many) =
                (&branch.grids[level.min(1)], points(branch, false), points(branch, true));
            pointwise += direct(few) + direct(many).min(lanes * by_point(own));
            let transfer =
                width * own.transfer_cost(grid) + EXPONENTIAL * sides(own) * sides(grid) / 2;
            interpolated += few * by_point(grid) + many.min(1) * transfer;
        }

        let mut plan = Plan {
            is_interpolated: interpolated < pointwise,
            doubts: vec![0.0; width],
            lever: if interpolated < pointwise { grid.radius } else { [0.0; AXES] },
            ..Plan::default()
        };
        let mut doubts = vec![0.0; width];
        for (other, gap) in near {
            let (branch, peak) = (&leaves[other], (-gap).exp());
            let (own, many) = (&branch.grids[level.min(1)], points(branch, true));
            let uses_nodes = gap <= reach
                && many > 0
                && (plan.is_interpolated || lanes * by_point(own) < direct(many));
            if uses_nodes {
                plan.condensed.push(other);
                plan.lever = std::array::from_fn(|axis| plan.lever[axis].max(own.radius[axis]));
            }
            let at_target =
                ROUNDING * peak + if plan.is_interpolated { grid.error_at(gap) } else { 0.0 };
            let at_both = at_target + if uses_nodes { own.error_at(gap) } else { 0.0 };
            doubts.fill(0.0);
            for run in branch.runs.iter().filter(|run| cells[run.cell] > 0.0) {
                let error = match () {
                    () if gap > reach => peak,
                    () if uses_nodes && run.is_condensed(level) => at_both,
                    () => {
                        plan.scattered.push(run);
                        at_target
                    }
                };
                doubts
                    .iter_mut()
                    .zip(&run.totals)
                    .for_each(|(doubt, total)| *doubt += error * cells[run.cell] * total);
            }
            channels.shift(&mut doubts, apart(leaf.origin, tree.leaves[other].origin));
            plan.doubts.iter_mut().zip(&doubts).for_each(|(sum, doubt)| *sum += doubt);
        }
        plan
    }

    /// A leaf's weights at its nodes, for targets of one cell and about their origin.
    #[inline(always)]
    fn mixed(
        &self,
        (other, level): (usize, usize),
        cells: &[f64],
        origin: Point,
        out: &mut Vec<f64>,
    ) {
        let Sources { tree, channels, leaves, .. } = self.sources;
        out.clear();
        out.resize(leaves[other].grids[level].size() * channels.len(), 0.0);
        for run in
            leaves[other].runs.iter().filter(|it| it.is_condensed(level) && cells[it.cell] > 0.0)
        {
            let share = cells[run.cell];
            for (sum, weight) in out.iter_mut().zip(self.sources.weights(other, run, level)) {
                *sum += share * weight;
            }
        }
        channels.shift(out, apart(origin, tree.leaves[other].origin));
    }

    /// Hands on the sums at targets of one cell, and returns those that are wanted again.
    #[inline(always)]
    fn sum<S: Simd>(
        &mut self,
        simd: S,
        (leaf, items): (&Leaf, &[Item]),
        level: usize,
        space: &mut Space,
    ) -> Vec<Item> {
        let (sources @ Sources { tree, channels, leaves, .. }, per_widths) =
            (self.sources, self.kernel.per_widths);
        let Space { factors, scratch, weights, values, sums } = space;
        let (grid, cells, width) = (
            Grid::new(leaf, tree.layout, level > 0),
            &self.kernel.cells[items[0].cell as usize],
            channels.len(),
        );
        let plan = self.plan((leaf, &grid), items.len(), cells, level);
        let mut tensor = vec![0.0; if plan.is_interpolated { grid.size() * width } else { 0 }];
        // Without nodes, the sums of all the targets are built up together.
        let places: Vec<_> = items
            .chunks(BLOCK)
            .filter(|_| !plan.is_interpolated)
            .map(|it| (offsets(it, leaf.origin), it.len()))
            .collect();
        values.resize(width, [0.0; BLOCK]);
        sums.clear();
        sums.resize(places.len().max(1) * width, [0.0; BLOCK]);
        for &other in &plan.condensed {
            let (own, origin) = (&leaves[other].grids[level], tree.leaves[other].origin);
            self.mixed((other, level), cells, leaf.origin, weights);
            if plan.is_interpolated {
                own.transfer(
                    simd,
                    (&grid, apart(leaf.origin, origin)),
                    per_widths,
                    (weights, &mut tensor),
                    scratch,
                );
                continue;
            }
            for (block, sums) in items.chunks(BLOCK).zip(sums.chunks_exact_mut(width)) {
                own.kernels(simd, (&offsets(block, origin), block.len()), per_widths, factors);
                own.gather(weights, block.len(), factors, sums, scratch);
            }
        }
        let mut scattered = plan
            .scattered
            .iter()
            .flat_map(|run| run.items.clone().map(|item| (item, cells[run.cell])));
        while let Some((offsets, len)) = sources.read_next(&mut scattered, leaf.origin, values) {
            if plan.is_interpolated {
                grid.kernels(simd, (&offsets, len), per_widths, factors);
                grid.spread(values, len, factors, &mut tensor, scratch);
            }
            for ((at, count), sums) in places.iter().zip(sums.chunks_exact_mut(width)) {
                add_directly(simd, (&offsets, len), values, (at, *count), per_widths, sums);
            }
        }
        let coefficients =
            if plan.is_interpolated { grid.coefficients_of(&tensor, scratch) } else { tensor };
        let mut again = Vec::new();
        for (index, items) in items.chunks(BLOCK).enumerate() {
            let offsets = &offsets(items, leaf.origin);
            let sums = &mut sums[if plan.is_interpolated { 0 } else { index * width }..][..width];
            if plan.is_interpolated {
                sums.fill([0.0; BLOCK]);
                grid.polynomials(offsets, factors);
                grid.gather(&coefficients, items.len(), factors, sums, scratch);
            }
            values.iter_mut().zip(&plan.doubts).for_each(|(row, &doubt)| row.fill(doubt));
            channels.centre(sums, offsets);
            channels.centre(values, offsets);
            let mut levers = *offsets;
            for (levers, least) in levers.iter_mut().zip(plan.lever) {
                levers.iter_mut().for_each(|lever| *lever = lever.abs().max(least));
            }
            let is_last = level == self.last_level();
            let doubtful =
                (self.sink)(&Block { items, sums, doubts: values, levers: &levers, is_last });
            if doubtful != 0 {
                again.extend(
                    items.iter().enumerate().filter(|it| doubtful >> it.0 & 1 == 1).map(|it| *it.1),
                );
            }
        }
        again
    }
}

/// Buffers that are reused from run to run.
#[derive(Default)]
struct Space {
    factors: Factors,
    scratch: Scratch,
    weights: Vec<f64>,
    values: Vec<Row>,
    sums: Vec<Row>,
}

impl WithSimd for Job<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut space = Space::default();
        for &(whole, run) in self.runs {
            parallel::checkpoint();
            let mut open = vec![(0, Vec::new())];
            while let Some((level, mut items)) = open.pop() {
                let own = (level > 0).then(|| {
                    let bounds = Bounds::of(&items);
                    leaf(&mut items, 0, bounds)
                });
                let targets = own
                    .as_ref()
                    .map_or((whole, &self.targets.items[run.clone()]), |own| (own, &items[..]));
                let again = self.sum(simd, targets, level, &mut space);
                match level + 1 {
                    next if again.is_empty() || next > self.last_level() => {}
                    LAST_RESORT => open.extend(
                        clusters(again, FEWEST_FOR_RESORT).into_iter().map(|it| (LAST_RESORT, it)),
                    ),
                    next => open.push((next, again)),
                }
            }
        }
    }
}

/// Adds some sources to some targets, pair by pair.
#[inline(always)]
fn add_directly<S: Simd>(
    simd: S,
    (from, len): (&[Row; AXES], usize),
    values: &[Row],
    (at, count): (&[Row; AXES], usize),
    per_widths: Point,
    sums: &mut [Row],
) {
    let zero = Lanes::splat(simd, 0.0);
    let mut weights = [zero; BLOCK];
    for first in (0..count).step_by(Lanes::<S>::COUNT) {
        for (source, weight) in weights[..len].iter_mut().enumerate() {
            let mut square = zero;
            for axis in 0..AXES {
                let u =
                    (Lanes::load(simd, &at[axis][first..]) - from[axis][source]) * per_widths[axis];
                square = u.mul_add(u, square);
            }
            *weight = (square * -0.5).exp();
        }
        for (sums, values) in sums.iter_mut().zip(values) {
            // Two sums taken in turn hide the latency of adding.
            let (mut one, mut other) = (Lanes::load(simd, &sums[first..]), zero);
            for (weight, &value) in weights[..len].iter().zip(values) {
                (one, other) = (other, weight.mul_add(zero.all(value), one));
            }
            (one + other).store(&mut sums[first..]);
        }
    }
}
