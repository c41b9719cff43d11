use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::harness::Server;
use crate::{register, submit, tasker_dir, text};

/// A value that fits the schema, for as much of JSON Schema as Tasker's templates use.
fn sample(schema: &Value) -> Value {
    if let Some(first) = schema["enum"].get(0) {
        return first.clone();
    }
    match (schema["type"].as_str().unwrap_or("object"), schema["format"].as_str(), schema["pattern"].as_str()) {
        ("string", _, Some(pattern)) => format!("{}a", pattern[1..].split('[').next().unwrap()).into(),
        ("string", Some("email"), _) => "ada@example.com".into(),
        ("string", Some("date"), _) => "2026-01-01".into(),
        ("string", Some("uuid"), _) => json!(uuid::Uuid::nil()),
        ("string", ..) => "a".repeat(schema["minLength"].as_u64().unwrap_or(1) as usize).into(),
        ("integer" | "number", ..) => schema.get("minimum").cloned().unwrap_or(1.into()),
        ("boolean", ..) => true.into(),
        ("array", ..) => json!([sample(&schema["items"])]),
        _ => {
            let required = schema["required"].as_array().into_iter().flatten().map(text);
            required.map(|key| (key, sample(&schema["properties"][key]))).collect()
        }
    }
}

/// Each decision takes all its branches, so every step of the template must run.
fn runs_to_completion(server: &Server, file: &PathBuf) {
    let template = register(server, file);
    let steps = template["steps"].as_array().unwrap();
    let result = |step: &Value| {
        let mut result = sample(&step["result_schema"]);
        if step["type"] == "decision" {
            let branches =
                steps.iter().filter(|later| later["dependencies"].as_array().unwrap().contains(&step["name"]));
            let names: Vec<_> = branches.map(|branch| &branch["name"]).collect();
            result["decision_point_outcome"] = json!({"type": "create_steps", "step_names": names});
        }
        result
    };
    let mut context = sample(&template["input_schema"]);
    context["results"] = steps.iter().map(|step| (text(&step["name"]), result(step))).collect();

    let task = submit(server, &template, context);
    server.result(text(&task["task_uuid"]));
    let names = |step: &Value| match (text(&step["name"]), text(&step["type"])) {
        (name, "batch_worker") => (1..=3).map(|number| format!("{name}_00{number}")).collect(),
        (name, _) => vec![name.to_owned()],
    };
    assert_eq!(server.names(text(&task["task_uuid"])), steps.iter().flat_map(names).collect::<Vec<_>>());
}

#[test]
fn all_150_register_unchanged_and_run_to_completion() {
    let server = Server::dev("").with_guest("generic");
    let mut files: Vec<_> =
        tasker_dir().join("templates").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    assert_eq!(files.len(), 150);
    files.retain(|file| catch_unwind(AssertUnwindSafe(|| runs_to_completion(&server, file))).is_err());
    assert_eq!(files, Vec::<PathBuf>::new());
}
