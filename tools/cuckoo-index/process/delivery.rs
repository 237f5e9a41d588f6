//! Whether output has reached its reader.
//!
//! A write to a pipe succeeds once the kernel holds the bytes, and `head` leaves them there unread.
//! Recording such lines would hide them from every later run.

pub use platform::Delivery;

#[cfg(unix)]
mod platform {
    use std::io;
    use std::time::{Duration, Instant};

    use rustix::event::{PollFd, PollFlags, poll};
    use rustix::fs::{FileType, fstat};
    use rustix::io::ioctl_fionread;

    use crate::process::failure::{Code, Failure, Outcome};
    use crate::process::signals;

    /// Some callers read only after the command has ended, so a pipe that does not move counts as read.
    const MAX_STALL: Duration = Duration::from_secs(1);
    /// The time that a reader gets to leave after taking more than it wanted.
    const LINGER: Duration = Duration::from_millis(20);

    pub struct Delivery {
        is_pipe: bool,
    }

    impl Delivery {
        pub fn of_standard_output() -> Self {
            Self {
                is_pipe: fstat(io::stdout())
                    .is_ok_and(|status| FileType::from_raw_mode(status.st_mode) == FileType::Fifo),
            }
        }

        pub fn is_pipe(&self) -> bool {
            self.is_pipe
        }

        /// Waits until a pipe's reader has taken all that was written, and fails quietly if it has left.
        pub fn wait_until_read(&self, linger: bool) -> Outcome {
            if !self.is_pipe {
                return Ok(());
            }
            let (mut unread, mut moved) = (u64::MAX, Instant::now());
            while unread > 0 && moved.elapsed() < MAX_STALL {
                let pause = if unread == u64::MAX {
                    Duration::ZERO
                } else {
                    moved.elapsed() / 2 + Duration::from_micros(50)
                };
                watch_reader(pause.min(LINGER))?;
                let now_unread = ioctl_fionread(io::stdout()).unwrap_or(0);
                if now_unread < unread {
                    (unread, moved) = (now_unread, Instant::now());
                }
            }
            watch_reader(if linger { LINGER } else { Duration::ZERO })
        }
    }

    fn watch_reader(duration: Duration) -> Outcome {
        let output = io::stdout();
        // A closed pipe is reported whichever events are asked for.
        let events = poll(
            &mut [PollFd::new(&output, PollFlags::empty())],
            Some(&duration.try_into().unwrap_or_default()),
        );
        if events.is_ok_and(|count| count > 0) || signals::interrupted() {
            return Err(Failure::quiet(Code::Success));
        }
        Ok(())
    }
}

#[cfg(not(unix))]
mod platform {
    use crate::process::failure::Outcome;

    pub struct Delivery;

    impl Delivery {
        pub fn of_standard_output() -> Self {
            Self
        }

        pub fn is_pipe(&self) -> bool {
            false
        }

        pub fn wait_until_read(&self, _linger: bool) -> Outcome {
            Ok(())
        }
    }
}
