//! Text from outside, made safe to print.

use std::path::Path;

/// `text` with everything escaped that could move a terminal's cursor or disguise the text.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        let is_invisible = matches!(character, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}');
        if character.is_control() || is_invisible {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// `path` fit to print, with bytes that are not UTF-8 as `\xff`.
pub fn escape_path(path: &Path) -> String {
    spell_path(path, |text| escape(&text.replace('\\', "\\\\")))
}

/// `path` for a JSON string, which has its own escapes for all but bytes that are not UTF-8.
pub fn json_path(path: &Path) -> String {
    spell_path(path, str::to_owned)
}

fn spell_path(path: &Path, spell: impl Fn(&str) -> String) -> String {
    let chunks = path.as_os_str().as_encoded_bytes().utf8_chunks();
    chunks
        .map(|chunk| spell(chunk.valid()) + &chunk.invalid().escape_ascii().to_string())
        .collect()
}
