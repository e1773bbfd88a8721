//! The C entry points through which Polars calls an expression.
//!
//! pyo3-polars can generate these, but its macro compiles Polars' query planner twice, which
//! more than doubles the time of a clean build. polars-ffi still does all the conversion.

use std::any::Any;
use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use polars_arrow::ffi::{ArrowSchema, export_field_to_c, import_field_from_c};
use polars_core::prelude::*;
use polars_ffi::version_0::{SeriesExport, export_series, import_series_buffer};
use serde::de::DeserializeOwned;

use super::{groups, interrupt};
use crate::bindings::options::unpickle;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
    static LAST_REQUEST: RefCell<(Vec<u8>, Box<dyn Any>)> = RefCell::new((Vec::new(), Box::new(())));
}

#[unsafe(no_mangle)]
extern "C" fn _polars_plugin_get_last_error_message() -> *const c_char {
    LAST_ERROR.with_borrow(|message| message.as_ptr())
}

#[unsafe(no_mangle)]
extern "C" fn _polars_plugin_get_version() -> u32 {
    let (major, minor) = polars_ffi::get_version();
    (u32::from(major) << 16) + u32::from(minor)
}

/// Polars sees a failure by the result staying empty, and then asks for the message.
fn report(work: impl FnOnce() -> PolarsResult<()>) {
    let message = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return,
        Ok(Err(error)) => error.to_string(),
        Err(cause) if cause.is::<interrupt::Interrupted>() => "bandwise was interrupted".to_owned(),
        Err(_) => "bandwise could not process these columns; cast them to plain types".to_owned(),
    };
    LAST_ERROR.set(CString::new(message.replace('\0', " ")).unwrap_or_default());
}

/// Polars sends the same bytes for every group, and a copy is cheaper than parsing them again.
fn parsed<R: DeserializeOwned + Clone + 'static>(bytes: &[u8]) -> crate::Result<R> {
    LAST_REQUEST.with_borrow_mut(|(last, request)| {
        if let Some(request) = request.downcast_ref::<R>().filter(|_| last == bytes) {
            return Ok(request.clone());
        }
        let new: R = unpickle(bytes)?;
        (*last, *request) = (bytes.to_vec(), Box::new(new.clone()));
        Ok(new)
    })
}

/// # Safety
///
/// `inputs` must point to `count` exported series, which this call takes over.
pub(super) unsafe fn call<R: DeserializeOwned + Clone + Sync + 'static>(
    function: groups::Function<R>,
    inputs: *mut SeriesExport,
    count: usize,
    request: &[u8],
    out: &mut SeriesExport,
) {
    report(|| {
        // SAFETY: the caller's promise.
        let inputs = unsafe { import_series_buffer(inputs, count) }?;
        *out = export_series(&groups::run(function, &inputs, &parsed(request)?)?);
        Ok(())
    });
}

/// Polars' conversion would panic on an extension type.
fn plain(field: &ArrowField) -> PolarsResult<Field> {
    match field.dtype() {
        ArrowDataType::Extension(_) => {
            let name = field.name.trim_start_matches("bandwise:");
            polars_bail!(ComputeError: "bandwise: {name} has an extension type; pass its .ext.storage()")
        }
        ArrowDataType::Struct(fields) => fields.iter().try_for_each(|it| plain(it).map(drop))?,
        ArrowDataType::LargeList(inner) => drop(plain(inner)?),
        _ => {}
    }
    Ok(field.into())
}

pub(super) fn describe<R: DeserializeOwned>(
    function: fn(&[Field], &R) -> Field,
    inputs: &[ArrowSchema],
    request: &[u8],
    out: &mut ArrowSchema,
) {
    report(|| {
        // SAFETY: only Polars can have made these schemas, and it makes valid ones.
        let import = |schema| plain(&unsafe { import_field_from_c(schema) }?);
        let inputs = inputs.iter().map(import).collect::<PolarsResult<Vec<_>>>()?;
        *out = export_field_to_c(
            &groups::field(function, &inputs, &unpickle(request)?).to_arrow(CompatLevel::newest()),
        );
        Ok(())
    });
}

/// Exports a function under its own name, with the function that gives its result's type.
macro_rules! export {
    ($function:ident, $field:expr) => {
        const _: () = {
            use std::slice::from_raw_parts;

            use polars_arrow::ffi::ArrowSchema;
            use polars_ffi::version_0::{CallerContext, SeriesExport};

            use crate::bindings::polars::plugin;

            #[unsafe(export_name = concat!("_polars_plugin_", stringify!($function)))]
            unsafe extern "C" fn call(
                inputs: *mut SeriesExport,
                count: usize,
                request: *const u8,
                len: usize,
                out: *mut SeriesExport,
                _: *mut CallerContext,
            ) {
                // SAFETY: Polars passes that many series and bytes, and an empty result to fill.
                unsafe {
                    plugin::call($function, inputs, count, from_raw_parts(request, len), &mut *out)
                }
            }

            #[unsafe(export_name = concat!("_polars_plugin_field_", stringify!($function)))]
            unsafe extern "C" fn describe(
                inputs: *const ArrowSchema,
                count: usize,
                out: *mut ArrowSchema,
                request: *const u8,
                len: usize,
            ) {
                // SAFETY: Polars passes that many schemas and bytes, and an empty result to fill.
                unsafe {
                    plugin::describe::<Request>(
                        $field,
                        from_raw_parts(inputs, count),
                        from_raw_parts(request, len),
                        &mut *out,
                    )
                }
            }
        };
    };
}

pub(super) use export;
