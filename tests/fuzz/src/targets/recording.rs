//! A recording that can be read can be written again, and has all that a replay looks up.
//!
//! Any change to a file fails its digest, so the input is also tried as the JSON inside one.

use bytes::Bytes;
use serde_json::Value;
use stepwell_model::component::Digest;
use stepwell_model::id::RevisionId;
use stepwell_model::revision::Revision;
use stepwell_sandbox::Export;

const COMPONENT: &[u8] = b"\0asm\n";

pub(crate) fn samples() -> Vec<Vec<u8>> {
    let template = &super::template::samples()[0];
    let json = include_str!("../../samples/recording.json").replace("\"TEMPLATE\"", &String::from_utf8_lossy(template));
    vec![file_with(&json), json.into()]
}

pub(crate) fn check(input: &[u8]) -> Option<()> {
    let read = |file: Vec<u8>| Export::read(&Bytes::from(file)).ok();
    let (mut export, component) = read(input.into()).or_else(|| read(file_with(str::from_utf8(input).ok()?)))?;
    let write = |export: &Export| export.write(&component).expect("what was read can be written");
    let (again, same_component) = read(write(&export)).expect("what was written can be read");
    assert_eq!((write(&again), &same_component), (write(&export), &component));

    export.recording.make_whole(Some(&export.context), |_| Some(&export.context));
    export.recording.into_calls();
    let revision = Revision::new(RevisionId(0), 0, export.template).ok()?;
    _ = revision.check_result(export.declared, &export.context);
    Some(())
}

fn file_with(json: &str) -> Vec<u8> {
    let body = [format!("{}\n", Value::from(json)).as_bytes(), COMPONENT].concat();
    [format!("stepwell-recording 1\n{}\n", Digest::of(&body)).into_bytes(), body].concat()
}
