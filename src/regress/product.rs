//! A regression by the product kernel, at settled bandwidths and degrees.

use std::cell::LazyCell;

use super::bandwidths::Study;
use super::basis::Term;
use super::fast::{FEWEST_TARGETS, Fast, MOST_DIRECT_ROWS, Precision};
use super::fits::{Fits, Need};
use super::local::{Model, Targets};
use super::table::{Column, Table};
use super::{PredictorKind, Regressor};
use crate::data::domain::UNBOUNDED;
use crate::error::Result;

#[derive(Clone)]
pub(super) struct Product {
    pub options: Regressor,
    pub table: Table,
    pub settings: Vec<f64>,
    pub degrees: Vec<usize>,
    pub terms: Vec<Term>,
    /// Standard errors that took robust weights as given would be too small by this factor.
    pub inflation: f64,
    /// As `Study::range`.
    pub range: [f64; 2],
}

impl Product {
    pub fn new(
        options: &Regressor,
        table: Table,
        bandwidths: &[f64],
        degrees: Vec<usize>,
    ) -> Result<Self> {
        let study = Study { table: &table, options };
        let (settings, terms) = (study.settings(bandwidths)?, study.terms(&degrees)?);
        let range = study.range().unwrap_or(UNBOUNDED);
        Ok(Self {
            options: options.clone(),
            table,
            settings,
            degrees,
            terms,
            inflation: 1.0,
            range,
        })
    }

    pub fn study(&self) -> Study<'_> {
        Study { table: &self.table, options: &self.options }
    }

    /// By the fast sums where they apply, and else directly; also at a few positions, if `may_be_few`.
    pub fn fits_with(
        &self,
        (terms, settings): (&[Term], &[f64]),
        targets: Targets<'_>,
        need: Need<'_>,
        may_be_few: bool,
    ) -> Fits {
        let are_few = may_be_few
            && matches!(targets, Targets::Given(at) if at.len() < FEWEST_TARGETS * settings.len());
        (self.table.len() > MOST_DIRECT_ROWS && !are_few)
            .then(|| Fast::new(self.study(), terms))
            .flatten()
            .filter(|fast| !matches!(need, Need::Slopes) || fast.has_slopes())
            .and_then(|fast| {
                fast.fits(&[settings.to_vec()], targets, need, Precision::FINAL)?.pop()
            })
            .unwrap_or_else(|| {
                Fits::direct(&Model::new(self.study(), terms, settings), targets, need)
            })
    }

    pub fn fits(&self, targets: Targets<'_>, need: Need<'_>) -> Fits {
        self.fits_with((&self.terms, &self.settings), targets, need, true)
    }

    /// The caller's value for a link.
    pub fn restored(&self, link: f64) -> f64 {
        self.table
            .response
            .restore(self.options.family.mean(link).clamp(self.range[0], self.range[1]))
    }

    /// Applies `function` to the rows that have every predictor, as `Targets::Given` wants them.
    pub fn at_complete_rows<T: Clone>(
        &self,
        at: &[&[f64]],
        missing: T,
        function: impl FnOnce(&[f64]) -> Vec<T>,
    ) -> Vec<T> {
        let rows: Vec<usize> =
            (0..at[0].len()).filter(|&row| at.iter().all(|values| !values[row].is_nan())).collect();
        // Squares of distances must stay finite.
        let limit =
            |column: &Column| if column.kind == PredictorKind::Unordered { f64::MAX } else { 1e60 };
        let position = |&row: &usize| {
            at.iter()
                .zip(&self.table.columns)
                .map(move |(values, it)| (values[row] / it.unit).clamp(-limit(it), limit(it)))
        };
        let mut results = vec![missing; at[0].len()];
        for (&row, result) in
            rows.iter().zip(function(&rows.iter().flat_map(position).collect::<Vec<_>>()))
        {
            results[row] = result;
        }
        results
    }

    pub fn estimates(&self, at: &[&[f64]]) -> Vec<f64> {
        self.at_complete_rows(at, f64::NAN, |positions| {
            self.fits(Targets::Given(positions), Need::Level)
                .link
                .into_iter()
                .map(|it| self.restored(it))
                .collect()
        })
    }

    pub fn effects(&self, at: &[&[f64]]) -> Vec<Vec<f64>> {
        let mut fits = Fits::new(0, 0, Need::Level);
        let places = self.at_complete_rows(at, None, |positions| {
            fits = self.fits(Targets::Given(positions), Need::Slopes);
            (0..fits.link.len()).map(Some).collect()
        });
        let base = LazyCell::new(|| self.estimates(at));
        let effects = |(index, column): (usize, &Column)| -> Vec<f64> {
            let at_levels = |choose: &dyn Fn(f64) -> f64| {
                let values: Vec<f64> = at[index]
                    .iter()
                    .map(|&x| if x.is_nan() { x } else { choose(x / column.unit) * column.unit })
                    .collect();
                self.estimates(
                    &(0..at.len())
                        .map(|other| if other == index { &values[..] } else { at[other] })
                        .collect::<Vec<_>>(),
                )
            };
            let levels = &column.levels;
            let (to, from) = match column.kind {
                PredictorKind::Continuous => {
                    let slope = |place: usize| {
                        let mean = self.options.family.mean(fits.link[place]);
                        f64::from(!(mean < self.range[0] || mean > self.range[1]))
                            * fits.slopes[index][place]
                            * self.options.family.slope(fits.link[place])
                            * self.table.response.unit
                            / column.unit
                    };
                    return places.iter().map(|place| place.map_or(f64::NAN, slope)).collect();
                }
                PredictorKind::Unordered => (base.to_vec(), at_levels(&|_| levels[0])),
                PredictorKind::Ordered => (
                    at_levels(&|x| if x > levels[0] { x } else { levels[1.min(levels.len() - 1)] }),
                    at_levels(&|x| {
                        levels[levels.partition_point(|&level| level < x).saturating_sub(1)]
                    }),
                ),
            };
            to.iter().zip(from).map(|(to, from)| to - from).collect()
        };
        self.table.columns.iter().enumerate().map(effects).collect()
    }
}
