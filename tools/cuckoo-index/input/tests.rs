//! Mangled text gives the same result however its bytes arrive. The fuzzer goes further.

use super::bytes::{Source, Stream};
use super::keys::hashes::{Settings, Values};
use super::keys::{Batch, Limit, Reading};
use super::{InputError, Pause};

const HASH: &str = "1a0d12016999e47689dae5744d2b8c1903faf7ca2886a658150083100ef2c8ee";

/// Gives a byte at a time.
struct Trickle {
    rest: std::vec::IntoIter<u8>,
    pauses: bool,
    has_paused: bool,
}

impl Stream for Trickle {
    fn read(&mut self, output: &mut [u8]) -> Result<usize, InputError> {
        self.has_paused = !self.has_paused;
        if self.pauses && self.has_paused {
            return Err(InputError::Paused(Pause::Short));
        }
        Ok(self
            .rest
            .next()
            .map(|byte| output[0] = byte)
            .map_or(0, |()| 1))
    }
}

/// The keys, the values and the errors.
fn read_all(
    stream: impl Stream + 'static,
    mut settings: Settings,
) -> (Vec<u8>, Vec<u8>, Vec<String>) {
    let mut keys = settings.open(Source::new(stream, "")).unwrap();
    let limit = Limit {
        records: usize::MAX,
        bytes: usize::MAX,
    };
    let (mut batch, mut errors) = (Batch::default(), Vec::new());
    while let Err(error) = keys.fill(&mut batch, limit) {
        if !matches!(error, InputError::Paused(_)) {
            errors.push(error.to_string());
        }
        assert!(errors.len() <= 30, "no progress");
        if !matches!(error, InputError::Invalid { .. } | InputError::Paused(_)) {
            break;
        }
    }
    assert_eq!(batch.keys.len(), batch.len() * batch.key_size);
    assert_eq!(batch.values.len(), batch.len() * batch.value_size);
    (batch.keys, batch.values, errors)
}

#[test]
fn the_result_does_not_depend_on_how_bytes_arrive() {
    let parts = [
        HASH, HASH, "0badf00d", "12345678", "00ff", "\n", "\n", "\n", "\r\n", "\r", "\t", "\t",
        ",", ",", ";", "\"", "'", " ", "#", ":", "sha256:", "0x", "hash", "MD5 (", ") = ", "\\",
        "\u{feff}", "\u{a0}", "\0",
    ];
    let mut with_keys = 0;
    for seed in 0..20_000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let text: String = (0..random.usize(..30))
            .map(|_| parts[random.usize(..parts.len())])
            .collect();
        let mut column = || {
            random
                .choice(["", "", "", "2", "hash"])
                .unwrap()
                .parse()
                .ok()
        };
        let settings = Settings {
            column: column(),
            value_column: column(),
            key_size: random.choice([None, Some(4), Some(32)]).unwrap(),
            value_size: random.choice([None, Some(0), Some(2)]).unwrap(),
            values: random
                .choice([Values::Unwanted, Values::Optional, Values::Required])
                .unwrap(),
            ..Settings::default()
        };
        let bytes = text.clone().into_bytes();
        let whole = read_all(std::io::Cursor::new(bytes.clone()), settings.clone());
        let trickle = Trickle {
            // A pause ends the search for the NULs of UTF-16.
            pauses: !bytes.contains(&0),
            rest: bytes.into_iter(),
            has_paused: false,
        };
        let trickled = read_all(trickle, settings);
        assert_eq!(trickled, whole, "seed {seed}: {text:?}");
        with_keys += usize::from(!whole.0.is_empty());
    }
    assert!(with_keys > 200, "only {with_keys} lists held a key");
}

#[test]
fn a_stray_quote_swallows_no_row() {
    let text = format!("{HASH},\"open\n{HASH},plain\n\"{HASH}\",x\n{HASH},closed\"\n");
    let (keys, _, errors) = read_all(std::io::Cursor::new(text.into_bytes()), Settings::default());
    assert_eq!((keys.len(), errors.len()), (4 * 32, 0));
}
