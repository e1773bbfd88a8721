//! One pass over ascending targets.
//!
//! Targets go in batches, one to a lane. Small windows are summed directly. Large ones are grouped
//! into chunks narrower than a bandwidth, which share plain power sums; only the points that
//! enter or leave within a batch are then visited. Evenly spaced stretches are left to a `Filter`.

use std::ops::Range;

use super::filter::Filter;
use super::moments::{Frame, PowerSums, Series};
use super::normal::{ANY, Batch, Equations};
use super::proxy::Cover;
use super::source::{Source, channel};
use super::workspace::{Buffers, Workspace};
use super::{Engine, Extra, Local, Nodes, Widths, Window};
use crate::kernel::{Kernel, Powers};
use crate::numeric::gallop;
use crate::numeric::simd::{self, Lanes, MAX_LANES, Simd, WithSimd};
use crate::parallel::checkpoint;

/// Results are handed on in blocks of about this many, which stay in the nearest cache.
const BLOCK: usize = 256;
/// The most points that a batch sums directly, under a compact kernel and under the Gaussian.
const DIRECT_COMPACT: usize = 64;
const DIRECT_GAUSSIAN: usize = 112;
/// The share of its diagonal entry that a pivot must keep, or the window is solved again by QR.
/// Direct sums are cheap to repeat, so they are held to more than a chunk's.
const DIRECT_TOLERANCE: f64 = 3e-4;
/// The same for a chunk, by degree. High degrees lose digits on any data, and solving large windows
/// again is slow.
const CHUNK_TOLERANCES: [f64; 13] =
    [1e-4, 1e-4, 1e-4, 1e-4, 2e-5, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 3e-8, 1e-8, 3e-9];
/// At an end of the data, the Gaussian's pivots understate its loss, so they must keep this much.
const GAUSSIAN_TOLERANCE: f64 = 2e-5;

/// A rough engine accepts pivots this much smaller, and still keeps about eight digits.
const ROUGHNESS: f64 = 1e-4;

/// Gets the index of a block's first target, the block, and a bound on its leverages.
type Sink<'a> = &'a mut dyn FnMut(usize, &mut [Local], f64);

impl Engine<'_> {
    /// Fits at the targets of one task, passing blocks of results to `sink` in order.
    pub fn sweep(
        &self,
        at: &[f64],
        widths: &Widths,
        task: Range<usize>,
        workspace: &Workspace,
        sink: Sink<'_>,
    ) {
        workspace.lend(|Buffers { block, edges, tables, nodes }| {
            block.clear();
            block.resize(task.len().min(BLOCK) + MAX_LANES, Local::default());
            let filter = Filter::new(self, at, widths, task.clone());
            let even = filter.iter().flat_map(|it| it.stretches.iter().cloned());
            let mut next = task.start;
            for stretch in even.chain(std::iter::once(task.end..task.end)) {
                let mut output =
                    Output { engine: self, at, widths, block, first: next, filled: 0, sink };
                let rest = std::mem::replace(&mut next, stretch.end)..stretch.start;
                if !widths.can_slide(at, rest.clone()) {
                    output.leave_unsolved(rest);
                    output.flush(f64::NAN);
                } else if !rest.is_empty() {
                    run(output, rest, (edges, tables, nodes));
                }
                let Some(filter) = &filter else { break };
                for first in stretch.clone().step_by(BLOCK) {
                    checkpoint();
                    let block = &mut block[..BLOCK.min(stretch.end - first)];
                    filter.fill(first, block, &mut tables[0]);
                    sink(first, block, filter.leverage());
                }
            }
        });
    }
}

type Scratch<'a> = (&'a mut [Vec<usize>; 3], &'a mut [Vec<f64>; 2], &'a mut Nodes);

fn run<'a>(output: Output<'a>, task: Range<usize>, scratch: Scratch<'a>) {
    let engine = output.engine;
    macro_rules! sweep {
        ($terms:expr, $variance:expr, $parabola:expr) => {
            simd::dispatch(Job::<{ $terms }, $variance, $parabola> { output, task, scratch })
        };
    }
    // The common cases get code of their own, with every small loop unrolled.
    match (engine.model.degree, engine.extra, engine.model.kernel == Kernel::Epanechnikov) {
        (1, Extra::None, true) => sweep!(2, false, true),
        (3, Extra::None, true) => sweep!(4, false, true),
        (1, Extra::Variance(_), true) => sweep!(2, true, true),
        (2, Extra::None, true) => sweep!(3, false, true),
        (2, Extra::Variance(_), true) => sweep!(3, true, true),
        (0, Extra::None, _) => sweep!(1, false, false),
        (1, Extra::None, _) => sweep!(2, false, false),
        (2, Extra::None, _) => sweep!(3, false, false),
        (3, Extra::None, _) => sweep!(4, false, false),
        (_, Extra::None, _) => sweep!(ANY, false, false),
        (1, Extra::Variance(_), _) => sweep!(2, true, false),
        (2, Extra::Variance(_), _) => sweep!(3, true, false),
        _ => sweep!(ANY, true, false),
    }
}

/// Collects results, has the unsound ones solved again, and hands them on.
struct Output<'a> {
    engine: &'a Engine<'a>,
    at: &'a [f64],
    widths: &'a Widths,
    block: &'a mut [Local],
    /// The target of the block's first result.
    first: usize,
    filled: usize,
    sink: Sink<'a>,
}

impl Output<'_> {
    /// Marks targets for the QR solver.
    fn leave_unsolved(&mut self, targets: Range<usize>) {
        for _ in targets {
            self.block[self.filled].leverage = f64::NAN;
            self.filled += 1;
            if self.filled >= BLOCK {
                self.flush(f64::NAN);
            }
        }
    }

    /// `highest` bounds the leverages, unless some are unsound.
    #[inline(never)]
    fn flush(&mut self, highest: f64) {
        checkpoint();
        let is_sound = highest < f64::INFINITY;
        if !is_sound {
            self.solve_again();
        }
        let block = &mut self.block[..self.filled];
        (self.sink)(self.first, block, if is_sound { highest } else { f64::INFINITY });
        self.first += std::mem::take(&mut self.filled);
    }

    fn solve_again(&mut self) {
        let block = &mut self.block[..self.filled];
        let unsound = |local: &Local| local.leverage.is_nan();
        let targets = (self.first..).zip(&*block).filter(|(_, local)| unsound(local));
        let windows: Vec<Window> = targets
            .map(|(target, _)| Window { centre: self.at[target], width: self.widths.at(target) })
            .collect();
        if !windows.is_empty() {
            for (slot, local) in
                block.iter_mut().filter(|local| unsound(local)).zip(self.engine.solve(&windows))
            {
                *slot = local;
            }
        }
    }
}

/// `PARABOLA` promises the Epanechnikov kernel.
struct Job<'a, const N: usize, const VARIANCE: bool, const PARABOLA: bool> {
    output: Output<'a>,
    task: Range<usize>,
    scratch: Scratch<'a>,
}

impl<const N: usize, const VARIANCE: bool, const PARABOLA: bool> WithSimd
    for Job<'_, N, VARIANCE, PARABOLA>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { output, task, scratch: (edges, tables, nodes) } = self;
        let Output { engine, at, widths, .. } = output;
        let mut sweep = Sweep::<S, N, VARIANCE, PARABOLA> {
            simd,
            engine,
            source: engine.source(),
            at: &at[..task.end],
            widths,
            reach: engine.model.reach(),
            output,
            highest: Lanes::splat(simd, 0.0),
            sums: PowerSums::new(simd),
            series: Series::new(simd),
            work: Vec::new(),
            edges,
            tables,
            nodes,
        };
        sweep.run(task.start);
        sweep.flush();
    }
}

struct Sweep<'a, S: Simd, const N: usize, const VARIANCE: bool, const PARABOLA: bool> {
    simd: S,
    engine: &'a Engine<'a>,
    source: Source<'a>,
    at: &'a [f64],
    widths: &'a Widths,
    reach: f64,
    output: Output<'a>,
    /// The highest leverage in the block, and infinity for an unsound one.
    highest: Lanes<S>,
    sums: PowerSums<S>,
    series: Series<S>,
    work: Vec<Lanes<S>>,
    edges: &'a mut [Vec<usize>; 3],
    tables: &'a mut [Vec<f64>; 2],
    nodes: &'a mut Nodes,
}

impl<S: Simd, const N: usize, const VARIANCE: bool, const PARABOLA: bool>
    Sweep<'_, S, N, VARIANCE, PARABOLA>
{
    #[inline(always)]
    fn run(&mut self, mut next: usize) {
        let (powers, looks_ahead) = (self.kernel().powers(), self.engine.extent.looks_ahead());
        let direct_limit = if powers.is_some() { DIRECT_COMPACT } else { DIRECT_GAUSSIAN };
        let mut seen = self.engine.within(self.at[next], self.radius(next));
        while next < self.at.len() {
            let batch = next..self.at.len().min(next + Lanes::<S>::COUNT);
            if self.reach > 1.0 && (!looks_ahead || matches!(self.widths, Widths::Each(_))) {
                next = batch.end;
                self.sum_unrelated(batch);
                continue;
            }
            let start = self.window_start(seen.start, next);
            let end = self.window_end(seen.end.max(start), batch.end - 1);
            if end - start <= direct_limit {
                seen = start..end;
                next = batch.end;
                self.sum_directly(batch, seen.clone());
                continue;
            }
            let chunk = next..self.chunk_end(next);
            let first_end = self.window_end(seen.end.max(start), next);
            seen = start..self.window_end(first_end, chunk.end - 1);
            next = chunk.end;
            match powers {
                _ if seen.len() <= direct_limit && chunk.len() <= Lanes::<S>::COUNT => {
                    self.sum_directly(chunk, seen.clone())
                }
                Some(powers) => self.slide(chunk, seen.clone(), first_end, powers),
                None => self.expand_gaussian(chunk, seen.clone()),
            }
        }
    }

    #[inline(always)]
    fn kernel(&self) -> Kernel {
        if PARABOLA { Kernel::Epanechnikov } else { self.engine.model.kernel }
    }

    #[inline(always)]
    fn radius(&self, target: usize) -> f64 {
        self.widths.at(target) * self.reach
    }

    #[inline(always)]
    fn window_start(&self, from: usize, target: usize) -> usize {
        // x − t > −r is the same as x − t ≥ the next float above −r.
        self.first_beyond(from, self.at[target], (-self.radius(target)).next_up())
    }

    #[inline(always)]
    fn window_end(&self, from: usize, target: usize) -> usize {
        self.first_beyond(from, self.at[target], self.engine.extent.ahead(self.radius(target)))
    }

    /// The first point from `from` on with x − `centre` ≥ `offset`. It is usually close.
    #[inline(always)]
    fn first_beyond(&self, mut from: usize, centre: f64, offset: f64) -> usize {
        let x = self.source.x;
        let below = Lanes::splat(self.simd, offset);
        let lanes = Lanes::<S>::COUNT;
        // Two vectors at once, as a branch on the first would be a toss-up.
        for _ in 0..2 {
            let Some(ahead) = x.get(from..from + 2 * lanes) else { break };
            let first = (Lanes::load(self.simd, ahead) - centre).at_least(below);
            let second = (Lanes::load(self.simd, &ahead[lanes..]) - centre).at_least(below);
            let count = first.leading_false() + second.leading_false();
            if count < 2 * lanes {
                return from + count;
            }
            from += 2 * lanes;
        }
        from + gallop(&x[from..], |x| x - centre < offset)
    }

    /// Wide chunks save work, and narrow ones digits.
    #[inline(always)]
    fn chunk_end(&self, first: usize) -> usize {
        let degree = self.engine.model.degree;
        let share = match self.kernel().powers().map(|powers| 2 * degree + powers.degree()) {
            _ if matches!(self.widths, Widths::Each(_)) => 0.25,
            None | Some(..=4) => 0.9,
            Some(5..=8) => 0.5,
            Some(9..=14) => 0.25,
            Some(_) => 0.125,
        };
        let (origin, span) = (self.at[first], share * self.widths.at(first));
        let within = gallop(&self.at[first..], |at| at - origin <= span);
        // Whole batches, where there is the choice.
        let lanes = Lanes::<S>::COUNT;
        first
            + if within > lanes && first + within < self.at.len() {
                within / lanes * lanes
            } else {
                within
            }
    }

    #[inline(always)]
    fn batch(&self, targets: &Range<usize>, centre: f64, per_scale: f64) -> Batch<S> {
        let at = Lanes::load(self.simd, &self.at[targets.clone()]);
        let (width, per_width) = match self.widths {
            &Widths::Fixed(width) => (at.all(width), at.all(width.recip())),
            Widths::Each(widths) => {
                let width = Lanes::load(self.simd, &widths[targets.clone()]);
                (width, at.all(1.0) / width)
            }
        };
        Batch {
            at,
            radius: width * self.reach,
            behind: width * -self.reach,
            ahead: (width * self.reach).min(at.all(self.engine.extent.ahead(f64::INFINITY))),
            per_width,
            centre: at.all(centre),
            per_scale: at.all(per_scale),
        }
    }

    #[inline(always)]
    fn finish(
        &mut self,
        equations: &Equations<S, N, VARIANCE>,
        batch: &Batch<S>,
        count: usize,
        tolerance: f64,
    ) {
        let (output, infinity) = (&mut self.output, batch.at.all(f64::INFINITY));
        let tolerance = if self.engine.is_rough { ROUGHNESS * tolerance } else { tolerance };
        let slots = &mut output.block[output.filled..][..Lanes::<S>::COUNT];
        let leverage = equations.solve(self.engine, batch, tolerance, slots);
        self.highest = self.highest.max(leverage.less_than(infinity).select(leverage, infinity));
        output.filled += count;
        if output.filled >= BLOCK {
            self.flush();
        }
    }

    #[inline(always)]
    fn flush(&mut self) {
        self.output.flush(self.highest.as_slice().iter().copied().fold(0.0, f64::max));
        self.highest = self.highest.all(0.0);
    }

    #[inline(always)]
    fn chunk_tolerance(&self) -> f64 {
        let least = if self.reach > 1.0 { GAUSSIAN_TOLERANCE } else { 0.0 };
        CHUNK_TOLERANCES[self.engine.model.degree.min(CHUNK_TOLERANCES.len() - 1)].max(least)
    }

    #[inline(always)]
    fn sum_directly(&mut self, targets: Range<usize>, points: Range<usize>) {
        let x = self.source.x;
        let mut batch = self.batch(&targets, 0.0, 0.0);
        let span =
            if points.len() > 1 { x[points.end - 1] - x[points.start] } else { f64::INFINITY };
        batch.centre = batch.at;
        batch.per_scale = batch.per_width.max(batch.at.all(span.recip()));
        let mut equations = Equations::<S, N, VARIANCE>::new(self.simd, self.engine);
        equations.add_points(self.kernel(), &self.source, points.clone(), &batch);
        if self.reach > 1.0 {
            // A lane may cut off points that its neighbours reach.
            let all_inside = (batch.at - x[0])
                .abs()
                .max((batch.at - x[x.len() - 1]).abs())
                .less_than(batch.radius);
            let tail =
                all_inside.select(batch.at.all(0.0), batch.at.all(self.gaussian_tail(self.reach)));
            self.hide_tail(&mut equations, tail, batch.radius * batch.per_scale);
        }
        self.finish(&equations, &batch, targets.len(), DIRECT_TOLERANCE);
    }

    /// The weight that a Gaussian may have beyond `distance` bandwidths, in rounding errors.
    #[inline(always)]
    fn gaussian_tail(&self, distance: f64) -> f64 {
        self.engine.points.n.min(1e3) * (-0.5 * distance * distance).exp() / f64::EPSILON
    }

    #[inline(always)]
    fn hide_tail(
        &self,
        equations: &mut Equations<S, N, VARIANCE>,
        mut tail: Lanes<S>,
        z: Lanes<S>,
    ) {
        let z = z.min(z.all(1e100));
        for term in 0..equations.terms() {
            equations.hidden[term] += tail;
            tail *= z * z;
        }
    }

    /// A chunk under a compact kernel. `points` spans all its windows.
    #[inline(always)]
    fn slide(
        &mut self,
        chunk: Range<usize>,
        points: Range<usize>,
        first_end: usize,
        powers: Powers,
    ) {
        let (x, lanes) = (self.source.x, Lanes::<S>::COUNT);
        // The median keeps the moments well conditioned where the data is lopsided.
        let centre = x[points.start + points.len() / 2];
        let frame =
            Frame { centre, scale: (centre - x[points.start]).max(x[points.end - 1] - centre) };
        let per_scale = frame.scale.recip();

        self.edges.iter_mut().for_each(Vec::clear);
        let (mut start, mut middle, mut end) = (points.start, points.start, first_end);
        for target in chunk.clone().step_by(lanes).chain([chunk.end - 1]) {
            start = self.window_start(start, target);
            end = self.window_end(end, target);
            if powers.is_split() {
                middle = self.first_beyond(middle, self.at[target], 0.0);
            }
            for (edges, edge) in self.edges.iter_mut().zip([start, middle, end]) {
                edges.push(edge);
            }
        }

        let mut lengths = Equations::<S, N, VARIANCE>::new(self.simd, self.engine).lengths();
        for (index, length) in lengths.iter_mut().enumerate().filter(|(_, length)| **length > 0) {
            *length += kernel_power(index) * powers.degree();
        }
        let batches = self.edges[0].len() - 1;
        let looks_ahead = self.engine.extent.looks_ahead();
        let sides = if powers.is_split() && looks_ahead { 2 } else { 1 };
        let mut stride = 0;
        for (side, table) in self.tables.iter_mut().enumerate().take(sides) {
            let edges = [&self.edges[side][1..], &self.edges[side + 3 - sides][..batches]];
            stride = self.sums.slide::<PARABOLA>(&self.source, lengths, edges, frame, table);
        }
        if !PARABOLA {
            self.work.resize(stride, Lanes::splat(self.simd, 0.0));
        }

        let tolerance = self.chunk_tolerance();
        for (index, first) in chunk.clone().step_by(lanes).enumerate() {
            let targets = first..chunk.end.min(first + lanes);
            let batch = self.batch(&targets, centre, per_scale);
            let mut equations = Equations::<S, N, VARIANCE>::new(self.simd, self.engine);
            for edges in self.edges.iter().step_by(3 - sides) {
                equations.add_points(
                    self.kernel(),
                    &self.source,
                    edges[index]..edges[index + 1],
                    &batch,
                );
            }
            for side in 0..sides {
                let is_left = side + 1 < sides || !looks_ahead;
                let per_width = if is_left { -batch.per_width } else { batch.per_width };
                self.series.set_compact(
                    powers,
                    per_width * frame.scale,
                    (batch.centre - batch.at) * per_width,
                );
                let plain = &self.tables[side][index * stride..];
                let mut rest = plain;
                for (channel, out) in equations.channels().into_iter().enumerate() {
                    if !out.is_empty() {
                        let own;
                        (own, rest) = rest.split_at(lengths[channel]);
                        if PARABOLA && kernel_power(channel) == 1 {
                            self.series.weigh_once(3, own, out);
                        } else if PARABOLA {
                            self.series.weigh_by_squared_parabola(own, out);
                        } else {
                            self.series.weigh(kernel_power(channel), own, &mut self.work, out);
                        }
                    }
                }
                let growth = self.series.growth();
                for term in 0..equations.terms() {
                    equations.hidden[term] += growth * plain[2 * term];
                }
            }
            self.finish(&equations, &batch, targets.len(), tolerance);
        }
    }

    /// A chunk under the Gaussian: a fast Gauss transform about the chunk's centre.
    ///
    /// With z and s the distances of a point and a target from there, the weight is
    /// exp(−z²/2)·exp(−s²/2)·exp(zs), and only the last factor needs a series.
    #[inline(always)]
    fn expand_gaussian(&mut self, chunk: Range<usize>, points: Range<usize>) {
        let width = self.widths.at(chunk.start);
        let (x, lanes) = (self.source.x, Lanes::<S>::COUNT);
        let radius = (self.at[chunk.end - 1] - self.at[chunk.start]) / 2.0;
        let centre = self.at[chunk.start] + radius;
        let spread = (centre - x[points.start]).max(x[points.end - 1] - centre);
        let frame = Frame { centre: 0.0, scale: spread.min(width) };
        let shrink = frame.scale / width;

        let telling_distance = 4.0 + (2.0 * self.engine.model.degree as f64).sqrt();
        let largest = (spread / width).min(telling_distance) * radius / width;
        let series_lengths = [largest, 2.0 * largest].map(Series::<S>::exponential_len);
        let mut lengths = Equations::<S, N, VARIANCE>::new(self.simd, self.engine).lengths();
        for (index, length) in lengths.iter_mut().enumerate().filter(|(_, length)| **length > 0) {
            *length += series_lengths[kernel_power(index) - 1] - 1;
        }
        self.nodes.clear();
        let cover = Cover::new(points.clone(), centre, Some(width));
        self.engine.tree.cover(&self.source, &cover, self.nodes);
        self.sums.resize(lengths);
        self.sums.clear();
        self.sums.add(
            &self.nodes.source(),
            0..self.nodes.offsets.len(),
            frame,
            Some(0.5 * shrink * shrink),
        );
        self.tables[0].clear();
        self.tables[0].resize(self.sums.len(), 0.0);
        self.sums.add_totals_to(&mut self.tables[0]);

        let cut_off = [x.get(points.start.wrapping_sub(1)), x.get(points.end)];
        let cut_at =
            cut_off.into_iter().flatten().map(|x| (x - centre).abs()).fold(f64::INFINITY, f64::min);
        let tail = Lanes::splat(self.simd, self.gaussian_tail((cut_at - radius) / width));
        let tolerance = self.chunk_tolerance();
        for first in chunk.clone().step_by(lanes) {
            let targets = first..chunk.end.min(first + lanes);
            let batch = self.batch(&targets, centre, frame.scale.recip());
            let s = (batch.at - centre) * batch.per_width;
            let bell = (s * s * -0.5).exp();
            let mut equations = Equations::<S, N, VARIANCE>::new(self.simd, self.engine);
            for power in 1..=if VARIANCE { 2 } else { 1 } {
                self.series.set_exponential(
                    bell.powi(power),
                    s * (shrink * power as f64),
                    series_lengths[power - 1],
                );
                for (channel, out) in equations.channels().into_iter().enumerate() {
                    if kernel_power(channel) == power {
                        self.series.weigh(
                            1,
                            &self.tables[0][self.sums.place(channel)],
                            &mut [],
                            out,
                        );
                    }
                }
            }
            for term in 0..equations.terms() {
                equations.hidden[term] = s.all(self.tables[0][2 * term].abs());
            }
            self.hide_tail(&mut equations, tail, s.all(cut_at / frame.scale));
            self.finish(&equations, &batch, targets.len(), tolerance);
        }
    }

    /// Gaussians of different widths share no expansion, nor do halves of them.
    #[inline(always)]
    fn sum_unrelated(&mut self, targets: Range<usize>) {
        let windows =
            targets.clone().map(|target| self.engine.within(self.at[target], self.radius(target)));
        match windows.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) {
            Some(points) if points.len() <= 8 * DIRECT_GAUSSIAN => {
                self.sum_directly(targets, points)
            }
            _ => {
                self.highest = self.highest.all(f64::INFINITY);
                self.output.leave_unsolved(targets)
            }
        }
    }
}

#[inline(always)]
fn kernel_power(index: usize) -> usize {
    if index == channel::VARIANCE { 2 } else { 1 }
}
