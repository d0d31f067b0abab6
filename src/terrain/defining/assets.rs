//! Paths that resolve as Bevy's assets do.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use bevy::{
    asset::{AssetPath, io::AssetReaderError},
    prelude::*,
};
use bevy_fathom_formats::Resolver;
use bevy_fathom_platform::sendable;
use futures_lite::AsyncReadExt;

use crate::source::{SourceError, SourceErrorKind};

/// Where the default asset source has its files. Those are read directly, and so in parts.
#[derive(Resource)]
pub(crate) struct AssetFolder(PathBuf);

impl AssetFolder {
    pub fn of(app: &App) -> Self {
        let plugins = app.get_added_plugins::<AssetPlugin>();
        let folder = plugins.first().map_or("assets", |plugin| &plugin.file_path);
        #[cfg(not(target_family = "wasm"))]
        let folder = bevy::asset::io::file::FileAssetReader::get_base_path().join(folder);
        Self(PathBuf::from(&folder))
    }

    pub fn resolver(&self, server: Option<&AssetServer>) -> Resolver {
        let Some(server) = server.cloned() else {
            return Resolver { folder: self.0.clone(), assets: None };
        };
        let read = move |path: PathBuf, max_bytes| {
            let server = server.clone();
            futures_lite::FutureExt::boxed(sendable(async move {
                read(&server, &path, max_bytes).await
            }))
        };
        Resolver { folder: self.0.clone(), assets: Some(Arc::new(read)) }
    }
}

async fn read(
    server: &AssetServer,
    path: &Path,
    max_bytes: u64,
) -> Result<Option<Vec<u8>>, SourceError> {
    // Parse only what names a source: in any other path, `#` is part of a file's name.
    let path = match path.to_str().filter(|text| text.contains("://")) {
        Some(text) => AssetPath::try_parse(text).map_err(SourceError::unreadable)?,
        None => AssetPath::from_path(path),
    };
    let source = server.get_source(path.source()).map_err(SourceError::unreadable)?;
    let reader = match source.reader().read(path.path()).await {
        Err(AssetReaderError::NotFound(_)) => return Ok(None),
        other => other.map_err(SourceError::unreadable)?,
    };
    let mut bytes = Vec::new();
    reader.take(max_bytes + 1).read_to_end(&mut bytes).await.map_err(SourceError::unreadable)?;
    match bytes.len() as u64 > max_bytes {
        true => Err(SourceError::new(
            SourceErrorKind::TooLarge,
            format!("the asset is over the limit of {} MiB", max_bytes >> 20),
        )),
        false => Ok(Some(bytes)),
    }
}
