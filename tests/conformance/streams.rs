//! The cases for requests that overlap, stream, time out or come compressed.

use serde_json::json;

use super::{Suite, text};
use crate::harness::{PAY_KEY, until};

pub(super) fn requests_overlap_and_replay_in_their_order(suite: &Suite) {
    let site = &suite.world.other;
    let meeting = Vec::from_iter((0..16).map(|number| site.url(&format!("/meet/16/all?{number}"))));
    let urls = [vec![site.url("/after/last")], meeting, vec![site.url("/say/last")]].concat();
    let step = suite.step("overlap", &suite.world.everything(), json!({"urls": urls}));
    let bodies = step["results"]["result"].as_array().unwrap_or_else(|| panic!("{step}"));
    let mut answered = Vec::from_iter(bodies.iter().map(|body| site.url(text(body))));
    answered.sort_by_key(|url| urls.iter().position(|own| own == url));
    assert_eq!(answered, urls);
    suite.server.replays(&step, &[]);
}

pub(super) fn a_body_is_read_as_it_arrives_and_a_secret_is_found_across_its_pieces(suite: &Suite) {
    let site = &suite.world.site;
    for coding in ["identity", "gzip", "br"] {
        let context =
            json!({"url": site.url(&format!("/drip/{coding}/{coding}")), "then": site.url(&format!("/say/{coding}"))});
        let step = suite.step("read_stream", &suite.world.everything(), context);
        let result = &step["results"]["result"];
        assert_eq!(result["first"], "first Bearer ", "{step}");
        assert!(text(&result["rest"]).starts_with("stepwell-secret-") && text(&result["rest"]).ends_with(" last"));
        suite.server.replays(&step, &[]);
    }
    assert!(!suite.server.stores(PAY_KEY));
}

pub(super) fn a_request_that_times_out_is_aborted_and_the_run_goes_on(suite: &Suite) {
    let site = &suite.world.other;
    site.requests();
    let context = json!({"url": site.url("/hang"), "then": site.url("/after/closed")});
    suite.server.register_step("give_up", "give_up", &suite.world.everything());
    let task = suite.server.submit("give_up", context);
    // The run cannot end yet, so only an abort can have closed it.
    until("the connection is closed", || (site.hang_ups() > 0).then_some(()));
    reqwest::blocking::Client::builder().no_proxy().build().unwrap().get(site.url("/say/closed")).send().unwrap();
    suite.server.wait(&task);
    let step = suite.server.step(&task, "only");
    assert_eq!(step["results"]["result"], "/after/closed", "{step}");
    suite.server.replays(&step, &[]);
}

pub(super) fn a_compressed_answer_is_decompressed_and_then_searched(suite: &Suite) {
    for coding in ["gzip", "deflate", "br"] {
        let context = json!({"url": suite.world.site.url(&format!("/encoded/{coding}")), "bearer": "pay_key"});
        assert!(text(&suite.granted("http_call", context)["text"]).contains("Bearer stepwell-secret-"));
        let context = json!({"url": suite.world.other.url(&format!("/encoded/{coding}"))});
        assert!(text(&suite.granted("http_call", context)["text"]).starts_with("GET /encoded/"));
    }
}
