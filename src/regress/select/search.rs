//! The search for the bandwidths.
//!
//! Its variables are asinh(spread/h) for a continuous column, and the arcsine of a discrete setting's
//! root. In both, a column that is smoothed out is an ordinary minimum, which is reached quickly.

use std::f64::consts::FRAC_PI_2;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::Rule;
use super::compass::Compass;
use super::criterion::{Criterion, EXACT, LEAST_GAIN, Reading};
use super::race::{self, Stage};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::numeric::quasi_newton::{Curvature, Descent, Limits, descend_knowing};
use crate::parallel;
use crate::regress::BandwidthType;
use crate::regress::bandwidths::Study;
use crate::regress::fast::MOST_SEARCHED;
use crate::regress::table::Column;
use crate::search::{Method, Status, selector};

pub(super) const DEFAULT_STARTS: usize = 6;
/// Above this many rows the starts run on a subsample of this size, and only the best goes on.
pub(super) const PILOT_ROWS: usize = 2000;
/// With fast sums, a table of more than the first of these is searched on the second in between.
const HALFWAY: (usize, usize) = (150_000, 40_000);
/// A search by direct sums on more rows than this would take hours.
const MOST_ROWS: usize = 200_000;
/// The slopes at which the descents from all the starts stop, and then the best one.
const ROUGH_SLOPE: f64 = 5e-4;
const FINAL_SLOPE: f64 = 1e-5;
/// Where gradients are by differences, those descents stop at these gains, times the number of rows.
/// That is in units of χ², so far less than the data can tell.
const GAINS: [f64; 2] = [6.0, 0.1];
/// A table that was searched halfway starts so close that it gets only this many dear gradients.
const LAST_GRADIENTS: usize = 3;
/// How far from a column's widest or narrowest setting a descent starts.
const OFF_THE_END: f64 = 0.05;
/// With exact gradients on more rows than a race needs, descents stop at these gains.
const EXACT_GAINS: [f64; 2] = [0.3, 0.003];
/// The largest variable of a continuous column: h is then a ten-thousandth of its spread.
const NARROWEST: f64 = 9.9;

/// The end of a search, in the table's units.
#[derive(Clone, Debug)]
pub(super) struct Found {
    pub settings: Vec<f64>,
    pub value: f64,
    pub status: Status,
    pub start_values: Vec<f64>,
    /// The criterion's, with respect to the absolute values of the search's variables.
    pub curvature: Curvature,
}

#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub criterion: &'a Criterion<'a>,
    /// For each column's setting.
    pub limits: &'a [selector::Limits],
    /// Whether it is on all the rows that will be searched. If not, their spikes are of no concern.
    pub is_last: bool,
}

/// How many of the rows a search runs on.
pub(super) fn rows_to_search(study: Study<'_>, rule: &Rule) -> Result<usize> {
    let (all, ranges) =
        (study.table.len(), study.options.degrees.ranges(study.table.continuous().count())?);
    let highest: Vec<usize> = ranges.iter().map(|range| *range.end()).collect();
    let is_fast =
        || study.terms(&highest).is_ok_and(|it| Criterion::new(study, &it, rule.method).is_fast());
    match rule.subsample.map(|rows| rows.min(all)) {
        Some(rows) if rows > MOST_ROWS && !is_fast() => Err(Error::argument(format!(
            "a search on {rows} rows is past the limit of {MOST_ROWS}, as its time grows with their square; give the selector a subsample, such as 5000"
        ))),
        None if all > MOST_SEARCHED && !is_fast() => Ok(MOST_SEARCHED),
        rows => Ok(rows.unwrap_or(all)),
    }
}

/// Runs `work` on so many of the rows.
pub(super) fn on_subsample<T>(
    study: Study<'_>,
    (rows, seed): (usize, u64),
    work: impl FnOnce(Study<'_>) -> T,
) -> T {
    if rows == study.table.len() {
        return work(study);
    }
    work(Study { table: &study.table.subsample(rows, &mut Pcg64Mcg::seed_from_u64(seed)), ..study })
}

/// Settings for one number of rows, as they should be for another.
pub(super) fn carried_over(from: Study<'_>, to: Study<'_>, settings: &[f64]) -> Vec<f64> {
    if from.table.len() == to.table.len() {
        return settings.to_vec();
    }
    let growth = to.table.len() as f64 / from.table.len() as f64;
    let carry = |(column, &setting): (&Column, &f64)| match from.counts_neighbors(column) {
        _ if from.is_smoothed_out(column, setting) => {
            setting * (to.widest(column) / from.widest(column))
        }
        true => setting * growth.powf(1.0 + to.rate(column)),
        false => setting * growth.powf(to.rate(column)),
    };
    let carried = to
        .table
        .columns
        .iter()
        .zip(settings)
        .map(|pair| (pair.0, carry(pair).min(to.widest(pair.0))));
    carried
        .map(
            |(column, setting)| {
                if to.counts_neighbors(column) { setting.round().max(1.0) } else { setting }
            },
        )
        .collect()
}

impl Search<'_> {
    /// From any `warm` settings, then a rule of thumb, and then at random.
    pub(super) fn run(
        self,
        rule: &Rule,
        warm: Option<&[f64]>,
        starts: Option<usize>,
    ) -> Result<Found> {
        self.run_knowing(&Curvature::default(), rule, warm, starts)
    }

    fn run_knowing(
        self,
        curvature: &Curvature,
        rule: &Rule,
        warm: Option<&[f64]>,
        starts: Option<usize>,
    ) -> Result<Found> {
        let whole = self.criterion.study;
        let count = starts.unwrap_or(if warm.is_some() { 1 } else { DEFAULT_STARTS });
        let mut random = Pcg64Mcg::seed_from_u64(rule.seed);
        if whole.table.len() > PILOT_ROWS && (count > 1 || warm.is_none()) {
            let table = whole
                .table
                .subsample(if self.is_huge() { HALFWAY.1 } else { PILOT_ROWS }, &mut random);
            let study = Study { table: &table, ..whole };
            let warm = warm.map(|warm| carried_over(whole, study, warm));
            let pilot = parallel::stage(0.0, 0.2, || {
                Search {
                    criterion: &Criterion::for_search(
                        study,
                        self.criterion.terms,
                        self.criterion.method,
                    ),
                    is_last: false,
                    ..self
                }
                .run(rule, warm.as_deref(), Some(count))
            })?;
            let curvature = self.carried_curvature(study, pilot.curvature);
            let found = parallel::stage(0.2, 1.0, || {
                self.run_knowing(
                    &curvature,
                    rule,
                    Some(&carried_over(study, whole, &pilot.settings)),
                    None,
                )
            })?;
            return Ok(Found { start_values: pilot.start_values, ..found });
        }
        let mut points: Vec<Vec<f64>> = warm.map(|warm| self.variables(warm)).into_iter().collect();
        for index in 0..count - points.len() {
            points.push(self.variables(&self.guess((index > 0).then_some(&mut random))));
        }
        let starts = points.into_iter().map(|point| Descent {
            point,
            value: 0.0,
            converged: false,
            curvature: curvature.clone(),
        });
        let go_on = |criterion: &Criterion<'_>, from: &Descent, stage| {
            Search { criterion, ..self }.descend(
                from.curvature.clone(),
                &self.off_the_ends(&from.point),
                stage,
            )
        };
        let settings = |point: &[f64]| self.settings(point);
        let last = if self.is_last { Stage::Last } else { Stage::Rough };
        let (best, start_values) =
            race::run(self.criterion, (&settings, &go_on), starts.collect(), last);
        let best = best.ok_or_else(|| {
            Error::insufficient(format!(
                "{} is undefined for {} rows and {} terms; use cv, lower the degree, or give bandwidths",
                self.criterion.method, whole.table.len(), self.criterion.terms.len()
            ))
        })?;
        Ok(Found { start_values, ..self.conclude(&best) })
    }

    fn is_huge(self) -> bool {
        self.criterion.study.table.len() > HALFWAY.0 && self.criterion.is_fast()
    }

    /// A pilot's curvature, which saves most of the dear steps. A criterion flattens
    /// with more rows as the fit's variance falls.
    fn carried_curvature(self, pilot: Study<'_>, curvature: Curvature) -> Curvature {
        let Study { table, .. } = self.criterion.study;
        let growth = table.len() as f64 / pilot.table.len() as f64;
        let narrowing: f64 = table.continuous().map(|it| pilot.rate(&table.columns[it])).sum();
        curvature.scaled(&vec![growth.powf(-1.0 - narrowing).sqrt(); table.columns.len()])
    }

    fn conclude(self, best: &Descent) -> Found {
        let study = self.criterion.study;
        let mut settings = self.settings(&best.point);
        let mut value =
            if self.criterion.is_fast() { self.criterion.value(&settings) } else { best.value };
        let is_exact = value - f64::from(self.criterion.method == Method::Aicc) < EXACT.ln();
        for (index, column) in study.table.columns.iter().enumerate() {
            let mut widest = settings.clone();
            widest[index] = self.limits[index].hold(study.widest(column));
            if widest != settings && (is_exact || study.is_smoothed_out(column, settings[index])) {
                let found = self.criterion.value(&widest);
                if found <= value + 1e-9 || found < EXACT.ln() {
                    (settings, value) = (widest, found);
                }
            }
        }
        let is_held = |(limits, setting): (&selector::Limits, &f64)| {
            [limits.lower, limits.upper]
                .iter()
                .flatten()
                .any(|end| (end - setting).abs() <= 1e-9 * end)
        };
        let status = match () {
            () if is_exact => Status::Degenerate,
            () if study.table.continuous().any(|index| best.point[index].abs() >= NARROWEST) => {
                Status::AtBound
            }
            () if self.limits.iter().zip(&settings).any(is_held) => Status::AtBound,
            () if best.converged => Status::Ok,
            () => Status::NotConverged,
        };
        let signs: Vec<f64> = best.point.iter().map(|it| it.signum()).collect();
        let curvature = best.curvature.clone().scaled(&signs);
        Found { settings, value, status, start_values: Vec::new(), curvature }
    }

    /// The bandwidth at which a continuous column's variable is about 1.
    fn scale(self, column: &Column) -> f64 {
        let study = self.criterion.study;
        let stretch = study.options.kernel.canonical_width() / Kernel::Gaussian.canonical_width();
        if study.counts_neighbors(column) { study.widest(column) } else { column.spread * stretch }
    }

    pub(super) fn guess(self, mut random: Option<&mut Pcg64Mcg>) -> Vec<f64> {
        let study = self.criterion.study;
        let rows = study.table.len() as f64;
        let guess = |column: &Column| {
            let draw = random.as_mut().map_or(0.4, |random| random.random::<f64>());
            if column.is_continuous() {
                self.scale(column) * rows.powf(study.rate(column)) * (3.5 * draw - 1.4).exp()
            } else {
                draw * draw
            }
        };
        study.table.columns.iter().map(guess).collect()
    }

    fn variables(self, settings: &[f64]) -> Vec<f64> {
        let variable = |(column, setting): (&Column, &f64)| match column.is_continuous() {
            true => (self.scale(column) / setting).asinh().min(NARROWEST),
            false => setting.sqrt().asin(),
        };
        self.criterion.study.table.columns.iter().zip(settings).map(variable).collect()
    }

    /// A start is kept off the ends, where the gradient vanishes whatever the data.
    fn off_the_ends(self, point: &[f64]) -> Vec<f64> {
        let moved = |(column, &variable): (&Column, &f64)| {
            let turn = if column.is_continuous() { 0.0 } else { FRAC_PI_2 };
            let end = if turn > 0.0 { (variable / turn).round() * turn } else { 0.0 };
            end + (variable - end).abs().max(OFF_THE_END).copysign(variable - end)
        };
        self.criterion.study.table.columns.iter().zip(point).map(moved).collect()
    }

    fn settings(self, variables: &[f64]) -> Vec<f64> {
        let study = self.criterion.study;
        let setting = |(column, variable): (&Column, &f64)| {
            let width = (self.scale(column) / variable.sinh().abs()).min(study.widest(column));
            match column.is_continuous() {
                _ if column.levels.len() < 2 => study.widest(column),
                true if study.counts_neighbors(column) => width.round().max(1.0),
                true => width,
                // λ is this to the power 1/unit, and must not underflow.
                false => variable.sin().powi(2).max(1e-300_f64.powf(column.unit)),
            }
        };
        let settings = study.table.columns.iter().zip(variables).map(setting);
        settings.zip(self.limits).map(|(setting, limits)| limits.hold(setting)).collect()
    }

    /// Each variable's range. One without limits may change its sign, so that its ends are no walls.
    fn bounds(self) -> Vec<(f64, f64)> {
        let own = |(column, &selector::Limits { lower, upper }): (&Column, &selector::Limits)| {
            let of_width = |width: f64| (self.scale(column) / width).asinh().min(NARROWEST);
            match (lower.or(upper), column.is_continuous()) {
                (None, _) => (-NARROWEST, NARROWEST),
                (_, true) => (upper.map_or(0.0, of_width), lower.map_or(NARROWEST, of_width)),
                (_, false) => {
                    (lower.unwrap_or(0.0).sqrt().asin(), upper.unwrap_or(1.0).sqrt().asin())
                }
            }
        };
        self.criterion.study.table.columns.iter().zip(self.limits).map(own).collect()
    }

    fn descend(self, curvature: Curvature, start: &[f64], stage: Stage) -> Descent {
        let is_rough = stage == Stage::Rough;
        let slope = if is_rough { ROUGH_SLOPE } else { FINAL_SLOPE };
        let Study { table, options } = self.criterion.study;
        let settings = &|point: &[f64]| self.settings(point);
        let compass = Compass { criterion: self.criterion, settings, bound: NARROWEST };
        let has_jumps =
            options.kernel == Kernel::Uniform || options.bandwidth_type != BandwidthType::Fixed;
        if has_jumps && table.continuous().next().is_some() {
            return compass.search(start, 0.5, slope);
        }
        // A start that is still crawling after this long will not be the best.
        let is_polish = self.is_huge() && curvature.is_known();
        let evaluations = match () {
            () if is_polish => LAST_GRADIENTS,
            () if is_rough => 16 + 4 * start.len(),
            () => 150 + 30 * start.len(),
        };
        let gain = (GAINS[usize::from(!is_rough)] / table.len() as f64).max(LEAST_GAIN);
        let limits = match self.criterion.is_analytic() {
            true if table.len() <= race::FEW_ROWS => {
                Limits { slope, step: 1.0, evaluations, gain: 0.0 }
            }
            true => Limits {
                slope,
                step: 1.0,
                evaluations,
                gain: EXACT_GAINS[usize::from(!is_rough)] / self.criterion.judges() as f64,
            },
            // The first step is a guess, and a start for the last descent is already close.
            false => Limits { slope, step: if is_rough { 1.0 } else { 0.4 }, evaluations, gain },
        };
        let (mut evaluations, mut lowest) = (0.0, Reading::level(f64::INFINITY));
        let descent =
            descend_knowing(curvature, start, &self.bounds(), limits, |point, gradient| {
                evaluations += 1.0;
                parallel::report_progress(
                    1.0 - (-evaluations / (10.0 + 2.0 * start.len() as f64)).exp(),
                );
                let reading @ Reading { calm: value, .. } =
                    self.criterion.with_slopes(&self.settings(point), gradient);
                lowest = if value < lowest.calm { reading } else { lowest };
                for ((slope, variable), column) in
                    gradient.iter_mut().zip(point).zip(&table.columns)
                {
                    let stretch = if column.is_continuous() {
                        -variable.tanh().recip()
                    } else {
                        2.0 / variable.tan()
                    };
                    *slope *=
                        if stretch.is_finite() && column.levels.len() > 1 && value > EXACT.ln() {
                            stretch
                        } else {
                            0.0
                        };
                }
                value
            });
        if lowest.is_spiked() && !is_rough && self.is_last {
            return compass.among_spikes(&descent.point, lowest.value);
        }
        // A compact kernel leaves kinks, at which the gradient never vanishes.
        if descent.converged || is_rough || options.kernel == Kernel::Gaussian {
            Descent { converged: descent.converged || is_polish, ..descent }
        } else {
            compass.search(&descent.point, 0.06, slope)
        }
    }
}
