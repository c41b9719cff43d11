//! libpq's two ways to write an address: a URL, and `key=value` pairs.
//!
//! No message here repeats a value, as any of them may be a misplaced password.

use std::collections::BTreeMap;
use std::str::FromStr;

use percent_encoding::percent_decode_str;
use stepwell_model::text::nearest;

/// Each option, with the variable that stands in for it.
pub(crate) const OPTIONS: &[(&str, Option<&str>)] = &[
    ("application_name", Some("PGAPPNAME")),
    ("channel_binding", Some("PGCHANNELBINDING")),
    ("client_encoding", None),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT")),
    ("dbname", Some("PGDATABASE")),
    ("fallback_application_name", None),
    ("gssdelegation", None),
    ("gssencmode", Some("PGGSSENCMODE")),
    ("gsslib", None),
    ("host", Some("PGHOST")),
    ("hostaddr", Some("PGHOSTADDR")),
    ("keepalives", None),
    ("keepalives_count", None),
    ("keepalives_idle", None),
    ("keepalives_interval", None),
    ("krbsrvname", None),
    ("load_balance_hosts", Some("PGLOADBALANCEHOSTS")),
    ("max_protocol_version", None),
    ("options", Some("PGOPTIONS")),
    ("passfile", Some("PGPASSFILE")),
    ("password", Some("PGPASSWORD")),
    ("port", Some("PGPORT")),
    ("service", Some("PGSERVICE")),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION")),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION")),
    ("sslcert", Some("PGSSLCERT")),
    ("sslcertmode", Some("PGSSLCERTMODE")),
    ("sslcompression", None),
    ("sslcrl", Some("PGSSLCRL")),
    ("sslkey", Some("PGSSLKEY")),
    ("sslmode", Some("PGSSLMODE")),
    ("sslnegotiation", Some("PGSSLNEGOTIATION")),
    ("sslrootcert", Some("PGSSLROOTCERT")),
    ("sslsni", Some("PGSSLSNI")),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS")),
    ("tcp_user_timeout", None),
    ("user", Some("PGUSER")),
    // Not libpq's: node-postgres has it, for the same purpose.
    ("uselibpqcompat", None),
];

/// libpq's options that would have no effect here, each with what to do instead.
const UNSUPPORTED: &[(&str, &str)] = &[
    ("min_protocol_version", "version 3.0 is spoken, so remove it"),
    ("replication", "remove it"),
    ("require_auth", "`channel_binding=require` insists on SCRAM"),
    ("requirepeer", "remove it"),
    ("sslcrldir", "join the lists in one file, and name it in `sslcrl`"),
    ("sslpassword", "decrypt the key with `openssl pkey`"),
];

/// The options of an address. It has no `Debug`, as it may hold a password.
#[derive(Clone, Default, PartialEq)]
pub struct Address {
    options: BTreeMap<&'static str, String>,
}

impl FromStr for Address {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut address = Self::default();
        match text.strip_prefix("postgresql://").or_else(|| text.strip_prefix("postgres://")) {
            Some(rest) => address.read_url(rest)?,
            None => address.read_pairs(text)?,
        }
        Ok(address)
    }
}

impl Address {
    /// An empty value counts as none.
    pub fn get(&self, option: &str) -> Option<&str> {
        self.options.get(option).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// Takes those of `defaults` that this address does not mention.
    pub(crate) fn fall_back_on(&mut self, mut defaults: Self) {
        defaults.options.append(&mut self.options);
        *self = defaults;
    }

    pub(crate) fn set(&mut self, option: &str, value: &str) -> Result<(), String> {
        let (option, value) = match (option, value) {
            ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require"),
            ("requiressl", _) => ("sslmode", "prefer"),
            // The name that the driver has for it.
            ("keepalives_retries", _) => ("keepalives_count", value),
            other => other,
        };
        if let Some((name, remedy)) = UNSUPPORTED.iter().find(|(name, _)| *name == option) {
            return Err(format!("the option `{name}` is not supported; {remedy}"));
        }
        let names = || OPTIONS.iter().map(|(name, _)| *name);
        let Some(known) = names().find(|name| *name == option) else {
            return Err(match nearest(option, names()) {
                Some(meant) => format!("it has an unknown option; did you mean `{meant}`?"),
                None => "it has an option that libpq does not know; remove it".into(),
            });
        };
        if value.contains('\0') {
            return Err(format!("its `{known}` has a NUL character"));
        }
        self.options.insert(known, value.into());
        Ok(())
    }

    fn read_url(&mut self, url: &str) -> Result<(), String> {
        let (credentials, rest) = split_credentials(url);
        let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (servers, database) = rest.split_once('/').unwrap_or((rest, ""));
        let (hosts, ports): (Vec<_>, Vec<_>) = servers.split(',').map(split_port).collect::<Result<_, _>>()?;
        let (hosts, ports) = (hosts.join(","), ports.join(","));
        let parts = [("user", user), ("password", password), ("host", &hosts), ("port", &ports), ("dbname", database)];
        for (option, value) in parts.into_iter().filter(|(_, value)| !value.is_empty()) {
            self.set(option, &decode(value)?)?;
        }
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (option, value) = pair.split_once('=').ok_or("an option after its `?` has no `=`")?;
            self.set(&decode(option)?, &decode(value)?)?;
        }
        Ok(())
    }

    fn read_pairs(&mut self, text: &str) -> Result<(), String> {
        let mut rest = text.trim_start();
        while !rest.is_empty() {
            let form = "write it as postgresql://user:password@host:5432/database, or as `key=value` pairs";
            let (option, after) = rest.split_once('=').filter(|(option, _)| !option.contains("://")).ok_or(form)?;
            let (value, after) = read_value(after.trim_start())?;
            self.set(option.trim_end(), &value)?;
            rest = after.trim_start();
        }
        Ok(())
    }
}

/// An `@` ends the credentials unless it is in an option's value. So, unlike in libpq, a password may have a bare `/`.
fn split_credentials(url: &str) -> (&str, &str) {
    let is_option = |pair: &str| pair.split_once('=').is_some_and(|(key, _)| OPTIONS.iter().any(|own| own.0 == key));
    let is_in_query = |before: &str| before.split_once('?').is_some_and(|(_, query)| query.split('&').any(is_option));
    url.split_once('@').filter(|(before, _)| !is_in_query(before)).unwrap_or(("", url))
}

fn split_port(server: &str) -> Result<(&str, &str), String> {
    let Some(bracketed) = server.strip_prefix('[') else { return Ok(server.split_once(':').unwrap_or((server, ""))) };
    let split = bracketed.split_once("]:").or_else(|| Some((bracketed.strip_suffix(']')?, "")));
    split.ok_or_else(|| "write an IPv6 address as [::1] or [::1]:5432".into())
}

fn decode(text: &str) -> Result<String, String> {
    let decoded = percent_decode_str(text).decode_utf8();
    decoded.map(Into::into).map_err(|_| "it has a `%` that stands for no UTF-8 text; write that one as %25".into())
}

/// A value, bare or in single quotes, and what follows it. A backslash escapes any character.
fn read_value(text: &str) -> Result<(String, &str), String> {
    let quoted = text.strip_prefix('\'');
    let (mut characters, mut value) = (quoted.unwrap_or(text).chars(), String::new());
    loop {
        match characters.next() {
            Some('\\') => value.extend(characters.next()),
            Some('\'') if quoted.is_some() => break,
            Some(character) if quoted.is_some() || !character.is_whitespace() => value.push(character),
            None if quoted.is_some() => return Err("a quote in it is never closed".into()),
            _ => break,
        }
    }
    Ok((value, characters.as_str()))
}

#[cfg(test)]
mod tests {
    use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn options(text: &str) -> String {
        let address: Address = text.parse().unwrap();
        Vec::from_iter(address.options.iter().map(|(option, value)| format!("{option}={value}"))).join(" ")
    }

    #[test]
    fn both_forms_give_the_options_that_libpq_would() {
        for (text, expected) in [
            ("postgresql://", ""),
            ("postgres://u:p%40@a:1,[::1],b:3/d", "dbname=d host=a,::1,b password=p@ port=1,,3 user=u"),
            ("postgresql://%2Ftmp/d?user=a@b&ssl=true", "dbname=d host=/tmp sslmode=require user=a@b"),
            ("postgresql://u:p/w?x@h/d?host=/tmp", "dbname=d host=/tmp password=p/w?x user=u"),
            (r" host = a sslrootcert='/my \'ca\'.pem' user=a\ b", "host=a sslrootcert=/my 'ca'.pem user=a b"),
            ("password='sslmode=disable x' keepalives_retries=2", "keepalives_count=2 password=sslmode=disable x"),
        ] {
            assert_eq!(options(text), expected);
        }
    }

    #[test]
    fn a_refusal_names_its_cause_and_no_password() {
        for (text, cause) in [
            ("mysql://u:secret@h/d?a=b", "postgresql://user:password@host"),
            ("postgres://u:secret@h?sslmod=require", "did you mean `sslmode`?"),
            ("password=top secret=1", "option"),
            ("password='secret", "never closed"),
            ("postgres://u:secret@[::1/d", "IPv6"),
            ("sslpassword=secret", "openssl pkey"),
        ] {
            let refusal = text.parse::<Address>().err().unwrap();
            assert!(refusal.contains(cause) && !refusal.contains("secret"), "{refusal}");
        }
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

        #[test]
        fn any_password_survives_either_form(password in "[ -~é\n]{1,12}") {
            let encoded = utf8_percent_encode(&password, NON_ALPHANUMERIC);
            let quoted = password.replace('\\', r"\\").replace('\'', r"\'");
            let url: Address = format!("postgres://u:{encoded}@h/d").parse().unwrap();
            prop_assert_eq!(url.get("password"), Some(password.as_str()));
            let pairs: Address = format!("user=u password='{quoted}' host=h dbname=d").parse().unwrap();
            prop_assert!(url == pairs);
        }
    }
}
