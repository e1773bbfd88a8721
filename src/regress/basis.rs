//! The terms of a local polynomial in several variables.

use super::table::Table;
use crate::declare::named_enum;
use crate::error::{Error, Result};

/// A window's work grows with the square of its terms.
const MAX_TERMS: usize = 256;
/// A column's next polynomial needs this much variance, in squared bandwidths, or it is dropped.
pub(super) const LEAST_VARIANCE: f64 = 1e-12;
/// A term needs this much of its square left after the earlier ones, or it is dropped.
pub(super) const RANK_TOLERANCE: f64 = 1e-11;
/// It also needs this much of all that cancelled on the way, or what is left has few digits.
pub(super) const CANCELLED: f64 = 1e-12;

named_enum! {
    /// Which monomials a local polynomial has. None exceeds a column's own degree.
    Basis, "basis" {
        /// Those whose total degree is at most the highest of the degrees.
        Glp = "glp",
        /// Those in one variable.
        Additive = "additive",
        /// All of them.
        Tensor = "tensor",
    }
}

/// How to make a term from earlier ones.
#[derive(Clone, Copy, Debug)]
pub(super) enum Term {
    Constant,
    /// The column's next orthogonal polynomial, after those of these two terms.
    Next {
        column: usize,
        last: usize,
        before: usize,
    },
    Product(usize, usize),
}

impl Basis {
    /// Counts the terms without listing them.
    fn size(self, degrees: &[usize]) -> f64 {
        match self {
            Self::Additive => (1 + degrees.iter().sum::<usize>()) as f64,
            Self::Tensor => degrees.iter().map(|&degree| (degree + 1) as f64).product(),
            Self::Glp => {
                let mut by_total = vec![0.0; degrees.iter().max().map_or(1, |most| most + 1)];
                by_total[0] = 1.0;
                for &degree in degrees {
                    by_total = (0..by_total.len())
                        .map(|total| by_total[total.saturating_sub(degree)..=total].iter().sum())
                        .collect();
                }
                by_total.iter().sum()
            }
        }
    }

    /// The terms for a degree in each continuous column, by ascending total degree.
    pub(super) fn terms(self, table: &Table, degrees: &[usize]) -> Result<Vec<Term>> {
        let (size, rows) = (self.size(degrees), table.len());
        let remedy = "lower the degrees, use the additive basis, or drop a column";
        let described = format!("the {self} basis with degrees {degrees:?} has {size} terms");
        if size > MAX_TERMS as f64 {
            return Err(Error::argument(format!(
                "{described}, and the limit is {MAX_TERMS}; {remedy}"
            )));
        }
        if size > rows as f64 {
            return Err(Error::insufficient(format!(
                "{described}, and there are only {rows} usable rows; {remedy}"
            )));
        }
        let (columns, highest) =
            (table.continuous().collect::<Vec<_>>(), degrees.iter().copied().max().unwrap_or(0));
        let (mut powers, mut terms) = (vec![vec![0; degrees.len()]], vec![Term::Constant]);
        let mut parent = 0;
        while parent < powers.len() {
            // Raising only the last variable in use, or a later one, reaches each monomial once.
            for variable in
                powers[parent].iter().rposition(|&power| power > 0).unwrap_or(0)..degrees.len()
            {
                let mut own = powers[parent].clone();
                own[variable] += 1;
                let (power, total) = (own[variable], own.iter().sum::<usize>());
                if power > degrees[variable]
                    || (self == Self::Glp && total > highest)
                    || (self == Self::Additive && total > power)
                {
                    continue;
                }
                // The term with this power of the variable, and with the other variables or without.
                let find = |power: usize, with_others: bool| {
                    let wanted = |index: usize| {
                        if index == variable {
                            power
                        } else {
                            own[index] * usize::from(with_others)
                        }
                    };
                    powers
                        .iter()
                        .position(|other| other.iter().copied().eq((0..own.len()).map(wanted)))
                        .unwrap_or(0)
                };
                terms.push(if total == power {
                    Term::Next {
                        column: columns[variable],
                        last: parent,
                        before: find(power.saturating_sub(2), false),
                    }
                } else {
                    Term::Product(find(0, true), find(power, false))
                });
                powers.push(own);
            }
            parent += 1;
        }
        Ok(terms)
    }
}
