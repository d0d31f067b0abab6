//! Responses: validators, compression and refusals.

use axum::{
    body::Body,
    response::{IntoResponse, Response},
};
use bevy_fathom_export::Encoded;
use bevy_fathom_formats::{
    gunzip,
    tiles::packing::{Packing, pack},
};
use http::{HeaderMap, HeaderValue, StatusCode, header};

use crate::store::Served;

/// A line of plain text that nobody keeps.
pub(super) fn refusal(status: StatusCode, cause: impl std::fmt::Display) -> Response {
    let headers =
        [(header::CACHE_CONTROL, "no-store"), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")];
    let mut response = (status, headers, format!("{cause}\n")).into_response();
    if status == StatusCode::SERVICE_UNAVAILABLE {
        response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
    }
    response
}

pub(super) fn not_found() -> Response {
    refusal(
        StatusCode::NOT_FOUND,
        "there is no such thing; the index page at / lists what there is",
    )
}

pub(super) fn text(
    asked: &HeaderMap,
    text: &str,
    media_type: &'static str,
    caching: HeaderValue,
) -> Response {
    match pack(Packing::Gzip, &[text.as_bytes()]) {
        Ok(bytes) => served(
            asked,
            &Encoded { bytes, is_gzip: true, ground_m: None }.into(),
            media_type,
            caching,
        ),
        Err(error) => refusal(StatusCode::INTERNAL_SERVER_ERROR, error),
    }
}

pub(super) fn served(
    asked: &HeaderMap,
    served: &Served,
    media_type: &'static str,
    caching: HeaderValue,
) -> Response {
    let mut headers = HeaderMap::with_capacity(12);
    headers.insert(header::ETAG, served.etag.clone());
    headers.insert(header::CACHE_CONTROL, caching);
    if served.is_gzip {
        headers.insert(header::VARY, HeaderValue::from_static("accept-encoding"));
    }
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    let mut bytes = served.bytes.clone();
    if served.is_gzip && takes_gzip(asked) {
        headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static("gzip"));
    } else if served.is_gzip {
        bytes = match gunzip(bytes, u32::MAX.into()) {
            Ok(plain) => plain,
            Err(error) => return refusal(StatusCode::INTERNAL_SERVER_ERROR, error),
        };
    }
    // The body of a 304 is not sent, but any length that it states must be the true one.
    let status =
        if is_known(asked, &served.etag) { StatusCode::NOT_MODIFIED } else { StatusCode::OK };
    let mut response = Response::new(Body::from(bytes));
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    response
}

fn items(asked: &HeaderMap, name: header::HeaderName) -> impl Iterator<Item = &str> {
    let values = asked.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
    values.flat_map(|value| value.split(',')).map(str::trim)
}

fn is_known(asked: &HeaderMap, etag: &HeaderValue) -> bool {
    let is_own = |tag: &str| {
        etag.to_str().is_ok_and(|own| own.trim_start_matches("W/") == tag.trim_start_matches("W/"))
    };
    items(asked, header::IF_NONE_MATCH).any(|tag| tag == "*" || is_own(tag))
}

fn takes_gzip(asked: &HeaderMap) -> bool {
    let weight_of = |coding: &str| {
        items(asked, header::ACCEPT_ENCODING).find_map(|item| {
            let (name, weight) = item.split_once(';').unwrap_or((item, ""));
            let weight = weight.split_once('=').and_then(|(_, weight)| weight.trim().parse().ok());
            name.trim().eq_ignore_ascii_case(coding).then_some(weight.unwrap_or(1.0))
        })
    };
    weight_of("gzip").or_else(|| weight_of("*")).is_some_and(|weight: f32| weight > 0.0)
}
