//! An axis whose ends are the same place. The engine sees copies of the points on either side.

use crate::data::domain::Circle;
use crate::data::family::Family;
use crate::data::{Columns, Points, Sample};
use crate::engine::{Model, Width};
use crate::error::Result;
use crate::noise::{Dependence, NoiseModel, identify};

/// Widening may need this many points on either side.
const POINTS_ASIDE: usize = 16;
/// Fewer turns hardly overlap.
const FEWEST_TURNS: f64 = 1.5;
/// Noise that lasts for more than this share of a turn outlasts the windows.
const LONGEST_MEMORY: f64 = 0.03;

/// The points that the engine sees.
pub(crate) struct Unrolled {
    pub points: Points,
    /// By how much variances are too small, because a wide window takes the copies for new rows.
    pub overlap: f64,
}

fn ends(x: impl Iterator<Item = f64>) -> [f64; 2] {
    x.fold([f64::MAX, f64::MIN], |[least, most], x| [least.min(x), most.max(x)])
}

/// The turn that callers would name: from their 0 if that holds x, and else from the least x.
pub(super) fn around(x: impl Iterator<Item = f64>, period: f64, zero: f64) -> Circle {
    let start = match ends(x) {
        [least, most] if least >= zero && most <= zero + period => zero,
        [least, most] if most - least <= period => least,
        [least, _] => {
            let zero = zero % period;
            zero + ((least - zero) / period).floor() * period
        }
    };
    Circle::new(start, period)
}

/// Folding shuffles the rows of several turns together, which hides any noise that they share within
/// a turn. A short memory adds as much to a window's variance as it did on the line.
pub(super) fn noise_of_turns(
    period: f64,
    columns: Columns<'_>,
    family: Family,
    dependence: Dependence,
) -> Result<Option<NoiseModel>> {
    let [least, most] = ends(columns.x.iter().copied());
    let turns = (most - least) / period;
    if turns < FEWEST_TURNS || dependence == Dependence::Independent {
        return Ok(None);
    }
    let points = Sample::new(columns, family)?.points;
    let found = (points.len() > 1).then(|| identify(&points, family, dependence));
    let folded = found.and_then(|it| it.correlation()?.folded(turns, LONGEST_MEMORY * period));
    Ok(folded.map(NoiseModel::Correlated))
}

/// The points of one turn, with as many copies on either side as windows reach.
pub(super) fn unrolled(period: f64, points: &Points, model: Model, width: &Width) -> Unrolled {
    let (len, widest) = (points.len(), width.most().unwrap_or(period / 2.0) / period);
    let turns = ((widest * model.reach()).ceil() as usize).max(POINTS_ASIDE.div_ceil(len));
    let mut x = Vec::with_capacity((2 * turns + 1) * len);
    for turn in 0..=2 * turns {
        x.extend(points.x.iter().map(|x| x + (turn as f64 - turns as f64) * period));
    }
    // Rounding may have made ties among the copies.
    for point in (turns + 1) * len..x.len() {
        if x[point] <= x[point - 1] {
            x[point] = x[point - 1].next_up();
        }
    }
    for point in (0..turns * len).rev() {
        if x[point] >= x[point + 1] {
            x[point] = x[point + 1].next_down();
        }
    }
    let overlap = width.least(points) / period / model.kernel.equivalent(0, 0).roughness;
    Unrolled { points: points.repeated(2 * turns + 1, x), overlap: overlap.max(1.0) }
}

/// The point after the widest gap, where the circle is cut open.
pub(super) fn cut(period: f64, points: &Points) -> usize {
    let before = |point: usize| match point {
        0 => points.x[points.len() - 1] - period,
        _ => points.x[point - 1],
    };
    let gap = |point: usize| points.x[point] - before(point);
    // On an even grid, rounding must not decide.
    let is_wider = |point: usize, widest: usize| gap(point) > 1.000_001 * gap(widest);
    (0..points.len()).fold(0, |it, point| if is_wider(point, it) { point } else { it })
}

pub(super) fn open_rows(period: f64, points: &Points, x: &mut [f64]) -> usize {
    let first = points.rows_of(cut(period, points)).start;
    x[..first].iter_mut().for_each(|x| *x += period);
    x.rotate_left(first);
    first
}

/// The points on a line.
pub(super) fn opened(period: f64, points: &Points) -> Points {
    let (mut x, mut w) = (points.row_positions(), points.each_row_weight());
    let (first, mut y): (_, Vec<f64>) =
        (open_rows(period, points, &mut x), points.responses().collect());
    [&mut y, &mut w].into_iter().for_each(|column| column.rotate_left(first));
    Points::new(x, y, Some(w))
}

/// Their x, weights and counts alone, which rounding cannot pool anew, and how many points moved.
pub(super) fn rotated(period: f64, points: &Points) -> (Points, usize) {
    let (first, mut line) = (cut(period, points), Points { members: None, ..points.clone() });
    line.x.edited()[..first].iter_mut().for_each(|x| *x += period);
    let counts = line.pooled.as_mut().map(|it| &mut it.count[..]);
    [line.x.edited(), line.w.edited()]
        .into_iter()
        .chain(counts)
        .for_each(|it| it.rotate_left(first));
    (line, first)
}

/// The knots within one turn, and one more beyond each end, so that what they describe has no seam.
pub(super) fn closed<T: Copy>(circle: Circle, mut knots: Vec<(f64, T)>) -> Vec<(f64, T)> {
    knots.iter_mut().for_each(|knot| knot.0 = circle.fold(knot.0));
    knots.sort_by(|a, b| a.0.total_cmp(&b.0));
    knots.dedup_by_key(|knot| knot.0);
    let (first, last) = (knots[0], knots[knots.len() - 1]);
    [&[(last.0 - circle.period, last.1)], &knots[..], &[(first.0 + circle.period, first.1)]]
        .concat()
}
