//! A web server on a loopback port, which can also misbehave and stand in for a proxy.
//!
//! | Path | Answer |
//! |-|-|
//! | `/status/N[/WAIT]` | That status, perhaps with `Retry-After` |
//! | `/redirect/N/URL` | That status, to that URL |
//! | `/slow/N` | N MiB, a tenth of a second apart, with the status 404 |
//! | `/json` | A small object |
//! | `/hang`, `/reset`, `/endless`, `/loop`, `/gzip` | As they say |
//! | Any other | The request itself, and its `Authorization` as `X-Reply` |

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rustls::pki_types::PrivateKeyDer;
use rustls::{ServerConfig, ServerConnection, StreamOwned};

pub(crate) struct Site {
    pub(crate) origin: String,
    /// In PEM, if it speaks TLS.
    pub(crate) certificate: String,
    seen: Arc<Mutex<Seen>>,
}

#[derive(Default)]
struct Seen {
    connections: usize,
    requests: Vec<String>,
}

impl Site {
    pub(crate) fn plain() -> Self {
        Self::start("http://127.0.0.1", String::new(), None)
    }

    pub(crate) fn secure() -> Self {
        let made = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
        let key = PrivateKeyDer::try_from(made.signing_key.serialize_der()).unwrap();
        let builder = ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
        let config = builder
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![made.cert.der().clone()], key);
        Self::start("https://localhost", made.cert.pem(), Some(config.unwrap().into()))
    }

    fn start(host: &str, certificate: String, tls: Option<Arc<ServerConfig>>) -> Self {
        let (listener, seen) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Seen>>::default());
        let site = Self {
            origin: format!("{host}:{}", listener.local_addr().unwrap().port()),
            certificate,
            seen: seen.clone(),
        };
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                seen.lock().unwrap().connections += 1;
                let (seen, tls) = (seen.clone(), tls.clone());
                std::thread::spawn(move || match tls {
                    Some(tls) => serve(StreamOwned::new(ServerConnection::new(tls).unwrap(), stream), &seen),
                    None => serve(stream, &seen),
                });
            }
        });
        site
    }

    pub(crate) fn url(&self, path: &str) -> String {
        format!("{}{path}", self.origin)
    }

    pub(crate) fn connections(&self) -> usize {
        self.seen.lock().unwrap().connections
    }

    /// Those since the last call, each whole.
    pub(crate) fn requests(&self) -> Vec<String> {
        std::mem::take(&mut self.seen.lock().unwrap().requests)
    }
}

fn serve(stream: impl Read + Write, seen: &Mutex<Seen>) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    loop {
        let mut request = String::new();
        while !request.ends_with("\r\n\r\n") {
            if stream.read_line(&mut request)? == 0 {
                return Ok(());
            }
        }
        let header = |name| request.lines().find_map(|line| line.strip_prefix(name)).unwrap_or_default().to_owned();
        let (length, reply) = (header("content-length: ").parse().unwrap_or(0), header("authorization: "));
        stream.by_ref().take(length).read_to_string(&mut request)?;
        seen.lock().unwrap().requests.push(request.clone());

        let path = request.split(' ').nth(1).unwrap_or_default();
        let (status, headers, body) = match path.splitn(4, '/').skip(1).collect::<Vec<_>>()[..] {
            ["status", status] => (status, String::new(), "as asked"),
            ["status", status, wait] => (status, format!("retry-after: {}\r\n", wait.replace('_', " ")), "as asked"),
            ["redirect", status, to] => (status, format!("location: {to}\r\n"), ""),
            ["loop"] => ("302", "location: /loop\r\n".into(), ""),
            ["gzip"] => ("200", "content-encoding: gzip\r\n".into(), "opaque"),
            ["json"] => ("200", "content-type: application/json\r\n".into(), r#"{"id": 9007199254740993}"#),
            ["hang"] => return stream.read_line(&mut String::new()).map(drop),
            ["reset"] => return stream.get_mut().write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\nhalf"),
            ["slow", mebibytes] => {
                let count: usize = mebibytes.parse().unwrap();
                write!(stream.get_mut(), "HTTP/1.1 404 -\r\ncontent-length: {}\r\n\r\n", count << 20)?;
                for _ in 0..count {
                    std::thread::sleep(Duration::from_millis(100));
                    io::copy(&mut io::repeat(b'x').take(1 << 20), stream.get_mut())?;
                }
                continue;
            }
            ["endless"] => {
                stream.get_mut().write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
                return io::copy(&mut io::repeat(b'x'), stream.get_mut()).map(drop);
            }
            _ => ("200", format!("x-reply: {reply}\r\n"), &*request),
        };
        let response = format!("HTTP/1.1 {status} -\r\n{headers}content-length: {}\r\n\r\n{body}", body.len());
        stream.get_mut().write_all(response.as_bytes())?;
        stream.get_mut().flush()?;
    }
}
