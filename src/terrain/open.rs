//! From a [`Terrain`] component to a running stream: files are read and roots are built.

use std::path::Path;

use bevy::{
    asset::{AssetPath, io::AssetReaderError},
    prelude::*,
    tasks::{AsyncComputeTaskPool, IoTaskPool, Task},
};
use futures_lite::future;

use super::{Layer, Streaming, Terrain, TerrainError, TerrainStatus, definition::Content};
use crate::{
    files::with_ending,
    source::{Dataset, Layers, SIDECARS, Sample, Sidecars, SourceError, SourceErrorKind},
    tile::{Recipe, TileData},
};

#[derive(Component)]
pub(super) struct Opening(Task<Opened>);

struct Opened {
    /// `None` if not even a bare shape can be made.
    start: Option<(Recipe, Vec<TileData>)>,
    errors: Vec<SourceError>,
}

pub(super) fn begin(
    terrains: Query<(Entity, &Terrain), Changed<Terrain>>,
    assets: Option<Res<AssetServer>>,
    mut commands: Commands,
) {
    for (entity, terrain) in &terrains {
        let task = open(terrain.clone(), assets.as_deref().cloned());
        commands.entity(entity).insert(Opening(AsyncComputeTaskPool::get().spawn(task)));
    }
}

pub(super) fn finish(
    mut terrains: Query<(Entity, &mut Opening)>,
    mut errors: MessageWriter<TerrainError>,
    mut commands: Commands,
) {
    for (terrain, mut opening) in &mut terrains {
        let Some(opened) = future::block_on(future::poll_once(&mut opening.0)) else { continue };
        for error in opened.errors {
            error!("terrain {terrain}: {error}");
            errors.write(TerrainError { terrain, tile: None, error });
        }
        commands.entity(terrain).remove::<(Opening, Streaming)>();
        if let Some((recipe, roots)) = opened.start {
            commands.entity(terrain).insert(Streaming::new(recipe, roots));
        }
    }
}

/// Stops the work of an entity that is no longer a terrain.
pub(super) fn close(removed: On<Remove, Terrain>, mut commands: Commands) {
    commands.entity(removed.entity).try_remove::<(Opening, Streaming, TerrainStatus)>();
}

async fn open(terrain: Terrain, assets: Option<AssetServer>) -> Opened {
    let shape = terrain.shape();
    if !shape.is_usable() {
        let cause = format!("{shape:?} cannot be used: sizes must be from 1 m to 1e9 m");
        return Opened { start: None, errors: vec![SourceError::unsupported(cause)] };
    }
    let mut errors = Vec::new();
    let recipe = Recipe {
        shape,
        heights: open_layers(terrain.heights, &assets, &mut errors).await,
        land_colors: open_layers(terrain.land_colors, &assets, &mut errors).await,
        imagery: open_layers(terrain.imagery, &assets, &mut errors).await,
    };
    let roots = shape.roots().map(|root| recipe.build_regardless(root, &mut errors));
    let roots: Option<Vec<_>> = roots.collect();
    let mut distinct = Vec::new();
    for error in errors {
        if !distinct.contains(&error) {
            distinct.push(error);
        }
    }
    Opened { start: roots.map(|roots| (recipe, roots)), errors: distinct }
}

async fn open_layers<T: Sample>(
    listed: Vec<Layer<T>>,
    assets: &Option<AssetServer>,
    errors: &mut Vec<SourceError>,
) -> Layers<T> {
    let mut layers = Layers::new();
    for Layer(content) in listed {
        let source = match content {
            Content::Source(source) => Ok(source),
            Content::File(path) => {
                // Decoding a large file takes seconds, which the compute pool cannot spare.
                let assets = assets.clone();
                let task = IoTaskPool::get().spawn(async move {
                    let dataset = open_file(&path, assets.as_ref()).await;
                    dataset.and_then(T::source_in).map_err(|error| error.with_name(path.display()))
                });
                task.await
            }
        };
        match source {
            Ok(source) => layers = layers.with(source),
            Err(error) => errors.push(error),
        }
    }
    layers
}

async fn open_file(path: &Path, assets: Option<&AssetServer>) -> Result<Dataset, SourceError> {
    let bytes = read(path, assets).await?;
    let mut sidecars = Sidecars::default();
    for (sidecar, ending) in sidecars.iter_mut().zip(SIDECARS) {
        *sidecar = read(&with_ending(path, ending), assets).await.ok();
    }
    Dataset::decode_with(&bytes, &sidecars)
}

async fn read(path: &Path, assets: Option<&AssetServer>) -> Result<Vec<u8>, SourceError> {
    fn unreadable(cause: impl std::fmt::Display) -> SourceError {
        SourceError::new(SourceErrorKind::Unreadable, cause)
    }

    let assets = assets.ok_or_else(|| unreadable("reading a file needs Bevy's AssetPlugin"))?;
    // Parse only what names a source: in any other path, `#` is part of a file's name.
    let path = match path.to_str().filter(|text| text.contains("://")) {
        Some(text) => AssetPath::try_parse(text).map_err(unreadable)?,
        None => AssetPath::from_path(path),
    };
    let source = assets.get_source(path.source()).map_err(unreadable)?;
    let mut reader = source.reader().read(path.path()).await.map_err(|error| match error {
        AssetReaderError::NotFound(full) => unreadable(format!("no such file: {}", full.display())),
        other => unreadable(other),
    })?;
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).await.map_err(unreadable)?;
    Ok(bytes)
}
