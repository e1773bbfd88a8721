//! Selectors that fit local parabolas to the density's logarithm: adaptive, and auto within bounds.
//!
//! As for a curve, each rung of a ladder is compared with the one above it around each node.

use std::f64::consts::{PI, TAU};

use crate::data::domain::Domain;
use crate::density::mesh::{Local, Mesh};
use crate::density::sums::FLAT;
use crate::numeric::minimize::Landscape;
use crate::parallel;
use crate::search::ladder::{Average, changes, limit_growth, rungs};

/// The ratio between rungs, unless that would make more of them than this.
const STEP: (f64, f64) = (1.4, 48.0);
/// The ladder ends at the sample's one bandwidth over this.
const DEPTH: f64 = 5.0;
/// Two rungs are compared within this many of the wider one's bandwidths, plus this many of the one.
const STRETCH: [f64; 2] = [1.5, 5.0];
/// What a unit of influence costs: Akaike's 2, and a charge against the luck of so many comparisons.
const COST: f64 = 4.0;
const TEMPERATURE: f64 = 1.8;
/// A window needs this many rows, and a bandwidth of this many steps of the mesh.
const FEWEST_ROWS: f64 = 4.0;
const FEWEST_STEPS: f64 = 1.3;
/// A row counts as no less likely than this, in the logarithm of rows per bandwidth.
const LEAST_LOG: f64 = -30.0;
/// The most that the bandwidth grows per unit of x.
const STEEPEST: f64 = 0.5;
/// A test of evenness looks at this many waves.
const WAVES: u32 = 24;

/// A bandwidth for each node, of at least `floor`.
pub(super) fn widths(mesh: &Mesh, single: f64, floor: f64) -> Vec<f64> {
    let (x, last) = (&mesh.x, mesh.x.len() - 1);
    let narrowest = floor.max(single / DEPTH);
    let widest = ((x[last] - x[0]) / 2.0).max(narrowest);
    let step = STEP.0.max(((widest / narrowest).ln() / STEP.1).exp());
    let ladder: Vec<f64> = rungs(widest, step).take_while(|&it| it >= narrowest).collect();
    let fits = parallel::map(&ladder, |&width| mesh.locals(|_| width));
    let terms = |node: usize, local: &Local| {
        let (rows, log) = (mesh.weights[node], (local.log + single.ln()).max(LEAST_LOG));
        [2.0 * (local.log.exp() * mesh.lengths[node] - rows * log), COST * rows * local.influence]
    };
    let mut averages = vec![Average::new(0.0); x.len()];
    for (widths, pair) in ladder.windows(2).zip(fits.windows(2)) {
        let reach = STRETCH[0] * widths[0] + STRETCH[1] * single;
        let both = |at: usize| [1, 0].map(|rung| terms(at, &pair[rung][at]));
        for (node, change) in changes(x, both, reach).into_iter().enumerate() {
            let average = &mut averages[node];
            average.is_spent |=
                pair[1][node].rows < FEWEST_ROWS || widths[1] < FEWEST_STEPS * mesh.lengths[node];
            if !average.is_spent {
                average.add(change / TEMPERATURE, (widths[1] / widest).ln());
            }
        }
    }
    let mut knots: Vec<_> =
        x.iter().zip(averages).map(|(&x, it)| (x, widest * it.mean().exp())).collect();
    // A bandwidth that jumps would make the density jump. The second round crosses a circle's seam.
    let is_circle = matches!(mesh.domain, Domain::Circle(..));
    for _ in 0..=usize::from(is_circle) {
        limit_growth(&mut knots, |width, distance| width + STEEPEST * distance);
        if is_circle {
            let seam = knots[0].1.min(knots[last].1);
            (knots[0].1, knots[last].1) = (seam, seam);
        }
    }
    knots.into_iter().map(|knot| knot.1).collect()
}

/// The one bandwidth whose plain estimate is nearest to the adaptive one. Each has its floor.
pub(super) fn nearest(mesh: &Mesh, single: f64, [floor, finest]: [f64; 2]) -> f64 {
    let (widths, length) = (widths(mesh, single, finest), mesh.domain.length());
    if length.is_finite()
        && is_even(mesh)
        && widths.iter().all(|&it| it > length / f64::from(2 * WAVES))
    {
        return FLAT * length;
    }
    let target = mesh.locals(|node| widths[node]);
    let total = |density: &dyn Fn(usize) -> f64| -> f64 {
        mesh.lengths.iter().enumerate().map(|(node, length)| length * density(node)).sum()
    };
    let scale = mesh.weights.iter().sum::<f64>() / total(&|node| target[node].log.exp());
    let mut distance = Landscape::new(|log: f64| {
        let plain = mesh.locals(|_| single * log.exp());
        total(&|node| (single * (plain[node].plain - scale * target[node].log.exp())).powi(2)).ln()
    });
    let (mut log, top) = ((floor / single).max(DEPTH.recip()).ln(), (length / single).ln());
    while distance.value(log) < distance.best().1 + 1.0 && log < top.min(DEPTH) {
        log += STEP.0.ln();
    }
    distance.polish(0.01);
    single * distance.best().0.exp()
}

/// Whether no run of the domain's slowest waves earns its keep by Schwarz's criterion (Ledwina, 1994).
fn is_even(mesh: &Mesh) -> bool {
    let ([start, _], rows) = (mesh.domain.ends(), mesh.weights.iter().sum::<f64>());
    let (turn, phases): (f64, &[f64]) =
        if let Domain::Circle(..) = mesh.domain { (TAU, &[0.0, PI / 2.0]) } else { (PI, &[0.0]) };
    let mut gain = 0.0;
    (1..=WAVES).all(|wave| {
        let rate = f64::from(wave) * turn / mesh.domain.length();
        for phase in phases {
            let terms = mesh
                .x
                .iter()
                .zip(&mesh.weights)
                .map(|(x, w)| w * (rate * (x - start) + phase).cos());
            gain += 2.0 * terms.sum::<f64>().powi(2) / rows;
        }
        gain -= rows.ln() + 2.0 * (phases.len() - 1) as f64;
        gain < 0.0
    })
}
