//! A bandwidth as callers give it.

use super::{Method, Selection, Selector};
use crate::engine::{Varying, Width};
use crate::error::{Error, Result, positive};

/// A bandwidth that is, at each position, the distance to its k-th nearest row.
///
/// With [`Kernel::Tricube`](crate::Kernel::Tricube) this is loess.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Neighbors {
    /// This k.
    Count(usize),
    /// This share of the rows, rounded down.
    Fraction(f64),
    /// The k that minimises this selector's criterion, such as cv or aicc. Its `lower` and `upper`
    /// are counts.
    Selected(Selector),
}

/// A bandwidth, or the way to choose one.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Bandwidth {
    /// This one, in the units of x.
    Fixed(f64),
    /// The one that this selector chooses.
    Selected(Selector),
    /// The distance to a number of nearest neighbours.
    Neighbors(Neighbors),
    /// These, along x.
    Varying(Varying),
    /// This one, or where rows are few as wide as it takes to hold this share of them. Beyond the data
    /// the curve grows calm. It is what a selection of the default gives.
    Widening(Box<Bandwidth>, f64),
}

impl Bandwidth {
    pub(crate) fn selector(&self) -> Option<&Selector> {
        match self {
            Self::Selected(selector) | Self::Neighbors(Neighbors::Selected(selector)) => {
                Some(selector)
            }
            _ => None,
        }
    }

    pub(crate) fn widening(&self) -> Option<f64> {
        match *self {
            Self::Widening(_, share) => Some(share),
            Self::Varying(ref varying) => varying.widening,
            _ => None,
        }
    }

    /// Whether it was chosen for an adaptive density's local parabolas.
    pub(crate) fn is_curved(&self) -> bool {
        matches!(self, Self::Varying(it) if it.is_curved)
    }

    /// Refuses one that was chosen for a density, whose windows say nothing of a curve's.
    pub(crate) fn check_for_curve(&self) -> Result<()> {
        if self.is_curved() {
            return Err(Error::argument(
                "this bandwidth was chosen for a density, and says nothing of a curve; select anew, \
                 or make a Varying of its x and h",
            ));
        }
        Ok(())
    }

    pub(crate) fn ruler(&self) -> Ruler {
        if let Self::Neighbors(_) = self { Ruler::Neighbors } else { Ruler::Distance }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        if let Some(share) = self.widening().filter(|it| !(0.0..=1.0).contains(it)) {
            return Err(Error::argument(format!(
                "the share of rows in a window is {share}; give one from 0 to 1"
            )));
        }
        match *self {
            Self::Fixed(bandwidth) => positive("bandwidth", bandwidth).map(drop),
            Self::Neighbors(Neighbors::Count(0)) => {
                Err(Error::argument("k is 0; give at least 1 neighbour"))
            }
            Self::Neighbors(Neighbors::Fraction(share)) if !(share > 0.0 && share <= 1.0) => Err(
                Error::argument(format!("fraction is {share}; give a share above 0 and at most 1")),
            ),
            Self::Widening(ref least, _)
                if matches!(**least, Self::Fixed(_) | Self::Varying(_)) =>
            {
                least.validate()
            }
            Self::Widening(..) => {
                Err(Error::argument("only distances widen; give a number or a Varying"))
            }
            _ => Ok(()),
        }
    }

    /// The width among `rows` rows, unless it is to be selected.
    pub(crate) fn given(&self, rows: usize) -> Result<Option<Width>> {
        Ok(match *self {
            Self::Fixed(width) => Some(Width::Fixed(width)),
            Self::Varying(ref varying) => Some(Width::Varying(varying.clone())),
            Self::Widening(ref least, _) => least.given(rows)?,
            Self::Neighbors(Neighbors::Count(k)) if k > rows => {
                return Err(Error::insufficient(format!(
                    "k is {k}, but only {rows} rows are usable; lower k, or give a fraction"
                )));
            }
            Self::Neighbors(Neighbors::Count(k)) => Some(Width::Neighbors(k)),
            // The slack keeps 0.29 of 100 from being 28.
            Self::Neighbors(Neighbors::Fraction(share)) => {
                Some(Width::Neighbors(((share * rows as f64 * (1.0 + 1e-12)) as usize).max(1)))
            }
            Self::Selected(_) | Self::Neighbors(Neighbors::Selected(_)) => None,
        })
    }

    pub(crate) fn of(width: &Width) -> Self {
        match *width {
            Width::Fixed(width) => Self::Fixed(width),
            Width::Neighbors(k) => Neighbors::Count(k).into(),
            Width::Varying(ref varying) => varying.clone().into(),
        }
    }
}

impl From<Neighbors> for Bandwidth {
    fn from(neighbors: Neighbors) -> Self {
        Self::Neighbors(neighbors)
    }
}

impl From<Varying> for Bandwidth {
    fn from(varying: Varying) -> Self {
        Self::Varying(varying)
    }
}

impl From<f64> for Bandwidth {
    fn from(bandwidth: f64) -> Self {
        Self::Fixed(bandwidth)
    }
}

impl From<Method> for Bandwidth {
    fn from(method: Method) -> Self {
        Self::Selected(method.into())
    }
}

impl From<Selector> for Bandwidth {
    fn from(selector: Selector) -> Self {
        Self::Selected(selector)
    }
}

impl From<&Selection> for Bandwidth {
    fn from(selection: &Selection) -> Self {
        let least = Self::of(&selection.width());
        let share = selection.widening.filter(|_| least.widening() != selection.widening);
        share.into_iter().fold(least, |least, share| Self::Widening(Box::new(least), share))
    }
}

/// What a search varies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ruler {
    Distance,
    Neighbors,
}

impl Ruler {
    pub fn width(self, value: f64) -> Width {
        match self {
            Self::Distance => Width::Fixed(value),
            Self::Neighbors => Width::Neighbors(value as usize),
        }
    }
}
