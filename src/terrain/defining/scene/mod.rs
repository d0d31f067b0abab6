//! Scene files: a terrain's layers and their options, in TOML.

mod file;

use std::{io, path::Path};

use bevy::{
    asset::{AssetEventSystems, LoadContext},
    prelude::*,
};
use bevy_fathom_core::files::{decode_text, read_text};

use super::{settings::Exaggeration, terrain::Terrain};
use crate::{
    geo::Ellipsoid,
    loader::{FileAsset, Loader},
    terrain::{GeoPose, Layer},
    tree::Shape,
};

const MAX_BYTES: u64 = 4 << 20;

/// What a scene file says. It is a Bevy asset: see [`TerrainSceneRoot`].
///
/// ```
/// use bevy_fathom::terrain::TerrainScene;
///
/// let text = r#"
///     version = 1
///
///     [[heights]]
///     path = "soundings.xyz"
///     crs = "EPSG:32610"
///     depths = true
///
///     [[imagery]]
///     path = "chart.tif"
///     opacity = 0.5
/// "#;
/// let terrain = TerrainScene::parse(text, "surveys")?.terrain();
/// assert_eq!(terrain.imagery()[0].opacity(), 0.5);
/// # Ok::<(), bevy_fathom::terrain::SceneError>(())
/// ```
#[derive(Asset, Clone, Debug, Default, TypePath)]
#[type_path = "bevy_fathom::terrain::scene"]
#[non_exhaustive]
pub struct TerrainScene {
    /// `None` if the file leaves it to the Earth.
    pub shape: Option<Shape>,
    /// Whether the built-in Earth is left out from under the layers.
    pub bare: bool,
    /// The layers of heights, from the bottom up.
    pub heights: Vec<Layer<f32>>,
    /// The layers of land colours.
    pub land_colors: Vec<Layer<Srgba>>,
    /// The layers of imagery.
    pub imagery: Vec<Layer<Srgba>>,
    /// What heights are multiplied by, if the file says.
    pub exaggeration: Option<f32>,
    /// Where the file suggests looking from. Nothing moves a game's camera there.
    pub camera: Option<GeoPose>,
}

/// Why a [`TerrainScene`] could not be loaded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SceneError {
    /// The file could not be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// Something in it is wrong.
    #[error("line {line}: {cause}")]
    #[non_exhaustive]
    Invalid {
        /// Counted from 1.
        line: usize,
        /// What is wrong there.
        cause: String,
    },
}

impl TerrainScene {
    /// Reads a file, blocking until it is done. Its paths start from its own folder.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, SceneError> {
        let path = path.as_ref();
        Self::parse(&read_text(path, MAX_BYTES)?, path.with_file_name(""))
    }

    /// Reads a file's text. Relative paths in it start from `folder`.
    pub fn parse(text: &str, folder: impl AsRef<Path>) -> Result<Self, SceneError> {
        file::parse(text, folder.as_ref())
    }

    /// The terrain that it describes.
    pub fn terrain(&self) -> Terrain {
        let shape = self.shape.unwrap_or(Shape::Planet(Ellipsoid::WGS84));
        let mut terrain = Terrain::new(shape);
        #[cfg(feature = "earth")]
        if !self.bare && shape == Shape::Planet(Ellipsoid::WGS84) {
            terrain = Terrain::earth();
        }
        terrain.heights_mut().extend_from_slice(&self.heights);
        terrain.land_colors_mut().extend_from_slice(&self.land_colors);
        terrain.imagery_mut().extend_from_slice(&self.imagery);
        terrain
    }
}

/// Gives its entity the [`Terrain`] of a scene file, and keeps it up to date as the asset changes.
///
/// With Bevy's `file_watcher` feature, saving the file changes the running game. A file with a
/// mistake in it is logged, and the terrain stays as it was.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_fathom::prelude::*;
/// fn spawn(assets: Res<AssetServer>, mut commands: Commands) {
///     commands.spawn(TerrainSceneRoot(assets.load("monterey.toml")));
/// }
/// ```
#[derive(Component, Clone, Debug, Default, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::terrain::scene"]
#[require(Transform, Visibility)]
pub struct TerrainSceneRoot(pub Handle<TerrainScene>);

pub(super) fn plugin(app: &mut App) {
    if app.is_plugin_added::<AssetPlugin>() {
        app.init_asset::<TerrainScene>().register_asset_loader(Loader::<TerrainScene>::default());
        app.add_systems(
            PostUpdate,
            apply.run_if(any_with_component::<TerrainSceneRoot>).after(AssetEventSystems),
        );
    }
}

fn apply(
    roots: Query<(Entity, Ref<TerrainSceneRoot>)>,
    scenes: Res<Assets<TerrainScene>>,
    mut events: MessageReader<AssetEvent<TerrainScene>>,
    mut commands: Commands,
) {
    let events: Vec<_> = events.read().collect();
    for (entity, root) in &roots {
        let is_new = root.is_changed()
            || events.iter().any(|event| event.is_added(&root.0) || event.is_modified(&root.0));
        if let Some(scene) = scenes.get(&root.0).filter(|_| is_new) {
            commands.entity(entity).try_insert(scene.terrain());
            if let Some(factor) = scene.exaggeration {
                commands.entity(entity).try_insert(Exaggeration(factor));
            }
        }
    }
}

impl FileAsset for TerrainScene {
    type Error = SceneError;

    // A handle's type picks this loader for any name, and a game's own TOML is left alone.
    const EXTENSIONS: &[&str] = &["fathom.toml"];
    const MAX_BYTES: u64 = MAX_BYTES;
    const LOADER_PATH: &str = "bevy_fathom::terrain::scene::Loader";

    async fn decode(
        file: io::Result<Vec<u8>>,
        context: &mut LoadContext<'_>,
    ) -> Result<Self, SceneError> {
        let folder = context.path().parent().map(|folder| folder.to_string()).unwrap_or_default();
        Self::parse(&decode_text(&file?), folder)
    }
}
