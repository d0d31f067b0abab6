//! Requests through `reqwest`, on a thread of their own. `browser/transport.rs` offers the same.

use std::{
    error::Error,
    sync::{Arc, LazyLock},
    time::Duration,
};

use bevy_fathom_core::source::SourceError;
use http::header;
pub(super) use reqwest::Response;
use rustls_platform_verifier::BuilderVerifierExt;
pub(super) use tokio::time::sleep;
use tokio::{runtime::Handle, task::AbortHandle};
use url::{Host, Url};

use super::{Reply, Request, failure::Failure};
use crate::Result;

const MAX_REDIRECTS: usize = 8;

/// One thread carries every request, and starts with the first.
static RUNTIME: LazyLock<Result<Handle>> = LazyLock::new(|| {
    let start = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let handle = runtime.handle().clone();
        let thread = std::thread::Builder::new().name("fathom http".into());
        thread.spawn(move || runtime.block_on(std::future::pending::<()>())).map(|_| handle)
    };
    start().map_err(|error| SourceError::unreadable(format!("cannot start networking: {error}")))
});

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

struct AbortOnDrop(AbortHandle);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// Starts it at once. Dropping the result hangs up.
pub(super) fn spawn<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> Result<impl Future<Output = Result<T>>> {
    let task = RUNTIME.as_ref().map_err(Clone::clone)?.spawn(work);
    let hang_up = AbortOnDrop(task.abort_handle());
    Ok(async move {
        let _hang_up = hang_up;
        task.await.map_err(SourceError::unreachable)
    })
}

pub(super) fn detach(work: impl Future<Output = ()> + Send + 'static) {
    _ = RUNTIME.as_ref().map(|runtime| runtime.spawn(work));
}

pub(super) async fn timeout<T>(patience: Duration, work: impl Future<Output = T>) -> Option<T> {
    tokio::time::timeout(patience, work).await.ok()
}

/// Follows redirects by hand, so that the user's headers go to their own origin alone.
pub(super) async fn begin(request: &Request, stale: Option<&Reply>) -> Result<Response, Failure> {
    let clients = CLIENTS.as_ref().map_err(Clone::clone)?;
    let mut url = request.url.clone();
    for _ in 0..=MAX_REDIRECTS {
        let mut builder = clients[usize::from(is_loopback(&url))].get(url.clone());
        for (name, value) in [
            (header::ACCEPT_ENCODING, request.range.is_none().then_some("gzip")),
            (header::IF_NONE_MATCH, stale.and_then(|stale| stale.header(header::ETAG))),
            (
                header::IF_MODIFIED_SINCE,
                stale.and_then(|stale| stale.header(header::LAST_MODIFIED)),
            ),
        ] {
            builder = if let Some(value) = value { builder.header(name, value) } else { builder };
        }
        let response = builder
            .headers(request.headers(url.origin() == request.credentials.origin))
            .send()
            .await?;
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
pub(super) async fn post(request: &Request, json: String) {
    let Ok(clients) = CLIENTS.as_ref() else { return };
    let builder = clients[usize::from(is_loopback(&request.url))].post(request.url.clone());
    _ = builder
        .headers(request.headers(true))
        .header(header::CONTENT_TYPE, "application/json")
        .body(json)
        .send()
        .await;
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        other => other == Some(Host::Domain("localhost")),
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
