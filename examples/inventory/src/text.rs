//! Reads a file as bytes in which ASCII is itself, whatever its encoding.
//!
//! Delimiters, quotes and digits are all that the import needs, and those are ASCII. So UTF-8 and Windows-1252 can pass
//! as they are, and a place in the text is a place in the file.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Encoding {
    Bytes,
    Utf16Le,
    Utf16Be,
}

/// The file's encoding, and how many units its byte-order mark takes.
pub fn detect(path: &str) -> io::Result<(Encoding, u64)> {
    let mut head = Vec::new();
    File::open(path)?.take(3).read_to_end(&mut head)?;
    Ok(match head[..] {
        [0xEF, 0xBB, 0xBF] => (Encoding::Bytes, 3),
        [0xFF, 0xFE, ..] => (Encoding::Utf16Le, 1),
        [0xFE, 0xFF, ..] => (Encoding::Utf16Be, 1),
        [1..=127, 0, ..] => (Encoding::Utf16Le, 0),
        [0, 1..=127, ..] => (Encoding::Utf16Be, 0),
        _ => (Encoding::Bytes, 0),
    })
}

/// Whether the first line ends in a carriage return alone, as Excel for Mac writes it.
pub fn has_bare_returns(path: &str, encoding: Encoding) -> io::Result<bool> {
    let mut head = Vec::new();
    open(path, encoding, 0)?.take(64 << 10).read_to_end(&mut head)?;
    let first_break = head.iter().position(|byte| b"\r\n".contains(byte)).unwrap_or(head.len());
    Ok(matches!(head[first_break..], [b'\r', next, ..] if next != b'\n'))
}

/// With a line feed for each carriage return.
pub struct Unix(pub Box<dyn Read>);

impl Read for Unix {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(bytes)?;
        bytes[..length].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(length)
    }
}

pub fn open(path: &str, encoding: Encoding, unit: u64) -> io::Result<Box<dyn Read>> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(if encoding == Encoding::Bytes { unit } else { 2 * unit }))?;
    Ok(match encoding {
        Encoding::Bytes => Box::new(file),
        Encoding::Utf16Le => Box::new(Narrowed(BufReader::new(file), u16::from_le_bytes)),
        Encoding::Utf16Be => Box::new(Narrowed(BufReader::new(file), u16::from_be_bytes)),
    })
}

/// UTF-16 as Windows-1252, a byte for each unit.
struct Narrowed(BufReader<File>, fn([u8; 2]) -> u16);

impl Read for Narrowed {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let mut wide = Vec::with_capacity(2 * bytes.len());
        self.0.by_ref().take(2 * bytes.len() as u64).read_to_end(&mut wide)?;
        let (units, _) = wide.as_chunks();
        for (byte, &unit) in bytes.iter_mut().zip(units) {
            *byte = match self.1(unit) {
                0x20AC => 0x80,
                0x202F | 0x2019 => b' ',
                unit => unit.try_into().unwrap_or(b'?'),
            };
        }
        Ok(units.len())
    }
}

/// A stretch of a UTF-16 file with all its letters, for headings in any script.
pub fn in_full(path: &str, encoding: Encoding, units: Range<u64>) -> io::Result<String> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    file.seek(SeekFrom::Start(2 * units.start))?;
    file.take(2 * (units.end - units.start)).read_to_end(&mut bytes)?;
    let unit = if encoding == Encoding::Utf16Be { u16::from_be_bytes } else { u16::from_le_bytes };
    Ok(String::from_utf16_lossy(&Vec::from_iter(bytes.as_chunks().0.iter().copied().map(unit))))
}

/// A cell as UTF-8 if it is that, else as Windows-1252 as far as prices and headings use it.
pub fn decode(cell: &[u8]) -> std::borrow::Cow<'_, str> {
    let legacy = || cell.iter().map(|&byte| if byte == 0x80 { '€' } else { byte.into() }).collect::<String>();
    str::from_utf8(cell).map_or_else(|_| legacy().into(), Into::into)
}
