//! A web server on a loopback port, which can also misbehave and stand in for a proxy.
//!
//! | Path | Answer |
//! |-|-|
//! | `/status/N[/WAIT]` | That status, perhaps with `Retry-After` |
//! | `/redirect/N/URL` | That status, to that URL |
//! | `/slow/N` | N MiB, a tenth of a second apart, with the status 404 |
//! | `/json` | A small object |
//! | `/meet/N/WORD` | Its path, once N requests for that word have come. They may differ in their queries |
//! | `/say/WORD`, `/after/WORD` | Their paths. The second waits until the first has been asked for |
//! | `/encoded/CODINGS` | The request itself, compressed with each of these. `raw` is deflate with no header |
//! | `/drip/CODING/WORD` | Half of its `Authorization` at once, and the rest after `/say/WORD` |
//! | `/bomb` | 20 MB of zeros, in gzip |
//! | `/corrupt` | Text that claims to be gzip |
//! | `/hang`, `/reset`, `/endless`, `/loop` | As they say |
//! | Any other | The request itself, and its `Authorization` as `X-Reply` |

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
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
    /// All that were ever asked for, without their queries.
    paths: Vec<String>,
    requested: Arc<Condvar>,
    hang_ups: usize,
}

fn wait_for(seen: &Mutex<Seen>, path: &str, times: usize) {
    let seen = seen.lock().unwrap();
    let is_early = |seen: &mut Seen| seen.paths.iter().filter(|own| *own == path).count() < times;
    drop(seen.requested.clone().wait_while(seen, is_early).unwrap());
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

    /// How many clients have given up on `/hang`.
    pub(crate) fn hang_ups(&self) -> usize {
        self.seen.lock().unwrap().hang_ups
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
        let target = request.split(' ').nth(1).unwrap_or_default();
        let path = if target.starts_with("/meet/") { target.split('?').next().unwrap() } else { target };
        {
            let mut seen = seen.lock().unwrap();
            seen.requests.push(request.clone());
            seen.paths.push(path.into());
            seen.requested.notify_all();
        }

        let (status, headers, body) = match path.splitn(4, '/').skip(1).collect::<Vec<_>>()[..] {
            ["meet", count, _] => {
                wait_for(seen, path, count.parse().unwrap());
                ("200", String::new(), target)
            }
            ["say", _] => ("200", String::new(), target),
            ["after", word] => {
                wait_for(seen, &format!("/say/{word}"), 1);
                ("200", String::new(), target)
            }
            ["encoded", codings] => {
                send_encoded(stream.get_mut(), codings, request.clone().into())?;
                continue;
            }
            ["bomb"] => return send_encoded(stream.get_mut(), "gzip", vec![0; 20_000_000]),
            ["drip", coding, word] => {
                write!(stream.get_mut(), "HTTP/1.1 200 OK\r\ncontent-encoding: {coding}\r\n\r\n")?;
                let (mut body, (early, late)) =
                    (encoder(coding, stream.get_mut()), reply.split_at(reply.len() * 2 / 3));
                body.write_all(format!("first {early}").as_bytes()).and_then(|()| body.flush())?;
                wait_for(seen, &format!("/say/{word}"), 1);
                return write!(body, "{late} last");
            }
            ["status", status] => (status, String::new(), "as asked"),
            ["status", status, wait] => (status, format!("retry-after: {}\r\n", wait.replace('_', " ")), "as asked"),
            ["redirect", status, to] => (status, format!("location: {to}\r\n"), ""),
            ["loop"] => ("302", "location: /loop\r\n".into(), ""),
            ["corrupt"] => ("200", "content-encoding: gzip\r\n".into(), "opaque"),
            ["json"] => ("200", "content-type: application/json\r\n".into(), r#"{"id": 9007199254740993}"#),
            ["hang"] => {
                _ = stream.read_line(&mut String::new());
                seen.lock().unwrap().hang_ups += 1;
                return Ok(());
            }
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

/// It ends its stream when it is dropped. A coding that it does not know changes nothing.
fn encoder<'a>(coding: &str, output: impl Write + 'a) -> Box<dyn Write + 'a> {
    match coding {
        "gzip" => Box::new(GzEncoder::new(output, Compression::fast())),
        "deflate" => Box::new(ZlibEncoder::new(output, Compression::fast())),
        "raw" => Box::new(DeflateEncoder::new(output, Compression::fast())),
        "br" => Box::new(brotli::CompressorWriter::new(output, 4096, 4, 22)),
        _ => Box::new(output),
    }
}

fn send_encoded(stream: &mut impl Write, codings: &str, mut body: Vec<u8>) -> io::Result<()> {
    for coding in codings.split(',') {
        let plain = std::mem::take(&mut body);
        encoder(coding, &mut body).write_all(&plain)?;
    }
    let codings = codings.replace("raw", "deflate");
    write!(stream, "HTTP/1.1 200 OK\r\ncontent-encoding: {codings}\r\ncontent-length: {}\r\n\r\n", body.len())?;
    stream.write_all(&body).and_then(|()| stream.flush())
}
