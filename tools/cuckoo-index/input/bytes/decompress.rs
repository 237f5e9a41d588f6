//! Undoes compression, member after member, as the data arrives.

use super::codecs::Codec;
use super::signature::Signature;
use super::{Buffer, Stream};
use crate::input::error::Result;
use crate::input::{InputError, Remarks};

/// Enough to tell whether another member follows.
const MAGIC_BYTES: usize = 10;

pub struct Decompressor {
    input: Buffer,
    /// `None` between members.
    member: Option<Codec>,
    /// Due after the bytes that came out with it.
    failure: Option<InputError>,
    remarks: Remarks,
}

impl Decompressor {
    pub fn new(input: Buffer, remarks: Remarks) -> Self {
        Self {
            input,
            member: None,
            failure: None,
            remarks,
        }
    }

    /// The next member's decoder; `None` at the end.
    fn start_member(&mut self) -> Result<Option<Codec>> {
        loop {
            // Tapes and block devices pad with zeros.
            let unread = self.input.unread();
            let zero_count = unread.iter().take_while(|&&byte| byte == 0).count();
            self.input.take(zero_count);
            if let Some(signature) = Signature::of(self.input.unread()) {
                return Codec::new(signature.compression()?).map(Some);
            }
            if self.input.unread().len() < MAGIC_BYTES && self.input.fill()? {
                continue;
            }
            return match self.input.unread() {
                [] => Ok(None),
                _ => Err(InputError::unusable(
                    "the compressed data is whole, but what follows it is damaged or not compressed",
                )),
            };
        }
    }
}

impl Stream for Decompressor {
    fn read(&mut self, output: &mut [u8]) -> Result<usize> {
        loop {
            if let Some(failure) = self.failure.take() {
                return Err(failure);
            }
            if self.member.is_none() {
                self.member = self.start_member()?;
            }
            let Some(codec) = &mut self.member else {
                return Ok(0);
            };
            let step = codec.run(self.input.unread(), output);
            self.input.take(step.taken);
            match step.has_ended {
                Ok(true) => self.member = None,
                Ok(false) if step.taken + step.written == 0 && !self.input.fill()? => {
                    return Err(codec.cut_short());
                }
                Ok(false) => {}
                Err(failure) => self.failure = Some(failure),
            }
            self.remarks.set_awaits_checksum(self.member.is_some());
            if step.written > 0 {
                return Ok(step.written);
            }
        }
    }
}
