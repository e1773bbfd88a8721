//! Numerical building blocks that know nothing of kernels or samples.

pub(crate) mod cholesky;
pub(crate) mod minimize;
pub(crate) mod newton;
pub(crate) mod quadrature;
pub(crate) mod quasi_newton;
pub(crate) mod root;
pub(crate) mod simd;

/// A normal deviation over the mean size.
pub(crate) const PER_SIZE: f64 = 1.2533;

/// n × (n − 1) × … with `factors` factors: the `factors`-th derivative of zⁿ at 1.
#[inline(always)]
pub(crate) fn falling_factorial(n: usize, factors: usize) -> f64 {
    (0..factors).map(|i| n.saturating_sub(i) as f64).product()
}

pub(crate) fn factorial(n: usize) -> f64 {
    falling_factorial(n, n)
}

/// The element of the given rank, counted from 0. Reorders `values`.
pub(crate) fn order_statistic(values: &mut [f64], rank: usize) -> f64 {
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// Reorders `values`. NaN if there are none.
pub(crate) fn median(values: &mut [f64]) -> f64 {
    let half = values.len() / 2;
    match values.len() {
        0 => f64::NAN,
        1 => values[0],
        len if len % 2 == 1 => order_statistic(values, half),
        _ => order_statistic(values, half)
            .midpoint(values[..half].iter().copied().fold(f64::MIN, f64::max)),
    }
}

/// The median of `value` at each index below `count`, which is from 1 to `MOST`. It sorts without branches.
#[inline]
pub(crate) fn median_of_few<const MOST: usize>(count: usize, value: impl Fn(usize) -> f64) -> f64 {
    let mut values: [f64; MOST] =
        std::array::from_fn(|it| if it < count { value(it) } else { f64::INFINITY });
    for end in 1..MOST {
        for at in (0..end).rev() {
            let (a, b) = (values[at], values[at + 1]);
            (values[at], values[at + 1]) = (if b < a { b } else { a }, if b < a { a } else { b });
        }
    }
    values[(count - 1) / 2].midpoint(values[count / 2])
}

/// The value that a new one falls below with this chance, as far as the values reach. Reorders them.
pub(crate) fn percentile(values: &mut [f64], share: f64) -> f64 {
    let rank = (share * (values.len() + 1) as f64 - 1.0).clamp(0.0, (values.len() - 1) as f64);
    let (_, &mut below, rest) = values.select_nth_unstable_by(rank as usize, f64::total_cmp);
    let above = rest.iter().copied().reduce(f64::min).unwrap_or(below);
    below + rank.fract() * (above - below)
}

/// The sizes of these values, with none beyond twenty times the upper decile's, so that no wild one sets their mean.
pub(crate) fn tamed_sizes(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sizes: Vec<f64> = values.map(f64::abs).collect();
    let most = 20.0 * percentile(&mut sizes.clone(), 0.9);
    sizes.iter_mut().filter(|_| most > 0.0).for_each(|it| *it = it.min(most));
    sizes
}

/// Bits that look random. Each `shift` gives a sequence of its own.
pub(crate) fn scrambled(index: u64, shift: u32) -> u64 {
    let mixed = (index + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed ^ (mixed >> shift)).wrapping_mul(0xBF58_476D_1CE4_E5B9)
}

/// The total before each value, and then the total of all.
pub(crate) fn cumulative(values: &[f64]) -> Vec<f64> {
    let running = values.iter().scan(0.0, |total, value| {
        *total += value;
        Some(*total)
    });
    std::iter::once(0.0).chain(running).collect()
}

/// The index of the value that holds the given share of the way through `cumulative` totals.
pub(crate) fn index_at_share(cumulative: &[f64], share: f64) -> usize {
    let last = cumulative.len() - 1;
    cumulative[1..last].partition_point(|&below| below <= share * cumulative[last])
}

/// Adds `terms` to `sums`, one by one.
#[inline(always)]
pub(crate) fn add_each<const N: usize>(sums: [f64; N], terms: [f64; N]) -> [f64; N] {
    std::array::from_fn(|index| sums[index] + terms[index])
}

/// At most `most` indices, evenly spread over `0..len`.
pub(crate) fn spread_indices(len: usize, most: usize) -> impl Iterator<Item = usize> {
    let count = len.min(most);
    (0..count).map(move |i| ((2 * i + 1) as u64 * len as u64 / (2 * count) as u64) as usize)
}

/// The same, but the indices are their own mirror image, so that a reversed column gives the same values.
pub(crate) fn mirrored_indices(len: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    let count = if len <= most { len } else { most.next_multiple_of(2) };
    let from_start =
        move |i: usize| ((2 * i + 1) as u64 * len as u64 / (2 * count) as u64) as usize;
    (0..count).map(
        move |i| if 2 * i < count { from_start(i) } else { len - 1 - from_start(count - 1 - i) },
    )
}

/// The same indices, written without a division for each.
pub(crate) fn write_mirrored_indices(len: usize, most: usize, out: &mut Vec<usize>) {
    out.clear();
    if len <= most {
        return out.extend(0..len);
    }
    let count = most.next_multiple_of(2);
    out.resize(count, 0);
    let (front, back) = out.split_at_mut(count / 2);
    let (stride, spare) = (len / count, 2 * (len % count));
    let (mut index, mut rest) = (len / (2 * count), len % (2 * count));
    for (front, back) in front.iter_mut().zip(back.iter_mut().rev()) {
        (*front, *back) = (index, len - 1 - index);
        let carry = usize::from(rest + spare >= 2 * count);
        (index, rest) = (index + stride + carry, rest + spare - carry * 2 * count);
    }
}

/// Ascending indices from the first to the last, each as far from the one before as `is_near` allows. They
/// are taken from the middle outward, so that a reversed column gives their mirror image.
pub(crate) fn thinned_indices(len: usize, is_near: impl Fn(usize, usize) -> bool) -> Vec<usize> {
    let outward = |index: &dyn Fn(usize) -> usize| {
        let mut kept = vec![index(len / 2)];
        for step in len / 2 + 1..len {
            if step + 1 == len || !is_near(kept[kept.len() - 1], index(step + 1)) {
                kept.push(index(step));
            }
        }
        kept
    };
    let mut all = outward(&|step| len - 1 - step);
    all.reverse();
    all.extend(outward(&|step| step));
    all.dedup();
    all
}

/// `count` evenly spaced values that start and end exactly at the given ones.
pub(crate) fn linspace(start: f64, end: f64, count: usize) -> Vec<f64> {
    let step = (end - start) / (count.max(2) - 1) as f64;
    (0..count)
        .map(|i| if i > 0 && i + 1 == count { end } else { start + step * i as f64 })
        .collect()
}

/// The straight lines through `value` at ascending knots, which stay level beyond the ends.
pub(crate) fn interpolate(knots: &[f64], value: impl Fn(usize) -> f64, at: f64) -> f64 {
    let above = knots.partition_point(|&knot| knot < at);
    let Some(&[left, right]) = knots.get(above.wrapping_sub(1)..above + 1) else {
        return value(above.saturating_sub(1));
    };
    value(above - 1) + (at - left) / (right - left) * (value(above) - value(above - 1))
}

/// What is left of a straight `rise` if its slope falls by a factor of e, so many times on the way.
pub(crate) fn faded(rise: f64, times: f64) -> f64 {
    if times > 0.0 { rise * -(-times).exp_m1() / times } else { rise }
}

/// `partition_point`, in time that grows with the answer rather than with the slice.
pub(crate) fn gallop(values: &[f64], is_before: impl Fn(f64) -> bool) -> usize {
    let mut bound = 8;
    while values.get(bound).is_some_and(|&value| is_before(value)) {
        bound *= 2;
    }
    values[..bound.min(values.len())].partition_point(|&value| is_before(value))
}

/// R², from the sums of squares of y and of a fit, and their sum of products. 1 for constant y.
pub(crate) fn squared_correlation([total, fitted, products]: [f64; 3]) -> f64 {
    match (total > 0.0, fitted > 0.0) {
        (false, _) => 1.0,
        (true, false) => 0.0,
        (true, true) => (products / total * (products / fitted)).min(1.0),
    }
}

/// The divided differences of the polynomial through `values` at the knots `z`.
pub(crate) fn newton_differences<const N: usize>(z: &[f64; N], mut values: [f64; N]) -> [f64; N] {
    for order in 1..N {
        for index in (order..N).rev() {
            values[index] = (values[index] - values[index - 1]) / (z[index] - z[index - order]);
        }
    }
    values
}

/// That polynomial's value, or with fewer differences the one through the first knots.
#[inline]
pub(crate) fn newton_value(z: &[f64], differences: &[f64], at: f64) -> f64 {
    differences
        .iter()
        .zip(z)
        .rev()
        .fold(0.0, |sum, (difference, knot)| sum * (at - knot) + difference)
}

/// The distance from `at` to the `rank`-th nearest value, or to the farthest if there are fewer.
pub(crate) fn nth_distance(sorted: &[f64], at: f64, rank: usize) -> f64 {
    let rank = rank.min(sorted.len());
    let right = sorted.partition_point(|&x| x < at);
    let (mut first, mut latest) = (right.saturating_sub(rank), right.min(sorted.len() - rank));
    while first < latest {
        let middle = (first + latest) / 2;
        if at - sorted[middle] > sorted[middle + rank] - at {
            first = middle + 1;
        } else {
            latest = middle;
        }
    }
    (at - sorted[first]).max(sorted[first + rank - 1] - at)
}
