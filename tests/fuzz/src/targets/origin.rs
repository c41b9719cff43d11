//! An origin reads back as itself, and covers only what its text says. The input is an origin, a space and a URL.

use stepwell_model::origin::Origin;
use url::Url;

pub(crate) fn samples() -> Vec<Vec<u8>> {
    super::bytes_of(&[
        "https://*.example.com https://a.example.com/v1?q=1#f",
        "https://Pay.example.com:443/ https://user:word@pay.example.com/",
        "http://127.0.0.1:9000 http://0x7f.1:9000",
        "http://[::1]:81 http://[0:0::1]:81/",
        "https://bücher.example https://xn--bcher-kva.example./",
    ])
}

pub(crate) fn check(input: &[u8]) -> Option<()> {
    let (written, url) = str::from_utf8(input).ok()?.split_once(' ')?;
    let origin: Origin = written.parse().ok()?;
    let text = origin.to_string();
    assert_eq!(text.parse().as_ref(), Ok(&origin));
    assert!(origin.covers(&origin));

    let url = Url::parse(url).ok()?;
    let is_covered = origin.covers(&Origin::of(&url)?);
    let reached = url.origin().ascii_serialization();
    let is_named = match text.split_once('*') {
        Some((scheme, parent)) => reached.strip_prefix(scheme).is_some_and(|rest| rest.ends_with(parent)),
        None => reached == text,
    };
    assert_eq!(is_covered, is_named, "{text} and {reached}");
    Some(())
}
