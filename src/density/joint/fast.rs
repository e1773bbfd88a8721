//! Sums over many points of two or three variables, by the fast Gauss transform.

use super::cloud::Cloud;
use super::{Matrix, PAIRS_PER_TASK};
use crate::gauss::{AXES, Block, Channels, Kernel, Layout, Point, Powers, Sources, Tree};
use crate::numeric::{median, spread_indices};
use crate::parallel;

/// Up to this many rows, or below this many positions, every sum is taken directly.
const MOST_DIRECT_ROWS: usize = 3000;
const FEWEST_POSITIONS: usize = 256;
/// The share of the kernel's peak that may be lost: for a density, and for its logarithm.
const TOLERANCES: [f64; 2] = [5e-8, 1e-8];
/// A logarithm is taken from a sum whose doubt is below this share of it. That bound is far too high.
const LOG_DOUBT: f64 = 1e-5;
/// In a smaller sum, rows that the transform passes over could matter.
const FAINTEST: f64 = 1e-15;
/// Other logarithms are from the points within e to this power of the heaviest.
const DEPTH: f64 = 40.0;
/// Errors of either sign cancel in a sum over all pairs.
/// Three variables have many more nodes to save.
const PAIR_TOLERANCES: [f64; 2] = [1e-6, 1e-4];
/// Squares of distances must stay finite.
const FARTHEST: f64 = 1e150;

pub(super) fn serves(cloud: &Cloud, positions: usize) -> bool {
    cloud.dimension() <= AXES && cloud.len() > MOST_DIRECT_ROWS && positions >= FEWEST_POSITIONS
}

fn layout(per_width: f64, tolerance: f64) -> Layout {
    Layout { per_widths: [per_width; AXES], tolerance }
}

/// As `evaluate::log_sums`. Unless `is_relative`, small sums are only right relative to the largest.
pub(super) fn log_sums(
    cloud: &Cloud,
    whiten: &Matrix,
    at: &[&[f64]],
    is_relative: bool,
) -> Vec<f64> {
    let unused = AXES - cloud.dimension();
    let middle = |column: &Vec<f64>| {
        median(&mut spread_indices(column.len(), 99).map(|it| column[it]).collect::<Vec<_>>())
    };
    let centre: Vec<f64> = cloud.columns.iter().map(middle).collect();
    let map: [Point; AXES] = std::array::from_fn(|i| {
        std::array::from_fn(|j| {
            i.checked_sub(unused).and_then(|i| whiten.get((i, j))).copied().unwrap_or(0.0)
        })
    });
    let place = |columns: &[&[f64]], row: usize| -> Point {
        let offset: Point = std::array::from_fn(|j| {
            columns.get(j).map_or(0.0, |it| (it[row] - centre[j]).clamp(-FARTHEST, FARTHEST))
        });
        map.map(|entries| {
            (0..AXES).map(|j| entries[j] * offset[j]).sum::<f64>().clamp(-FARTHEST, FARTHEST)
        })
    };
    let complete: Vec<usize> =
        (0..at[0].len()).filter(|&row| at.iter().all(|it| !it[row].is_nan())).collect();
    let mut logs = vec![f64::NAN; at[0].len()];
    if complete.is_empty() {
        return logs;
    }
    let (layout, channels) =
        (layout(1.0, TOLERANCES[usize::from(is_relative)]), Channels::new([(0, [0; AXES])]));
    let own: Vec<&[f64]> = cloud.columns.iter().map(Vec::as_slice).collect();
    let rows = || Tree::new(cloud.len(), |row| (place(&own, row), 0), layout);
    let positions = || Tree::new(complete.len(), |it| (place(at, complete[it]), 0), layout);
    let (tree, targets) = match () {
        () if at == own => (rows(), None),
        () if cloud.len() > PAIRS_PER_TASK / 4 => (rows(), Some(positions())),
        () => parallel::both(rows, || Some(positions())),
    };
    let kernel = Kernel { per_widths: layout.per_widths, cells: &[vec![1.0]], depth: None };
    let sources = Sources::new(&tree, &channels, &[&cloud.weights]);
    let parts =
        sources.fold(targets.as_ref().unwrap_or(&tree), kernel, |found: &mut Vec<_>, block| {
            let mut doubtful = 0;
            for (slot, target) in block.indices().enumerate() {
                let (row, sum) = (complete[target], block.sums[0][slot]);
                let is_doubtful =
                    is_relative && (block.doubts[0][slot] >= LOG_DOUBT * sum || sum < FAINTEST);
                if is_doubtful && !block.is_last {
                    doubtful |= 1 << slot;
                } else if is_doubtful {
                    parallel::checkpoint();
                    let near = tree.heaviest(place(at, row), DEPTH, |it| cloud.weights[it].ln());
                    let most = near.iter().map(|it| it.1).fold(f64::MIN, f64::max);
                    found.push((
                        row,
                        most + near.iter().map(|it| (it.1 - most).exp()).sum::<f64>().ln(),
                    ));
                } else {
                    found.push((row, sum.max(0.0).ln()));
                }
            }
            doubtful
        });
    parts.into_iter().flatten().for_each(|(row, log)| logs[row] = log);
    logs
}

/// Σ over i ≠ j of wᵢwⱼ exp(−`rate` |z|²) zᵃ with z = xᵢ − xⱼ, as a function of the powers a, whose
/// sum is at most `degree`. The variables are the last of the axes.
pub(super) fn pair_moments(
    cloud: &Cloud,
    rate: f64,
    degree: usize,
) -> impl Fn(Powers) -> f64 + use<> {
    let unused = AXES - cloud.dimension();
    let all = (0..(degree + 1).pow(AXES as u32)).map(|code| -> Powers {
        std::array::from_fn(|axis| code / (degree + 1).pow(axis as u32) % (degree + 1))
    });
    let is_wanted = |it: &Powers| {
        it.iter().sum::<usize>() == degree && it[..unused].iter().all(|&power| power == 0)
    };
    let channels = Channels::new(all.filter(is_wanted).map(|powers| (0, powers)));
    let layout = layout((2.0 * rate).sqrt(), PAIR_TOLERANCES[usize::from(unused == 0)]);
    let place = |row: usize| {
        std::array::from_fn(|axis| {
            axis.checked_sub(unused).map_or(0.0, |it| cloud.columns[it][row])
        })
    };
    let tree = Tree::new(cloud.len(), |row| (place(row), 0), layout);
    let add = |totals: &mut Vec<f64>, block: &Block<'_>| {
        totals.resize(channels.len(), 0.0);
        let weights: Vec<f64> = block.indices().map(|row| cloud.weights[row]).collect();
        totals
            .iter_mut()
            .zip(block.sums)
            .for_each(|(total, sums)| *total += crate::numeric::cholesky::dot(&weights, sums));
        0
    };
    let kernel = Kernel { per_widths: layout.per_widths, cells: &[vec![1.0]], depth: None };
    let parts = Sources::new(&tree, &channels, &[&cloud.weights]).fold(&tree, kernel, add);
    let own_pairs = cloud.effective_size().recip();
    move |powers| {
        let channel = channels.index(0, powers);
        parts.iter().map(|part| part[channel]).sum::<f64>()
            - if powers == [0; AXES] { own_pairs } else { 0.0 }
    }
}
