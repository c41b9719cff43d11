//! JSON text to typed values and back, with errors that name the field.

use std::collections::HashMap;
use std::fmt::Display;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use crate::finite::Finite;
use crate::{Error, Result};

/// What is missing reads as null, so that an `Option` can take it.
pub(crate) fn read<T: DeserializeOwned>(what: impl Display, json: Option<&str>) -> Result<T> {
    let text = json.unwrap_or("null");
    // Tracking the path is slower, so only a failure pays for it.
    serde_json::from_str(text).map_err(|plain| {
        let located = serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_str(text)).err();
        let message = match (json, located) {
            (None, _) => format!("{what} is missing"),
            (_, Some(error)) => format!("{what} is not what the handler expects: {error}"),
            (_, None) => format!("{what} is not what the handler expects: {plain}"),
        };
        Error::refusal("validation_error", message)
    })
}

/// One member of an object, still as text, so that no other member has to fit a Rust type.
pub(crate) fn member<'a>(object: &'a str, key: &str) -> Option<&'a str> {
    serde_json::from_str::<HashMap<String, &RawValue>>(object).ok()?.get(key).map(|value| value.get())
}

pub(crate) fn write(what: &str, value: &impl Serialize) -> Result<String> {
    let invalid = |why: &dyn Display| Error::refusal("invalid_result", format!("{what} is not JSON: {why}"));
    let mut text = Vec::new();
    serde_path_to_error::serialize(value, &mut serde_json::Serializer::new(&mut text)).map_err(|why| invalid(&why))?;
    let text = String::from_utf8(text).map_err(|why| invalid(&why))?;
    if text.contains("null") {
        serde_path_to_error::serialize(value, Finite).map_err(|why| invalid(&why))?;
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_after_a_value_is_refused() {
        let error = super::read::<u32>("the body", Some("200 OK")).unwrap_err();
        assert!(error.to_string().contains("trailing characters"), "{error}");
    }
}
