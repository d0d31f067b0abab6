//! One request and its reply, checked for every way in which a reply can be wrong.

use std::{
    error::Error,
    sync::{Arc, LazyLock},
    time::{Duration, Instant, SystemTime},
};

use bevy_fathom_core::source::SourceError;
use bytes::Bytes;
use http::{HeaderMap, StatusCode, header};
use reqwest::{RequestBuilder, Response};
use rustls_platform_verifier::BuilderVerifierExt;
use tokio::time::timeout;
use url::{Host, Url};

use super::{
    Reply, Request,
    check::check,
    failure::{Failure, Fault},
};
use crate::{
    Result,
    io::{check_length, gunzip},
};

const MAX_REDIRECTS: usize = 8;
/// Below this a reply counts as stalled, though it trickles on.
const MIN_BYTES_PER_S: f64 = 100.0;

/// A client that honours the proxy variables and the system's settings, and one for loopback, which no proxy can reach.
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
    host: &super::host::Host,
) -> Result<Reply, Failure> {
    let asked_at = Instant::now();
    let silent = || Failure::passing(format!("the server was silent for {patience:?}"));
    let mut response = timeout(patience, begin(request, stale)).await.map_err(|_| silent())??;
    let (status, headers) = (response.status(), response.headers().clone());
    let answered = format!("the server answered {status}");
    match status.as_u16() {
        200 | 203 | 206 => {}
        // A network that wants a login sends every request elsewhere, where nothing is found.
        404 if stale.is_some_and(|stale| !stale.is_absent())
            && response.url().origin() != request.url.origin() =>
        {
            return Err(Failure::impostor(answered));
        }
        204 | 404 | 410 => return Ok(Reply::new(status, headers, Bytes::new())),
        304 if stale.is_some() => return Ok(Reply::new(status, headers, Bytes::new())),
        416 if request.version.is_some() => {
            return Err(SourceError::changed("the file has shrunk on the server").into());
        }
        408 | 425 | 429 | 500..=599 => {
            return Err(Failure {
                fault: Fault::Passing(retry_after(&headers)),
                ..Failure::passing(answered)
            });
        }
        403 if request.witness.is_some()
            && let Some(cause) = limit(&mut response, patience).await =>
        {
            return Err(SourceError::unreachable(format!(
                "{answered}, {cause}; check the key and its quota"
            ))
            .into());
        }
        code => {
            let remedy =
                if matches!(code, 401 | 403) { "; check the key or the headers" } else { "" };
            return Err(Failure {
                error: SourceError::unreadable(answered + remedy),
                fault: Fault::Refusal(status),
            });
        }
    }

    let check_length = |bytes| {
        check_length(bytes, request.max_bytes).map_err(|error| match request.range {
            Some(_) if status != StatusCode::PARTIAL_CONTENT => {
                error.within("the server ignores Range and sends the whole file")
            }
            _ => error.within("the reply"),
        })
    };
    check_length(response.content_length().unwrap_or(0))?;
    let (mut body, start) = (Vec::new(), Instant::now());
    let mut transfer = host.transfer(asked_at.elapsed());
    loop {
        let chunk = match timeout(patience, response.chunk()).await {
            Ok(Ok(Some(chunk))) => chunk,
            Ok(Ok(None)) => break,
            _ if request.takes_less
                && status == StatusCode::PARTIAL_CONTENT
                && !body.is_empty() =>
            {
                break;
            }
            Ok(Err(error)) => return Err(error.into()),
            Err(_) => return Err(silent()),
        };
        transfer.note(chunk.len());
        check_length((body.len() + chunk.len()) as u64)?;
        body.extend_from_slice(&chunk);
        if start.elapsed().saturating_sub(patience).as_secs_f64() * MIN_BYTES_PER_S
            > body.len() as f64
        {
            return Err(Failure::passing("the reply has all but stalled"));
        }
    }
    drop(transfer);
    let moved_to = Some(response.url().clone()).filter(|url| *url != request.url);
    let mut reply = Reply { moved_to, ..Reply::new(status, headers, body.into()) };
    if status != StatusCode::PARTIAL_CONTENT
        && reply.header(header::CONTENT_ENCODING) == Some("gzip")
    {
        let (packed, max_bytes) = (reply.body, request.max_bytes);
        reply.body = blocking::unblock(move || gunzip(packed, max_bytes)).await?;
    }
    check(request, &reply, stale).map(|()| reply)
}

/// What a refusal's text says, if that is more than that access is denied, which is all that an
/// object store says of a file that it lacks. The text itself may repeat a key.
async fn limit(response: &mut Response, patience: Duration) -> Option<&'static str> {
    let text = String::from_utf8_lossy(&timeout(patience, response.chunk()).await.ok()?.ok()??)
        .to_lowercase();
    let words = [
        "quota", "limit", "usage", "exceed", "expire", "billing", "restrict", "suspend", "invalid",
        "token", "credit",
    ];
    // Such a store repeats the file's name, and adds random ids.
    let is_of_store =
        ["<code>accessdenied", "<code>nosuchkey"].iter().any(|code| text.contains(code))
            && !text.contains("expired");
    (!is_of_store && words.iter().any(|word| text.contains(word)))
        .then_some("and spoke of a limit or of the key")
}

/// Follows redirects by hand, so that the user's headers go to their own origin alone.
async fn begin(request: &Request, stale: Option<&Reply>) -> Result<Response, Failure> {
    let clients = CLIENTS.as_ref().map_err(Clone::clone)?;
    let mut url = request.url.clone();
    for _ in 0..=MAX_REDIRECTS {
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
            builder = identified(builder, request);
        }
        let response = builder.send().await?;
        let next =
            response.headers().get(header::LOCATION).filter(|_| response.status().is_redirection());
        match next.and_then(|next| url.join(next.to_str().ok()?).ok()) {
            Some(next)
                if url.scheme() == "https" && next.scheme() == "http" && next.query().is_some() =>
            {
                return Err(SourceError::unsupported(
                    "the server redirects from https to http, which would send a key in clear",
                )
                .into());
            }
            Some(next) => url = next,
            None => return Ok(response),
        }
    }
    Err(Failure::passing("the server redirects without end"))
}

/// Sends JSON. No redirect is followed, and the reply is of no interest.
pub(super) async fn post(request: &Request, json: String, patience: Duration) {
    let Ok(clients) = CLIENTS.as_ref() else { return };
    let builder = clients[usize::from(is_loopback(&request.url))].post(request.url.clone());
    let builder = identified(builder, request).header(header::CONTENT_TYPE, "application/json");
    _ = timeout(patience, builder.body(json).send()).await;
}

/// Adds what only the user's own origin is told.
fn identified(builder: RequestBuilder, request: &Request) -> RequestBuilder {
    let builder = match request.session {
        Some(session) => builder.header("fathom-session", format!("{session:016x}")),
        None => builder,
    };
    builder.headers(request.credentials.headers.clone())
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
