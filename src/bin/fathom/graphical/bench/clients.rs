//! Simulated clients on tours, against the real server over loopback.

use std::{
    collections::HashSet,
    sync::Arc,
    time::{Duration, Instant},
};

use bevy::{math::DVec2, tasks::block_on};
use bevy_fathom::{
    export::Atlas,
    navigation::Tour,
    prelude::*,
    server::{Server, ServerSettings},
    source::{Coverage, DataAccess, Fetched, Fetching, SampleGrid, Source, SourceError},
    stream::TourTrial,
    tree::TileId,
};
use serde_json::{Value, json};
use tokio::{
    runtime::{Builder, Handle},
    sync::Semaphore,
    task::JoinSet,
    time::{sleep, sleep_until},
};

use super::synthetic;
use crate::Result;

const WORLD: Shape = Shape::Flat { size_m: TourTrial::WORLD_M };
const DEEPEST: u8 = 15;
/// As a browser has to one host.
const CONNECTIONS: usize = 6;
/// It fills in the first half of a flight, so that any growth after that is a leak.
const CACHE_BYTES: usize = 128 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// How many fly at once, each on a synthetic tour of its own
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..=100))]
    clients: u32,
    /// How long each of the three flights lasts
    #[arg(long, value_name = "S", default_value_t = 90, value_parser = clap::value_parser!(u32).range(1..=300))]
    seconds: u32,
    /// How long the source takes to answer for each tile
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = clap::value_parser!(u64).range(..=10_000))]
    delay_ms: u64,
}

/// Low swells from a store that is far away.
struct Distant(Handle, Duration);

impl Source for Distant {
    type Sample = f32;

    /// The server then has nothing to guess below the clients' deepest level.
    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Full { spacing_m: WORLD.tile_edge_m(DEEPEST) / 16.0 }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        block_on(self.fetch(grid))?.paint(heights_m)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, f32> {
        Box::pin(async move {
            _ = self
                .0
                .spawn({
                    let delay = self.1;
                    async move { sleep(delay).await }
                })
                .await;
            Ok(Fetched::new(self.coverage(grid), |heights_m: &mut [f32]| {
                let wave = |from_m: f64| -> Vec<f32> {
                    (0..grid.side())
                        .map(|n| ((from_m + n as f64 * grid.spacing_m()) / 900.0).sin() as f32)
                        .collect()
                };
                let (across, down) = (wave(grid.bounds().west), wave(-grid.bounds().north));
                for (row, down) in heights_m.chunks_exact_mut(grid.side()).zip(down) {
                    row.iter_mut()
                        .zip(&across)
                        .for_each(|(height_m, across)| *height_m = 40.0 + 5.0 * across * down);
                }
                Ok(())
            }))
        })
    }
}

pub fn run(args: &Args) -> Result<Value> {
    #[allow(deprecated, reason = "the client needs some provider, though it uses no TLS")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
    let source = Distant(runtime.handle().clone(), Duration::from_millis(args.delay_ms));
    let atlas = Atlas::open(&Terrain::new(WORLD).with_heights(source), &DataAccess::default())?;
    let mut figures = json!({});
    for (name, reports, predicts) in
        [("poses", true, true), ("requests", false, true), ("none", false, false)]
    {
        eprintln!("flying for {} s: {name}", args.seconds);
        let mut settings = ServerSettings::default();
        settings.listen.set_port(0);
        (settings.cache_bytes, settings.max_builds) =
            (CACHE_BYTES, args.clients as usize * CONNECTIONS);
        settings.max_sessions *= usize::from(predicts);
        let server = Server::start(atlas.clone(), settings)?;
        figures[name] = runtime.block_on(measure(args, server.url(), reports))?;
    }
    Ok(figures)
}

async fn measure(args: &Args, url: String, reports: bool) -> Result<Value> {
    let http = reqwest::Client::builder().no_proxy().build()?;
    let mut clients = JoinSet::new();
    for n in 0..args.clients {
        let client = Client {
            http: http.clone(),
            url: url.clone(),
            name: n,
            turns: Semaphore::new(CONNECTIONS),
        };
        clients.spawn(Arc::new(client).fly(args.seconds, reports));
    }
    let (mut memory_mb, mut cache_mb, mut metrics) = (Vec::new(), Vec::new(), String::new());
    let metric = |text: &str, name: &str| -> f64 {
        let lines = text.lines().filter(|line| line.starts_with(name));
        lines.filter_map(|line| line.rsplit(' ').next()?.parse::<f64>().ok()).sum()
    };
    for _ in 0..6 {
        sleep(Duration::from_secs(args.seconds.into()) / 6).await;
        metrics = http.get(format!("{url}metrics")).send().await?.text().await?;
        memory_mb.push((metric(&metrics, "process_resident_memory_bytes") / 1e6).round());
        cache_mb.push((metric(&metrics, "fathom_cache_bytes") / 1e6).round());
    }
    let answers: Vec<_> =
        clients.join_all().await.into_iter().flatten().collect::<Result<_, _>>()?;
    let mut waits_ms: Vec<f64> = answers.iter().map(|(_, wait)| wait.as_secs_f64() * 1e3).collect();
    waits_ms.sort_by(f64::total_cmp);
    let count = answers.len() as f64;
    Ok(json!({
        "requests": answers.len(),
        "ready": answers.iter().filter(|(ready, _)| *ready).count() as f64 / count,
        "mean_ms": waits_ms.iter().sum::<f64>() / count,
        "median_ms": waits_ms.get(waits_ms.len() / 2),
        "p95_ms": waits_ms.get(waits_ms.len() * 95 / 100),
        "builds_per_request": metric(&metrics, "fathom_builds_total") / count,
        "memory_mb": memory_mb,
        "cache_mb": cache_mb,
    }))
}

struct Client {
    http: reqwest::Client,
    url: String,
    name: u32,
    turns: Semaphore,
}

/// Whether the tile was ready, and the time from needing it to having it.
type Answer = reqwest::Result<(bool, Duration)>;

impl Client {
    /// By the rules of the tour benchmark, but it keeps every tile that it gets.
    async fn fly(self: Arc<Self>, seconds: u32, reports: bool) -> Vec<Answer> {
        let tour: Tour = synthetic::tour(u64::from(self.name) + 1);
        let start = Instant::now() + Duration::from_millis(self.name.into()) * 2;
        let (mut had, mut requests, mut answers) = (HashSet::new(), JoinSet::new(), Vec::new());
        for (step, key) in tour.keys().iter().take(10 * seconds as usize).enumerate() {
            sleep_until((start + Duration::from_secs_f64(key.time_s)).into()).await;
            // A task holds its memory until it is joined, which would pass for the server's.
            answers.extend(std::iter::from_fn(|| requests.try_join_next()).flatten());
            let eye = Place {
                map: key.pose.place.map + DVec2::new(-0.5, 0.5) * TourTrial::WORLD_M,
                ..key.pose.place
            };
            if reports && step % 2 == 0 {
                let pose = json!({ "east_m": eye.map.x, "north_m": eye.map.y, "height_m": eye.height_m, "time_s": key.time_s });
                tokio::spawn(
                    self.http
                        .post(format!("{}pose", self.url))
                        .header("fathom-session", self.name)
                        .body(pose.to_string())
                        .send(),
                );
            }
            let mut open: Vec<TileId> = WORLD.roots().collect();
            while let Some(tile) = open.pop() {
                if had.insert(tile) {
                    requests.spawn(Arc::clone(&self).get(tile));
                }
                let centre = WORLD.to_body(WORLD.place_in(tile, DVec2::splat(0.5)));
                if tile.level() < DEEPEST
                    && centre.distance(WORLD.to_body(eye)) < 2.0 * WORLD.tile_edge_m(tile.level())
                {
                    open.extend(tile.children().into_iter().flatten());
                }
            }
        }
        answers.extend(requests.join_all().await);
        answers
    }

    async fn get(self: Arc<Self>, tile: TileId) -> Answer {
        let (needed, level) = (Instant::now(), tile.level());
        let _turn = self.turns.acquire().await;
        let url = format!(
            "{}fathom/{}/{}/{}.tile",
            self.url,
            level + 2,
            tile.xy().x,
            (2 << level) + tile.xy().y
        );
        let response = self
            .http
            .get(url)
            .header("fathom-session", self.name)
            .send()
            .await?
            .error_for_status()?;
        let was_ready =
            response.headers().get("fathom-cache").is_some_and(|outcome| outcome == "ready");
        response.bytes().await.map(|_| (was_ready, needed.elapsed()))
    }
}
