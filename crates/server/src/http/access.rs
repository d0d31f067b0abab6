//! Who is asking, and whether they may.

use std::{
    hash::{BuildHasher, RandomState},
    net::IpAddr,
    sync::LazyLock,
    time::Duration,
};

use axum::{extract::Request, response::Response};
use http::{HeaderName, HeaderValue, Method, header};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};
use url::{Host, Url};

use crate::ServerSettings;

const SESSION: HeaderName = HeaderName::from_static("fathom-session");
const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// The other end of a request's connection.
#[derive(Clone, Copy)]
pub(super) struct Peer(pub IpAddr);

/// The name that a client gives itself, or else its address and its kind. Nothing but prebuilding
/// rests on it, so what a client or a proxy says is believed.
pub(super) fn session_of(request: &Request) -> u64 {
    static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

    let header = |name| request.headers().get(name).map(HeaderValue::as_bytes);
    let in_query =
        || request.uri().query()?.split('&').find_map(|pair| pair.strip_prefix("session="));
    match (header(SESSION).or_else(|| in_query().map(str::as_bytes)), header(FORWARDED_FOR)) {
        (Some(name), _) => HASHER.hash_one(name),
        (None, Some(address)) => HASHER.hash_one((address, header(header::USER_AGENT))),
        (None, None) => HASHER
            .hash_one((request.extensions().get().map(|&Peer(ip)| ip), header(header::USER_AGENT))),
    }
}

pub(super) fn has_token(request: &Request, token: &str) -> bool {
    let sent = request
        .headers()
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok()?.split_once(' '));
    // These hashes compare in constant time.
    sent.is_some_and(|(scheme, sent)| {
        scheme.eq_ignore_ascii_case("bearer")
            && blake3::hash(sent.trim().as_bytes()) == blake3::hash(token.as_bytes())
    })
}

/// The server's root as this client reaches it, with no slash at the end. `None` if its `Host` is
/// no host.
pub(super) fn base_url(request: &Request, settings: &ServerSettings) -> Option<String> {
    settings.public_url.clone().or_else(|| {
        let host = request.headers().get(header::HOST)?.to_str().ok()?;
        let is_host = !host.is_empty()
            && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_:[]".contains(&byte));
        let is_secure =
            request.headers().get(FORWARDED_PROTO).is_some_and(|scheme| scheme == "https");
        is_host.then(|| format!("{}://{host}", if is_secure { "https" } else { "http" }))
    })
}

pub(super) fn cors(settings: &ServerSettings) -> CorsLayer {
    let origins = &settings.cors_origins;
    let allowed = match origins.iter().any(|origin| origin == "*") {
        true => AllowOrigin::any(),
        false if origins.is_empty() => AllowOrigin::predicate(|origin, _| is_local(origin)),
        false => AllowOrigin::list(origins.iter().filter_map(|origin| origin.parse().ok())),
    };
    let headers = [
        header::RANGE,
        header::AUTHORIZATION,
        header::CONTENT_TYPE,
        header::IF_NONE_MATCH,
        header::ACCEPT,
        SESSION,
    ];
    CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods([Method::GET, Method::HEAD, Method::POST])
        .allow_headers(AllowHeaders::list(headers))
        .expose_headers([header::CONTENT_RANGE, header::ETAG, header::RETRY_AFTER])
        .max_age(Duration::from_secs(3_600))
        .vary([])
}

/// Adds `Origin` to `Vary` on the same line. The layer would add another, and nginx before 1.23
/// heeds only the last.
pub(super) fn vary_by_origin(response: &mut Response, settings: &ServerSettings) {
    if settings.cors_origins.iter().all(|origin| origin != "*") {
        let has_codings = response.headers().contains_key(header::VARY);
        let names = if has_codings { "accept-encoding, origin" } else { "origin" };
        response.headers_mut().insert(header::VARY, HeaderValue::from_static(names));
    }
}

fn is_local(origin: &HeaderValue) -> bool {
    let url = origin.to_str().ok().and_then(|origin| Url::parse(origin).ok());
    url.as_ref().and_then(Url::host).is_some_and(|host| match host {
        Host::Domain(name) => name == "localhost",
        Host::Ipv4(address) => address.is_loopback(),
        Host::Ipv6(address) => address.is_loopback(),
    })
}
