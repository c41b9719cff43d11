//! Bytes in JSON, as text where they are text. Base64 would hide a secret from the search that masks it.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Spelled<T> {
    Utf8(T),
    Latin1(String),
}

pub(crate) fn latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

pub(crate) fn serialize<S: Serializer>(bytes: &impl AsRef<[u8]>, serializer: S) -> Result<S::Ok, S::Error> {
    let bytes = bytes.as_ref();
    str::from_utf8(bytes).map_or_else(|_| Spelled::Latin1(latin1(bytes)), Spelled::Utf8).serialize(serializer)
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>, T: From<Vec<u8>>>(deserializer: D) -> Result<T, D::Error> {
    Ok(T::from(match Spelled::<String>::deserialize(deserializer)? {
        Spelled::Utf8(text) => text.into_bytes(),
        Spelled::Latin1(text) => text.chars().map(|c| c as u8).collect(),
    }))
}
