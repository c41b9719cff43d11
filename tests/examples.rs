//! The examples, as their READMEs run them.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};

use crate::harness::{Database, Server, granting, replay, repository, scratch, until, without_proxies};

fn submit(server: &Server, template: &str, context: Value) -> Value {
    server.cli(&["task", "submit", template, "--context", &context.to_string(), "--wait", "--json"]).succeeded().json()
}

#[test]
fn approvals_and_the_inventory_import_run() {
    let data = repository().join("examples/inventory/data");
    let server = Server::dev(&granting(&data)).with_example("approvals").with_example("inventory");
    let approved = submit(&server, "expenses/approve", json!({"amount": 10000, "purpose": "a trade fair"}));
    assert_eq!(approved["result"], json!({"finalize": {"approved": true, "by": ["manager", "finance"]}}));

    let imported = submit(&server, "inventory/import", json!({"file": "stock.csv", "batch_size": 10}));
    assert_eq!(imported["total_steps"], 6);
    assert_eq!(imported["result"]["report"]["total_value"], "373501.26");
}

#[test]
fn an_expense_waits_for_its_decision_and_is_declined_without_one() {
    let server = Server::dev("").with_example("expenses");
    let waiting = || {
        let context = r#"{"employee": "Ada", "cents": 4200}"#;
        let task = server.cli(&["task", "submit", "expenses/reimburse", "--context", context, "--json"]);
        let task = task.succeeded().json()["task_uuid"].as_str().unwrap().to_owned();
        server.until_step(&task, "decision", "/waiting_for/kind", |kind| kind == "signal");
        task
    };
    let (answered, forgotten) = (waiting(), waiting());
    let decide = |data: &str| server.cli(&["task", "signal", &answered, "decided", "--data", data]);
    decide(r#"{"approved": "yes"}"#).failed("approved");
    decide(r#"{"approved": true, "note": "enjoy"}"#).succeeded();
    assert_eq!(server.result(&answered), json!({"settle": {"paid_cents": 4200, "note": "enjoy"}}));

    server.sql(
        "create or replace function stepwell.clock() returns timestamptz
        language sql volatile return clock_timestamp() + interval '73 hours'",
    );
    assert_eq!(server.result(&forgotten), json!({"settle": {"paid_cents": 0, "note": "nobody answered in time"}}));
}

#[test]
fn a_trip_over_its_budget_undoes_its_bookings() {
    let server = Server::dev("").with_example("trip");
    let booked = submit(&server, "trips/book", json!({"nights": 2, "budget_cents": 60000}));
    assert_eq!(booked["result"], json!({"pay": {"paid_cents": 50000}}));

    let dear = json!({"namespace": "trips", "name": "book", "context": {"nights": 7, "budget_cents": 60000}});
    let created = server.post("/v1/tasks", dear.to_string()).expect(201);
    let task = created["task_uuid"].as_str().unwrap();
    assert_eq!(server.wait(task)["status"], "error");
    let result = |step: &str| server.step(task, step)["results"]["result"].clone();
    for booking in ["flight", "hotel"] {
        assert_eq!(result(&format!("{booking}:undo")), json!({"cancelled": result(booking)["reference"]}));
    }
}

#[test]
fn the_nightly_report_is_scheduled_and_can_be_triggered() {
    let server = Server::dev("").with_example("nightly");
    let schedules = server.cli(&["schedule", "list", "--json"]).succeeded().json();
    assert_eq!([&schedules[0]["cron"], &schedules[0]["timezone"]], ["30 2 * * *", "Europe/Paris"]);

    let started = server.cli(&["schedule", "trigger", "reports/sales/nightly", "--json"]).succeeded().json();
    let report = server.result(started["task_uuid"].as_str().unwrap());
    assert_eq!(report, json!({"render": {"text": "paris: 3 orders, 189.50 EUR"}}));
}

/// One of the examples' Python servers, on a free port.
struct Sidecar(Child);

impl Sidecar {
    /// Also gives the port, with which its first line ends.
    fn start(script: &str, variables: &[(&str, &str)]) -> (Self, String) {
        let mut python = Command::new("python3");
        without_proxies(&mut python).arg("-B").arg(repository().join("examples").join(script)).arg("0");
        python.envs(variables.iter().copied()).env("PYTHONPATH", repository().join("sdk/python"));
        let mut sidecar = Self(python.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
        let announced = BufReader::new(sidecar.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        (sidecar, announced.rsplit([' ', ':']).next().unwrap().into())
    }
}

impl Drop for Sidecar {
    fn drop(&mut self) {
        _ = (self.0.kill(), self.0.wait());
    }
}

#[test]
fn the_checkout_goes_from_a_failure_to_a_fix() {
    let (example, project, shop) = (repository().join("examples/checkout"), scratch(), Database::start());
    let (_api, port) = Sidecar::start("checkout/payments.py", &[("PAY_KEY", "sk_5be1")]);

    let copy = |file: &str, change: &dyn Fn(String) -> String| {
        let text = fs::read_to_string(example.join(file)).unwrap().replace("8099", &port);
        fs::create_dir_all(project.path().join(file).parent().unwrap()).unwrap();
        fs::write(project.path().join(file), change(text.replace("../..", repository().to_str().unwrap()))).unwrap();
    };
    let files = ["Cargo.toml", "Cargo.lock", "stepwell.toml", "server.toml", "src/lib.rs", "templates/pay.yaml"];
    files.into_iter().for_each(|file| copy(file, &|text| text));
    let config = fs::read_to_string(project.path().join("server.toml")).unwrap();
    let server = Server::dev_with(&config, |dev| {
        _ = without_proxies(dev).env("PAY_KEY", "sk_5be1").env("SHOP_DATABASE_URL", &shop.url)
    });
    let (dir, wasm) =
        (project.path().to_str().unwrap(), project.path().join("dist/checkout.wasm").display().to_string());
    server.cli(&["deploy", dir]).succeeded();

    let paid = submit(&server, "checkout/pay", json!({"order": 1, "cents": 2500, "card": "visa"}));
    assert_eq!(paid["result"]["book"], json!({"payments": 1, "takings": 2500}));
    let gift = r#"{"namespace": "checkout", "name": "pay", "context": {"order": 2, "cents": 900, "card": "gift"}}"#;
    let blocked = server.post("/v1/tasks?wait=300", gift).expect(201);
    let task = blocked["task_uuid"].as_str().unwrap();
    server.replays(&server.step(task, "charge"), &[]);
    let recording = server.export(task, "charge");
    assert!(!String::from_utf8_lossy(&fs::read(&recording).unwrap()).contains("sk_5be1"));

    let rebuilt = |from, to| {
        copy("src/lib.rs", &|text| text.replace(from, to));
        server.cli(&["build", dir]).succeeded();
        replay(&recording, &["--component", &wasm])
    };
    rebuilt("/charges", "/v2/charges").failed("/v2/charges; the recorded run never did");
    let stopped =
        server.cli(&["deploy", dir, "--replay", "5"]).failed("differs in 2 runs; to deploy it anyway, add --accept");
    assert!(stopped.stdout.contains("/v2/charges; the recorded run never did"), "{}", stopped.stdout);
    let fixed = rebuilt("fee_cents: u64", "fee_cents: Option<u64>").succeeded().json();
    assert_eq!([&fixed["success"], &fixed["same_as_recorded"]], [true, false]);

    server.cli(&["step", "reset", task, "charge", "--component", &wasm]).succeeded();
    assert_eq!(server.result(task)["book"], json!({"payments": 2, "takings": 3400}));
    assert_eq!(server.step(task, "charge")["results"]["result"], fixed["result"]);
    let builds =
        Vec::from_iter(server.audit(task, "charge").iter().map(|run| run["result"]["metadata"]["component"].clone()));
    assert_ne!(builds[0], builds[2]);
    server.replays(&server.step(task, "book"), &[]);
    server.cli(&["step", "export", task, "charge", "--run", "1", "--output", &recording]).succeeded();
    assert_eq!(replay(&recording, &["--secret", "unread=charges"]).succeeded().json()["outcome"], "failed");
}

#[test]
fn the_pipeline_sets_a_corrupt_record_aside_and_loads_nothing_past_its_limit() {
    let (sources, warehouse) = (repository().join("examples/etl/sources"), scratch());
    let config = fs::read_to_string(repository().join("examples/etl/server.toml")).unwrap();
    let config = config.replace(r#"path = "sources""#, &format!("path = {sources:?}"));
    let config = config.replace(r#"path = "warehouse""#, &format!("path = {:?}", warehouse.path()));
    let server = Server::dev(&config).with_example("etl");
    let rows = |day: &str| fs::read_to_string(warehouse.path().join(format!("{day}.jsonl"))).ok();

    let loaded = submit(&server, "etl/customers", json!({"day": "2030-01-31"}));
    let summary = &loaded["result"]["summary"];
    assert_eq!(summary["cents_by_region"], json!({"americas": 4650, "asia": 15000, "europe": 8000}));
    assert_eq!(summary["set_aside"][0]["item"], r#"{"id": 7, "coun"#);
    assert_eq!(rows("2030-01-31").unwrap().lines().count(), 11);

    let task = create(&server, "etl", "customers", json!({"day": "2030-02-01", "most_corrupt_percent": 5}));
    assert_eq!(server.wait(&task)["status"], "blocked_by_failures");
    assert_eq!(rows("2030-02-01"), None);
    server.cli(&["step", "resolve", &task, "check"]).succeeded();
    assert_eq!(server.wait(&task)["status"], "complete");
    assert_eq!(rows("2030-02-01"), rows("2030-01-31"));
}

fn create(server: &Server, namespace: &str, name: &str, context: Value) -> String {
    let request = json!({"namespace": namespace, "name": name, "context": context});
    server.post("/v1/tasks", request.to_string()).task_id()
}

fn browser() -> reqwest::blocking::Client {
    // Each of the examples' servers closes a connection after one answer.
    reqwest::blocking::Client::builder().no_proxy().pool_max_idle_per_host(0).build().unwrap()
}

/// The services example, with its pretend services.
struct Services {
    server: Server,
    port: String,
    _sidecar: Sidecar,
}

impl Services {
    fn start() -> Self {
        let (example, (_sidecar, port)) =
            (repository().join("examples/services"), Sidecar::start("services/services.py", &[]));
        let read = |file: &str| fs::read_to_string(example.join(file)).unwrap().replace("8098", &port);
        let server = Server::dev_with(&read("server.toml"), |dev| _ = without_proxies(dev));
        server.cli(&["build", example.to_str().unwrap()]).succeeded();
        server.upload("services", &example.join("dist/services.wasm"));
        for template in ["templates/signup.yaml", "templates/payment.yaml"] {
            server.post("/v1/templates", read(template)).expect(201);
        }
        Self { server, port, _sidecar }
    }

    /// The collection of each resource that they have, in order.
    fn holdings(&self) -> Vec<String> {
        let all: Value = browser().get(format!("http://127.0.0.1:{}", self.port)).send().unwrap().json().unwrap();
        let mut held =
            Vec::from_iter(all.as_object().unwrap().keys().map(|path| path.split('/').nth(1).unwrap().to_owned()));
        held.sort();
        held
    }
}

#[test]
fn a_payment_is_captured_once_it_ships_and_its_hold_is_released_if_it_is_cancelled() {
    let services = Services::start();
    let server = &services.server;
    let pay = |order: u32, cents: u32| {
        create(server, "services", "payment", json!({"order": order, "cents": cents, "card": "visa"}))
    };
    let (shipped, cancelled, suspect) = (pay(1, 2500), pay(2, 900), pay(3, 600_000));
    for task in [&shipped, &cancelled] {
        server.until_step(task, "shipment", "/waiting_for/kind", |kind| kind == "signal");
    }
    assert_eq!(server.wait(&suspect)["status"], "blocked_by_failures");
    assert_eq!(services.holdings(), ["holds", "holds"]);

    server.cli(&["task", "signal", &shipped, "shipped"]).succeeded();
    server.cli(&["task", "cancel", &cancelled, "--compensate"]).succeeded();
    assert_eq!([&server.wait(&shipped)["status"], &server.wait(&cancelled)["status"]], ["complete", "cancelled"]);
    assert_eq!(services.holdings(), ["captures", "entries", "holds"]);
}

/// The billing example, with its pretend back office.
struct Billing {
    server: Server,
    port: String,
    _sidecar: Sidecar,
}

impl Billing {
    /// A payment is awaited for `timeout` in each round.
    fn start(timeout: &str) -> Self {
        let example = repository().join("examples/billing");
        let (_sidecar, port) = Sidecar::start("billing/office.py", &[]);
        let read = |file: &str| fs::read_to_string(example.join(file)).unwrap().replace("8097", &port);
        let server = Server::dev_with(&read("server.toml"), |dev| _ = without_proxies(dev));
        server.cli(&["build", example.to_str().unwrap()]).succeeded();
        server.upload("billing", &example.join("dist/billing.wasm"));
        let template = read("templates/month.yaml").replace("timeout: 2s", &format!("timeout: {timeout}"));
        assert_eq!(server.post("/v1/templates", template).expect(201)["warnings"], json!([]));
        Self { server, port, _sidecar }
    }

    fn books(&self) -> Value {
        browser().get(format!("http://127.0.0.1:{}", self.port)).send().unwrap().json().unwrap()
    }

    /// The subject of each, up to its colon.
    fn mails_to(&self, address: &str) -> Vec<String> {
        let books = self.books();
        let own = books["mails"].as_array().unwrap().iter().filter(|mail| mail["to"] == address);
        own.map(|mail| mail["subject"].as_str().unwrap().split(':').next().unwrap().to_owned()).collect()
    }
}

#[test]
fn a_month_is_billed_with_three_reminders_at_most_and_none_after_payment() {
    let billing = Billing::start("1s");
    let server = &billing.server;
    // The pause lets the payment come before the first timeout, however busy the machine is.
    server.cli(&["template", "pause", "billing"]).succeeded();
    let task = create(server, "billing", "month", json!({"period": "2030-01"}));
    server.cli(&["task", "signal", &task, "paid-garage", "--data", r#"{"paid": true}"#]).succeeded();
    server.cli(&["template", "resume", "billing"]).succeeded();

    assert_eq!(server.result(&task), json!({"summary": {"billed_cents": 35062, "to_follow_up": ["2030-01-studio"]}}));
    assert_eq!(billing.mails_to("garage@example.com"), ["Your card payment failed"]);
    assert_eq!(
        billing.mails_to("studio@example.com"),
        ["Your card payment failed", "Reminder", "Second reminder", "Final reminder"]
    );
    assert_eq!(server.step(&task, "booked.3")["results"]["result"]["body"]["state"], "booked");

    let books = billing.books();
    let invoices = books["exports"][0]["invoices"].as_array().unwrap();
    let states = Vec::from_iter(invoices.iter().map(|invoice| invoice["state"].as_str().unwrap()));
    assert_eq!(states, ["charged", "free", "transferred", "overdue"]);
    assert_eq!(books["charges"], json!([{"account": "bakery", "cents": 4860}]));
    assert_eq!(books["locks"], json!({}));
}

#[test]
fn a_billing_run_that_is_cancelled_releases_its_lock() {
    let billing = Billing::start("7d");
    let server = &billing.server;
    let task = create(server, "billing", "month", json!({"period": "2030-01"}));
    until("the garage is asked for a transfer", || billing.mails_to("garage@example.com").pop());
    assert_eq!(billing.books()["locks"], json!({"2030-01": task}));

    server.cli(&["task", "cancel", &task]).succeeded();
    assert_eq!(server.wait(&task)["status"], "cancelled");
    assert_eq!(billing.books()["locks"], json!({}));
}

fn run_example(server: &Server, template: &str, context_file: &str) -> Value {
    let context = format!("@{}", repository().join("examples").join(context_file).display());
    server.cli(&["task", "submit", template, "--context", &context, "--wait", "--json"]).succeeded().json()["result"]
        .take()
}

#[test]
fn the_shop_example_gives_its_results() {
    let server = Server::dev("").with_example("shop");
    let run = |name| run_example(&server, &format!("shop/{name}"), &format!("shop/contexts/{name}.json"));
    assert_eq!(run("fulfil"), json!({"confirm": "Ada paid 52.50 for kettle and tea, due in 2 days"}));
    assert_eq!(run("send_receipt")["send"]["attempt"], 3);
    assert_eq!(run("audit_ledger")["audit"], json!({"checked": 40_000_000, "valid": 4_000_000}));
}

#[test]
fn the_polyglot_example_gives_one_report_in_every_language_and_in_all_at_once() {
    let server = Server::dev("").with_example("polyglot");
    for name in ["python", "ruby", "rust", "typescript", "mixed"] {
        let result = run_example(&server, &format!("report/{name}"), "polyglot/context.json");
        assert_eq!(result, json!({"render": {"text": "1. north 68%\n2. south 32%"}}), "{name}");
    }
}
