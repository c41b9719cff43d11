//! Reads a PostgreSQL address as libpq does, and connects to it. It serves Stepwell's own database and those of handlers.
//!
//! [`Address`] is the text, as options. [`Connector`] gives them their meaning.

mod address;
mod certificate;
mod connector;
mod environment;
mod tls;

pub use address::Address;
pub use connector::{Connection, Connector, SILENCE_TIMEOUT, Usage, describe};
