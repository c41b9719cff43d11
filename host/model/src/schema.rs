//! JSON Schemas for contexts and results.

use crate::json::Json;
use crate::text::shorten;

const VIOLATIONS_SHOWN: usize = 5;

#[derive(Debug)]
pub struct Schema(jsonschema::Validator);

impl Schema {
    /// A `$ref` to another document is refused: nothing is ever fetched.
    pub fn compile(schema: &Json) -> Result<Self, String> {
        jsonschema::options().offline().build(&schema.to_value()).map(Self).map_err(|error| describe(&error))
    }

    /// The error lists the first few violations, each with its JSON Pointer.
    pub fn check(&self, payload: &Json) -> Result<(), String> {
        let value = payload.to_value();
        if self.0.is_valid(&value) {
            return Ok(());
        }
        let violations: Vec<_> = self.0.iter_errors(&value).take(VIOLATIONS_SHOWN).map(|e| describe(&e)).collect();
        Err(violations.join("; "))
    }
}

fn describe(error: &jsonschema::ValidationError<'_>) -> String {
    let path = error.instance_path().to_string();
    // The message begins with the value, which may be megabytes long.
    let message = match error.to_string() {
        message if message.len() <= 300 => message,
        _ => error.masked_with("the value").to_string(),
    };
    format!("at {}: {}", if path.is_empty() { "/".into() } else { shorten(&path, 300) }, shorten(&message, 300))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn json(text: &str) -> Json {
        Json::parse(text.into()).unwrap()
    }

    #[test]
    fn a_violation_names_its_path() {
        let schema = Schema::compile(&json(r#"{"properties": {"items": {"items": {"type": "integer"}}}}"#)).unwrap();
        assert_eq!(schema.check(&json(r#"{"items": [1, 9007199254740993]}"#)), Ok(()));
        let message = schema.check(&json(r#"{"items": [1, "two"]}"#)).unwrap_err();
        assert_eq!(message, r#"at /items/1: "two" is not of type "integer""#);
    }

    #[test]
    fn a_reference_to_another_document_is_refused() {
        assert!(Schema::compile(&json(r#"{"$ref": "other.json"}"#)).is_err());
    }

    #[test]
    fn a_schema_that_refers_to_itself_ends() {
        let schema = Schema::compile(&json(r##"{"allOf": [{"$ref": "#"}], "required": ["a"]}"##)).unwrap();
        assert!(schema.check(&json("{}")).is_err());
    }
}
