use super::*;

fn load(file: &str, variables: &[(&str, &str)]) -> Result<Config, String> {
    let variables = variables.iter().map(|&(name, value)| (name.into(), value.into()));
    layers::stack(("node.toml", file), variables.collect(), "production").map_err(|error| format!("{error:#}"))
}

#[test]
fn variables_win_over_the_file_and_the_file_over_defaults() {
    let variables = [
        ("STEPWELL_ENGINE_SLOTS", "7"),
        ("STEPWELL_LIMITS__JSON_DEPTH", "9"),
        ("STEPWELL_SERVER_ALLOWED_HOSTS", "a, b"),
        ("STEPWELL_ENVIRONMENT", "staging"),
        ("STEPWELL_URL", "for the client"),
    ];
    let config = load("[engine]\nslots = 3\nlease_seconds = 4", &variables).unwrap();
    assert_eq!((config.engine.slots, config.engine.lease_seconds, config.engine.poll_ms), (7, 4, 200));
    assert_eq!((config.limits.json_depth, config.environment.as_str()), (9, "staging"));
    assert_eq!(config.server.allowed_hosts, ["a", "b"]);
}

#[test]
fn an_overlay_wins_over_its_file_and_each_value_knows_its_source() {
    let file = "[engine]\nslots = 3\npoll_ms = 4\nthreads = 5\n[environments.qa.engine]\nslots = 6\nthreads = 7";
    let settings =
        load(file, &[("STEPWELL_ENVIRONMENT", "qa"), ("STEPWELL_ENGINE_THREADS", "8")]).unwrap().settings().unwrap();
    for (key, value, source) in [
        ("engine.lease_seconds", 15, "default"),
        ("engine.poll_ms", 4, "node.toml"),
        ("engine.slots", 6, "node.toml [environments.qa]"),
        ("engine.threads", 8, "STEPWELL_ENGINE_THREADS"),
    ] {
        let setting = settings.iter().find(|setting| setting.key == key).unwrap();
        assert_eq!((setting.value.as_integer(), setting.source.as_str()), (Some(value), source));
    }
    assert_eq!(load(file, &[("STEPWELL_ENVIRONMENT", "development")]).unwrap().engine.slots, 3);
    assert!(load(file, &[]).unwrap_err().contains("no overlay for the environment `production`, only for qa"));
}

#[test]
fn a_bad_setting_is_named() {
    for (file, variable, cause) in [
        ("[engine]\nlease_secs = 1", None, "unknown field `lease_secs`"),
        ("[engine]\nslots = 0", None, "`engine.slots` must be from 1 to 4096, not 0"),
        ("[grants.shop]\ndirs = ['in']", None, "there is no `[dirs.in]`"),
        ("[grants.'a b']", None, "cannot be a namespace"),
        ("[dirs.'../x']\npath = 'a'", None, "use only letters"),
        ("[grants.shop]\nhttp = ['pay.test']", None, "`pay.test` is not an origin"),
        ("[grants.shop]\nsecret = []", None, "unknown field `secret`"),
        ("[secrets.key]\nenv = 'K'", None, "`[secrets.key]`: say where it may go"),
        ("[secrets.key]\nreadable = true", None, "either `env` or `file`"),
        ("[sql.shop]", None, "`url_env`"),
        ("[vars]\nA = [1]", None, "put the value of `A` in quotes"),
        (
            "[environments.production]\n[environments.qa.engine]\nslot = 1",
            None,
            "[environments.qa]: `engine.slot`: unknown field",
        ),
        (
            "[environments.production]\n[environments.qa.engine]\nslots = 0",
            None,
            "[environments.qa]: `engine.slots` must be",
        ),
        ("[messaging]\nbackend =\u{a0}'redis'", None, "this line has a no-break space"),
        ("```toml\n[engine]\n```", None, "this line is a Markdown fence"),
        ("[messaging]\nbackend = 'redis'", None, "`messaging.url` must be of the form redis://"),
        ("[messaging]\nuri = 'redis://:secret@cache'", None, "'redis://***@cache'"),
        ("[messaging]\nread_tasks_from = 'in'", None, "`messaging.read_tasks_from` needs a broker"),
        ("[engine]\nnamespaces = ['a b']", None, "`engine.namespaces`"),
        ("[retention]\nmax_age = '30'", None, "`retention.max_age`: `30` is no length of time"),
        ("[telemetry]\nmetrics_prefix = 'a-b'", None, "`telemetry.metrics_prefix`"),
        ("[telemetry]\notlp_url = 'collector:4318'", None, "`telemetry.otlp_url`"),
        ("[server]\ncors_origins = ['https://a.test/']", None, "`server.cors_origins`"),
        ("[server]\ntls_key_file = 'k'", None, "`server.tls_cert_file`"),
        ("[server]\nrequest_memory_mb = 1", None, "`server.request_memory_mb`"),
        ("[webhooks.crm]\nurl = 'https://a.test'", None, "`[webhooks.crm]`: name the variable"),
        ("[webhooks.crm]\nmax_attempts = 0", None, "`webhooks.crm.max_attempts` must be"),
        ("[limits]\nmemory_mb = 4000", None, "limits.max_memory_mb"),
        (
            "",
            Some(("STEPWELL_ENGINE_SLOT", "1")),
            "STEPWELL_ENGINE_SLOT: [engine] has no setting `slot`; did you mean `slots`?",
        ),
        ("", Some(("STEPWELL_ENGINE_SLOTS", "many")), "`many` is not a whole number"),
        ("", Some(("STEPWELL_SERVER_ROLE", "boss")), "STEPWELL_SERVER_ROLE: unknown variant `boss`"),
    ] {
        let message = load(file, variable.as_slice()).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn the_deployed_admin_key_may_call_every_route() {
    let file: toml::Table = include_str!("../../../../deploy/server.toml").parse().unwrap();
    let patterns: Vec<String> = file["auth"]["api_keys"][0]["permissions"].clone().try_into().unwrap();
    let granted = stepwell_model::permission::Permission::matching(&patterns).unwrap();
    for (method, path, needed) in stepwell_api::routes() {
        assert!(needed.is_none_or(|needed| granted.contains(&needed)), "{method} {path}");
    }
}

#[test]
fn the_manual_lists_every_setting() {
    let manual = include_str!("../../../../docs/configuration.md");
    for (section, settings) in toml::Table::try_from(Config::default()).unwrap() {
        for key in settings.as_table().into_iter().flat_map(toml::Table::keys) {
            assert!(manual.contains(&format!("`{key}`")), "{section}.{key}");
        }
    }
}
