//! A check ends, its message is short, and metering it changes no verdict. The input is a schema, a line break and a payload.

use stepwell_model::schema::Schema;

use super::json::payload;

pub(crate) fn samples() -> Vec<Vec<u8>> {
    include_str!("../../samples/schemas.txt").split("\n\n").map(Into::into).collect()
}

pub(crate) fn check(input: &[u8]) -> Option<()> {
    let (schema, instance) = str::from_utf8(input).ok()?.split_once('\n')?;
    let (schema, instance) = (payload(schema)?, payload(instance)?);
    let verdict = Schema::compile(&schema).ok()?.check(&instance);
    if let Err(message) = &verdict {
        assert!(message.starts_with("at /") && message.len() < 16 << 10, "{message}");
        if message.contains("more work than is allowed") {
            return None;
        }
    }
    let unmetered = jsonschema::options().offline().build(&schema.to_value()).expect("it has compiled once");
    assert_eq!(verdict.is_ok(), unmetered.is_valid(&instance.to_value()), "{verdict:?}");
    Some(())
}
