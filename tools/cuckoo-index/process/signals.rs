//! Ctrl-C and other signals.
//!
//! An index survives a kill at any moment, so most commands just die. Those that take in much
//! data ask to be told instead, save what they have, say how much that is, and die then.

use std::sync::atomic::{AtomicI32, Ordering};
use std::time::Duration;

/// How long a wait lasts before it looks for Ctrl-C again.
pub const PATIENCE: Duration = Duration::from_millis(100);

/// The signal that asked the command to stop, or 0.
static RECEIVED: AtomicI32 = AtomicI32::new(0);

/// Whether the user has asked the command to stop.
pub fn interrupted() -> bool {
    RECEIVED.load(Ordering::Relaxed) != 0
}

#[cfg(unix)]
pub use unix::*;

#[cfg(unix)]
mod unix {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::thread;
    use std::time::Duration;

    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::iterator::Signals;

    use super::RECEIVED;

    /// How long a command may take to stop by itself. It can be stuck writing to a full pipe.
    const GRACE: Duration = Duration::from_secs(3);

    /// Turns a write past the file size limit from a fatal signal into an error.
    pub fn survive_file_size_limit() {
        // Without the handler the signal kills the process, which is safe too.
        drop(signal_hook::flag::register(
            SIGXFSZ,
            Arc::new(AtomicBool::new(false)),
        ));
    }

    /// Makes the first Ctrl-C set [`super::interrupted`]. A second one ends the process at once.
    pub fn catch_interrupt() {
        let Ok(mut signals) = Signals::new([SIGINT, SIGTERM]) else {
            return;
        };
        thread::spawn(move || {
            for signal in signals.forever() {
                die_if_interrupted();
                RECEIVED.store(signal, Ordering::Relaxed);
                thread::spawn(|| {
                    thread::sleep(GRACE);
                    die_if_interrupted();
                });
            }
        });
    }

    /// Dies of the signal that was caught, so that a calling shell script stops as well.
    pub fn die_if_interrupted() {
        let signal = RECEIVED.load(Ordering::Relaxed);
        if signal != 0 {
            drop(signal_hook::low_level::emulate_default_handler(signal));
        }
    }
}

#[cfg(not(unix))]
pub fn survive_file_size_limit() {}

#[cfg(not(unix))]
pub fn catch_interrupt() {}

#[cfg(not(unix))]
pub fn die_if_interrupted() {}
