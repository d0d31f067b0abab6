//! What each address answers. None of them names a file, so nothing but what is published can be had.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Router,
    body::to_bytes,
    extract::{Request, State},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use http::{HeaderName, HeaderValue, StatusCode, header};
use tokio::time::timeout;

use super::{access, index, models, reply};
use crate::{
    export::{Address, TileFormat},
    server::{Shared, session::Pose, store::Found},
    source::{SourceErrorKind, locked},
    tree::Shape,
};

const MAX_POSE_BYTES: usize = 2_048;
/// How a request for a tile was met: `ready`, `joined` or `built`.
const OUTCOME: HeaderName = HeaderName::from_static("fathom-cache");

struct Site {
    shared: Arc<Shared>,
    /// `Cache-Control` for tiles, and for what describes them.
    keep: HeaderValue,
    check: HeaderValue,
}

type Here = State<Arc<Site>>;

pub(super) fn all(shared: &Arc<Shared>) -> Router {
    let scope = if shared.settings.token.is_some() { "private" } else { "public" };
    let caching = |rule: String| {
        format!("{scope}, {rule}").parse().unwrap_or(HeaderValue::from_static("no-store"))
    };
    let site = Arc::new(Site {
        shared: Arc::clone(shared),
        keep: caching(format!("max-age={}", shared.settings.max_age.as_secs())),
        check: caching("no-cache".into()),
    });
    Router::new()
        .route("/", get(index))
        .route("/health", get(async || ([(header::CACHE_CONTROL, "no-store")], "ok\n")))
        .route("/metrics", get(metrics))
        .route("/models/{name}", get(model))
        .route("/pose", post(pose))
        .route("/cesium/layer.json", get(description))
        .route("/{description}", get(description))
        .route("/{format}/{z}/{x}/{y}", get(tile))
        .fallback(async || not_found())
        .layer(from_fn_with_state(Arc::clone(&site), guard))
        .layer(access::cors(&shared.settings))
        .with_state(site)
}

/// For a connection that is one too many.
pub(super) fn refusal(shared: &Arc<Shared>) -> Router {
    let metrics = Arc::clone(&shared.metrics);
    let refuse = move || {
        metrics.responses.get_or_create(&[("status", 503)]).inc();
        let refusal = reply::refusal(StatusCode::SERVICE_UNAVAILABLE, "too many connections");
        std::future::ready(([(header::CONNECTION, "close")], refusal))
    };
    Router::new().fallback(refuse).layer(access::cors(&shared.settings))
}

async fn guard(State(site): Here, request: Request, next: Next) -> Response {
    let mut response = match &site.shared.settings.token {
        Some(token) if request.uri().path() != "/health" && !access::has_token(&request, token) => {
            let refusal = reply::refusal(
                StatusCode::UNAUTHORIZED,
                "send the token as `Authorization: Bearer TOKEN`",
            );
            ([(header::WWW_AUTHENTICATE, "Bearer")], refusal).into_response()
        }
        _ => next.run(request).await,
    };
    access::vary_by_origin(&mut response, &site.shared.settings);
    site.shared.metrics.responses.get_or_create(&[("status", response.status().as_u16())]).inc();
    response
}

fn not_found() -> Response {
    reply::refusal(
        StatusCode::NOT_FOUND,
        "there is no such thing; the index page at / lists what there is",
    )
}

fn bad_host() -> Response {
    reply::refusal(StatusCode::BAD_REQUEST, "the Host header is missing or names no host")
}

async fn index(State(site): Here, request: Request) -> Response {
    let Shared { store, settings, .. } = &*site.shared;
    let Some(base_url) = access::base_url(&request, settings) else { return bad_host() };
    let models: Vec<_> =
        locked(&site.shared.models).keys().map(|name| models::path_of(name)).collect();
    let page = index::page(&store.atlas(), &models, &base_url, settings.token.is_some());
    let page =
        reply::text(request.headers(), &page, "text/html; charset=utf-8", site.check.clone());
    ([(header::CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'")], page)
        .into_response()
}

async fn metrics(State(site): Here, request: Request) -> Response {
    let media_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    reply::text(
        request.headers(),
        &site.shared.metrics.text(),
        media_type,
        HeaderValue::from_static("no-store"),
    )
}

async fn description(State(site): Here, request: Request) -> Response {
    let atlas = site.shared.store.atlas();
    let format = TileFormat::ALL
        .iter()
        .find(|format| request.uri().path() == index::description_path(**format));
    let Some(&format) = format.filter(|format| atlas.has(**format)) else { return not_found() };
    let Some(base_url) = access::base_url(&request, &site.shared.settings) else {
        return bad_host();
    };
    let json = atlas.describe(format, &base_url).to_string();
    reply::text(request.headers(), &json, "application/json", site.check.clone())
}

async fn model(State(site): Here, request: Request) -> Response {
    let file = models::name_in(request.uri().path())
        .and_then(|name| locked(&site.shared.models).get(&name).cloned());
    file.map_or_else(not_found, |file| models::answer(request.headers(), &file, site.keep.clone()))
}

async fn pose(State(site): Here, request: Request) -> Response {
    let (session, shared) = (access::session_of(&request), &site.shared);
    let Ok(Ok(body)) =
        timeout(Duration::from_secs(5), to_bytes(request.into_body(), MAX_POSE_BYTES)).await
    else {
        return reply::refusal(
            StatusCode::BAD_REQUEST,
            format!("a pose must come within 5 s and {MAX_POSE_BYTES} bytes"),
        );
    };
    let (shape, now) = (shared.store.atlas().shape(), shared.now());
    match Pose::parse(&body, shape) {
        Ok(pose) => {
            shared
                .sessions
                .visit(session, now)
                .inspect(|session| locked(session).note_pose(shape, pose, now));
            StatusCode::NO_CONTENT.into_response()
        }
        Err(cause) => reply::refusal(StatusCode::BAD_REQUEST, cause),
    }
}

fn address(path: &str, shape: Shape) -> Result<Address, StatusCode> {
    let mut names = path.split('/').skip(1);
    let [name, zoom, x, file] = std::array::from_fn(|_| names.next().unwrap_or_default());
    let format = TileFormat::by_name(name).ok_or(StatusCode::NOT_FOUND)?;
    let (y, _) = file
        .split_once('.')
        .filter(|(_, ending)| *ending == format.file_type().0)
        .ok_or(StatusCode::NOT_FOUND)?;
    // One spelling to each tile, or a proxy's cache could be filled with copies.
    let number = |text: &str| {
        let is_plain = text == "0" || text.starts_with(|first| matches!(first, '1'..='9'));
        text.parse::<u32>().ok().filter(|_| is_plain).ok_or(StatusCode::BAD_REQUEST)
    };
    let zoom = number(zoom)?.try_into().unwrap_or(u8::MAX);
    Address::new(format, shape, zoom, number(x)?, number(y)?).ok_or(StatusCode::NOT_FOUND)
}

async fn tile(State(site): Here, request: Request) -> Response {
    let Shared { store, sessions, metrics, .. } = &*site.shared;
    let address = match address(request.uri().path(), store.atlas().shape()) {
        Ok(address) => address,
        Err(StatusCode::NOT_FOUND) => return not_found(),
        Err(status) => {
            return reply::refusal(status, "a tile's zoom, column and row are plain whole numbers");
        }
    };
    let found = store.request(address);
    let outcome = match found {
        Found::Ready(_) => "ready",
        Found::Joined(_) => "joined",
        Found::Begun(_) => "built",
        Found::Absent => "absent",
        Found::Refused => "refused",
    };
    metrics.tiles.get_or_create(&[("format", address.format().name()), ("outcome", outcome)]).inc();
    let now = site.shared.now();
    if !matches!(found, Found::Absent | Found::Refused)
        && let Some(session) = sessions.visit(access::session_of(&request), now)
    {
        locked(&session).note_request(address, now);
    }
    let tile = match found {
        Found::Ready(tile) => Ok(tile),
        Found::Joined(build) | Found::Begun(build) => {
            let began = Instant::now();
            let tile = build.wait().await.clone();
            metrics.wait_seconds.observe(began.elapsed().as_secs_f64());
            tile
        }
        Found::Absent => {
            return reply::refusal(StatusCode::NOT_FOUND, "the inputs have nothing there");
        }
        Found::Refused => {
            return reply::refusal(
                StatusCode::SERVICE_UNAVAILABLE,
                "too many tiles are being built",
            );
        }
    };
    match tile {
        Ok(tile) => {
            let mut response = reply::served(
                request.headers(),
                &tile,
                address.format().file_type().1,
                site.keep.clone(),
            );
            response.headers_mut().insert(OUTCOME, HeaderValue::from_static(outcome));
            response
        }
        // The cause goes to the log alone, since it names the server's files.
        Err(SourceErrorKind::Changed | SourceErrorKind::Unreachable) => {
            reply::refusal(StatusCode::SERVICE_UNAVAILABLE, "an input is changing or out of reach")
        }
        Err(_) => reply::refusal(
            StatusCode::INTERNAL_SERVER_ERROR,
            "an input could not be read; the server's log says why",
        ),
    }
}
