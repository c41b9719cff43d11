//! JSON Web Tokens. The key decides which algorithms may be used, and the token only picks among them.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Validation};
use serde_json::Value;
use stepwell_model::component::Digest;
use stepwell_model::permission::Permission;
use stepwell_model::scope::Scope;
use stepwell_model::text::excerpt;

use super::jwks::Jwks;
use super::{AuthSettings, Caller};

/// None with a shared secret, or whoever has the public key could sign.
pub(crate) const ALGORITHMS: [Algorithm; 9] = {
    use Algorithm::*;
    [RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384, EdDSA]
};

pub(super) enum Verifier {
    /// With the digest of its PEM.
    Key(DecodingKey, Digest),
    Jwks(Arc<Jwks>),
}

/// A private key in PEM, with the algorithm to sign by.
pub fn signing_key(pem: &[u8]) -> Option<(EncodingKey, Algorithm)> {
    let rsa = EncodingKey::from_rsa_pem(pem).map(|key| (key, Algorithm::RS256));
    let curve = |_| EncodingKey::from_ec_pem(pem).map(|key| (key, Algorithm::ES256));
    rsa.or_else(curve).or_else(|_| EncodingKey::from_ed_pem(pem).map(|key| (key, Algorithm::EdDSA))).ok()
}

fn public_key(setting: &str, pem: &[u8]) -> Result<Verifier, String> {
    let key = DecodingKey::from_rsa_pem(pem).or_else(|_| DecodingKey::from_ec_pem(pem));
    let key = key.or_else(|_| DecodingKey::from_ed_pem(pem)).ok();
    let key = key
        .filter(|_| !String::from_utf8_lossy(pem).contains("PRIVATE KEY"))
        .map(|key| Verifier::Key(key, Digest::of(pem)));
    key.ok_or_else(|| format!("`auth.{setting}` must be a public key in PEM; `stepwell auth generate-keys` makes one"))
}

impl Verifier {
    pub(super) fn open(settings: &AuthSettings, base: &Path, ca_file: &Path) -> Result<Option<Self>, String> {
        let AuthSettings { jwt_public_key, jwt_public_key_path, jwks_url, .. } = settings;
        let verifier =
            match (jwt_public_key.is_empty(), jwt_public_key_path.as_os_str().is_empty(), jwks_url.is_empty()) {
                (true, true, true) => return Ok(None),
                (false, true, true) => public_key("jwt_public_key", jwt_public_key.as_bytes())?,
                (true, false, true) => {
                    let file = base.join(jwt_public_key_path);
                    let unreadable = |why| format!("`auth.jwt_public_key_path`: cannot read {}: {why}", file.display());
                    public_key("jwt_public_key_path", &std::fs::read(&file).map_err(unreadable)?)?
                }
                (true, true, false) => {
                    Self::Jwks(Jwks::open(settings, ca_file).map_err(|why| format!("`auth.jwks_url`: {why}"))?)
                }
                _ => {
                    return Err(
                        "set only one of `auth.jwt_public_key`, `auth.jwt_public_key_path` and `auth.jwks_url`".into(),
                    );
                }
            };
        Ok(Some(verifier))
    }

    /// It changes with whose tokens are trusted.
    pub(super) fn fingerprint(&self, settings: &AuthSettings) -> Digest {
        match self {
            Self::Key(_, digest) => *digest,
            Self::Jwks(_) => Digest::of(settings.jwks_url.as_bytes()),
        }
    }

    pub(super) async fn verify(&self, token: &str, settings: &AuthSettings) -> Result<Caller, String> {
        let header = jsonwebtoken::decode_header(token).ok().filter(|header| ALGORITHMS.contains(&header.alg));
        let header = header.ok_or("the token is not a JWT that is signed with a private key, such as by RS256")?;
        let fetched;
        let key = match self {
            Self::Key(key, _) => key,
            Self::Jwks(jwks) => {
                fetched = jwks.key(header.kid.as_deref().ok_or("the token names no key; it needs a `kid`")?).await?;
                &fetched
            }
        };
        let mut validation = Validation::new_for_family(key.family());
        validation.set_issuer(&[&settings.jwt_issuer]);
        validation.validate_aud = false;
        validation.set_required_spec_claims(&["exp", "iss"]);
        (validation.leeway, validation.validate_nbf) = (settings.jwt_leeway_seconds, true);
        let decoded = jsonwebtoken::decode(token, key, &validation).map_err(|error| match error.kind() {
            ErrorKind::ExpiredSignature => "the token has expired; get a new one".into(),
            ErrorKind::ImmatureSignature => "the token is not valid yet; check the clocks".into(),
            ErrorKind::InvalidIssuer => "the token's issuer is not the server's `auth.jwt_issuer`".into(),
            ErrorKind::MissingRequiredClaim(claim) => format!("the token lacks the claim `{claim}`"),
            _ => "the token is damaged, or its signature is not by a key that the server trusts".into(),
        });
        let claims = decoded?.claims;
        check_audience(&claims, settings)?;
        caller(&claims, settings)
    }
}

fn check_audience(
    claims: &Value,
    AuthSettings { audience_claim, jwt_audience, .. }: &AuthSettings,
) -> Result<(), String> {
    match &claims[audience_claim] {
        Value::Null => Err(format!(
            "the token lacks the claim `{audience_claim}`; if another names its audience, as `client_id` does in Cognito's \
             access tokens, set `auth.audience_claim`"
        )),
        Value::Array(several) if several.iter().any(|one| one == jwt_audience) => Ok(()),
        one if one == jwt_audience => Ok(()),
        _ => Err("the token's audience is not the server's `auth.jwt_audience`".into()),
    }
}

fn caller(claims: &Value, settings: &AuthSettings) -> Result<Caller, String> {
    let mut permissions = HashSet::new();
    for pattern in list(claims, &settings.permissions_claim)?.unwrap_or_default() {
        match Permission::matching(&[pattern]) {
            Ok(matching) => permissions.extend(matching),
            Err(why) if settings.strict_validation => {
                return Err(format!("in the token, {why} Or set `auth.strict_validation = false`"));
            }
            Err(_) => {}
        }
    }
    let expiry =
        claims["exp"].as_f64().map(|seconds| (seconds as i64).saturating_add(settings.jwt_leeway_seconds as i64));
    Ok(Caller {
        name: claims["sub"].as_str().map(|subject| excerpt(subject).replace(char::is_control, " ").into()),
        permissions: permissions.into(),
        scope: list(claims, &settings.namespaces_claim)?.map_or(Ok(Scope::All), |names| Scope::of(&names))?,
        expires_at: expiry.and_then(|second| Timestamp::from_second(second).ok()),
        withdrawn: None,
    })
}

/// An array, or one text with spaces in it. A name with dots may lead into objects, unless a claim has just that name.
fn list(claims: &Value, name: &str) -> Result<Option<Vec<String>>, String> {
    let nested = || name.split('.').try_fold(claims, |object, key| object.get(key));
    let read = |claim: &Value| match claim {
        Value::String(text) => Ok(text.split_whitespace().map(Into::into).collect()),
        other => {
            serde_json::from_value(other.clone()).map_err(|_| format!("the token's `{name}` is not a list of names"))
        }
    };
    claims.get(name).or_else(nested).map(read).transpose()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_claim_is_found_by_its_name_or_its_path_as_a_list_or_a_text() {
        let claims = json!({"https://a.test/can": ["a"], "realm": {"roles": ["b", "c"]}, "scope": "d e", "odd": null});
        for (name, found) in [("https://a.test/can", "a"), ("realm.roles", "b c"), ("scope", "d e")] {
            assert_eq!(list(&claims, name).unwrap().unwrap().join(" "), found);
        }
        assert_eq!(list(&claims, "realm.absent"), Ok(None));
        // Were it read as absent, a `namespaces` of the wrong type would open them all.
        assert!(list(&claims, "odd").is_err());
    }
}
