//! The part of a JSON Schema that a language's types can say. The server checks the rest.

use serde_json::Value;
use stepwell_model::json::Json;

use super::names::Names;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Type {
    Any,
    Boolean,
    Integer,
    Number,
    Text,
    OneOf(Vec<String>),
    List(Box<Self>),
    Map(Box<Self>),
    OrNull(Box<Self>),
    Record(String),
}

impl Type {
    pub(super) fn or_null(self) -> Self {
        if matches!(self, Self::Any | Self::OrNull(_)) { self } else { Self::OrNull(self.into()) }
    }
}

pub(super) struct Record {
    pub(super) name: String,
    pub(super) description: Option<String>,
    pub(super) fields: Vec<Field>,
}

pub(super) struct Field {
    pub(super) key: String,
    pub(super) description: Option<String>,
    pub(super) is_required: bool,
    pub(super) of: Type,
}

#[derive(Default)]
pub(super) struct Types {
    pub(super) records: Vec<Record>,
    pub(super) names: Names,
}

/// One schema, as it is being read.
struct Reading<'a> {
    root: &'a Value,
    /// By `$ref`. One that is still being read is `Any`, which ends a recursion.
    referred: Vec<(&'a str, Type)>,
}

impl Types {
    /// `name` is the words that its record, if it is one, is named by.
    pub(super) fn read(&mut self, schema: Option<&Json>, name: &str) -> Type {
        let root = schema.and_then(|schema| serde_json::from_str(schema.as_str()).ok()).unwrap_or_default();
        self.of(&root, name, &mut Reading { root: &root, referred: vec![("#", Type::Any)] })
    }

    fn of<'a>(&mut self, schema: &'a Value, name: &str, reading: &mut Reading<'a>) -> Type {
        if let Some(reference) = schema["$ref"].as_str() {
            return self.referred(reference, reading);
        }
        if let Some(choices) = schema["anyOf"].as_array().or(schema["oneOf"].as_array())
            && schema["properties"].is_null()
        {
            return match Vec::from_iter(choices.iter().filter(|choice| choice["type"] != "null"))[..] {
                [only] if choices.len() > 1 => self.of(only, name, reading).or_null(),
                [only] => self.of(only, name, reading),
                _ => Type::Any,
            };
        }
        let mut kinds = schema["type"].as_array().cloned().unwrap_or_else(|| vec![schema["type"].clone()]);
        let is_nullable = kinds.iter().any(|kind| kind == "null");
        kinds.retain(|kind| kind != "null");
        let [kind] = &kinds[..] else { return Type::Any };
        let has_fields = schema["properties"].as_object().is_some_and(|fields| !fields.is_empty());
        let found = match (kind.as_str(), words(schema)) {
            (Some("string") | None, Some(words)) => Type::OneOf(words),
            (Some("object") | None, _) if has_fields => self.record(schema, name, reading),
            (Some("object"), _) => {
                Type::Map(self.of(&schema["additionalProperties"], &format!("{name} value"), reading).into())
            }
            (Some("array"), _) => Type::List(self.of(&schema["items"], &format!("{name} item"), reading).into()),
            (Some("string"), _) => Type::Text,
            (Some("integer"), _) => Type::Integer,
            (Some("number"), _) => Type::Number,
            (Some("boolean"), _) => Type::Boolean,
            _ => Type::Any,
        };
        if is_nullable { found.or_null() } else { found }
    }

    fn referred<'a>(&mut self, reference: &'a str, reading: &mut Reading<'a>) -> Type {
        if let Some((_, known)) = reading.referred.iter().find(|(own, _)| *own == reference) {
            return known.clone();
        }
        let target = reference.strip_prefix('#').and_then(|pointer| reading.root.pointer(pointer));
        // A chain of references can be longer than the stack is deep.
        let Some(target) = target.filter(|_| reading.referred.len() < 500) else { return Type::Any };
        let at = reading.referred.len();
        reading.referred.push((reference, Type::Any));
        reading.referred[at].1 = self.of(target, reference.rsplit('/').next().unwrap_or_default(), reading);
        reading.referred[at].1.clone()
    }

    fn record<'a>(&mut self, schema: &'a Value, name: &str, reading: &mut Reading<'a>) -> Type {
        let description = |schema: &Value| schema["description"].as_str().map(Into::into);
        let name = self.names.pascal(name);
        let field = |(key, own): (&String, &'a Value)| Field {
            key: key.clone(),
            description: description(own),
            is_required: schema["required"].as_array().is_some_and(|keys| keys.iter().any(|required| required == key)),
            of: self.of(own, &format!("{name} {key}"), reading),
        };
        let fields = schema["properties"].as_object().into_iter().flatten().map(field).collect();
        self.records.push(Record { name: name.clone(), description: description(schema), fields });
        Type::Record(name)
    }
}

/// Those of an `enum` that has only strings.
fn words(schema: &Value) -> Option<Vec<String>> {
    let choices = schema["enum"].as_array().filter(|choices| !choices.is_empty())?;
    choices.iter().map(|choice| choice.as_str().map(Into::into)).collect()
}
