//! The points that are summed over, with the crowded runs of them condensed onto nodes.

use std::ops::Range;
use std::sync::OnceLock;

use super::tensor::{Factors, Grid, Scratch};
use super::tree::Leaf;
use super::{AXES, BLOCK, Channels, Point, Row, Tree};
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::parallel;

/// The weights at nodes take no more floats than this, or than this many a point.
const MOST_FLOATS: (usize, usize) = (1 << 25, 32);
/// The points in a task, about.
const TASK_POINTS: usize = 2048;

pub(crate) struct Sources<'a> {
    pub tree: &'a Tree,
    pub channels: &'a Channels,
    /// The columns of values, in the tree's order.
    values: Vec<Vec<f64>>,
    /// One for each of the tree's leaves.
    pub(super) leaves: Vec<Branch>,
}

pub(super) struct Branch {
    /// The usual nodes, and the fine ones.
    pub grids: [Grid; 2],
    pub runs: Vec<Run>,
}

/// The points of one cell in a leaf. Moments are about the leaf's origin.
pub(super) struct Run {
    pub cell: usize,
    pub items: Range<usize>,
    pub totals: Vec<f64>,
    /// For each grid, whether the points are so many that nodes stand for them, and those nodes' weights.
    is_condensed: [bool; 2],
    weights: [OnceLock<Vec<f64>>; 2],
}

impl Run {
    pub fn is_condensed(&self, level: usize) -> bool {
        self.is_condensed.get(level) == Some(&true)
    }
}

impl<'a> Sources<'a> {
    /// `columns` hold the values by the points' indices.
    pub fn new(tree: &'a Tree, channels: &'a Channels, columns: &[&[f64]]) -> Self {
        let arranged = |column: &&[f64]| {
            parallel::tabulate(tree.items.len(), |at| column[tree.items[at].index as usize])
        };
        let mut sources = Self {
            tree,
            channels,
            values: columns.iter().map(arranged).collect(),
            leaves: Vec::new(),
        };
        let tasks = tree
            .leaves
            .chunk_by(|a, b| a.runs[0].start / TASK_POINTS == b.runs[0].start / TASK_POINTS);
        let parts = parallel::map(tasks, |leaves| {
            leaves.iter().map(|leaf| sources.branch(leaf)).collect::<Vec<_>>()
        });
        sources.leaves = parts.into_iter().flatten().collect();
        sources
    }

    fn branch(&self, leaf: &Leaf) -> Branch {
        let grids = [false, true].map(|is_fine| Grid::new(leaf, self.tree.layout, is_fine));
        let floats_a_point = (MOST_FLOATS.0 / self.tree.items.len()).max(MOST_FLOATS.1);
        // Spreading fewer points over a target's nodes is quicker than one transfer.
        let fewest = grids.map(|it| {
            (it.transfer_cost(&it) / it.size())
                .max(it.size() * self.channels.len() / floats_a_point)
                .max(8)
        });
        let run = |items: &Range<usize>| {
            let is_condensed = fewest.map(|fewest| items.len() >= fewest);
            let grid = is_condensed[0].then_some(&grids[0]);
            let (totals, weights) =
                simd::dispatch(Condense { sources: self, origin: leaf.origin, items, grid });
            let cell = self.tree.items[items.start].cell as usize;
            Run {
                cell,
                items: items.clone(),
                totals,
                is_condensed,
                weights: [weights.into(), OnceLock::new()],
            }
        };
        Branch { grids, runs: leaf.runs.iter().map(run).collect() }
    }

    /// A run's tensor on one of its leaf's grids. Few runs ever need the fine one.
    pub(super) fn weights<'b>(&self, leaf: usize, run: &'b Run, level: usize) -> &'b [f64] {
        run.weights[level].get_or_init(|| {
            let (origin, grid) =
                (self.tree.leaves[leaf].origin, Some(&self.leaves[leaf].grids[level]));
            simd::dispatch(Condense { sources: self, origin, items: &run.items, grid }).1
        })
    }

    /// Reads the next block of items, each with a factor for its values, into `out`. Returns their
    /// offsets from `origin` and their number, unless there are none. The rest of the block is 0.
    #[inline(always)]
    pub(super) fn read_next(
        &self,
        items: &mut impl Iterator<Item = (usize, f64)>,
        origin: Point,
        out: &mut [Row],
    ) -> Option<([Row; AXES], usize)> {
        let (mut taken, mut offsets, mut len) = ([(0, 0.0); BLOCK], [[0.0; BLOCK]; AXES], 0);
        for (slot, item) in (0..BLOCK).zip(items) {
            (taken[slot], len) = (item, slot + 1);
            for (axis, offsets) in offsets.iter_mut().enumerate() {
                offsets[slot] = self.tree.items[item.0].x[axis] - origin[axis];
            }
        }
        if len == 0 {
            return None;
        }
        let column = |column: usize, row: &mut Row| {
            row.fill(0.0);
            row.iter_mut()
                .zip(&taken[..len])
                .for_each(|(own, (item, factor))| *own = factor * self.values[column][*item]);
        };
        self.channels.fill(&offsets, column, out);
        Some((offsets, len))
    }
}

/// A run's totals, and its weights at the nodes of a grid if it has one.
struct Condense<'a> {
    sources: &'a Sources<'a>,
    origin: Point,
    items: &'a Range<usize>,
    grid: Option<&'a Grid>,
}

impl WithSimd for Condense<'_> {
    type Output = (Vec<f64>, Vec<f64>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self { sources, origin, items, grid } = self;
        let width = sources.channels.len();
        let (mut factors, mut scratch) = (Factors::default(), Scratch::default());
        let (mut values, mut totals) = (vec![[0.0; BLOCK]; width], vec![0.0; width]);
        let mut moments = vec![0.0; grid.map_or(0, Grid::size) * width];
        let mut unread = items.clone().map(|item| (item, 1.0));
        while let Some((offsets, len)) = sources.read_next(&mut unread, origin, &mut values) {
            for (total, row) in totals.iter_mut().zip(&values) {
                *total += Lanes::dot(simd, row, &[1.0; BLOCK]);
            }
            if let Some(grid) = grid {
                grid.polynomials(&offsets, &mut factors);
                grid.spread(&values, len, &factors, &mut moments, &mut scratch);
            }
        }
        (totals, grid.map_or_else(Vec::new, |grid| grid.weights_of(&moments, &mut scratch)))
    }
}
