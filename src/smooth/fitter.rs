//! The engine's fits with the rule for sparse windows applied, in parallel.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::likelihood::Likelihood;
use super::widen::{self, Floor, MAX_LEVERAGE, Target};
use super::{Sparse, neighbors};
use crate::family::Family;
use crate::parallel::{self, lock};
use crate::sample::Points;
use crate::window::{Engine, Extra, Local, Model, Widths};

/// Bounds the memory that remembered floors take.
const MAX_REMEMBERED: usize = 1 << 17;

/// By the bits of their positions.
type Floors = Arc<Mutex<HashMap<u64, Floor>>>;

pub(super) struct Fitter<'a> {
    pub engine: Engine<'a>,
    pub sparse: Sparse,
    /// If present, bandwidths are counts of nearest neighbours among these points' rows.
    pub neighbors: Option<&'a Points>,
    /// If present, it makes the predictions, and the engine only decides on the windows.
    pub likelihood: Option<Box<Likelihood<'a>>>,
    /// A search meets the same sparse points at bandwidth after bandwidth.
    floors: Floors,
    /// The address of the last stand-in that `on` was given, and the floors found on it.
    stand_in_floors: Mutex<(usize, Floors)>,
}

/// Ascending positions to fit at.
#[derive(Clone, Copy)]
pub(super) struct Targets<'a> {
    pub at: &'a [f64],
    /// The weight of a row at each, which turns (S⁻¹)₀₀ into leverage.
    pub weights: &'a [f64],
    pub widths: Widths<'a>,
}

/// The bandwidths at some positions.
pub(super) enum WidthList {
    Fixed(f64),
    Each(Vec<f64>),
}

impl WidthList {
    pub fn targets<'a>(&'a self, at: &'a [f64], weights: &'a [f64]) -> Targets<'a> {
        let widths = match self {
            Self::Fixed(width) => Widths::Fixed(*width),
            Self::Each(widths) => Widths::Each(widths),
        };
        Targets { at, weights, widths }
    }

    pub fn own<'a>(&'a self, points: &'a Points) -> Targets<'a> {
        self.targets(&points.x, points.row_weights())
    }
}

impl<'a> Fitter<'a> {
    pub fn new(points: &'a Points, model: Model, extra: Extra<'a>, sparse: Sparse) -> Self {
        Self {
            engine: Engine::new(points, model, extra),
            sparse,
            neighbors: None,
            likelihood: None,
            floors: Floors::default(),
            stand_in_floors: Mutex::default(),
        }
    }

    /// A fitter for any family. `extra` is then as for a `Likelihood`.
    pub fn of_family(
        points: &'a Points,
        model: Model,
        extra: Extra<'a>,
        sparse: Sparse,
        family: Family,
    ) -> Self {
        if family == Family::Gaussian {
            return Self::new(points, model, extra, sparse);
        }
        let likelihood = Some(Box::new(Likelihood::new(points, model, extra, family)));
        Self { likelihood, ..Self::new(points, model, Extra::None, sparse) }
    }

    /// Sets whether bandwidths are counts of neighbours.
    pub fn counting(self, neighbors: bool) -> Self {
        Self { neighbors: neighbors.then_some(self.points()), ..self }
    }

    /// What a bandwidth comes to at ascending positions.
    pub fn widths(&self, at: &[f64], bandwidth: f64) -> WidthList {
        match self.neighbors {
            Some(points) => WidthList::Each(neighbors::distances(points, at, bandwidth as usize)),
            None => WidthList::Fixed(bandwidth),
        }
    }

    pub fn points(&self) -> &'a Points {
        self.engine.points
    }

    /// Fits at a range of the sample's own points, folding blocks of results into one value for
    /// each task. `fold` gets the index of the block's first point.
    pub fn fold<T: Default + Send>(
        &self,
        range: Range<usize>,
        width: f64,
        fold: impl Fn(&mut T, usize, &[Local]) + Sync,
    ) -> Vec<T> {
        self.fold_from(range, width, |_| T::default(), fold)
    }

    /// `fold`, with each task's first value made from its range of points.
    pub fn fold_from<T: Send>(
        &self,
        range: Range<usize>,
        width: f64,
        start: impl Fn(Range<usize>) -> T + Sync,
        fold: impl Fn(&mut T, usize, &[Local]) + Sync,
    ) -> Vec<T> {
        let (points, offset) = (self.points(), range.start);
        let widths = self.widths(&points.x[range.clone()], width);
        let targets = widths.targets(&points.x[range.clone()], &points.row_weights()[range]);
        parallel::map(self.engine.tasks(targets.at, targets.widths), |task| {
            let mut total = start(offset + task.start..offset + task.end);
            self.sweep(
                targets,
                task,
                |_, _| {},
                |first, block| fold(&mut total, offset + first, block),
            );
            total
        })
    }

    /// Adds up `terms(point, fit)` over a range of the sample's own points.
    pub fn sum<const N: usize>(
        &self,
        range: Range<usize>,
        width: f64,
        terms: impl Fn(usize, &Local) -> [f64; N] + Sync,
    ) -> [f64; N] {
        let add =
            |sum: [f64; N], terms: [f64; N]| std::array::from_fn(|index| sum[index] + terms[index]);
        let parts = self.fold(range, width, |sum: &mut Option<[f64; N]>, first, block| {
            let terms = (first..).zip(block).map(|(point, local)| terms(point, local));
            *sum = Some(terms.fold(sum.unwrap_or([0.0; N]), add));
        });
        parts.into_iter().flatten().fold([0.0; N], add)
    }

    /// Runs `work` with a like fitter for other points, or with this one if they are its own.
    pub fn on<T>(&self, points: &Points, work: impl FnOnce(&Fitter<'_>) -> T) -> T {
        if std::ptr::eq(points, self.points()) {
            return work(self);
        }
        let floors = {
            let (mut last, address) =
                (lock(&self.stand_in_floors), std::ptr::from_ref(points).addr());
            if last.0 != address {
                *last = (address, Floors::default());
            }
            last.1.clone()
        };
        work(&Fitter {
            floors,
            neighbors: self.neighbors,
            ..Fitter::new(points, self.engine.model, self.engine.extra, self.sparse)
        })
    }

    /// Fits at each target, and keeps what `keep` takes from the result.
    pub fn collect<T: Clone + Default + Send>(
        &self,
        targets: Targets<'_>,
        keep: impl Fn(usize, &Local) -> T + Sync,
    ) -> Vec<T> {
        let mut kept = vec![T::default(); targets.at.len()];
        let tasks = self.engine.tasks(targets.at, targets.widths);
        let pieces = parallel::split_mut(&mut kept, tasks.iter().map(Range::len));
        parallel::map(tasks.iter().zip(pieces), |(task, piece)| {
            self.sweep(
                targets,
                task.clone(),
                |_, _| {},
                |first, block| {
                    for (target, local) in (first..).zip(block) {
                        piece[target - task.start] = keep(target, local);
                    }
                },
            );
        });
        kept
    }

    /// Each target's bandwidth after widening (NaN if it has no fit), and its (S⁻¹)₀₀ there.
    pub fn windows(&self, targets: Targets<'_>) -> (Vec<f64>, Vec<f64>) {
        let parts = parallel::map(self.engine.tasks(targets.at, targets.widths), |task| {
            let mut widths: Vec<f64> =
                task.clone().map(|target| targets.widths.at(target)).collect();
            let mut leverages = Vec::with_capacity(task.len());
            let widened = |target: usize, width: f64| widths[target - task.start] = width;
            self.sweep(targets, task.clone(), widened, |_, block| {
                leverages.extend(block.iter().map(|local| local.leverage))
            });
            widths
                .iter_mut()
                .zip(&leverages)
                .filter(|(_, it)| it.is_nan())
                .for_each(|(width, _)| *width = f64::NAN);
            (widths, leverages)
        });
        let (widths, leverages): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        (widths.concat(), leverages.concat())
    }

    /// `widened` hears of each target whose window was widened, and of its new bandwidth.
    fn sweep(
        &self,
        targets: Targets<'_>,
        task: Range<usize>,
        mut widened: impl FnMut(usize, f64),
        mut sink: impl FnMut(usize, &[Local]),
    ) {
        self.engine.sweep(targets.at, targets.widths, task, &mut |first, block| {
            match self.sparse {
                Sparse::Widen => self.widen(targets, first, block, &mut widened),
                Sparse::Nan => block
                    .iter_mut()
                    .filter(|local| local.leverage.is_infinite())
                    .for_each(|local| *local = Local::UNDEFINED),
            }
            sink(first, block);
        });
    }

    fn widen(
        &self,
        targets: Targets<'_>,
        first: usize,
        block: &mut [Local],
        widened: &mut dyn FnMut(usize, f64),
    ) {
        let weighted = block.iter().zip(&targets.weights[first..]);
        let sparse: Vec<usize> = (first..)
            .zip(weighted)
            .filter(|(_, (local, weight))| *weight * local.leverage > MAX_LEVERAGE)
            .map(|(target, _)| target)
            .collect();
        if sparse.is_empty() {
            return;
        }
        let mut raise = |target: usize, floor: &Floor| {
            if floor.width >= targets.widths.at(target) {
                block[target - first] = floor.local;
                widened(target, floor.width);
            }
        };
        let key = |target: usize| targets.at[target].to_bits();
        let mut unknown = sparse;
        {
            let known = lock(&self.floors);
            unknown.retain(|&target| {
                known.get(&key(target)).map(|floor| raise(target, floor)).is_none()
            });
        }
        parallel::checkpoint();
        let wanted: Vec<Target> = unknown
            .iter()
            .map(|&target| Target { at: targets.at[target], weight: targets.weights[target] })
            .collect();
        let floors = widen::floors(&self.engine, &wanted);
        let mut known = lock(&self.floors);
        for (target, floor) in unknown.into_iter().zip(floors) {
            raise(target, &floor);
            if known.len() < MAX_REMEMBERED {
                known.insert(key(target), floor);
            }
        }
    }
}
