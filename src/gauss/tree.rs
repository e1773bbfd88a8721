//! Points cut into boxes of a few bandwidths, each shrunk to the points that it holds.

use std::ops::Range;

use super::{AXES, BLOCK, Point, Row};
use crate::parallel::{self, ROWS_PER_TASK};

/// A box is at most this many reaches wide, so that usually only those that touch it matter.
const WIDEST: f64 = 1.15;
/// A box with more points is halved once more, which saves more on them than it costs in pairs.
const CROWDED: [usize; AXES + 1] = [usize::MAX, usize::MAX, 6000, 40_000];
/// Items are two clusters if one of this many equal stretches between their ends is empty.
const SLOTS: usize = 8;

/// The bandwidths that boxes are cut for, and the share of the kernel's peak that may be lost.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub per_widths: Point,
    pub tolerance: f64,
}

impl Layout {
    /// In bandwidths. The kernel is below the tolerance beyond it.
    pub(super) fn reach(self) -> f64 {
        (-2.0 * self.tolerance.ln()).sqrt()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Item {
    pub x: Point,
    pub index: u32,
    /// Points of one cell have the same weight to any target, but for their distance.
    pub cell: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    pub fn of(items: &[Item]) -> Self {
        let (mut low, mut high) = ([f64::INFINITY; AXES], [f64::NEG_INFINITY; AXES]);
        for Item { x, .. } in items {
            for axis in 0..AXES {
                low[axis] = if x[axis] < low[axis] { x[axis] } else { low[axis] };
                high[axis] = if x[axis] > high[axis] { x[axis] } else { high[axis] };
            }
        }
        Self { low, high }
    }

    /// Half the squared distance between two boxes, in bandwidths.
    pub fn gap(&self, other: &Self, per_widths: Point) -> f64 {
        let apart = |axis: usize| {
            (self.low[axis] - other.high[axis]).max(other.low[axis] - self.high[axis])
        };
        (0..AXES).map(|axis| (apart(axis).max(0.0) * per_widths[axis]).powi(2)).sum::<f64>() / 2.0
    }
}

pub(super) struct Leaf {
    pub bounds: Bounds,
    /// The mean of its points, about which moments lose the fewest digits.
    pub origin: Point,
    /// Its items, in a run for each cell.
    pub runs: Vec<Range<usize>>,
}

/// Nodes are in depth-first order, so a node's first half follows it.
struct Node {
    bounds: Bounds,
    /// The nodes from this one to its second half. 0 for a leaf.
    skip: usize,
    /// The leaves in its first half.
    leaves_first: usize,
}

pub(crate) struct Tree {
    pub(super) layout: Layout,
    pub(super) items: Vec<Item>,
    pub(super) leaves: Vec<Leaf>,
    nodes: Vec<Node>,
}

impl Tree {
    /// `point` gives the finite position and the cell of each index below `count`, which is not 0.
    pub fn new(count: usize, point: impl Fn(usize) -> (Point, u32), layout: Layout) -> Self {
        let item = |index: usize| {
            let (x, cell) = point(index);
            Item { x, cell, index: index as u32 }
        };
        let mut items: Vec<Item> = (0..count).map(item).collect();
        let (mut nodes, mut leaves) = (Vec::new(), Vec::new());
        grow(&mut items, 0, layout, (&mut nodes, &mut leaves));
        Self { layout, items, leaves, nodes }
    }

    /// Calls `visit` with each leaf and its gap from `bounds`, nearer halves first. It returns the
    /// gap beyond which no more leaves are wanted.
    pub(super) fn visit(
        &self,
        bounds: &Bounds,
        mut limit: f64,
        mut visit: impl FnMut(usize, f64) -> f64,
    ) {
        let gap = |node: usize| self.nodes[node].bounds.gap(bounds, self.layout.per_widths);
        let mut open = vec![(gap(0), 0, 0)];
        while let Some((own, node, leaf)) = open.pop() {
            match self.nodes[node] {
                _ if own > limit => {}
                Node { skip: 0, .. } => limit = visit(leaf, own),
                Node { skip, leaves_first, .. } => {
                    let first = (gap(node + 1), node + 1, leaf);
                    let second = (gap(node + skip), node + skip, leaf + leaves_first);
                    open.extend(if first.0 <= second.0 {
                        [second, first]
                    } else {
                        [first, second]
                    });
                }
            }
        }
    }

    /// The points whose weight at `at` is within e^`depth` of the heaviest, with its logarithm.
    /// `own` gives the logarithm, at most 0, of a point's weight without the kernel, by its index.
    pub fn heaviest(&self, at: Point, depth: f64, own: impl Fn(usize) -> f64) -> Vec<(usize, f64)> {
        let (mut found, mut best) = (Vec::new(), f64::NEG_INFINITY);
        self.visit(&Bounds { low: at, high: at }, f64::INFINITY, |leaf, _| {
            for item in self.leaves[leaf].runs.iter().flat_map(|run| &self.items[run.clone()]) {
                let square = |axis: usize| {
                    ((item.x[axis] - at[axis]) * self.layout.per_widths[axis]).powi(2)
                };
                let kernel = -(0..AXES).map(square).sum::<f64>() / 2.0;
                if kernel >= best - depth {
                    let log = kernel + own(item.index as usize);
                    best = best.max(log);
                    found.push((item.index as usize, log));
                }
            }
            depth - best
        });
        found.retain(|it| it.1 >= best - depth);
        found
    }
}

/// Up to a block of items, less `origin`. The rest of the block repeats the first.
#[inline(always)]
pub(super) fn offsets(items: &[Item], origin: Point) -> [Row; AXES] {
    let mut offsets = [[0.0; BLOCK]; AXES];
    for (axis, offsets) in offsets.iter_mut().enumerate() {
        offsets.fill(items[0].x[axis] - origin[axis]);
        for (offset, item) in offsets.iter_mut().zip(items) {
            *offset = item.x[axis] - origin[axis];
        }
    }
    offsets
}

/// The axis and the position at which to cut a box, unless it is small enough.
fn cut(bounds: &Bounds, count: usize, layout: Layout) -> Option<(usize, f64)> {
    let extent = |axis: usize| bounds.high[axis] - bounds.low[axis];
    let width = |axis: usize| extent(axis) * layout.per_widths[axis];
    let axis = (0..AXES).max_by(|&a, &b| width(a).total_cmp(&width(b)))?;
    let is_crowded = count > CROWDED[(0..AXES).filter(|&axis| width(axis) > 1.0).count()];
    let widest = WIDEST * layout.reach();
    let parts = (width(axis) / widest).ceil().max(if is_crowded && width(axis) > widest / 2.0 {
        2.0
    } else {
        1.0
    });
    // Equal parts, so that every box is about as wide as it may be.
    let share = if parts < 1e6 { (parts / 2.0).floor() / parts } else { 0.5 };
    let at = (bounds.low[axis] + share * extent(axis)).clamp(bounds.low[axis].next_up(), f64::MAX);
    (parts > 1.0).then_some((axis, at.min(bounds.high[axis])))
}

fn grow(
    items: &mut [Item],
    start: usize,
    layout: Layout,
    (nodes, leaves): (&mut Vec<Node>, &mut Vec<Leaf>),
) {
    let (bounds, own, leaves_before) = (Bounds::of(items), nodes.len(), leaves.len());
    nodes.push(Node { bounds, skip: 0, leaves_first: 0 });
    let Some((axis, at)) = cut(&bounds, items.len(), layout) else {
        return leaves.push(leaf(items, start, bounds));
    };
    let mut below = 0;
    for index in 0..items.len() {
        // Swapping regardless is quicker than a branch that cannot be foreseen.
        items.swap(below, index);
        below += usize::from(items[below].x[axis] < at);
    }
    let (first, second) = items.split_at_mut(below);
    let mut grow_first = |first: &mut [Item]| {
        grow(first, start, layout, (nodes, leaves));
        (nodes[own].skip, nodes[own].leaves_first) =
            (nodes.len() - own, leaves.len() - leaves_before);
    };
    if first.len().min(second.len()) < ROWS_PER_TASK / 8 {
        grow_first(first);
        return grow(second, start + below, layout, (nodes, leaves));
    }
    let (mut later_nodes, mut later_leaves) = (Vec::new(), Vec::new());
    parallel::both(
        || grow_first(first),
        || grow(second, start + below, layout, (&mut later_nodes, &mut later_leaves)),
    );
    nodes.append(&mut later_nodes);
    leaves.append(&mut later_leaves);
}

pub(super) fn leaf(items: &mut [Item], mut start: usize, bounds: Bounds) -> Leaf {
    items.sort_unstable_by_key(|item| item.cell);
    let mean = |axis: usize| {
        bounds.low[axis]
            + items.iter().map(|it| it.x[axis] - bounds.low[axis]).sum::<f64>() / items.len() as f64
    };
    let runs = items.chunk_by(|a, b| a.cell == b.cell).map(|run| {
        start += run.len();
        start - run.len()..start
    });
    Leaf { bounds, origin: std::array::from_fn(mean), runs: runs.collect() }
}

/// The items in groups that gaps set apart, without those of fewer than `fewest`.
pub(super) fn clusters(items: Vec<Item>, fewest: usize) -> Vec<Vec<Item>> {
    let (mut open, mut found) = (vec![items], Vec::new());
    while let Some(items) = open.pop() {
        if items.len() < fewest {
            continue;
        }
        match (0..AXES).find_map(|axis| Some((axis, gap_in(&items, axis)?))) {
            Some((axis, at)) => {
                let (below, above) = items.iter().partition(|item| item.x[axis] < at);
                open.extend([below, above]);
            }
            None => found.push(items),
        }
    }
    found
}

/// A place on an axis in a wide stretch without items.
fn gap_in(items: &[Item], axis: usize) -> Option<f64> {
    let Bounds { low, high } = Bounds::of(items);
    let slot = (high[axis] - low[axis]) / SLOTS as f64;
    let mut is_empty = [true; SLOTS];
    for item in items {
        is_empty[(((item.x[axis] - low[axis]) / slot) as usize).min(SLOTS - 1)] = false;
    }
    let at = low[axis] + slot * (is_empty.iter().position(|&it| it)? as f64 + 0.5);
    (low[axis] < at && at <= high[axis]).then_some(at)
}
