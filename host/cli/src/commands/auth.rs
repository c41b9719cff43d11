//! Makes and checks credentials. None of it needs a server.

use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use jiff::Timestamp;
use rcgen::RsaKeySize;
use serde::Serialize;
use serde_json::json;
use stepwell_model::component::Digest;
use stepwell_model::permission::Permission;
use stepwell_model::scope::Scope;

use super::read;
use crate::config::ConfigFile;
use crate::output::{Output, Table, local_time, printable};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Make an API key, and its entry for the server's configuration
    GenerateKey {
        /// What the audit will call it
        #[arg(long)]
        name: String,
        #[command(flatten)]
        rights: Rights,
    },
    /// Make a pair of RSA keys, to sign and check tokens with
    GenerateKeys {
        #[arg(long, value_name = "DIR", default_value = "keys")]
        output_dir: PathBuf,
        #[arg(long, value_name = "BITS", default_value = "2048", value_parser = ["2048", "3072", "4096"])]
        key_size: String,
    },
    /// Sign a token
    GenerateToken(Token),
    /// Check a token or an API key as a server would, and show what it may do
    #[command(visible_alias = "check")]
    ValidateToken(Validation),
    /// List the permissions, with the routes that each opens
    ShowPermissions,
}

#[derive(clap::Args, Serialize)]
pub(crate) struct Rights {
    /// With commas between them; RESOURCE:* stands for all of a resource's
    #[arg(long, required = true, value_delimiter = ',')]
    permissions: Vec<String>,
    /// Confine it to these [default: all]
    #[arg(long, value_delimiter = ',')]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    namespaces: Vec<String>,
}

impl Rights {
    fn checked(self) -> Result<Self> {
        Permission::matching(&self.permissions)
            .and(Scope::of(&self.namespaces))
            .map(|_| self)
            .map_err(anyhow::Error::msg)
    }
}

#[derive(clap::Args)]
pub(crate) struct Token {
    /// In PEM: RSA, P-256 or Ed25519
    #[arg(long, value_name = "FILE", default_value = "keys/jwt-private-key.pem")]
    private_key: PathBuf,
    /// Who the audit will name
    #[arg(long)]
    subject: String,
    #[command(flatten)]
    rights: Rights,
    #[arg(long, value_name = "HOURS", default_value_t = 24, value_parser = clap::value_parser!(i64).range(1..=87_600))]
    expiry_hours: i64,
    #[arg(long, default_value = "stepwell")]
    issuer: String,
    #[arg(long, default_value = "stepwell")]
    audience: String,
    /// The key's id in a JWKS
    #[arg(long, value_name = "KID")]
    key_id: Option<String>,
}

#[derive(clap::Args)]
pub(crate) struct Validation {
    /// The token or the API key
    #[arg(long, env = "STEPWELL_TOKEN", hide_env_values = true)]
    token: String,
    /// In place of the configuration's
    #[arg(long, value_name = "FILE")]
    public_key: Option<PathBuf>,
    #[command(flatten)]
    file: ConfigFile,
}

impl Command {
    pub(super) fn run(self, output: Output) -> Result<()> {
        match self {
            Self::GenerateKey { name, rights } => generate_key(name, rights.checked()?, output),
            Self::GenerateKeys { output_dir, key_size } => generate_keys(&output_dir, &key_size, output),
            Self::GenerateToken(token) => token.sign(output),
            Self::ValidateToken(validation) => validation.run(output),
            Self::ShowPermissions => {
                show_permissions(output);
                Ok(())
            }
        }
    }
}

fn generate_key(name: String, rights: Rights, output: Output) -> Result<()> {
    #[derive(Serialize)]
    struct Entry {
        name: String,
        key_sha256: String,
        #[serde(flatten)]
        rights: Rights,
    }
    let key = format!("sw_{}", BASE64_URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>()));
    let entry = toml::to_string(&Entry { name, key_sha256: Digest::of(key.as_bytes()).hex(), rights })?;
    let entry = format!("[[auth.api_keys]]\n{entry}");
    output.result(&json!({"key": key, "entry": entry}), || {
        format!("The key, which is shown only now:\n\n{key}\n\nFor the server's configuration:\n\n{}", entry.trim_end())
    });
    Ok(())
}

fn generate_keys(dir: &Path, bits: &str, output: Output) -> Result<()> {
    let (private, public) = (dir.join("jwt-private-key.pem"), dir.join("jwt-public-key.pem"));
    ensure!(!private.exists() && !public.exists(), "{} has keys already; choose another --output-dir", dir.display());
    let size = match bits {
        "4096" => RsaKeySize::_4096,
        "3072" => RsaKeySize::_3072,
        _ => RsaKeySize::_2048,
    };
    let pair = rcgen::KeyPair::generate_rsa_for(&rcgen::PKCS_RSA_SHA256, size)?;
    for (file, mode, pem) in [(&private, 0o600, pair.serialize_pem()), (&public, 0o644, pair.public_key_pem())] {
        let create = |()| std::fs::File::options().write(true).create_new(true).mode(mode).open(file);
        let written = std::fs::create_dir_all(dir).and_then(create).and_then(|mut file| file.write_all(pem.as_bytes()));
        written.with_context(|| format!("cannot write {}", file.display()))?;
    }
    let [private, public] = [private, public].map(|file| file.display().to_string());
    output.result(&json!({"private_key": private, "public_key": public}), || {
        let (private, public) = (printable(&private), printable(&public));
        format!("Wrote {private}, to sign tokens with. Keep it secret.\nWrote {public}. Name it in `auth.jwt_public_key_path`.")
    });
    Ok(())
}

impl Token {
    fn sign(self, output: Output) -> Result<()> {
        let refusal = || {
            format!("{} is no private key in PEM; `stepwell auth generate-keys` makes one", self.private_key.display())
        };
        let (key, algorithm) = stepwell_api::signing_key(&read(&self.private_key)?).with_context(refusal)?;
        let (mut claims, now) = (serde_json::to_value(self.rights.checked()?)?, Timestamp::now().as_second());
        (claims["sub"], claims["iss"], claims["aud"]) = (self.subject.into(), self.issuer.into(), self.audience.into());
        (claims["iat"], claims["exp"]) = (now.into(), (now + self.expiry_hours * 3600).into());
        let mut header = jsonwebtoken::Header::new(algorithm);
        header.kid = self.key_id;
        let token = jsonwebtoken::encode(&header, &claims, &key).with_context(refusal)?;
        output.result(&json!({"token": token, "claims": claims}), || &token);
        Ok(())
    }
}

impl Validation {
    fn run(self, output: Output) -> Result<()> {
        let mut config = self.file.load("production")?;
        if let Some(file) = self.public_key {
            config.auth.trust_only(std::path::absolute(file)?);
        }
        let auth = config.open_auth()?;
        ensure!(auth.is_on(), "there is nothing to check it against; give --config or --public-key");
        let caller =
            tokio::runtime::Runtime::new()?.block_on(auth.identify(self.token.trim())).map_err(anyhow::Error::msg)?;
        let held = Permission::ALL.iter().filter(|permission| caller.permissions.contains(permission));
        let (permissions, namespaces) =
            (Vec::from_iter(held.map(|permission| permission.as_str())), caller.scope.names());
        let body = json!({"name": caller.name, "permissions": permissions, "namespaces": namespaces, "expires_at": caller.expires_at});
        output.result(&body, || {
            format!(
                "Valid, for {}\nPermissions: {}\nNamespaces: {}\nExpires: {}",
                printable(caller.name.as_deref().unwrap_or("no subject")),
                permissions.join(", "),
                namespaces.map_or("all".into(), |names| names.join(", ")),
                caller.expires_at.map_or("never".into(), local_time),
            )
        });
        Ok(())
    }
}

fn show_permissions(output: Output) {
    let routes = |permission| {
        let opened = stepwell_api::routes().filter(|(.., needed)| *needed == Some(permission));
        Vec::from_iter(opened.map(|(method, path, _)| format!("{method} {path}")))
    };
    let all = Vec::from_iter(Permission::ALL.iter().map(|&permission| (permission, routes(permission))));
    let rows =
        all.iter().flat_map(|(permission, routes)| routes.iter().map(|route| [permission.to_string(), route.clone()]));
    let body =
        Vec::from_iter(all.iter().map(|(permission, routes)| json!({"permission": permission, "routes": routes})));
    output.result(&body, || Table::new(["PERMISSION", "ROUTE"], rows));
}
