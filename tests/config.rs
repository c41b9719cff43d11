//! Showing and checking settings, and client profiles.

use serde_json::json;

use crate::harness::{Run, Server, scratch, stepwell};

#[test]
fn no_secret_is_shown_by_the_route_or_the_command() {
    let digest = "5ec2e7".repeat(11)[..64].to_owned();
    let config = format!(
        "[server]\nconfig_endpoint = true\n[vars]\nDSN = 'hush'\n[secrets.pay]\nenv = 'VALUE'\nreadable = true\n\
         [webhooks.chat]\nurl = 'http://me:hush@127.0.0.1:1/hush?hush'\nsecret_env = 'VALUE'\nevents = ['none']\n\
         [[auth.api_keys]]\nkey_env = 'VALUE'\npermissions = ['system:*']\n\
         [[auth.api_keys]]\nkey_sha256 = '{digest}'\npermissions = []"
    );
    let mut server = Server::dev_with(&config, |command| _ = command.env("VALUE", "hush"));
    server.key = Some("hush".into());
    let reply = server.get("/config");
    let body = reply.expect(200);
    assert_eq!(
        (&body["auth"]["api_key_count"], &body["settings"]["secrets"]["pay"]["env"]),
        (&json!(2), &json!("VALUE"))
    );
    let command = |name| {
        stepwell().args(["config", name, "--config", "config.toml"]).env("VALUE", "hush").current_dir(&server.dir).run()
    };
    for text in [reply.text, command("show").succeeded().stdout, command("validate").succeeded().stdout] {
        assert!(
            text.contains("http://127.0.0.1:1/(hidden)") && !text.contains("hush") && !text.contains(&digest),
            "{text}"
        );
    }
    Server::dev("").get("/config").refused(404, "`server.config_endpoint = true`");
}

#[test]
fn validate_refuses_what_a_start_would() {
    let dir = scratch();
    for (config, cause) in [
        ("[server]\nlisten = '0.0.0.0:1'", "without authentication"),
        ("[server]\ncors_origins = ['*']", "`server.cors_origins` has `*`"),
        ("[server]\ntls_cert_file = 'absent'\ntls_key_file = 'absent'", "`server.tls_cert_file`: cannot read"),
        ("[auth]\njwt_public_key = 'nonsense'", "`auth.jwt_public_key` must be a public key"),
        ("[auth]\njwks_url = 'http://keys.test'", "`auth.jwks_url`: use https://"),
        ("[webhooks.a]\nurl = 'https://a.test'\nsecret_env = 'ABSENT'", "`[webhooks.a]`: the variable ABSENT"),
        ("[auth]\njwt_issuer = 'us'", "node.toml sets `auth.jwt_issuer`, but there is no key"),
        ("[retention]\nmax_age = '1d'\nexport_dir = 'node.toml'", "`retention.export_dir`: cannot write"),
        ("[environments.production]\n[environments.other.messaging]\nprefix = 'a b'", "`messaging.prefix`"),
        ("[dirs.a]\npath = 'absent'", "`[dirs.a]`"),
    ] {
        std::fs::write(dir.path().join("node.toml"), config).unwrap();
        stepwell().args(["config", "validate", "--config", "node.toml"]).current_dir(&dir).run().failed(cause);
        let checks = stepwell().args(["doctor", "--json", "--config", "node.toml"]).current_dir(&dir).run().json();
        assert_eq!(checks["checks"][0]["status"], "failed", "{config}");
    }
}

#[test]
fn a_brokers_url_may_be_left_to_a_variable_beside_overlays() {
    let dir = scratch();
    std::fs::write(dir.path().join("node.toml"), "[messaging]\nbackend = 'redis'\n[environments.production]").unwrap();
    let mut validate = stepwell();
    validate.args(["config", "validate", "--config", "node.toml"]).current_dir(&dir).run().failed("`messaging.url`");
    validate.env("STEPWELL_MESSAGING_URL", "redis://broker.test").run().succeeded();
}

#[test]
fn a_profile_brings_its_server_and_its_key() {
    let (home, server) = (scratch(), Server::dev(&crate::auth::every_key()));
    let command = |args: &[&str]| {
        let mut command = stepwell();
        command.args(args).env("XDG_CONFIG_HOME", home.path()).env("PROD_KEY", "admin");
        command
    };
    command(&["profile", "add", "prod", &server.url, "--api-key-env", "PROD_KEY"]).run().succeeded();
    command(&["task", "list", "--profile", "prod"]).run().succeeded();
    command(&["task", "list", "--profile", "prd"]).run().failed("did you mean `prod`?");
    command(&["task", "list", "--profile", "prod"]).env_remove("PROD_KEY").run().failed("needs the variable PROD_KEY");

    assert_eq!(command(&["profile", "use", "prod", "--json"]).run().succeeded().json()["default"], "prod");
    command(&["task", "list"]).env_remove("STEPWELL_URL").run().succeeded();
    command(&["task", "list", "--server", &server.url]).run().failed("needs a key");
    assert_eq!(
        command(&["profile", "remove", "prod", "--json"]).run().succeeded().json(),
        json!({"default": null, "profiles": {}})
    );
}
