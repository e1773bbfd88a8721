//! Where a density lives, and the scale on which it is smoothed.

use super::map::{Map, Transform};
use crate::data::domain::{Circle, Domain, UNBOUNDED};
use crate::error::{Error, Result, positive};

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
pub(crate) struct Support {
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<[crate::stored::Float; 2]>"))]
    pub bounds: [f64; 2],
    pub transform: Transform,
    pub period: Option<f64>,
    /// Where the caller's 0 is among the values.
    pub zero: f64,
}

impl Default for Support {
    fn default() -> Self {
        Self { bounds: UNBOUNDED, transform: Transform::Identity, period: None, zero: 0.0 }
    }
}

impl Support {
    /// Refuses the first value that is outside the bounds.
    pub(super) fn check(self, name: &str, x: &[f64]) -> Result<()> {
        let bounds = Domain::of(self.bounds).unwrap_or(Domain::Line);
        bounds.check(name, x, "that is outside the bounds, so widen them or drop the row")
    }

    /// The map from x, if any, and the domain that it maps onto.
    pub(super) fn resolve(self) -> Result<(Option<Map>, Domain)> {
        let Self { bounds: bounds @ [lower, upper], transform, period, zero } = self;
        let domain = Domain::of(bounds).ok_or_else(|| {
            Error::argument("the lower of the bounds is not below the upper; give (lower, upper)")
        })?;
        match (transform, period, domain) {
            (Transform::Identity, None, _) => Ok((None, domain)),
            (Transform::Identity, Some(period), _) => {
                let start = match domain {
                    _ if positive("period", period).is_err() || bounds == UNBOUNDED => zero,
                    Domain::Between(..) if (domain.length() / period - 1.0).abs() < 1e-9 => lower,
                    _ => {
                        return Err(Error::argument(
                            "a circle has no bounds; leave them out, or give the ends of one turn",
                        ));
                    }
                };
                let circle =
                    Domain::Circle(Circle::between(start, start + positive("period", period)?));
                Ok((Some(Map::Wind(circle)), circle))
            }
            (_, Some(_), _) => Err(Error::argument(format!(
                "a circle has no {transform} scale; leave out transform or period, or for one variable use \
                 bandwidth=\"adaptive\""
            ))),
            (Transform::Log, ..) => {
                let log = Map::Log(zero);
                let domain = Domain::of(bounds.map(|end| log.forward(end))).ok_or_else(|| {
                    Error::argument("the log scale is for positive values; raise the upper bound")
                })?;
                Ok((Some(log), domain))
            }
            (_, _, Domain::Line) => Ok((Some(Map::Logit(zero, zero + 1.0)), Domain::Line)),
            (_, _, Domain::Between(..)) => Ok((Some(Map::Logit(lower, upper)), Domain::Line)),
            _ => Err(Error::argument("logit needs both bounds; give the other, or use log")),
        }
    }

    /// The values on the scale of `map`. Those of rows that `take_part` must have a place on it.
    pub(super) fn place(
        self,
        name: &str,
        map: &Map,
        x: &[f64],
        takes_part: impl Fn(usize) -> bool,
    ) -> Result<Vec<f64>> {
        let mut placed: Vec<f64> = x.iter().map(|&x| map.forward(x)).collect();
        for (row, value) in placed.iter_mut().enumerate().filter(|it| it.1.is_infinite()) {
            if takes_part(row) {
                let (transform, value) = (self.transform, x[row] - self.zero);
                let range = if transform == Transform::Log {
                    "above 0"
                } else {
                    "strictly inside the bounds"
                };
                return Err(Error::data(format!(
                    "{name} is {value:?} at row {row}, and {transform} needs values {range}; drop the \
                     row, or use bounds instead, for one variable with bandwidth=\"adaptive\""
                )));
            }
            *value = f64::NAN;
        }
        // A turn's end is its start.
        if let Map::Wind(circle) = map {
            let [start, end] = circle.ends();
            placed.iter_mut().filter(|value| **value == end).for_each(|value| *value = start);
        }
        Ok(placed)
    }
}
