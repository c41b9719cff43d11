//! Keeps the values of readable secrets out of logs, errors and recordings.

use stepwell_model::json::Json;
use stepwell_model::run::StepError;

use super::{json_escaped, percent_encoded};
use crate::recording::bytes::latin1;

/// A shorter line of a key would be found in any text.
const LEAST_LINE_BYTES: usize = 8;

/// A shorter beginning of a value gives little away, and would be found at the end of any text.
const LEAST_BEGINNING_BYTES: usize = 4;

/// Each spelling has a mask of its own, so that a replay can put back just what was there.
#[derive(Debug, Clone, Default)]
pub(crate) struct Masks(Vec<(String, String)>);

impl Masks {
    pub(crate) fn add(&mut self, name: &str, value: &str) {
        // A recording holds answers as JSON, and standard output comes a line at a time.
        let recorded = spellings(value).into_iter().flat_map(|text| {
            let stored = [json_escaped(&text), json_escaped(&latin1(text.as_bytes()))];
            [text].into_iter().chain(stored)
        });
        let lines = value.lines().filter(|line| line.len() >= LEAST_LINE_BYTES).map(String::from);
        for (number, text) in recorded.chain(lines).chain(within_base64(value)).enumerate() {
            if !text.is_empty() && !self.0.iter().any(|(known, _)| *known == text) {
                let mask = if number == 0 { format!("[secret {name}]") } else { format!("[secret {name} {number}]") };
                self.0.push((text, mask));
            }
        }
        self.0.sort_by_key(|(text, _)| std::cmp::Reverse(text.len()));
    }

    pub(crate) fn hide(&self, text: &mut String) {
        for (value, mask) in &self.0 {
            if text.contains(value) {
                *text = text.replace(value, mask);
            }
        }
    }

    /// What only looks like a mask is spelt otherwise, or whoever sent it would have it replaced by the secret.
    pub(crate) fn hidden_json(&self, json: &str) -> String {
        let mut text = json.replace("[secret ", r"[secret\u0020");
        self.hide(&mut text);
        text
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// For a digest, which must stay the same when a secret is rotated.
    pub(crate) fn hidden(&self, bytes: &[u8]) -> Vec<u8> {
        if self.is_empty() {
            return bytes.into();
        }
        let mut text = str::from_utf8(bytes).map_or_else(|_| latin1(bytes), String::from);
        self.hide(&mut text);
        text.into()
    }

    /// The length of the longest beginning of `bytes` that cuts no value in two, whatever may follow them.
    pub(crate) fn safe_end(&self, bytes: &[u8]) -> usize {
        let mut end = bytes.len();
        let straddling = |end: usize, value: &[u8]| {
            let fits = |start: &usize| bytes[*start..].iter().zip(value).all(|(own, other)| own == other);
            ((end + 1).saturating_sub(value.len())..end).find(fits)
        };
        while let Some(start) = self.0.iter().filter_map(|(value, _)| straddling(end, value.as_bytes())).min() {
            end = start;
        }
        end
    }

    /// For a body that was cut off, perhaps within a value. What this hides cannot be revealed.
    pub(crate) fn hide_unfinished(&self, bytes: &mut [u8]) {
        if self.0.iter().any(|(value, _)| bytes.ends_with(value.as_bytes())) {
            return;
        }
        let beginnings = self
            .0
            .iter()
            .flat_map(|(value, _)| (LEAST_BEGINNING_BYTES..value.len()).map(|end| &value.as_bytes()[..end]));
        let hidden = beginnings.filter(|beginning| bytes.ends_with(beginning)).map(<[u8]>::len).max().unwrap_or(0);
        let kept = bytes.len() - hidden;
        bytes[kept..].fill(b'*');
    }

    pub(crate) fn reveal(&self, text: &mut String) {
        for (value, mask) in self.0.iter().rev() {
            if text.contains(mask) {
                *text = text.replace(mask, value);
            }
        }
    }

    pub(crate) fn hide_in(&self, error: &mut StepError) {
        if self.0.is_empty() {
            return;
        }
        let texts = [&mut error.message, &mut error.error_type].into_iter();
        texts.chain(&mut error.error_code).chain(&mut error.backtrace).for_each(|text| self.hide(text));
        error.context = error.context.take().and_then(|details| {
            let mut text = details.as_str().into();
            self.hide(&mut text);
            Json::parse(text).ok()
        });
    }
}

/// The ways in which a handler is likely to write a value, the plain one first.
fn spellings(value: &str) -> Vec<String> {
    use base64::Engine;
    let json = json_escaped(value);
    let as_ascii = |c: char| match c {
        '\0'..='\x7f' => c.to_string(),
        _ => c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")).collect(),
    };
    let mut all = vec![
        value.into(),
        json.replace('/', "\\/"),
        json.chars().map(as_ascii).collect(),
        json,
        percent_encoded(value),
        percent_encoded(value).replace("%20", "+"),
        percent_encoded(value).replace("%2F", "/"),
        base64::prelude::BASE64_STANDARD.encode(value),
    ];
    let mut seen = std::collections::HashSet::new();
    all.retain(|spelling| seen.insert(spelling.clone()));
    all
}

/// What a value always comes to inside a longer text in Base64, such as a Basic credential, at each of three alignments.
fn within_base64(value: &str) -> impl Iterator<Item = String> {
    use base64::Engine;
    let aligned = move |offset: usize| {
        let encoded = base64::prelude::BASE64_STANDARD.encode([&[0; 2][..offset], value.as_bytes()].concat());
        encoded.get((8 * offset).div_ceil(6)..8 * (offset + value.len()) / 6).map(String::from)
    };
    (0..3).filter_map(aligned).filter(|text| text.len() >= LEAST_LINE_BYTES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_value_lies_across_the_safe_end() {
        let mut masks = Masks::default();
        masks.add("key", "abcab");
        assert_eq!(["xyz", "xyab", "xabcab", "xabcabx"].map(|text| masks.safe_end(text.as_bytes())), [3, 2, 1, 7]);
    }

    #[test]
    fn a_value_that_is_cut_off_is_hidden_too() {
        let mut masks = Masks::default();
        masks.add("key", "signing/key");
        for (text, hidden) in [
            ("a signing/ke", "a **********"),
            ("signing%2", "*********"),
            ("a sig", "a sig"),
            ("signing/key", "signing/key"),
        ] {
            let mut bytes = Vec::from(text);
            masks.hide_unfinished(&mut bytes);
            assert_eq!(bytes, hidden.as_bytes());
        }
    }

    #[test]
    fn a_mask_that_a_server_has_sent_is_not_replaced_by_the_secret() {
        let mut masks = Masks::default();
        masks.add("key", "open sesame");
        let mut text = masks.hidden_json(r#""[secret key] open sesame""#);
        masks.reveal(&mut text);
        assert_eq!(serde_json::from_str::<String>(&text).unwrap(), "[secret key] open sesame");
    }

    #[test]
    fn a_value_is_hidden_inside_a_basic_credential_whatever_the_users_name() {
        use base64::Engine;
        let mut masks = Masks::default();
        masks.add("key", "open sesame, please");
        for user in ["a", "ab", "abc"] {
            let mut text = base64::prelude::BASE64_STANDARD.encode(format!("{user}:open sesame, please"));
            masks.hide(&mut text);
            assert!(text.contains("[secret key"), "{text}");
        }
    }

    #[test]
    fn every_spelling_is_hidden_and_comes_back_as_it_was() {
        let mut masks = Masks::default();
        masks.add("key", "k3y/\"é\"\nsecond line");
        let original = r#"k3y%2F%22%C3%A9%22%0Asecond%20line k3y/\"\u00e9\"\nsecond line, second line"#;
        let mut text = original.to_owned();
        masks.hide(&mut text);
        assert!(!text.contains("k3y") && !text.contains("second"), "{text}");
        masks.reveal(&mut text);
        assert_eq!(text, original);
    }
}
