//! Many groups in one call.

use super::plan::Plan;
use super::{Smooth, Smoother};
use crate::data::validate::check_length;
use crate::data::{Columns, Subjects};
use crate::engine::Workspace;
use crate::error::{Error, Result};
use crate::parallel::{self, ROWS_PER_TASK};

/// Columns whose rows are in consecutive groups, as an Arrow list holds them.
///
/// Group i has the rows from `offsets[i]` up to `offsets[i + 1]`.
#[derive(Clone, Copy, Debug)]
pub struct Groups<'a> {
    x: &'a [f64],
    y: &'a [f64],
    weights: Option<&'a [f64]>,
    offsets: &'a [usize],
}

impl<'a> Groups<'a> {
    /// Groups of rows with equal weights.
    pub fn new(x: &'a [f64], y: &'a [f64], offsets: &'a [usize]) -> Self {
        Self { x, y, weights: None, offsets }
    }

    /// Sets a non-negative weight for each row, proportional to its precision.
    #[must_use]
    pub fn weights(self, weights: &'a [f64]) -> Self {
        Self { weights: Some(weights), ..self }
    }

    fn validate(self) -> Result<()> {
        let (rows, offsets) = (self.x.len(), self.offsets);
        check_length("y", self.y.len(), "x", rows)?;
        check_length("weights", self.weights.map_or(rows, <[f64]>::len), "x", rows)?;
        if offsets.first() == Some(&0) && offsets.last() == Some(&rows) && offsets.is_sorted() {
            return Ok(());
        }
        Err(Error::argument(format!(
            "the offsets do not ascend from 0 to {rows}; give each group's first row, and then the number of rows"
        )))
    }
}

impl Smoother {
    /// Fits each group on its own, in parallel. One group's error costs no other.
    ///
    /// ```
    /// use bandwise::{Groups, Smoother};
    ///
    /// let (x, y) = ([0.0, 1.0, 2.0, 5.0], [1.0, 3.0, 5.0, 9.0]);
    /// let fits = Smoother::new().fit_groups(Groups::new(&x, &y, &[0, 3, 4]))?;
    /// assert_eq!(fits[0].as_ref().map(|fit| fit.n()), Ok(3));
    /// assert!(fits[1].is_err(), "one row makes no curve");
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As a whole, if the options do not go together, the lengths differ, or the offsets do not
    /// ascend from 0 to the number of rows. For a group, as for [`fit`](Self::fit), with rows counted
    /// from the group's first.
    pub fn fit_groups(&self, groups: Groups<'_>) -> Result<Vec<Result<Smooth>>> {
        self.map_groups(groups, |fit| fit)
    }

    /// Like [`fit_groups`](Self::fit_groups), but keeps only what `keep` makes of each fit, such as
    /// [`Smooth::fitted`]. That work is done in parallel too.
    ///
    /// ```
    /// use bandwise::{Groups, Smoother};
    ///
    /// let x = [0.0, 1.0, 2.0, 0.0, 1.0, 2.0];
    /// let y = [1.0, 2.0, 3.0, 10.0, 20.0, 30.0];
    /// let groups = Groups::new(&x, &y, &[0, 3, 6]);
    /// let middles = Smoother::new().map_groups(groups, |fit| fit.fitted()[1].round())?;
    /// assert_eq!(middles, [Ok(2.0), Ok(20.0)]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`fit_groups`](Self::fit_groups).
    pub fn map_groups<T: Send>(
        &self,
        groups: Groups<'_>,
        keep: impl Fn(Smooth) -> T + Sync,
    ) -> Result<Vec<Result<T>>> {
        Plan::check(self.clone())?;
        groups.validate()?;
        let subjects = self.subjects.as_ref();
        subjects.map_or(Ok(()), |it| check_length("subject", it.len(), "x", groups.x.len()))?;
        Ok(parallel::map_groups(groups.offsets, ROWS_PER_TASK, |rows, workspace: &Workspace| {
            let weights = groups.weights.map(|weights| &weights[rows.clone()]);
            let subjects = subjects.map(|it| Subjects::of(rows.clone().map(|row| it.of_row(row))));
            let columns = Columns { x: &groups.x[rows.clone()], y: &groups.y[rows], weights };
            Self { subjects, ..self.clone() }.fit_in(columns, workspace).map(&keep)
        }))
    }
}
