//! A fit under the feature `serde`.

use super::{Side, Smooth, Smoother};
use crate::error::Result;
use crate::search::{Bandwidth, Selection};
use crate::stored::{Stored, stored_as_rows};

stored_as_rows!(Smooth);

impl Smooth {
    fn stored(&self) -> Stored<Smoother, Selection> {
        let mut options = (self.cycles.as_ref())
            .map_or_else(Smoother::new, |it| it.options.clone())
            .quantile(self.recipe.shape.quantile)
            .side(if self.recipe.shape.is_past { Side::Past } else { Side::Both })
            .bandwidth(Bandwidth::of(&self.recipe.width))
            .degree(self.degree())
            .derivative(self.derivative())
            .kernel(self.kernel())
            .family(self.family())
            .robust(self.robustness.as_ref().map_or(0, |it| it.rounds.count))
            .sparse(self.recipe.sparse)
            .noise(self.recipe.dependence);
        options.plain_rounds = self.robustness.as_ref().is_some_and(|it| it.rounds.are_plain);
        (options.findings, options.patterns) = (self.findings(), self.patterns().to_vec());
        Stored::new(
            options,
            self.selection.clone(),
            vec![self.x(), self.responses()],
            self.weights(),
        )
    }

    fn opened(stored: Stored<Smoother, Selection>) -> Result<Self> {
        let columns = stored.columns(2)?;
        let mut fit = stored.options.fit_weighted(columns[0], columns[1], &stored.weights)?;
        fit.selection = stored.selection;
        Ok(fit)
    }
}
