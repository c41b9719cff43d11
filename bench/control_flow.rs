//! Whether loops cost in proportion to their length, and what a `when` and a `with` cost a pure step.

use serde_json::{Value, json};
use stepwell_dev_postgres::Postgres;

use crate::harness::shapes::Shape;
use crate::harness::{SHAPES, Server, guest, scratch};
use crate::load::{Driver, compare_rates};
use crate::scale::{compare, request, timed};

const ITEMS: &str = "steps:
  - name: items
    for_each: lists.range(context.count)
    steps:
      - {name: a, handler: increment, with: {value: '${{ item }}'}}
      - {name: b, handler: increment, with: {value: '${{ steps.a.value }}'}, dependencies: [a]}
      - {name: c, handler: increment, with: {value: '${{ steps.b.value }}'}, dependencies: [b]}
  - {name: total, type: value, value: '${{ steps.items.map(own, own.c.value).sum() }}', dependencies: [items]}";

const ROUNDS: &str = "steps:
  - name: rounds
    handler: increment
    with: {value: '${{ round == 1 ? 0 : previous.value }}'}
    repeat: {until: result.value == context.count}";

pub(crate) fn loops() {
    on_new_node(time_loops);
}

pub(crate) fn expressions() {
    on_new_node(compare_expressions);
}

fn on_new_node(measure: fn(&Server)) {
    guest("conformance");
    let dir = scratch();
    let postgres = Postgres::start(dir.path()).unwrap();
    let server = Server::serve(&postgres.url(), "").with_guest("conformance");
    println!();
    measure(&server);
}

fn time_loops(server: &Server) {
    server.register("items", ITEMS);
    compare("items of a three-step group", [1000, 10_000], |count, _| {
        let (seconds, task) = timed(server, request("items", json!({"count": count})));
        assert_eq!(task["result"]["total"], count * (count + 5) / 2);
        seconds
    });
    server.register("rounds", ROUNDS);
    compare("rounds", [100, 1000], |count, _| {
        let (seconds, task) = timed(server, request("rounds", json!({"count": count})));
        assert_eq!(task["result"]["rounds"]["value"], count);
        seconds
    });
}

fn compare_expressions(server: &Server) {
    let register = |name, keys: fn(String) -> Value| {
        let shape = Shape { name, ..SHAPES[0] };
        let value =
            |parent: &str| if parent == "input" { "context.value".into() } else { format!("steps.{parent}.value") };
        server.register(name, &format!("identity_strategy: strict\n{}", shape.yaml_with(|parent| keys(value(parent)))));
        shape
    };
    let plain = register("plain", |_| json!({}));
    let when = register("when", |value| json!({"when": format!("{value} >= 0")}));
    let with = register("with", |value| json!({"with": {"note": format!("${{{{ {value} }}}}")}}));
    let driver = Driver::new(server);
    let variants = [("nothing", &plain), ("a `when` on each pure step", &when), ("a `with` on each", &with)];
    compare_rates(&variants.map(|(name, shape)| (name.into(), &driver, shape)), 10.0);
}
