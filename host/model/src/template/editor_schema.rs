//! The JSON Schema that editors check and complete templates by. The reader remains the judge.

use crate::fault::Faults;
use crate::json::Json;
use crate::limits::Limits;
use crate::yaml;

pub fn editor_schema() -> Json {
    read(include_str!("editor_schema.yaml"))
}

fn read(text: &str) -> Json {
    yaml::parse(text, &Limits::default(), &mut Faults::default()).first().expect("the text is ours").to_json()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use serde_json::Value;

    use super::*;
    use crate::schema::Schema;
    use crate::template::{Drafts, Reading};

    const EVERY_KEY: &str = include_str!("every_key.yaml");

    /// The keys of each map that `is_counted`, by the key that it stands under.
    fn keys(value: &Value, is_counted: &impl Fn(&str) -> bool) -> BTreeSet<String> {
        let within = |(key, own): (&String, &Value)| {
            let counted = own.as_object().filter(|_| is_counted(key)).into_iter().flat_map(|own| own.keys().cloned());
            Vec::from_iter(counted.chain(keys(own, is_counted)))
        };
        let items = value.as_array().into_iter().flatten().map(|item| serde_json::json!({"item": item}));
        let listed = items.flat_map(|item| keys(&item, is_counted));
        value.as_object().into_iter().flatten().flat_map(within).chain(listed).collect()
    }

    #[test]
    fn the_reader_knows_every_key_of_the_schema_and_the_schema_refuses_a_misspelt_one() {
        let reading = Reading { limits: &Limits::default(), environment: "test" };
        assert_eq!(Drafts::read(EVERY_KEY.as_bytes(), reading, None).into_faults(), []);
        let used = keys(&serde_json::json!([read(EVERY_KEY).to_value()]), &|_| true);
        let described = keys(&editor_schema().to_value(), &|key| key == "properties");
        assert_eq!(Vec::from_iter(described.difference(&used)), [""; 0]);

        let schema = Schema::compile(&editor_schema()).unwrap();
        schema.check(&read(EVERY_KEY)).unwrap();
        assert!(
            schema.check(&read(&EVERY_KEY.replace("max_attempts", "max_atempts"))).unwrap_err().contains("max_atempts")
        );
    }
}
