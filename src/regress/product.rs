//! A regression by the product kernel, at settled bandwidths and degrees.

use super::bandwidths::Study;
use super::basis::Term;
use super::local::{Model, Targets, Wanted};
use super::table::{Column, Table};
use super::{PredictorKind, Regressor};

#[derive(Clone)]
pub(super) struct Product {
    pub options: Regressor,
    pub table: Table,
    pub settings: Vec<f64>,
    pub degrees: Vec<usize>,
    pub terms: Vec<Term>,
}

impl Product {
    pub fn study(&self) -> Study<'_> {
        Study { table: &self.table, options: &self.options }
    }

    pub fn model<'a>(&'a self, terms: &'a [Term]) -> Model<'a> {
        Model::new(self.study(), terms, &self.settings)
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
            self.model(&self.terms).collect(Targets::Given(positions), Wanted::Nothing, |it| {
                self.table.response.restore(self.options.family.mean(it.link))
            })
        })
    }

    pub fn effects(&self, at: &[&[f64]]) -> Vec<Vec<f64>> {
        let (model, family) = (self.model(&self.terms), self.options.family);
        let slopes = self.at_complete_rows(at, vec![f64::NAN; at.len()], |positions| {
            model.collect(Targets::Given(positions), Wanted::PositionSlopes, |it| {
                it.link_slopes.iter().map(|slope| slope * family.slope(it.link)).collect()
            })
        });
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
                    return slopes
                        .iter()
                        .map(|row| row[index] * self.table.response.unit / column.unit)
                        .collect();
                }
                PredictorKind::Unordered => (self.estimates(at), at_levels(&|_| levels[0])),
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
