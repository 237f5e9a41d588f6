//! Values in hex, or as decimal numbers that are stored little-endian.

use super::spelling::{bad_hex, try_decode_hex};
use super::token::Token;
use crate::input::error::excerpt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ValueEncoding {
    #[default]
    Hex,
    Decimal,
}

impl ValueEncoding {
    /// Decodes one value that the user typed.
    pub fn parse(self, text: &str, size: usize) -> Result<Vec<u8>, String> {
        let mut value = Vec::new();
        self.decode(Token::of(text.as_bytes()), size, &mut value)?;
        Ok(value)
    }

    /// Appends the value in `token`, or appends nothing and says what is wrong with it.
    pub(super) fn decode(
        self,
        token: Token<'_>,
        size: usize,
        output: &mut Vec<u8>,
    ) -> Result<(), String> {
        let digits = token.digits;
        let is_decimal = !digits.is_empty() && digits.iter().all(u8::is_ascii_digit);
        if self == Self::Hex || digits.is_empty() {
            if try_decode_hex(token.hex(), size, output) {
                return Ok(());
            }
            let advice = if is_decimal {
                "; a number needs `--value-encoding decimal`"
            } else {
                ""
            };
            return Err(bad_hex("value", token.hex(), size) + advice);
        }
        if !is_decimal || token.is_labelled {
            return Err(format!(
                "the value {} is not a whole decimal number",
                excerpt(digits)
            ));
        }
        let start = output.len();
        output.resize(start + size, 0);
        // Sixteen digits at a time, so that a carry fits 64 bits.
        for group in digits.chunks(16) {
            let scale = 10_u64.pow(group.len() as u32);
            let mut carry = group
                .iter()
                .fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
            for byte in &mut output[start..] {
                carry += u64::from(*byte) * scale;
                (*byte, carry) = (carry as u8, carry >> 8);
            }
            if carry > 0 || size == 0 {
                output.truncate(start);
                return Err(format!(
                    "the value {} is too large for {size} bytes",
                    excerpt(digits)
                ));
            }
        }
        Ok(())
    }

    /// Appends the text of `value`.
    #[inline]
    pub fn encode(self, value: &[u8], output: &mut Vec<u8>) {
        let start = output.len();
        if self == Self::Hex {
            output.resize(start + 2 * value.len(), 0);
            // It fails only for an output of another length.
            let _ = const_hex::encode_to_slice(value, &mut output[start..]);
            return;
        }
        let mut rest = value.to_vec();
        while !rest.is_empty() {
            let mut remainder = 0;
            for byte in rest.iter_mut().rev() {
                let dividend = remainder << 8 | u16::from(*byte);
                (*byte, remainder) = ((dividend / 10) as u8, dividend % 10);
            }
            output.push(b'0' + remainder as u8);
            while rest.pop_if(|byte| *byte == 0).is_some() {}
        }
        output[start..].reverse();
    }

    pub fn to_text(self, value: &[u8]) -> String {
        let mut digits = Vec::new();
        self.encode(value, &mut digits);
        digits.into_iter().map(char::from).collect()
    }
}
