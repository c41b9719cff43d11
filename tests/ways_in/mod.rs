//! The ways to start a task beside a single request: `docs/starting.md`.

mod batches;
mod events;
mod transactions;
mod webhooks;

use crate::harness::Server;

const ECHO: &str = "steps: [{name: only, type: value, value: '${{ context }}'}]";

/// With the template `order`, whose identity is its context, and whose result is that too.
fn with_orders(config: &str) -> Server {
    let server = Server::dev(config);
    server.register("order", &format!("identity_strategy: strict\ninput_schema: {{required: [n]}}\n{ECHO}"));
    server
}
