//! Tells a component from other files, and its code from its attachment.

use bytes::Bytes;
use wasmparser::{BinaryReader, Parser};

use crate::LoadError;

const ATTACHMENT: &str = "stepwell:attachment";
const HEADER_BYTES: usize = 8;

/// An upload in its two parts. Put together, they are its bytes again.
#[derive(Debug, Clone)]
pub struct Parts {
    /// A whole component, and all that is compiled.
    pub code: Bytes,
    /// The attachment's section, or nothing.
    pub tail: Bytes,
}

impl Parts {
    pub fn split(wasm: &Bytes) -> Result<Self, LoadError> {
        if Parser::is_core_wasm(wasm) {
            return Err(LoadError::CoreModule);
        }
        if !Parser::is_component(wasm) {
            return Err(LoadError::NotWasm);
        }
        let mut reader = BinaryReader::new(&wasm[HEADER_BYTES..], HEADER_BYTES as _);
        let mut code_bytes = wasm.len();
        while !reader.eof() {
            let start = wasm.len() - reader.bytes_remaining();
            let section = reader.read_u8().and_then(|_| reader.read_reader());
            section.map_err(|error| LoadError::Invalid(format!("it is cut short or damaged: {error}")))?;
            if reader.eof() && contents(&wasm.slice(start..)).is_some() {
                code_bytes = start;
            }
        }
        Ok(Self { code: wasm.slice(..code_bytes), tail: wasm.slice(code_bytes..) })
    }
}

/// What a section holds, if it is the attachment's.
pub(crate) fn contents(section: &Bytes) -> Option<Bytes> {
    let mut reader = BinaryReader::new(section, 0);
    let is_custom = reader.read_u8().ok()? == 0;
    let mut body = reader.read_reader().ok()?;
    (is_custom && body.read_string().ok()? == ATTACHMENT)
        .then(|| section.slice(section.len() - body.bytes_remaining()..))
}

#[cfg(test)]
mod tests {
    use super::*;

    const EMPTY_COMPONENT: &[u8] = b"\0asm\x0d\0\x01\0";

    fn custom(name: &str, data: &str) -> Vec<u8> {
        [&[0, (1 + name.len() + data.len()) as u8, name.len() as u8], name.as_bytes(), data.as_bytes()].concat()
    }

    #[test]
    fn only_a_last_section_with_the_right_name_is_an_attachment() {
        let (attached, other) = (custom(ATTACHMENT, "source"), custom("producers", "x"));
        let parts = Parts::split(&[EMPTY_COMPONENT, &other, &attached].concat().into()).unwrap();
        assert_eq!(parts.code, [EMPTY_COMPONENT, &other].concat());
        assert_eq!(contents(&parts.tail).unwrap(), "source");

        assert!(Parts::split(&[EMPTY_COMPONENT, &attached, &other].concat().into()).unwrap().tail.is_empty());
    }

    #[test]
    fn a_file_that_ends_within_a_section_is_refused() {
        let whole = [EMPTY_COMPONENT, &custom(ATTACHMENT, "source")].concat();
        for length in (0..whole.len()).filter(|&length| length != HEADER_BYTES) {
            assert!(Parts::split(&whole[..length].to_vec().into()).is_err(), "{length}");
        }
    }
}
