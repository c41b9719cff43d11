//! What libpq reads beside an address: the `PG*` variables, the service file, the password file and `~/.postgresql`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use crate::address::{Address, OPTIONS};

impl Address {
    /// Fills in what the address leaves out, from this process's environment.
    pub fn with_environment(self) -> Result<Self, String> {
        self.with_variables(|name| std::env::var(name).ok().filter(|value| !value.is_empty()))
    }

    fn with_variables(mut self, variable: impl Fn(&str) -> Option<String>) -> Result<Self, String> {
        let at_home = |name: &str| variable("HOME").map(|home| Path::new(&home).join(name));
        let mut defaults = Self::default();
        for (option, name) in OPTIONS {
            name.and_then(&variable).iter().try_for_each(|value| defaults.set(option, value))?;
        }
        if let Some(name) = self.get("service").or(defaults.get("service")) {
            let own = variable("PGSERVICEFILE").map(PathBuf::from).or_else(|| at_home(".pg_service.conf"));
            let shared = variable("PGSYSCONFDIR").map(|dir| Path::new(&dir).join("pg_service.conf"));
            self.fall_back_on(service(name, [own, shared])?);
        }
        self.fall_back_on(defaults);

        let mut usual_files = Self::default();
        // Naming whom to trust makes TLS a must, which a file that merely lies about should not.
        let asks_for_tls = matches!(self.get("sslmode"), Some("require" | "verify-ca" | "verify-full"));
        for (option, file, is_wanted) in [
            ("passfile", ".pgpass", true),
            ("sslcert", ".postgresql/postgresql.crt", true),
            ("sslkey", ".postgresql/postgresql.key", true),
            ("sslrootcert", ".postgresql/root.crt", asks_for_tls),
        ] {
            if let Some(file) = at_home(file).filter(|file| is_wanted && file.is_file()) {
                usual_files.set(option, &file.to_string_lossy())?;
            }
        }
        self.fall_back_on(usual_files);
        Ok(self)
    }

    /// From the first line of the password file that matches `server`: a host, a port, a database and a user.
    pub(crate) fn stored_password(&self, server: [&str; 4]) -> Option<String> {
        let file = self.get("passfile")?;
        // libpq passes over a file that others may read.
        fs::metadata(file).ok().filter(|metadata| metadata.permissions().mode() & 0o077 == 0)?;
        let matches = |fields: &Vec<String>| {
            fields.len() > server.len() && fields.iter().zip(server).all(|(field, own)| field == "*" || field == own)
        };
        let text = fs::read_to_string(file).ok()?;
        text.lines().filter(|line| !line.starts_with('#')).map(fields).find(matches)?.into_iter().nth(server.len())
    }
}

fn service(name: &str, files: [Option<PathBuf>; 2]) -> Result<Address, String> {
    let heading = format!("[{name}]");
    for text in files.into_iter().flatten().filter_map(|file| fs::read_to_string(file).ok()) {
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        if lines.any(|line| line == heading) {
            let mut address = Address::default();
            for line in lines.take_while(|line| !line.starts_with('[')) {
                let (option, value) = line.split_once('=').ok_or("a line of its `service` has no `=`")?;
                address.set(option, value)?;
            }
            return Ok(address);
        }
    }
    Err("its `service` is in no service file; add it to ~/.pg_service.conf, or set PGSERVICEFILE".into())
}

/// They are separated by colons, and a backslash escapes any character.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            '\\' => field.extend(characters.next()),
            ':' => fields.push(std::mem::take(&mut field)),
            other => field.push(other),
        }
    }
    fields.push(field);
    fields
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_address_wins_over_its_service_and_that_over_the_variables() {
        let home = tempfile::tempdir().unwrap();
        fs::write(home.path().join(".pg_service.conf"), "[a]\nhost=no\n[b]\n# c\nhost=s\nport=2\n[c]\nuser=no")
            .unwrap();
        let variable = |name: &str| match name {
            "HOME" => Some(home.path().display().to_string()),
            "PGHOST" | "PGPORT" | "PGUSER" => Some("3".into()),
            _ => None,
        };
        let address = "service=b host=own".parse::<Address>().unwrap().with_variables(variable).unwrap();
        assert_eq!(["host", "port", "user"].map(|option| address.get(option).unwrap()), ["own", "2", "3"]);
        assert!("service=d".parse::<Address>().unwrap().with_variables(variable).is_err());
    }

    #[test]
    fn the_usual_authority_is_trusted_wherever_tls_is_asked_for() {
        let home = tempfile::tempdir().unwrap();
        fs::create_dir(home.path().join(".postgresql")).unwrap();
        fs::write(home.path().join(".postgresql/root.crt"), "").unwrap();
        fs::write(home.path().join(".pg_service.conf"), "[a]\nsslmode=verify-full").unwrap();
        let variable = |name: &str| (name == "HOME").then(|| home.path().display().to_string());
        let trusts = |text: &str| {
            text.parse::<Address>().unwrap().with_variables(variable).unwrap().get("sslrootcert").is_some()
        };
        assert_eq!(["service=a", "sslmode=require", "host=a"].map(trusts), [true, true, false]);
    }

    #[test]
    fn the_first_matching_line_of_a_private_password_file_counts() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, "db:5432:*:other:no\ndb:*:*:app:a\\:b\n*:*:*:*:any").unwrap();
        let address: Address = format!("passfile={}", file.path().display()).parse().unwrap();
        let password = |host| address.stored_password([host, "5432", "shop", "app"]);
        assert_eq!([password("db").unwrap(), password("far").unwrap()], ["a:b", "any"]);
        fs::set_permissions(&file, fs::Permissions::from_mode(0o644)).unwrap();
        assert_eq!(password("db"), None);
    }
}
