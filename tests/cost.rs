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

/// The rows and the statements that one linear task writes, once a task takes just `commits` commits.
#[track_caller]
fn writes_of_a_line(keys: &str, commits: usize) -> [Vec<String>; 2] {
    writes_of(&format!("{keys}\n{}", SHAPES[0].yaml()), commits)
}

#[track_caller]
fn writes_of(template: &str, commits: usize) -> [Vec<String>; 2] {
    let config = "[engine]\npoll_ms = 60000\n[grants.test]\nhttp = ['https://example.com']";
    let (mut server, shape) = (Server::dev(config).with_guest("conformance"), &SHAPES[0]);
    server.register(shape.name, template);
    server.sql(COUNT_WRITES);
    server.signal(rustix::process::Signal::TERM);
    server.restart();
    // A new node queues its first task, until it has loaded the component.
    server.finish(shape.name, json!({"value": 0}));

    // Chores commit too, but change no row of these tables.
    let own = "from public.writes where commit in (select commit from public.writes where level = 'ROW')";
    // On a busy machine, what runs ahead can reach its bound in time.
    let (task, log) = until("a task takes that few commits", || {
        server.sql("truncate public.writes");
        let task = server.create(shape.name, "?wait=300", json!({"context": {"value": 1}})).expect(201);
        let made: usize = server.sql(&format!("select count(distinct commit) {own}"))[0].parse().unwrap();
        assert!((commits..=5).contains(&made), "it took {made} commits");
        let log = std::fs::read_to_string(server.dir.path().join("data/postgres.log")).unwrap();
        // It is up to the clock whether the node asks after the task that is waited for, and then reads it if it has ended.
        let was_polled = statements_about(&task, &log).any(|entry| entry.contains("has_ended(state) or"));
        (made == commits && !was_polled).then_some((task, log))
    });
    assert_eq!(task["result"], shape.expected(1));

    let sent = Vec::from_iter(statements_about(&task, &log));
    assert!(sent.len() == commits && sent.iter().all(|entry| entry.contains("stepwell.advance(")), "{sent:#?}");
    assert!(log.contains("stepwell.hold_planner(true)"), "each commit made the planner's settings anew");

    ["ROW", "STATEMENT"].map(|level| {
        server.sql(&format!("select what || ': ' || count(*) {own} and level = '{level}' group by what order by 1"))
    })
}

fn statements_about<'a>(task: &'a serde_json::Value, log: &'a str) -> impl Iterator<Item = &'a str> {
    log.split("LOG:").filter(|entry| entry.contains(task["task_uuid"].as_str().unwrap()))
}

const CAPABLE: &str = "capabilities: {http: ['https://example.com']}";

const ROWS_OF_FIVE_COMMITS: [&str; 7] = [
    "delete claims: 4",
    "insert claims: 4",
    "insert runs: 4",
    "insert steps: 4",
    "insert tasks: 1",
    "update steps: 7",
    "update tasks: 4",
];

#[test]
fn four_pure_steps_take_one_statement_and_one_commit_and_no_read() {
    let [rows, statements] = writes_of_a_line("", 1);
    assert_eq!(rows, ["insert runs: 4", "insert steps: 4", "insert tasks: 1"]);
    assert_eq!(statements, ["insert runs: 1", "insert steps: 1", "insert tasks: 1"]);
}

#[test]
fn four_steps_with_a_capability_take_five_statements_and_five_commits_and_no_read() {
    let [rows, statements] = writes_of_a_line(CAPABLE, 5);
    assert_eq!(rows, ROWS_OF_FIVE_COMMITS);
    let writes = [
        "delete claims: 4",
        "insert claims: 4",
        "insert runs: 4",
        "insert steps: 1",
        "insert tasks: 1",
        "update steps: 4",
        "update tasks: 4",
    ];
    assert_eq!(statements, writes);
}

#[test]
fn a_when_and_a_with_on_each_step_add_no_row_no_commit_and_no_read() {
    let steps = SHAPES[0].yaml_with(|parent| {
        let value = if parent == "input" { "context.value".into() } else { format!("steps.{parent}.value") };
        json!({"when": format!("{value} >= 0"), "with": {"note": format!("${{{{ {value} }}}}")}})
    });
    assert_eq!(writes_of(&steps, 1)[0], ["insert runs: 4", "insert steps: 4", "insert tasks: 1"]);
    assert_eq!(writes_of(&format!("{CAPABLE}\n{steps}"), 5)[0], ROWS_OF_FIVE_COMMITS);
}

#[test]
fn a_deadline_undoing_and_a_limit_add_five_rows_and_no_commit() {
    let [mut rows, _] =
        writes_of_a_line(&format!("{CAPABLE}\ndeadline: 1h\non_failure: fail\nconcurrency: {{limit: 9}}"), 5);
    let added = Vec::from_iter(rows.extract_if(.., |row| !ROWS_OF_FIVE_COMMITS.contains(&row.as_str())));
    assert_eq!(rows, ROWS_OF_FIVE_COMMITS);
    assert_eq!(
        added,
        ["delete timers: 1", "delete waits: 1", "insert controls: 1", "insert timers: 1", "insert waits: 1"]
    );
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
             gen_random_uuid(), now(), '{{}}', json_populate_record(null::stepwell.changes, '{}'), 1, 0, 0, null, '{{}}', null, null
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
