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

fn is_fence(line: &str) -> bool {
    line.starts_with("```") || line.starts_with("~~~")
}

/// For a line that another format's parser has refused.
pub fn advice(line: &str) -> Option<String> {
    let space = |space| format!("this line has {}; replace it with an ordinary one", describe_space(space));
    let fence = || "this line is a Markdown fence; keep only what is between the fences".into();
    is_fence(line).then(fence).or_else(|| line.chars().find(is_odd_space).map(space))
}

/// The first line with wrong punctuation, and the source with all such lines fixed.
pub(super) fn punctuation(source: &str) -> Option<(Fault, String)> {
    let mut first = None;
    let fix = |(line, text): (usize, &str)| {
        let Some((at, wrong, right, message)) = slip(text) else { return format!("{text}\n") };
        let location = Location { line, column: text[..at].chars().count() + 1 };
        first.get_or_insert_with(|| Fault::error(location, message, format!("write `{right}`")));
        format!("{}{right}{}\n", &text[..at], &text[at + wrong.len_utf8()..])
    };
    let fixed = (1..).zip(source.lines()).map(fix).collect();
    first.map(|fault| (fault, fixed))
}

/// Its offset, what stands there, what should, and a description.
fn slip(line: &str) -> Option<(usize, char, &'static str, &'static str)> {
    let from_key = line.trim_start_matches([' ', '-']);
    let rest = from_key.trim_start_matches(|character: char| character.is_ascii_alphanumeric() || character == '_');
    let (at, has_key, mut characters) = (line.len() - rest.len(), rest != from_key, rest.chars());
    match (characters.next()?, characters.next()) {
        (dash @ ('–' | '—' | '•'), Some(' ')) if !has_key => {
            Some((at, dash, "-", "this is a dash or a bullet, where a list's item needs a hyphen"))
        }
        ('：', _) if has_key => Some((at, '：', ": ", "this is a full-width colon, which YAML does not take for one")),
        (':', Some(next)) if has_key && !next.is_whitespace() && next != '/' => {
            Some((at, ':', ": ", "this colon has no space after it, so YAML takes it for text"))
        }
        _ => None,
    }
}

pub(super) fn fence(source: &str) -> Option<Fault> {
    let index = source.lines().position(is_fence)?;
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
