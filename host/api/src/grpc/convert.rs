//! Messages as the JSON of REST's bodies, and back. Protobuf's own JSON mapping spells enums, 64-bit numbers and times
//! differently.

use jiff::Timestamp;
use prost_reflect::prost_types::value::Kind as Loose;
use prost_reflect::prost_types::{self, ListValue, Struct};
use prost_reflect::{DynamicMessage, EnumDescriptor, Kind, MessageDescriptor, ReflectMessage, Value as Field};
use serde_json::{Map, Value, json};
use tonic::Status;

const STRUCT: &str = "google.protobuf.Struct";
const TIMESTAMP: &str = "google.protobuf.Timestamp";

/// Protobuf's readers stop at 100 levels, and a level of JSON takes three. What lies deeper is sent as JSON text.
const MAX_DEPTH: u32 = 28;

/// A field's name in gRPC, and one that REST has for it.
const SYNONYMS: [(&str, &str); 3] =
    [("state", "status"), ("state", "current_state"), ("step_uuid", "workflow_step_uuid")];

/// Only the fields that are set. An enum's `UNSPECIFIED` is null.
pub(super) fn to_json(message: &DynamicMessage) -> Result<Value, Status> {
    let member = |(field, value): (prost_reflect::FieldDescriptor, _)| {
        let refusal =
            || Status::invalid_argument(format!("`{}` has a value that is out of range or unknown", field.name()));
        Ok((field.name().to_owned(), read(&field.kind(), value).ok_or_else(refusal)?))
    };
    message.fields().map(member).collect::<Result<Map<_, _>, _>>().map(Value::Object)
}

fn read(kind: &Kind, value: &Field) -> Option<Value> {
    Some(match value {
        Field::Bool(flag) => json!(flag),
        Field::I32(number) => json!(number),
        Field::String(text) => json!(text),
        Field::EnumNumber(0) => Value::Null,
        Field::EnumNumber(number) => json!(word(kind.as_enum()?, *number)?),
        Field::List(items) => items.iter().map(|item| read(kind, item)).collect::<Option<_>>()?,
        Field::Message(message) => match message.descriptor().full_name() {
            STRUCT => read_loose(Loose::StructValue(message.transcode_to().ok()?))?,
            TIMESTAMP => {
                let prost_types::Timestamp { seconds, nanos } = message.transcode_to().ok()?;
                json!(Timestamp::new(seconds, nanos).ok()?)
            }
            _ => to_json(message).ok()?,
        },
        _ => return None,
    })
}

fn read_loose(kind: Loose) -> Option<Value> {
    let inner = |value: prost_types::Value| value.kind.map_or(Some(Value::Null), read_loose);
    Some(match kind {
        Loose::NullValue(_) => Value::Null,
        Loose::BoolValue(flag) => flag.into(),
        Loose::StringValue(text) => text.into(),
        // A Struct has only doubles, and a handler that wants an integer would refuse `7.0`.
        Loose::NumberValue(number) if number.fract() == 0.0 && number.abs() <= 2_f64.powi(53) => (number as i64).into(),
        Loose::NumberValue(number) => serde_json::Number::from_f64(number)?.into(),
        Loose::ListValue(list) => list.values.into_iter().map(inner).collect::<Option<_>>()?,
        Loose::StructValue(members) => Value::Object(
            members.fields.into_iter().map(|(key, value)| Some((key, inner(value)?))).collect::<Option<_>>()?,
        ),
    })
}

/// `TASK_STATE_STEPS_IN_PROCESS` is `steps_in_process`. The name of the value 0 shows where the prefix ends.
fn word(kind: &EnumDescriptor, number: i32) -> Option<String> {
    let prefix = kind.get_value(0)?.name().strip_suffix("UNSPECIFIED")?.len();
    Some(kind.get_value(number)?.name().get(prefix..)?.to_lowercase())
}

/// What the message has no field for is left out.
pub(super) fn to_message(descriptor: MessageDescriptor, body: &Value) -> DynamicMessage {
    let mut message = DynamicMessage::new(descriptor.clone());
    for field in descriptor.fields() {
        let synonyms = SYNONYMS.iter().filter(|(own, _)| *own == field.name()).map(|(_, other)| *other);
        let value =
            [field.name()].into_iter().chain(synonyms).find_map(|name| body.get(name).filter(|value| !value.is_null()));
        let value = value.and_then(|value| match value.as_array().filter(|_| field.is_list()) {
            Some(items) => Some(Field::List(items.iter().filter_map(|item| write(field.kind(), item)).collect())),
            None => write(field.kind(), value),
        });
        value.into_iter().for_each(|value| _ = message.try_set_field(&field, value));
    }
    message
}

fn write(kind: Kind, value: &Value) -> Option<Field> {
    let plain = |word: &str| word.replace('_', "").to_lowercase();
    Some(match kind {
        Kind::Bool => Field::Bool(value.as_bool()?),
        Kind::Double => Field::F64(value.as_f64()?),
        Kind::Int32 => Field::I32(value.as_i64()?.try_into().ok()?),
        Kind::Int64 => Field::I64(value.as_i64()?),
        Kind::Uint32 => Field::U32(value.as_u64()?.try_into().ok()?),
        Kind::Uint64 => Field::U64(value.as_u64()?),
        Kind::String => Field::String(value.as_str()?.into()),
        Kind::Enum(kind) => {
            let (wanted, mut numbers) = (plain(value.as_str()?), kind.values().map(|value| value.number()));
            Field::EnumNumber(numbers.find(|&number| word(&kind, number).is_some_and(|own| plain(&own) == wanted))?)
        }
        Kind::Message(kind) => {
            let mut message = DynamicMessage::new(kind.clone());
            match kind.full_name() {
                STRUCT => message.transcode_from(&write_struct(value.as_object()?, MAX_DEPTH)).ok()?,
                TIMESTAMP => {
                    let at: Timestamp = format!("{}Z", value.as_str()?.trim_end_matches('Z')).parse().ok()?;
                    message
                        .transcode_from(&prost_types::Timestamp {
                            seconds: at.as_second(),
                            nanos: at.subsec_nanosecond(),
                        })
                        .ok()?;
                }
                _ => message = to_message(kind, value),
            }
            Field::Message(message)
        }
        _ => return None,
    })
}

fn write_struct(members: &Map<String, Value>, depth: u32) -> Struct {
    Struct { fields: members.iter().map(|(key, value)| (key.clone(), write_loose(value, depth))).collect() }
}

fn write_loose(value: &Value, depth: u32) -> prost_types::Value {
    let kind = match value {
        Value::Null => Loose::NullValue(0),
        Value::Bool(flag) => Loose::BoolValue(*flag),
        Value::Number(number) => Loose::NumberValue(number.as_f64().unwrap_or_default()),
        Value::String(text) => Loose::StringValue(text.clone()),
        Value::Array(_) | Value::Object(_) if depth == 0 => Loose::StringValue(value.to_string()),
        Value::Array(items) => {
            Loose::ListValue(ListValue { values: items.iter().map(|item| write_loose(item, depth - 1)).collect() })
        }
        Value::Object(members) => Loose::StructValue(write_struct(members, depth - 1)),
    };
    prost_types::Value { kind: Some(kind) }
}
