//! Reads `search`.

use std::collections::BTreeMap;

use super::fields::{Field, Fields};
use super::read_waits::pointer;
use crate::fault::Faults;
use crate::search::MAX_NAMES;
use crate::text::excerpt;

pub(super) fn pointers(fields: &mut Fields<'_>, faults: &mut Faults) -> BTreeMap<String, String> {
    let entries = fields.get("search").and_then(|field| field.entries(faults)).unwrap_or_default();
    if let Some(entry) = entries.get(MAX_NAMES) {
        let hint = || "keep those that people look tasks up by".into();
        faults.error(entry.location, format!("`search` has more than {MAX_NAMES} names"), hint);
    }
    let mut pointers = BTreeMap::new();
    for entry in entries {
        let name = &entry.key;
        if !(1..=63).contains(&name.len())
            || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
        {
            let hint = || "use up to 63 ASCII letters, digits, `_` and `-`".into();
            faults.error(entry.location, format!("`{}` cannot be a name under `search`", excerpt(name)), hint);
        }
        pointers.extend(pointer(Field { key: name, node: &entry.node }, faults).map(|own| (name.clone(), own)));
    }
    pointers
}
