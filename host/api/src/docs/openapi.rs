//! Makes the OpenAPI document from the table of routes, and from the types that they read and write.

use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use crate::auth::Auth;
use crate::error::Refusal;
use crate::routes::{Access, Content, Route};

/// A type's schema depends on which way it goes: a field with a default may be left out of a request, not of a reply.
struct Schemas {
    requests: SchemaGenerator,
    replies: SchemaGenerator,
}

pub(super) fn document(table: &[Route], auth: &Auth) -> Value {
    let settings =
        SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut schemas = Schemas { requests: settings.clone().into(), replies: settings.for_serialize().into() };
    let (mut paths, mut tags) = (json!({}), Vec::new());
    for route in table.iter().filter(|route| !matches!(route.access, Access::Browser)) {
        paths[route.path][route.method.as_str().to_lowercase()] = schemas.operation(route, auth);
        let tag = json!({"name": tag(route.path)});
        if !tags.contains(&tag) {
            tags.push(tag);
        }
    }
    let mut definitions = schemas.requests.take_definitions(true);
    definitions.extend(schemas.replies.take_definitions(true));
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Stepwell",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Runs workflows whose steps are sandboxed WebAssembly components.",
        },
        "tags": tags,
        "paths": paths,
        "components": {
            "schemas": definitions,
            "securitySchemes": {
                "key": {"type": "apiKey", "in": "header", "name": auth.settings.api_key_header},
                "token": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT"},
            },
        },
    })
}

impl Schemas {
    fn operation(&mut self, route: &Route, auth: &Auth) -> Value {
        let in_path = route.path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
        let mut parameters: Vec<_> = in_path.map(path_parameter).collect();
        for describe in &route.queries {
            let query = describe(&mut self.requests).to_value();
            parameters.extend(query["properties"].as_object().into_iter().flatten().map(|(name, schema)| {
                let is_required = query["required"].as_array().is_some_and(|names| names.contains(&json!(name)));
                let about = schema["description"].as_str().unwrap_or_default();
                let schema = never_null(schema.clone());
                json!({"name": name, "in": "query", "required": is_required, "description": about, "schema": schema})
            }));
        }

        if route.takes_etag {
            let description = "The `etag` that it must still have, in quotes.";
            parameters.push(
                json!({"name": "If-Match", "in": "header", "description": description, "schema": {"type": "string"}}),
            );
        }

        let refusal: Content = ("application/json", SchemaGenerator::subschema_for::<Refusal<'_>>);
        let mut reply =
            |description, body| json!({"description": description, "content": content(&[body], &mut self.replies)});
        let (needed, mut responses) = (route.access.permission(auth.settings.public_metrics), json!({}));
        for (status, applies, meaning) in [
            (400, route.path.starts_with("/v1/"), "Something in the request is wrong."),
            (401, needed.is_some(), "There is no valid key or token."),
            (403, true, "Outside the caller's permissions or namespaces, or from a foreign origin."),
            (404, route.path.contains('{'), "There is no such thing, or it is turned off."),
            (408, !route.body.is_empty(), "The body came too slowly."),
            (409, false, "It conflicts with what is stored."),
            (412, route.takes_etag, "What it acts on is not as `If-Match` or `max_tasks` says, and nothing was done."),
            (413, !route.body.is_empty(), "The body is past a limit."),
            (422, false, "What a worker has sent breaks a limit or a schema, and its step has failed."),
            (503, needed.is_some(), "Overloaded, or without its database. Try again after `Retry-After`."),
        ] {
            if applies || route.refusals.contains(&status) {
                responses[status.to_string()] = reply(meaning, refusal);
            }
        }
        for &(status, body) in &route.replies {
            let meaning = axum::http::StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
            responses[status.to_string()] = reply(meaning.unwrap_or_default(), body);
        }

        let words = route.path.split(|c: char| !c.is_alphanumeric()).filter(|word| !["", "v1"].contains(word));
        let id = Vec::from_iter([route.method.as_str()].into_iter().chain(words)).join("_").to_lowercase();
        let mut operation = json!({
            "operationId": id, "tags": [tag(route.path)], "summary": route.summary,
            "parameters": parameters, "responses": responses,
        });
        if !route.body.is_empty() {
            operation["requestBody"] = json!({"required": true, "content": content(&route.body, &mut self.requests)});
        }
        if let Some(needed) = needed {
            operation["x-required-permission"] = needed.as_str().into();
            operation["security"] = if auth.is_on() { json!([{"key": []}, {"token": []}]) } else { json!([]) };
        }
        operation
    }
}

fn content(bodies: &[Content], schemas: &mut SchemaGenerator) -> Map<String, Value> {
    bodies.iter().map(|(media_type, describe)| (media_type.to_string(), json!({"schema": describe(schemas)}))).collect()
}

fn path_parameter(name: &str) -> Value {
    let (schema, about) = match name {
        "task" | "entry" | "bulk" => (json!({"type": "string", "format": "uuid"}), ""),
        "step" => (json!({"type": "string"}), "A step's id or its name."),
        "component" => (json!({"type": "string"}), "A component's name or its `sha256:` digest."),
        _ => (json!({"type": "string"}), ""),
    };
    json!({"name": name, "in": "path", "required": true, "description": about, "schema": schema})
}

/// A query has no way to say null.
fn never_null(mut schema: Value) -> Value {
    if let Some(kind) = schema["type"].get(0).cloned() {
        schema["type"] = kind;
    }
    schema["anyOf"].get(0).cloned().unwrap_or(schema)
}

fn tag(path: &str) -> &str {
    match path.split('/').collect::<Vec<_>>()[..] {
        [_, _, _, _, "workflow_steps", ..] => "steps",
        [_, "v1", "handlers", ..] => "templates",
        [_, "v1", resource, ..] => resource,
        _ => "node",
    }
}
