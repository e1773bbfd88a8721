//! Hearing SIGINT for a while, in front of the process's own handler.
//!
//! signal-hook cannot do this: it never gives a signal back, and swallows one that should end the
//! process. A signal that ends the process, or is ignored, is left alone here.

use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use libc::{SIG_DFL, SIG_IGN, SIGINT};
pub(super) use system::Listener;

pub(super) static WAS_PRESSED: AtomicBool = AtomicBool::new(false);
/// The address of the process's own handler, which raises `KeyboardInterrupt`.
static OWN: AtomicUsize = AtomicUsize::new(0);

/// Notes a press, and passes it on.
fn hear(pass_on: impl FnOnce(usize)) {
    // A handler that was put in front of ours, and is now behind it, calls ours again.
    static IS_PASSING: AtomicBool = AtomicBool::new(false);
    if !IS_PASSING.swap(true, Ordering::SeqCst) {
        pass_on(OWN.load(Ordering::SeqCst));
        IS_PASSING.store(false, Ordering::SeqCst);
    }
    WAS_PRESSED.store(true, Ordering::SeqCst);
}

extern "C" fn handler(signal: c_int) {
    // SAFETY: this handler only stands in for one of its own signature, whose address is in `OWN`.
    hear(|own| unsafe { std::mem::transmute::<usize, extern "C" fn(c_int)>(own) }(signal));
}

#[cfg(unix)]
mod system {
    use std::ffi::{c_int, c_void};
    use std::ptr;
    use std::sync::atomic::Ordering;

    use libc::{SA_SIGINFO, sigaction, siginfo_t};

    use super::{OWN, SIG_DFL, SIG_IGN, SIGINT, handler, hear};

    type Detailed = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

    extern "C" fn detailed_handler(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
        // SAFETY: as in `handler`.
        hear(|own| unsafe { std::mem::transmute::<usize, Detailed>(own) }(signal, info, context));
    }

    fn is_ours(action: &sigaction) -> bool {
        [handler as *const (), detailed_handler as *const ()]
            .contains(&(action.sa_sigaction as *const ()))
    }

    /// The action that SIGINT had. It gets the `new` one, if there is one.
    fn exchange(new: Option<&sigaction>) -> sigaction {
        // SAFETY: zeros are a valid action, `SIG_DFL`. Both pointers are valid or null, and `new` is
        // an action that the process had, or that with one of our handlers, which only use atomics.
        unsafe {
            let mut old = std::mem::zeroed();
            sigaction(SIGINT, new.map_or(ptr::null(), ptr::from_ref), &raw mut old);
            old
        }
    }

    /// Holds the action to put back.
    pub struct Listener(sigaction);

    impl Listener {
        pub fn start() -> Option<Self> {
            let own = exchange(None);
            if [SIG_DFL, SIG_IGN].contains(&own.sa_sigaction) || is_ours(&own) {
                return None;
            }
            OWN.store(own.sa_sigaction, Ordering::SeqCst);
            let mut ours = own;
            ours.sa_sigaction = match own.sa_flags & SA_SIGINFO {
                0 => handler as *const () as usize,
                _ => detailed_handler as *const () as usize,
            };
            Some(Self(exchange(Some(&ours))))
        }
    }

    impl Drop for Listener {
        fn drop(&mut self) {
            // What another thread has set meanwhile stays.
            if is_ours(&exchange(None)) {
                exchange(Some(&self.0));
            }
        }
    }
}

#[cfg(windows)]
mod system {
    use std::sync::atomic::Ordering;

    use super::{OWN, SIG_DFL, SIG_IGN, SIGINT, handler};

    /// Asks for the handler, and sets none.
    const SIG_GET: usize = 2;

    fn exchange(new: usize) -> usize {
        // SAFETY: `new` is `SIG_GET`, a handler that the process had, or ours, which only uses atomics.
        unsafe { libc::signal(SIGINT, new) }
    }

    /// Holds the handler to put back.
    pub struct Listener(usize);

    impl Listener {
        pub fn start() -> Option<Self> {
            let (own, ours) = (exchange(SIG_GET), handler as *const () as usize);
            if [SIG_DFL, SIG_IGN, libc::SIG_ERR as usize, ours].contains(&own) {
                return None;
            }
            OWN.store(own, Ordering::SeqCst);
            Some(Self(exchange(ours)))
        }
    }

    impl Drop for Listener {
        fn drop(&mut self) {
            // After a press, the process's own handler has set itself again.
            if exchange(SIG_GET) == handler as *const () as usize {
                exchange(self.0);
            }
        }
    }
}
