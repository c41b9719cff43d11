//! What authentication and metrics cost: three nodes with a database each, of which one is driven at a time.

use std::sync::mpsc;
use std::time::Duration;

use stepwell_dev_postgres::Postgres;

use crate::harness::{Run, SHAPES, Server, guest, scratch, sql, stepwell};
use crate::load::{Driver, compare_rates};

pub(crate) fn run() {
    guest("conformance");
    let dir = scratch();
    let postgres = Postgres::start(dir.path()).unwrap();
    let auth =
        |args: &[&str]| stepwell().arg("auth").args(args).arg("--json").current_dir(&dir).run().succeeded().json();
    let rights = ["--permissions", "tasks:create", "--namespaces", "test"];
    auth(&["generate-keys"]);
    let key = auth(&[&["generate-key", "--name", "bench"][..], &rights].concat());
    let token = auth(&[&["generate-token", "--subject", "bench"][..], &rights].concat());

    let (shape, public_key) = (&SHAPES[0], dir.path().join("keys/jwt-public-key.pem"));
    let serve = |name: &str, config: &str| {
        let url = postgres.url().replacen("/postgres?", &format!("/{name}?"), 1);
        sql(&postgres.url(), &format!("create database {name}"));
        let open = Server::serve(&url, "").with_guest("conformance");
        open.register_shape(shape);
        drop(open);
        Server::serve(&url, config)
    };
    let bare = serve("bare", "[telemetry]\nmetrics = false");
    let mut keyed = serve("keyed", key["entry"].as_str().unwrap());
    let mut signed = serve("signed", &format!("[auth]\njwt_public_key_path = {public_key:?}"));
    (keyed.key, signed.key) = (key["key"].as_str().map(Into::into), token["token"].as_str().map(Into::into));

    let drivers = [&bare, &keyed, &signed].map(Driver::new);
    let names = ["neither", "metrics and an API key", "metrics and an RS256 token"];
    rustix::fs::sync();
    println!();
    std::thread::scope(|scope| {
        let (_running, ended) = mpsc::channel::<()>();
        let scraped = [&keyed, &signed];
        scope.spawn(move || {
            while ended.recv_timeout(Duration::from_secs(5)) == Err(mpsc::RecvTimeoutError::Timeout) {
                scraped.iter().for_each(|server| assert_eq!(server.get("/metrics").status, 200));
            }
        });
        compare_rates(&[0, 1, 2].map(|at| (names[at].into(), &drivers[at], shape)), 10.0);
    });
}
