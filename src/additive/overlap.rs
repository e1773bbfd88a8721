//! What the terms cost each other in variance, from least squares on a few straight pieces for each.

use super::part::{Part, Rule};
use super::rows::summed;
use crate::numeric::cholesky::{Cholesky, dot};
use crate::numeric::{mirrored_indices, thinned_indices};
use crate::parallel;

/// A piece is up to this share of a bandwidth long, so that the pieces have about the freedom of the curve.
const PIECE: f64 = 0.83;
/// The unknowns that curves may have together, and as many for levels. This bounds the time of the inverse.
const MOST_UNKNOWNS: usize = 400;
/// The column with the most levels needs no unknowns, which pays above this many.
const MANY_LEVELS: usize = 60;

/// A few unknowns, each with its weight.
pub(super) type Contrast = Vec<(usize, f64)>;

/// How a term's values are made of unknowns.
enum Block {
    /// The first unknown, the ends of the pieces, and the mean weight on each of those.
    Pieces(usize, Vec<f64>, Vec<f64>),
    Levels(usize),
    /// Solved for apart, so that its levels can be many.
    Absorbed,
    /// There is no room for it.
    Ignored,
}

/// Variances are for rows whose variance is one over their weight.
pub(super) struct Overlap {
    blocks: Vec<Block>,
    size: usize,
    inverse: Vec<f64>,
    /// The same for each curve if it were alone, in the same places.
    alone: Vec<f64>,
    /// For each absorbed level: its variance, and then its covariance with each unknown.
    absorbed: Vec<Vec<f64>>,
}

fn piece(ends: &[f64], first: usize, at: f64) -> [(usize, f64); 2] {
    let left = ends[1..ends.len() - 1].partition_point(|&it| it <= at);
    let share = ((at - ends[left]) / (ends[left + 1] - ends[left])).clamp(0.0, 1.0);
    [(first + left, 1.0 - share), (first + left + 1, share)]
}

fn inverted(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
    let mut factor = Cholesky::default();
    factor.factor(size, entry);
    parallel::map(0..size, |index| {
        let mut column: Vec<f64> = (0..size).map(|it| f64::from(it == index)).collect();
        factor.solve(&mut column);
        column
    })
}

fn ridge(part: &Part<'_>) -> Option<f64> {
    if let Rule::Levels(ridge) = part.rule { Some(ridge) } else { None }
}

impl Overlap {
    /// `prior` is the weight that keeps a piece's ends from being wholly unknown.
    pub fn new(parts: &[Part<'_>], w: &[f64], prior: f64) -> Self {
        let levels = |it: &usize| ridge(&parts[*it]).map_or(0, |_| parts[*it].values.len());
        let apart = (0..parts.len()).max_by_key(levels).filter(|it| levels(it) > MANY_LEVELS);
        let (mut blocks, mut penalties, mut room) = (Vec::new(), vec![0.0], MOST_UNKNOWNS);
        for (index, part) in parts.iter().enumerate() {
            let (first, knots, widths) =
                (penalties.len(), &part.windows.knots, &part.windows.widths);
            blocks.push(match ridge(part) {
                _ if apart == Some(index) => Block::Absorbed,
                Some(_) if knots.len() > room => Block::Ignored,
                Some(ridge) => {
                    room -= knots.len();
                    penalties.resize(first + knots.len(), ridge);
                    Block::Levels(first)
                }
                None => {
                    let longest = part.windows.range() / 2.0;
                    let kept = match part.kept > 0.0 {
                        true => thinned_indices(knots.len(), |a, b| {
                            (knots[a] - knots[b]).abs()
                                <= longest.min(PIECE * widths[a].min(widths[b]))
                        }),
                        false => vec![0, knots.len() - 1],
                    };
                    let ends: Vec<f64> = mirrored_indices(kept.len(), MOST_UNKNOWNS / parts.len())
                        .map(|it| knots[kept[it]])
                        .collect();
                    let (mut means, total) =
                        (vec![0.0; ends.len()], part.weights.iter().sum::<f64>());
                    for (&at, w) in knots.iter().zip(&part.weights) {
                        piece(&ends, 0, at)
                            .into_iter()
                            .for_each(|(end, share)| means[end] += share * w / total);
                    }
                    penalties.resize(first + ends.len(), prior);
                    Block::Pieces(first, ends, means)
                }
            });
        }
        let (size, (inverse, alone, absorbed)) = (penalties.len(), Default::default());
        let mut overlap = Self { blocks, size, inverse, alone, absorbed };
        overlap.solve((parts, apart), w, &penalties);
        overlap
    }

    /// Adds a term's unknowns at a position, or at the level with this index.
    pub fn add(&self, term: usize, (at, level): (f64, Option<usize>), contrast: &mut Contrast) {
        match (&self.blocks[term], level) {
            (Block::Pieces(first, ends, _), _) => contrast.extend(piece(ends, *first, at)),
            (Block::Levels(first), Some(level)) => contrast.push((first + level, 1.0)),
            (Block::Absorbed, Some(level)) => contrast.push((self.size + level, 1.0)),
            _ => {}
        }
    }

    /// Takes a curve's mean out of its contrast.
    pub fn centre(&self, term: usize, contrast: &mut Contrast) {
        if let Block::Pieces(first, _, means) = &self.blocks[term] {
            contrast.extend((*first..).zip(means).map(|(unknown, mean)| (unknown, -mean)));
        }
    }

    fn solve(
        &mut self,
        (parts, apart): (&[Part<'_>], Option<usize>),
        w: &[f64],
        penalties: &[f64],
    ) {
        let size = self.size;
        let of_row = |row: usize, contrast: &mut Contrast| {
            contrast.clear();
            contrast.push((0, 1.0));
            for (term, part) in parts.iter().enumerate().filter(|it| Some(it.0) != apart) {
                self.add(term, (part.x[row], Some(part.basis.locate(row).0)), contrast);
            }
        };
        let mut gram = summed(w.len(), &|rows| {
            let (mut gram, mut contrast) = (vec![0.0; size * size], Vec::new());
            for row in rows {
                of_row(row, &mut contrast);
                for (index, &(a, share)) in contrast.iter().enumerate() {
                    contrast[..=index]
                        .iter()
                        .for_each(|&(b, other)| gram[a * size + b] += w[row] * share * other);
                }
            }
            gram
        });
        penalties.iter().enumerate().for_each(|(it, penalty)| gram[it * size + it] += penalty);
        let mut alone = vec![0.0; size * size];
        for block in &self.blocks {
            if let Block::Pieces(first, ends, _) = block {
                let own = inverted(ends.len(), |a, b| gram[(first + a) * size + first + b]);
                (*first..).zip(own).for_each(|(row, it)| {
                    alone[row * size + first..][..it.len()].copy_from_slice(&it)
                });
            }
        }

        // Each absorbed level takes its share of its rows' sums out of the equations.
        let mut levels: Vec<(f64, Vec<f64>)> = Vec::new();
        if let Some((part, ridge)) = apart.and_then(|it| Some((&parts[it], ridge(&parts[it])?))) {
            levels = part.weights.iter().map(|w| ((w + ridge).recip(), vec![0.0; size])).collect();
            let mut contrast = Vec::new();
            for row in parallel::checked(0..w.len()) {
                of_row(row, &mut contrast);
                let sums = &mut levels[part.basis.locate(row).0].1;
                contrast.iter().for_each(|&(unknown, share)| sums[unknown] += w[row] * share);
            }
        }
        for (per_weight, sums) in parallel::checked(&levels) {
            for (a, sum) in sums.iter().enumerate().filter(|it| *it.1 != 0.0) {
                gram[a * size..=a * size + a]
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(it, other)| *it -= per_weight * sum * other);
            }
        }
        let inverse = inverted(size, |a, b| gram[a * size + b]);
        self.absorbed = parallel::map(levels, |(per_weight, sums)| {
            let mut own: Vec<f64> = inverse.iter().map(|it| -per_weight * dot(it, &sums)).collect();
            own.insert(0, per_weight * (1.0 - dot(&own, &sums)));
            own
        });
        (self.inverse, self.alone) = (inverse.concat(), alone);
    }

    /// The variance of a contrast, which holds at most one absorbed level.
    pub fn variance(&self, contrast: &Contrast) -> f64 {
        let covariance = |a: usize, b: usize| match (a.max(b).checked_sub(self.size), a.min(b)) {
            (None, _) => self.inverse[a * self.size + b],
            (Some(level), other) => {
                self.absorbed[level][if other < self.size { 1 + other } else { 0 }]
            }
        };
        form(contrast, covariance)
    }

    /// That of curves' values if each had the rows to itself.
    pub fn alone(&self, contrast: &Contrast) -> f64 {
        form(
            contrast,
            |a, b| if a.max(b) < self.size { self.alone[a * self.size + b] } else { 0.0 },
        )
    }
}

fn form(contrast: &Contrast, entry: impl Fn(usize, usize) -> f64) -> f64 {
    let row = |&(a, share): &(usize, f64)| {
        share * contrast.iter().map(|&(b, it)| it * entry(a, b)).sum::<f64>()
    };
    contrast.iter().map(row).sum::<f64>().max(0.0)
}
