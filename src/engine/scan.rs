//! Local lines through a small sample at many bandwidths, from sums that all of them share.
//!
//! A window's moments are the difference of two running sums, which costs digits. That is no harm
//! to a scan, which needs six. Windows that would keep fewer, and sparse ones, go to the engine.

use super::lattice::Lattice;
use super::prefixes::Prefixes;
use super::widen::MAX_LEVERAGE;
use super::{Fitter, Lines, Model, Widths, Workspace};
use crate::data::Points;
use crate::numeric::simd;

/// From this many points on there are summaries, and the sums would not stay in the cache.
const MOST_POINTS: usize = 4096;

pub(crate) struct Scan<'a>(Sums<'a>);

enum Sums<'a> {
    Even(Lattice),
    Any(Box<Prefixes<'a>>),
}

impl<'a> Scan<'a> {
    /// Its errors do not show beside noise with this variance, in the units of a sample's points.
    pub const LEAST_VARIANCE: f64 = 1e-8;

    /// If such sums serve this model.
    pub fn new(points: &'a Points, model: Model, workspace: &'a Workspace) -> Option<Self> {
        let any = || Sums::Any(Box::new(Prefixes::new(points, workspace)));
        let sums = || Lattice::of(points).map_or_else(any, Sums::Even);
        serves(points, model).then(sums).map(Self)
    }

    /// Whether the points are an even grid with none missing.
    pub fn is_even(&self) -> bool {
        matches!(&self.0, Sums::Even(it) if it.is_full())
    }

    /// What `fitter` gives at this bandwidth.
    pub fn fit(&mut self, fitter: &Fitter<'_>, width: f64, lines: &mut Lines) {
        match &mut self.0 {
            Sums::Even(sums) => sums.fit::<false>(width, lines),
            Sums::Any(sums) => sums.fit(width, lines),
        }
        let weights = fitter.points().row_weights();
        lines.resize(weights.len());
        let sound = || lines.leverages.iter().zip(weights).map(|(it, w)| it * w < MAX_LEVERAGE);
        if !simd::widely(
            #[inline(always)]
            || sound().fold(true, |all, it| all & it),
        ) {
            let doubtful: Vec<usize> =
                (0..).zip(sound()).filter(|it| !it.1).map(|it| it.0).collect();
            lines.refit(fitter, &doubtful, &Widths::Fixed(width));
        }
    }
}

/// The same for the line through the points before each one, if they lie on a grid.
pub(crate) struct Forecasts(Lattice);

impl Forecasts {
    pub fn new(points: &Points, model: Model) -> Option<Self> {
        serves(points, model).then(|| Lattice::of(points)).flatten().map(Self)
    }

    /// A leverage is NaN where they determine no line.
    pub fn at(&self, width: f64) -> Lines {
        let mut lines = Lines::default();
        self.0.fit::<true>(width, &mut lines);
        lines
    }
}

fn serves(points: &Points, model: Model) -> bool {
    points.len() < MOST_POINTS && model == Model::LINE
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::engine::Extra;

    /// The largest error of a level, or relative error of a leverage, over a ladder of bandwidths.
    fn error(points: &Points, is_even: bool) -> f64 {
        let workspace = Workspace::default();
        let mut scan = Scan::new(points, Model::LINE, &workspace).unwrap();
        assert_eq!(matches!(scan.0, Sums::Even(_)), is_even);
        let fitter = Fitter::new(points, Model::LINE, Extra::None, &workspace);
        let (mut quick, mut exact, mut worst) = (Lines::default(), Lines::default(), 0.0_f64);
        for step in -5..19 {
            let width = 1.001 * points.range() / 1.55_f64.powi(step);
            scan.fit(&fitter, width, &mut quick);
            exact.fit(&fitter, width);
            for (point, &x) in points.x.iter().enumerate() {
                let errors = [
                    quick.levels[point] - exact.levels[point],
                    quick.leverages[point] / exact.leverages[point] - 1.0,
                ];
                assert!(!(errors[0] + errors[1]).is_nan());
                worst = worst.max(errors[0].abs()).max(errors[1].abs());
                assert_eq!(quick.counts[point] as usize, fitter.engine.within(x, width).len());
            }
        }
        worst
    }

    #[test]
    fn shared_sums_give_the_engines_fits() {
        let shapes: [fn(f64) -> f64; 5] = [
            |u| u,
            |u| (40.0 * u).floor(),
            |u| 1e9 + (8.0 * u).exp(),
            |u| (3.1 * (u - 0.5)).tan(),
            |u| (5.0 * u).floor() + 1e-6 * u,
        ];
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for (shape, rows) in shapes.into_iter().flat_map(|it| [(it, 9), (it, 100), (it, 1500)]) {
            let mut column = |low: f64| (0..rows).map(|_| random.random_range(low..1.0)).collect();
            let (u, y, w): (Vec<f64>, _, _) = (column(0.0), column(-1.0), column(0.1));
            let mut x: Vec<f64> = u.into_iter().map(shape).collect();
            x.sort_by(f64::total_cmp);
            assert!(error(&Points::new(x, y, Some(w)), false) < 1e-5);
        }
    }

    #[test]
    fn points_that_share_their_x_get_the_bits_that_they_would_alone() {
        let (mut random, common) = (rand_pcg::Pcg64::seed_from_u64(4), Workspace::default());
        let mut x: Vec<f64> = (0..701).map(|_| random.random_range(0.0..9.0_f64).exp()).collect();
        x.sort_by(f64::total_cmp);
        for round in 0..9 {
            let y = x.iter().map(|_| random.random_range(-1.0..1.0)).collect();
            let w = (round > 5).then(|| (0..x.len()).map(|it| 0.5 + (it % 2) as f64).collect());
            let points = Points::new(x.clone(), y, w);
            let fits = |workspace: &Workspace| {
                let mut scan = Scan::new(&points, Model::LINE, workspace).unwrap();
                let fitter = Fitter::new(&points, Model::LINE, Extra::None, workspace);
                let fit = |step: i32| {
                    let mut lines = Lines::default();
                    scan.fit(&fitter, points.range() / 1.6_f64.powi(step), &mut lines);
                    [lines.levels, lines.leverages, lines.counts]
                };
                (0..12 + round).chain([9, 3]).map(fit).collect::<Vec<_>>()
            };
            assert!(fits(&common) == fits(&Workspace::default()), "{round}");
        }
    }

    #[test]
    fn those_of_a_grid_give_the_engines_fits_with_or_without_gaps() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(2);
        for (slots, missing) in
            [5, 30, 101, 365, 1000, 4000].into_iter().flat_map(|it| [(it, 0.0), (it, 0.1)])
        {
            let kept = (0..slots).filter(|&slot| slot < 5 || !random.random_bool(missing));
            let x: Vec<f64> = kept.map(|slot| 3.0 + 0.1 * f64::from(slot)).collect();
            let y = x.iter().map(|_| random.random_range(-1.0..1.0)).collect();
            let error = error(&Points::new(x, y, None), true);
            assert!(error < 1e-9, "{slots} {missing} {error}");
        }
    }
}
