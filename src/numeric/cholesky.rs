//! Small symmetric systems that may be singular, solved without allocating each time.

/// A pivot that keeps less than this share of its diagonal entry is rounding error.
const RANK_TOLERANCE: f64 = 1e-13;

/// LDLᵀ. An unknown that the earlier ones determine is set to zero.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cholesky {
    lower: Vec<f64>,
    per_pivot: Vec<f64>,
    scaled: Vec<f64>,
    /// The share that a pivot must keep of the earlier `sizes` that went into it.
    rounding: f64,
    sizes: Vec<f64>,
}

impl Cholesky {
    /// Also drops an unknown whose pivot is below this share of all that cancelled on the way to it,
    /// which small pivots before it inflate.
    pub fn wary(rounding: f64) -> Self {
        Self { rounding, ..Self::default() }
    }

    /// Reads `entry(row, column)` on and below the diagonal.
    #[inline]
    pub fn factor(&mut self, size: usize, entry: impl Fn(usize, usize) -> f64) {
        self.factor_with(size, RANK_TOLERANCE, false, entry);
    }

    /// With another share of its diagonal entry that a pivot must keep. Pivots may be negative if
    /// the matrix `is_indefinite`.
    #[inline]
    pub fn factor_with(
        &mut self,
        size: usize,
        tolerance: f64,
        is_indefinite: bool,
        entry: impl Fn(usize, usize) -> f64,
    ) {
        self.lower.resize(size * size, 0.0);
        self.per_pivot.resize(size, 0.0);
        self.scaled.resize(size, 0.0);
        self.sizes.clear();
        for row in 0..size {
            for column in 0..=row {
                let known = dot(&self.scaled[..column], &self.lower[column * size..]);
                self.scaled[column] = entry(row, column) - known;
                self.lower[row * size + column] = self.scaled[column] * self.per_pivot[column];
            }
            let pivot = if is_indefinite { self.scaled[row].abs() } else { self.scaled[row] };
            let own = entry(row, row).abs();
            let mut least = tolerance * own;
            if self.rounding > 0.0 {
                let earlier = self.sizes.iter().zip(&self.lower[row * size..]);
                let inherited: f64 = earlier.map(|(size, it)| size * it * it).sum();
                self.sizes.push(own + inherited);
                least = least.max(self.rounding * inherited);
            }
            let is_regular = pivot > least + 1e-290;
            self.per_pivot[row] = if is_regular { self.scaled[row].recip() } else { 0.0 };
        }
    }

    /// For a `wary` one, the most that any kept pivot magnifies rounding errors.
    pub fn magnification(&self) -> f64 {
        self.sizes.iter().zip(&self.per_pivot).map(|(size, it)| size * it.abs()).fold(0.0, f64::max)
    }

    pub fn is_regular(&self) -> bool {
        !self.per_pivot.contains(&0.0)
    }

    #[inline]
    pub fn solve(&self, vector: &mut [f64]) {
        let size = self.per_pivot.len();
        for row in 0..size {
            vector[row] -= dot(&vector[..row], &self.lower[row * size..]);
        }
        vector.iter_mut().zip(&self.per_pivot).for_each(|(value, per_pivot)| *value *= per_pivot);
        for row in (0..size).rev() {
            let (earlier, rest) = vector.split_at_mut(row);
            earlier
                .iter_mut()
                .zip(&self.lower[row * size..])
                .for_each(|(value, lower)| *value -= lower * rest[0]);
        }
    }
}

/// Over the length of the shorter.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
