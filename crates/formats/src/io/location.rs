//! Where an input is, and what lies beside it.

use std::{
    io::ErrorKind,
    path::{Path, PathBuf},
    sync::Arc,
};

use bevy_fathom_core::{
    files::{decode_text, with_ending},
    source::{Input, SourceError, fixed_part, is_url, without_secrets},
};
use bevy_fathom_platform::unblock;
use bytes::Bytes;
use futures_lite::future::Boxed;

use super::{Blob, MAX_FILE_BYTES, MAX_PART_BYTES, gunzip, http::Address, work};
use crate::{DataAccess, Result};

/// Reads a whole file, of at most so many bytes, from somewhere that is not a folder on disk.
/// `None` if there is no such file.
type ReadAsset = dyn Fn(PathBuf, u64) -> Boxed<Result<Option<Vec<u8>>>> + Send + Sync;

/// How paths become locations.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Resolver {
    /// What relative paths start from.
    pub folder: PathBuf,
    /// Asked for whatever is not on disk.
    pub assets: Option<Arc<ReadAsset>>,
}

#[derive(Clone)]
pub(crate) enum Location {
    File(PathBuf),
    Asset(PathBuf, Arc<ReadAsset>),
    Url(Address),
}

/// What a file is wanted as, which decides the replies that mean that there is none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Want {
    #[default]
    Needed,
    /// A tile of a set that is known to work. Object stores answer 403 for what they lack, and
    /// some services 400 for a zoom that they lack.
    #[allow(dead_code, reason = "only `tiles` makes it")]
    Tile,
    /// A file that is usually not there, for which some servers send a page of their own.
    Sidecar,
}

impl Resolver {
    pub(crate) async fn locate(&self, input: &Input, access: &DataAccess) -> Result<Location> {
        let text = input.path.to_string_lossy();
        if is_url(&text) {
            return Address::new(&text, &input.headers, access).map(Location::Url);
        }
        let path = self.folder.join(&input.path);
        #[cfg(all(target_family = "wasm", feature = "http"))]
        if !text.contains("://") {
            return Address::of_path(&path, &input.headers, access).map(Location::Url);
        }
        let Some(assets) = &self.assets else {
            return match text.contains("://") {
                true => Err(SourceError::unsupported("a URL must start with http or https")),
                false => Ok(Location::File(path)),
            };
        };
        let fixed_part = fixed_part(&path).to_owned();
        Ok(match !text.contains("://") && unblock(move || fixed_part.exists()).await {
            true => Location::File(path),
            false => Location::Asset(input.path.clone(), Arc::clone(assets)),
        })
    }
}

impl Location {
    pub(crate) fn is_remote(&self) -> bool {
        !matches!(self, Self::File(_) | Self::Asset(..))
    }

    /// The path or the whole URL. Not for messages.
    pub(crate) fn text(&self) -> String {
        match self {
            Self::File(path) | Self::Asset(path, _) => path.to_string_lossy().into_owned(),
            Self::Url(address) => address.text().to_owned(),
        }
    }

    /// The names along the path, the file's first.
    pub(crate) fn names(&self) -> Vec<String> {
        without_secrets(&self.text()).rsplit(['/', '\\']).map(str::to_owned).collect()
    }

    pub(crate) fn with_path(&self, change: impl FnOnce(&Path) -> PathBuf) -> Self {
        match self {
            Self::File(path) => Self::File(change(path)),
            Self::Asset(path, read) => Self::Asset(change(path), Arc::clone(read)),
            Self::Url(address) => Self::Url(address.with_path(change)),
        }
    }

    /// The same name with more on its end: `a.tif` to `a.tif.ovr`.
    pub(crate) fn with_ending(&self, ending: &str) -> Self {
        self.with_path(|path| with_ending(path, ending))
    }

    pub(crate) fn with_extension(&self, extension: &str) -> Self {
        self.with_path(|path| path.with_extension(extension))
    }

    pub(crate) fn wanted_as(self, want: Want) -> Self {
        match self {
            Self::Url(address) => Self::Url(address.wanted_as(want)),
            other => other,
        }
    }

    /// The whole of it, or `None` if there is no such thing.
    pub(crate) async fn read(&self, max_bytes: u64) -> Result<Option<Bytes>> {
        match self {
            Self::File(_) => match self.open().await? {
                Some(blob) => blob.read_all(max_bytes).await.map(Some),
                None => Ok(None),
            },
            Self::Asset(path, read) => Ok(read(path.clone(), max_bytes).await?.map(Bytes::from)),
            Self::Url(address) => address.get(max_bytes).await,
        }
    }

    /// A small text file, or `None` if there is no such thing.
    pub(crate) async fn read_text(&self) -> Result<Option<String>> {
        let Some(bytes) = self.read(MAX_PART_BYTES).await? else { return Ok(None) };
        work(|| Ok(Some(decode_text(&gunzip(bytes, MAX_PART_BYTES)?).into_owned()))).await
    }

    /// Opens it to be read in parts, or gives `None` if there is no such thing.
    pub(crate) async fn open(&self) -> Result<Option<Blob>> {
        match self {
            Self::File(path) => {
                let path = path.clone();
                unblock(move || match Blob::file(&path) {
                    Err(error)
                        if matches!(
                            error.kind(),
                            ErrorKind::NotFound | ErrorKind::NotADirectory
                        ) =>
                    {
                        Ok(None)
                    }
                    other => other.map(Some).map_err(SourceError::unreadable),
                })
                .await
            }
            Self::Asset(path, read) => Ok(read(path.clone(), MAX_FILE_BYTES)
                .await?
                .map(|bytes| Blob::memory(bytes.into()))),
            Self::Url(address) => address.open().await,
        }
    }

    /// The error for when it is needed and is not there.
    pub(crate) fn missing(&self) -> SourceError {
        match self {
            Self::File(_) | Self::Asset(..) => SourceError::unreadable("there is no such file"),
            Self::Url(address) => address.missing(),
        }
    }

    /// Drops any cached copy, which has proved to be damaged.
    pub(crate) async fn forget(&self) {
        if let Self::Url(address) = self {
            address.forget().await;
        }
    }

    /// The path, if this is a folder on disk.
    pub(crate) async fn folder(&self) -> Option<PathBuf> {
        let Self::File(path) = self else { return None };
        let path = path.clone();
        unblock(move || path.is_dir().then_some(path)).await
    }
}
