//! Each selector with the options that it takes.

use std::f64::consts::TAU;

use super::cross_validation::{self, Criterion};
use super::problem::Problem;
use super::{auto, local, plug_in};
use crate::data::Points;
use crate::data::domain::{Circle, Domain};
use crate::density::mesh::Mesh;
use crate::density::source::Source;
use crate::density::values;
use crate::engine::{Varying, Width};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::search::selector::{self, Limits, Reader};
use crate::search::{Method, Selection, Selector, Status};

#[derive(Clone, Copy)]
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
    pub kernel: Kernel,
    pub domain: Domain,
    pub derivative: usize,
    /// What was subtracted from the values.
    pub origin: f64,
}

/// Where to cut a circle open: opposite the mean direction of these positions and weights, which does least harm.
pub(in crate::density) fn opened(circle: Domain, rows: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (start, length) = (circle.ends()[0], circle.length());
    let pull = |sum: [f64; 2], (x, w): (f64, f64)| {
        let (sine, cosine) = (TAU * (x - start) / length).sin_cos();
        [sum[0] - w * sine, sum[1] - w * cosine]
    };
    let [sine, cosine] = rows.fold([0.0; 2], pull);
    circle.fold(start + length * sine.atan2(cosine) / TAU)
}

/// The points of a circle that is cut open.
fn unrolled(points: &Points, circle: Domain) -> (Points, Domain) {
    let ([start, end], cut) =
        (circle.ends(), opened(circle, values::table(points).map(|it| (it.0, it.1))));
    let mut table: Vec<_> = values::table(points).collect();
    let before = points.x.partition_point(|&x| x < cut);
    if before == table.len() {
        return (points.clone(), Domain::Circle(Circle::between(start - (end - cut), cut)));
    }
    table[..before].iter_mut().for_each(|row| row.0 = end + (row.0 - start));
    table.rotate_left(before);
    (values::of_table(table, 0.0), Domain::Circle(Circle::between(cut, end + (cut - start))))
}

pub(in crate::density) fn select(
    source: &Source,
    selector: &Selector,
    setting: Setting,
) -> Result<Selection> {
    let (Setting { kernel, domain, derivative, .. }, size) = (setting, source.size);
    let cut = matches!(domain, Domain::Circle(..)).then(|| unrolled(source.points(), domain));
    let cut = cut.map(|(points, around)| (Source::of(points, size), around));
    let (line, around) = cut.as_ref().map_or((source, domain), |cut| (&cut.0, cut.1));
    let stretch = kernel.canonical_width() / Kernel::Gaussian.canonical_width();
    let (rule, method) = (selector.rule()?, selector.method);
    let single = on_the_line(line, (rule, method), setting, stretch)?;
    let (width, floor) =
        (single.bandwidth / stretch, single.detail("floor").unwrap_or(0.0) / stretch);
    // A parabola needs wider windows than a level does to pass over rounding and heaping.
    let finest = || (1.5 * floor).max(source.tied_share() * width);
    let room = (line.ends[0] - around.ends()[0]).min(around.ends()[1] - line.ends[1]);
    Ok(match rule {
        Rule::Adaptive => {
            let points = source.points();
            let mesh = Mesh::around(points, size, domain, width);
            let widths = local::widths(&mesh, width, finest());
            let knots: Vec<_> = mesh.x.into_iter().zip(widths).collect();
            let mut selection = Selection::new(Method::Adaptive, 2, width, Status::Ok)
                .with_width(&Width::Varying(Varying::of_knots(&knots).curved(true)), points);
            selection.note("single_bandwidth", width, 1);
            selection
        }
        Rule::Auto if derivative == 0 && room < OUT_OF_REACH * width => {
            let mesh = Mesh::around(line.points(), size, around, width);
            let nearest = local::nearest(&mesh, width, [floor, finest()]);
            let mut selection = Selection::new(Method::Adaptive, 0, stretch * nearest, Status::Ok);
            selection.note("single_bandwidth", single.bandwidth, 1);
            selection
        }
        _ => single,
    })
}

/// `stretch` is the kernel's bandwidth over that of a Gaussian which smooths as much.
fn on_the_line(
    source: &Source,
    (rule, method): (Rule, Method),
    setting: Setting,
    stretch: f64,
) -> Result<Selection> {
    let (Setting { derivative, origin, .. }, outline) = (setting, source.outline());
    let (spread, is_constant) = (outline.spread, source.ends[0] == source.ends[1]);
    if source.n < 2.0 || (is_constant && method != Method::Nrd0) {
        return Err(Error::insufficient(format!(
            "{method} needs at least 2 distinct values, and there is 1 among {} usable rows; give more data, or a bandwidth",
            source.n
        )));
    }
    let problem = |limits| Problem::new(source, spread, method, limits, stretch);
    Ok(match rule {
        Rule::Auto if derivative > 0 => {
            let problem = Problem { method: Method::SjDpi, ..problem(Limits::default()) };
            let mut selection = plug_in::for_derivative(&problem, derivative, 2);
            // That of the density itself allows for rounding.
            selection.bandwidth =
                selection.bandwidth.max(auto::select(source, outline, stretch).bandwidth);
            selection
        }
        rule if derivative > 0 => {
            let stages = if let Rule::Direct = rule { 2 } else { 0 };
            plug_in::for_derivative(&problem(Limits::default()), derivative, stages)
        }
        Rule::Auto | Rule::Adaptive => auto::select(source, outline, stretch),
        Rule::OfThumb { factor, divisor } => {
            let (scale, status) = match (is_constant, (source.ends[0] + origin).abs()) {
                (false, _) => (spread.scale(divisor), Status::Ok),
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
