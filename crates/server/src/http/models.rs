//! Streaming meshes, which clients fetch by range.

use axum::response::{IntoResponse, Response};
use http::{HeaderMap, HeaderValue, StatusCode, header};

use super::reply;
use crate::store::Served;

pub(super) fn path_of(name: &str) -> String {
    format!("/models/{}.fsm", percent_encoding::utf8_percent_encode(name, NAME_MARKS))
}

const NAME_MARKS: &percent_encoding::AsciiSet =
    &percent_encoding::NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

pub(super) fn name_in(path: &str) -> Option<String> {
    let name = path.strip_prefix("/models/")?.strip_suffix(".fsm")?;
    Some(percent_encoding::percent_decode_str(name).decode_utf8().ok()?.into_owned())
}

/// One range is honoured. For several, or for one of another version, the whole file is sent.
pub(super) fn answer(asked: &HeaderMap, file: &Served, caching: HeaderValue) -> Response {
    let mut response = reply::served(asked, file, "application/octet-stream", caching);
    response.headers_mut().insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    let (length, is_same) =
        (file.bytes.len(), asked.get(header::IF_RANGE).is_none_or(|tag| *tag == file.etag));
    let range = asked.get(header::RANGE).and_then(|range| range_of(range.to_str().ok()?, length));
    match range.filter(|_| is_same && response.status() == StatusCode::OK) {
        None => response,
        Some(range) if range.is_empty() => {
            let refusal = reply::refusal(StatusCode::RANGE_NOT_SATISFIABLE, "that is past the end");
            ([(header::CONTENT_RANGE, format!("bytes */{length}"))], refusal).into_response()
        }
        Some(range) => {
            let stated = format!("bytes {}-{}/{length}", range.start, range.end - 1);
            (*response.status_mut(), *response.body_mut()) =
                (StatusCode::PARTIAL_CONTENT, file.bytes.slice(range).into());
            ([(header::CONTENT_RANGE, stated)], response).into_response()
        }
    }
}

fn range_of(text: &str, length: usize) -> Option<std::ops::Range<usize>> {
    match text.strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", count) => Some(length.saturating_sub(count.parse().ok()?)..length),
        (first, "") => Some(first.parse().ok()?..length),
        (first, last) => {
            let (first, last): (usize, usize) = (first.parse().ok()?, last.parse().ok()?);
            (first <= last).then(|| first..last.saturating_add(1).min(length))
        }
    }
}
