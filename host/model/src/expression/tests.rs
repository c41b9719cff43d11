use proptest::prelude::*;

use super::*;
use crate::json::Json;

const CONTEXT: &str = r#"{"big": 123456789012345678901234567890123456789012345, "price": 1.10, "id": 9007199254740993,
    "name": "Zoë", "tags": ["b", "a", "b"], "trap": "${{ 1 + 1 }}", "half": "\ud83d", "nested": {"z": 1, "a": null}}"#;

fn json(text: &str) -> Json {
    Json::parse(text.into()).unwrap()
}

fn environment() -> Environment {
    [("context", json(CONTEXT).into())].into()
}

fn evaluate(source: &str) -> Result<String, String> {
    let to_json = |value: Value, budget: &mut Budget| value.to_json(budget);
    let value = Expression::parse(source)?.evaluate_as(&environment(), &mut Budget::new(100_000), to_json);
    value.map(|json| json.as_str().into()).map_err(|failure| failure.message)
}

#[test]
fn expressions_give_these_values() {
    for (source, value) in [
        ("1 + 0.5", "1.5"),
        ("[7 / 2, 7.0 / 2, -7 % 2, -context.price]", "[3,3.5,-1,-1.1]"),
        ("1 == 1.0 && 1 < 1.5 && -1 > -1.5 && 2u == 2 && 1 != '1'", "true"),
        ("context.id == 9007199254740992.0", "false"),
        (
            "[context.big, context.price, context.half]",
            r#"[123456789012345678901234567890123456789012345,1.10,"\ud83d"]"#,
        ),
        ("context.nested", r#"{"z": 1, "a": null}"#),
        ("context.nested == {'a': null, 'z': 1.0}", "true"),
        (
            "[has(context.nested.a), has(context.gone), 'z' in context.nested, 'a' in context.tags]",
            "[true,false,true,true]",
        ),
        ("context.gone || true", "true"),
        ("context.?gone.deeper.orValue(3) + context.nested.?z.orValue(9)", "4"),
        ("context.tags.filter(t, t != 'a').map(t, t.upperAscii())", r#"["B","B"]"#),
        ("[1, 2, 3].map(n, n > 1, [n].map(m, m * n))", "[[4],[9]]"),
        ("[[1, 2].all(n, n > 1), [1, 2].exists(n, n > 1), [1, 2].exists_one(n, n > 0)]", "[false,true,false]"),
        ("[true].all(b, b && b) && [true].exists(b, b ? b : false)", "true"),
        (
            "[[0, 1].exists(n, 1 / n == 1), [0, 2].all(n, 2 / n == 2), context.?id.orValue(1 / 0) > 0]",
            "[true,false,true]",
        ),
        (
            "['abab'.lastIndexOf('a'), context.name.charAt(2), context.?gone.or(context.?name).value()]",
            r#"[2,"ë","Zoë"]"#,
        ),
        (
            "[timestamp(0).getHours('+05:30'), duration('0').getSeconds(), duration('1.5s').getMilliseconds()]",
            "[5,0,500]",
        ),
        ("context.nested.map(key, key)", r#"["a","z"]"#),
        ("context.tags.distinct().sort().join('+')", r#""a+b""#),
        ("[size(context.name), context.name.indexOf('ë'), context.name.substring(2)]", r#"[3,2,"ë"]"#),
        ("' a,b '.trim().replace('a', 'c').split(',').reverse()", r#"["b","c"]"#),
        ("'order-12'.matches('^order-\\\\d+$')", "true"),
        ("[lists.range(4).slice(1, 3), 5].flatten().sum()", "8"),
        (
            "[math.greatest([1, 2.5]), math.least(3, 2), math.round(2.5), math.abs(-2), int('12'), int(2.9)]",
            "[2.5,2,3,2,12,2]",
        ),
        ("fromJson(toJson({'n': context.id})).n", "9007199254740993"),
        ("timestamp('2030-01-31T23:00:00Z') + duration('1d2h')", r#""2030-02-02T01:00:00Z""#),
        ("timestamp('2030-01-31T23:30:00Z').formatTime('%F %H', 'Europe/Paris')", r#""2030-02-01 00""#),
        ("[timestamp(0).getMonth(), timestamp(0).getDayOfWeek(), duration('90m').getMinutes()]", "[0,4,90]"),
    ] {
        assert_eq!(evaluate(source).as_deref(), Ok(value), "{source}");
    }
}

#[test]
fn a_failure_names_its_cause() {
    let doubling = format!("['x']{}", ".map(s, s + s)".repeat(40));
    let sharing = format!("[1]{}", ".map(s, [s, s])".repeat(40));
    for (source, cause) in [
        ("context.nested.y", "there is no `context.nested.y`"),
        ("context.tags[3]", "`context.tags` is a list of 3 items"),
        ("9223372036854775807 + 1", "overflow"),
        ("context.big + 1", "overflow"),
        ("1e308 * 10.0", "overflow"),
        ("[0, 2].exists(n, 1 / n == 1)", "divides by zero"),
        ("1.0 / 0.0", "divides by zero"),
        ("'a' + 1", "a text and a whole number"),
        ("[1, 'a'].sort()", "cannot order"),
        ("context.?gone", "orValue"),
        ("lists.range(1000000000000)", "cost limit"),
        ("lists.range(999).all(a, lists.range(999).all(b, true)) || true", "cost limit"),
        (&doubling, "cost limit"),
        (&sharing, "cost limit"),
        ("siz(context)", "did you mean `size`"),
        ("'a'.trim(1)", "give it 0"),
        ("a and b", "`&&`"),
        ("${{ a }}", "bare"),
        (&"(".repeat(4000), "no expression"),
        (&("1+".repeat(2000) + "1"), "; "),
    ] {
        let message = evaluate(source).unwrap_err();
        assert!(message.contains(cause), "{source}: {message}");
    }
}

#[test]
fn references_have_their_fields_and_leave_out_the_variables_of_macros() {
    let expression = Expression::parse("steps['a b'].c.map(x, x.y + item[index]).size() > 0 && has(errors.d)").unwrap();
    let found = expression.references().iter().map(|own| format!("{}{:?}", own.variable, own.fields));
    assert_eq!(Vec::from_iter(found), [r#"steps["a b", "c"]"#, "item[]", "index[]", r#"errors["d"]"#]);
}

#[test]
fn a_whole_expression_keeps_its_type_and_what_it_gives_is_never_evaluated() {
    let written = r#"{"z": "${{ context.price }}", "a": ["=${{ context.price }} ${{ context.trap }}", 1e400],
        "m": "${{ {'a': {'b': '}}'}} }}", "t": "${{ context.trap }}", "b": "${{ [1] }}\n"}"#;
    let filled = Interpolated::try_from(json(written)).unwrap().fill(&environment(), &mut Budget::new(1000)).unwrap();
    assert_eq!(
        filled.as_str(),
        r#"{"z":1.10,"a":["=1.10 ${{ 1 + 1 }}",1e400],"m":{"a":{"b":"}}"}},"t":"${{ 1 + 1 }}","b":[1]}"#
    );
}

fn any_expression() -> impl Strategy<Value = String> {
    let leaves = "1|-1|0|0.5|1e308|9223372036854775807|''|'é%9'|null|true|context|context.big|context.tags|context.half|x|\
                  timestamp(0)|duration('99999h')";
    let forms = "A+B|A-B|A*B|A/B|A%B|A<B|A==B|A in B|A&&B|A?B:A|-A|!A|A[B]|A[?B]|[A,B]|{A:B}|A.map(x,B)|A.exists(x,B)|\
                 A.substring(B)|A.slice(B,B)|A.split(B)|A.join(B)|A.replace(B,A)|A.sort()|A.distinct()|A.flatten()|A.matches(B)|\
                 int(A)|double(A)|string(A)|fromJson(A)|timestamp(A)|duration(A)|A.formatTime(B)|A.getHours(B)|lists.range(A)";
    let choose = |all: &'static str| prop::sample::select(Vec::from_iter(all.split('|').map(String::from)));
    choose(leaves).prop_recursive(4, 20, 2, move |inner| {
        (choose(forms), inner.clone(), inner).prop_map(|(form, a, b)| {
            let part = |character| match character {
                'A' => format!("({a})"),
                'B' => format!("({b})"),
                other => other.into(),
            };
            form.chars().map(part).collect()
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4000, ..crate::seeded() })]

    #[test]
    fn any_expression_gives_the_same_json_or_the_same_failure_twice(source in any_expression()) {
        prop_assert_eq!(evaluate(&source), evaluate(&source));
    }

    #[test]
    fn whole_and_fractional_numbers_are_ordered_exactly(whole in -1000_i64..1000, eighths in -8000_i64..8000) {
        let source = format!("[{whole} < {0:?}, {whole} == {0:?}]", eighths as f64 / 8.0);
        prop_assert_eq!(evaluate(&source), Ok(format!("[{},{}]", whole * 8 < eighths, whole * 8 == eighths)));
    }
}
