//! Sizes in bytes, as people type and read them.

const UNITS: [&str; 6] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];

/// Reads `4096`, `64KiB`, `1.5G` or `100MB`. `MB` and its like count in thousands.
pub fn parse(text: &str) -> Result<u64, String> {
    let bad = || format!("{text:?} is not a size; write it like 4096, 64KiB or 1.5GiB");
    let lower = text.trim().to_ascii_lowercase();
    let (number, unit) = lower.split_at(
        lower
            .find(|c: char| !c.is_ascii_digit() && c != '.')
            .unwrap_or(lower.len()),
    );
    let scale = match unit.trim_start().as_bytes() {
        b"" | b"b" => 1.0,
        [prefix, rest @ ..] => {
            let power = b"kmgt"
                .iter()
                .position(|letter| letter == prefix)
                .ok_or_else(bad)?;
            let base: f64 = match rest {
                b"" | b"i" | b"ib" => 1024.0,
                b"b" => 1000.0,
                _ => return Err(bad()),
            };
            base.powi(power as i32 + 1)
        }
    };
    let bytes = number.parse::<f64>().map_err(|_| bad())? * scale;
    if bytes >= i64::MAX as f64 {
        return Err(format!("{text:?} is too large"));
    }
    Ok(bytes as u64)
}

/// Writes `512 B` or `1.50 MiB`.
pub fn bytes(count: u64) -> String {
    match (count.max(1).ilog2() as usize / 10).min(UNITS.len() - 1) {
        0 => format!("{count} B"),
        power => format!(
            "{:.2} {}",
            count as f64 / (1u64 << (10 * power)) as f64,
            UNITS[power]
        ),
    }
}

/// Writes `1.50 MiB (1.62 B an entry)`.
pub fn cost(count: u64, entries: u64) -> String {
    match entries {
        0 => bytes(count),
        _ => format!(
            "{} ({:.2} B an entry)",
            bytes(count),
            count as f64 / entries as f64
        ),
    }
}
