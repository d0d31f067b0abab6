//! The viewer's engine. The page, in `page/`, fetches files and shows messages, video and the address. It
//! sends [`Order`]s, and asks for a [`Status`](status::Status) several times a second.

mod dives;
mod exhibits;
mod ground;
mod pace;
mod status;
mod view;

use std::cell::RefCell;

use bevy::{
    asset::{AssetMetaCheck, UnapprovedPathMode},
    light::PointLightShadowMap,
    log::{Level, LogPlugin},
    prelude::*,
};
use bevy_fathom::{
    dive::DiveClock, inspector::InspectorPlugin, prelude::*, source::InputKind, stream::CacheLimit,
};
use serde::Deserialize;
use wasm_bindgen::prelude::wasm_bindgen;

type Result<T = (), E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

/// What the page wants. Each that has a `url` is fetched by range, and the others come with their file's bytes.
#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum Order {
    Layer {
        url: String,
        crs: Option<String>,
    },
    Points {
        url: String,
        crs: Option<String>,
    },
    Model {
        url: String,
        place: Option<Vec<f64>>,
    },
    /// A log, or else annotations.
    Log {
        #[serde(default)]
        water_level_m: f64,
        #[serde(default)]
        is_ship: bool,
    },
    Notes,
    Features,
    View(view::View),
    Clock {
        time_s: Option<f64>,
        playing: Option<bool>,
    },
    /// What a site says of its ground. None is built before this has come.
    Base {
        is_bare: bool,
    },
}

thread_local! {
    /// Each with the name of its file, and any bytes.
    static ORDERS: RefCell<Vec<(Order, String, Vec<u8>)>> = const { RefCell::new(Vec::new()) };
}

/// Starts drawing on the canvas with the id `view`.
#[wasm_bindgen]
pub fn start() {
    let window = Window {
        canvas: Some("#view".into()),
        fit_canvas_to_parent: true,
        prevent_default_event_handling: false,
        ..default()
    };
    let assets = AssetPlugin {
        file_path: String::new(),
        meta_check: AssetMetaCheck::Never,
        unapproved_path_mode: UnapprovedPathMode::Allow,
        ..default()
    };
    let plugins = DefaultPlugins
        .set(WindowPlugin { primary_window: Some(window), ..default() })
        .set(LogPlugin { level: Level::WARN, ..default() })
        .set(assets);
    App::new()
        .add_plugins((plugins, FathomPlugins, InspectorPlugin))
        // A page's memory never shrinks, and a phone has little.
        .insert_resource(TileCache::new(CacheLimit::Bytes(384 << 20)))
        // Bevy makes this map even though no point light casts a shadow.
        .insert_resource(PointLightShadowMap { size: 1 })
        .insert_resource(ClearColor(Color::BLACK))
        .add_plugins((
            dives::plugin,
            exhibits::plugin,
            ground::plugin,
            pace::plugin,
            status::plugin,
            view::plugin,
        ))
        .add_systems(First, obey)
        .run();
}

/// The kind of order for a file that starts so, or nothing if the viewer cannot show it.
#[wasm_bindgen]
pub fn kind_of(name: &str, start: &[u8]) -> Option<String> {
    let kind = match InputKind::of_start(name, start) {
        InputKind::Dataset => "layer",
        InputKind::Points => "points",
        InputKind::Model => "model",
        InputKind::Log => "log",
        InputKind::GeoJson | InputKind::Stations => "features",
        _ => return None,
    };
    Some(kind.into())
}

/// Takes an order as JSON, to be carried out in the next frame.
#[wasm_bindgen]
pub fn send(order: &str, name: String, bytes: Vec<u8>) -> std::result::Result<(), String> {
    let order = serde_json::from_str(order).map_err(|error| error.to_string())?;
    ORDERS.with_borrow_mut(|orders| orders.push((order, name, bytes)));
    Ok(())
}

/// For the benchmark.
#[wasm_bindgen]
pub fn generator_speeds() -> Vec<f64> {
    bevy_fathom::source::generator_speeds().into()
}

fn obey(world: &mut World) {
    for (order, name, bytes) in ORDERS.take() {
        let outcome = match order {
            Order::Layer { url, crs } => ground::open(world, &name, url, crs, false),
            Order::Points { url, crs } => ground::open(world, &name, url, crs, true),
            Order::Model { url, place } => exhibits::add_model(world, &name, url, place),
            Order::Log { water_level_m, is_ship } => {
                dives::add_log(world, &name, bytes, water_level_m, is_ship)
            }
            Order::Notes => dives::add_notes(world, &bytes),
            Order::Features => exhibits::add_features(world, &name, &bytes),
            Order::View(view) => view.apply(world),
            Order::Clock { time_s, playing } => {
                let mut clock = world.resource_mut::<DiveClock>();
                (clock.time_s, clock.playing) =
                    (time_s.unwrap_or(clock.time_s), playing.unwrap_or(clock.playing));
                Ok(())
            }
            Order::Base { is_bare } => {
                world.resource_mut::<ground::Layers>().is_bare = Some(is_bare);
                Ok(())
            }
        };
        if let Err(error) = outcome {
            status::tell(status::Notice::error(&name, error));
        }
    }
}
