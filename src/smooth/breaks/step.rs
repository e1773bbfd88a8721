//! Whether the points in a window are better told by a step than by anything smooth.
//!
//! Every model is a polynomial, with or without a step or a ramp, in noise that keeps a share of itself
//! from one point to the next. Each is scored by its likelihood, less a cost for each term.

use crate::numeric::cholesky::dot;

/// The shares of the noise that may last to the next point, and what any but 0 costs.
const MEMORIES: [f64; 7] = [-0.5, 0.0, 0.3, 0.6, 0.8, 0.93, 0.99];
const MEMORY_COST: f64 = 2.0;
/// What a term costs, in twice the logarithm of a likelihood.
const TERM_COST: f64 = 4.5;
/// The most terms of a polynomial alone, and of one beside a step.
const TERMS: usize = 8;
const TERMS_BESIDE: usize = 4;
/// A ramp is a hyperbolic tangent of each of these widths, in steps of x.
const RAMPS: [f64; 4] = [1.0, 2.0, 4.0, 8.0];
/// What the steepest costs more, as noise in two rows makes one of a step.
const STEEPEST_COST: f64 = 4.0;
const COLUMNS: usize = TERMS + 1 + RAMPS.len() + 1;
const STEP: usize = TERMS;
const Y: usize = COLUMNS - 1;

/// How much a step scores better than a polynomial, and how much a ramp does than the step.
pub(super) struct Verdict {
    pub gain: f64,
    pub blur: f64,
}

/// `window` has the x, y and weight of each point, and the step lies before the one at `cut`. No noise has
/// less than `least_variance`.
pub(super) fn judge(window: &[[f64; 3]], cut: usize, least_variance: f64) -> Verdict {
    let (columns, len) = (columns(window, cut), window.len());
    let (mut same, mut next) = ([[0.0; COLUMNS]; COLUMNS], [[0.0; COLUMNS]; COLUMNS]);
    for (row, a) in columns.iter().enumerate() {
        for (column, b) in columns.iter().enumerate().skip(row) {
            same[row][column] = dot(a, b);
            next[row][column] = dot(&a[1..], &b[..len - 1]) + dot(&b[1..], &a[..len - 1]);
        }
    }
    let least = (least_variance * len as f64).max(1e-10 * same[Y][Y]).max(f64::MIN_POSITIVE);
    let [mut smooth, mut step, mut ramp] = [f64::MAX; 3];
    for memory in MEMORIES {
        // The products of the columns, once each point has lost what it keeps of the one before.
        let mut gram = same;
        for (row, a) in columns.iter().enumerate() {
            for (column, b) in columns.iter().enumerate().skip(row) {
                let inner = same[row][column] - a[0] * b[0] - a[len - 1] * b[len - 1];
                gram[row][column] += memory * (memory * inner - next[row][column]);
            }
        }
        let fixed = MEMORY_COST * f64::from(memory != 0.0) - (1.0 - memory * memory).ln();
        for term in 0..TERMS.min(len / 3) {
            eliminate(&mut gram, term);
            let score = |squares: f64| {
                (len - TERMS_BESIDE) as f64 * squares.max(least).ln()
                    + TERM_COST * term as f64
                    + fixed
            };
            let with = |it: usize| {
                score(gram[Y][Y] - gram[it][Y].powi(2) / gram[it][it].max(1e-9 * same[it][it]))
            };
            smooth = smooth.min(score(gram[Y][Y]));
            if term < TERMS_BESIDE {
                (step, ramp) = (step.min(with(STEP)), (STEP + 2..Y).map(with).fold(ramp, f64::min));
                ramp = ramp.min(with(STEP + 1) + STEEPEST_COST);
            }
        }
    }
    Verdict { gain: smooth - step, blur: step - ramp }
}

/// Legendre's polynomials, the step, the ramps and y, each times the root of the weights.
fn columns(window: &[[f64; 3]], cut: usize) -> [Vec<f64>; COLUMNS] {
    let (first, last) = (window[0][0], window[window.len() - 1][0]);
    let (place, step) =
        (window[cut - 1][0].midpoint(window[cut][0]), (last - first) / (window.len() - 1) as f64);
    let level = window[cut - 1][1].midpoint(window[cut][1]);
    let mut columns: [Vec<f64>; COLUMNS] =
        std::array::from_fn(|_| Vec::with_capacity(window.len()));
    for &[x, y, w] in window {
        let (z, mut row) = (2.0 * (x - first) / (last - first) - 1.0, [1.0; COLUMNS]);
        row[1] = z;
        for term in 2..TERMS {
            let order = term as f64;
            row[term] =
                ((2.0 * order - 1.0) * z * row[term - 1] - (order - 1.0) * row[term - 2]) / order;
        }
        row[STEP] = (x - place).signum();
        row[STEP + 1..Y].copy_from_slice(&RAMPS.map(|width| ((x - place) / (width * step)).tanh()));
        row[Y] = y - level;
        columns.iter_mut().zip(row).for_each(|(column, it)| column.push(it * w.sqrt()));
    }
    columns
}

/// Takes one column out of the later ones, in the upper triangle of their products.
fn eliminate(gram: &mut [[f64; COLUMNS]; COLUMNS], term: usize) {
    let own = gram[term];
    // Clumped x may determine no more terms.
    if own[term] > 1e-12 * gram[0][0] {
        for (row, products) in gram.iter_mut().enumerate().skip(term + 1) {
            (row..COLUMNS)
                .for_each(|column| products[column] -= own[row] * own[column] / own[term]);
        }
    }
}
