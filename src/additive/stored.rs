//! A stored additive fit is its terms and its rows. Nothing is fitted when it is opened.

use serde::{Deserialize, Serialize};

use super::fit::Additive;
use super::term::{Found, Term};
use crate::data::family::Family;
use crate::error::{Error, Result};
use crate::stored::{Stored, stored_as_rows};

#[derive(Serialize, Deserialize)]
pub(crate) struct Kept {
    family: Family,
    found: Found,
}

stored_as_rows!(Additive);

impl Additive {
    pub(crate) fn kept(&self) -> Kept {
        Kept { family: self.family, found: self.found.clone() }
    }

    /// The last column is y.
    pub(crate) fn reopened(
        Kept { family, found }: Kept,
        mut columns: Vec<Vec<f64>>,
        weights: Option<Vec<f64>>,
    ) -> Result<Self> {
        let (y, count) = (columns.pop().unwrap_or_default(), found.terms.len());
        if columns.len() != count
            || !found.terms.iter().all(Term::is_sound)
            || found.repeats.iter().flatten().any(|&it| it >= count)
        {
            return Err(Error::data("the stored terms are damaged; store the fit again"));
        }
        let fit =
            Self { family, found, columns, y, weights, n: 0, uncertainty: Default::default() };
        Ok(Self { n: fit.rows()?.len(), ..fit })
    }

    fn stored(&self) -> Stored<Kept, ()> {
        let columns = self.columns.iter().chain([&self.y]).cloned().collect();
        Stored::new(self.kept(), None, columns, self.weights.clone().unwrap_or_default())
    }

    fn opened(Stored { options, columns, weights, .. }: Stored<Kept, ()>) -> Result<Self> {
        Self::reopened(options, columns, Some(weights).filter(|it| !it.is_empty()))
    }
}
