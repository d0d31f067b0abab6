//! Fetching a streaming mesh in steps that each fit a waiting time, after Chen 2002, 3.6.2.

use std::time::Duration;

use bevy_fathom_core::source::{Input, SourceError};
use bevy_fathom_formats::{DataAccess, Growing, Link, Resolver};

use super::{ModelError, Result, StreamingMesh};

/// Enough to tell how long the base is, and little to wait for on any link.
const FIRST_BYTES: usize = 1_024;
/// A few blocks of patches.
const MIN_BYTES: usize = 512;

/// A [`StreamingMesh`] on its way, by range requests from any host, or all at once from a file.
///
/// No byte is asked for twice. What has come is kept in the [`DataAccess`]'s cache, so a download
/// that is cut off takes up from there, in this run or the next.
///
/// ```no_run
/// use std::time::Duration;
/// use bevy_fathom::{model::MeshDownload, source::DataAccess};
///
/// # bevy::tasks::block_on(async {
/// let mut download = MeshDownload::open("https://ship.example/wreck.fsm", &DataAccess::default()).await?;
/// while download.step(Duration::from_secs(1), usize::MAX).await? {
///     let model = download.mesh().decode(usize::MAX)?;
/// }
/// # Ok::<(), bevy_fathom::model::ModelError>(()) });
/// ```
pub struct MeshDownload {
    file: Growing,
    mesh: StreamingMesh,
    name: String,
    /// What the last step brought.
    last_bytes: usize,
}

impl MeshDownload {
    /// Gets the base mesh.
    pub async fn open(input: impl Into<Input>, access: &DataAccess) -> Result<Self> {
        Self::open_with(input.into(), access, &Resolver::default()).await
    }

    #[doc(hidden)]
    pub async fn open_with(input: Input, access: &DataAccess, resolver: &Resolver) -> Result<Self> {
        let name = input.name();
        let opened = async {
            Self::start(Growing::open(&input, access, resolver).await?, name.clone()).await
        };
        opened.await.map_err(|error| named(error, &name))
    }

    async fn start(mut file: Growing, name: String) -> Result<Self> {
        let mesh = async {
            loop {
                let wanted = StreamingMesh::base_bytes_of(file.bytes())?.unwrap_or(FIRST_BYTES);
                if !file.grow_to(wanted).await? {
                    return StreamingMesh::from_bytes(file.bytes());
                }
            }
        };
        match mesh.await {
            Ok(mesh) => Ok(Self { last_bytes: mesh.base_bytes(), file, mesh, name }),
            Err(error) => {
                if !matches!(error, ModelError::Source(_)) {
                    file.forget().await;
                }
                Err(error)
            }
        }
    }

    /// What has come so far.
    pub fn mesh(&self) -> &StreamingMesh {
        &self.mesh
    }

    /// What is known of the link to its host.
    pub fn link(&self) -> Option<Link> {
        self.file.link()
    }

    /// Asks for as many more bytes as the link should bring within `wait`, until the file is
    /// `max_bytes` long. Returns whether any came.
    ///
    /// After an error it may be called again, unless the error says that the file has
    /// [changed](bevy_fathom_core::source::SourceErrorKind::Changed); then open it again.
    pub async fn step(&mut self, wait: Duration, max_bytes: usize) -> Result<bool> {
        // A link too quick to have been timed is tried with ever more.
        let fitting = self.link().map_or(8 * self.last_bytes, |link| link.bytes_within(wait));
        let had = self.mesh.as_bytes().len();
        let wanted =
            had.saturating_add(fitting.max(MIN_BYTES)).min(max_bytes).min(self.mesh.total_bytes());
        self.file.grow_to(wanted).await.map_err(|error| named(error.into(), &self.name))?;
        let added = self.file.bytes().get(had..).unwrap_or_default();
        self.last_bytes = added.len().max(MIN_BYTES);
        let has_more = !added.is_empty();
        if let Err(error) = self.mesh.extend(added) {
            self.file.forget().await;
            return Err(named(error, &self.name));
        }
        Ok(has_more)
    }
}

fn named(error: ModelError, name: &str) -> ModelError {
    match error {
        ModelError::Source(error) => error.or_name(name),
        other => SourceError::damaged(other).with_name(name),
    }
    .into()
}
