//! Anderson's acceleration: the next state is the mix of the last few results whose steps most nearly cancel.

use std::collections::VecDeque;

use crate::numeric::cholesky::{Cholesky, dot};

/// The steps that are remembered.
const MEMORY: usize = 24;
/// The share of its squared length that a remembered change must add to the newer ones.
const NEW: f64 = 1e-10;
/// A step that is this many times the shortest so far shows that the past misleads.
const SETBACK: f64 = 10.0;

#[derive(Default)]
pub(super) struct Mixing {
    /// The last result, and its step.
    last: Option<[Vec<f64>; 2]>,
    /// How both changed, newest first.
    changes: VecDeque<[Vec<f64>; 2]>,
    shortest: f64,
}

pub(super) fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

impl Mixing {
    /// The state to go on from, given a result and the weighted step that led to it.
    pub fn next(&mut self, mut result: Vec<f64>, step: Vec<f64>) -> Vec<f64> {
        let length = dot(&step, &step).sqrt();
        match self.last.replace([result.clone(), step.clone()]) {
            Some(last) if length < SETBACK * self.shortest => {
                self.changes
                    .push_front([difference(&result, &last[0]), difference(&step, &last[1])]);
                self.changes.truncate(MEMORY);
                self.shortest = self.shortest.min(length);
            }
            _ => (self.changes, self.shortest) = (VecDeque::new(), length),
        }
        let (mut factor, changes) = (Cholesky::default(), &self.changes);
        factor.factor_with(changes.len(), NEW, false, |row, column| {
            dot(&changes[row][1], &changes[column][1])
        });
        let mut shares: Vec<f64> = changes.iter().map(|it| dot(&it[1], &step)).collect();
        factor.solve(&mut shares);
        for (share, change) in shares.iter().zip(changes) {
            result.iter_mut().zip(&change[0]).for_each(|(it, change)| *it -= share * change);
        }
        result
    }
}
