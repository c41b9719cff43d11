//! A valid component is either refused or fused into a valid one. The input is in the binary format or the text one.

use bytes::Bytes;
use stepwell_build::fuse;
use stepwell_sandbox::Parts;
use wasmparser::Validator;

pub(crate) fn samples() -> Vec<Vec<u8>> {
    let text = include_str!("../../samples/libraries.wat");
    vec![wat::parse_str(text).expect("the sample is well-formed"), text.into()]
}

pub(crate) fn check(input: &[u8]) -> Option<()> {
    let component = Bytes::from(wat::parse_bytes(input).ok()?.into_owned());
    if let Ok(Parts { code, tail }) = Parts::split(&component) {
        assert_eq!([code, tail].concat(), component);
    }
    let fused = fuse(&component).ok()?;
    Validator::new().validate_all(&component).ok()?;
    Validator::new().validate_all(&fused).expect("what is fused is valid");
    Some(())
}
