//! What comes along when a template is copied from a web page or a chat. YAML's own errors for it point elsewhere.

use crate::fault::{Fault, Location};

/// It looks like a space, or like nothing, and to YAML it is a letter.
pub(super) fn is_odd_space(character: &char) -> bool {
    (character.is_whitespace() && !character.is_ascii()) || matches!(character, '\u{200b}' | '\u{2060}')
}

pub(super) fn describe_space(space: char) -> String {
    let name = if space == '\u{a0}' { "a no-break space" } else { "an unusual space" };
    format!("{name} (U+{:04X})", u32::from(space))
}

pub(super) fn with_plain_spaces(source: &str) -> String {
    source.replace(['\u{200b}', '\u{2060}'], "").replace(|character| is_odd_space(&character), " ")
}

pub(super) fn fence(source: &str) -> Option<Fault> {
    let index = source.lines().position(|line| line.starts_with("```") || line.starts_with("~~~"))?;
    let message = "this line is a Markdown fence, which is not YAML";
    Some(Fault::error(Location { line: index + 1, column: 1 }, message, "keep only what is between the fences"))
}

/// Each line's first odd space that stands where YAML looks for a plain one.
pub(super) fn misplaced_spaces(source: &str) -> impl Iterator<Item = (Location, char)> {
    (1..).zip(source.lines()).filter_map(|(line, text)| {
        let (at, space) = text.char_indices().find(|(_, character)| is_odd_space(character))?;
        let (before, after) = (text[..at].trim_end(), text[at + space.len_utf8()..].trim_start());
        let is_structural = before.is_empty() || before.ends_with([':', '-', ',', '[', '{']) || after.is_empty();
        let is_after_key = after.starts_with(':') && !before.contains(':');
        (is_structural || is_after_key).then(|| (Location { line, column: text[..at].chars().count() + 1 }, space))
    })
}
