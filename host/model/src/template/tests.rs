use std::collections::BTreeMap;

use super::*;
use crate::component::{Component, ComponentRef, HandlerInfo};
use crate::fault::Fault;
use crate::limits::Limits;
use crate::retry::Backoff;

const HEAD: &str = "namespace_name: orders\nname: fulfil\nversion: 1.10\ncomponent: shop\n";

fn bind_in(environment: &str, source: &str) -> Result<Bound, Vec<Fault>> {
    let drafts = Drafts::read(source.as_bytes(), Reading { limits: &Limits::default(), environment }, None);
    let handler = |name: &str| HandlerInfo { name: name.into(), methods: vec!["call".into(), "refund".into()] };
    let shop = Component { digest: Digest::of(b"shop"), handlers: vec![handler("charge"), handler("dynamic.*")] };
    let found: BTreeMap<_, _> = (drafts.wanted().into_iter())
        .filter(|wanted| wanted.reference == ComponentRef::Name("shop".into()))
        .map(|wanted| (wanted, shop.clone()))
        .collect();
    drafts.bind(&found, &["shop".into()])
}

pub(crate) fn template(rest: &str) -> Template {
    bind_in("test", &format!("{HEAD}{rest}")).unwrap().templates.remove(0)
}

pub(crate) fn warnings(rest: &str) -> Vec<String> {
    bind_in("test", &format!("{HEAD}{rest}")).unwrap().warnings.iter().map(ToString::to_string).collect()
}

pub(crate) fn errors(rest: &str) -> Vec<String> {
    bind_in("test", &format!("{HEAD}{rest}")).unwrap_err().iter().map(ToString::to_string).collect()
}

#[test]
fn every_fault_is_reported_at_once_with_its_place_and_a_hint() {
    let found = errors(
        "steps:
  - {name: charge, handler: chrage}
  - {name: ship, handler: charge, dependencies: [chrage]}
  - {name: ship, handler: {callable: charge, method: refnd}}
  - {name: a, handler: charge, dependencies: [b]}
  - {name: b, handler: charge, dependencies: [a], limits: {fule: 1}}
  - {name: c, handler: {callable: charge, component: shoop}, retry: {backoff: linaer}}
",
    );
    assert_eq!(
        found,
        [
            "line 6, column 29: step `charge` calls `chrage`, which component `shop` lacks; did you mean `charge`?",
            "line 7, column 50: step `ship` depends on `chrage`, which does not exist; did you mean `charge`?",
            "line 8, column 12: duplicate step name `ship`; it is also on line 7; rename one",
            "line 8, column 38: step `ship` calls the method `refnd`, which `charge` lacks; did you mean `refund`?",
            "line 9, column 47: dependency cycle: a -> b -> a; each of these steps waits for the next; remove one of the dependencies",
            "line 10, column 60: unknown key `fule`; did you mean `fuel`?",
            "line 11, column 54: component `shoop` has not been uploaded; upload it with `stepwell deploy` or `stepwell component upload`; did you mean `shop`?",
            "line 11, column 79: unknown backoff `linaer`; did you mean `linear`?",
        ]
    );
}

#[test]
fn the_manuals_spellings_work_and_text_keeps_its_own() {
    let source = "namespace: a\nname: b\nversion: 1.10\ncomponent: shop
steps: [{name: no, handler: dynamic.x}, {name: on, handler: charge, depends_on: [no], step_type: standard}]";
    let bound = bind_in("test", source).unwrap();
    let template = &bound.templates[0];
    assert_eq!((template.version.as_str(), template.steps[1].name.as_str()), ("1.10", "on"));
    assert_eq!(template.steps[1].dependencies, ["no"]);
    assert_eq!(bound.warnings, []);
}

#[test]
fn an_unknown_key_of_taskers_blocks_is_only_a_warning() {
    let bound = bind_in("test", &format!("{HEAD}steps:\n- {{name: a, handler: charge, retry: {{limit: 9}}}}")).unwrap();
    let warnings: Vec<_> = bound.warnings.iter().map(ToString::to_string).collect();
    assert_eq!(warnings, ["line 6, column 38: unknown key `limit` is ignored; did you mean `max_attempts`?"]);
    assert_eq!(bound.templates[0].steps[0].retry, RetryPolicy::default());
}

#[test]
fn zero_attempts_mean_one_and_nulls_mean_nothing() {
    let step = &template("steps: [{name: a, handler: charge, retry: {max_attempts: 0}, dependencies: ~}]").steps[0];
    assert_eq!((step.retry.max_attempts, step.dependencies.len()), (1, 0));
}

#[test]
fn a_step_takes_the_templates_limits_key_by_key() {
    let steps =
        template("limits: {fuel: 2e9, memory_mb: 64}\nsteps: [{name: a, handler: charge, limits: {fuel: 1_000}}]");
    assert_eq!(steps.steps[0].limits, StepLimits { fuel: Some(1000), memory_mb: Some(64) });
}

#[test]
fn a_limit_past_the_operators_ceiling_names_the_setting() {
    let found = errors("steps: [{name: a, handler: charge, limits: {memory_mb: 9999}, timeout_seconds: 0}]");
    assert!(found[0].contains("limits.max_memory_mb") && found[1].contains("timeout_seconds"), "{found:?}");
}

#[test]
fn an_environments_overrides_apply_in_order() {
    let source = format!(
        "{HEAD}steps:
  - name: a
    handler: {{callable: charge, initialization: {{url: live, keep: 9007199254740993}}}}
    retry: {{backoff: linear, max_attempts: 9}}
  - {{name: b, handler: charge}}
environments:
  test:
    steps:
      - {{name: ALL, timeout_seconds: 5}}
      - {{name: a, timeout_seconds: 7, retry: {{max_attempts: 2}}, handler: {{initialization: {{url: fake}}}}}}
      - {{name: gone, timeout_seconds: 1}}
"
    );
    let test = bind_in("test", &source).unwrap();
    let [a, b] = &test.templates[0].steps[..] else { panic!() };
    assert_eq!(a.handler.initialization.as_str(), r#"{"keep":9007199254740993,"url":"fake"}"#);
    assert_eq!((a.retry.max_attempts, a.retry.backoff), (2, Backoff::Exponential));
    assert_eq!((a.timeout_seconds, b.timeout_seconds, test.warnings.len()), (Some(7), Some(5), 1));

    let production = bind_in("production", &source).unwrap();
    assert_eq!(production.templates[0].steps[0].retry.max_attempts, 9);
}

#[test]
fn a_broken_schema_is_refused() {
    assert!(errors("input_schema: {type: objekt}")[0].contains("`input_schema` is not a valid JSON Schema: at /type"));
}

#[test]
fn files_that_are_no_templates_say_why() {
    for (source, cause) in [
        ("", "the file is empty"),
        ("- a", "must be a map, not a list"),
        ("name: [a", "not valid YAML"),
        ("name: a\n\0b: c", "NUL"),
        ("name: a\nversion: 1", "`namespace_name` is missing"),
        ("{namespace: a, name: \"b\\0\", version: 1}", "control character"),
        ("{namespace: a, name: b, version: 1, steps: [{name: s, handler: h}]}", "no component is named"),
    ] {
        let faults = bind_in("test", source).unwrap_err();
        assert!(faults[0].message.contains(cause), "{source:?}: {faults:?}");
    }
}

#[test]
fn joined_files_may_each_have_a_byte_order_mark() {
    let one = format!("\u{feff}{HEAD}steps: [{{name: a, handler: charge}}]\n");
    assert_eq!(bind_in("test", &format!("{one}---\n{one}")).unwrap().templates.len(), 2);
}

#[test]
fn a_name_that_a_batchs_prefix_would_gather_gets_a_warning() {
    let steps = "steps:
  - {name: plan, type: batchable, handler: charge}
  - {name: work, type: batch_worker, handler: charge, dependencies: [plan]}
  - {name: work_eu, handler: charge}";
    let warnings = bind_in("test", &format!("{HEAD}{steps}")).unwrap().warnings;
    assert_eq!(
        Vec::from_iter(warnings.iter().map(|fault| &fault.message)),
        ["step `work_eu` begins as the workers of `work` do"]
    );
}

#[test]
fn a_stored_definition_reads_back_the_same() {
    let written = template("input_schema: {maximum: 1e3}\nsteps: [{name: a, handler: charge}]");
    assert_eq!(serde_json::from_str::<Template>(&serde_json::to_string(&written).unwrap()).unwrap(), written);
}

#[test]
fn versions_are_ordered_by_their_numbers() {
    let ascending = ["0.9", "1.2", "1.9.0", "1.10.0-rc2", "1.10.0-rc10", "1.10.0", "v2", "99999999999999999999999"];
    assert!(ascending.is_sorted_by(|a, b| compare_versions(a, b).is_lt()));
}

#[test]
fn a_bad_wait_limit_or_schedule_is_refused_with_its_line() {
    for (rest, cause) in [
        ("schedules: [{name: a, cron: '61 * * * *'}]", "is no cron line"),
        ("schedules: [{name: a, cron: '0 0 30 2 *'}]", "never comes"),
        ("schedules: [{name: a, cron: '@daily', timezone: Europe/Pari}]", "such as Europe/Paris"),
        ("schedules: [{name: a, cron: '@daily', overlap: queue}]", "unknown overlap"),
        (
            "schedules: [{name: a, cron: '@daily'}]\nconcurrency: {limit: 1, key: /id}",
            "needs a text or a number at `/id`",
        ),
        ("schedules: [{name: a/b, cron: '@daily'}]", "cannot have a `/`"),
        ("deadline: soon", "is no length of time"),
        ("concurrency: {limit: 1, key: id}", "is no JSON Pointer"),
        ("concurrency: {limit: 0}", "from 1 to"),
        ("rate_limit: {limit: 1}", "`per` is missing"),
        ("steps: [{name: a, type: sleep, sleep: {duration: 1m, until: /at}}]", "either `duration` or `until`"),
        ("steps: [{name: a, type: sleep, sleep: {duration: 1m}, handler: charge}]", "takes no `handler`"),
        ("steps: [{name: a, handler: charge, sleep: {duration: 1m}}]", "add `type: sleep`"),
        ("steps: [{name: a, type: signal, signal: {name: s, default: 1}}]", "only at a timeout"),
        ("steps: [{name: a, type: signal, signal: {name: s, timout: 1s}}]", "did you mean `timeout`"),
        ("steps: [{name: a, type: task, task: {template: a/b, context_from: a}}]", "no ancestor"),
        ("steps: [{name: a, handler: charge, compensate: refnud}]", "step `a:undo` calls `refnud`"),
    ] {
        let steps = if rest.starts_with("steps") { "" } else { "\nsteps: [{name: a, handler: charge}]" };
        let found = errors(&format!("{rest}{steps}"));
        assert!(found.len() == 1 && found[0].starts_with("line 5,") && found[0].contains(cause), "{rest}: {found:?}");
    }
}

#[test]
fn a_steps_env_lies_over_its_templates_and_asks_for_its_secrets() {
    let steps = template(
        "env: {REGION: eu, PORT: 080}
steps: [{name: a, handler: charge, compensate: charge, env: {REGION: '', KEY: {secret: pay}}}, {name: b, handler: charge}]",
    )
    .steps;
    let env = |index: usize| (serde_json::json!(steps[index].env), steps[index].capabilities.secrets.join(","));
    assert_eq!(env(0), (serde_json::json!({"KEY": {"secret": "pay"}, "PORT": "080", "REGION": ""}), "pay".into()));
    assert_eq!(env(1), (serde_json::json!({"PORT": "080", "REGION": "eu"}), String::new()));
    assert_eq!(env(2), env(0));
}

#[test]
fn what_no_environment_can_hold_is_refused() {
    let refusal = |env: &str| errors(&format!("steps: [{{name: a, handler: charge, env: {env}}}]")).join("\n");
    for (env, cause) in [
        ("[A=1]", "`env` must be a map, not a list"),
        ("{A=1: x}", "`A=1` cannot be the name of an environment variable"),
        ("{A: }", "`A` has no value"),
        ("{A: [1]}", "`A` must be text, not a list"),
        ("{A: {secrte: pay}}", "did you mean `secret`?"),
        (r#"{A: "a\0"}"#, "NUL"),
    ] {
        assert!(refusal(env).contains(cause), "{}", refusal(env));
    }
}
