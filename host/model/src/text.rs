//! Text as people write it: its encoding, its typos and its sizes.

use std::borrow::Cow;

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("line {line} is not valid {encoding}; save the file as UTF-8")]
pub struct NotText {
    pub line: usize,
    encoding: &'static str,
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark. Other encodings can only be guessed, so they are refused.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, NotText> {
    match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        // Every format that we read begins with an ASCII character.
        [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=0x7F, 0, ..] => utf16(bytes, u16::from_be_bytes),
        _ => match str::from_utf8(bytes) {
            Ok(text) => Ok(text.trim_start_matches('\u{feff}').into()),
            Err(error) => Err(not_text(&bytes[..error.valid_up_to()], "UTF-8")),
        },
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'static, str>, NotText> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| not_text(text.as_bytes(), "UTF-16"))?);
    }
    if odd.is_empty() { Ok(text.into()) } else { Err(not_text(text.as_bytes(), "UTF-16")) }
}

fn not_text(valid: &[u8], encoding: &'static str) -> NotText {
    let line = valid.iter().filter(|&&byte| byte == b'\n').count() + 1;
    NotText { line, encoding }
}

#[derive(Debug, thiserror::Error)]
#[error("`{}` is not one of {}", excerpt(found), known.join(", "))]
pub struct UnknownWord {
    pub found: String,
    pub known: &'static [&'static str],
}

/// The known word that `typo` most likely stands for.
pub fn nearest<'a>(typo: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typo = excerpt(typo).to_lowercase();
    known
        .into_iter()
        .map(|word| (strsim::normalized_damerau_levenshtein(&typo, &excerpt(word).to_lowercase()), word))
        .filter(|(likeness, _)| *likeness >= 0.5)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, word)| word)
}

/// Points to the nearest known word, else lists the first few.
pub fn suggest<'a>(typo: &str, known: impl IntoIterator<Item = &'a str> + Clone) -> String {
    const SHOWN: usize = 20;
    if let Some(word) = nearest(typo, known.clone()) {
        return format!("did you mean `{word}`?");
    }
    let mut words: Vec<_> = known.into_iter().take(SHOWN + 1).map(|word| format!("`{word}`")).collect();
    if let Some(last) = words.get_mut(SHOWN) {
        *last = "and more".into();
    }
    if words.is_empty() { "there are none yet".into() } else { format!("choose from {}", words.join(", ")) }
}

/// At most `bytes` of `text`, ending in an ellipsis if that is not all.
pub fn shorten(text: &str, bytes: usize) -> Cow<'_, str> {
    if text.len() <= bytes {
        return text.into();
    }
    format!("{}…", &text[..text.floor_char_boundary(bytes)]).into()
}

/// As much of a user's text as belongs in a message.
pub fn excerpt(text: &str) -> Cow<'_, str> {
    shorten(text, 120)
}

/// A size for people: `4 MiB`, `1.5 KiB`, `12 bytes`.
pub fn size(bytes: u64) -> String {
    let Some((unit, name)) =
        [(1 << 30, "GiB"), (1 << 20, "MiB"), (1 << 10, "KiB")].into_iter().find(|(unit, _)| bytes >= *unit)
    else {
        return format!("{bytes} bytes");
    };
    let decimals = usize::from(!bytes.is_multiple_of(unit));
    format!("{:.decimals$} {name}", bytes as f64 / unit as f64)
}

/// A whole number and its unit, from `1s` to a hundred years.
pub fn parse_duration(text: &str) -> Result<std::time::Duration, String> {
    let units = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400)];
    let in_unit =
        |(unit, seconds): (char, u64)| text.strip_suffix(unit)?.trim().parse::<u64>().ok()?.checked_mul(seconds);
    let seconds = units.into_iter().find_map(in_unit).filter(|seconds| (1..=36_500 * 86_400).contains(seconds));
    let refusal = || format!("`{}` is no length of time; write one like 90s, 10m, 72h or 30d", excerpt(text));
    seconds.map(std::time::Duration::from_secs).ok_or_else(refusal)
}

/// Checks a short name that is stored in a column and shown in tables.
pub fn check_label(text: &str, max_chars: usize) -> Result<(), String> {
    if text.chars().count() > max_chars {
        Err(format!("is longer than {max_chars} characters"))
    } else if text.chars().any(char::is_control) {
        Err("contains a control character".into())
    } else {
        Ok(())
    }
}

/// For a signal or a streamed item, whose name is known only at run time and is part of a URL or a line.
pub fn check_name(text: &str) -> Result<(), String> {
    if ["", ".", ".."].contains(&text) { Err("is empty, or only dots".into()) } else { check_label(text, 255) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_duration_needs_a_whole_number_and_one_unit() {
        for (text, seconds) in [("1s", 1), ("10m", 600), ("72 h", 259_200), ("30d", 2_592_000)] {
            assert_eq!(parse_duration(text).map(|time| time.as_secs()), Ok(seconds));
        }
        for text in ["", "30", "0d", "-1d", "1.5h", "1h30m", "6M", "5ms", "99999999999999999d", "é"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn every_unicode_encoding_gives_the_same_text(rest in "\\PC{1,20}") {
            let text = format!("a:{rest}");
            for marked in [text.clone(), format!("\u{feff}{text}")] {
                let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
                let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
                for bytes in [marked.as_bytes(), &little, &big] {
                    prop_assert_eq!(decode(bytes).unwrap(), text.as_str());
                }
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        assert_eq!(decode(b"a: 1\nb: caf\xe9\n").unwrap_err().line, 2);
    }

    #[test]
    fn a_typo_gets_the_nearest_word_and_nonsense_gets_the_list() {
        assert_eq!(suggest("chrage", ["ship", "charge"]), "did you mean `charge`?");
        assert_eq!(suggest("zzz", ["ship", "charge"]), "choose from `ship`, `charge`");
    }

    #[test]
    fn sizes_and_excerpts_read_well() {
        assert_eq!([size(12), size(1536), size(4 << 20)], ["12 bytes", "1.5 KiB", "4 MiB"]);
        assert_eq!(shorten("aéz", 2), "a…");
    }
}
