//! Any expression that is read gives JSON or a reason, the same each time, and a smaller budget only ever stops it.

use stepwell_model::expression::{Budget, Environment, Expression, Interpolated};
use stepwell_model::json::Json;

const CONTEXT: &str = r#"{"n": 7, "price": 1.10, "big": 123456789012345678901234567890123456789012345, "name": "Zoë",
    "tags": ["b", "a", "b"], "half": "\ud83d", "at": "2030-03-31T00:59:59Z", "order": {"lines": [{"n": 1}, {"n": 2.5}], "note": null}}"#;

pub(crate) fn samples() -> Vec<Vec<u8>> {
    super::bytes_of(&[
        "context.n * 2 + context.price > 9 && !has(context.order.gone) ? [context.big, -1 % 3] : {'a': context.half}",
        "context.order.lines.filter(line, line.n > 1).map(line, line.n / 2).sum() + size(context.tags.distinct().sort())",
        "context.name.substring(1, 3).upperAscii().replace('O', 'x').split('').join('-').matches('^x.*$')",
        "(timestamp(context.at) + duration('1d2h')).formatTime('%F %H', 'Europe/Paris') + string(timestamp(0).getDayOfWeek())",
        "fromJson(toJson(context)).?order.?note.orValue(1) == null || lists.range(9).slice(1, 4).exists(n, n in [1, 2u])",
        "[int(context.price), double('2'), math.round(2.5), math.greatest([1, 2]), context.tags[0], [[1], 2].flatten()]",
    ])
}

pub(crate) fn check(input: &[u8]) -> Option<()> {
    let source = str::from_utf8(input).ok()?;
    let environment = Environment::from([("context", Json::parse(CONTEXT.into()).expect("it is JSON").into())]);
    let in_text = Json::of(&format!("a ${{{{ {source} }}}} b")).expect("text is JSON");
    if let Ok(Ok(filled)) = Interpolated::try_from(in_text).map(|own| own.fill(&environment, &mut Budget::new(20_000)))
    {
        assert!(filled.as_str().starts_with("\"a "), "{filled:?} is no text");
        Json::parse(filled.as_str().into()).expect("it is JSON");
    }

    let expression = Expression::parse(source).inspect_err(|reason| assert!(!reason.is_empty())).ok()?;
    let evaluate =
        |cost| expression.evaluate_as(&environment, &mut Budget::new(cost), |value, budget| value.to_json(budget));
    let value = evaluate(20_000);
    assert_eq!(evaluate(20_000), value);
    let on_less = evaluate(40);
    assert!(
        on_less == value || on_less.as_ref().is_err_and(|failure| failure.is_over_budget),
        "{on_less:?} is not {value:?}"
    );
    match value {
        Ok(json) => _ = Json::parse(json.as_str().into()).expect("it is JSON"),
        Err(failure) => assert!(!failure.message.is_empty()),
    }
    Some(())
}
