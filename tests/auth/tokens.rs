//! JSON Web Tokens, by a public key or a JWKS.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use reqwest::Method;
use serde_json::{Value, json};
use stepwell_model::permission::Permission;

use crate::harness::{Receiver, Reply, Run, Server, scratch, stepwell, until};

/// `changes` are laid over claims that are good.
fn claims(changes: Value) -> Value {
    let mut claims =
        json!({"iss": "stepwell", "aud": "stepwell", "exp": now() + 3600, "permissions": ["tasks:*", "events:read"]});
    claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    claims.as_object_mut().unwrap().retain(|_, claim| !claim.is_null());
    claims
}

fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

fn list(server: &Server, token: &str) -> Reply {
    Reply::to(server.request(Method::GET, "/v1/tasks").bearer_auth(token))
}

#[test]
fn only_a_token_that_is_sound_in_every_way_is_taken() {
    let dir = scratch();
    let auth = |args: &[&str]| stepwell().arg("auth").args(args).current_dir(&dir).run();
    auth(&["generate-keys"]).succeeded();
    auth(&["generate-keys"]).failed("has keys already");
    let public_key = dir.path().join("keys/jwt-public-key.pem");
    let server = Server::dev(&format!("[auth]\njwt_public_key_path = {public_key:?}"));

    let made = auth(&["generate-token", "--subject", "shop", "--permissions", "tasks:list", "--namespaces", "a,b"])
        .succeeded()
        .stdout;
    let checked = auth(&["validate-token", "--token", &made, "--public-key", "keys/jwt-public-key.pem", "--json"])
        .succeeded()
        .json();
    assert_eq!(
        ["name", "permissions", "namespaces"].map(|key| &checked[key]),
        [&json!("shop"), &json!(["tasks:list"]), &json!(["a", "b"])]
    );
    stepwell().args(["task", "list", "--server", &server.url]).env("STEPWELL_TOKEN", &made).run().succeeded();

    let key = EncodingKey::from_rsa_pem(&std::fs::read(dir.path().join("keys/jwt-private-key.pem")).unwrap()).unwrap();
    let sign = |changes| jsonwebtoken::encode(&Header::new(Algorithm::RS256), &claims(changes), &key).unwrap();
    let good = sign(json!({}));
    list(&server, &good).expect(200);
    let cookie = super::login::log_in(&server, made.trim(), "http");
    let login = Reply::to(super::login::with_cookie(&server, &cookie, Method::GET, "/v1/login")).expect(200);
    assert_eq!(
        ["name", "permissions", "namespaces"].map(|key| &login[key]),
        ["name", "permissions", "namespaces"].map(|key| &checked[key])
    );
    super::login::log_in(&server, &good, "http");
    assert!(server.count("logins where expires_at <= now() + interval '1 hour'") > 0, "a login outlasts its token");
    list(&server, &sign(json!({"permissions": ["tasks:read"]}))).refused(403, "`tasks:list`");
    let parts = Vec::from_iter(good.split('.'));
    let encode = |part: Value| BASE64_URL_SAFE_NO_PAD.encode(part.to_string());
    let as_secret = EncodingKey::from_secret(&std::fs::read(&public_key).unwrap()).unwrap();
    for (token, cause) in [
        (sign(json!({"exp": now() - 2})), "has expired"),
        (sign(json!({"exp": null})), "lacks the claim `exp`"),
        (sign(json!({"nbf": now() + 600})), "not valid yet"),
        (sign(json!({"aud": "another"})), "audience"),
        (sign(json!({"aud": null})), "lacks the claim `aud`"),
        (sign(json!({"iss": "another"})), "issuer"),
        (sign(json!({"permissions": ["tasks:*", "*"]})), "is no permission"),
        (sign(json!({"namespaces": 7})), "not a list of names"),
        (format!("{}.{}.", encode(json!({"alg": "none"})), parts[1]), "signed with a private key"),
        (
            jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims(json!({})), &as_secret).unwrap(),
            "signed with a private key",
        ),
        (format!("{}.{}.{}", encode(json!({"alg": "ES256"})), parts[1], parts[2]), "signature"),
        (format!("{}.{}.{}", parts[0], encode(claims(json!({"sub": "root"}))), parts[2]), "signature"),
    ] {
        list(&server, &token).refused(401, cause);
    }

    // A stream ends with its token. One that expires before it begins is refused, and another is tried.
    let stream =
        || server.request(Method::GET, "/v1/events").bearer_auth(sign(json!({"exp": now() + 1}))).send().unwrap();
    assert!(until("a stream begins", || stream().error_for_status().ok()).text().unwrap().starts_with("id: 0"));
}

/// A key as its provider publishes it, and a token of it.
fn rotate(id: &str) -> (Value, String) {
    let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let key = EncodingKey::from_ec_pem(pair.serialize_pem().as_bytes()).unwrap();
    let (mut jwk, mut header) =
        (Jwk::from_encoding_key(&key, Algorithm::ES256).unwrap(), Header::new(Algorithm::ES256));
    (jwk.common.key_id, header.kid) = (Some(id.into()), Some(id.into()));
    (json!({"keys": [{"kty": "future"}, jwk]}), jsonwebtoken::encode(&header, &claims(json!({})), &key).unwrap())
}

#[test]
fn keys_rotate_and_a_provider_that_is_down_stalls_nothing() {
    let (provider, [(old_keys, old), (new_keys, new), (_, unknown)]) =
        (Receiver::silent(), ["old", "new", "unknown"].map(rotate));
    let admin = super::key("admin", Permission::ALL, "");
    let mut server =
        Server::dev(&format!("[auth]\njwks_url = '{}'\njwks_refresh_interval_seconds = 1\n{admin}", provider.url));
    server.key = Some("admin".into());
    let server = server.with_guest("conformance");
    server.register_step("job", "echo", "");
    list(&server, &old).refused(401, "gives no keys now");
    server.complete("job", json!({}));

    provider.answer(200, old_keys);
    list(&server, &old).expect(200);
    list(&server, &unknown).refused(401, "`unknown` is not among");
    provider.answer(500, "");
    list(&server, &new).refused(401, "gives no keys now");
    list(&server, &old).expect(200);

    // With no token of the new key to prompt it, the old one is dropped when the keys are next due.
    provider.answer(200, new_keys);
    until("the old key is dropped", || (list(&server, &old).status == 401).then_some(()));
    list(&server, &new).expect(200);
}

#[test]
fn another_claim_can_name_the_audience_as_in_cognitos_access_tokens() {
    let dir = scratch();
    stepwell().args(["auth", "generate-keys"]).current_dir(&dir).run().succeeded();
    let key = EncodingKey::from_rsa_pem(&std::fs::read(dir.path().join("keys/jwt-private-key.pem")).unwrap()).unwrap();
    let sign = |changes| jsonwebtoken::encode(&Header::new(Algorithm::RS256), &claims(changes), &key).unwrap();
    let public_key = dir.path().join("keys/jwt-public-key.pem");
    let server = Server::dev(&format!("[auth]\njwt_public_key_path = {public_key:?}\naudience_claim = 'client_id'"));
    list(&server, &sign(json!({"aud": null, "client_id": "stepwell"}))).expect(200);
    list(&server, &sign(json!({"client_id": "another"}))).refused(401, "audience");
    list(&server, &sign(json!({}))).refused(401, "lacks the claim `client_id`");
}
