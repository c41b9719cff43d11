//! End-to-end tests: the real binary, real components and a real PostgreSQL. One test binary keeps linking short.

#![allow(clippy::unwrap_used, reason = "a test that cannot go on should fail")]

mod actions;
mod auth;
mod batches;
mod brokers;
mod cancel;
mod chaos;
mod cli;
mod clients;
mod components;
mod config;
mod conformance;
mod cost;
mod decisions;
mod dev;
mod dlq;
mod events;
mod examples;
mod folders;
mod generate;
mod harness;
mod history;
mod http;
mod identity;
mod infrastructure;
mod listing;
mod misbehaving;
mod nodes;
mod outbound;
mod outside;
mod overload;
mod postgres;
mod projects;
mod recovery;
mod replay;
mod retention;
mod retries;
mod scheduling;
mod serve;
mod sql;
mod store;
mod telemetry;
mod templates;
mod waiting;
mod workflows;
