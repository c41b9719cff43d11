//! Addresses that `psql` takes, for Stepwell's own database and for a handler's.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::json;

use crate::harness::{Finished, Run, Server, scratch, sql, stepwell};
use crate::infrastructure::Cluster;

/// As PostgreSQL's manual makes them, with only a common name. One that an authority signs is then of version 1.
fn certificate(dir: &Path, file: &str, name: &str, authority: Option<&str>) {
    let openssl = |words: String| Command::new("openssl").args(words.split(' ')).current_dir(dir).run().succeeded();
    let request = format!("req -new -nodes -newkey rsa:2048 -keyout {file}.key -subj /CN={name}");
    match authority {
        None => _ = openssl(format!("{request} -x509 -out {file}.crt")),
        Some(by) => {
            openssl(format!("{request} -out {file}.csr"));
            openssl(format!("x509 -req -in {file}.csr -CA {by}.crt -CAkey {by}.key -CAcreateserial -out {file}.crt"));
        }
    }
}

/// It lets `app` in by password and `holder` by certificate, and either only over TLS.
fn secure_cluster(dir: &Path) -> Cluster {
    let read = |file: &str| fs::read_to_string(dir.join(file)).unwrap();
    let rules = "hostssl all app all scram-sha-256\nhostssl all holder all cert\nhost all app,holder all reject";
    let cluster = Cluster::with_files(&[
        ("server.crt", &read("server.crt")),
        ("server.key", &read("server.key")),
        ("ca.crt", &read("ca.crt")),
        ("postgresql.conf", "ssl = on\nssl_ca_file = 'ca.crt'"),
        ("pg_hba.conf", rules),
    ]);
    sql(&cluster.url, "create role app superuser login password 'p@ss'; create role holder superuser login");
    cluster
}

fn migrate(cluster: &Cluster, dir: &Path, options: &str) -> Finished {
    let address = format!("host=localhost port={} dbname=postgres user=app {options}", cluster.port());
    let mut command = stepwell();
    command
        .args(["migrate", "--database-url", &address])
        .current_dir(dir)
        .env("HOME", dir)
        .env("PGPASSWORD", "p@ss")
        .run()
}

#[test]
fn what_libpq_takes_connects_and_a_stricter_check_names_its_way_round() {
    let scratch = scratch();
    let dir = scratch.path();
    ["ca", "other"].into_iter().for_each(|file| certificate(dir, file, "an-authority", None));
    certificate(dir, "server", "localhost", Some("ca"));
    certificate(dir, "holder", "holder", Some("ca"));
    fs::copy(dir.join("ca.crt"), dir.join("my ca.crt")).unwrap();
    let cluster = secure_cluster(dir);

    for options in [
        "",
        "sslmode=allow",
        "sslmode=prefer target_session_attrs=primary keepalives_count=3 gssencmode=disable channel_binding=require",
        "sslmode=require uselibpqcompat=true",
        "sslmode=verify-full sslrootcert='my ca.crt'",
        "sslmode=verify-full sslrootcert=ca.crt ssl_max_protocol_version=TLSv1.2",
        "sslmode=verify-full sslrootcert=ca.crt hostaddr=127.0.0.1",
        "sslmode=verify-ca sslrootcert=ca.crt host=127.0.0.1 uselibpqcompat=true",
        "user=holder sslcert=holder.crt sslkey=holder.key",
    ] {
        let finished = migrate(&cluster, dir, options);
        assert_eq!(finished.status, Some(0), "{options}: {}", finished.stderr);
    }
    for (options, cause) in [
        ("sslmode=require", "`uselibpqcompat=true`, which checks no certificate"),
        ("sslmode=verify-ca sslrootcert=ca.crt host=127.0.0.1", "`uselibpqcompat=true`, which checks no name"),
        ("sslmode=verify-full sslrootcert=ca.crt host=127.0.0.1 uselibpqcompat=true", "`hostaddr`"),
        ("sslmode=verify-ca sslrootcert=other.crt uselibpqcompat=true", "`sslrootcert`"),
        ("sslmode=disable", "rejects connection"),
        ("user=holder", "`sslcert`"),
        ("password=wrong", "password authentication failed"),
        ("target_session_attrs=standby", "`target_session_attrs`"),
        ("gssencmode=require", "`gssencmode=disable`"),
        ("sslnegotiation=direct", "needs an `sslmode` of `require`"),
    ] {
        migrate(&cluster, dir, options).failed(cause);
    }

    let url = format!("postgresql://app:p%40ss@localhost:{}/postgres", cluster.port());
    let url = format!("{url}?sslmode=verify-full&sslrootcert={}", dir.join("ca.crt").display());
    let config = "[sql.shop]\nurl_env = 'SHOP_URL'\n[grants.test]\nsql = ['shop']";
    let server = Server::dev_with(config, |command| _ = command.env("SHOP_URL", url)).with_guest("conformance");
    server.register_step("sql", "sql_query", ", capabilities: {sql: [shop]}");
    let statements = ["select ssl from pg_stat_ssl where pid = pg_backend_pid()"];
    assert_eq!(server.complete("sql", json!({"statements": statements}))["only"], json!([[{"ssl": true}]]));
}

#[test]
fn a_certificate_that_is_its_own_authority_is_trusted_only_by_itself() {
    let scratch = scratch();
    let dir = scratch.path();
    ["server", "ca"].into_iter().for_each(|file| certificate(dir, file, "localhost", None));
    let cluster = secure_cluster(dir);
    migrate(&cluster, dir, "sslmode=verify-full sslrootcert=server.crt").succeeded();
    migrate(&cluster, dir, "sslmode=verify-full sslrootcert=ca.crt").failed("certificate");
    migrate(&cluster, dir, "sslmode=verify-full sslrootcert=server.crt host=127.0.0.1").failed("`hostaddr`");
}

#[test]
fn the_variables_of_another_database_do_not_reach_the_one_of_dev() {
    let variables = [("PGPORT", "1"), ("PGSSLMODE", "require"), ("PGOPTIONS", "-c nonsense=1")];
    Server::dev_with("", |command| _ = command.envs(variables)).get("/v1/tasks").expect(200);
}
