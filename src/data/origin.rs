//! Integers too large for a float, such as timestamps.

/// A zero point that is subtracted from 64-bit integers before they become floats.
///
/// An `f64` holds nanoseconds since 1970 only to the nearest 256. Distances from the earliest
/// one lose nothing that matters, and a fit depends on distances alone.
///
/// ```
/// let stamps = [1_700_000_000_000_000_003_i64, 1_700_000_000_000_000_001];
/// let origin = bandwise::Origin::of(stamps);
/// assert_eq!(stamps.map(|stamp| origin.offset(stamp)), [2.0, 0.0]);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origin(i128);

impl Origin {
    /// The smallest of `values`, or zero if there are none.
    ///
    /// ```
    /// let origin = bandwise::Origin::of([30, 10, 20]);
    /// assert_eq!(origin.offset(10), 0.0);
    /// ```
    pub fn of<T: Into<i128> + Ord>(values: impl IntoIterator<Item = T>) -> Self {
        Self(values.into_iter().min().map_or(0, Into::into))
    }

    /// The signed distance from the origin to `value`.
    ///
    /// ```
    /// let origin = bandwise::Origin::of([1_700_000_000_000_000_001_i64]);
    /// assert_eq!(origin.offset(1_700_000_000_000_000_000_i64), -1.0);
    /// ```
    #[inline]
    pub fn offset(self, value: impl Into<i128>) -> f64 {
        let distance = value.into().saturating_sub(self.0);
        // The narrow conversion is one instruction. The compiler would merge it with the wide one, a library call.
        let wide = |_| std::hint::black_box(distance) as f64;
        i64::try_from(distance).map_or_else(wide, |narrow| narrow as f64)
    }

    /// The integer nearest to the point at `offset` from the origin.
    ///
    /// ```
    /// let origin = bandwise::Origin::of([1_700_000_000_000_000_001_i64]);
    /// assert_eq!(origin.restore(1.8), 1_700_000_000_000_000_003);
    /// ```
    pub fn restore(self, offset: f64) -> i128 {
        self.0.saturating_add(offset.round() as i128)
    }
}
