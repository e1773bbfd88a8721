//! Piecewise polynomial fits, from which plug-ins take their first guesses.

use crate::data::{Part, Points, Run};
use crate::engine::{Engine, Extra, Model, Nodes, Polynomial, fit_polynomials};
use crate::kernel::Kernel;
use crate::numeric::spread_indices;
use crate::parallel::{self, ROWS_PER_TASK};

/// Each block has at least this many rows, unless there is only one.
const FEWEST_ROWS: usize = 20;
/// A polynomial that leaves this share of the squares is exact. Taking other terms from y leaves that much.
const EXACT: f64 = 1e-22;

/// The best of the fits with 1, 2, … blocks, by Mallows' Cp.
pub(super) struct Blocks<'a> {
    points: &'a Points,
    blocks: Vec<Block>,
    /// σ² (the long-run variance, if rows share their noise), which is 0 if the fit is exact.
    pub noise: f64,
}

struct Block {
    run: Run,
    origin: f64,
    nodes: Nodes,
    polynomial: Polynomial,
}

impl<'a> Blocks<'a> {
    /// Needs more rows than the polynomial has terms. `inflation` rows tell as much as one.
    pub fn fit(points: &'a Points, degree: usize, max_blocks: usize, inflation: f64) -> Self {
        let (n, terms) = (points.n as usize, degree + 1);
        let most = ((points.n / inflation.max(1.0)) as usize / FEWEST_ROWS).clamp(1, max_blocks);
        let runs = |count: usize| {
            let cuts: Vec<usize> = (0..count).map(|block| block * (n / count)).chain([n]).collect();
            points.runs(&cuts)
        };
        let mut blocks = fit_runs(points, degree, (1..=most).flat_map(runs).collect()).into_iter();
        let total = total_squares(points);
        let mut candidates: Vec<(Vec<Block>, f64)> = (1..=most)
            .map(|count| blocks.by_ref().take(count).collect::<Vec<_>>())
            // Ties can leave a block without enough distinct x.
            .filter(|blocks| {
                blocks.len() == 1 || blocks.iter().all(|block| block.polynomial.rank == terms)
            })
            .map(|blocks| {
                let squares = residual_squares(points, &blocks, total);
                (blocks, squares)
            })
            .collect();
        let noise = |(blocks, squares): &(Vec<Block>, f64)| {
            inflation * squares
                / (points.n - inflation * (terms * blocks.len()) as f64).max(inflation.min(1.0))
        };
        let finest = noise(&candidates[candidates.len() - 1]);
        let mallows = |index: &usize| {
            candidates[*index].1 + finest * (2 * terms * candidates[*index].0.len()) as f64
        };
        let best =
            (0..candidates.len()).min_by(|a, b| mallows(a).total_cmp(&mallows(b))).unwrap_or(0);
        let chosen = candidates.swap_remove(best);
        Self { points, noise: noise(&chosen), blocks: chosen.0 }
    }

    pub fn count(&self) -> usize {
        self.blocks.len()
    }

    /// The mean product of two derivatives, with respect to x over its unit.
    pub fn theta(&self, first: usize, second: usize) -> f64 {
        let block_sum = |block: &Block| -> f64 {
            let [first, second] =
                [first, second].map(|order| block.polynomial.derivative(order, self.points.unit));
            block
                .nodes
                .offsets
                .iter()
                .zip(block.nodes.weights())
                .map(|(&at, weight)| weight * first(at) * second(at))
                .sum()
        };
        self.blocks.iter().map(block_sum).sum::<f64>() / self.points.n
    }
}

/// Whether y is one polynomial of the given degree, to rounding error.
pub(super) fn is_polynomial(points: &Points, degree: usize) -> bool {
    // Divided differences of a few points settle nearly every case at no cost.
    let probe: Vec<usize> = spread_indices(points.len(), degree + 2).collect();
    let (mut difference, mut magnitude) = (0.0, 0.0);
    for &point in &probe {
        let others = probe.iter().filter(|&&other| other != point);
        let weight: f64 =
            others.map(|&other| points.unit / (points.x[point] - points.x[other])).product();
        difference += weight * points.y[point];
        magnitude += weight.abs();
    }
    if probe.len() == degree + 2 && difference.abs() > 1e-9 * magnitude {
        return false;
    }
    let whole = fit_runs(points, degree, points.runs(&[0, points.n as usize]));
    let total = total_squares(points);
    residual_squares(points, &whole, total) <= EXACT * total
}

fn fit_runs(points: &Points, degree: usize, runs: Vec<Run>) -> Vec<Block> {
    let engine =
        Engine::new(points, Model { kernel: Kernel::Uniform, degree, derivative: 0 }, Extra::None);
    let origin = |run: &Run| {
        let last = run.whole.end.max(run.whole.start + 1).min(points.len()) - 1;
        points.x[run.whole.start.min(last)].midpoint(points.x[last])
    };
    let nodes = engine.nodes_for(&runs, &runs.iter().map(origin).collect::<Vec<_>>());
    let polynomials = fit_polynomials(&nodes, degree);
    let parts = runs.into_iter().zip(nodes).zip(polynomials);
    parts
        .map(|((run, nodes), polynomial)| Block { origin: origin(&run), run, nodes, polynomial })
        .collect()
}

fn total_squares(points: &Points) -> f64 {
    let parts = parallel::map(parallel::ranges(points.len(), ROWS_PER_TASK), |range| {
        range.map(|point| points.squares_about(point, 0.0)).sum::<f64>()
    });
    parts.into_iter().sum()
}

/// The residual sum of squares, or 0 if that is within rounding error.
fn residual_squares(points: &Points, blocks: &[Block], total: f64) -> f64 {
    let by_difference = total - blocks.iter().map(|block| block.polynomial.explained).sum::<f64>();
    // The difference must be good to a small share of one row's variance.
    if by_difference > total * (1e-11 * points.n).clamp(1e-6, 1e-2) {
        return by_difference;
    }
    let block_sum = |block: &Block| -> f64 {
        let level = block.polynomial.derivative(0, points.unit);
        let squares =
            |part: Part| points.part_squares(part, level(points.x[part.point] - block.origin));
        block.run.parts().map(squares).sum()
    };
    let squares: f64 = blocks.iter().map(block_sum).sum();
    // The points' y are at most 1 before centring, which bounds the rounding of the input.
    if squares > (1e-26 * total).max(points.n * f64::EPSILON.powi(2)) { squares } else { 0.0 }
}
