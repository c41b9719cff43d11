//! What a deadline, undoing and a limit cost a task that never needs them.

use stepwell_dev_postgres::Postgres;

use crate::harness::shapes::Shape;
use crate::harness::{SHAPES, Server, guest, scratch};
use crate::load::{CAPABILITY, Driver, GRANT, compare_rates};

const UNUSED: &str = "deadline: 1h\non_failure: fail\n";

pub(crate) fn run() {
    guest("conformance");
    let dir = scratch();
    let postgres = Postgres::start(dir.path()).unwrap();
    let server = Server::serve(&postgres.url(), GRANT).with_guest("conformance");
    let register = |name, keys: &str| {
        let shape = Shape { name, ..SHAPES[0] };
        server.register_shape_with(&shape, &format!("{CAPABILITY}{keys}"));
        shape
    };
    let plain = register("plain", "");
    let timed = register("timed", UNUSED);
    let limited = register("limited", &format!("{UNUSED}concurrency: {{limit: 10000}}\n"));
    // So that every commit has a pause to rule out.
    register("paused", "");
    server.post("/v1/pauses/test/paused", "").expect(200);

    let driver = Driver::new(&server);
    let beside_plain = |name: &str, shape, max_percent| {
        compare_rates(&[("nothing".into(), &driver, &plain), (name.into(), &driver, shape)], max_percent);
    };
    println!();
    beside_plain("a `deadline` and `on_failure: fail`", &timed, 10.0);
    beside_plain("those and a `concurrency`", &limited, 30.0);
}
