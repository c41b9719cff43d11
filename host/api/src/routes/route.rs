//! What the table says of one route.

use axum::handler::Handler;
use axum::http::Method;
use axum::routing::{MethodFilter, MethodRouter, on};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use stepwell_model::permission::Permission;

use crate::App;

#[derive(Clone, Copy)]
pub(crate) enum Access {
    /// Public, and served by every node.
    Probe,
    /// The same, unless `auth.public_metrics` is off.
    Metrics,
    /// Public, and left out of the OpenAPI document.
    Browser,
    /// Its body is signed, and it has no caller.
    Signed,
    Needs(Permission),
}

impl From<Permission> for Access {
    fn from(needed: Permission) -> Self {
        Self::Needs(needed)
    }
}

impl Access {
    pub(crate) fn permission(self, are_metrics_public: bool) -> Option<Permission> {
        match self {
            Self::Probe | Self::Browser | Self::Signed => None,
            Self::Metrics => (!are_metrics_public).then_some(Permission::SystemAnalyticsRead),
            Self::Needs(needed) => Some(needed),
        }
    }
}

pub(crate) type Describe = fn(&mut SchemaGenerator) -> Schema;

/// A media type, and the schema of what has it.
pub(crate) type Content = (&'static str, Describe);

pub(crate) struct Route {
    pub(crate) method: Method,
    pub(crate) path: &'static str,
    pub(crate) access: Access,
    pub(crate) summary: &'static str,
    pub(crate) handler: MethodRouter<App>,
    /// Structs, whose fields are the parameters.
    pub(crate) queries: Vec<Describe>,
    pub(crate) body: Vec<Content>,
    pub(crate) replies: Vec<(u16, Content)>,
    /// Beside those that follow from its permission, its path and its body.
    pub(crate) refusals: &'static [u16],
    pub(crate) takes_etag: bool,
}

const JSON: &str = "application/json";

impl Route {
    /// `line` is a method and a path. No route can be made without saying who may call it.
    pub(crate) fn new<T: 'static>(
        line: &'static str,
        access: impl Into<Access>,
        handler: impl Handler<T, App>,
    ) -> Self {
        let (method, path) = line.split_once(' ').expect("a route has a method and a path");
        let method: Method = method.parse().expect("a route's method is one");
        let handler = on(MethodFilter::try_from(method.clone()).expect("a route's method is a usual one"), handler);
        let (queries, body, replies) = Default::default();
        Self {
            method,
            path,
            access: access.into(),
            summary: "",
            handler,
            queries,
            body,
            replies,
            refusals: &[],
            takes_etag: false,
        }
    }

    pub(crate) fn says(self, summary: &'static str) -> Self {
        Self { summary, ..self }
    }

    pub(crate) fn may_refuse(self, refusals: &'static [u16]) -> Self {
        Self { refusals, ..self }
    }

    /// It heeds `If-Match`.
    pub(crate) fn guarded(self) -> Self {
        Self { takes_etag: true, ..self }
    }

    pub(crate) fn query<T: JsonSchema>(mut self) -> Self {
        self.queries.push(T::json_schema);
        self
    }

    /// The names that its query may have.
    pub(crate) fn parameters(&self) -> Vec<String> {
        let names = |describe: &Describe| {
            let query = describe(&mut SchemaGenerator::default()).to_value();
            Vec::from_iter(query["properties"].as_object().into_iter().flat_map(|own| own.keys().cloned()))
        };
        self.queries.iter().flat_map(names).collect()
    }

    pub(crate) fn takes<T: JsonSchema>(self) -> Self {
        self.takes_as::<T>(JSON)
    }

    pub(crate) fn takes_as<T: JsonSchema>(mut self, media_type: &'static str) -> Self {
        self.body.push((media_type, SchemaGenerator::subschema_for::<T>));
        self
    }

    pub(crate) fn gives<T: JsonSchema>(self, status: u16) -> Self {
        self.gives_as::<T>(status, JSON)
    }

    pub(crate) fn gives_as<T: JsonSchema>(mut self, status: u16, media_type: &'static str) -> Self {
        self.replies.push((status, (media_type, SchemaGenerator::subschema_for::<T>)));
        self
    }
}
