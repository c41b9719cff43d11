//! Parameters, from JSON to PostgreSQL's text form. So the server reads any type itself, and no digit is lost.

use bytes::BytesMut;
use postgres_types::{Format, IsNull, Kind, ToSql, Type, to_sql_checked};
use serde_json::value::RawValue;

use super::Fault;

#[derive(Debug, PartialEq)]
pub(super) struct Text(Option<String>);

impl ToSql for Text {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        out.extend_from_slice(self.0.as_deref().unwrap_or_default().as_bytes());
        Ok(if self.0.is_some() { IsNull::No } else { IsNull::Yes })
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    fn encode_format(&self, _: &Type) -> Format {
        Format::Text
    }

    to_sql_checked!();
}

pub(super) fn read(json: &str, types: &[Type]) -> Result<Vec<Text>, Fault> {
    let refuse = |why| Fault::new("22023", why);
    let given: Vec<&RawValue> =
        serde_json::from_str(json).map_err(|_| refuse("the parameters are not a JSON array".into()))?;
    if given.len() != types.len() {
        return Err(refuse(format!("the statement takes {} parameters, and was given {}", types.len(), given.len())));
    }
    let one = |(number, (value, ty)): (usize, (&RawValue, &Type))| {
        text(value, ty, 0)
            .map(Text)
            .ok_or_else(|| refuse(format!("${number} is of the type {ty}, which its value is not")))
    };
    (1..).zip(given.into_iter().zip(types)).map(one).collect()
}

/// PostgreSQL's own limit.
const MAX_DIMENSIONS: usize = 6;

/// The inner `None` is NULL.
fn text(value: &RawValue, ty: &Type, depth: usize) -> Option<Option<String>> {
    let json = value.get();
    Some(Some(match (ty.kind(), json.as_bytes().first()?) {
        (_, b'n') => return Some(None),
        (Kind::Domain(base), _) => return text(value, base, depth),
        _ if [Type::JSON, Type::JSONB].contains(ty) => json.into(),
        (Kind::Array(element), b'[') if depth < MAX_DIMENSIONS => {
            let item = |item: &RawValue| {
                if item.get().starts_with('[') && ![Type::JSON, Type::JSONB].contains(element) {
                    return text(item, ty, depth + 1)?;
                }
                let quote = |text: String| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
                Some(text(item, element, depth)?.map_or("NULL".into(), quote))
            };
            let items: Vec<&RawValue> = serde_json::from_str(json).ok()?;
            format!("{{{}}}", items.into_iter().map(item).collect::<Option<Vec<_>>>()?.join(","))
        }
        (_, b'"') => serde_json::from_str(json).ok()?,
        (_, b'[' | b'{') => return None,
        _ => json.into(),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_inside_an_array() {
        let read = |json, ty| read(json, &[ty]).map(|mut all| all.remove(0).0).map_err(|fault| fault.message);
        assert_eq!(
            read(r#"[[["a\",\\", null], ["NULL", 1e400]]]"#, Type::TEXT_ARRAY).unwrap().unwrap(),
            r#"{{"a\",\\",NULL},{"NULL","1e400"}}"#
        );
        assert_eq!(read(r#"["a"]"#, Type::JSONB).unwrap().unwrap(), r#""a""#);
        assert!(read("[{}]", Type::INT8).unwrap_err().contains("$1 is of the type int8"));
        assert!(read("[]", Type::INT8).unwrap_err().contains("takes 1 parameters, and was given 0"));
    }
}
