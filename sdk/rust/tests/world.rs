use std::time::{Duration, SystemTime};

use serde::Deserialize;
use stepwell::http::Response;
use stepwell::sql::Bytes;
use stepwell::testing::FakeContext;
use stepwell::{Error, Result, json};

#[test]
fn a_request_is_built_with_its_text_kept_as_text() {
    let step = FakeContext::new().config(json!({"base_url": "https://a.test/v1/"})).respond(Response::new(201, "{}"));
    let context = step.context();
    let request = context.api("https://unused.test").unwrap().post("/pay#top").query([("q", "a&b=é")]);
    request.basic_auth("me", "pw").json(&[1]).send().unwrap();
    let sent = step.requests().remove(0);
    assert_eq!((sent.url.as_str(), &sent.body[..]), ("https://a.test/v1/pay?q=a%26b%3D%C3%A9", &b"[1]"[..]));
    assert_eq!(sent.headers[0].1, "Basic bWU6cHc=");
}

#[test]
fn statuses_are_classified() {
    let is_retryable =
        |status| Response::new(status, "").raise_for_status().map(drop).map_err(|error| error.is_retryable());
    assert_eq!([200, 304].map(is_retryable), [Ok(()); 2]);
    assert_eq!([400, 404, 422].map(is_retryable), [Err(false); 3]);
    assert_eq!([408, 429, 500, 503].map(is_retryable), [Err(true); 4]);
}

#[test]
fn retry_after_is_seconds_or_a_date() {
    let wait = |value: &str| {
        let mut response = Response::new(429, "");
        response.headers.push(("retry-after".into(), value.into()));
        response.retry_after().map(|wait| wait.as_secs())
    };
    assert_eq!([" 7", "Sun, 06 Nov 1994 08:49:37 GMT", "-1", "soon"].map(wait), [Some(7), Some(0), None, None]);
    let in_an_hour = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(3600));
    assert!((3000..=3600).contains(&wait(&in_an_hour).unwrap()));
}

#[test]
fn rows_are_typed_and_a_failed_transaction_rolls_back() {
    #[derive(Debug, PartialEq, Deserialize)]
    struct Row {
        key: Bytes,
    }
    let step = FakeContext::new().rows("select", json!([{"key": "\\x00ff"}]));
    let outcome: Result<()> = step.context().sql("shop").transaction(|shop| {
        assert_eq!(shop.query::<Row>("select $1", (Bytes(vec![1]),))?, [Row { key: Bytes(vec![0, 255]) }]);
        Err(Error::permanent("no"))
    });
    assert_eq!(outcome.unwrap_err().message(), "no");
    let expected = [("begin", json!([])), ("select $1", json!(["\\x01"])), ("rollback", json!([]))];
    assert_eq!(step.statements(), expected.map(|(text, parameters)| (text.to_owned(), parameters)));
}

#[test]
fn a_transaction_inside_another_is_a_savepoint() {
    let step = FakeContext::new();
    let context = step.context();
    let outcome = context.sql("shop").transaction(|_| {
        assert!(context.sql("shop").transaction::<()>(|_| Err(Error::permanent("no"))).is_err());
        Ok(())
    });
    assert!(outcome.is_ok());
    assert_eq!(
        Vec::from_iter(step.statements().into_iter().map(|(text, _)| text)),
        ["begin", "savepoint stepwell", "rollback to savepoint stepwell", "release savepoint stepwell", "commit"]
    );
}
