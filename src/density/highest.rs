//! The shortest set that holds a share of a density.
//!
//! Cells are taken from the highest down until they hold it. Those at the set's edges are then cut finer, in rounds.

use crate::numeric::linspace;
use crate::parallel::checked;

/// Each round cuts a cell into so many.
const PARTS: usize = 16;
/// The rounds end when the cells at the edges hold less than this together, or after so many.
const SETTLED: f64 = 1e-8;
const MOST_ROUNDS: usize = 30;
/// Rounding frays an edge. A gap of this share of its stretch is closed, and a stretch with it of the mass dropped.
const SLIVER: f64 = 1e-7;
/// Logarithms of heights that are this close are level, and the set then takes the leftmost cells.
const LEVEL: f64 = 1e-10;

#[derive(Clone, Copy)]
struct Cell {
    ends: [f64; 2],
    log: f64,
    mass: f64,
}

type Function<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

/// The cells between ascending edges, in each run of `count` of them.
fn cells(edges: &[f64], count: usize, [logpdf, cdf]: [Function<'_>; 2]) -> Vec<Cell> {
    let starts = || (0..edges.len()).filter(|it| (it + 1) % count > 0);
    let middles: Vec<f64> = starts().map(|it| edges[it].midpoint(edges[it + 1])).collect();
    let below = cdf(edges);
    let cell = |(it, log): (usize, f64)| Cell {
        ends: [edges[it], edges[it + 1]],
        log: (log / LEVEL).round(),
        mass: (below[it + 1] - below[it]).max(0.0),
    };
    checked(starts()).zip(logpdf(&middles)).map(cell).collect()
}

/// Whether each cell is among the highest that hold the share.
fn chosen(cells: &[Cell], share: f64) -> Vec<bool> {
    let (mut order, mut is_in): (Vec<usize>, _) =
        ((0..cells.len()).collect(), vec![false; cells.len()]);
    order.sort_by(|&a, &b| cells[b].log.total_cmp(&cells[a].log));
    let mut held = 0.0;
    for cell in checked(order) {
        is_in[cell] = held < share && cells[cell].log > f64::NEG_INFINITY;
        held += cells[cell].mass;
    }
    is_in
}

/// The ends of its stretches. The ascending `grid` shows every mode, and leaves out next to nothing.
pub(super) fn find(grid: &[f64], share: f64, functions: [Function<'_>; 2]) -> Vec<[f64; 2]> {
    let mut all = cells(grid, grid.len(), functions);
    let mut is_in = chosen(&all, share);
    for _ in 0..MOST_ROUNDS {
        // A cell at an end of them all may hold the whole set, or hide a part of it.
        let is_edge = |it: &usize| {
            [it.wrapping_sub(1), it + 1]
                .iter()
                .any(|&other| is_in.get(other).unwrap_or(&false) != &is_in[*it])
        };
        let edges: Vec<usize> =
            (0..all.len()).filter(is_edge).filter(|&it| all[it].mass > 0.0).collect();
        if edges.iter().map(|&it| all[it].mass).sum::<f64>() < SETTLED * share.min(1.0 - share) {
            break;
        }
        let cuts: Vec<f64> = edges
            .iter()
            .flat_map(|&it| linspace(all[it].ends[0], all[it].ends[1], PARTS + 1))
            .collect();
        let parts = cells(&cuts, PARTS + 1, functions);
        let mut cut = edges.iter().zip(parts.chunks(PARTS)).peekable();
        let mut next = Vec::with_capacity(all.len() + parts.len());
        for (index, cell) in all.iter().enumerate() {
            next.extend_from_slice(
                cut.next_if(|it| *it.0 == index).map_or(std::slice::from_ref(cell), |it| it.1),
            );
        }
        next.retain(|it| it.ends[0] < it.ends[1]);
        (is_in, all) = (chosen(&next, share), next);
    }
    let mut stretches: Vec<Cell> = Vec::new();
    for (cell, _) in all.iter().zip(is_in).filter(|it| it.1) {
        match stretches.last_mut() {
            Some(last) if cell.ends[0] - last.ends[1] <= SLIVER * (last.ends[1] - last.ends[0]) => {
                (last.ends[1], last.mass) = (cell.ends[1], last.mass + cell.mass)
            }
            _ => stretches.push(*cell),
        }
    }
    stretches.iter().filter(|it| it.mass >= SLIVER * share).map(|it| it.ends).collect()
}
