//! A scan's fits at one bandwidth, as columns.

use super::{Fitter, Widths};

/// The fit at each point.
#[derive(Default)]
pub(crate) struct Lines {
    pub levels: Vec<f64>,
    /// (S⁻¹)₀₀.
    pub leverages: Vec<f64>,
    /// How many points each window holds. It is empty if they were not counted.
    pub counts: Vec<f64>,
}

impl Lines {
    pub(super) fn resize(&mut self, len: usize) {
        for column in [&mut self.levels, &mut self.leverages, &mut self.counts] {
            column.resize(len, 0.0);
        }
    }

    /// The engine's own fits at all of its points.
    pub fn fit(&mut self, fitter: &Fitter<'_>, width: f64) {
        let widths = Widths::Fixed(width);
        let fits = fitter.collect(widths.own(fitter.points()), |_, it| (it.level, it.leverage));
        ((self.levels, self.leverages), self.counts) = (fits.into_iter().unzip(), Vec::new());
    }

    /// The same at some of them, which ascend. The others stay as they are.
    pub fn refit(&mut self, fitter: &Fitter<'_>, some: &[usize], widths: &Widths) {
        let pick = |column: &[f64]| some.iter().map(|&it| column[it]).collect::<Vec<_>>();
        let (at, weights) = (pick(&fitter.points().x), pick(fitter.points().row_weights()));
        let fits = fitter.collect(widths.targets(&at, &weights), |_, it| (it.level, it.leverage));
        for (&point, fit) in some.iter().zip(fits) {
            (self.levels[point], self.leverages[point]) = fit;
        }
    }
}
