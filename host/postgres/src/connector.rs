//! Tries an address's servers in turn, each with and without TLS as its `sslmode` says.

use std::error::Error as _;
use std::net::IpAddr;
use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use rustls::CertificateError;
use rustls::pki_types::CertificateDer;
use tokio_postgres::config::{ChannelBinding, Host, SslMode, SslNegotiation};
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::types::Type;
use tokio_postgres::{CancelToken, Client, Config, SimpleQueryMessage, Socket};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::Address;
use crate::tls::Tls;

/// How long a silent peer is given before its connection counts as broken.
pub const SILENCE_TIMEOUT: Duration = Duration::from_secs(20);

/// It must be polled for its client to get answers.
pub type Connection = tokio_postgres::Connection<Socket, <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream>;

/// What the caller brings to an address.
pub struct Usage<'a> {
    /// Unless the address has its own, as with the next.
    pub application_name: &'a str,
    /// For each server.
    pub connect_timeout: Duration,
    /// Of several servers only one that takes writes will do, whatever `target_session_attrs` says.
    pub needs_primary: bool,
    /// Trusted beside the system's authorities.
    pub extra_roots: &'a [CertificateDer<'static>],
}

pub struct Connector {
    /// Each names one.
    servers: Vec<Config>,
    tls: Tls,
    /// A condition in SQL for each pass over the servers. `None` takes any.
    passes: &'static [Option<&'static str>],
    is_order_random: bool,
    connect_timeout: Duration,
    application_name: String,
}

impl Connector {
    /// Reads the certificates that the address names. Nothing connects yet.
    pub fn new(address: &Address, usage: &Usage<'_>) -> Result<Self, String> {
        let named = address.get("application_name").or(address.get("fallback_application_name"));
        let application_name = named.unwrap_or(usage.application_name).to_owned();
        let servers = servers(address, shared_config(address)?.application_name(&application_name))?;
        let kinds = ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"];
        let kind = address.choice("target_session_attrs", &kinds)?;
        let passes: &[_] = match if usage.needs_primary && servers.len() > 1 { "read-write" } else { kind } {
            "read-write" => &[Some("current_setting('transaction_read_only') = 'off'")],
            "read-only" => &[Some("current_setting('transaction_read_only') = 'on'")],
            "primary" => &[Some("not pg_catalog.pg_is_in_recovery()")],
            "standby" => &[Some("pg_catalog.pg_is_in_recovery()")],
            "prefer-standby" => &[Some("pg_catalog.pg_is_in_recovery()"), None],
            _ => &[None],
        };
        let connect_timeout = address.length("connect_timeout", Duration::from_secs)?.unwrap_or(usage.connect_timeout);
        let is_order_random = address.choice("load_balance_hosts", &["disable", "random"])? == "random";
        let tls = Tls::of(address, usage.extra_roots)?;
        Ok(Self { servers, tls, passes, is_order_random, connect_timeout, application_name })
    }

    /// Whether the server itself saw our name when we connected. A pooler can only `set` it later, on a session that it shares.
    pub async fn is_own_session(&self, client: &Client) -> Result<bool, tokio_postgres::Error> {
        let sql =
            "select from pg_catalog.pg_settings where name = 'application_name' and source = 'client' and setting = $1";
        Ok(!client.query_typed(sql, &[(&self.application_name, Type::TEXT)]).await?.is_empty())
    }

    /// The longest that [`Self::connect`] takes.
    pub fn timeout(&self) -> Duration {
        self.connect_timeout.saturating_mul((self.servers.len() * self.passes.len()) as u32)
    }

    /// The error says what became of each server.
    pub async fn connect(&self) -> Result<(Client, Connection), String> {
        let (mut servers, mut failures) = (Vec::from_iter(&self.servers), Vec::new());
        if self.is_order_random {
            fastrand::shuffle(&mut servers);
        }
        for condition in self.passes {
            for server in &servers {
                let late = |_| Err(format!("no answer within {:?} (`connect_timeout`)", self.connect_timeout));
                let attempt = tokio::time::timeout(self.connect_timeout, self.try_server(server, *condition));
                match attempt.await.unwrap_or_else(late) {
                    Ok(connected) => return Ok(connected),
                    Err(why) if failures.contains(&why) => {}
                    Err(why) => failures.push(why),
                }
            }
        }
        Err(failures.join("; "))
    }

    pub async fn cancel(&self, token: CancelToken) -> Result<(), tokio_postgres::Error> {
        token.cancel_query(self.tls.connect.clone()).await
    }

    async fn try_server(&self, server: &Config, condition: Option<&str>) -> Result<(Client, Connection), String> {
        let (client, mut connection) = self.negotiate(server).await?;
        let Some(condition) = condition else { return Ok((client, connection)) };
        let statement = format!("select where {condition}");
        let messages = tokio::select! {
            messages = client.simple_query(&statement) => messages.map_err(|error| describe(&error))?,
            _ = &mut connection => return Err("the server closed the connection".into()),
        };
        match messages.iter().any(|message| matches!(message, SimpleQueryMessage::Row(_))) {
            true => Ok((client, connection)),
            false => Err("a server is not of the kind that `target_session_attrs` asks for, or takes no writes".into()),
        }
    }

    async fn negotiate(&self, server: &Config) -> Result<(Client, Connection), String> {
        let is_local = server.get_hostaddrs().is_empty() && matches!(server.get_hosts(), [Host::Unix(_)]);
        let (mut server, mut failures) = (server.clone(), Vec::new());
        let attempts = if is_local { &[SslMode::Disable] } else { self.tls.attempts };
        for (index, &mode) in attempts.iter().enumerate() {
            // Where plain text would do, a server that offers no TLS is not asked twice.
            let may_go_plain = mode == SslMode::Require && index + 1 < attempts.len();
            server.ssl_mode(if may_go_plain { SslMode::Prefer } else { mode });
            match server.connect(self.tls.connect.clone()).await {
                Ok(connected) => return Ok(connected),
                Err(error) => failures.push(explain(&error)),
            }
        }
        failures.dedup();
        Err(failures.join("; "))
    }
}

/// What is the same for every server.
fn shared_config(address: &Address) -> Result<Config, String> {
    let mut config = Config::new();
    address.get("user").map(|user| config.user(user));
    address.get("dbname").map(|database| config.dbname(database));
    address.get("options").map(|options| config.options(options));
    config.keepalives(address.number::<i64>("keepalives")? != Some(0));
    config.keepalives_idle(address.length("keepalives_idle", Duration::from_secs)?.unwrap_or(SILENCE_TIMEOUT / 2));
    address.length("keepalives_interval", Duration::from_secs)?.map(|pause| config.keepalives_interval(pause));
    address.number("keepalives_count")?.filter(|count| *count > 0).map(|count| config.keepalives_retries(count));
    config.tcp_user_timeout(address.length("tcp_user_timeout", Duration::from_millis)?.unwrap_or(SILENCE_TIMEOUT));
    config.channel_binding(match address.choice("channel_binding", &["prefer", "disable", "require"])? {
        "disable" => ChannelBinding::Disable,
        "require" => ChannelBinding::Require,
        _ => ChannelBinding::Prefer,
    });
    if address.choice("sslnegotiation", &["postgres", "direct"])? == "direct" {
        if matches!(address.get("sslmode"), None | Some("disable" | "allow" | "prefer")) {
            return Err("`sslnegotiation=direct` needs an `sslmode` of `require` or stricter".into());
        }
        config.ssl_negotiation(SslNegotiation::Direct);
    }
    if address.choice("gssencmode", &["prefer", "disable", "require"])? == "require" {
        return Err("GSSAPI encryption is not supported; set `gssencmode=disable`, and use `sslmode`".into());
    }
    Ok(config)
}

fn servers(address: &Address, shared: &Config) -> Result<Vec<Config>, String> {
    let list = |option| Vec::from_iter(address.get(option).unwrap_or_default().split(',').map(str::trim));
    let [hosts, addresses, ports] = ["host", "hostaddr", "port"].map(list);
    let count = hosts.len().max(addresses.len());
    let fits = |list: &[&str]| list.len() == count || list == [""];
    if !(fits(&hosts) && fits(&addresses) && [1, count].contains(&ports.len())) {
        return Err("its `host`, `hostaddr` and `port` must list as many servers each, or share one port".into());
    }
    let server = |index: usize| {
        let [host, ip] = [&hosts, &addresses].map(|list| list.get(index).copied().filter(|text| !text.is_empty()));
        let port = Some(ports[index % ports.len()]).filter(|port| !port.is_empty()).unwrap_or("5432");
        let mut config = shared.clone();
        // TLS needs a name, for which an address will do.
        let host = host.or(ip).unwrap_or_else(|| usual_socket_folder(port));
        config.host(host).port(port.parse().map_err(|_| "its `port` must be a number up to 65535")?);
        if let Some(ip) = ip {
            config.hostaddr(ip.parse::<IpAddr>().map_err(|_| "its `hostaddr` must be an IP address")?);
        }
        let user = address.get("user").map(Into::into).or_else(|| std::env::var("USER").ok()).unwrap_or_default();
        let database = address.get("dbname").unwrap_or(&user);
        let stored = |host| address.stored_password([host, port, database, &user]);
        let stored = || stored(host).or_else(|| stored("localhost").filter(|_| host.starts_with('/')));
        address.get("password").map(Into::into).or_else(stored).map(|password| config.password(password));
        Ok(config)
    };
    (0..count).map(server).collect()
}

/// libpq has it compiled in: Debian's and Red Hat's builds use the first, and others the second.
fn usual_socket_folder(port: &str) -> &'static str {
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    Some("/tmp").filter(has_socket).unwrap_or("/var/run/postgresql")
}

impl Address {
    /// The first of `known` if the option is not set.
    pub(crate) fn choice(&self, option: &str, known: &[&'static str]) -> Result<&'static str, String> {
        let chosen = known.iter().find(|word| self.get(option).is_none_or(|given| given == **word));
        chosen.copied().ok_or_else(|| format!("its `{option}` must be one of {}", known.join(", ")))
    }

    fn number<T: FromStr>(&self, option: &str) -> Result<Option<T>, String> {
        let number = self.get(option).map(|text| text.trim().parse()).transpose();
        number.map_err(|_| format!("its `{option}` must be a whole number"))
    }

    /// Zero or less counts as not set.
    fn length(&self, option: &str, unit: fn(u64) -> Duration) -> Result<Option<Duration>, String> {
        Ok(self.number::<i32>(option)?.filter(|count| *count > 0).map(|count| unit(count.unsigned_abs().into())))
    }
}

/// The driver's own message is only a category, such as "db error".
pub fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(reported), _) => reported.message().into(),
        (None, Some(source)) => format!("{error}: {source}"),
        (None, None) => error.to_string(),
    }
}

/// With the remedy, where the server's own message names none.
fn explain(error: &tokio_postgres::Error) -> String {
    let cause = describe(error);
    let tls = error.source().and_then(|source| source.downcast_ref::<std::io::Error>()?.get_ref()?.downcast_ref());
    let remedy = match tls {
        Some(rustls::Error::InvalidCertificate(
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
        )) => {
            "put the certificate's name in `host` and the address in `hostaddr`; or, with `sslmode=verify-ca`, add \
             `uselibpqcompat=true`, which checks no name"
        }
        Some(rustls::Error::InvalidCertificate(_)) => {
            "name the certificate's authority in `sslrootcert`; or, with `sslmode=require`, add `uselibpqcompat=true`, \
             which checks no certificate"
        }
        _ if cause.contains("password missing") => "put it in the address, in PGPASSWORD or in ~/.pgpass",
        _ if cause.contains("client certificate") => "name one in `sslcert`, and its key in `sslkey`",
        _ if cause.contains("does not support TLS") => "turn on the server's `ssl`, or lower `sslmode`",
        _ => return cause,
    };
    format!("{cause}; {remedy}")
}
