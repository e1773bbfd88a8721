//! The engine's fits with the rule for sparse windows applied, in parallel.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Mutex;

use super::widen::{self, Floor, MAX_LEVERAGE, Target};
use super::{
    Engine, Extra, Local, Model, Sparse, Targets, Width, Widths, Workspace, short_of_rows,
};
use crate::data::Points;
use crate::numeric::add_each;
use crate::parallel::{self, lock};

/// Bounds the memory that remembered floors take.
const MAX_REMEMBERED: usize = 1 << 17;

/// The floors of one model on one set of points, by the bits of their positions.
#[derive(Default)]
pub(crate) struct Floors(Mutex<HashMap<u64, Floor>>);

pub(crate) struct Fitter<'a> {
    pub engine: Engine<'a>,
    pub sparse: Sparse,
    /// The points whose rows are counted as neighbours, which a summary's cannot be.
    pub rows: &'a Points,
    pub workspace: &'a Workspace,
    /// A search meets the same sparse points at bandwidth after bandwidth, so it keeps these.
    pub floors: Option<Floors>,
    /// A window with fewer rows than this widens until it has them.
    pub fewest_rows: usize,
}

impl<'a> Fitter<'a> {
    /// A fitter that widens sparse windows.
    pub fn new(
        points: &'a Points,
        model: Model,
        extra: Extra<'a>,
        workspace: &'a Workspace,
    ) -> Self {
        let engine = Engine::new(points, model, extra);
        Self {
            engine,
            sparse: Sparse::Widen,
            rows: points,
            workspace,
            floors: None,
            fewest_rows: 0,
        }
    }

    /// The same, for fits that only guide a scan. It remembers its floors.
    pub fn rough(mut self, floors: Floors) -> Self {
        (self.engine.is_rough, self.floors) = (true, Some(floors));
        self
    }

    /// What a width comes to at ascending positions.
    pub fn widths(&self, at: &[f64], width: &Width) -> Widths {
        let own = width.at(self.rows, self.engine.extent, at);
        if self.fewest_rows == 0 {
            return own;
        }
        let scale = self.engine.model.kernel.against_epanechnikov();
        let is_enough = |width: f64| {
            short_of_rows(&self.rows.sorted_x(), at, width / scale, self.fewest_rows)
                .next()
                .is_none()
        };
        if matches!(own, Widths::Fixed(width) if is_enough(width)) {
            return own;
        }
        let least = self.engine.extent.distances(self.rows, at, self.fewest_rows);
        Widths::Each((0..at.len()).map(|it| own.at(it).max(scale * least[it])).collect())
    }

    pub fn points(&self) -> &'a Points {
        self.engine.points
    }

    /// Fits at a range of the sample's own points, folding blocks of results into one value for
    /// each task. `fold` gets the index of the block's first point.
    pub fn fold<T: Default + Send>(
        &self,
        range: Range<usize>,
        width: &Width,
        fold: impl Fn(&mut T, usize, &[Local]) + Sync,
    ) -> Vec<T> {
        self.fold_from(range, width, |_| T::default(), fold)
    }

    /// `fold`, with each task's first value made from its range of points.
    pub fn fold_from<T: Send>(
        &self,
        range: Range<usize>,
        width: &Width,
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
        width: &Width,
        terms: impl Fn(usize, &Local) -> [f64; N] + Sync,
    ) -> [f64; N] {
        let parts = self.fold(range, width, |sum: &mut Option<[f64; N]>, first, block| {
            let terms = (first..).zip(block).map(|(point, local)| terms(point, local));
            *sum = Some(terms.fold(sum.unwrap_or([0.0; N]), add_each));
        });
        parts.into_iter().flatten().fold([0.0; N], add_each)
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
        self.engine.sweep(
            targets.at,
            targets.widths,
            task,
            self.workspace,
            &mut |first, block, highest| {
                let is_dense = || {
                    targets.weights[first..][..block.len()]
                        .iter()
                        .fold(true, |all, w| all & (w * highest <= MAX_LEVERAGE))
                };
                match self.sparse {
                    // Widening looks ahead. What cannot be determined without it, a lower degree gives.
                    Sparse::Widen if !self.engine.extent.looks_ahead() || is_dense() => {}
                    Sparse::Widen => self.widen(targets, first, block, &mut widened),
                    Sparse::Nan => block
                        .iter_mut()
                        .filter(|local| local.leverage.is_infinite())
                        .for_each(|local| *local = Local::UNDEFINED),
                }
                sink(first, block);
            },
        );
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
        if let Some(known) = self.floors.as_ref().map(|floors| lock(&floors.0)) {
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
        let mut known = self.floors.as_ref().map(|floors| lock(&floors.0));
        for (target, floor) in unknown.into_iter().zip(floors) {
            raise(target, &floor);
            if let Some(known) = known.as_mut().filter(|known| known.len() < MAX_REMEMBERED) {
                known.insert(key(target), floor);
            }
        }
    }
}
