use proptest::prelude::*;

use super::*;

fn read(source: &str) -> Result<Vec<String>, Vec<Fault>> {
    let mut faults = Faults::default();
    let documents = parse(source, &Limits::default(), &mut faults);
    if faults.has_errors() {
        return Err(faults.into_sorted());
    }
    Ok(documents.iter().map(|node| node.to_json().as_str().to_owned()).collect())
}

#[test]
fn scalars_keep_their_meaning_and_their_digits() {
    let source = "[no, on, True, ~, 007, 0x1F, +5, .5, 2., 1.10, 9007199254740993, 1e400, 1.0.0, '1', !!str 2, .inf]";
    let json = r#"["no","on",true,null,"007",31,5,0.5,2.0,1.10,9007199254740993,1e400,"1.0.0","1","2",".inf"]"#;
    assert_eq!(read(source).unwrap(), [json]);
}

#[test]
fn own_keys_win_over_merged_ones_and_earlier_merges_over_later() {
    let documents = read("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {<<: [*a, *b], x: 3}").unwrap();
    assert!(documents[0].ends_with(r#""c":{"x":3,"y":1,"z":2}}"#), "{documents:?}");
}

#[test]
fn empty_documents_are_left_out() {
    assert_eq!(read("---\na: 1\n---\n# nothing\n---\nb: 2\n").unwrap(), [r#"{"a":1}"#, r#"{"b":2}"#]);
}

#[test]
fn a_duplicate_key_names_both_lines() {
    let fault = &read("a: 1\nb: 2\na: 3").unwrap_err()[0];
    assert_eq!(fault.to_string(), "line 3, column 1: duplicate key `a`; it is also on line 1; keep one");
}

#[test]
fn tabs_for_indentation_are_named() {
    let fault = &read("a:\n\tb: 1\n").unwrap_err()[0];
    assert_eq!((fault.location.line, fault.hint.as_str()), (2, "indent with spaces, not tabs"));
}

#[test]
fn aliases_cannot_expand_without_end() {
    let mut source = "l0: &l0 [lol, lol]\n".to_owned();
    for level in 1..40 {
        source += &format!("l{level}: &l{level} [*l{0}, *l{0}]\n", level - 1);
    }
    assert!(read(&source).unwrap_err()[0].message.contains("aliases expand past the limit"));
    assert!(read("a: &a [*a]").is_err());
}

#[test]
fn nesting_is_limited() {
    let fault = &read(&"- ".repeat(100_000)).unwrap_err()[0];
    assert!(fault.message.contains("nested deeper"), "{fault}");
}

#[test]
fn json_is_read_as_json_writers_write_it() {
    assert_eq!(read("{\n\t\"a\\/\":\t\"\\ud83d\\ude00 \\\\ud83d\"\n}").unwrap(), [r#"{"a/":"😀 \\ud83d"}"#]);
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn any_text_is_read_or_refused_with_a_line_of_its_own(source in "[-a1:#&*<>|'\"\\[\\]{},!. \t\né\\\\]{0,40}") {
        for fault in read(&source).err().unwrap_or_default() {
            prop_assert!(fault.location.line <= source.lines().count() + 1, "{fault}");
        }
    }

    #[test]
    fn any_json_string_survives(text: String) {
        let json = serde_json::json!({ "text": text }).to_string();
        prop_assert_eq!(read(&json).unwrap(), [json]);
    }
}
