//! Finds a value in a server's answer, however its characters are escaped. Servers disagree on which to escape, and how.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use regex::bytes::{NoExpand, Regex};
use regex::escape;
use regex_automata::hybrid::dfa::DFA;
use regex_automata::nfa::thompson;
use regex_automata::util::{start, syntax};

/// No escape of one character is longer, even inside several others.
const MAX_ESCAPE_BYTES: usize = 64;

#[derive(Clone)]
pub(super) struct Echo {
    whole: Regex,
    /// The same pattern, a byte at a time. It is in its start state wherever no match is under way.
    partial: Arc<DFA>,
    longest: usize,
}

impl Echo {
    pub(super) fn of(value: &str) -> Result<Self, String> {
        let encoded = BASE64_STANDARD.encode(value);
        let pattern = |text: &str| text.chars().map(any_spelling).collect::<String>();
        let either = format!("{}|{}", pattern(value), pattern(&encoded));
        // Their errors would show the pattern.
        let too_long = || "its value is too long to be searched for in answers".to_owned();
        let whole = Regex::new(&either).map_err(|_| too_long())?;
        let partial = DFA::builder()
            .configure(DFA::config().specialize_start_states(true).skip_cache_capacity_check(true))
            .syntax(syntax::Config::new().utf8(false))
            .thompson(thompson::Config::new().utf8(false))
            .build(&either)
            .map_err(|_| too_long())?;
        Ok(Self { whole, partial: partial.into(), longest: encoded.len() * MAX_ESCAPE_BYTES })
    }

    pub(super) fn replace(&self, bytes: Vec<u8>, stand_in: &str) -> Vec<u8> {
        match self.whole.is_match(&bytes) {
            true => self.whole.replace_all(&bytes, NoExpand(stand_in.as_bytes())).into(),
            false => bytes,
        }
    }

    /// How many of these bytes can be passed on, whatever follows them. The rest may be the beginning of the value.
    pub(super) fn settled(&self, bytes: &[u8]) -> usize {
        let last_match = self.whole.find_iter(bytes).last().map_or(0, |found| found.end());
        let mut settled = last_match.max(bytes.len().saturating_sub(self.longest));
        let mut cache = self.partial.create_cache();
        let mut state = self.partial.start_state(&mut cache, &start::Config::new()).ok();
        for (index, byte) in bytes.iter().enumerate().skip(settled) {
            state = state.and_then(|state| self.partial.next_state(&mut cache, state, *byte).ok());
            if state.is_some_and(|state| state.is_start()) {
                settled = index + 1;
            }
        }
        settled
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
