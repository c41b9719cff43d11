//! What the `ssl*` options mean.

use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, SupportedProtocolVersion};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::Address;
use crate::certificate::{Check, Verifier};

pub(crate) struct Tls {
    /// Tried in turn on each server.
    pub(crate) attempts: &'static [SslMode],
    pub(crate) connect: MakeRustlsConnect,
}

impl Tls {
    /// `extra_roots` are trusted beside the system's, unless the address names its own.
    pub(crate) fn of(address: &Address, extra_roots: &[CertificateDer<'static>]) -> Result<Self, String> {
        let (attempts, check) = policy(address)?;
        let roots = match address.get("sslrootcert") {
            _ if check == Check::Nothing => Vec::new(),
            None | Some("system") => [&rustls_native_certs::load_native_certs().certs, extra_roots].concat(),
            Some(file) => read_all("sslrootcert", file)?,
        };
        let revoked = address.get("sslcrl").filter(|_| check != Check::Nothing);
        let revoked = revoked.map(|file| read_all::<CertificateRevocationListDer<'_>>("sslcrl", file)).transpose()?;
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let verifier = Verifier::new(check, roots, revoked.unwrap_or_default(), &provider)?;

        let builder = ClientConfig::builder_with_provider(provider.clone()).with_protocol_versions(&versions(address)?);
        let builder = builder.map_err(|_| "its `ssl_*_protocol_version` leave neither TLSv1.2 nor TLSv1.3")?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        let certificate_mode = address.choice("sslcertmode", &["allow", "disable", "require"])?;
        let is_offered = certificate_mode != "disable";
        let mut config = match address.get("sslcert").filter(|_| is_offered && attempts != [SslMode::Disable]) {
            None if certificate_mode == "require" => {
                return Err("its `sslcertmode=require` needs TLS and an `sslcert`".into());
            }
            None => builder.with_no_client_auth(),
            Some(certificate) => {
                let file = address.get("sslkey").ok_or("its `sslcert` needs an `sslkey`")?;
                let refusal = |why: &dyn std::fmt::Display| {
                    format!("cannot use its `sslkey`, {file}: {why}; it must be PEM with no password")
                };
                let key = PrivateKeyDer::from_pem_file(file).map_err(|why| refusal(&why))?;
                let key = provider.key_provider.load_private_key(key).map_err(|why| refusal(&why))?;
                // Unparsed, as rustls would refuse a certificate of version 1, which PostgreSQL takes.
                let identity = CertifiedKey::new(read_all("sslcert", certificate)?, key);
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
            }
        };
        // `sslnegotiation=direct` requires it, and older servers ignore it.
        config.alpn_protocols = vec![b"postgresql".into()];
        config.enable_sni = address.choice("sslsni", &["1", "0"])? == "1";
        Ok(Self { attempts, connect: MakeRustlsConnect::new(config) })
    }
}

/// Unless `uselibpqcompat` is set, an address that asks for TLS, or names whom to trust, gets every check.
fn policy(address: &Address) -> Result<(&'static [SslMode], Check), String> {
    use SslMode::{Disable, Require};
    let modes = ["prefer", "disable", "allow", "require", "verify-ca", "verify-full"];
    let (mode, roots) = (address.choice("sslmode", &modes)?, address.get("sslrootcert"));
    let is_relaxed = address.choice("uselibpqcompat", &["false", "true"])? == "true" && roots != Some("system");
    let relaxed_check = if roots.is_some() { Check::Issuer } else { Check::Nothing };
    Ok(match mode {
        "disable" => (&[Disable], Check::Nothing),
        "allow" => (&[Disable, Require], relaxed_check),
        "prefer" if is_relaxed || roots.is_none() => (&[Require, Disable], relaxed_check),
        "require" if is_relaxed => (&[Require], relaxed_check),
        "verify-ca" if is_relaxed => (&[Require], Check::Issuer),
        _ => (&[Require], Check::IssuerAndName),
    })
}

fn versions(address: &Address) -> Result<Vec<&'static SupportedProtocolVersion>, String> {
    let oldest = address.choice("ssl_min_protocol_version", &["TLSv1.2", "TLSv1", "TLSv1.1", "TLSv1.3"])?;
    let newest = address.choice("ssl_max_protocol_version", &["TLSv1.3", "TLSv1.2"])?;
    let known = [("TLSv1.2", &TLS12), ("TLSv1.3", &TLS13)].into_iter();
    Ok(known.filter(|(name, _)| (oldest..=newest).contains(name)).map(|(_, version)| version).collect())
}

fn read_all<T: PemObject>(option: &str, file: &str) -> Result<Vec<T>, String> {
    match T::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(found) if found.is_empty() => Err(format!("its `{option}`, {file}, holds nothing of its kind; give it PEM")),
        found => found.map_err(|why| format!("cannot read its `{option}`, {file}: {why}")),
    }
}

#[cfg(test)]
mod tests {
    use SslMode::{Disable, Require};

    use super::*;

    #[test]
    fn asking_for_tls_gets_every_check_unless_libpqs_rules_are_chosen() {
        for (options, attempts, check) in [
            ("", &[Require, Disable][..], Check::Nothing),
            ("sslmode=allow", &[Disable, Require], Check::Nothing),
            ("sslmode=disable sslrootcert=ca", &[Disable], Check::Nothing),
            ("sslrootcert=ca", &[Require], Check::IssuerAndName),
            ("sslmode=require", &[Require], Check::IssuerAndName),
            ("sslmode=verify-ca", &[Require], Check::IssuerAndName),
            ("uselibpqcompat=true sslmode=require", &[Require], Check::Nothing),
            ("uselibpqcompat=true sslmode=require sslrootcert=ca", &[Require], Check::Issuer),
            ("uselibpqcompat=true sslmode=verify-ca", &[Require], Check::Issuer),
            ("uselibpqcompat=true sslmode=verify-full", &[Require], Check::IssuerAndName),
            ("uselibpqcompat=true sslrootcert=system", &[Require], Check::IssuerAndName),
        ] {
            assert_eq!(policy(&options.parse().unwrap()).unwrap(), (attempts, check), "{options}");
        }
    }
}
