//! Finds a value in a server's answer, however its characters are escaped. Servers disagree on which to escape, and how.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use regex::bytes::{NoExpand, Regex};
use regex::escape;

#[derive(Clone)]
pub(super) struct Echo(Regex);

impl Echo {
    pub(super) fn of(value: &str) -> Result<Self, String> {
        let pattern = |text: &str| text.chars().map(any_spelling).collect::<String>();
        let either = format!("{}|{}", pattern(value), pattern(&BASE64_STANDARD.encode(value)));
        // The error would show the pattern.
        Regex::new(&either).map(Self).map_err(|_| "its value is too long to be searched for in answers".into())
    }

    pub(super) fn replace(&self, bytes: Vec<u8>, stand_in: &str) -> Vec<u8> {
        if self.0.is_match(&bytes) { self.0.replace_all(&bytes, NoExpand(stand_in.as_bytes())).into() } else { bytes }
    }
}

/// As it is, or as JSON, a URL or HTML has it, also when one of those is inside another.
fn any_spelling(character: char) -> String {
    if character.is_ascii_alphanumeric() {
        return character.into();
    }
    let (text, number) = (character.to_string(), u32::from(character));
    let json: String = text.encode_utf16().map(|unit| format!(r"\\+u{unit:04x}")).collect();
    let url: String = text.bytes().map(|byte| format!("%(?:25)*{byte:02x}")).collect();
    let named = match character {
        '"' => "|&quot;",
        '&' => "|&amp;",
        '\'' => "|&apos;",
        '<' => "|&lt;",
        '>' => "|&gt;",
        ' ' => r"|\+",
        '\n' => r"|\\+n",
        '\r' => r"|\\+r",
        '\t' => r"|\\+t",
        _ => "",
    };
    format!(r"(?:(?i:{json}|{url}|&#0*{number};|&#x0*{number:x};){named}|\\*{})", escape(&text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_character_may_be_escaped_its_own_way() {
        let echo = Echo::of("k/e+y é\"&").unwrap();
        for spelled in [
            r#"k/e+y é"&"#,
            r#"k\/e\u002By \u00e9\"\u0026"#,
            r#"k\\\/e+y é\\\"&"#,
            "k%2fe%2By+%C3%a9%22%26",
            "k%252Fe%252By%20é%22&",
            "k&#x2F;e&#43;y é&quot;&amp;",
            "ay9lK3kgw6kiJg%3D%3D",
        ] {
            assert_eq!(echo.replace(format!("<{spelled}>").into(), "$P"), b"<$P>", "{spelled}");
        }
        assert_eq!(echo.replace(b"K/e+y".into(), "P"), b"K/e+y");
        assert!(Echo::of(&"a.b-".repeat(1000)).is_ok());
    }
}
