//! What a scan works out from x and the weights alone, kept for the next group that has the same.
//!
//! A fit from these has the same bits as one without them, so no group depends on its neighbours.

use crate::data::{Column, Points};

/// Bounds the memory that they take.
const MOST_RUNGS: usize = 48;

/// One bandwidth's windows, with a value for each point.
#[derive(Default)]
pub(super) struct Windows {
    /// The bandwidth, and what else the running sums were built for.
    pub key: [f64; 3],
    /// The rows of the running sums at both ends of the window.
    pub rows: Vec<[u32; 2]>,
    /// What the window's two moments of y add to its level.
    pub factors: [Vec<f64>; 2],
    pub leverages: Vec<f64>,
    pub counts: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Shared {
    x: Column,
    w: Column,
    /// Whether these points have come twice in a row. Until then nothing is kept.
    is_repeated: bool,
    rungs: Vec<Windows>,
}

impl Shared {
    /// Forgets all that it knows of other points.
    pub fn turn_to(&mut self, points: &Points) {
        self.is_repeated = self.x == points.x && self.w == points.w;
        if !self.is_repeated {
            self.x.clone_from(&points.x);
            self.w.clone_from(&points.w);
            self.rungs.clear();
        }
    }

    pub fn find(&self, key: [f64; 3]) -> Option<&Windows> {
        self.rungs.iter().find(|it| it.key == key)
    }

    pub fn has_room(&self) -> bool {
        self.is_repeated && self.rungs.len() < MOST_RUNGS
    }

    pub fn keep(&mut self, windows: Windows) {
        self.rungs.push(windows);
    }
}
