//! The fits of a large table, from the moments that `gauss` gives in near-linear time.
//!
//! A position whose moments are too doubtful gets the direct solver, on the rows that matter there.

use std::borrow::Cow;
use std::collections::HashMap;

use super::bandwidths::Study;
use super::basis::Term;
use super::fits::{Fits, Need};
use super::local::{Model, Targets};
use super::moments::{ROUNDING, Solved, Standard, System, gram, size_of_square};
use super::weighting::{Weighting, discrete_decay};
use super::{BandwidthType, OrderedKernel};
use crate::data::domain::Domain;
use crate::data::family::Fitting;
use crate::gauss::{self, AXES, Block, Channels, Layout, Point, Powers, Sources, Tree, product};
use crate::kernel::Kernel;
use crate::numeric::simd::{Lanes, Scalar};
use crate::parallel;

/// Up to this many rows, every sum is taken directly.
pub(super) const MOST_DIRECT_ROWS: usize = 3000;
/// A search by direct sums runs on no more rows than this, unless the caller says.
pub(super) const MOST_SEARCHED: usize = 20_000;
/// The rows at which both sums make a search equally quick, by the number of continuous columns.
const BREAK_EVEN: [f64; AXES + 1] = [0.0, 700.0, 3000.0, 16_000.0];
/// Fewer positions are quicker to fit directly, whatever the rows.
pub(super) const FEWEST_TARGETS: usize = 64;
/// Above this total degree, monomials lose too many digits. The channels bound the memory.
const HIGHEST_DEGREE: usize = 4;
const MOST_CHANNELS: usize = 210;
/// Each combination of levels has nodes of its own, so it needs this many rows, and they must be few.
const ROWS_IN_CELL: usize = 30;
const MOST_CELLS: usize = 1024;
/// The direct solver gets the rows within e to this power of the heaviest: for a line, and for a
/// curve, which even fainter rows can determine beside a tight cluster.
const DEPTHS: [f64; 2] = [60.0, 85.0];
/// Rounding alone sends a window to the direct solver if its weight times the table's rows is below
/// this, which bounds the time that all such windows take.
const MOST_PAIRS: f64 = 5e7;
/// A variance is taken from the moments if its doubt is below this share of it.
const VARIANCE_DOUBT: f64 = 1e-2;

/// Above this leverage a target is lone: a variance or a slope rests on far rows, which the level hardly feels.
const LONELY: f64 = 0.5;

/// The bounds are on a fit's error, over the spread of y.
#[derive(Clone, Copy)]
pub(super) struct Precision {
    /// How well the kernel is kept.
    tolerance: f64,
    /// This bound takes every error in the kernel to have the worst sign, and is tens or hundreds of times too high.
    kernel: f64,
    /// For errors that do not cancel.
    exact: Option<f64>,
}

impl Precision {
    pub const FINAL: Self = Self { tolerance: 2e-8, kernel: 5e-5, exact: Some(3e-7) };
    /// Errors of either sign cancel in a criterion.
    pub const SEARCH: Self = Self { tolerance: 1e-4, kernel: 3.0, exact: None };
}

/// What stays the same from one setting to the next.
pub(super) struct Fast<'a> {
    study: Study<'a>,
    terms: &'a [Term],
    /// The table's column for each axis that has one.
    axes: [Option<usize>; AXES],
    powers: Vec<Powers>,
    /// For the weights alone, and for the weights and y.
    channels: [Channels; 2],
    cells: Cells,
}

/// The combinations of discrete levels that occur, and each point's among them.
struct Cells {
    levels: Vec<Vec<f64>>,
    of_point: Vec<u32>,
}

impl Cells {
    fn new(
        study: Study<'_>,
        count: usize,
        value: impl Fn(usize, usize) -> f64,
        most: usize,
    ) -> Option<Self> {
        let columns = study.table.columns.iter().enumerate().filter(|it| !it.1.is_continuous());
        let mut cells = Self { levels: vec![Vec::new()], of_point: vec![0; count] };
        for (column, _) in columns {
            let (mut known, mut levels) = (HashMap::new(), Vec::new());
            for (point, cell) in cells.of_point.iter_mut().enumerate() {
                let level = value(point, column) + 0.0;
                *cell = *known.entry((*cell, level.to_bits())).or_insert_with(|| {
                    levels.push([&cells.levels[*cell as usize][..], &[level]].concat());
                    levels.len() as u32 - 1
                });
                if levels.len() > most {
                    return None;
                }
            }
            cells.levels = levels;
        }
        Some(cells)
    }
}

impl<'a> Fast<'a> {
    /// `None` unless the fit is by least squares with a plain Gaussian, in few enough variables.
    pub fn new(study: Study<'a>, terms: &'a [Term]) -> Option<Self> {
        let Study { table, options } = study;
        let is_plain = options.kernel == Kernel::Gaussian
            && options.bandwidth_type == BandwidthType::Fixed
            && study.kernel_order(terms) == 2
            && !options.older_rules;
        let unused = AXES.checked_sub(table.continuous().count())?;
        if options.family.fitting() != Fitting::LeastSquares || !(is_plain || unused == AXES) {
            return None;
        }
        let (mut axes, mut powers) = ([None; AXES], Vec::<Powers>::new());
        axes[unused..].iter_mut().zip(table.continuous()).for_each(|(axis, it)| *axis = Some(it));
        for &term in terms {
            powers.push(match term {
                Term::Constant => [0; AXES],
                Term::Next { column, last, .. } => std::array::from_fn(|axis| {
                    powers[last][axis] + usize::from(axes[axis] == Some(column))
                }),
                Term::Product(a, b) => product(powers[a], powers[b]),
            });
        }
        if powers.iter().any(|it| it.iter().sum::<usize>() > HIGHEST_DEGREE) {
            return None;
        }
        let weights = || gram(&powers).map(|it| (0, it));
        let channels = [
            Channels::new(weights()),
            Channels::new(weights().chain(powers.iter().map(|&it| (1, it)))),
        ];
        let most = (table.len() / ROWS_IN_CELL).min(MOST_CELLS);
        let cells =
            Cells::new(study, table.len(), |row, column| table.columns[column].x[row], most)?;
        (channels[1].len() <= MOST_CHANNELS).then_some(Self {
            study,
            terms,
            axes,
            powers,
            channels,
            cells,
        })
    }

    fn point(&self, value: impl Fn(usize) -> f64) -> Point {
        self.axes.map(|column| column.map_or(0.0, &value))
    }

    fn per_widths(&self, settings: &[f64], stretch: f64) -> Point {
        self.point(|column| stretch / settings[column])
    }

    fn tree(&self, layout: Layout) -> Tree {
        let table = self.study.table;
        let place = |row: usize| {
            (self.point(|column| table.columns[column].x[row]), self.cells.of_point[row])
        };
        Tree::new(table.len(), place, layout)
    }

    /// Each row's weight, with any normalisation of its kernel.
    fn weights(&self, settings: &[f64]) -> Cow<'a, [f64]> {
        let Study { table, options } = self.study;
        let is_bounded = table.columns.iter().any(|column| column.domain != Domain::Line);
        if is_bounded || options.ordered_kernel == OrderedKernel::RacineLiYan {
            return Weighting::own_weights(self.study, settings).into();
        }
        Cow::Borrowed(&table.w)
    }

    /// The logarithm of each cell's weight at these levels, relative to the heaviest.
    fn cell_logs(&self, settings: &[f64], at: &[f64]) -> Vec<f64> {
        let discrete =
            self.study.table.columns.iter().zip(settings).filter(|it| !it.0.is_continuous());
        let decays: Vec<_> = discrete
            .map(|(column, &setting)| discrete_decay(self.study, column, setting))
            .collect();
        let log = |levels: &Vec<f64>| -> f64 {
            let each = decays.iter().zip(levels.iter().zip(at)).filter(|(_, (a, b))| a != b);
            -each
                .map(|((per_step, on_leaving), (a, b))| {
                    ((a - b).abs() * per_step).min(1e200) + on_leaving
                })
                .sum::<f64>()
        };
        let logs: Vec<f64> = self.cells.levels.iter().map(log).collect();
        let heaviest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        logs.into_iter().map(|log| log - heaviest).collect()
    }

    /// The fits at each of some settings, which must be close to the first. `None` if the targets
    /// have too many combinations of levels.
    pub fn fits(
        &self,
        nearby: &[Vec<f64>],
        targets: Targets<'_>,
        need: Need<'_>,
        Precision { tolerance, kernel, exact }: Precision,
    ) -> Option<Vec<Fits>> {
        let (table, width) = (self.study.table, self.study.table.columns.len());
        let given = match targets {
            Targets::Given(at) => Some((
                at,
                Cells::new(
                    self.study,
                    at.len() / width,
                    |point, column| at[point * width + column],
                    4 * MOST_CELLS,
                )?,
            )),
            _ => None,
        };
        let cells = given.as_ref().map_or(&self.cells, |it| &it.1);
        let place = |target: usize| match &given {
            Some((at, _)) => self.point(|column| at[target * width + column]),
            None => self.point(|column| table.columns[column].x[target]),
        };
        let trees = |stretch: f64| {
            let layout = Layout { per_widths: self.per_widths(&nearby[0], stretch), tolerance };
            let own =
                |_| Tree::new(cells.of_point.len(), |it| (place(it), cells.of_point[it]), layout);
            (self.tree(layout), given.as_ref().map(own))
        };
        let (tree, target_tree) = trees(1.0);
        let mut known: Option<(Cow<'_, [f64]>, Sources<'_>)> = None;
        let mut all = Vec::new();
        let spread = table.spread();
        let standard = Standard {
            kernel: kernel * spread,
            exact: exact.map(|it| it * spread),
            heaviest: MOST_PAIRS / table.len() as f64,
            spread,
        };
        let is_curved = self.powers.iter().any(|it| it.iter().sum::<usize>() > 1);
        let deepest = DEPTHS[usize::from(is_curved && exact.is_some())];
        let depth = exact.map(|_| deepest);
        for settings in nearby {
            let weights = self.weights(settings);
            let (weights, sources) = &*match known.take().filter(|it| it.0 == weights) {
                Some(same) => known.insert(same),
                None => {
                    let responses: Vec<f64> =
                        weights.iter().zip(&table.y).map(|(w, y)| w * y).collect();
                    let sources = Sources::new(&tree, &self.channels[1], &[&weights, &responses]);
                    known.insert((weights, sources))
                }
            };
            let logs: Vec<Vec<f64>> =
                cells.levels.iter().map(|at| self.cell_logs(settings, at)).collect();
            let shares = |power: f64| -> Vec<Vec<f64>> {
                logs.iter()
                    .map(|logs| logs.iter().map(|log| (power * log).exp()).collect())
                    .collect()
            };
            let system = System::new(
                (self.terms, &self.powers),
                &self.channels[1],
                self.point(|it| settings[it].min(1.0)),
                standard,
            );
            let left_out =
                matches!(targets, Targets::LeftOut).then_some((&weights[..], &table.y[..]));
            let kernel = gauss::Kernel {
                per_widths: self.per_widths(settings, 1.0),
                cells: &shares(1.0),
                depth,
            };
            let parts = sources.fold(
                target_tree.as_ref().unwrap_or(&tree),
                kernel,
                |solved: &mut Solved, block| system.solve(block, left_out, need, solved),
            );
            let (mut fits, duals) = self.collected(&parts, cells.of_point.len(), need);
            if let Targets::Rows = targets {
                fits.leverage.iter_mut().zip(&**weights).for_each(|(leverage, w)| *leverage *= w);
            }
            if let Need::Variance(deviations) = need {
                let squares: Vec<f64> =
                    weights.iter().zip(deviations).map(|(w, it)| (w * it).powi(2)).collect();
                let (tree, target_tree) = trees(std::f64::consts::SQRT_2);
                let kernel = gauss::Kernel {
                    per_widths: self.per_widths(settings, std::f64::consts::SQRT_2),
                    cells: &shares(2.0),
                    depth: depth.map(|it| 2.0 * it),
                };
                let sources = Sources::new(&tree, &self.channels[0], &[&squares]);
                self.add_variances(
                    &sources,
                    (target_tree.as_ref().unwrap_or(&tree), kernel),
                    &duals,
                    &mut fits,
                );
            }
            let heaviest = weights.iter().copied().fold(0.0, f64::max);
            let near = |target: usize| {
                let logs = &logs[cells.of_point[target] as usize];
                let is_left_out = |row: usize| left_out.is_some() && row == target;
                let own = |row: usize| {
                    if is_left_out(row) {
                        f64::MIN
                    } else {
                        (weights[row] / heaviest).ln() + logs[self.cells.of_point[row] as usize]
                    }
                };
                tree.heaviest(place(target), deepest, own).into_iter().map(|it| it.0).collect()
            };
            self.mend(&mut fits, (settings, targets, need), &near);
            all.push(fits);
        }
        Some(all)
    }

    /// The tasks' results in the targets' order, and for a variance each one's S⁻¹e₀.
    fn collected(&self, parts: &[Solved], count: usize, need: Need<'_>) -> (Fits, Vec<f64>) {
        let (mut fits, terms) =
            (Fits::new(count, self.study.table.columns.len(), need), self.terms.len());
        let mut duals = vec![0.0; fits.variance.len() * terms];
        for part in parts {
            for (index, &(target, link, leverage)) in part.fits.iter().enumerate() {
                (fits.link[target], fits.leverage[target]) = (link, leverage);
                if leverage > LONELY && !matches!(need, Need::Level) {
                    fits.link[target] = f64::NAN;
                }
                let own = || &part.coefficients[index * terms..][..terms];
                match need {
                    Need::Level => {}
                    Need::Variance(_) => {
                        duals[target * terms..][..terms].copy_from_slice(own());
                        // For a Gaussian this is about Satterthwaite's number.
                        fits.freedom[target] = leverage.recip();
                    }
                    Need::Slopes => {
                        for (term, &slope) in self.terms.iter().zip(own()) {
                            if let Term::Next { column, last: 0, .. } = *term {
                                fits.slopes[column][target] = slope;
                            }
                        }
                    }
                }
            }
        }
        (fits, duals)
    }

    fn add_variances(
        &self,
        sources: &Sources<'_>,
        (targets, kernel): (&Tree, gauss::Kernel<'_>),
        duals: &[f64],
        fits: &mut Fits,
    ) {
        let terms = self.terms.len();
        let places: Vec<usize> =
            gram(&self.powers).map(|it| sources.channels.index(0, it)).collect();
        let parts =
            sources.fold(targets, kernel, |found: &mut Vec<(usize, f64)>, block: &Block<'_>| {
                let mut doubtful = 0;
                for (slot, target) in block.indices().enumerate() {
                    let dual = &duals[target * terms..][..terms];
                    let form = |moments: &[gauss::Row]| {
                        let row = |places: &[usize]| {
                            places
                                .iter()
                                .zip(dual)
                                .map(|(&it, b)| b * moments[it][slot])
                                .sum::<f64>()
                        };
                        places
                            .chunks_exact(terms)
                            .zip(dual)
                            .map(|(places, a)| a * row(places))
                            .sum()
                    };
                    let [variance, doubt]: [f64; 2] = [form(block.sums), form(block.doubts)];
                    let size = |(term, powers): (usize, &Powers)| {
                        let moments = [0, term * terms + term]
                            .map(|it| Lanes::splat(Scalar, block.sums[places[it]][slot]));
                        dual[term].powi(2)
                            * size_of_square(Scalar, (block, slot), powers, moments).sum()
                    };
                    let rounding = ROUNDING * self.powers.iter().enumerate().map(size).sum::<f64>();
                    let is_doubtful = doubt.abs() + rounding > VARIANCE_DOUBT * variance
                        && !fits.link[target].is_nan();
                    doubtful |= u64::from(is_doubtful) << slot;
                    found.push((target, if is_doubtful { f64::NAN } else { variance }));
                }
                doubtful
            });
        parts.into_iter().flatten().for_each(|(target, variance)| fits.variance[target] = variance);
        let doubtful = fits.link.iter_mut().zip(&fits.variance).filter(|it| it.1.is_nan());
        doubtful.for_each(|(link, _)| *link = f64::NAN);
    }

    /// Solves the targets that have no link directly, on the rows that are `near` each, and marks the lone ones.
    fn mend(
        &self,
        fits: &mut Fits,
        (settings, targets, need): (&[f64], Targets<'_>, Need<'_>),
        near: &(dyn Fn(usize) -> Vec<usize> + Sync),
    ) {
        let width = self.study.table.columns.len();
        let open: Vec<usize> = (0..fits.link.len()).filter(|&it| fits.link[it].is_nan()).collect();
        let direct = |&target: &usize| {
            let mut rows = near(target);
            // A row that is its own target goes first.
            let own = if let Targets::Given(at) = targets {
                Targets::Given(&at[target * width..][..width])
            } else {
                rows.retain(|&row| row != target);
                rows.insert(0, target);
                targets
            };
            let model = Model::on_rows(self.study, self.terms, settings, rows);
            let mut fit = None;
            model.run(own, need.wanted(), &[0], |_, it| fit = Some(Fits::one(&model, it, need)));
            fit
        };
        let found =
            parallel::map(open.chunks(16), |open| open.iter().map(direct).collect::<Vec<_>>());
        for (target, fit) in open.iter().zip(found.into_iter().flatten()) {
            fit.into_iter().for_each(|fit| fits.set(*target, fit));
        }
        fits.is_lone = fits.leverage.iter().map(|&it| it > LONELY).collect();
        if let Targets::LeftOut = targets {
            open.into_iter().for_each(|target| fits.is_lone[target] = true);
        }
    }

    /// Whether a search is quicker by these sums than by direct ones. Each axis and each cell makes them dearer.
    pub fn speeds_up_search(&self) -> bool {
        let cost = BREAK_EVEN[self.axes.iter().flatten().count()]
            * (self.cells.levels.len() as f64).sqrt();
        self.study.table.len() as f64 > cost.min(MOST_SEARCHED as f64)
    }

    /// Whether the local polynomial has a slope in every continuous column.
    pub fn has_slopes(&self) -> bool {
        let linear = self.terms.iter().filter(|term| matches!(term, Term::Next { last: 0, .. }));
        linear.count() == self.axes.iter().flatten().count()
    }
}
