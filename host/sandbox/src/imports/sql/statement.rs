//! What a statement's first words say about its transaction and its session. PostgreSQL does the real parsing.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Begin,
    /// With `and chain`, another transaction begins at once.
    End {
        commits: bool,
        is_chained: bool,
    },
    /// It changes a setting for the session.
    Set,
    Copy,
    /// It drops prepared statements, perhaps the driver's own.
    Deallocate,
    Other,
}

pub(super) fn kind(statement: &str) -> Kind {
    let words = Vec::from_iter(words(statement).take(5));
    let words = Vec::from_iter(words.iter().map(String::as_str));
    let end = |commits| Kind::End { commits, is_chained: words.windows(2).any(|pair| pair == ["and", "chain"]) };
    match words[..] {
        ["begin" | "start", ..] => Kind::Begin,
        ["commit" | "rollback", "prepared", ..] | ["rollback", "to", ..] | ["rollback", _, "to", ..] => Kind::Other,
        ["commit" | "end", ..] | ["prepare", "transaction", ..] => end(true),
        ["rollback" | "abort", ..] => end(false),
        ["set", "local" | "transaction" | "constraints", ..] => Kind::Other,
        ["set" | "reset", ..] => Kind::Set,
        ["copy", ..] => Kind::Copy,
        ["deallocate" | "discard", ..] => Kind::Deallocate,
        _ => Kind::Other,
    }
}

/// Whether it looks as if it only read.
pub(super) fn is_query(statement: &str) -> bool {
    words(statement)
        .next()
        .is_some_and(|verb| ["select", "with", "values", "table", "show", "explain"].contains(&&*verb))
}

/// Whether it may leave a setting, a lock, a cursor or the like in its session. A function that it calls could, unseen.
pub(super) fn may_touch_session(statement: &str) -> bool {
    let lowered = statement.to_lowercase();
    let verbs = ["set", "reset", "listen", "prepare", "declare", "do", "call"];
    (words(statement).next().is_some_and(|verb| verbs.contains(&&*verb)) && !lowered.contains("set local"))
        || ["set_config", "advisory_lock"].iter().any(|function| lowered.contains(function))
        || lowered.split(|c: char| !c.is_alphanumeric()).any(|word| word == "temp" || word == "temporary")
}

/// Whether it surely leaves such a thing for later statements to rely on. Within a transaction most can end with that.
pub(super) fn relies_on_session(statement: &str, is_in_transaction: bool) -> bool {
    let (lowered, words) = (statement.to_lowercase(), Vec::from_iter(words(statement).take(2)));
    let makes_object = matches!(
        Vec::from_iter(words.iter().map(String::as_str))[..],
        ["listen" | "prepare" | "declare", ..] | ["create", "temp" | "temporary"]
    );
    kind(statement) == Kind::Set
        || lowered.contains("advisory_lock")
        || !is_in_transaction && (makes_object || lowered.contains("set_config"))
}

/// In lower case, past any comments.
fn words(mut rest: &str) -> impl Iterator<Item = String> {
    let mut depth = 0_u32;
    std::iter::from_fn(move || {
        loop {
            let (skipped, inside) = match (rest.as_bytes(), depth) {
                ([], _) => return None,
                ([b'/', b'*', ..], _) => (2, depth + 1),
                ([b'*', b'/', ..], 1..) => (2, depth - 1),
                ([b'-', b'-', ..], 0) => (rest.find(['\r', '\n']).unwrap_or(rest.len()), 0),
                ([first, ..], _) if depth > 0 || !first.is_ascii_alphabetic() => (rest.ceil_char_boundary(1), depth),
                _ => {
                    let word;
                    (word, rest) = rest.split_at(rest.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(rest.len()));
                    return Some(word.to_lowercase());
                }
            };
            (rest, depth) = (&rest[skipped..], inside);
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_come_before_the_first_word() {
        let statements = ["COMMIT;", " /* a /* é */ b */ -- c\n;End work", "-- commit", "/* commit", ""];
        assert_eq!(statements.map(|text| words(text).next().unwrap_or_default()), ["commit", "end", "", "", ""]);
    }

    #[test]
    fn a_lock_of_the_session_is_relied_on_anywhere_and_a_setting_or_a_table_outside_a_transaction() {
        let relies = |statement| [false, true].map(|is_in_transaction| relies_on_session(statement, is_in_transaction));
        assert_eq!(["set role a", "select pg_try_advisory_lock(7)"].map(relies), [[true, true]; 2]);
        assert_eq!(["select set_config('a', 'b', true)", "CREATE TEMP table a ()"].map(relies), [[true, false]; 2]);
        assert_eq!(["select temp from weather", "select pg_advisory_xact_lock(7)"].map(relies), [[false, false]; 2]);
    }

    #[test]
    fn only_what_ends_a_transaction_is_taken_for_its_end() {
        let end = |commits, is_chained| Kind::End { commits, is_chained };
        for (statement, expected) in [
            ("commit and no chain", end(true, false)),
            ("ROLLBACK WORK AND CHAIN", end(false, true)),
            ("rollback to savepoint a", Kind::Other),
            ("rollback transaction to a", Kind::Other),
            ("commit prepared 'a'", Kind::Other),
            ("start transaction read only", Kind::Begin),
            ("set local role a", Kind::Other),
            ("set role a", Kind::Set),
        ] {
            assert_eq!(kind(statement), expected, "{statement}");
        }
    }
}
