//! `fathom serve`

use std::{
    collections::BTreeMap,
    io::{self, Write},
    net::SocketAddr,
    path::PathBuf,
    sync::{Arc, mpsc},
    time::{Duration, Instant},
};

use bevy::log::tracing_subscriber;
use bevy_fathom::{
    export::TileFormat,
    model::{Model, StreamingMesh},
    prelude::*,
    server::{Server, ServerSettings},
    source::InputKind,
};
use serde_json::json;

use crate::{
    Result, args, atlas, mesh,
    site::{self, GET_VIEWER, Site},
};

const WATCH_INTERVAL: Duration = Duration::from_millis(250);
/// How long after a failure the inputs are tried again, though they have not changed.
const RETRY: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Where to listen; 0.0.0.0:8080 lets other machines in, and port 0 takes any that is free
    #[arg(long, value_name = "ADDR", default_value_t = ServerSettings::default().listen, value_parser = args::socket)]
    listen: SocketAddr,
    /// Require `Authorization: Bearer TOKEN` [default: FATHOM_SERVE_TOKEN, which `ps` does not show]
    #[arg(long)]
    token: Option<String>,
    /// Let pages from this origin, or `*`, read the tiles; may be repeated [default: pages on localhost]
    #[arg(long, value_name = "ORIGIN")]
    cors: Vec<String>,
    /// The server's root as clients see it through a proxy [default: by each request's Host]
    #[arg(long, value_name = "URL")]
    public_url: Option<String>,
    /// How long clients and proxies may keep a tile without asking
    #[arg(long, value_name = "SECONDS", default_value_t = ServerSettings::default().max_age.as_secs() as u32)]
    max_age: u32,
    /// The memory for finished tiles
    #[arg(long, value_name = "MIB", default_value_t = (ServerSettings::default().cache_bytes >> 20) as u32, value_parser = args::mebibytes)]
    memory: u32,
    /// Tiles that may be under way for requests; one more gets a 503
    #[arg(long, value_name = "N", default_value_t = ServerSettings::default().max_builds)]
    builds: usize,
    /// Open connections; one more gets a 503
    #[arg(long, value_name = "N", default_value_t = ServerSettings::default().max_connections)]
    connections: usize,
    /// Clients to prebuild for; 0 builds only what is asked for
    #[arg(long, value_name = "N", default_value_t = ServerSettings::default().max_sessions)]
    sessions: usize,
    #[command(flatten)]
    site: site::Args,
    #[command(flatten)]
    sources: atlas::Args,
}

pub fn run(mut args: Args) -> Result {
    let mut settings = ServerSettings::default();
    let from_environment =
        || Some(std::env::var_os("FATHOM_SERVE_TOKEN")?.to_string_lossy().trim().to_owned());
    settings.token = args.token.or_else(from_environment);
    (settings.listen, settings.cors_origins, settings.public_url) =
        (args.listen, args.cors, args.public_url);
    (settings.max_age, settings.cache_bytes) =
        (Duration::from_secs(args.max_age.into()), (args.memory as usize) << 20);
    (settings.max_builds, settings.max_connections, settings.max_sessions) =
        (args.builds, args.connections, args.sessions);
    if !args.listen.ip().is_loopback() && settings.token.is_none() {
        eprintln!(
            "note: whoever can reach {} can read the inputs; --token would require a key",
            args.listen
        );
    }
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_ansi(false)
        .with_target(false)
        .with_max_level(bevy::log::Level::WARN)
        .init();

    let mut site = Site::open(&mut args.sources.inputs, &args.site, &args.sources.options)?;
    let is_model =
        |path: &mut PathBuf| InputKind::of(&path) != InputKind::Points && Model::can_load(path);
    let models: Vec<_> = args.sources.inputs.extract_if(.., is_model).collect();
    let has_layers = !args.sources.inputs.is_empty();
    // A dive is shown on the plain Earth.
    args.sources.plain_base |= !site.tracks.is_empty();
    let mut sources = atlas::Sources::new(args.sources);
    sources.opener.stamps = Some(Vec::new());
    let meshes = open_models(&models, &mut sources)?;
    let atlas = sources.open()?;
    for (format, name, url) in [
        (TileFormat::Fathom, "heights", "../fathom.json"),
        (TileFormat::FathomImagery, "imagery", "../fathom-imagery.json"),
    ] {
        if has_layers && atlas.has(format) {
            site.add_layer(name, url);
        }
    }
    let place = site.middle(atlas.bounds()).map(|map| map.to_array());
    for name in meshes.keys() {
        site.link(json!({ "kind": "model", "name": name, "url": format!("../models/{name}.fsm"), "place": place }));
    }
    let viewer = args.site.viewer()?;
    if viewer.is_none() && !site.tracks.is_empty() {
        eprintln!("warning: logs are shown by the web viewer, and there is none; {GET_VIEWER}");
    }
    let server = Arc::new(Server::start(atlas, settings)?);
    server.publish_models(meshes);
    server.publish_viewer(
        viewer.map(|viewer| site.finish(&sources.scene, viewer)).unwrap_or_default(),
    );
    let signals = signals()?;
    _ = writeln!(io::stdout(), "listening on http://{}/", server.address());
    // On a thread of its own, since opening a changed input may take minutes, and a signal cannot wait.
    let watched = Arc::clone(&server);
    std::thread::spawn(move || watch(sources, &models, &watched));

    _ = signals.recv();
    _ = writeln!(io::stderr(), "finishing the requests under way");
    server.stop();
    Ok(())
}

/// Each by its file's name. One that is no streaming mesh is made into one.
fn open_models(
    paths: &[PathBuf],
    sources: &mut atlas::Sources,
) -> Result<BTreeMap<String, StreamingMesh>> {
    let mut meshes = BTreeMap::new();
    for path in paths {
        sources.opener.note_stamp(&Input::new(path));
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let mesh = mesh::read(path)?
            .map_or_else(|| mesh::encode(path, StreamingMesh::THRESHOLD, false), Ok)?;
        if meshes.insert(name, mesh).is_some() {
            return Err(format!("{}: another model has the same name", path.display()).into());
        }
    }
    Ok(meshes)
}

/// Hears of the first interrupt or request to terminate.
fn signals() -> io::Result<mpsc::Receiver<()>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let _context = runtime.enter();
    #[cfg(unix)]
    let [mut first, mut second] = {
        use tokio::signal::unix::{SignalKind, signal};
        [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]
    };
    #[cfg(windows)]
    let (mut first, mut second) =
        (tokio::signal::windows::ctrl_c()?, tokio::signal::windows::ctrl_close()?);
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || {
        runtime.block_on(futures_lite::future::or(first.recv(), second.recv()));
        _ = sender.send(());
    });
    Ok(receiver)
}

/// Publishes the inputs again when their files have changed and then held still.
fn watch(mut sources: atlas::Sources, models: &[PathBuf], server: &Server) {
    let (mut seen, mut pause, mut retry_at) = (Vec::new(), WATCH_INTERVAL, None);
    loop {
        std::thread::sleep(pause);
        let began = Instant::now();
        let stamps = sources
            .opener
            .stamps
            .iter()
            .flatten()
            .map(|(input, stamp)| (input.clone(), *stamp, input.stamp()));
        let changed: Vec<(Input, u64)> = stamps
            .filter(|(_, then, now)| then != now)
            .map(|(input, _, now)| (input, now))
            .collect();
        // Looking through a large folder must not take a core.
        pause = WATCH_INTERVAL.max(20 * began.elapsed());
        if std::mem::replace(&mut seen, changed) != seen {
            continue;
        }
        let replaced = server.take_replaced_input();
        if seen.is_empty() && replaced.is_none() && retry_at.is_none_or(|at| began < at) {
            continue;
        }
        sources.opener.forget(|input| {
            seen.iter().any(|(own, _)| own == input) || replaced == Some(input.name())
        });
        let outcome = sources.open().map(|atlas| server.publish(atlas)).and_then(|dropped| {
            if retry_at.is_some()
                || seen
                    .iter()
                    .any(|(input, _)| models.iter().any(|path| *input == Input::new(path)))
            {
                server.publish_models(open_models(models, &mut sources)?);
            }
            Ok(dropped)
        });
        retry_at = outcome.is_err().then(|| Instant::now() + RETRY);
        _ = match outcome {
            Ok(dropped) => {
                writeln!(io::stderr(), "an input has changed; {dropped} tiles will be built again")
            }
            Err(error) => {
                writeln!(io::stderr(), "warning: {error}; the inputs are served as they were")
            }
        };
    }
}
