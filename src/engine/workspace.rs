//! Scratch space, which a caller keeps from one bandwidth or group to the next.

use std::sync::Mutex;

use super::shared::Shared;
use super::{Local, Nodes};
use crate::parallel::lock;

/// It changes no result, so it can serve any sample, and any number of threads at once.
#[derive(Default)]
pub(crate) struct Workspace {
    idle: Mutex<Vec<Buffers>>,
    /// A scan takes this out while it runs.
    pub(super) shared: Mutex<Shared>,
}

/// What one sweep needs.
#[derive(Default)]
pub(super) struct Buffers {
    /// Results that are yet to be handed on.
    pub block: Vec<Local>,
    /// Where the window starts, is centred and ends, for the first target of each batch of a chunk
    /// and then for its last target.
    pub edges: [Vec<usize>; 3],
    /// The plain sums that a batch's windows share: on each side, if the kernel is split.
    pub tables: [Vec<f64>; 2],
    pub nodes: Nodes,
}

impl Workspace {
    pub(super) fn lend(&self, work: impl FnOnce(&mut Buffers)) {
        let mut buffers = lock(&self.idle).pop().unwrap_or_default();
        work(&mut buffers);
        lock(&self.idle).push(buffers);
    }
}
