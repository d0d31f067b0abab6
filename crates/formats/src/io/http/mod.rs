//! HTTP: requests with patience and manners, and a cache that outlives the connection.

mod address;
mod check;
mod client;
mod exchange;
mod failure;
mod host;
mod meter;
mod prefix;
mod remote;
#[cfg_attr(target_family = "wasm", path = "browser/stored.rs")]
mod stored;
#[cfg_attr(target_family = "wasm", path = "browser/transport.rs")]
mod transport;
mod turns;

use std::{ops::Range, sync::Arc};

pub(crate) use address::Address;
use bytes::Bytes;
pub(crate) use client::Client;
use http::{HeaderMap, StatusCode, header};
pub(crate) use prefix::Prefix;
pub(super) use remote::Remote;
use url::{Origin, Url};

use super::Want;

/// The most that a server may send in one reply, as when it ignores `Range`.
const MAX_REPLY_BYTES: u64 = 512 << 20;

/// A user's headers, and the only origin that may be sent them.
struct Credentials {
    origin: Origin,
    headers: HeaderMap,
}

#[derive(Clone)]
struct Request {
    url: Url,
    credentials: Arc<Credentials>,
    accept: Option<&'static str>,
    want: Want,
    /// Sent to our own server, which builds tiles ahead for each.
    session: Option<u64>,
    /// What the server has given before, and will still give if a refusal means an absent tile.
    witness: Option<Url>,
    range: Option<Range<u64>>,
    /// The version of the file that a range must be of, once that is known.
    version: Option<String>,
    max_bytes: u64,
    /// Whether the start of a range will do, if the connection breaks.
    takes_less: bool,
}

impl Request {
    /// Those that it has wherever it is sent, and if `is_at_origin` those that only the user's own origin is told.
    fn headers(&self, is_at_origin: bool) -> HeaderMap {
        let mut headers =
            if is_at_origin { self.credentials.headers.clone() } else { HeaderMap::new() };
        let session =
            self.session.filter(|_| is_at_origin).map(|session| format!("{session:016x}"));
        let range =
            self.range.as_ref().map(|range| format!("bytes={}-{}", range.start, range.end - 1));
        for (name, value) in [
            ("fathom-session", session),
            ("range", range),
            ("accept", self.accept.map(str::to_owned)),
        ] {
            if let Some(value) = value.and_then(|value| value.parse().ok()) {
                headers.entry(name).or_insert(value);
            }
        }
        headers
    }
}

/// An answer that settles a request: the data, or that there is none.
#[derive(Clone)]
struct Reply {
    status: StatusCode,
    headers: HeaderMap,
    body: Bytes,
    /// Where it came from, if the request was redirected.
    moved_to: Option<Url>,
}

impl Reply {
    fn new(status: StatusCode, headers: HeaderMap, body: Bytes) -> Self {
        Self { status, headers, body, moved_to: None }
    }

    fn header(&self, name: header::HeaderName) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    fn is_absent(&self) -> bool {
        matches!(self.status.as_u16(), 204 | 404 | 410)
    }

    /// The bytes that a partial reply holds, and the length of the whole file.
    fn content_range(&self) -> Option<(Range<u64>, u64)> {
        let (range, total) =
            self.header(header::CONTENT_RANGE)?.strip_prefix("bytes ")?.split_once('/')?;
        let (first, last) = range.split_once('-')?;
        let range = first.trim().parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?;
        Some((range, total.parse().ok()?))
    }

    /// Differs when the file on the server does.
    fn version(&self) -> String {
        let length = self.content_range().map_or(self.body.len() as u64, |(_, length)| length);
        let mark = self.header(header::ETAG).or_else(|| self.header(header::LAST_MODIFIED));
        format!("{length} {}", mark.unwrap_or("").trim_start_matches("W/"))
    }
}
