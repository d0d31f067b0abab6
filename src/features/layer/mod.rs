//! Layers of points, lines, areas and buildings, spawned around the viewers.

mod antimeridian;
mod drape;
mod file;
mod index;
mod pieces;
mod spawn;
mod style;

use std::{io, path::Path, sync::Arc};

use bevy::{asset::LoadContext, math::DVec2, prelude::*};
use bevy_fathom_core::files::{decode_text, read_text};
use bevy_fathom_platform::unblock;

use crate::{
    geo::{MapRect, Place},
    loader::{FileAsset, Loader},
    terrain::{FathomSystems, IgnoresOrigin},
};

const MAX_BYTES: u64 = 256 << 20;

/// Shows [`FeatureSet`] on a terrain. Switch it with its `Visibility`.
///
/// Features are sorted into tiles, the largest into the coarsest, and a tile is in use while a
/// viewer is near it. Each [`Feature`] is spawned once, as a child, and despawned with the last of
/// its tiles. Leave the layer's `Transform` as it is.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::features::FeatureLayer;
///
/// fn spawn(assets: Res<AssetServer>, mut commands: Commands) {
///     commands.spawn(FeatureLayer::new(assets.load("stations.geojson")));
/// }
/// ```
#[derive(Component, Clone, Debug, Reflect)]
#[reflect(Component)]
#[require(Transform, Visibility, IgnoresOrigin, spawn::Spawned)]
#[non_exhaustive]
pub struct FeatureLayer {
    /// What to show.
    pub features: Handle<FeatureSet>,
    /// The colour of features that name none.
    pub color: Color,
    /// Whether features that have a name get a [`MapLabel`](super::MapLabel).
    pub labels: bool,
}

impl FeatureLayer {
    /// In amber, with labels.
    pub fn new(features: Handle<FeatureSet>) -> Self {
        Self { features, color: Color::srgb_u8(255, 196, 64), labels: true }
    }

    /// Sets [`color`](Self::color).
    #[must_use]
    pub fn with_color(self, color: impl Into<Color>) -> Self {
        Self { color: color.into(), ..self }
    }
}

/// A spawned feature of a [`FeatureLayer`]. It has [`Properties`](super::Properties) too.
#[derive(Component, Clone, Copy, Debug, PartialEq, Eq, Reflect)]
#[reflect(Component)]
#[non_exhaustive]
pub struct Feature {
    /// Its place among the file's features that could be used, from 0.
    pub index: usize,
    /// How many tiles that are in use hold it.
    pub tiles: usize,
}

/// The content of a GeoJSON file. It is a Bevy asset, and cloning it is cheap.
#[derive(Asset, Clone, Debug, Default, TypePath)]
pub struct FeatureSet {
    all: Arc<[Entry]>,
    notes: Vec<String>,
}

#[derive(Debug, Default)]
struct Entry {
    parts: Parts,
    bounds: Option<MapRect>,
    properties: Vec<(String, String)>,
}

/// Longitudes do not jump within a line or an area.
#[derive(Debug, Default)]
struct Parts {
    points: Vec<Place>,
    lines: Vec<Vec<Place>>,
    areas: Vec<Polygon>,
}

#[derive(Debug)]
struct Polygon {
    /// The outer ring anticlockwise, and then holes clockwise. Each ends where it starts.
    rings: Vec<Vec<Place>>,
    /// Of its triangles' corners, among the rings' places without the first of each.
    indices: Box<[[u32; 3]]>,
}

impl Polygon {
    fn triangles(&self) -> impl Iterator<Item = [Place; 3]> {
        let corners: Vec<&Place> = self.rings.iter().flat_map(|ring| &ring[1..]).collect();
        self.indices.iter().map(move |triangle| triangle.map(|n| *corners[n as usize]))
    }
}

impl Parts {
    fn places(&self) -> impl Iterator<Item = &Place> {
        let rings = self.areas.iter().flat_map(|area| &area.rings);
        self.points.iter().chain(self.lines.iter().chain(rings).flatten())
    }
}

/// Why [`FeatureSet`] could not be loaded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FeatureError {
    /// The file could not be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// It is not GeoJSON, or none of it can be used.
    #[error("{0}")]
    Invalid(String),
}

impl FeatureSet {
    /// Reads a file, blocking until it is done.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, FeatureError> {
        Self::parse(&read_text(path.as_ref(), MAX_BYTES)?)
    }

    /// Reads GeoJSON: a collection, a feature, a geometry, or one of those on each line.
    pub fn parse(text: &str) -> Result<Self, FeatureError> {
        file::parse(text).map_err(FeatureError::Invalid)
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.all.len()
    }

    /// Each line, with the properties of its feature. Give one to a [`Spline`](crate::sculpt::Spline) to make it a road.
    pub fn lines(&self) -> impl Iterator<Item = (&[Place], &[(String, String)])> {
        let all = self.all.iter();
        all.flat_map(|entry| {
            entry.parts.lines.iter().map(|line| (&line[..], &entry.properties[..]))
        })
    }

    /// Each point, with the properties of its feature.
    pub fn points(&self) -> impl Iterator<Item = (Place, &[(String, String)])> {
        self.all.iter().flat_map(|entry| {
            entry.parts.points.iter().map(|&point| (point, &entry.properties[..]))
        })
    }

    /// Each edge of an area or of a hole in one. It ends where it starts.
    pub fn rings(&self) -> impl Iterator<Item = &[Place]> {
        self.all
            .iter()
            .flat_map(|entry| &entry.parts.areas)
            .flat_map(|area| &area.rings)
            .map(Vec::as_slice)
    }

    /// Adds them to a map for print, under a name in its legend if that is not empty.
    #[cfg(feature = "figure")]
    pub fn draw(&self, figure: &mut crate::measure::Figure, color: Srgba, name: &str) {
        let lines = self.lines().map(|(line, _)| line).chain(self.rings());
        let on_map = |line: &[Place]| line.iter().map(|place| place.map).collect();
        figure.lines.extend(lines.map(|line| (on_map(line), color.darker(0.3))));
        figure.points.extend(self.points().map(|(place, properties)| {
            let name = properties.iter().find(|(key, _)| key.eq_ignore_ascii_case("name"));
            (place.map, color, name.map(|(_, name)| name.clone()).unwrap_or_default())
        }));
        figure.legend.extend((!name.is_empty()).then(|| (color, name.to_owned())));
    }

    /// A rectangle around them all.
    pub fn bounds(&self) -> Option<MapRect> {
        let rects = || self.all.iter().filter_map(|entry| entry.bounds);
        let corners = |rect: MapRect| {
            [DVec2::new(rect.west, rect.south), rect.center(), DVec2::new(rect.east, rect.north)]
        };
        // The narrowest rectangle around the corners may have its gap within a long feature.
        let narrowest = MapRect::around(rects().flat_map(corners))?;
        let holds = |rect: MapRect| {
            (rect.west - narrowest.west + 1e-9).rem_euclid(360.0) + rect.size().x
                <= narrowest.size().x + 2e-9
        };
        match rects().all(holds) {
            true => Some(narrowest),
            false => MapRect::holding(rects().flat_map(corners)),
        }
    }

    /// Whatever was left out or assumed. Users should be shown these.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}

pub(super) fn plugin(app: &mut App) {
    if app.is_plugin_added::<AssetPlugin>() {
        app.init_asset::<FeatureSet>().register_asset_loader(Loader::<FeatureSet>::default());
        let systems =
            (spawn::update, drape::update).chain().run_if(any_with_component::<FeatureLayer>);
        app.add_systems(PostUpdate, systems.before(FathomSystems::Place))
            .add_observer(spawn::clear);
    }
}

impl FileAsset for FeatureSet {
    type Error = FeatureError;

    const EXTENSIONS: &[&str] = &["geojson"];
    const MAX_BYTES: u64 = MAX_BYTES;
    const LOADER_PATH: &str = "bevy_fathom::features::layer::Loader";

    async fn decode(
        file: io::Result<Vec<u8>>,
        context: &mut LoadContext<'_>,
    ) -> Result<Self, FeatureError> {
        let bytes = file?;
        let features = unblock(move || Self::parse(&decode_text(&bytes))).await?;
        features.notes.iter().for_each(|note| warn!("{}: {note}", context.path()));
        Ok(features)
    }
}
