//! All that the operator lets this node's steps reach.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use serde::{Deserialize, Serialize};
use stepwell_model::grants::{Capability, Grants};
use stepwell_model::limits::Limits;
use stepwell_model::template::check_namespace;
use stepwell_model::text::suggest;

use crate::imports::files::{DirSettings, Folder};
use crate::imports::http::Client;
use crate::imports::secrets::{Secret, SecretSettings};
use crate::imports::sql::{Database, SqlSettings};

/// The sections of the server's configuration that say what there is, and who may have it.
#[derive(Debug, Clone, Default)]
pub struct Access {
    pub grants: Grants,
    pub secrets: BTreeMap<String, SecretSettings>,
    pub dirs: BTreeMap<String, DirSettings>,
    pub sql: BTreeMap<String, SqlSettings>,
    pub tls: TlsSettings,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TlsSettings {
    /// Authorities to trust beside the system's. Empty for none.
    pub ca_file: PathBuf,
}

impl Access {
    /// Relative paths start at `base`.
    pub fn anchored(mut self, base: &Path) -> Self {
        let files = self.secrets.values_mut().filter_map(|secret| secret.file.as_mut());
        let ca_file = Some(&mut self.tls.ca_file).filter(|file| !file.as_os_str().is_empty());
        for path in self.dirs.values_mut().map(|dir| &mut dir.path).chain(files).chain(ca_file) {
            *path = base.join(&*path);
        }
        self
    }

    /// Opens all that it names on this machine, as a node's start would. Nothing connects.
    pub fn probe(&self, limits: &Limits) -> Result<(), String> {
        Outside::open(self, limits).map(drop)
    }

    /// What can be checked without this machine's files and variables.
    pub fn check(&self) -> Result<(), String> {
        let sections = [
            ("secrets", Vec::from_iter(self.secrets.keys())),
            ("dirs", Vec::from_iter(self.dirs.keys())),
            ("sql", Vec::from_iter(self.sql.keys())),
        ];
        let is_plain =
            |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
        for (section, names) in &sections {
            if let Some(name) = names.iter().find(|name| !is_plain(name)) {
                return Err(format!("`[{section}.{name}]`: use only letters, digits, `_` and `-` in its name"));
            }
        }
        for (namespace, grant) in &self.grants.0 {
            if namespace != "*" {
                check_namespace(namespace).map_err(|why| format!("`[grants]`: {why}; name one, or \"*\" for all"))?;
            }
            for (key, name) in grant.capabilities.iter().map(|granted| Capability::listed(&granted)) {
                if let Some((_, known)) =
                    sections.iter().find(|(section, known)| *section == key && !known.contains(&&name))
                {
                    let hint = suggest(&name, known.iter().map(|name| name.as_str()));
                    return Err(format!(
                        "`[grants.{namespace}]` lists `{name}`, but there is no `[{key}.{name}]`; {hint}"
                    ));
                }
            }
        }
        each("secrets", &self.secrets, |_, secret| secret.check())?;
        each("sql", &self.sql, |_, database| database.check()).map(drop)
    }
}

fn each<S, T>(
    section: &str,
    settings: &BTreeMap<String, S>,
    open: impl Fn(&str, &S) -> Result<T, String>,
) -> Result<BTreeMap<String, T>, String> {
    let one = |(name, settings): (&String, _)| match open(name, settings) {
        Ok(opened) => Ok((name.clone(), opened)),
        Err(why) => Err(format!("`[{section}.{name}]`: {why}")),
    };
    settings.iter().map(one).collect()
}

/// Ready to take the place of a sandbox's.
pub struct OpenedAccess(Outside);

impl crate::Sandbox {
    pub fn open_access(&self, access: &Access) -> Result<OpenedAccess, String> {
        Outside::open(access, &self.settings.limits).map(OpenedAccess)
    }

    /// For the runs that begin from now on.
    pub fn replace_access(&self, OpenedAccess(outside): OpenedAccess) {
        *self.outside.write() = outside.into();
    }
}

pub(crate) struct Outside {
    pub(crate) limits: Limits,
    pub(crate) grants: Grants,
    pub(crate) http: Client,
    pub(crate) secrets: BTreeMap<String, Secret>,
    pub(crate) folders: BTreeMap<String, Arc<Folder>>,
    pub(crate) databases: BTreeMap<String, Arc<Database>>,
}

impl Outside {
    /// A wrong path or a missing variable stops the node's start, before any step finds out. Nothing connects yet.
    pub(crate) fn open(access: &Access, limits: &Limits) -> Result<Self, String> {
        let in_tls = |why| format!("`tls.ca_file`: {why}");
        let roots = own_roots(&access.tls.ca_file).map_err(in_tls)?;
        let tls = tls(access, &roots).map_err(in_tls)?;
        Ok(Self {
            limits: limits.clone(),
            grants: access.grants.clone(),
            secrets: each("secrets", &access.secrets, Secret::open)?,
            folders: each("dirs", &access.dirs, |_, settings| Folder::open(settings).map(Arc::new))?,
            databases: each("sql", &access.sql, |_, settings| Database::open(settings, &roots, limits).map(Arc::new))?,
            http: Client::new(&tls).map_err(|error| format!("cannot set up HTTP: {error}"))?,
        })
    }
}

fn own_roots(file: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    if file.as_os_str().is_empty() {
        return Ok(Vec::new());
    }
    let certificates = CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let certificates = certificates.map_err(|error| format!("cannot read {}: {error}", file.display()))?;
    match rustls::RootCertStore::empty().add_parsable_certificates(certificates.iter().cloned()) {
        (0, _) => Err(format!("{} holds no certificate; give one in PEM", file.display())),
        _ => Ok(certificates),
    }
}

fn tls(access: &Access, own_roots: &[CertificateDer<'static>]) -> Result<rustls::ClientConfig, String> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(own_roots.iter().cloned());
    // Reading them takes longer than the rest of a start.
    if access.grants.0.values().any(|grant| !grant.capabilities.http.is_empty()) {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }
    let builder = rustls::ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().map_err(|error| error.to_string())?;
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}
