//! The signatures of webhooks: those that a node sends, and those of each provider that it takes deliveries from.

use std::collections::BTreeMap;

use base64::engine::general_purpose::{GeneralPurpose, PAD_INDIFFERENT};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use hmac::{Hmac, KeyInit, Mac};
use jiff::Timestamp;
use sha2::Sha256;
use stepwell_model::event::{Hook, Verification};

/// As the providers' own libraries allow.
const TOLERANCE_SECONDS: u64 = 300;

/// As lenient as the receivers' libraries, since a secret is often just random letters.
const LENIENT: GeneralPurpose =
    GeneralPurpose::new(&base64::alphabet::STANDARD, PAD_INDIFFERENT.with_decode_allow_trailing_bits(true));

/// By their names, in lower case.
pub type Headers = BTreeMap<String, String>;

pub(crate) fn standard_signer(secret: &str) -> Option<Hmac<Sha256>> {
    let key = secret.strip_prefix("whsec_").map_or(Ok(secret.into()), |encoded| LENIENT.decode(encoded));
    Hmac::new_from_slice(&key.ok()?).ok()
}

pub(crate) fn sign_as_standard(signer: Hmac<Sha256>, id: &str, time: i64, body: &str) -> String {
    let signature = signer.chain_update(format!("{id}.{time}.")).chain_update(body).finalize();
    format!("v1,{}", BASE64_STANDARD.encode(signature.into_bytes()))
}

/// What a delivery's headers claim of its body.
pub(crate) struct Signed {
    scheme: Verification,
    /// What is signed before the body.
    prefix: String,
    /// Any may be the right one, as a provider signs with each of its secrets.
    signatures: Vec<Vec<u8>>,
}

impl Signed {
    /// The error is for the sender.
    pub(crate) fn read(hook: &Hook, headers: &Headers, now: Timestamp) -> Result<Self, String> {
        let header = |name: &str| headers.get(name).ok_or_else(|| format!("the header `{name}` is missing"));
        let (prefix, signatures) = match hook.verify {
            Verification::Standard => {
                let (id, time) = (header("webhook-id")?, recent(header("webhook-timestamp")?, now)?);
                let signatures = header("webhook-signature")?.split(' ').filter_map(|own| own.strip_prefix("v1,"));
                (format!("{id}.{time}."), signatures.filter_map(|own| LENIENT.decode(own).ok()).collect())
            }
            Verification::Stripe => {
                let parts = header("stripe-signature")?.split(',').filter_map(|part| part.trim().split_once('='));
                let all = |key| parts.clone().filter(move |(own, _)| *own == key).map(|(_, value)| value);
                let time = recent(all("t").next().unwrap_or_default(), now)?;
                (format!("{time}."), all("v1").filter_map(|own| hex::decode(own).ok()).collect())
            }
            Verification::Github => {
                let signature = header(signature_header(hook))?.strip_prefix("sha256=");
                (String::new(), signature.and_then(|own| hex::decode(own).ok()).into_iter().collect())
            }
            Verification::HmacSha256 => {
                let text = header(signature_header(hook))?;
                let text = text.strip_prefix("sha256=").unwrap_or(text);
                (String::new(), hex::decode(text).ok().or_else(|| LENIENT.decode(text).ok()).into_iter().collect())
            }
        };
        Ok(Self { scheme: hook.verify, prefix, signatures })
    }

    /// It compares in constant time.
    pub(crate) fn is_by(&self, secret: &str, body: &[u8]) -> bool {
        // A Standard Webhooks secret is in Base64 with or without its prefix, and this engine also signs with plain text.
        let decoded = LENIENT.decode(secret.strip_prefix("whsec_").unwrap_or(secret)).ok();
        let decoded = decoded.filter(|key| self.scheme == Verification::Standard && !key.is_empty());
        let signers = decoded.iter().map(Vec::as_slice).chain([secret.as_bytes()]);
        signers.filter_map(|key| Hmac::<Sha256>::new_from_slice(key).ok()).any(|signer| {
            let signer = signer.chain_update(&self.prefix).chain_update(body);
            self.signatures.iter().any(|signature| signer.clone().verify_slice(signature).is_ok())
        })
    }
}

pub(crate) fn signature_header(hook: &Hook) -> &str {
    match hook.verify {
        Verification::Standard => "webhook-signature",
        Verification::Stripe => "stripe-signature",
        Verification::Github => "x-hub-signature-256",
        Verification::HmacSha256 => hook.header.as_deref().unwrap_or("x-signature"),
    }
}

fn recent(time: &str, now: Timestamp) -> Result<&str, String> {
    let is_recent = time.parse::<i64>().is_ok_and(|seconds| seconds.abs_diff(now.as_second()) <= TOLERANCE_SECONDS);
    is_recent.then_some(time).ok_or_else(|| "the signature's time is not within five minutes of this node's".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected value is from Python's `hmac`.
    #[test]
    fn a_secret_signs_alike_as_text_and_in_base64() {
        for secret in ["open sesame", "whsec_b3BlbiBzZXNhbWU=", "whsec_b3BlbiBzZXNhbWU", "whsec_b3BlbiBzZXNhbWV"] {
            let signature = sign_as_standard(standard_signer(secret).unwrap(), "id", 7, "{}");
            assert_eq!(signature, "v1,0DQ4vS0+rQOZmIpEHIAGyMbLUHtMEMdtEHRullsEd6I=");
        }
        assert!(standard_signer("whsec_!").is_none());
    }

    #[test]
    fn a_signature_holds_only_for_its_body_its_secret_its_id_and_five_minutes() {
        let hook = Hook {
            name: "a".into(),
            verify: Verification::Standard,
            secret: Vec::new(),
            header: None,
            id_header: None,
        };
        let holds = |id: &str, signature: &str, now, secret, body: &str| {
            let headers = [("webhook-id", id), ("webhook-timestamp", "7"), ("webhook-signature", signature)];
            let headers = headers.map(|(name, value)| (name.into(), value.into())).into();
            Signed::read(&hook, &headers, Timestamp::constant(now, 0))
                .is_ok_and(|own| own.is_by(secret, body.as_bytes()))
        };
        let good = "v1,AAAA v1,0DQ4vS0+rQOZmIpEHIAGyMbLUHtMEMdtEHRullsEd6I=";
        assert!(holds("id", good, 307, "open sesame", "{}") && holds("id", good, -293, "b3BlbiBzZXNhbWU=", "{}"));
        assert!(!holds("id", good, 308, "open sesame", "{}") && !holds("id", good, -294, "open sesame", "{}"));
        assert!(!holds("id", good, 7, "open sesame", "{ }") && !holds("id", good, 7, "other", "{}"));
        assert!(!holds("other", good, 7, "open sesame", "{}"));
        assert!(["", "v1,", "v1,0DQ4"].iter().all(|cut| !holds("id", cut, 7, "open sesame", "{}")));
    }
}
