//! Each selector with the options that it takes.

use std::f64::consts::TAU;

use super::cross_validation::{self, Criterion};
use super::problem::Problem;
use super::{auto, local, plug_in};
use crate::data::Points;
use crate::data::domain::Domain;
use crate::data::spread::Spread;
use crate::density::mesh::Mesh;
use crate::density::values;
use crate::engine::{Varying, Width};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::search::selector::{self, Limits, Reader};
use crate::search::{Method, Selection, Selector, Status};

pub(crate) enum Rule {
    Auto,
    Adaptive,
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
            Method::Adaptive => Self::Adaptive,
            Method::Nrd0 => Self::OfThumb { factor: 0.9, divisor: 1.34 },
            Method::Nrd => Self::OfThumb { factor: 1.06, divisor: 1.34 },
            Method::Normal => Self::OfThumb { factor: (4.0_f64 / 3.0).powf(0.2), divisor: 1.349 },
            Method::Ucv => Self::CrossValidation(Criterion::Unbiased, options.limits()),
            Method::Bcv => Self::CrossValidation(Criterion::Biased, options.limits()),
            Method::SjDpi | Method::Dpi => Self::Direct,
            Method::Sj => Self::Solved(options.limits()),
            Method::Isj => Self::Improved(options.limits()),
            _ => return None,
        })
    }
}

/// A bound this many bandwidths from the nearest value has no effect.
const OUT_OF_REACH: f64 = 4.0;

/// What a bandwidth is chosen for.
#[derive(Clone, Copy)]
pub(in crate::density) struct Setting {
    /// The effective number of rows.
    pub size: f64,
    pub kernel: Kernel,
    pub domain: Domain,
    pub derivative: usize,
    /// What was subtracted from the values.
    pub origin: f64,
}

/// The points of a circle, cut opposite their mean direction, where that does least harm.
fn unrolled(points: &Points, circle: Domain) -> (Points, Domain) {
    let ([start, end], length) = (circle.ends(), circle.length());
    let pull = |sum: [f64; 2], (x, w, _): (f64, f64, f64)| {
        let (sine, cosine) = (TAU * (x - start) / length).sin_cos();
        [sum[0] - w * sine, sum[1] - w * cosine]
    };
    let [sine, cosine] = values::table(points).fold([0.0; 2], pull);
    let cut = circle.fold(start + length * sine.atan2(cosine) / TAU);
    let mut table: Vec<_> = values::table(points).collect();
    let before = points.x.partition_point(|&x| x < cut);
    if before == table.len() {
        return (points.clone(), Domain::Circle(start - (end - cut), cut));
    }
    table[..before].iter_mut().for_each(|row| row.0 = end + (row.0 - start));
    table.rotate_left(before);
    (values::of_table(table, 0.0), Domain::Circle(cut, end + (cut - start)))
}

pub(in crate::density) fn select(
    points: &Points,
    selector: &Selector,
    setting: Setting,
) -> Result<Selection> {
    let Setting { size, kernel, domain, derivative, .. } = setting;
    let cut = matches!(domain, Domain::Circle(..)).then(|| unrolled(points, domain));
    let (line, around) = cut.as_ref().map_or((points, domain), |cut| (&cut.0, cut.1));
    let single = on_the_line(line, selector, setting)?;
    let stretch = kernel.canonical_width() / Kernel::Gaussian.canonical_width();
    let (width, floor) =
        (single.bandwidth / stretch, single.detail("floor").unwrap_or(0.0) / stretch);
    // A parabola needs wider windows than a level does to pass over rounding and heaping.
    let finest = (1.5 * floor).max((1.0 - points.len() as f64 / points.n) * width);
    let room = (line.x[0] - around.ends()[0]).min(around.ends()[1] - line.x[line.len() - 1]);
    Ok(match selector.rule()? {
        Rule::Adaptive => {
            let mesh = Mesh::around(points, size, domain, width);
            let widths = local::widths(&mesh, width, finest);
            let knots: Vec<_> = mesh.x.into_iter().zip(widths).collect();
            let mut selection = Selection::new(Method::Adaptive, 2, width, Status::Ok)
                .with_width(&Width::Varying(Varying::of_knots(&knots).curved(true)), points);
            selection.note("single_bandwidth", width, 1);
            selection
        }
        Rule::Auto if derivative == 0 && room < OUT_OF_REACH * width => {
            let mesh = Mesh::around(line, size, around, width);
            let nearest = local::nearest(&mesh, width, [floor, finest]);
            let mut selection = Selection::new(Method::Adaptive, 0, stretch * nearest, Status::Ok);
            selection.note("single_bandwidth", single.bandwidth, 1);
            selection
        }
        _ => single,
    })
}

fn on_the_line(points: &Points, selector: &Selector, setting: Setting) -> Result<Selection> {
    let Setting { size, kernel, derivative, origin, .. } = setting;
    let (method, spread) = (selector.method, Spread::with_size(points, size));
    let stretch = kernel.canonical_width() / Kernel::Gaussian.canonical_width();
    if points.n < 2.0 || (points.len() < 2 && method != Method::Nrd0) {
        return Err(Error::insufficient(format!(
            "{method} needs at least 2 distinct values, and there is 1 among {} usable rows; give more data, or a bandwidth",
            points.n
        )));
    }
    let problem = |limits| Problem::new(points, spread, method, limits, stretch);
    Ok(match selector.rule()? {
        Rule::Auto if derivative > 0 => {
            let problem = Problem { method: Method::SjDpi, ..problem(Limits::default()) };
            let mut selection = plug_in::for_derivative(&problem, derivative, 2);
            // That of the density itself allows for rounding.
            selection.bandwidth =
                selection.bandwidth.max(auto::select(points, spread, stretch).bandwidth);
            selection
        }
        rule if derivative > 0 => {
            let stages = if let Rule::Direct = rule { 2 } else { 0 };
            plug_in::for_derivative(&problem(Limits::default()), derivative, stages)
        }
        Rule::Auto | Rule::Adaptive => auto::select(points, spread, stretch),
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
