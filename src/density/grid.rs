//! Positions at which a density shows all of its shape.

use super::source::Source;
use crate::data::domain::Domain;
use crate::kernel::Kernel;
use crate::numeric::{linspace, spread_indices};
use crate::parallel::checked;

/// A smaller grid is not meant to resolve anything.
pub(super) const FEWEST_TO_RESOLVE: usize = 64;
/// A fine grid's steps in one bandwidth.
const FINE_STEPS: f64 = 8.0;

pub(super) fn positions(
    source: &Source,
    kernel: Kernel,
    width: f64,
    domain: Domain,
    count: usize,
) -> Vec<f64> {
    let (width, [lower, upper]) = (width.min(1e298), domain.ends());
    let is_gaussian = kernel == Kernel::Gaussian;
    let around =
        |x: &[f64], margin: f64| ((x[0] - margin).max(lower), (x[x.len() - 1] + margin).min(upper));
    let (start, end) = match domain {
        Domain::Circle(..) => (lower, upper),
        _ => around(&source.ends, if is_gaussian { 3.0 * width } else { width }),
    };
    let deviation = width * kernel.variance().sqrt();
    if (end - start) / count as f64 <= deviation || count < FEWEST_TO_RESOLVE {
        return linspace(start, end, count);
    }

    let x = &source.points().x;
    // Lines across the gaps must carry no area, so islands end where the density has died away.
    let margin = if is_gaussian { 7.0 * width } else { 1.001 * width };
    let islands: Vec<(f64, f64)> =
        x.chunk_by(|a, b| b - a <= 2.0 * margin).take(count).map(|x| around(x, margin)).collect();
    let total: f64 = islands.iter().map(|(start, end)| end - start).sum();
    let is_line = !matches!(domain, Domain::Circle(..));
    if is_line
        && total > 0.0
        && 4 * islands.len() <= count
        && total / count as f64 <= 2.0 * deviation
    {
        let (spare, mut covered, mut grid) =
            ((count - 2 * islands.len()) as f64, 0.0, Vec::with_capacity(count));
        for (index, (start, end)) in islands.into_iter().enumerate() {
            covered += end - start;
            grid.extend(linspace(
                start,
                end,
                2 * (index + 1) + (spare * covered / total).round() as usize - grid.len(),
            ));
        }
        return grid;
    }

    // The tails are too many to show one by one, so half of the positions follow the data.
    let mut grid: Vec<f64> = spread_indices(x.len(), count / 2).map(|point| x[point]).collect();
    grid.extend(linspace(start, end, count - grid.len()));
    grid.sort_by(f64::total_cmp);
    grid
}

/// Small steps wherever there is a value nearby, and the ends of the domain.
pub(super) fn fine(x: &[f64], kernel: Kernel, width: f64, domain: Domain) -> Vec<f64> {
    let [lower, upper] = domain.ends();
    let margin = width * if kernel == Kernel::Gaussian { 3.0 } else { 1.0 };
    let mut grid: Vec<f64> = domain.ends().into_iter().filter(|end| end.is_finite()).collect();
    for island in checked(x.chunk_by(|a, b| b - a <= 2.0 * margin)) {
        let (start, end) = (island[0] - margin, island[island.len() - 1] + margin);
        let steps = linspace(start, end, (FINE_STEPS * (end - start) / width) as usize + 2);
        let is_circle = matches!(domain, Domain::Circle(..));
        grid.extend(
            checked(steps)
                .map(|at| if is_circle { domain.fold(at) } else { at.clamp(lower, upper) }),
        );
    }
    grid.sort_by(f64::total_cmp);
    grid.dedup();
    grid
}
