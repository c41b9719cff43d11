//! Puts values in place of placeholders on the way to one origin, and placeholders in place of values on the way back.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use memchr::memmem;
use stepwell_model::origin::Origin;
use stepwell_model::run::{HostError, StepError};

use super::{Echo, json_escaped, percent_encoded, placeholder};
use crate::Halt;
use crate::reach::Reach;

#[derive(Default)]
pub(crate) struct Swap {
    /// Placeholders and their values.
    outward: Vec<(String, String)>,
    /// What a server might echo, and what the guest is to see instead.
    homeward: Vec<(Echo, String)>,
}

impl Swap {
    pub(crate) async fn toward(origin: &Origin, reach: &Reach) -> Result<Self, Halt> {
        let mut swap = Self::default();
        for secret in reach.outside.secrets.values() {
            let is_asked_for = reach.asked.secrets.contains(&secret.name);
            // A handler would be given this one to send itself.
            let is_readable = secret.settings.readable && is_asked_for && reach.http_step.is_some();
            if !is_readable && !secret.settings.send_to.iter().any(|allowed| allowed.covers(origin)) {
                continue;
            }
            let stand_in = placeholder(&secret.name, None);
            if is_asked_for {
                let value = secret.value().await?;
                if is_readable {
                    let echo = Echo::of(&value).map_err(|why| StepError::new(HostError::NodeFault, why))?;
                    swap.homeward.push((echo, stand_in.clone()));
                }
                swap.outward.push((placeholder(&secret.name, reach.http_step), value));
            }
            // Also those that this step has not asked for: the server may show it what another step sent.
            swap.homeward.extend(secret.values.lock().iter().rev().map(|(_, echo)| (echo.clone(), stand_in.clone())));
        }
        Ok(swap)
    }

    /// The server knows a secret, so its answer must come in a form that can be searched.
    pub(crate) fn is_active(&self) -> bool {
        !self.homeward.is_empty()
    }

    fn fill(&self, bytes: &[u8], spell: fn(&str) -> String) -> Vec<u8> {
        self.outward.iter().fold(bytes.into(), |bytes, (placeholder, value)| replace(bytes, placeholder, &spell(value)))
    }

    pub(crate) fn url(&self, url: &str) -> String {
        String::from_utf8_lossy(&self.fill(url.as_bytes(), percent_encoded)).into()
    }

    pub(crate) fn header(&mut self, value: &str) -> Result<Vec<u8>, String> {
        let basic = value.split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"));
        if let Some((scheme, encoded)) = basic
            && let Ok(credentials) = BASE64_STANDARD.decode(encoded.trim())
            && let filled = self.fill(&credentials, str::to_owned)
            && filled != credentials
        {
            let filled = BASE64_STANDARD.encode(filled);
            self.homeward.insert(0, (Echo::of(&filled)?, encoded.trim().into()));
            return Ok(format!("{scheme} {filled}").into());
        }
        Ok(self.fill(value.as_bytes(), str::to_owned))
    }

    pub(crate) fn body(&self, body: &[u8], content_type: &str) -> Vec<u8> {
        let spell = match content_type.to_ascii_lowercase() {
            kind if kind.contains("json") => json_escaped,
            kind if kind.contains("x-www-form-urlencoded") => percent_encoded,
            _ => str::to_owned,
        };
        self.fill(body, spell)
    }

    fn scrub(&self, bytes: Vec<u8>) -> Vec<u8> {
        self.homeward.iter().fold(bytes, |bytes, (echo, stand_in)| echo.replace(bytes, stand_in))
    }

    pub(crate) fn scrub_text(&self, bytes: &[u8]) -> String {
        String::from_utf8_lossy(&self.scrub(bytes.into())).into()
    }
}

/// Scrubs a body as it arrives. It holds back only what may be the beginning of a value.
pub(crate) struct Scrubber {
    pub(crate) swap: Swap,
    /// One for each echo.
    withheld: Vec<Vec<u8>>,
}

impl Scrubber {
    pub(crate) fn new(swap: Swap) -> Self {
        Self { withheld: vec![Vec::new(); swap.homeward.len()], swap }
    }

    pub(crate) fn pass(&mut self, mut chunk: Bytes, is_last: bool) -> Bytes {
        for ((echo, stand_in), withheld) in self.swap.homeward.iter().zip(&mut self.withheld) {
            let mut bytes = [withheld, &chunk[..]].concat();
            *withheld = if is_last { Vec::new() } else { bytes.split_off(echo.settled(&bytes)) };
            chunk = echo.replace(bytes, stand_in).into();
        }
        chunk
    }
}

fn replace(bytes: Vec<u8>, from: &str, to: &str) -> Vec<u8> {
    let (mut replaced, mut done) = (Vec::new(), 0);
    for at in memmem::find_iter(&bytes, from) {
        replaced.extend_from_slice(&bytes[done..at]);
        replaced.extend_from_slice(to.as_bytes());
        done = at + from.len();
    }
    if done == 0 { bytes } else { [&replaced, &bytes[done..]].concat() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn swap() -> Swap {
        let value = "a\"b/c d";
        Swap { outward: vec![("P".into(), value.into())], homeward: vec![(Echo::of(value).unwrap(), "P".into())] }
    }

    #[test]
    fn a_value_is_spelled_as_its_place_needs_and_scrubbed_in_each() {
        let sent = [
            swap().url("/?k=P").into_bytes(),
            swap().body(br#"{"k":"P"}"#, "application/JSON"),
            swap().body(b"k=P", "application/x-www-form-urlencoded"),
            swap().header("Bearer P").unwrap(),
        ];
        let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
        assert_eq!(
            sent.clone().map(text),
            ["/?k=a%22b%2Fc%20d", r#"{"k":"a\"b/c d"}"#, "k=a%22b%2Fc%20d", "Bearer a\"b/c d"]
        );
        assert_eq!(sent.map(|echo| text(swap().scrub(echo))), ["/?k=P", r#"{"k":"P"}"#, "k=P", "Bearer P"]);
    }

    #[test]
    fn a_body_is_scrubbed_alike_wherever_its_chunks_end() {
        let pieces =
            ["a\"b/c d", r#"a\"b\/c d"#, "a%22b%2Fc+d", "YSJiL2MgZA==", "a\"b/", "YSJi", "a", "\\", "other-key", "\n"];
        let two_secrets = || {
            let mut swap = swap();
            swap.homeward.push((Echo::of("other-key").unwrap(), "Q".into()));
            swap
        };
        let (whole, mut random) = (two_secrets(), fastrand::Rng::with_seed(21));
        let mut scrubber = Scrubber::new(two_secrets());
        for _ in 0..500 {
            let body = String::from_iter((0..6).map(|_| pieces[random.usize(..pieces.len())]));
            let (mut rest, mut passed) = (Bytes::from(body.clone()), Vec::new());
            while !rest.is_empty() {
                passed.extend(scrubber.pass(rest.split_to(random.usize(1..12).min(rest.len())), false));
            }
            passed.extend(scrubber.pass(Bytes::new(), true));
            assert_eq!(String::from_utf8(passed).unwrap(), whole.scrub_text(body.as_bytes()), "{body}");
        }
    }

    #[test]
    fn only_what_may_begin_a_value_is_held_back() {
        let mut scrubber = Scrubber::new(swap());
        let passed = ["data: tick", " a%22", "b/x", "a\"b/", "c d"].map(|chunk| scrubber.pass(chunk.into(), false));
        assert_eq!(passed, ["data: tick", " ", "a%22b/x", "", "P"]);
        assert!(scrubber.pass(vec![b'a'; 100_000].into(), false).len() > 99_000);
    }

    #[test]
    fn basic_credentials_are_swapped_inside_their_encoding() {
        let (mut swap, header) = (swap(), format!("Basic {}", BASE64_STANDARD.encode("me:P")));
        let sent = swap.header(&header).unwrap();
        assert_eq!(sent, format!("Basic {}", BASE64_STANDARD.encode("me:a\"b/c d")).as_bytes());
        assert_eq!(swap.scrub_text(&sent), header);
    }
}
