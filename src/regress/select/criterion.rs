//! cv, aicc and a likelihood's aic, with their gradients.

use crate::data::family::Fitting;
use crate::numeric::add_each;
use crate::parallel::{self, ROWS_PER_TASK};
use crate::regress::bandwidths::Study;
use crate::regress::basis::Term;
use crate::regress::fast::{Fast, MOST_DIRECT_ROWS, Precision};
use crate::regress::fits::{Fits, Need};
use crate::regress::local::{Model, Outcome, Targets, Wanted};
use crate::regress::planes::Planes;
use crate::search::Method;
use crate::search::criterion::{aicc_penalty, charged_deviance};
use crate::search::leash::Leash;

/// A mean loss this small, for y of size 1, is rounding error.
pub(super) const EXACT: f64 = 1e-27;
/// The step in a setting's logarithm, where a gradient is taken by differences. A smaller one
/// would magnify the errors of fast sums.
const STEP: f64 = 1e-2;
/// Narrow windows of discrete y separate, and then have no deviance to pay for their freedom. So
/// beyond this tr H/n, aic rises at this slope.
const AIC_LIMIT: (f64, f64) = (0.1, 20.0);
/// Without its spikes, a lone row's loss is at most this many times the others' mean.
const MOST_LOSS: f64 = 25.0;
/// Lone rows in the tails make the criterion about this rough.
pub(super) const LEAST_GAIN: f64 = 2e-5;
/// Spikes that add less to a criterion's logarithm do not matter.
const LEAST_SPIKE: f64 = 5e-4;

/// A lone row that is left out is predicted wildly, and differently at each bandwidth.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub value: f64,
    /// The value without such spikes, which a descent can follow.
    pub calm: f64,
}

impl Reading {
    pub fn level(value: f64) -> Self {
        Self { value, calm: value }
    }

    pub fn is_spiked(self) -> bool {
        self.value > self.calm + LEAST_SPIKE
    }
}

/// A criterion on a table, as a function of the settings.
pub(in crate::regress) struct Criterion<'a> {
    pub study: Study<'a>,
    pub terms: &'a [Term],
    pub method: Method,
    fast: Option<Fast<'a>>,
    leash: Leash,
    /// What each row's loss and leverage count for, with a mean of 1. It is empty if they all count alike.
    shares: Vec<f64>,
}

#[derive(Default)]
struct Totals {
    loss: f64,
    trace: f64,
    loss_slopes: Vec<f64>,
    trace_slopes: Vec<f64>,
}

fn add_scaled(sum: &mut Vec<f64>, factor: f64, terms: &[f64]) {
    sum.resize(terms.len().max(sum.len()), 0.0);
    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

impl<'a> Criterion<'a> {
    pub fn new(study: Study<'a>, terms: &'a [Term], method: Method) -> Self {
        let fast =
            (study.table.len() > MOST_DIRECT_ROWS).then(|| Fast::new(study, terms)).flatten();
        let family = study.options.family;
        let leash = Leash::overall(family, &study.table.y);
        let leash = study.range().map_or(leash, |it| leash.within(family, it));
        Self { study, terms, method, fast, leash, shares: Vec::new() }
    }

    /// For a search, by the sums that make that quicker.
    pub fn for_search(study: Study<'a>, terms: &'a [Term], method: Method) -> Self {
        let mut own = Self::new(study, terms, method);
        own.fast.take_if(|it| !it.speeds_up_search());
        own
    }

    /// An estimate of the same, from direct fits at about so many rows. Each is drawn with a chance in proportion to
    /// its size, which must be positive.
    pub fn judged_by(&self, count: usize, sizes: &[f64]) -> Self {
        let (per_size, mut total) = (count as f64 / sizes.iter().sum::<f64>(), 0.5);
        let share = |size: &f64| {
            let (chance, before) = ((size * per_size).min(1.0), total as usize);
            total += chance;
            if total as usize > before { chance.recip() } else { 0.0 }
        };
        Self { shares: sizes.iter().map(share).collect(), fast: None, ..*self }
    }

    /// How many rows it is judged by.
    pub fn judges(&self) -> usize {
        (0..self.study.table.len()).filter(|&row| self.share(row) > 0.0).count()
    }

    #[inline]
    fn share(&self, row: usize) -> f64 {
        self.shares.get(row).map_or(1.0, |&it| it)
    }

    /// Each row's loss, by direct sums.
    pub fn losses(&self, settings: &[f64]) -> Vec<f64> {
        let mut losses = vec![0.0; self.study.table.len()];
        let keep =
            |kept: &mut Vec<_>, row, it: &Outcome<'_>| kept.push((row, self.loss(row, it.link)));
        for (row, loss) in self.fold(settings, Wanted::Nothing, keep).into_iter().flatten() {
            losses[row] = loss;
        }
        losses
    }

    fn loss(&self, row: usize, link: f64) -> f64 {
        let Study { table, options } = self.study;
        self.share(row)
            * table.w[row]
            * options.family.deviance(table.y[row], self.leash.hold(link))
    }

    /// Folds the direct fit at each row that counts into one value for each task.
    fn fold<T: Default + Send>(
        &self,
        settings: &[f64],
        wanted: Wanted,
        fold: impl Fn(&mut T, usize, &Outcome<'_>) + Sync,
    ) -> Vec<T> {
        let model = Model::new(self.study, self.terms, settings);
        let (planes, rows) = (Planes::new(&model), &model.weighting.rows);
        let places: Vec<usize> = (0..rows.len()).filter(|&it| self.share(rows[it]) > 0.0).collect();
        let asked = [self.method == Method::Cv, wanted == Wanted::SettingSlopes];
        parallel::map(places.chunks(model.targets_in_task()), |task| {
            let mut total = T::default();
            let mut sink = |place: usize, it: &Outcome<'_>| fold(&mut total, rows[place], it);
            let open = planes.as_ref().map_or(task.to_vec(), |it| it.run(task, asked, &mut sink));
            if !open.is_empty() {
                model.run(self.targets(), wanted, &open, sink);
            }
            total
        })
    }

    pub fn is_fast(&self) -> bool {
        self.fast.is_some()
    }

    /// Whether its gradient is exact.
    pub fn is_analytic(&self) -> bool {
        !self.is_fast() && !self.charges_deviance()
    }

    /// The criterion as its formula gives it, in the caller's units.
    pub fn score(&self, settings: &[f64]) -> f64 {
        report(self.method, self.value(settings), self.study.table.response.unit)
    }

    /// Its logarithm, or aicc itself, in the table's units.
    pub fn value(&self, settings: &[f64]) -> f64 {
        self.readings(&[settings.to_vec()], Precision::FINAL)[0].value
    }

    /// The value as well as a search needs it.
    pub fn rough_value(&self, settings: &[f64]) -> f64 {
        self.readings(&[settings.to_vec()], Precision::SEARCH)[0].value
    }

    /// The same, and `slopes` gets the calm value's gradient in the settings' logarithms.
    pub(super) fn with_slopes(&self, settings: &[f64], slopes: &mut [f64]) -> Reading {
        if self.is_analytic() {
            return Reading::level(self.analytic(settings, slopes));
        }
        // Downward, as a λ may be at the top of its range.
        let mut nearby = vec![settings.to_vec(); settings.len() + 1];
        nearby[1..].iter_mut().enumerate().for_each(|(column, it)| it[column] *= (-STEP).exp());
        let readings = self.readings(&nearby, Precision::SEARCH);
        slopes
            .iter_mut()
            .zip(&readings[1..])
            .for_each(|(slope, it)| *slope = (readings[0].calm - it.calm) / STEP);
        readings[0]
    }

    fn targets(&self) -> Targets<'static> {
        if self.method == Method::Cv { Targets::LeftOut } else { Targets::Rows }
    }

    fn readings(&self, nearby: &[Vec<f64>], precision: Precision) -> Vec<Reading> {
        let direct = |settings: &Vec<f64>| {
            let Totals { loss, trace, .. } = self.totals(settings, Wanted::Nothing);
            Reading::level(self.of_loss(loss, trace))
        };
        match self
            .fast
            .as_ref()
            .and_then(|it| it.fits(nearby, self.targets(), Need::Level, precision))
        {
            Some(fits) => fits.iter().map(|fits| self.of_fits(fits)).collect(),
            None => nearby.iter().map(direct).collect(),
        }
    }

    fn of_fits(&self, fits: &Fits) -> Reading {
        let (table, loss) = (self.study.table, |row: usize| self.loss(row, fits.link[row]));
        let is_lone = |row: &usize| fits.is_lone.get(*row) == Some(&true);
        let parts = parallel::map(parallel::ranges(table.len(), ROWS_PER_TASK), |rows| {
            let usual: f64 = rows.clone().filter(|row| !is_lone(row)).map(loss).sum();
            let lone: Vec<f64> = rows.clone().filter(is_lone).map(loss).collect();
            ([usual, fits.leverage[rows].iter().sum()], lone)
        });
        let [usual, trace] = parts.iter().map(|it| it.0).fold([0.0; 2], add_each);
        let lone = || parts.iter().flat_map(|it| &it.1);
        let others = table.len() - lone().count();
        // Where most rows are lone, their losses are the criterion.
        let most = if 2 * others > table.len() {
            MOST_LOSS * usual / others as f64
        } else {
            f64::INFINITY
        };
        Reading {
            value: self.of_loss(usual + lone().sum::<f64>(), trace),
            calm: self.of_loss(usual + lone().map(|it| it.min(most)).sum::<f64>(), trace),
        }
    }

    /// Whether it is a likelihood's aic or aicc.
    fn charges_deviance(&self) -> bool {
        self.method != Method::Cv && self.study.options.family.fitting() != Fitting::LeastSquares
    }

    fn of_loss(&self, loss: f64, trace: f64) -> f64 {
        let (table, family) = (self.study.table, self.study.options.family);
        let n = table.len() as f64;
        if !self.charges_deviance() {
            return self.of_totals(loss, trace).0;
        }
        let is_discrete = family.is_discrete(table.y.iter().copied());
        let excess = if is_discrete { (trace / n - AIC_LIMIT.0).max(0.0) } else { 0.0 };
        let deviance = if loss.is_nan() { f64::INFINITY } else { loss.max(0.0) / n + EXACT * 1e-6 };
        let limit = if self.method == Method::Aic { AIC_LIMIT.1 * excess * excess } else { 0.0 };
        charged_deviance(self.method, is_discrete, deviance, trace / n, n) + limit
    }

    /// The value, and its slopes in the loss and in tr H.
    fn of_totals(&self, loss: f64, trace: f64) -> (f64, [f64; 2]) {
        let (n, is_aicc) = (self.study.table.len() as f64, self.method == Method::Aicc);
        let (penalty, penalty_slope) = if is_aicc { aicc_penalty(n, trace) } else { (0.0, 0.0) };
        let loss = if loss.is_nan() { f64::INFINITY } else { loss.max(0.0) + n * EXACT * 1e-6 };
        ((loss / n).ln() + (f64::from(is_aicc) + penalty), [loss.recip(), penalty_slope])
    }

    fn totals(&self, settings: &[f64], wanted: Wanted) -> Totals {
        let (table, family) = (self.study.table, self.study.options.family);
        let parts = self.fold(settings, wanted, |sum: &mut Totals, row, outcome| {
            let (share, link) = (self.share(row), self.leash.hold(outcome.link));
            sum.loss += self.loss(row, link);
            sum.trace += share * outcome.leverage;
            let miss = table.w[row] * (family.mean(link) - table.y[row]);
            let slope = 2.0 * share * miss * family.slope(link) / family.variance(link);
            let slope = if link == outcome.link { slope } else { 0.0 };
            add_scaled(&mut sum.loss_slopes, slope, outcome.link_slopes);
            add_scaled(&mut sum.trace_slopes, share, outcome.leverage_slopes);
        });
        let mut total = Totals::default();
        for part in parts {
            (total.loss, total.trace) = (total.loss + part.loss, total.trace + part.trace);
            add_scaled(&mut total.loss_slopes, 1.0, &part.loss_slopes);
            add_scaled(&mut total.trace_slopes, 1.0, &part.trace_slopes);
        }
        total
    }

    fn analytic(&self, settings: &[f64], slopes: &mut [f64]) -> f64 {
        let total = self.totals(settings, Wanted::SettingSlopes);
        let (value, [per_loss, per_trace]) = self.of_totals(total.loss, total.trace);
        for (column, slope) in slopes.iter_mut().enumerate() {
            *slope = per_loss * total.loss_slopes[column] + per_trace * total.trace_slopes[column];
        }
        value
    }
}

/// The criterion as its formula gives it, in the caller's units.
pub(super) fn report(method: Method, value: f64, y_unit: f64) -> f64 {
    if method == Method::Aicc { value + 2.0 * y_unit.ln() } else { value.exp() * y_unit * y_unit }
}
