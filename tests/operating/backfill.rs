use serde_json::json;

use super::server;

#[test]
fn each_time_fires_once_with_its_own_scheduled_for_and_a_long_period_asks_first() {
    let server = server("");
    server.stop_clock("2031-04-01T12:00:00Z");
    server.register(
        "report",
        "schedules: [{name: nightly, cron: '30 2 * * *', timezone: Europe/Paris, overlap: skip}]
steps: [{name: day, type: value, value: '${{ task.scheduled_for }}'}]",
    );
    let backfill = |from: &str, to: &str, more: &[&str]| {
        server.cli(
            &[&["schedule", "backfill", "test/report/nightly", "--from", from, "--to", to, "--json"], more].concat(),
        )
    };
    let first = backfill("2031-03-29T00:00:00Z", "2031-03-31T00:30:00Z", &[]).succeeded().json();
    let again = backfill("2031-03-30T00:00:00Z", "2032-01-01T00:00:00Z", &[]).succeeded().json();
    assert_eq!([&first["started"], &again["started"], &again["existed"]], [3, 1, 2]);
    let mut days =
        Vec::from_iter(server.found("").iter().map(|task| server.result(task)["day"].as_str().unwrap().to_owned()));
    days.sort();
    assert_eq!(days, ["03-29T01:30", "03-30T01:00", "03-31T00:30", "04-01T00:30"].map(|own| format!("2031-{own}:00Z")));

    assert_eq!(backfill("2031-02-10", "2031-02-10", &["--dry-run"]).succeeded().json()["times"], 1);
    backfill("2031-03-31T00:00:00Z", "2031-03-29T00:00:00Z", &[]).failed("from");
    backfill("2030-04-01T12:00:00Z", "2031-04-01T12:00:00Z", &[]).failed("--yes");
    let year = json!({"from": "2030-04-01T12:00:00Z", "to": "2031-04-01T12:00:00Z"});
    server.post("/v1/schedules/test/report/nightly/backfill", year.to_string()).refused(409, "365");
    assert_eq!(server.count("tasks"), 4);
    assert_eq!(backfill("2030-04-01T12:00:00Z", "2031-04-01T12:00:00Z", &["--yes"]).succeeded().json()["started"], 361);
}
