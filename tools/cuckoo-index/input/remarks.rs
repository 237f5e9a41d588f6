//! What the layers have to tell about one input, beside its records.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::rc::Rc;

/// Clones share their contents.
#[derive(Clone, Default)]
pub struct Remarks(Rc<Shared>);

#[derive(Default)]
struct Shared {
    notices: RefCell<Vec<String>>,
    awaits_checksum: Cell<bool>,
}

impl Remarks {
    /// Tells the user what was assumed, skipped or filled in.
    pub fn notice(&self, text: impl Display) {
        self.0.notices.borrow_mut().push(text.to_string());
    }

    pub fn take_notices(&self) -> Vec<String> {
        self.0.notices.take()
    }

    /// Whether bytes have come out of compressed data whose checksum is still ahead.
    pub fn awaits_checksum(&self) -> bool {
        self.0.awaits_checksum.get()
    }

    pub(super) fn set_awaits_checksum(&self, awaits: bool) {
        self.0.awaits_checksum.set(awaits);
    }
}
