//! The cases for what Python's libraries expect of their surroundings.

use serde_json::json;

use super::{Suite, text};
use crate::harness::PAY_KEY;

pub(super) fn pythons_http_libraries_go_through_the_host(suite: &Suite) {
    for site in [&suite.world.site, &suite.world.secure] {
        site.requests();
        let echoes = suite.granted("post_with_each", json!({"url": site.url("/pay")}));
        for echo in echoes.as_array().unwrap().iter().map(text) {
            assert!(
                echo.starts_with("POST /pay ") && echo.contains("Bearer stepwell-secret-") && echo.ends_with('é'),
                "{echo}"
            );
        }
        assert_eq!(site.requests().iter().filter(|request| request.contains(PAY_KEY)).count(), 8);
    }
    let errors = suite.granted("post_with_each", json!({"url": suite.world.other.url("/reset")}));
    assert_eq!(errors, json!(["ConnectionResetError", "ChunkedEncodingError", "ReadError", "ReadError"].repeat(2)));
    let only_secret = ", capabilities: {secrets: [pay_key]}";
    suite.error("post_with_each", only_secret, json!({"url": suite.world.other.url("/")}), "capability_denied", 1);
}

pub(super) fn pythons_standard_library_is_right_or_raises(suite: &Suite) {
    let [first, second] = [(); 2].map(|()| suite.result("standard_library", json!({})));
    assert_ne!(first["drawn_by_sqlite"], second["drawn_by_sqlite"]);
    let error = suite.error("standard_library", ", env: {TZ: Europe/Paris}", json!({}), "permanent_error", 1);
    assert!(text(&error["message"]).contains("ZoneInfo"), "{error}");
}

pub(super) fn pythons_own_files_are_one_read_only_file_system(suite: &Suite) {
    let expected = json!({
        "exists": [true, true, false],
        "size": true,
        "glob": ["folders.py"],
        "walk": true,
        "resource": true,
        "scripts": true,
        "version": "25.4.0",
        "refusal": "EROFS",
        "home": "/tmp",
        "copied": true,
        "descriptor": true,
        "by_path": [true, true],
    });
    assert_eq!(suite.result("own_files", json!({})), expected);
}
