//! File formats, known by their first bytes.

use super::codecs::Compression;
use crate::input::InputError;
use crate::input::error::Result;

/// Enough for every signature.
pub const HEAD_BYTES: usize = 265;

pub struct Signature {
    /// As in "this is ...".
    pub name: &'static str,
    /// Names that such a file has. None are listed if the first bytes are proof enough.
    extensions: &'static [&'static str],
    /// How to read it; or a command that prints its contents.
    reader: std::result::Result<Compression, &'static str>,
}

impl Signature {
    #[rustfmt::skip]
    pub fn of(head: &[u8]) -> Option<Self> {
        let has = |offset: usize, magic: &[u8]| head.get(offset..).is_some_and(|rest| rest.starts_with(magic));
        let (name, extensions, reader): (_, &[&str], _) = match head {
            [0x1f, 0x8b, 0x08, ..] => ("gzip data", &["gz"], Ok(Compression::Gzip)),
            // The second form is a skippable frame, which parallel compressors put first.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] =>
                ("zstd data", &["zst"], Ok(Compression::Zstd)),
            _ if has(0, b"\xfd7zXZ\0") => ("xz data", &["xz"], Ok(Compression::Xz)),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] if has(4, b"1AY&SY") || has(4, b"\x17rE8P\x90") =>
                ("bzip2 data", &["bz2"], Ok(Compression::Bzip2)),
            [0x04, 0x22, 0x4d, 0x18, ..] => ("lz4 data", &["lz4"], Err("lz4 -dc FILE")),
            [0x1f, 0x9d, 0x89..=0x90, ..] => ("data from compress", &["z"], Err("gzip -dc FILE")),
            _ if has(0, b"LZIP\x01") => ("lzip data", &["lz"], Err("lzip -dc FILE")),
            [0x5d, 0, 0, _, 0..=4, ..] if has(5, &[0xff; 8]) || has(10, &[0; 4]) =>
                ("lzma data", &["lzma"], Err("xz -dc FILE")),
            _ if has(0, b"\x89LZO\0\r\n") => ("lzop data", &[], Err("lzop -dc FILE")),
            _ if has(0, b"\xff\x06\0\0sNaPpY") => ("snappy data", &[], Err("snzip -dc FILE")),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] =>
                ("a zip archive or a spreadsheet (save that as CSV)", &["zip", "xlsx", "ods"], Err("unzip -p FILE")),
            _ if has(0, b"7z\xbc\xaf\x27\x1c") => ("a 7z archive", &[], Err("7z e -so FILE")),
            _ if has(0, b"Rar!\x1a\x07") => ("a RAR archive", &[], Err("unrar p -inul FILE")),
            _ if has(257, b"ustar\x0000") || has(257, b"ustar  \0") =>
                ("a tar archive", &[], Err("tar -xOf FILE")),
            _ if has(0, b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1") =>
                ("an Excel or other Office file (save it as CSV)", &[], Err("xls2csv FILE")),
            _ if has(0, b"SQLite format 3\0") =>
                ("an SQLite database", &[], Err("sqlite3 FILE 'SELECT column FROM table'")),
            _ if has(8, b"DUCK") && has(13, &[0; 7]) =>
                ("a DuckDB database", &[], Err("duckdb FILE -csv -c 'SELECT column FROM table'")),
            _ if has(0, b"PAR1\x15") =>
                ("a Parquet file", &["parquet"], Err("duckdb -csv -c \"SELECT column FROM 'FILE'\"")),
            _ if has(0, b"ARROW1\0\0") =>
                ("an Arrow file", &[], Err("duckdb -csv -c \"SELECT column FROM read_arrow('FILE')\"")),
            _ if has(0, b"Obj\x01") => ("an Avro file", &["avro"], Err("avro-tools tojson FILE")),
            _ => return None,
        };
        Some(Self { name, extensions, reader })
    }

    pub fn is_confirmed_by(&self, extension: &str) -> bool {
        self.extensions.is_empty() || self.extensions.contains(&extension)
    }

    /// Fails for a format that has to be converted first.
    pub fn compression(&self) -> Result<Compression> {
        self.reader.map_err(|command| {
            InputError::advise(
                format!("this is {}, which cannot be read as it is", self.name),
                format!("convert it on the way in: {command} | cuckoo-index ..."),
            )
        })
    }
}
