use super::*;

fn load(file: &str, variables: &[(&str, &str)]) -> Result<Config, String> {
    let config: Config = toml::from_str(file).map_err(|error| error.to_string())?;
    config
        .with_variables(variables.iter().map(|&(name, value)| (name.into(), value.into())))
        .map_err(|e| format!("{e:#}"))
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
fn the_manual_lists_every_setting() {
    let manual = include_str!("../../../../docs/configuration.md");
    for (section, settings) in toml::Table::try_from(Config::default()).unwrap() {
        for key in settings.as_table().into_iter().flat_map(toml::Table::keys) {
            assert!(manual.contains(&format!("`{key}`")), "{section}.{key}");
        }
    }
}
