//! The duty to close an index, which a handle shares with the iterators that own their view.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::Result;
use crate::engine::background::Background;
use crate::engine::{Engine, maintain};

pub(super) struct Owner {
    engine: Arc<Engine>,
    life: Mutex<Life>,
}

enum Life {
    Open(Background),
    /// How closing went.
    Closed(Result<()>),
}

impl Owner {
    pub fn start(engine: &Arc<Engine>) -> Self {
        Self {
            engine: Arc::clone(engine),
            life: Mutex::new(Life::Open(Background::start(engine))),
        }
    }

    /// Later calls wait for the first, and give its outcome.
    pub fn close(&self) -> Result<()> {
        let gate = &self.engine.shared.gate;
        if gate.is_forked() {
            return gate.check();
        }
        self.engine.writer.check_not_deciding()?;
        let mut life = self.life.lock();
        let outcome = match std::mem::replace(&mut *life, Life::Closed(Ok(()))) {
            Life::Closed(outcome) => outcome,
            Life::Open(background) => {
                gate.close();
                background.stop(&self.engine);
                maintain::close(&self.engine)
            }
        };
        *life = Life::Closed(outcome.clone());
        outcome
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let _ = self.close();
        if self.engine.shared.gate.is_forked() {
            // The threads are the parent's, and the engine may be in the middle of their work.
            std::mem::forget((
                Arc::clone(&self.engine),
                std::mem::replace(self.life.get_mut(), Life::Closed(Ok(()))),
            ));
        }
    }
}
