//! What a cubic in x leaves of five values, squared. Independent noise gives it the variance of a row of
//! weight 1, on any spacing.

use crate::numeric::simd::{self, Lanes, Simd, WithSimd};

/// The points in a contrast: one more than a cubic passes through.
pub(super) const SPAN: usize = 5;

/// For evenly spaced values of weight 1.
#[inline(always)]
fn on_even_x([a, b, c, d, e]: [f64; SPAN]) -> f64 {
    (((a - c) + (e - c)) - 4.0 * ((b - c) + (d - c))).powi(2) * (1.0 / 70.0)
}

/// Many contrasts. Each has one value from each of five columns.
#[derive(Clone, Copy)]
pub(super) struct Contrasts<'a> {
    /// `None` if it is evenly spaced, and all weights are 1.
    pub x: Option<[&'a [f64]; SPAN]>,
    /// `None` if all are 1.
    pub w: Option<[&'a [f64]; SPAN]>,
    pub y: [&'a [f64]; SPAN],
}

impl Contrasts<'_> {
    pub fn write(self, out: &mut [f64]) {
        simd::dispatch(Job(self, out));
    }
}

struct Job<'a>(Contrasts<'a>, &'a mut [f64]);

impl WithSimd for Job<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Contrasts { x, w, y }, out) = self;
        let Some(x) = x else {
            let len = out.len();
            let (a, b, c, d, e) =
                (&y[0][..len], &y[1][..len], &y[2][..len], &y[3][..len], &y[4][..len]);
            for at in 0..len {
                out[at] = on_even_x([a[at], b[at], c[at], d[at], e[at]]);
            }
            return;
        };
        let (zero, len) = (Lanes::splat(simd, 0.0), out.len());
        for first in (0..len).step_by(Lanes::<S>::COUNT) {
            let (factors, y) = (factors(five(simd, x, first)), five(simd, y, first));
            let (mut sum, mut variance) = (zero, zero);
            for at in 0..SPAN {
                sum = factors[at].mul_add(y[at] - y[2], sum);
                let scaled = match w {
                    Some(w) => factors[at] / Lanes::load(simd, &w[at][first..]),
                    None => factors[at],
                };
                variance = factors[at].mul_add(scaled, variance);
            }
            // Points that rounding cannot tell apart determine no cubic.
            let is_sound =
                zero.less_than(variance).and(variance.less_than(zero.all(f64::INFINITY)));
            is_sound.keep(sum * sum / variance).store_some(&mut out[first..]);
        }
    }
}

#[inline(always)]
fn five<S: Simd>(simd: S, columns: [&[f64]; SPAN], first: usize) -> [Lanes<S>; SPAN] {
    let mut values = [Lanes::splat(simd, 0.0); SPAN];
    for at in 0..SPAN {
        values[at] = Lanes::load(simd, &columns[at][first..]);
    }
    values
}

/// Those of a divided difference, up to a common one. Each is a product of the distances among the others.
#[inline(always)]
fn factors<S: Simd>([a, b, c, d, e]: [Lanes<S>; SPAN]) -> [Lanes<S>; SPAN] {
    let per_span = a.all(1.0) / (e - a);
    let (ab, bc, cd, de) =
        ((b - a) * per_span, (c - b) * per_span, (d - c) * per_span, (e - d) * per_span);
    let (ac, bd, ce) = (ab + bc, bc + cd, cd + de);
    let (ad, be, middle) = (ac + cd, bd + de, bc * bd * cd);
    [
        middle * be * ce * de,
        -(ac * ad * cd * ce * de),
        ab * ad * bd * be * de,
        -(ab * ac * bc * be * ce),
        middle * ab * ac * ad,
    ]
}
