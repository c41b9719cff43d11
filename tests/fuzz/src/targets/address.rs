//! A database's address means the same when written as pairs, and no refusal repeats its password.

use std::time::Duration;

use stepwell_postgres::{Address, Connector, Usage};

const PASSWORD: &str = "hunter2x";

pub(crate) fn samples() -> Vec<Vec<u8>> {
    super::bytes_of(&[
        "postgresql://ann:hunter2x@a.test:5432,[::1]:1/shop?sslmode=disable&connect_timeout=10&keepalives_idle=5",
        "postgres://%2Ftmp/shop?user=a@b&password=hunter2x&target_session_attrs=primary&options=-c%20a%3Db",
        r"host=a,b hostaddr=10.0.0.1,::1 port=1,2 password='hunter2x \'' tcp_user_timeout=9 load_balance_hosts=random",
        "host=a sslmode=require uselibpqcompat=true ssl_min_protocol_version=TLSv1.3 sslnegotiation=direct sslsni=0",
    ])
}

pub(crate) fn check(input: &[u8]) -> Option<()> {
    let text = str::from_utf8(input).ok()?;
    let address: Address = text.parse().inspect_err(|why: &String| assert!(!why.contains(PASSWORD), "{why}")).ok()?;
    let options = ["user", "password", "host", "port", "dbname", "options"];
    let pair = |option| Some(format!("{option}='{}' ", address.get(option)?.replace('\\', r"\\").replace('\'', r"\'")));
    let pairs: Address = String::from_iter(options.into_iter().filter_map(pair)).parse().expect("pairs can be read");
    assert_eq!(options.map(|option| pairs.get(option)), options.map(|option| address.get(option)));

    // No file that an input names is opened.
    if ["sslrootcert", "sslcert", "sslkey", "sslcrl"].iter().all(|file| address.get(file).is_none()) {
        let usage =
            Usage { application_name: "", connect_timeout: Duration::MAX, needs_primary: true, extra_roots: &[] };
        assert!(Connector::new(&address, &usage).ok()?.timeout() > Duration::ZERO);
    }
    Some(())
}
