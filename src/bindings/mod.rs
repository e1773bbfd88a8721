//! The Python extension and the Polars plugin: convert, call, convert back.
//!
//! On both paths, times reach the estimators as nanoseconds from an origin.

mod additive_options;
mod joint_options;
mod options;
#[cfg(feature = "polars")]
mod polars;
mod python;
mod regress_options;
mod zone;

/// The system allocator returns large buffers to the kernel, and pays page faults to get them back.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Turns values per nanosecond to the given power into values per second, if x is a time.
fn per_second(mut values: Vec<f64>, is_temporal: bool, power: usize) -> Vec<f64> {
    if is_temporal && power > 0 {
        let factor = 1e9_f64.powi(power as i32);
        values.iter_mut().for_each(|value| *value *= factor);
    }
    values
}
