//! `stepwell generate` and `stepwell schema`.

use std::fs;

use serde_json::json;
use stepwell_build::Language;
use stepwell_model::json::Json;
use stepwell_model::schema::Schema;

use crate::harness::{Hello, Run, Server, repository, scratch, stepwell};

/// Every kind of handler and of type, under names that no language takes as they are.
const AWKWARD: &str = r##"
namespace_name: test
name: 2nd order
version: 1.0.0
component: hello
input_schema:
  description: "Ends */ a comment \n \"#{exit}\""
  required: [type, lines]
  properties:
    type: {enum: [a, "b\"#{c}"]}
    class: {type: [string, "null"]}
    ship-to: {$ref: "#/$defs/file"}
    lines: {type: array, items: {properties: {price: {type: number}, Größe: {type: integer}}, required: [price]}}
    flags: {type: object, additionalProperties: {type: boolean}}
    anything: {}
  $defs:
    file: {properties: {next: {$ref: "#/$defs/file"}}}
steps:
  - {name: self, handler: shop.import, result_schema: {properties: {total: {type: integer}}, required: [total]}}
  - {name: route, type: decision, handler: "shop.#{route}", dependencies: [self]}
  - {name: pay, handler: {callable: Shop::Payments, method: charge}, dependencies: [self], compensate: {callable: Shop::Payments, method: refund}}
  - {name: plan, type: batchable, handler: shop.plan, dependencies: [route]}
  - {name: work, type: batch_worker, handler: shop.work, dependencies: [plan]}
  - {name: ask, type: signal, signal: {name: go}, dependencies: [route], result_schema: {type: boolean}}
  - {name: end, type: deferred_convergence, handler: other.import, dependencies: [work, ask]}
"##;

fn outlines_build_and_are_given_typed_values(language: Language) {
    let hello = Hello::new(language);
    let template = hello.dir.join("templates/greet.yaml");
    fs::write(&template, AWKWARD).unwrap();
    let generate = |more: &[&str]| {
        stepwell()
            .arg("generate")
            .arg(&template)
            .args(["--lang", language.as_str(), "-o"])
            .arg(&hello.entry)
            .args(more)
            .run()
    };
    generate(&[]).failed("add --force");
    generate(&["--force"]).succeeded();
    let server = Server::dev_with("", |command| _ = command.arg(&hello.dir));
    assert!(server.deployed(1), "{}\n{}", server.log(), fs::read_to_string(&hello.entry).unwrap());

    let lines = json!([{"price": 1.5, "Größe": 2}, {"price": 2}]);
    let context =
        json!({"type": "b\"#{c}", "class": null, "ship-to": {"next": {}}, "lines": lines, "flags": {"a": true}});
    let task = server.finish("2nd order", context);
    let message = |step| {
        server.until_step(&task, step, "/current_state", |state| state == "error")["results"]["error"]["message"].take()
    };
    assert_eq!(message("self"), "shop.import is not written yet");
    server.act(&task, "self", "complete_manually", json!({"completion_data": {"result": {"total": 3}}})).expect(200);
    assert_eq!(
        ["route", "pay"].map(message),
        ["shop.#{route} is not written yet", "Shop::Payments is not written yet"]
    );
}

macro_rules! in_each_language {
    ($($name:ident $language:ident),+) => {$(
        #[test]
        fn $name() {
            outlines_build_and_are_given_typed_values(Language::$language);
        }
    )+};
}

in_each_language!(rust_outlines_run Rust, python_outlines_run Python, typescript_outlines_run TypeScript, ruby_outlines_run Ruby);

#[test]
fn a_template_with_no_handler_or_with_a_fault_gives_no_code() {
    let dir = scratch();
    for (steps, cause) in [
        ("[{name: a, type: sleep, sleep: {duration: 1s}}]", "nothing to write"),
        ("[{name: a}]", "`handler` is missing"),
    ] {
        fs::write(dir.path().join("t.yaml"), format!("{{namespace: a, name: b, version: '1', steps: {steps}}}"))
            .unwrap();
        stepwell().args(["generate", "t.yaml", "--lang", "rust"]).current_dir(&dir).run().failed(cause);
    }
}

#[test]
fn the_schemas_of_settings_take_the_real_files_and_refuse_a_misspelt_key() {
    for (kind, file, key) in
        [("config", "deploy/server.toml", "log_format"), ("project", "examples/polyglot/stepwell.toml", "language")]
    {
        let schema =
            Schema::compile(&Json::parse(stepwell().args(["schema", kind]).run().succeeded().stdout).unwrap()).unwrap();
        let check = |text: &str| schema.check(&Json::of(&toml::from_str::<toml::Table>(text).unwrap()).unwrap());
        let text = fs::read_to_string(repository().join(file)).unwrap();
        check(&text).unwrap();
        assert!(check(&text.replace(&format!("{key} ="), "misspelt =")).unwrap_err().contains("misspelt"));
    }
}
