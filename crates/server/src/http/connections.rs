//! Taking connections, within limits that `axum::serve` does not have.

use std::{pin::pin, sync::Arc, time::Duration};

use axum::Router;
use http::Request;
use hyper::{
    body::Incoming,
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::watch,
    task::JoinSet,
    time::{sleep, timeout},
};

use super::{access::Peer, routes};
use crate::Shared;

/// How long a connection may be idle, or take over its headers.
const SILENCE: Duration = Duration::from_secs(30);
/// After this a connection is asked to end, so that one that has stopped reading does.
const LIFETIME: Duration = Duration::from_secs(600);
/// How long one that is asked to end has to do so.
const GRACE: Duration = Duration::from_secs(20);
/// Connections past the limit that may be hearing so. Any more are hung up on.
const MAX_REFUSED: usize = 128;
const MAX_HEADER_BYTES: usize = 32 << 10;

/// How many connections may be served and refused, so that files are left for inputs and caches.
fn limits(wanted: usize) -> (usize, usize) {
    #[cfg(unix)]
    let files = rlimit::Resource::NOFILE
        .get_soft()
        .map_or(usize::MAX, |files| files.try_into().unwrap_or(usize::MAX));
    #[cfg(not(unix))]
    let files = usize::MAX;
    let spare = files.saturating_sub(48 + 4 * bevy_tasks::available_parallelism()).max(2);
    let refused = MAX_REFUSED.min(spare.div_ceil(8));
    (wanted.min(spare - refused), refused)
}

pub(crate) async fn listen(
    listener: TcpListener,
    shared: Arc<Shared>,
    mut stopping: watch::Receiver<bool>,
) {
    let (routes, refusal) = (routes::all(&shared), routes::refusal(&shared));
    let (mut served, mut refused) = (JoinSet::new(), JoinSet::new());
    let (max_served, max_refused) = limits(shared.settings.max_connections);
    loop {
        shared.metrics.connections.set(served.len() as i64);
        let accepted = tokio::select! {
            biased;
            _ = stopping.changed() => break,
            Some(_) = served.join_next() => continue,
            Some(_) = refused.join_next() => continue,
            accepted = listener.accept() => accepted,
        };
        match accepted {
            Ok((stream, _)) if served.len() < max_served => {
                served.spawn(serve(stream, routes.clone(), stopping.clone()));
            }
            Ok((stream, _)) if refused.len() < max_refused => {
                refused.spawn(timeout(
                    Duration::from_secs(2),
                    serve(stream, refusal.clone(), stopping.clone()),
                ));
            }
            Ok(_) => {}
            // Out of file handles, most likely. Some will come free.
            Err(_) => sleep(Duration::from_millis(20)).await,
        }
    }
    drop(listener);
    while served.join_next().await.is_some() {}
}

async fn serve(stream: TcpStream, router: Router, mut stopping: watch::Receiver<bool>) {
    let Ok(peer) = stream.set_nodelay(true).and_then(|()| stream.peer_addr()) else { return };
    let router = TowerToHyperService::new(router);
    let service = service_fn(move |mut request: Request<Incoming>| {
        request.extensions_mut().insert(Peer(peer.ip()));
        router.call(request)
    });
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(SILENCE).max_buf_size(MAX_HEADER_BYTES);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    tokio::select! {
        biased;
        _ = &mut connection => return,
        _ = stopping.changed() => {}
        () = sleep(LIFETIME) => {}
    }
    connection.as_mut().graceful_shutdown();
    _ = timeout(GRACE, connection).await;
}
