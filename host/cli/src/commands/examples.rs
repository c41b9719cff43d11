//! The examples at the end of `--help`.

use clap::Command;

/// Each is shown in the help of every command that it begins with. `$TASK` is a task's id.
const EXAMPLES: &str = r#"new hello --lang python
generate templates/order.yaml --lang typescript --output order.ts
build hello
deploy hello --server https://stepwell.example.com
deploy hello --replay 20
dev hello
dev --listen 127.0.0.1:9000 --data-dir data
serve --database-url postgresql://stepwell@db/stepwell --config server.toml
migrate --database-url postgresql://stepwell@db/stepwell
doctor
mcp
mcp --profile staging --allow-writes
component upload dist/orders.wasm --name orders
component list
component show orders
component download orders --output orders.wasm
component delete orders
component prune --before 30d --dry-run
template validate templates/order.yaml
template register templates/order.yaml --component orders
template list --namespace shop
template show shop/order@1.0.0
template graph shop/order --format mermaid
template diff shop/order --from 3 --to 4
template rollback shop/order --reason 'wrong prices'
template retire shop/order@1.0.0
template pause shop/order --reason 'the warehouse is closed'
template resume shop/order
template paused
task submit hello/greet --context '{"name": "Ada"}' --wait
task submit shop/order --context @order.json --idempotency-key order-42
task submit-batch orders.jsonl --on-conflict return
task get $TASK
task list --namespace shop --status blocked_by_failures
task list --search order_id=12345
task list --context-contains ada@example.com --created-after 2d
task watch $TASK
task steps $TASK
task history $TASK
task signal $TASK approval --data '{"approved": true}'
task cancel $TASK --compensate --reason 'asked by the customer'
task cancel --namespace shop --waiting-for signal --created-before 30d --dry-run
task signal approval --name expense --waiting-for signal --data '{"approved": false}'
task retry $TASK
task retry --namespace shop --failed-step charge --error-type timeout
task rerun $TASK --from price
task rerun --namespace shop --name order --revision 4 --from price --to-revision latest
task give-up $TASK
task resolve $TASK --reason 'shipped by other means'
bulk list
bulk watch $BULK
bulk stop $BULK
step audit $TASK charge
step logs $TASK charge --attempt 2
step logs $TASK agent --follow
step journal $TASK agent
step export $TASK charge --output charge.run
step reset $TASK charge --component dist/orders.wasm
step resolve $TASK notify
step complete $TASK charge --result '{"paid": true}'
event publish shop order.paid --payload '{"order": 42}' --id paid-42
worker list --namespace shop
dlq list --namespace shop
dlq show $TASK
dlq groups
dlq queue
dlq staleness
dlq stats
dlq add $TASK --reason 'looks wrong'
dlq update $ENTRY --notes 'the bank was down'
dlq retry --namespace shop --step charge --dry-run
schedule list
schedule pause reports/sales/nightly
schedule resume reports/sales/nightly
schedule trigger reports/sales/nightly
schedule backfill reports/sales/nightly --from 2026-03-01 --to 2026-03-07
node list
auth generate-key --name ci --permissions tasks:create,tasks:read --namespaces shop
auth generate-keys --output-dir keys
auth generate-token --subject billing --permissions 'tasks:*'
auth validate-token --token $TOKEN --public-key keys/jwt-public-key.pem
auth show-permissions
config show --changed
config validate --config server.toml
profile add prod https://stepwell.example.com --api-key-env PROD_KEY
profile list
profile use prod
profile remove prod
replay charge.run --component dist/orders.wasm
schema template
completions bash"#;

/// Adds them to the commands below this one, whose own words are `path`.
pub(crate) fn with_examples(command: Command, path: &str) -> Command {
    command.mut_subcommands(|command| {
        let path = format!("{path}{} ", command.get_name());
        let own = EXAMPLES.lines().filter(|line| format!("{line} ").starts_with(&path));
        let lines: String = own.map(|line| format!("\n  stepwell {line}")).collect();
        with_examples(command.after_help(format!("Examples:{lines}")), &path)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Cli;

    #[test]
    fn every_example_is_accepted() {
        for line in EXAMPLES.lines() {
            let line = line
                .replace("$ENTRY", "$TASK")
                .replace("$BULK", "$TASK")
                .replace("$TASK", &uuid::Uuid::nil().to_string());
            let parts = line.split('\'').zip([false, true].into_iter().cycle());
            let words = parts
                .flat_map(|(part, is_quoted)| if is_quoted { vec![part] } else { part.split_whitespace().collect() });
            let parsed = Cli::with_examples().try_get_matches_from(["stepwell"].into_iter().chain(words));
            assert!(parsed.is_ok(), "{line}: {}", parsed.unwrap_err());
        }
    }

    #[test]
    fn every_command_has_an_example_and_is_in_the_manual() {
        let manual = include_str!("../../../../docs/cli.md");
        let quoted = Vec::from_iter(manual.split('`').skip(1).step_by(2).flat_map(str::split_whitespace));
        let mut commands = vec![Cli::with_examples()];
        while let Some(command) = commands.pop() {
            assert!(quoted.contains(&command.get_name()), "{command}");
            assert!(command.get_after_help().unwrap().to_string().contains("stepwell"), "{command}");
            commands.extend(command.get_subcommands().filter(|own| !own.is_hide_set()).cloned());
        }
    }
}
