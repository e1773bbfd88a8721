//! What choosing a bandwidth at each place needs, when a ladder of them is tried from the top down.

/// One place's weighted average of ln h over the rungs so far. A rung's weight is e^(−its score).
#[derive(Clone)]
pub(crate) struct Average {
    /// The last rung's score, less the best one's.
    score: f64,
    weight: f64,
    sum: f64,
    /// Whether narrower rungs are of no use here.
    pub is_spent: bool,
}

impl Average {
    pub fn new(log_width: f64) -> Self {
        Self { score: 0.0, weight: 1.0, sum: log_width, is_spent: false }
    }

    /// Adds a rung whose score is `change` above the last one's.
    pub fn add(&mut self, change: f64, log_width: f64) {
        self.score += change;
        let odds = (-self.score.abs()).exp();
        if self.score < 0.0 {
            (self.weight, self.sum) = (self.weight * odds + 1.0, self.sum * odds + log_width);
            self.score = 0.0;
        } else {
            (self.weight, self.sum) = (self.weight + odds, self.sum + odds * log_width);
        }
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.weight
    }
}

/// At each x, the sum of the values within `reach`, with weights that fall from 1 to 0.
pub(crate) fn triangular_sums(
    x: &[f64],
    values: impl Iterator<Item = f64>,
    reach: f64,
) -> impl Iterator<Item = f64> {
    let (origin, per_reach) = (x[x.len() / 2], reach.recip());
    let place = move |x: f64| (x - origin) * per_reach;
    let mut sums = Vec::with_capacity(x.len() + 1);
    sums.push([0.0; 2]);
    sums.extend(x.iter().zip(values).scan([0.0; 2], |sum, (&x, value)| {
        *sum = [sum[0] + value, sum[1] + value * place(x)];
        Some(*sum)
    }));
    let (mut start, mut end) = (0, 0);
    x.iter().enumerate().map(move |(point, &at)| {
        while at - x[start] > reach {
            start += 1;
        }
        while end < x.len() && x[end] - at <= reach {
            end += 1;
        }
        let [left, right] = [(start, point), (point, end)]
            .map(|(from, to)| [sums[to][0] - sums[from][0], sums[to][1] - sums[from][1]]);
        left[0] + right[0] + (left[1] - right[1]) - place(at) * (left[0] - right[0])
    })
}
