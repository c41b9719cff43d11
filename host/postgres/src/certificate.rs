//! Checks a server's certificate.
//!
//! webpki does most of it, but refuses three kinds that libpq takes, and that the recipes in PostgreSQL's manual make: one
//! that is its own authority, one of X.509 version 1, and one that has its host's name only as its common name.

use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{
    CertificateDer, CertificateRevocationListDer, ServerName, SignatureVerificationAlgorithm, UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::{Certificate, Version};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Check {
    Nothing,
    Issuer,
    IssuerAndName,
}

#[derive(Debug)]
pub(crate) struct Verifier {
    check: Check,
    roots: Vec<CertificateDer<'static>>,
    /// `None` if there is no root.
    webpki: Option<Arc<WebPkiServerVerifier>>,
    has_revocation_lists: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub(crate) fn new(
        check: Check,
        roots: Vec<CertificateDer<'static>>,
        revoked: Vec<CertificateRevocationListDer<'static>>,
        provider: &Arc<CryptoProvider>,
    ) -> Result<Self, String> {
        let mut store = RootCertStore::empty();
        let (usable, _) = store.add_parsable_certificates(roots.iter().cloned());
        let has_revocation_lists = !revoked.is_empty();
        let builder = WebPkiServerVerifier::builder_with_provider(store.into(), provider.clone()).with_crls(revoked);
        let webpki = (usable > 0).then(|| builder.build()).transpose();
        let webpki = webpki.map_err(|why| format!("cannot use its `sslcrl`: {why}"))?;
        Ok(Self { check, roots, webpki, has_revocation_lists, algorithms: provider.signature_verification_algorithms })
    }

    /// Version 1 has no constraints to check, so it must come straight from a root.
    fn is_signed_by_a_root(&self, certificate: &Certificate) -> bool {
        let (Ok(signed), Some(signature)) = (certificate.tbs_certificate.to_der(), certificate.signature.as_bytes())
        else {
            return false;
        };
        let roots = self.roots.iter().filter_map(|root| Certificate::from_der(root).ok());
        let mut issuers = roots.filter(|root| root.tbs_certificate.subject == certificate.tbs_certificate.issuer);
        issuers.any(|issuer| has_signed(&issuer, self.algorithms.all, &signed, signature))
    }

    /// Gives a handshake that webpki refused with `error` a second look, if its certificate is of version 1.
    fn unless_version_1(
        &self,
        error: Error,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = parse(certificate)?;
        let fitting = self.algorithms.mapping.iter().find(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = fitting.map_or(&[][..], |(_, algorithms)| algorithms);
        let is_valid = certificate.tbs_certificate.version == Version::V1
            && has_signed(&certificate, algorithms, message, signed.signature());
        is_valid.then(HandshakeSignatureValid::assertion).ok_or(error)
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        end_entity: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.check == Check::Nothing {
            return Ok(ServerCertVerified::assertion());
        }
        let certificate = parse(end_entity)?;
        let is_version_1 = certificate.tbs_certificate.version == Version::V1;
        let is_trusted_outright = self.roots.iter().any(|root| root == end_entity)
            || (is_version_1 && !self.has_revocation_lists && self.is_signed_by_a_root(&certificate));
        if is_trusted_outright {
            check_period(&certificate, now)?;
        } else {
            let webpki = self.webpki.as_ref().ok_or(CertificateError::UnknownIssuer)?;
            // It looks at the name last, so that error says that all else is in order.
            match webpki.verify_server_cert(end_entity, intermediates, name, ocsp, now) {
                Err(Error::InvalidCertificate(
                    CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
                )) => {}
                verdict => return verdict,
            }
        }
        if self.check == Check::IssuerAndName && !has_common_name(&certificate, &name.to_str()) {
            let parsed = ParsedCertificate::try_from(end_entity).map_err(|_| CertificateError::NotValidForName)?;
            rustls::client::verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        rustls::crypto::verify_tls12_signature(message, certificate, signed, &self.algorithms)
            .or_else(|error| self.unless_version_1(error, message, certificate, signed))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        rustls::crypto::verify_tls13_signature(message, certificate, signed, &self.algorithms)
            .or_else(|error| self.unless_version_1(error, message, certificate, signed))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn parse(certificate: &CertificateDer<'_>) -> Result<Certificate, CertificateError> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding)
}

fn has_signed(
    signer: &Certificate,
    algorithms: &[&dyn SignatureVerificationAlgorithm],
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = &signer.tbs_certificate.subject_public_key_info;
    let (Ok(kind), Some(key)) = (key.algorithm.to_der(), key.subject_public_key.as_bytes()) else { return false };
    let mut fitting = algorithms.iter().filter(|algorithm| kind.ends_with(algorithm.public_key_alg_id().as_ref()));
    fitting.any(|algorithm| algorithm.verify_signature(key, message, signature).is_ok())
}

fn check_period(certificate: &Certificate, now: UnixTime) -> Result<(), CertificateError> {
    let validity = certificate.tbs_certificate.validity;
    if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
        Err(CertificateError::NotValidYet)
    } else if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
        Err(CertificateError::Expired)
    } else {
        Ok(())
    }
}

/// The common name counts only where there is no other.
fn has_common_name(certificate: &Certificate, host: &str) -> bool {
    let own = &certificate.tbs_certificate;
    let attributes = own.subject.0.iter().flat_map(|part| part.0.iter());
    let mut names = attributes.filter(|attribute| attribute.oid == COMMON_NAME).map(|name| name.value.value());
    let wildcard = host.split_once('.').map(|(_, parent)| format!("*.{parent}"));
    let is_host = |name: &[u8]| {
        wildcard.iter().map(String::as_str).chain([host]).any(|own| name.eq_ignore_ascii_case(own.as_bytes()))
    };
    matches!(own.get::<SubjectAltName>(), Ok(None)) && names.next().is_some_and(is_host)
}
