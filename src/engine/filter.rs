//! On evenly spaced rows of equal weight, every whole window gives the same weights to its y. The fit there
//! is one fixed filter, with nothing to solve and nothing that cancels.

use std::ops::Range;

use super::{Engine, Extra, Local, Widths};
use crate::kernel::Kernel;
use crate::numeric::cholesky::dot;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};

/// A filter's time grows with its length, and beyond this many rows the sweep's is less.
const MOST_TAPS: usize = 160;
/// A stretch of fewer targets does not repay stopping the sweep.
const FEWEST_TARGETS: usize = 24;
/// Steps are equal if they differ by this share. The fit then errs by as much of y's change in a step.
const SAME_STEP: f64 = 1e-10;
/// The vectors of targets that are summed at once, so that none waits for its last sum.
const AT_ONCE: usize = 4;

pub(super) struct Filter<'a> {
    engine: &'a Engine<'a>,
    /// The weight of each y in the level, from the window's first row on.
    taps: Vec<f64>,
    /// The rows before a target's own.
    behind: usize,
    /// A target's point, less its index.
    shift: isize,
    /// The ascending targets that it serves.
    pub stretches: Vec<Range<usize>>,
}

impl<'a> Filter<'a> {
    /// If it serves any of these targets.
    pub fn new(
        engine: &'a Engine<'a>,
        at: &[f64],
        widths: &Widths,
        task: Range<usize>,
    ) -> Option<Self> {
        let (model, x, w) = (engine.model, &engine.points.x, &engine.points.w);
        let &Widths::Fixed(width) = widths else { return None };
        // Under the uniform kernel, rounding decides whether a row on a window's edge counts.
        let is_plain = model.derivative == 0 && model.kernel != Kernel::Uniform;
        if !is_plain
            || matches!(engine.extra, Extra::Noise | Extra::Bias)
            || task.len() < FEWEST_TARGETS
        {
            return None;
        }
        let first = x.partition_point(|&x| x < at[task.start]);
        let own = first..first + task.len();
        let (middle, gap) = (own.start.midpoint(own.end), |point: usize| x[point] - x[point - 1]);
        let is_like = |point: usize, step: f64| {
            even_steps(&x[point - 1..=point], &w[point - 1..=point], step) > 0
        };
        let mut probes = [middle, middle + 4].into_iter().filter(|_| own.end <= x.len());
        let step = gap(probes.find(|&it| is_like(it + 1, gap(it)))?);
        let behind = ((width * model.reach() / step).ceil() - 1.0).min(MOST_TAPS as f64) as usize;
        let ahead = if engine.extent.looks_ahead() { behind } else { 0 };
        if !(2 * model.degree..MOST_TAPS).contains(&(behind + ahead))
            || x[own.clone()] != at[task.clone()]
        {
            return None;
        }

        // A stretch takes in one more row on each side, which shows that its windows hold no others.
        let (shift, end) = (first as isize - task.start as isize, x.len().min(own.end + ahead + 1));
        let (mut stretches, mut start) = (Vec::new(), first.saturating_sub(behind + 1));
        let mut mean_step = step;
        while start < end {
            let stop = start + 1 + even_steps(&x[start..end], &w[start..end], step);
            let inner =
                own.start.max(start + behind + 1)..own.end.min(stop.saturating_sub(ahead + 1));
            if inner.len() >= FEWEST_TARGETS {
                mean_step = (x[stop - 1] - x[start]) / (stop - 1 - start) as f64;
                stretches.push(inner.start + task.start - first..inner.end + task.start - first);
            }
            start = stop;
        }
        if stretches.is_empty() {
            return None;
        }
        let places: Vec<f64> = (0..=behind + ahead)
            .map(|it| (it as f64 - behind as f64) * mean_step / width)
            .collect();
        let weights: Vec<f64> = places.iter().map(|&it| model.kernel.shape(it)).collect();
        let taps = taps(&places, &weights, model.degree, behind)?;
        Some(Self { engine, taps, behind, shift, stretches })
    }

    /// That of a row of weight 1.
    pub fn leverage(&self) -> f64 {
        self.taps[self.behind]
    }

    /// Fills `block` with the fits from the target `first` on.
    pub fn fill(&self, first: usize, block: &mut [Local], sums: &mut Vec<f64>) {
        let (start, leverage) =
            (first.saturating_add_signed(self.shift) - self.behind, self.leverage());
        sums.resize(block.len(), 0.0);
        simd::dispatch(Convolve {
            taps: &self.taps,
            values: &self.engine.points.y[start..],
            out: sums,
        });
        for (local, &level) in block.iter_mut().zip(&*sums) {
            (local.level, local.estimate, local.leverage) = (level, level, leverage);
        }
        if let Extra::Variance(variances) = self.engine.extra {
            let squares: Vec<f64> = self.taps.iter().map(|it| it * it).collect();
            simd::dispatch(Convolve { taps: &squares, values: &variances[start..], out: sums });
            block.iter_mut().zip(&*sums).for_each(|(local, &variance)| local.variance = variance);
        }
    }
}

/// How many steps from the start are of this length, between points of weight 1.
fn even_steps(x: &[f64], w: &[f64], step: f64) -> usize {
    /// So many are checked at once, in vectors.
    const CHUNK: usize = 32;
    let is_like = |(x, next): (&f64, &f64), w: &f64| {
        ((next - x - step).abs() <= SAME_STEP * step) & (*w == 1.0)
    };
    let from = |first: usize, count: usize| {
        let pairs = x[first..].iter().zip(&x[first + 1..x.len().min(first + 1 + count)]);
        pairs.zip(&w[first + 1..]).map(|(x, w)| is_like(x, w))
    };
    if w[0] != 1.0 {
        return 0;
    }
    let chunks = (0..(x.len() - 1) / CHUNK)
        .take_while(|it| from(it * CHUNK, CHUNK).fold(true, |all, it| all & it));
    let whole = CHUNK * chunks.count();
    whole + from(whole, CHUNK).take_while(|&it| it).count()
}

/// The weights of a weighted polynomial's value at the place `own`, from the places' orthogonal polynomials.
/// There are none if the places hardly determine one of those.
fn taps(places: &[f64], weights: &[f64], degree: usize, own: usize) -> Option<Vec<f64>> {
    /// The share of its squared length that a polynomial must keep once the lower ones are taken out.
    const KEPT: f64 = 1e-3;
    let (mut taps, mut basis) = (vec![0.0; places.len()], Vec::<Vec<f64>>::new());
    let mut next: Vec<f64> = weights.iter().map(|it| it.sqrt()).collect();
    for _ in 0..=degree {
        let before = dot(&next, &next);
        for lower in &basis {
            let overlap = dot(lower, &next);
            next.iter_mut().zip(lower).for_each(|(it, lower)| *it -= overlap * lower);
        }
        let scale = Some(dot(&next, &next)).filter(|&it| it > KEPT * before)?.sqrt().recip();
        let unit: Vec<f64> = next.iter().map(|it| it * scale).collect();
        taps.iter_mut().zip(&unit).for_each(|(tap, it)| *tap += unit[own] * it);
        next = unit.iter().zip(places).map(|(it, place)| it * place).collect();
        basis.push(unit);
    }
    Some(taps.iter().zip(&basis[0]).map(|(tap, root)| tap * root / basis[0][own]).collect())
}

struct Convolve<'a> {
    taps: &'a [f64],
    values: &'a [f64],
    out: &'a mut [f64],
}

impl WithSimd for Convolve<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { taps, values, out }, lanes) = (self, Lanes::<S>::COUNT);
        let Some(last) = out.len().checked_sub(AT_ONCE * lanes) else {
            return out
                .iter_mut()
                .enumerate()
                .for_each(|(at, out)| *out = dot(taps, &values[at..]));
        };
        // The last round may go over some targets again.
        for first in (0..out.len()).step_by(AT_ONCE * lanes).map(|it| it.min(last)) {
            let mut sums = [Lanes::splat(simd, 0.0); AT_ONCE];
            for (&tap, values) in taps.iter().zip(values[first..].windows(AT_ONCE * lanes)) {
                for (index, sum) in sums.iter_mut().enumerate() {
                    *sum = Lanes::whole(simd, values, index * lanes).mul_add(sum.all(tap), *sum);
                }
            }
            for (index, sum) in sums.into_iter().enumerate() {
                sum.store(&mut out[first + index * lanes..]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::data::Points;
    use crate::engine::{Extent, Fitter, Model, Workspace};

    #[test]
    fn a_filter_gives_the_fits_of_the_sweep() {
        let (mut random, workspace) = (rand_pcg::Pcg64::seed_from_u64(3), Workspace::default());
        let kernels = [Kernel::Epanechnikov, Kernel::Triangular, Kernel::Tricube, Kernel::Gaussian];
        let mut served = 0;
        for round in 0..400 {
            let slots = (0..random.random_range(60..900)).collect::<Vec<i32>>();
            let kept = slots.into_iter().filter(|_| !random.random_bool(0.005));
            let x: Vec<f64> = kept.map(|slot| 7.0 + 0.3 * f64::from(slot)).collect();
            let mut column = || x.iter().map(|_| random.random_range(0.0..1.0)).collect::<Vec<_>>();
            let (y, variances) = (column(), column());
            let points = Points::new(x, y, None);
            let model = Model { kernel: kernels[round % 4], degree: round % 5, derivative: 0 };
            let mut fitter = Fitter::new(&points, model, Extra::Variance(&variances), &workspace);
            fitter.engine.extent = if round % 3 == 0 { Extent::Behind } else { Extent::Around };
            let width = 0.15 * f64::from(random.random_range(4..90)) / model.reach().sqrt();
            // Only one width for all has a filter.
            let both = [Widths::Fixed(width), Widths::Each(vec![width; points.len()])];
            served += usize::from(
                Filter::new(&fitter.engine, &points.x, &both[0], 0..points.len()).is_some(),
            );
            let [quick, general] = both.map(|it| fitter.collect(it.own(&points), |_, it| *it));
            for (a, b) in quick.iter().zip(general).filter(|it| it.1.leverage.is_finite()) {
                let errors =
                    [a.estimate - b.estimate, a.leverage - b.leverage, a.variance - b.variance];
                assert!(errors.iter().all(|it| it.abs() < 1e-9), "{model:?} {width} {errors:?}");
            }
        }
        assert!(served > 250, "{served}");
    }
}
