//! Gaussian-weighted moments about many targets in up to three variables, in near-linear time.
//!
//! A `tree` cuts sources and targets into boxes a few bandwidths wide, each shrunk to its points.
//! A crowded box is replaced by a `tensor` of Chebyshev nodes, and the Gaussian passes between two
//! such boxes one axis at a time. Sparse boxes are summed directly, so far points cost little.
//!
//! Only the kernel is approximated, and in the same way for every moment. The sums are therefore
//! exact for slightly different weights, and ties, clusters and collinear columns keep their shape.

mod channels;
mod multiply;
mod sources;
mod tensor;
mod transform;
mod tree;

pub(crate) use channels::{Channels, Powers, product};
pub(crate) use sources::Sources;
pub(crate) use transform::{Block, Kernel};
pub(crate) use tree::{Layout, Tree};

/// Fewer variables take the last of these, and leave the others at 0.
pub(crate) const AXES: usize = 3;
pub(crate) type Point = [f64; AXES];
/// Points are handled this many at a time.
pub(crate) const BLOCK: usize = 64;
/// A value for each point of a block.
pub(crate) type Row = [f64; BLOCK];
