//! What each address answers. None of them names a file, so nothing but what is published can be had.

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    body::to_bytes,
    extract::{Request, State},
    middleware::{Next, from_fn_with_state},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use bevy_fathom_core::sync::locked;
use bevy_fathom_export::TileFormat;
use http::{HeaderValue, StatusCode, header};
use tokio::time::timeout;

use super::{access, clients::description_path, index, models, reply, reply::not_found, tiles};
use crate::{Shared, session::Pose};

const MAX_POSE_BYTES: usize = 2_048;

/// What every handler is given.
struct RouteState {
    shared: Arc<Shared>,
    /// `Cache-Control` for tiles, and for what describes them.
    keep: HeaderValue,
    check: HeaderValue,
}

type Here = State<Arc<RouteState>>;

pub(super) fn all(shared: &Arc<Shared>) -> Router {
    let scope = if shared.settings.token.is_some() { "private" } else { "public" };
    let caching = |rule: String| {
        format!("{scope}, {rule}").parse().unwrap_or(HeaderValue::from_static("no-store"))
    };
    let state = Arc::new(RouteState {
        shared: Arc::clone(shared),
        keep: caching(format!("max-age={}", shared.settings.max_age.as_secs())),
        check: caching("no-cache".into()),
    });
    Router::new()
        .route("/", get(index))
        .route("/health", get(async || ([(header::CACHE_CONTROL, "no-store")], "ok\n")))
        .route("/metrics", get(metrics))
        .route("/models/{name}", get(model))
        .route("/viewer/", get(viewer))
        .route("/viewer/{name}", get(viewer))
        .route("/viewer/data/{name}", get(viewer))
        .route("/pose", post(pose))
        .route("/cesium/layer.json", get(description))
        .route("/{description}", get(description))
        .route("/{format}/{z}/{x}/{y}", get(tile))
        .fallback(async || not_found())
        .layer(from_fn_with_state(Arc::clone(&state), guard))
        .layer(access::cors(&shared.settings))
        .with_state(state)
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

async fn guard(State(state): Here, request: Request, next: Next) -> Response {
    let mut response = match &state.shared.settings.token {
        Some(token) if request.uri().path() != "/health" && !access::has_token(&request, token) => {
            let refusal = reply::refusal(
                StatusCode::UNAUTHORIZED,
                "send the token as `Authorization: Bearer TOKEN`",
            );
            ([(header::WWW_AUTHENTICATE, "Bearer")], refusal).into_response()
        }
        _ => next.run(request).await,
    };
    access::vary_by_origin(&mut response, &state.shared.settings);
    state.shared.metrics.responses.get_or_create(&[("status", response.status().as_u16())]).inc();
    response
}

fn bad_host() -> Response {
    reply::refusal(StatusCode::BAD_REQUEST, "the Host header is missing or names no host")
}

async fn index(State(state): Here, request: Request) -> Response {
    let Shared { store, settings, .. } = &*state.shared;
    let Some(base_url) = access::base_url(&request, settings) else { return bad_host() };
    let models: Vec<_> =
        locked(&state.shared.models).keys().map(|name| models::path_of(name)).collect();
    let has_viewer = !locked(&state.shared.viewer).is_empty();
    let page =
        index::page(&store.atlas(), &models, &base_url, settings.token.is_some(), has_viewer);
    let page =
        reply::text(request.headers(), &page, "text/html; charset=utf-8", state.check.clone());
    ([(header::CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'")], page)
        .into_response()
}

async fn metrics(State(state): Here, request: Request) -> Response {
    let media_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    reply::text(
        request.headers(),
        &state.shared.metrics.text(),
        media_type,
        HeaderValue::from_static("no-store"),
    )
}

async fn description(State(state): Here, request: Request) -> Response {
    let atlas = state.shared.store.atlas();
    let format =
        TileFormat::ALL.iter().find(|format| request.uri().path() == description_path(**format));
    let Some(&format) = format.filter(|format| atlas.has(**format)) else { return not_found() };
    let Some(base_url) = access::base_url(&request, &state.shared.settings) else {
        return bad_host();
    };
    let json = atlas.describe(format, &base_url).to_string();
    reply::text(request.headers(), &json, "application/json", state.check.clone())
}

async fn model(State(state): Here, request: Request) -> Response {
    let file = models::name_in(request.uri().path())
        .and_then(|name| locked(&state.shared.models).get(&name).cloned());
    file.map_or_else(not_found, |file| models::answer(request.headers(), &file, state.keep.clone()))
}

async fn viewer(State(state): Here, request: Request) -> Response {
    let path = request.uri().path().trim_start_matches("/viewer/");
    let path = if path.is_empty() { "index.html" } else { path };
    let Some(file) = locked(&state.shared.viewer).get(path).cloned() else { return not_found() };
    let media_type = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript",
        Some("css") => "text/css",
        _ => "application/octet-stream",
    };
    let file = reply::served(request.headers(), &file, media_type, state.check.clone());
    ([(header::X_CONTENT_TYPE_OPTIONS, "nosniff")], file).into_response()
}

async fn pose(State(state): Here, request: Request) -> Response {
    let (session, shared) = (access::session_of(&request), &state.shared);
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

async fn tile(State(state): Here, request: Request) -> Response {
    let (session, (head, _)) = (access::session_of(&request), request.into_parts());
    tiles::answer(&state.shared, &head, session, state.keep.clone()).await
}
