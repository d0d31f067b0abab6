//! The start of a file on a server, which grows by range requests and outlives the process.

use bevy_fathom_core::source::{SourceError, SourceErrorKind};
use http::{HeaderMap, StatusCode, header};

use super::{Address, MAX_REPLY_BYTES, Reply, Request};
use crate::{Link, Result};

pub(crate) struct Prefix {
    address: Address,
    bytes: Vec<u8>,
    /// The last reply's, which say which version of the file this is and how long.
    headers: HeaderMap,
    length: usize,
}

impl Prefix {
    pub async fn open(address: Address) -> Result<Self> {
        let mut prefix =
            Self { address, bytes: Vec::new(), headers: HeaderMap::new(), length: usize::MAX };
        let client = prefix.address.access.0.http.clone();
        let Some(kept) = client.kept(&prefix.cache_key()?).await else { return Ok(prefix) };
        prefix.take(kept, 0);
        // One byte shows whether the file is still the same. With the server away, it must do.
        let next = prefix.bytes.len().min(prefix.length.saturating_sub(1));
        _ = prefix.fetch(next..next + 1, 0).await;
        Ok(prefix)
    }

    /// It is kept as the reply to a range that no one would ask for.
    fn cache_key(&self) -> Result<Request> {
        Ok(Request { range: Some(0..0), ..self.address.request(MAX_REPLY_BYTES)? })
    }

    fn as_reply(&self, body: Vec<u8>) -> Result<Reply> {
        let mut headers = self.headers.clone();
        let range = format!("bytes 0-{}/{}", self.bytes.len().saturating_sub(1), self.length);
        headers.insert(header::CONTENT_RANGE, range.parse().map_err(SourceError::damaged)?);
        Ok(Reply::new(StatusCode::PARTIAL_CONTENT, headers, body.into()))
    }

    pub async fn grow_to(&mut self, length: usize) -> Result<bool> {
        let had = self.bytes.len();
        let end = length.min(self.length).min(had + MAX_REPLY_BYTES as usize);
        if end > had {
            self.fetch(had..end, u32::MAX).await?;
        }
        Ok(self.bytes.len() > had)
    }

    async fn fetch(&mut self, range: std::ops::Range<usize>, max_retries: u32) -> Result<()> {
        let client = self.address.access.0.http.clone();
        let request = Request {
            range: Some(range.start as u64..range.end as u64),
            version: (!self.bytes.is_empty())
                .then(|| self.as_reply(Vec::new()))
                .transpose()?
                .map(|own| own.version()),
            takes_less: true,
            ..self.address.request(MAX_REPLY_BYTES)?
        };
        match client.send_past_cache(request, max_retries).await {
            Ok(reply) if reply.is_absent() => return Err(self.address.missing()),
            Ok(reply) => self.take(reply, range.start),
            Err(error) => {
                if error.kind() == SourceErrorKind::Changed {
                    self.forget().await;
                }
                return Err(error);
            }
        }
        client.keep(&self.cache_key()?, self.as_reply(self.bytes.clone())?).await;
        Ok(())
    }

    /// A server that ignores `Range` sends the whole file.
    fn take(&mut self, reply: Reply, start: usize) {
        let length = reply
            .content_range()
            .filter(|_| reply.status == StatusCode::PARTIAL_CONTENT)
            .map(|(_, length)| length as usize);
        self.bytes.truncate(if length.is_some() { start } else { 0 });
        self.bytes.extend_from_slice(&reply.body);
        (self.length, self.headers) = (length.unwrap_or(self.bytes.len()), reply.headers);
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn link(&self) -> Option<Link> {
        self.address.access.link(self.address.text())
    }

    pub async fn forget(&mut self) {
        (self.bytes, self.length) = (Vec::new(), usize::MAX);
        if let Ok(key) = self.cache_key() {
            self.address.access.0.http.forget(key).await;
        }
    }
}
