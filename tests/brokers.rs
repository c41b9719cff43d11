//! One suite, against each back end.

use lapin::types::AMQPValue;
use serde_json::{Value, json};

use crate::harness::{Database, Server, until};
use crate::infrastructure::{Backend, Broker};

fn conforms(backend: Backend) {
    let mut broker = Broker::start(backend);
    only_a_wake_up_starts_a_step_on_a_node_that_never_polls(&broker);
    if backend != Backend::Postgres {
        each_request_makes_one_task_and_a_bad_one_is_kept(&broker);
        work_goes_on_without_the_broker_and_its_events_follow(&mut broker);
    }
}

#[test]
fn postgres() {
    conforms(Backend::Postgres);
}

#[test]
fn redis() {
    conforms(Backend::Redis);
}

#[test]
fn redis_before_blmove() {
    conforms(Backend::OldRedis);
}

#[test]
fn rabbitmq() {
    conforms(Backend::RabbitMq);
}

fn requests(count: u32, padding: usize) -> Vec<String> {
    let request = |n| json!({"namespace": "test", "name": "job", "context": {"n": n, "padding": "x".repeat(padding)}});
    (0..count).map(|n| request(n).to_string()).collect()
}

fn reading_from(broker: &Broker, database: &Database, more: &str) -> Server {
    Server::serve(&database.url, "").with_guest("conformance").register_step(
        "job",
        "echo",
        ", publishes_events: [{name: a}]",
    );
    Server::serve(&database.url, &format!("{}read_tasks_from = 'in'\n{more}", broker.config()))
}

#[test]
fn a_quorum_queue_loses_nothing_while_a_bad_request_cannot_be_set_aside() {
    let (broker, database) = (Broker::start(Backend::RabbitMq), Database::start());
    let text = |text: &str| AMQPValue::LongString(text.into());
    broker.declare("in", &[("x-queue-type", text("quorum")), ("x-delivery-limit", 2.into())]);
    broker.declare("in.rejected", &[("x-max-length", 0.into()), ("x-overflow", text("reject-publish"))]);
    broker.push_all("in", &[vec!["{bad".into()], requests(20, 0)].concat());

    let server = reading_from(&broker, &database, "");
    until("the last is read", || (server.count("tasks where context like '%\"n\":19,%'") == 1).then_some(()));
    assert_eq!(server.count("tasks"), 20);
    let check = server.get("/health/detailed").expect(200)["checks"]["messaging"].take();
    assert!(check["message"].as_str().unwrap().contains("`in.rejected` cannot be written"), "{check}");

    broker.declare("in.rejected", &[]);
    assert_eq!(until("it is kept", || broker.pop("in.rejected"))["request"], "{bad");
}

#[test]
fn a_redis_at_its_maxmemory_is_drained_and_the_relays_stream_is_capped() {
    let (broker, database) = (Broker::start(Backend::Redis), Database::start());
    requests(30, 100_000).iter().for_each(|request| broker.push("in", "", request));
    broker.redis::<()>(&["CONFIG", "SET", "maxmemory", "1"]);
    let server = reading_from(&broker, &database, "relay_events_to = 'out'\nrelay_max_length = 5");
    until("it is drained", || (server.count("tasks where state = 'complete'") == 30).then_some(()));

    broker.redis::<()>(&["CONFIG", "SET", "maxmemory", "0"]);
    let delivered = "stepwell_domain_event_deliveries_total{consumer=\"messaging.relay\",result=\"delivered";
    until("all are relayed", || (server.metric(delivered) == 30.0).then_some(()));
    assert_eq!(broker.redis::<u32>(&["XLEN", "out"]), 5);
}

#[test]
fn the_relay_sends_only_the_lifecycle_events_that_its_setting_names() {
    let (broker, database) = (Broker::start(Backend::Redis), Database::start());
    let relay = "relay_events_to = 'out'\nrelay_lifecycle_events = ['stepwell.task.blocked']";
    let config = format!("{}{relay}\n[events]\nlifecycle = ['stepwell.task.*']", broker.config());
    broker.follow("out");
    let server = Server::serve(&database.url, &config).with_guest("conformance");
    let [_, blocked] = ["echo", "fail"].map(|handler| {
        server.register_step(handler, handler, "");
        server.finish(handler, json!({}))
    });
    assert_eq!(until("it is relayed", || broker.relayed("out"))["payload"]["task_uuid"], blocked);
    until("nothing more is owed", || (server.count("deliveries") == 0).then_some(()));
    assert_eq!((server.count("events"), broker.relayed("out")), (2, None));
}

/// Were a wake-up lost, the test would wait a minute for the poll; so it asks that none of the steps waited half of that.
fn only_a_wake_up_starts_a_step_on_a_node_that_never_polls(broker: &Broker) {
    let database = Database::start();
    let node = |role, more| {
        Server::serve(
            &database.url,
            &format!("{}[server]\nrole = '{role}'\n[engine]\npoll_ms = 60000\n{more}", broker.config()),
        )
    };
    let api = node("api", "").with_guest("conformance");
    api.register_step("job", "echo", "");
    let _workers = [node("worker", "namespaces = ['other']"), node("worker", "namespaces = ['test']")];
    for round in 0..6 {
        assert_eq!(api.complete("job", json!({"round": round}))["only"]["round"], round);
        if round == 2 {
            broker.flush();
        }
    }
    assert_eq!(api.count("runs where claimed_at - enqueued_at > '30 s'"), 0);
}

fn each_request_makes_one_task_and_a_bad_one_is_kept(broker: &Broker) {
    let (database, config) =
        (Database::start(), format!("{}read_tasks_from = 'in'\n[engine]\nmax_backlog = 2\nslots = 1", broker.config()));
    let nodes = [(); 2].map(|()| Server::serve(&database.url, &config));
    let server = &nodes[0];
    server.upload("app", &crate::harness::guest("conformance"));
    server.register_step("job", "echo", "");
    server.register("once", "identity_strategy: strict\nsteps: [{name: only, handler: echo}]");
    let request = |n: u32| json!({"namespace": "test", "name": "job", "context": {"n": n}}).to_string();

    broker.push("in", "bad", "{not JSON");
    broker.push("in", "unknown", &request(0).replace("job", "absent"));
    (0..10).for_each(|id| broker.push("in", &id.to_string(), &request(1)));
    // As after a node died between its commit and its acknowledgement.
    let key = until("one is made", || server.sql("select idempotency_key from stepwell.tasks").pop());
    let id = key.strip_prefix("message:").unwrap();
    if broker.backend == Backend::RabbitMq {
        broker.push("in", id.split_once(':').unwrap().0, &request(1));
    } else {
        for id in [id, "never-handled"] {
            until("it is finished", || {
                broker.redis::<Option<f64>>(&["ZSCORE", "in:processing", id]).is_none().then_some(())
            });
            broker.redis::<()>(&[
                "LPUSH",
                &format!("in:processing:{id}"),
                &request(if id == "never-handled" { 2 } else { 1 }),
            ]);
            broker.redis::<()>(&["ZADD", "in:processing", "1", id]);
        }
        until("both are reclaimed", || {
            broker.redis::<Vec<String>>(&["KEYS", "in:processing:*"]).is_empty().then_some(())
        });
    }
    if broker.backend == Backend::RabbitMq {
        // An id that was used for another request.
        broker.push("in", "0", &request(2));
    }
    for (id, n) in [("first", 3), ("again", 3), ("other", 4)] {
        broker.push("in", id, &request(n).replace("job", "once"));
    }
    until("all are done", || (server.count("tasks where state = 'complete'") >= 13).then_some(()));
    let counts = server.sql("select count(*) from stepwell.tasks group by context order by context");
    assert_eq!(counts, ["10", "1", "1", "1"]);

    let mut errors = [(); 2].map(|()| until("it is kept", || broker.pop("in.rejected"))["error"].to_string());
    errors.sort();
    assert!(errors[0].contains("not a task request") && errors[1].contains("no template `test/absent`"), "{errors:?}");
}

fn work_goes_on_without_the_broker_and_its_events_follow(broker: &mut Broker) {
    let (database, config) = (Database::start(), format!("{}relay_events_to = 'out'\n", broker.config()));
    broker.follow("out");
    let api = Server::serve(&database.url, &format!("{config}[server]\nrole = 'api'")).with_guest("conformance");
    let worker = Server::serve(&database.url, &config);
    api.register_step("job", "echo", ", publishes_events: [{name: order.paid}]");
    let relayed = |broker: &Broker, n: u32| {
        until("it is relayed", || broker.relayed("out").filter(|event: &Value| event["payload"]["n"] == n))
    };
    api.complete("job", json!({"n": 1}));
    assert_eq!(relayed(broker, 1)["event_name"], "order.paid");

    broker.crash();
    api.complete("job", json!({"n": 2}));
    until("its breaker opens", || {
        (worker.metric("stepwell_circuit_breaker_state{component=\"broker") == 2.0).then_some(())
    });
    assert_eq!(
        [&worker.get("/health/ready").expect(200)["status"], &worker.get("/health/detailed").expect(200)["status"]],
        ["ready", "degraded"]
    );
    broker.start_again();
    relayed(broker, 2);
}
