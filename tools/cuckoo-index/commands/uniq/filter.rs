//! Looks lines up, prints them, and only then records them.

use std::borrow::Cow;
use std::time::{Duration, Instant};

use cuckoo_index::Index;

use super::reader::{LineBatch, Lines};
use crate::output;
use crate::process::delivery::Delivery;
use crate::process::failure::Outcome;

/// How long a printed line may stay unrecorded, and so be repeated after a crash.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);
const OUTPUT_BYTES: usize = 128 << 10;
/// Longer than any value.
const ZEROS: [u8; 257] = [0; 257];

pub struct Filter<'a> {
    index: &'a Index,
    /// Also holds seen lines, but is only read.
    base: Option<&'a Index>,
    printer: Printer,
    unsynced_since: Option<Instant>,
}

impl<'a> Filter<'a> {
    pub fn new(index: &'a Index, base: Option<&'a Index>, print_duplicates: bool) -> Self {
        let printer = Printer {
            print_duplicates,
            delivery: Delivery::of_standard_output(),
            buffer: Vec::new(),
            has_printed: false,
        };
        Self {
            index,
            base,
            printer,
            unsynced_since: None,
        }
    }

    pub fn run(mut self, lines: &Lines) -> Outcome {
        while let Some(batch) = lines.batches.next(|| self.sync())? {
            let seen = self.filter(&batch)?;
            // A line seen before costs a page read, which more lines at once can share.
            let large = seen * 100 > batch.len();
            lines.give_back(batch, large);
            if self
                .unsynced_since
                .is_some_and(|since| since.elapsed() >= SYNC_INTERVAL)
            {
                self.sync()?;
            }
        }
        Ok(())
    }

    /// Prints and records `batch`, and returns how many of its lines were seen before.
    ///
    /// A write batch is all or nothing, so none of it is recorded before its last decision is
    /// made. Printing from within the decisions therefore comes first, with one lookup a line.
    fn filter(&mut self, batch: &LineBatch) -> Outcome<usize> {
        let in_base = self
            .base
            .map(|base| base.get_batch(&batch.keys))
            .transpose()?;
        let value_size = self.index.value_size();
        let (mut printed, mut seen) = (Ok(()), 0);
        let recorded = self.index.update_batch(&batch.keys, |position, current| {
            let is_in_base = in_base
                .as_ref()
                .is_some_and(|answers| answers.get(position).is_some());
            let is_seen = current.is_some() || is_in_base;
            seen += usize::from(is_seen);
            if printed.is_ok() {
                printed = self.printer.take(batch, position, is_seen);
            }
            match current {
                // A value of the wrong size makes the index refuse the whole batch.
                _ if printed.is_err() => Some(Cow::Borrowed(&ZEROS[..])),
                Some([]) => Some(Cow::Borrowed(&ZEROS[..0])),
                Some(value) => Some(Cow::Owned(value.to_vec())),
                None => (!is_in_base).then_some(Cow::Borrowed(&ZEROS[..value_size])),
            }
        });
        printed?;
        recorded?;
        if seen < batch.len() {
            self.unsynced_since.get_or_insert_with(Instant::now);
        }
        Ok(seen)
    }

    fn sync(&mut self) -> Outcome {
        if self.unsynced_since.take().is_some() {
            self.index.sync()?;
        }
        Ok(())
    }
}

struct Printer {
    print_duplicates: bool,
    delivery: Delivery,
    buffer: Vec<u8>,
    has_printed: bool,
}

impl Printer {
    /// Prints a line if it is wanted. After the last of a batch, sees that all have arrived.
    #[inline]
    fn take(&mut self, batch: &LineBatch, position: usize, is_seen: bool) -> Outcome {
        if is_seen == self.print_duplicates {
            self.print(batch.line(position))?;
        }
        if position + 1 == batch.len() && std::mem::take(&mut self.has_printed) {
            self.flush()?;
            self.delivery.wait_until_read(!batch.is_full)?;
        }
        Ok(())
    }

    #[inline]
    fn print(&mut self, line: &[u8]) -> Outcome {
        self.has_printed = true;
        if self.buffer.len() + line.len() > OUTPUT_BYTES {
            self.flush()?;
            if line.len() > OUTPUT_BYTES {
                return output::write(line);
            }
        }
        self.buffer.extend_from_slice(line);
        Ok(())
    }

    fn flush(&mut self) -> Outcome {
        output::write(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}
