//! Requests through the browser's `fetch`.

use std::time::Duration;

use bevy_fathom_platform::Pool;
pub(super) use bevy_fathom_platform::browser::sleep;
use bytes::Bytes;
use futures_lite::FutureExt;
use http::{HeaderMap, StatusCode, header};
use js_sys::{Promise, Reflect, Uint8Array};
use url::Url;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{
    AbortController, Headers, ReadableStreamDefaultReader, RequestCache, RequestInit,
    RequestRedirect,
};

use super::{Reply, Request, failure::Failure};
use crate::Result;

/// The browser has unpacked the body, so those that tell of its length and its encoding are left out.
const READ: [header::HeaderName; 5] = [
    header::CONTENT_RANGE,
    header::CONTENT_TYPE,
    header::ETAG,
    header::LAST_MODIFIED,
    header::RETRY_AFTER,
];

#[wasm_bindgen]
extern "C" {
    fn fetch(url: &str, init: &RequestInit) -> Promise;
}

/// A page is not told why a request failed.
impl From<JsValue> for Failure {
    fn from(_: JsValue) -> Self {
        Self::passing(
            "there is no connection, or the server does not allow pages from elsewhere (CORS)",
        )
    }
}

/// Starts it at once. Dropping the result hangs up.
pub(super) fn spawn<T: 'static>(
    work: impl Future<Output = T> + 'static,
) -> Result<bevy_fathom_platform::Task<Result<T>>> {
    Ok(Pool.spawn(async { Ok(work.await) }))
}

pub(super) fn detach(work: impl Future<Output = ()> + 'static) {
    Pool.spawn(work).detach();
}

pub(super) async fn timeout<T>(patience: Duration, work: impl Future<Output = T>) -> Option<T> {
    let expiry = async {
        sleep(patience).await;
        // The page may have been too busy to take a reply that has come.
        sleep(Duration::from_millis(200)).await;
        None
    };
    async { Some(work.await) }.or(expiry).await
}

struct AbortOnDrop(AbortController);

impl Drop for AbortOnDrop {
    fn drop(&mut self) {
        self.0.abort();
    }
}

pub(super) struct Response {
    status: StatusCode,
    headers: HeaderMap,
    url: Url,
    length: Option<u64>,
    body: Option<ReadableStreamDefaultReader>,
    _hang_up: AbortOnDrop,
}

impl Response {
    pub fn status(&self) -> StatusCode {
        self.status
    }

    pub fn headers(&self) -> &HeaderMap {
        &self.headers
    }

    pub fn url(&self) -> &Url {
        &self.url
    }

    pub fn content_length(&self) -> Option<u64> {
        self.length
    }

    pub async fn chunk(&mut self) -> Result<Option<Bytes>, JsValue> {
        let Some(body) = &self.body else { return Ok(None) };
        let chunk = Reflect::get(&JsFuture::from(body.read()).await?, &"value".into())?;
        Ok(chunk.dyn_ref::<Uint8Array>().map(|chunk| chunk.to_vec().into()))
    }
}

async fn send(request: &Request, method: &str, json: Option<&str>) -> Result<Response, JsValue> {
    let is_at_origin = request.url.origin() == request.credentials.origin;
    let (init, headers, hang_up) =
        (RequestInit::new(), Headers::new()?, AbortOnDrop(AbortController::new()?));
    // That header would cost a preflight for each tile. The server knows a page by its address.
    for (name, value) in &(Request { session: None, ..request.clone() }).headers(is_at_origin) {
        headers.append(name.as_str(), value.to_str().unwrap_or_default())?;
    }
    if let Some(json) = json {
        headers.set("content-type", "application/json")?;
        init.set_body(&json.into());
    }
    init.set_method(method);
    init.set_headers(&headers);
    init.set_signal(Some(&hang_up.0.signal()));
    if request.range.is_some() {
        // The cache would let only one request for a file be under way at a time.
        init.set_cache(RequestCache::NoStore);
    }
    if is_at_origin && !request.credentials.headers.is_empty() {
        // A page cannot keep its headers from following a redirect.
        init.set_redirect(RequestRedirect::Error);
    }
    let own: web_sys::Response =
        JsFuture::from(fetch(request.url.as_str(), &init)).await?.dyn_into()?;
    let read = |name: &header::HeaderName| own.headers().get(name.as_str()).ok().flatten();
    Ok(Response {
        status: StatusCode::from_u16(own.status()).unwrap_or(StatusCode::BAD_GATEWAY),
        headers: READ
            .into_iter()
            .filter_map(|name| Some((name.clone(), read(&name)?.parse().ok()?)))
            .collect(),
        url: own
            .url()
            .parse()
            .ok()
            .filter(|_| own.redirected())
            .unwrap_or_else(|| request.url.clone()),
        length: read(&header::CONTENT_LENGTH).and_then(|length| length.parse().ok()),
        body: own.body().map(|body| body.get_reader().unchecked_into()),
        _hang_up: hang_up,
    })
}

pub(super) async fn begin(request: &Request, _: Option<&Reply>) -> Result<Response, Failure> {
    let mut response = send(request, "GET", None).await?;
    // Another origin shows a page its `Content-Range` only if it is set up to.
    if let Some((range, length)) = request.range.as_ref().zip(response.length)
        && response.status == StatusCode::PARTIAL_CONTENT
        && !response.headers.contains_key(header::CONTENT_RANGE)
    {
        let total = match request
            .version
            .as_ref()
            .and_then(|version| version.split(' ').next()?.parse().ok())
        {
            None => send(&Request { range: None, ..request.clone() }, "HEAD", None).await?.length,
            known => known,
        };
        let stated = total.map(|total| {
            format!("bytes {}-{}/{total}", range.start, (range.start + length).saturating_sub(1))
        });
        response.headers.extend(stated.and_then(|stated| {
            Some((header::CONTENT_RANGE, stated.parse::<header::HeaderValue>().ok()?))
        }));
    }
    Ok(response)
}

/// Sends JSON. The reply is of no interest.
pub(super) async fn post(request: &Request, json: String) {
    _ = send(request, "POST", Some(&json)).await;
}
