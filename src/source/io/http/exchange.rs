//! One request and its reply, checked for every way in which a reply can be wrong.

use std::{
    error::Error,
    fmt::Display,
    sync::{Arc, LazyLock},
    time::{Duration, Instant, SystemTime},
};

use bytes::Bytes;
use http::{HeaderMap, StatusCode, header};
use reqwest::Response;
use rustls_platform_verifier::BuilderVerifierExt;
use tokio::time::timeout;
use url::{Host, Url};

use super::{Reply, Request};
use crate::source::{
    Result, SourceError,
    io::{check_length, gunzip},
};

const MOST_REDIRECTS: usize = 8;
/// Below this a reply counts as stalled, though it trickles on.
const LEAST_BYTES_PER_S: f64 = 100.0;

pub(super) struct Failure {
    pub error: SourceError,
    /// Whether asking again might go better.
    pub passing: bool,
    pub retry_after: Option<Duration>,
}

impl Failure {
    pub fn passing(cause: impl Display) -> Self {
        Self { error: SourceError::unreachable(cause), passing: true, retry_after: None }
    }
}

impl From<SourceError> for Failure {
    fn from(error: SourceError) -> Self {
        Self { error, passing: false, retry_after: None }
    }
}

/// Says the deepest cause, and never the URL.
impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        let what = if error.is_connect() { "cannot connect" } else { "the connection broke" };
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
        Self::passing(format!("{what}: {}", causes.last().unwrap_or(&error)))
    }
}

/// A client that honours the proxy variables, and one for loopback, which no proxy can reach.
static CLIENTS: LazyLock<Result<[reqwest::Client; 2]>> = LazyLock::new(|| {
    let build = || -> Result<_, Box<dyn Error>> {
        // A game that installs its own provider, for post-quantum key exchange say, gets that.
        #[allow(
            deprecated,
            reason = "the other provider is a C library that takes minutes to build"
        )]
        let provider = (rustls::crypto::CryptoProvider::get_default().cloned())
            .unwrap_or_else(|| Arc::new(rustls::crypto::ring::default_provider()));
        let tls = rustls::ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?;
        // A machine with no certificates trusts no https server, but can still use http.
        let untrusting = tls.clone().with_root_certificates(rustls::RootCertStore::empty());
        let mut tls = tls.with_platform_verifier().unwrap_or(untrusting).with_no_client_auth();
        tls.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        let builder = || {
            reqwest::Client::builder()
                .tls_backend_preconfigured(tls.clone())
                .redirect(reqwest::redirect::Policy::none())
                .user_agent(concat!("bevy_fathom/", env!("CARGO_PKG_VERSION")))
        };
        Ok([builder().build()?, builder().no_proxy().build()?])
    };
    build().map_err(|error| SourceError::unreadable(format!("cannot start networking: {error}")))
});

/// `stale` is an old copy, for which the server may answer 304.
pub(super) async fn exchange(
    request: &Request,
    stale: Option<&Reply>,
    patience: Duration,
) -> Result<Reply, Failure> {
    let silent = || Failure::passing(format!("the server was silent for {patience:?}"));
    let mut response = timeout(patience, begin(request, stale)).await.map_err(|_| silent())??;
    let (status, headers) = (response.status(), response.headers().clone());
    match status.as_u16() {
        200 | 203 | 206 => {}
        204 | 404 | 410 => return Ok(Reply { status, headers, body: Bytes::new() }),
        304 if stale.is_some() => return Ok(Reply { status, headers, body: Bytes::new() }),
        408 | 425 | 429 | 500..=599 => {
            let retry_after = retry_after(&headers);
            return Err(Failure {
                retry_after,
                ..Failure::passing(format!("the server answered {status}"))
            });
        }
        401 | 403 => {
            let cause = format!("the server answered {status}; check the key or the headers");
            return Err(SourceError::unreadable(cause).into());
        }
        _ => return Err(SourceError::unreadable(format!("the server answered {status}")).into()),
    }

    let check_length = |bytes| {
        check_length(bytes, request.most_bytes).map_err(|error| match request.range {
            Some(_) if status != StatusCode::PARTIAL_CONTENT => {
                error.within("the server ignores Range and sends the whole file")
            }
            _ => error.within("the reply"),
        })
    };
    check_length(response.content_length().unwrap_or(0))?;
    let (mut body, start) = (Vec::new(), Instant::now());
    while let Some(chunk) = timeout(patience, response.chunk()).await.map_err(|_| silent())?? {
        check_length((body.len() + chunk.len()) as u64)?;
        body.extend_from_slice(&chunk);
        if start.elapsed().saturating_sub(patience).as_secs_f64() * LEAST_BYTES_PER_S
            > body.len() as f64
        {
            return Err(Failure::passing("the reply has all but stalled"));
        }
    }
    let mut reply = Reply { status, headers, body: body.into() };
    if status != StatusCode::PARTIAL_CONTENT
        && reply.header(header::CONTENT_ENCODING) == Some("gzip")
    {
        let (packed, most_bytes) = (reply.body, request.most_bytes);
        reply.body = blocking::unblock(move || gunzip(packed, most_bytes)).await?;
    }
    check(request, &reply).map(|()| reply)
}

/// Follows redirects by hand, so that the user's headers go to their own origin alone.
async fn begin(request: &Request, stale: Option<&Reply>) -> Result<Response, Failure> {
    let clients = CLIENTS.as_ref().map_err(Clone::clone)?;
    let mut url = request.url.clone();
    for _ in 0..=MOST_REDIRECTS {
        let mut builder = clients[usize::from(is_loopback(&url))].get(url.clone());
        builder = match &request.range {
            Some(range) => {
                builder.header(header::RANGE, format!("bytes={}-{}", range.start, range.end - 1))
            }
            None => builder.header(header::ACCEPT_ENCODING, "gzip"),
        };
        for (name, value) in [
            (header::ACCEPT, request.accept),
            (header::IF_NONE_MATCH, stale.and_then(|stale| stale.header(header::ETAG))),
            (
                header::IF_MODIFIED_SINCE,
                stale.and_then(|stale| stale.header(header::LAST_MODIFIED)),
            ),
        ] {
            builder = if let Some(value) = value { builder.header(name, value) } else { builder };
        }
        if url.origin() == request.credentials.origin {
            builder = builder.headers(request.credentials.headers.clone());
        }
        let response = builder.send().await?;
        let next =
            response.headers().get(header::LOCATION).filter(|_| response.status().is_redirection());
        match next.and_then(|next| url.join(next.to_str().ok()?).ok()) {
            Some(next) => url = next,
            None => return Ok(response),
        }
    }
    Err(Failure::passing("the server redirects without end"))
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        other => other == Some(Host::Domain("localhost")),
    }
}

fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(header::RETRY_AFTER)?.to_str().ok()?.trim();
    let at_date = || httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok();
    text.parse().ok().map(Duration::from_secs).or_else(at_date)
}

/// Refuses a reply that is not what was asked for, before it can reach the cache.
fn check(request: &Request, reply: &Reply) -> Result<(), Failure> {
    if reply.status == StatusCode::PARTIAL_CONTENT {
        let fits = request.range.as_ref().zip(reply.content_range()).is_some_and(
            |(asked, (sent, length))| {
                sent == (asked.start..asked.end.min(length))
                    && sent.end.checked_sub(sent.start) == Some(reply.body.len() as u64)
            },
        );
        if !fits {
            return Err(Failure::passing("the server sent other bytes than those asked for"));
        }
    } else {
        let start = String::from_utf8_lossy(&reply.body[..reply.body.len().min(2_000)]);
        if let Some((_, complaint)) = start.rsplit_once("<ServiceException") {
            let complaint = complaint.split(['>', '<']).nth(1).unwrap_or_default().trim();
            return Err(
                SourceError::unreadable(format!("the map service says: {complaint:.200}")).into()
            );
        }
        let start =
            start.trim_start_matches(['\u{FEFF}', ' ', '\t', '\r', '\n']).to_ascii_lowercase();
        if ["<!doctype", "<html", "<head", "<body", "<?xml", "<h1", "<!--"]
            .iter()
            .any(|tag| start.starts_with(tag))
        {
            return Err(Failure::passing(
                "the server sent a web page, such as a login page, in place of data",
            ));
        }
    }
    match &request.version {
        Some(version) if *version != reply.version() => {
            Err(Failure::passing("the file has changed on the server since it was opened"))
        }
        _ => Ok(()),
    }
}
