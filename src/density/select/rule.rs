//! Each selector with the options that it takes.

use super::cross_validation::{self, Criterion};
use super::problem::Problem;
use super::{auto, plug_in};
use crate::data::Points;
use crate::data::spread::Spread;
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::search::selector::{self, Limits, Reader};
use crate::search::{Method, Selection, Selector, Status};

pub(crate) enum Rule {
    Auto,
    /// `factor` × min(s, IQR/`divisor`) × n^(−1/5).
    OfThumb {
        factor: f64,
        divisor: f64,
    },
    CrossValidation(Criterion, Limits),
    Direct,
    Solved(Limits),
    Improved(Limits),
}

impl selector::Rule for Rule {
    const PURPOSE: &str = "a density of one variable";

    fn read(method: Method, options: &mut Reader<'_>) -> Option<Self> {
        Some(match method {
            Method::Auto => Self::Auto,
            Method::Nrd0 => Self::OfThumb { factor: 0.9, divisor: 1.34 },
            Method::Nrd => Self::OfThumb { factor: 1.06, divisor: 1.34 },
            Method::Normal => Self::OfThumb { factor: (4.0_f64 / 3.0).powf(0.2), divisor: 1.349 },
            Method::Ucv => Self::CrossValidation(Criterion::Unbiased, options.limits()),
            Method::Bcv => Self::CrossValidation(Criterion::Biased, options.limits()),
            Method::SjDpi => Self::Direct,
            Method::Sj => Self::Solved(options.limits()),
            Method::Isj => Self::Improved(options.limits()),
            _ => return None,
        })
    }
}

/// `origin` is what was subtracted from the values.
pub(crate) fn select(
    points: &Points,
    selector: &Selector,
    kernel: Kernel,
    origin: f64,
) -> Result<Selection> {
    let (method, spread) = (selector.method, Spread::of(points));
    let stretch = kernel.canonical_width() / Kernel::Gaussian.canonical_width();
    if points.n < 2.0 || (points.len() < 2 && method != Method::Nrd0) {
        return Err(Error::insufficient(format!(
            "{method} needs at least 2 distinct values, and there is 1 among {} usable rows; give more data, or a bandwidth",
            points.n
        )));
    }
    let problem = |limits| Problem::new(points, spread, method, limits, stretch);
    Ok(match selector.rule()? {
        Rule::Auto => auto::select(points, spread, stretch),
        Rule::OfThumb { factor, divisor } => {
            let (scale, status) = match (points.len(), (points.x[0] + origin).abs()) {
                (2.., _) => (spread.scale(divisor), Status::Ok),
                (_, size) => (if size > 0.0 { size } else { 1.0 }, Status::Degenerate),
            };
            Selection::new(method, 0, stretch * factor * scale * spread.n.powf(-0.2), status)
        }
        Rule::CrossValidation(criterion, limits) => {
            cross_validation::select(&problem(limits), criterion)
        }
        Rule::Direct => plug_in::direct(&problem(Limits::default())),
        Rule::Solved(limits) => plug_in::solved(&problem(limits)),
        Rule::Improved(limits) => plug_in::improved(&problem(limits)),
    })
}
