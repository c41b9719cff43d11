//! What a task costs, counted and not timed.

use serde_json::json;
use stepwell_build::{Language, Mode};

use crate::harness::{SHAPES, Server, conformance_guest, until};

/// Notes each statement that writes to a task's tables, and each row.
const COUNT_WRITES: &str = "
    create table public.writes (commit bigint, level text, what text);
    create function public.note() returns trigger language plpgsql as $$ begin
        insert into public.writes values (txid_current(), tg_level, lower(tg_op) || ' ' || tg_table_name);
        return null;
    end $$;
    do $$ declare name text; level text; begin
        for name in select table_name from information_schema.columns
            where table_schema = 'stepwell' and column_name = 'task_id' and table_name in (select tablename from pg_tables)
            union select 'tasks'
        loop
            foreach level in array array['row', 'statement'] loop
                execute format(
                    'create trigger note_%s after insert or update or delete on stepwell.%s for each %1$s execute function public.note()',
                    level, name
                );
            end loop;
        end loop;
    end $$;
    alter database postgres set log_statement = 'all'";

#[test]
fn four_linear_steps_take_five_statements_and_five_commits_and_no_read() {
    let (mut server, shape) = (Server::dev("[engine]\npoll_ms = 60000").with_guest("conformance"), &SHAPES[0]);
    server.register(shape.name, &shape.yaml());
    server.sql(COUNT_WRITES);
    server.signal(rustix::process::Signal::TERM);
    server.restart();
    // A new node queues its first task, until it has loaded the component.
    server.finish(shape.name, json!({"value": 0}));
    server.sql("truncate public.writes");
    let task = server.create(shape.name, "?wait=300", json!({"context": {"value": 1}})).expect(201);
    assert_eq!(task["result"], shape.expected(1));

    // Chores commit too, but change no row of these tables.
    let own = "from public.writes where commit in (select commit from public.writes where level = 'ROW')";
    let tally = |level| {
        server.sql(&format!("select what || ': ' || count(*) {own} and level = '{level}' group by what order by 1"))
    };
    assert_eq!(server.sql(&format!("select count(distinct commit) {own}")), ["5"]);
    let rows = [
        "delete claims: 4",
        "insert claims: 4",
        "insert runs: 4",
        "insert steps: 4",
        "insert tasks: 1",
        "update steps: 7",
        "update tasks: 4",
    ];
    assert_eq!(tally("ROW"), rows);
    let writes = [
        "delete claims: 4",
        "insert claims: 4",
        "insert runs: 4",
        "insert steps: 1",
        "insert tasks: 1",
        "update steps: 4",
        "update tasks: 4",
    ];
    assert_eq!(tally("STATEMENT"), writes);

    // Whether the node once asks after the task that is waited for is up to the clock.
    let log = std::fs::read_to_string(server.dir.path().join("data/postgres.log")).unwrap();
    let sent = log
        .split("LOG:")
        .filter(|entry| entry.contains(task["task_uuid"].as_str().unwrap()) && !entry.contains("has_ended(state) or"));
    assert_eq!(Vec::from_iter(sent.map(|entry| entry.contains("stepwell.advance("))), [true; 5]);
    assert!(log.contains("stepwell.hold_planner(true)"), "each commit made the planner's settings anew");
}

#[test]
fn a_commit_reads_only_its_own_rows_of_tables_that_were_empty_when_last_analysed() {
    let server = Server::dev("[engine]\nslots = 200\nreserved_percent = 0").with_guest("conformance");
    server.register_step("nap", "nap", ", timeout_seconds: 86400");
    server.complete("nap", json!({"nap_ms": 0}));
    // As a busy node leaves it. While its index is small, the planner prefers lookups anyway.
    server.sql(
        "begin;
         insert into stepwell.claims select gen_random_uuid(), 0, 1, 1, gen_random_uuid() from generate_series(1, 20000);
         rollback",
    );
    for table in ["claims", "queue", "steps", "tasks"] {
        server.sql(&format!("alter table stepwell.{table} set (autovacuum_enabled = off)"));
        server.sql(&format!("vacuum analyze stepwell.{table}"));
    }
    let tasks = Vec::from_iter((0..400).map(|_| server.submit("nap", json!({"nap_ms": 86_400_000}))));
    server.until_state(&tasks[199], "only", "in_progress");

    let changes = server.sql(&format!(
        "select json_build_object(
             'tasks', array[to_jsonb(t) || '{{\"is_started\": true}}'], 'steps', array[s], 'ended_claims', array[s]
         )
         from stepwell.tasks t join stepwell.steps s on s.task_id = t.id where t.id = '{}'",
        tasks[199]
    ));
    let read = server.sql(&format!(
        "begin;
         select num_nonnulls(committed_at) || ' ' || cardinality(claimed) from stepwell.advance(
             gen_random_uuid(), now(), '{{}}', json_populate_record(null::stepwell.changes, '{}'), 1, 0, 0, null, '{{}}', null
         );
         select sum(pg_stat_get_xact_tuples_returned(oid)) from pg_class where relnamespace = 'stepwell'::regnamespace;
         rollback",
        changes[0]
    ));
    assert!(read[0] == "1 1" && read[1].parse::<u32>().unwrap() < 100, "{read:?}");
}

fn wide_or_long(steps: usize, is_chain: bool) -> String {
    let step = |n| {
        let dependencies = Vec::from_iter((is_chain && n > 0).then(|| format!("s{}", n - 1)));
        json!({"name": format!("s{n}"), "handler": "echo", "dependencies": dependencies})
    };
    format!("steps: {}", json!(Vec::from_iter((0..steps).map(step))))
}

#[test]
fn reading_a_long_task_among_short_ones_reads_each_step_a_few_times() {
    let server = Server::dev("").with_guest("conformance");
    server.register("long", &wide_or_long(200, true));
    let task = server.finish("long", json!({}));
    server.sql(
        "insert into stepwell.steps (task_id, position, state, waiting_on, attempts, runs, changed_at)
         select gen_random_uuid(), 0, 'complete', 0, 1, 1, now() from generate_series(1, 20000);
         analyze stepwell.steps",
    );
    let read = server.sql(&format!(
        "begin;
         select string_agg(s.position::text, ' ') from stepwell.read_tasks('{{{task}}}'), unnest(steps) s where result is not null;
         select sum(pg_stat_get_xact_tuples_returned(oid)) from pg_class where relnamespace = 'stepwell'::regnamespace;
         rollback"
    ));
    assert!(read[0] == "199" && read[1].parse::<u32>().unwrap() < 2000, "{read:?}");
}

#[test]
fn a_busy_node_vacuums_its_ended_claims_without_waiting_for_autovacuum() {
    let server = Server::dev("").with_guest("conformance");
    server.register("wide", &wide_or_long(500, false));
    let vacuums = || server.sql("select vacuum_count from pg_stat_user_tables where relname = 'claims'");
    (0..19).for_each(|n| _ = server.finish("wide", json!({"n": n})));
    assert_eq!(vacuums(), ["0"]);
    server.finish("wide", json!({}));
    until("it has swept", || (vacuums() == ["1"]).then_some(()));
}

#[test]
fn python_is_built_as_one_module_and_its_fixup() {
    let wasm = conformance_guest(Language::Python, Mode::Release);
    let payloads = wasmparser::Parser::new(0).parse_all(&wasm).map(Result::unwrap);
    assert_eq!(payloads.filter(|payload| matches!(payload, wasmparser::Payload::ModuleSection { .. })).count(), 2);
}
