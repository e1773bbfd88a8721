//! The caller's limits on a search.

use super::Rule;
use crate::error::{Error, Result};
use crate::regress::bandwidths::Study;
use crate::regress::table::Column;
use crate::search::selector::Limits;

impl Rule {
    /// The least and the greatest setting of each column, where the caller has set them.
    pub(in crate::regress) fn limits(&self, study: Study<'_>) -> Result<Vec<Limits>> {
        for each in self.limits_each.iter().flatten() {
            study.check_count(each.len(), "limits")?;
        }
        let own = |(index, column): (usize, &Column)| {
            let [lower, upper] = [self.limits.lower, self.limits.upper]
                .map(|it| it.filter(|_| column.is_continuous()));
            let end = |side: usize, shared: Option<f64>| {
                let given = self.limits_each[side].as_ref().and_then(|each| each[index]).or(shared);
                given.map(|it| study.setting(column, it)).transpose()
            };
            match (end(0, lower)?, end(1, upper)?) {
                (Some(lower), Some(upper)) if lower > upper => Err(Error::argument(format!(
                    "lower is above upper for the column {:?}; make lower the smaller",
                    column.name
                ))),
                (lower, upper) => Ok(Limits { lower, upper }),
            }
        };
        study.table.columns.iter().enumerate().map(own).collect()
    }
}
