//! Replies on disk. An entry is a checksum, a line of JSON and the body; it holds no URL and none
//! of the request's headers. A body may repeat a key, so it is masked with a stream that only the URL
//! gives.

use std::{
    io::{self, Read, Write},
    sync::Once,
    time::SystemTime,
};

use bevy_fathom_platform::unblock;
use blake3::{Hash, Hasher};
use bytes::Bytes;
use http::{HeaderMap, HeaderName, StatusCode, header};
use http_cache_semantics::{CacheOptions, CachePolicy};
use serde::{Deserialize, Serialize};
use url::Url;

use super::{Reply, Request};
use crate::io::DiskCache;

/// Part of each key, so that another layout of an entry never meets this one.
const LAYOUT: &str = "reply 1";

/// The headers that say how long a reply lasts, and which version it is.
const CACHING: [HeaderName; 7] = [
    header::AGE,
    header::CACHE_CONTROL,
    header::DATE,
    header::ETAG,
    header::EXPIRES,
    header::LAST_MODIFIED,
    header::PRAGMA,
];

pub(super) struct Store(pub DiskCache);

pub(super) struct Stored {
    pub reply: Reply,
    received: SystemTime,
}

#[derive(Serialize, Deserialize)]
struct Head {
    status: u16,
    received: SystemTime,
    headers: Vec<(String, String)>,
    /// The length of the address that it was redirected to, which comes before the body. An entry
    /// of release 0.1 has none, and is not masked.
    moved_bytes: Option<usize>,
}

impl Store {
    /// The reply to this very request, or else the whole file that its range is of.
    pub async fn load(&self, request: &Request) -> Option<Stored> {
        let (disk_cache, keys, version) = (self.0.clone(), keys(request), request.version.clone());
        let url = request.url.clone();
        let is_wanted =
            move |stored: &Stored| version.as_ref().is_none_or(|v| *v == stored.reply.version());
        unblock(move || {
            keys.into_iter().find_map(|key| {
                let mut bytes = Vec::new();
                disk_cache.open(key)?.read_to_end(&mut bytes).ok()?;
                Stored::decode(bytes, &url).filter(&is_wanted)
            })
        })
        .await
    }

    /// A cache that cannot be written costs only time, so that is said once and is no error.
    pub async fn save(&self, request: &Request, reply: Reply) {
        static WARNING: Once = Once::new();

        let (disk_cache, [part, whole]) = (self.0.clone(), keys(request));
        let key = if reply.status == StatusCode::PARTIAL_CONTENT { part } else { whole };
        let (stored, url) = (Stored { reply, received: SystemTime::now() }, request.url.clone());
        unblock(move || {
            if key != part {
                disk_cache.remove(part);
            }
            if !stored.policy().is_storable()
                || !disk_cache.has_room_for(stored.reply.body.len() as u64)
            {
                return disk_cache.remove(key);
            }
            let written = disk_cache.draft(key).and_then(|draft| {
                stored.encode(&draft.file, &url).and_then(|()| disk_cache.keep(&draft))
            });
            if let Err(error) = written {
                let folder = disk_cache.folder().display();
                WARNING
                    .call_once(|| tracing::warn!("downloads cannot be kept in {folder}: {error}"));
            }
        })
        .await;
    }

    pub async fn remove(&self, request: &Request) {
        let (disk_cache, keys) = (self.0.clone(), keys(request));
        unblock(move || keys.into_iter().for_each(|key| disk_cache.remove(key))).await;
    }
}

/// The key of the request, and that of the whole file.
fn keys(request: &Request) -> [Hash; 2] {
    let mut hasher = Hasher::new();
    hasher.update(format!("{LAYOUT} {} {:?}", request.url, request.accept).as_bytes());
    // A token is renewed from time to time, and the ground stays the same.
    for (name, value) in
        request.credentials.headers.iter().filter(|(name, _)| *name != header::AUTHORIZATION)
    {
        hasher.update(b"\n").update(name.as_ref()).update(b":").update(value.as_bytes());
    }
    let whole = hasher.finalize();
    if let Some(range) = &request.range {
        hasher.update(format!("\n{range:?}").as_bytes());
    }
    [hasher.finalize(), whole]
}

/// Masks bytes, or unmasks them.
fn mask(bytes: &mut [u8], url: &Url, received: SystemTime) {
    let mut hasher = Hasher::new_derive_key("bevy_fathom 2026-12-25 mask of a cached reply");
    let nanos = received.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos();
    let mut stream =
        hasher.update(&nanos.to_le_bytes()).update(url.as_str().as_bytes()).finalize_xof();
    let mut block = [0; 16 << 10];
    for part in bytes.chunks_mut(block.len()) {
        stream.fill(&mut block[..part.len()]);
        part.iter_mut().zip(&block).for_each(|(byte, mask)| *byte ^= mask);
    }
}

impl Stored {
    pub fn is_fresh(&self, request: &Request) -> bool {
        // What one token was not shown, another may be.
        let is_doubtful = self.reply.is_absent()
            && request.credentials.headers.contains_key(header::AUTHORIZATION);
        !is_doubtful && !self.policy().is_stale(SystemTime::now())
    }

    /// An old reply with the headers of the 304 that vouched for it.
    pub fn renewed(stale: &Reply, headers: &HeaderMap) -> Reply {
        let mut reply = stale.clone();
        reply.headers.remove(header::AGE);
        for name in CACHING.iter().filter(|name| headers.contains_key(*name)) {
            reply.headers.remove(name);
            for value in headers.get_all(name) {
                reply.headers.append(name, value.clone());
            }
        }
        reply
    }

    /// Each range and each 404 has its own entry, so all are judged as plain replies.
    fn policy(&self) -> CachePolicy {
        let mut response = http::Response::new(());
        *response.headers_mut() = self.reply.headers.clone();
        let options = CacheOptions { shared: false, ..CacheOptions::default() };
        CachePolicy::new_options(&http::Request::new(()), &response, self.received, options)
    }

    fn encode(&self, mut file: impl Write, url: &Url) -> io::Result<()> {
        let Reply { status, headers, body, moved_to } = &self.reply;
        let moved_to = moved_to.as_ref().map_or("", Url::as_str);
        let mut body = [moved_to.as_bytes(), body].concat();
        mask(&mut body, url, self.received);
        let kept = headers
            .iter()
            .filter(|(name, _)| CACHING.contains(name) || *name == header::CONTENT_RANGE);
        let headers = kept
            .filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.to_owned())));
        let head = Head {
            status: status.as_u16(),
            received: self.received,
            headers: headers.collect(),
            moved_bytes: Some(moved_to.len()),
        };
        let mut line = serde_json::to_vec(&head)?;
        line.push(b'\n');
        let checksum = Hasher::new().update(&line).update(&body).finalize();
        [checksum.as_bytes(), &line[..], &body]
            .into_iter()
            .try_for_each(|part| file.write_all(part))
    }

    /// `None` for an entry that a power cut or a bad disk has torn.
    fn decode(mut bytes: Vec<u8>, url: &Url) -> Option<Self> {
        let (checksum, rest) = bytes.split_first_chunk::<32>()?;
        let line = rest
            .iter()
            .position(|&byte| byte == b'\n')
            .filter(|_| blake3::hash(rest) == *checksum)?;
        let head: Head = serde_json::from_slice(&rest[..line]).ok()?;
        let headers = head
            .headers
            .iter()
            .filter_map(|(name, value)| Some((name.parse().ok()?, value.parse().ok()?)));
        let status = StatusCode::from_u16(head.status).ok()?;
        if head.moved_bytes.is_some() {
            mask(&mut bytes[33 + line..], url, head.received);
        }
        let rest = Bytes::from(bytes).slice(33 + line..);
        let moved = rest.get(..head.moved_bytes.unwrap_or(0))?;
        let moved_to = str::from_utf8(moved).ok().and_then(|text| text.parse().ok());
        let reply =
            Reply { status, headers: headers.collect(), body: rest.slice(moved.len()..), moved_to };
        Some(Self { reply, received: head.received })
    }
}
