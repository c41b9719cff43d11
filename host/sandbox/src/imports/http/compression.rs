//! Undoes a body's `Content-Encoding`, a bounded piece at a time, however much it expands.

use std::io;

use async_compression::tokio::bufread::{BrotliDecoder, DeflateDecoder, GzipDecoder, ZlibDecoder};
use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use http::HeaderMap;
use http::header::CONTENT_ENCODING;
use tokio::io::{AsyncBufReadExt, AsyncRead};
use tokio_util::io::{ReaderStream, StreamReader};

pub(super) const ACCEPTED: &str = "gzip, deflate, br";

const PIECE_BYTES: usize = 32 << 10;
const DECODER_BYTES: usize = 128 << 10;
const MAX_BROTLI_WINDOW: u64 = 16 << 20;

pub(super) type Chunks = BoxStream<'static, io::Result<Bytes>>;

#[derive(Clone, Copy)]
pub(super) enum Coding {
    Gzip,
    Deflate,
    Brotli,
}

impl Coding {
    /// In the order that they were applied. `None` if one is unknown.
    pub(super) fn all_of(headers: &HeaderMap) -> Option<Vec<Self>> {
        let names =
            headers.get_all(CONTENT_ENCODING).iter().flat_map(|list| list.as_bytes().split(|byte| *byte == b','));
        let mut codings = Vec::new();
        for name in names {
            match name.trim_ascii().to_ascii_lowercase().as_slice() {
                b"" | b"identity" => {}
                b"gzip" | b"x-gzip" => codings.push(Self::Gzip),
                b"deflate" => codings.push(Self::Deflate),
                b"br" => codings.push(Self::Brotli),
                _ => return None,
            }
        }
        Some(codings)
    }

    /// About what its decoder holds once it has given this many bytes.
    pub(super) fn memory_bytes(self, decoded: u64) -> usize {
        DECODER_BYTES + if matches!(self, Self::Brotli) { decoded.min(MAX_BROTLI_WINDOW) as usize } else { 0 }
    }

    pub(super) fn decode(self, chunks: Chunks) -> Chunks {
        let open = async move {
            let mut input = StreamReader::new(chunks);
            // Servers also name an encoding for a body that is empty.
            let Some(&first) = input.fill_buf().await?.first() else { return io::Result::Ok(stream::empty().boxed()) };
            Ok(match self {
                Self::Gzip => {
                    let mut decoder = GzipDecoder::new(input);
                    decoder.multiple_members(true);
                    pieces(decoder)
                }
                // The standard asks for zlib's header, whose low bits are 8. Some servers leave it out.
                Self::Deflate if first & 0x0f == 8 => pieces(ZlibDecoder::new(input)),
                Self::Deflate => pieces(DeflateDecoder::new(input)),
                Self::Brotli => pieces(BrotliDecoder::new(input)),
            })
        };
        stream::once(open).try_flatten().boxed()
    }
}

fn pieces(decoder: impl AsyncRead + Send + 'static) -> Chunks {
    ReaderStream::with_capacity(decoder, PIECE_BYTES).boxed()
}
