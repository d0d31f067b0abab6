//! Answers to requests for a tile, or for a family of four.

use std::{sync::Arc, time::Instant};

use axum::response::Response;
use bevy_fathom_core::{source::SourceErrorKind, sync::locked, tree::Shape};
use bevy_fathom_export::{Address, TileFormat};
use bevy_fathom_formats::tiles::{Key, native::Family};
use http::{HeaderName, HeaderValue, StatusCode, request::Parts};

use super::{reply, reply::not_found};
use crate::{
    Shared,
    store::{Lookup, Served},
};

/// How a request was met: `ready`, `joined` or `built`. A family has that of its slowest tile.
const OUTCOME: HeaderName = HeaderName::from_static("fathom-cache");

/// The tiles that a path names: one, or the four places of a family.
fn addresses(path: &str, shape: Shape) -> Result<(TileFormat, Vec<Option<Address>>), StatusCode> {
    let mut names = path.split('/').skip(1);
    let [name, zoom, x, file] = std::array::from_fn(|_| names.next().unwrap_or_default());
    let format = TileFormat::by_name(name).ok_or(StatusCode::NOT_FOUND)?;
    let (y, ending) = file.split_once('.').ok_or(StatusCode::NOT_FOUND)?;
    let is_family = ending == "family" && format.tiling().is_none();
    if !is_family && ending != format.file_type().0 {
        return Err(StatusCode::NOT_FOUND);
    }
    // One spelling to each tile, or a proxy's cache could be filled with copies.
    let number = |text: &str| {
        let is_plain = text == "0" || text.starts_with(|first| matches!(first, '1'..='9'));
        text.parse::<u32>().ok().filter(|_| is_plain).ok_or(StatusCode::BAD_REQUEST)
    };
    let key =
        Key { zoom: number(zoom)?.try_into().unwrap_or(u8::MAX), x: number(x)?, y: number(y)? };
    let keys = match is_family {
        true if key.zoom > 30 || key.x.max(key.y) >> key.zoom > 0 => Vec::new(),
        true => key.quarters().into(),
        false => vec![key],
    };
    let address =
        |key: Key| Some(Address::new(format, shape, key.zoom, key.x, key.y)?.quantized(is_family));
    let all: Vec<_> = keys.into_iter().map(address).collect();
    all.iter().any(Option::is_some).then_some((format, all)).ok_or(StatusCode::NOT_FOUND)
}

pub(super) async fn answer(
    shared: &Shared,
    request: &Parts,
    session: u64,
    caching: HeaderValue,
) -> Response {
    let (format, addresses) = match addresses(request.uri.path(), shared.store.atlas().shape()) {
        Ok(named) => named,
        Err(StatusCode::NOT_FOUND) => return not_found(),
        Err(status) => {
            return reply::refusal(status, "a tile's zoom, column and row are plain whole numbers");
        }
    };
    let find =
        |address: Option<_>| address.map_or(Lookup::Absent, |own| find(shared, own, session));
    let found: Vec<Lookup> = addresses.into_iter().map(find).collect();
    let has = |outcome: &&str| found.iter().any(|found| found.name() == *outcome);
    if has(&"refused") {
        return reply::refusal(StatusCode::SERVICE_UNAVAILABLE, "too many tiles are being built");
    }
    let outcome = ["built", "joined", "ready"].into_iter().find(has).unwrap_or("ready");

    let mut tiles = Vec::with_capacity(found.len());
    for found in found {
        match wait(shared, found).await {
            Ok(tile) => tiles.push(tile),
            Err(kind) => return failure(kind),
        }
    }
    let served = match &tiles[..] {
        [Some(tile)] => Arc::clone(tile),
        [a, b, c, d] => {
            let tiles = [a, b, c, d].map(|tile| tile.as_ref().map_or(&[][..], |tile| &tile.bytes));
            Arc::new(Served::new(Family::encode(tiles).into(), false, None))
        }
        _ => return reply::refusal(StatusCode::NOT_FOUND, "the inputs have nothing there"),
    };
    let mut response = reply::served(&request.headers, &served, format.file_type().1, caching);
    response.headers_mut().insert(OUTCOME, HeaderValue::from_static(outcome));
    response
}

/// Looks for a tile, or begins its build, and tells the client's session.
fn find(shared: &Shared, address: Address, session: u64) -> Lookup {
    let (found, now) = (shared.store.request(address, session), shared.now());
    let labels = [("format", address.format().name()), ("outcome", found.name())];
    shared.metrics.tiles.get_or_create(&labels).inc();
    if !matches!(found, Lookup::Absent | Lookup::Refused)
        && let Some(session) = shared.sessions.visit(session, now)
    {
        locked(&session).note_request(address, now);
    }
    found
}

async fn wait(shared: &Shared, found: Lookup) -> Result<Option<Arc<Served>>, SourceErrorKind> {
    match found {
        Lookup::Ready(tile) => Ok(Some(tile)),
        Lookup::Joined(waiter) | Lookup::Begun(waiter) => {
            let began = Instant::now();
            let tile = waiter.outcome().await;
            shared.metrics.wait_seconds.observe(began.elapsed().as_secs_f64());
            tile.map(Some)
        }
        Lookup::Absent | Lookup::Refused => Ok(None),
    }
}

/// The cause goes to the log alone, since it names the server's files.
fn failure(kind: SourceErrorKind) -> Response {
    match kind {
        SourceErrorKind::Changed | SourceErrorKind::Unreachable => {
            reply::refusal(StatusCode::SERVICE_UNAVAILABLE, "an input is changing or out of reach")
        }
        _ => reply::refusal(
            StatusCode::INTERNAL_SERVER_ERROR,
            "an input could not be read; the server's log says why",
        ),
    }
}
