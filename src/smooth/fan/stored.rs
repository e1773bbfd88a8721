//! Stored quantiles are their options, their rows, and what the fits behind them found.

use serde::{Deserialize, Serialize};

use super::Quantiles;
use crate::data::Columns;
use crate::error::Result;
use crate::search::Selection;
use crate::smooth::Smoother;
use crate::smooth::settled::Settled;
use crate::stored::{Stored, stored_as_rows};

#[derive(Serialize, Deserialize)]
pub(crate) struct Found([Settled; 4]);

#[derive(Serialize, Deserialize)]
struct Options {
    levels: Vec<f64>,
    found: Found,
    asked: Smoother,
}

stored_as_rows!(Quantiles);

impl Quantiles {
    pub(crate) fn found(&self) -> Found {
        let fits =
            [Some(&self.centre), Some(&self.scale), self.heaps[0].as_ref(), self.heaps[1].as_ref()];
        Found(fits.map(|it| it.map(|it| it.settled.clone()).unwrap_or_default()))
    }

    /// x, y and the weights.
    pub(crate) fn columns(&self) -> [Vec<f64>; 3] {
        let [y, weights] = self.given.0.clone();
        [self.centre.x(), y, weights]
    }

    pub(crate) fn reopened(
        options: Smoother,
        levels: &[f64],
        columns: Columns<'_>,
        found: Found,
    ) -> Result<Self> {
        found.0.iter().try_for_each(|it| crate::smooth::stored::check(it, &Smoother::new()))?;
        Self::new(options, levels, columns, found.0)
    }

    fn stored(&self) -> Stored<Options, Selection> {
        let options = Options {
            levels: self.levels.clone(),
            found: self.found(),
            asked: self.options.clone(),
        };
        let [x, y, weights] = self.columns();
        Stored::new(options, self.centre.selection.clone(), vec![x, y], weights)
    }

    fn opened(stored: Stored<Options, Selection>) -> Result<Self> {
        stored.columns(2)?;
        let Stored {
            options: Options { levels, found, asked }, selection, columns, weights, ..
        } = stored;
        let columns = Columns { x: &columns[0], y: &columns[1], weights: Some(&weights) };
        let mut fan = Self::reopened(asked, &levels, columns, found)?;
        fan.centre.selection = selection;
        Ok(fan)
    }
}
