use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::expression::{Budget, Environment, Interpolated};
use crate::record::Worker;
use crate::revision::Revision;
use crate::template::tests::{errors, template, warnings};

const NESTED: &str = "steps:
  - {name: list, handler: charge}
  - name: orders
    dependencies: [list]
    for_each: steps.list
    steps:
      - {name: list, handler: charge}
      - {name: poll, handler: charge, compensate: charge, repeat: {until: result}, dependencies: [list]}
finally: [{name: unlock, handler: charge}]";

fn nested() -> Revision {
    Revision::without_schemas(template(NESTED)).unwrap()
}

#[test]
fn a_step_knows_its_ancestors_by_their_own_names_and_the_nearest_hides_the_others() {
    let revision = nested();
    let ancestors = |name| {
        let own = revision.ancestors(revision.position(name).unwrap());
        Vec::from_iter(own.into_iter().map(|(local, at)| format!("{local}={}", revision.step(at).name)))
    };
    assert_eq!(ancestors("orders.*.list"), ["list=list"]);
    assert_eq!(ancestors("orders.*.poll.*"), ["list=orders.*.list"]);
    assert_eq!(ancestors("orders.*.poll.*:undo"), ["list=orders.*.list", "poll=orders.*.poll.*"]);
    assert_eq!(ancestors("unlock"), ["list=list", "orders=orders"]);
}

#[test]
fn an_instances_name_leads_back_to_its_step_its_items_and_its_rounds() {
    let revision = nested();
    for name in ["orders.12", "orders.12.list", "orders.12.poll", "orders.12.poll.3", "orders.12.poll.3:undo"] {
        let [(of, batch_id)] = Vec::from_iter(revision.workers_named(name))[..] else { panic!("{name}") };
        assert_eq!(revision.step(of).name_of(Some(&Worker { of, batch_id: batch_id.into() })), name);
        let numbers = Vec::from_iter(revision.enclosing(of, Some(batch_id)).iter().map(|own| own.number));
        assert_eq!(numbers, if name.contains('3') { vec![3, 12] } else { vec![12] });
    }
    assert_eq!(revision.workers_named("orders.x.list").count(), 0);
}

#[test]
fn a_mix_that_makes_no_sense_is_refused_with_the_reason() {
    for (step, reason) in [
        ("handler: charge, when: 'context.a >'", "line 7"),
        ("handler: charge, when: steps.frist.ok, dependencies: [first]", "did you mean `first`"),
        ("handler: charge, when: steps.first.ok", "add it to the `dependencies`"),
        ("handler: charge, when: context.a.lenght() > 1", "lenght"),
        ("handler: charge, when: item.ok, for_each: context.items", "come before its items"),
        ("handler: charge, with: {a: '${{ round }}'}", "under `repeat`"),
        ("handler: charge, with: {a: '${{ secrets.key }}'}", "in an `http` block"),
        ("handler: charge, when: task.outcome == 'error'", "only in `finally`"),
        ("handler: charge, when: !context.paid ", "put quotes round"),
        ("handler: charge, when: ! context.paid", "put quotes round"),
        ("handler: charge, repeat: {until: ! result.busy}", "put quotes round"),
        ("handler: charge, when: ~", "is empty"),
        ("handler: charge, when: \"'yes'\"", "a text"),
        ("handler: charge, for_each: [context.a, 3]", "one bare expression"),
        ("type: http, http: {url: 'https://a.example'}", "asks for no origin"),
        ("handler: charge, durable: true, isolation: reuse", "isolation: fresh"),
        ("handler: charge, durable: true, record: never", "record: failures"),
        ("type: value, value: 1, durable: true", "runs no handler"),
        ("handler: charge, parallelism: 2", "there is no `for_each`"),
        ("handler: charge, repeat: {every: 1s}", "until"),
        ("handler: charge, type: decision, for_each: context.items", "a decision is made once"),
        ("handler: charge, value: 1", "add `type: value`"),
        ("type: sleep, sleep: {duration: 1s}, for_each: context.items", "put it in a group"),
        ("type: http, http: {url: 'https://a.example', json: 1, body: a}", "`json` is the body already"),
        ("type: http, http: {url: '/orders'}", "not a whole URL"),
        ("steps: []", "has no steps"),
        ("with: {a: 1}, steps: [{name: a, handler: charge}]", "give it to the group's steps"),
        ("steps: [{name: a.b, handler: charge}]", "cannot have a `.`"),
        ("steps: [{name: a, handler: charge, dependencies: [first]}]", "give that dependency to the group"),
        ("for_each: context.items, steps: [{name: a, type: signal, signal: {name: go}}]", "the same signal"),
        ("repeat: {until: 'true'}, steps: [{name: a, type: batchable, handler: charge}]", "planned only once"),
    ] {
        let found = errors(&format!("steps:\n  - {{name: first, handler: charge}}\n  - {{name: second, {step}}}"));
        assert!(found.iter().any(|fault| fault.contains(reason)), "{step}: {found:?}");
    }
}

#[test]
fn a_field_that_no_schema_has_is_warned_of() {
    let found = warnings(
        "input_schema: {properties: {orders: {items: {properties: {id: {}}}}}}
steps:
  - {name: first, handler: charge, result_schema: {properties: {total: {}}}}
  - name: each
    handler: charge
    dependencies: [first]
    for_each: context.orders
    with: {good: '${{ [item.id, steps.first.total] }}', bad: '${{ [item.di, steps.first.totl] }}'}",
    );
    let [item, total] = &found[..] else { panic!("{found:?}") };
    assert!(item.contains("`item` has no field `di`") && total.contains("did you mean `total`"), "{found:?}");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 500, ..crate::seeded() })]

    #[test]
    fn any_text_is_one_segment_of_a_path_one_value_of_a_query_and_one_string_of_json(text in r#"[/?#&=%+ ${}.\\"é\n]{0,9}x"#) {
        let json = |value| Json::of(&value).unwrap();
        let block = json!({"url": "https://a.example/b/${{ item }}/c", "query": {"d": "${{ item }}"}, "json": ["e ${{ item }}"]});
        let environment = Environment::from([("item", json(json!(text)).into())]);
        let block = Interpolated::try_from(json(block)).unwrap();
        let request = HttpRequest::fill(&block, &environment, &mut Budget::new(10_000)).unwrap();

        let url = url::Url::parse(&request.url).unwrap();
        let decoded = |segment| percent_encoding::percent_decode_str(segment).decode_utf8().unwrap();
        prop_assert_eq!(Vec::from_iter(url.path_segments().unwrap().map(decoded)), ["b", &text, "c"]);
        prop_assert_eq!(Vec::from_iter(url.query_pairs().into_owned()), [("d".into(), text.clone())]);
        prop_assert_eq!(serde_json::from_str::<[String; 1]>(&request.body).unwrap(), [format!("e {text}")]);
    }
}
