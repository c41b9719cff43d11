//! JSON Schemas for contexts, results and events.

mod metered;

use metered::{Allowance, Metered, Node};
use serde_json::Value;

use crate::json::Json;
use crate::text::shorten;

const VIOLATIONS_SHOWN: usize = 5;

#[derive(Debug)]
pub struct Schema {
    validator: jsonschema::Validator<Metered>,
    bytes: u64,
    unseen_stack_bytes: Option<usize>,
}

impl Schema {
    /// A `$ref` to another document is refused: nothing is ever fetched.
    pub fn compile(schema: &Json) -> Result<Self, String> {
        let validator = jsonschema::options_for().offline().build(&schema.to_value());
        let (validator, text) = (validator.map_err(|error| describe(&error))?, schema.canonical());
        let has_references = ["$ref", "$dynamicRef", "$recursiveRef"].iter().any(|keyword| text.contains(keyword));
        // A chain of references can pass through every part of the schema.
        let unseen_stack_bytes = has_references.then(|| 8 * schema.tree_bytes());
        Ok(Self { validator, bytes: schema.as_str().len() as u64, unseen_stack_bytes })
    }

    /// The error lists the first few violations, each with its JSON Pointer.
    ///
    /// The work is in proportion to the payload and the schema, whatever either holds.
    pub fn check(&self, payload: &Json) -> Result<(), String> {
        let value = payload.to_value();
        let units = 1_000_000 + 64 * (payload.as_str().len() as u64 + self.bytes);
        match self.allowance(units).spend(|| self.validator.is_valid(Node::root(&value))) {
            Some(true) => Ok(()),
            Some(false) => Err(self.explain(&value)),
            None => Err("at /: checking it takes more work than is allowed; simplify the schema, or send less".into()),
        }
    }

    fn allowance(&self, units: u64) -> Allowance {
        Allowance { units, schema_bytes: self.bytes, unseen_stack_bytes: self.unseen_stack_bytes }
    }

    /// Errors can multiply with each level where the verdict does not, so this settles for less and less.
    fn explain(&self, value: &Value) -> String {
        let units = 20_000 + 2 * metered::copy_cost(value) + 16 * self.bytes;
        let (allowance, root) = (self.allowance(units), Node::root(value));
        let several = || Vec::from_iter(self.validator.iter_errors(root).take(VIOLATIONS_SHOWN).map(|e| describe(&e)));
        let first = || self.validator.validate(root).err().as_ref().map(describe);
        (allowance.spend(several).map(|violations| violations.join("; ")))
            .or_else(|| allowance.spend(first).flatten())
            .unwrap_or_else(|| "at /: it fails in too many ways to list; check a smaller part of it".into())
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
    fn errors_that_double_with_each_level_are_not_all_gathered() {
        let branch = |key| format!(r##"{{"required": ["{key}"], "properties": {{"kid": {{"$ref": "#"}}}}}}"##);
        let schema = Schema::compile(&json(&format!(r#"{{"oneOf": [{}, {}]}}"#, branch("and"), branch("or")))).unwrap();
        let nested = |depth, more| {
            json(&format!("{}{{\"or\": 1}}{}", format!(r#"{{{more}"kid":"#).repeat(depth), "}".repeat(depth)))
        };
        assert!(schema.check(&nested(2, "")).unwrap_err().contains("'oneOf'"));
        assert!(schema.check(&nested(100, "")).unwrap_err().contains("too many ways"));
        assert_eq!(schema.check(&nested(100, r#""or": 1,"#)), Ok(()));
    }

    #[test]
    fn a_schema_that_doubles_without_going_deeper_is_bounded_too() {
        for (keyword, last) in [("allOf", "false"), ("allOf", r#"{"required": ["a"]}"#), ("anyOf", "false")] {
            let level = |n: u32| {
                format!(r##""{n}": {{"{keyword}": [{{"$ref": "#/$defs/{0}"}}, {{"$ref": "#/$defs/{0}"}}]}},"##, n + 1)
            };
            let text = format!(
                r##"{{"$ref": "#/$defs/0", "$defs": {{{} "60": {last}}}}}"##,
                String::from_iter((0..60).map(level))
            );
            assert!(Schema::compile(&json(&text)).unwrap().check(&json("{}")).is_err());
        }
    }

    #[test]
    fn a_long_chain_of_references_overflows_no_stack() {
        let chain = |keyword: &str, links: u32, last: &str| {
            let link = |n: u32| format!(r##""{n}": {{"{keyword}": [{{"$ref": "#/$defs/{}"}}]}},"##, n + 1);
            let links = format!(r#"{} "{links}": {last}"#, String::from_iter((0..links).map(link)));
            Schema::compile(&json(&format!(r##"{{"$ref": "#/$defs/0", "$defs": {{{links}}}}}"##))).unwrap()
        };
        let nested = json(&format!("{}1{}", r#"{"kid":"#.repeat(120), "}".repeat(120)));
        let again = r##"{"properties": {"kid": {"$ref": "#"}}}"##;
        for keyword in ["allOf", "anyOf", "oneOf"] {
            let long = chain(keyword, 12_000, r#"{"type": "object"}"#);
            assert!(long.check(&json("{}")).is_ok() && long.check(&json("1")).is_err());
            assert_eq!(chain(keyword, 10, again).check(&nested), Ok(()));
            assert!(chain(keyword, 1000, again).check(&nested).unwrap_err().contains("more work"));
        }
    }

    #[test]
    fn a_large_payload_is_checked_and_one_of_its_many_violations_is_named() {
        let schema = Schema::compile(&json(r#"{"items": {"required": ["a"]}, "uniqueItems": true}"#)).unwrap();
        let list =
            |key| json(&format!("[{}]", Vec::from_iter((0..50_000).map(|n| format!(r#"{{"{key}":{n}}}"#))).join(",")));
        assert_eq!(schema.check(&list("a")), Ok(()));
        assert!(schema.check(&list("b")).unwrap_err().starts_with(r#"at /0: "a" is a required property"#));
    }

    #[test]
    fn formats_are_enforced_under_draft_7_and_not_by_default_as_the_manual_says() {
        const DRAFT_7: &str = "http://json-schema.org/draft-07/schema#";
        let check = |keys: &str| {
            Schema::compile(&json(&format!(r#"{{{keys}"format": "email"}}"#))).unwrap().check(&json(r#""x""#))
        };
        assert!(check("").is_ok() && check(&format!(r#""$schema": "{DRAFT_7}","#)).is_err());
        let manual = include_str!("../../../../docs/templates.md");
        assert!(manual.contains("2020-12") && manual.contains(DRAFT_7));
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
