//! The downloads behind streamed models, each shared by all that name its input.

use std::{io, sync::Arc, time::Duration};

use bevy::{
    asset::LoadContext,
    prelude::*,
    tasks::{Task, futures::check_ready},
};
use bevy_fathom_core::{source::is_url, stream::next_wait};
use bevy_fathom_formats::MAX_FILE_BYTES;
use bevy_fathom_platform::Instant;

use crate::{
    loader::FileAsset,
    model::{MeshDownload, ModelError, StreamingMesh, draw::Result},
    source::{DataAccess, Input, Link, SourceError, SourceErrorKind},
    tasks,
    terrain::defining::assets::AssetFolder,
};

#[derive(Resource, Default)]
pub(super) struct Feeds(Vec<Feed>);

struct Feed {
    input: Arc<Input>,
    /// It goes with the task while one runs.
    download: Option<MeshDownload>,
    task: Option<Task<(Option<MeshDownload>, Result<bool>)>>,
    mesh: Option<StreamingMesh>,
    link: Option<Link>,
    /// With how long the last pause was, and when the next try is, if there is to be one.
    failure: Option<(ModelError, Duration, Option<Instant>)>,
    /// Whether the file has ended, be it whole or not.
    has_ended: bool,
    /// What models have asked of it in this frame: how long a file, and in steps of what time.
    wanted: Option<(usize, Duration)>,
}

impl Feeds {
    fn feed(&mut self, input: &Arc<Input>) -> &mut Feed {
        let index = self.0.iter().position(|feed| feed.input == *input).unwrap_or_else(|| {
            let (download, task, mesh, link, failure, has_ended, wanted) = default();
            self.0.push(Feed {
                input: Arc::clone(input),
                download,
                task,
                mesh,
                link,
                failure,
                has_ended,
                wanted,
            });
            self.0.len() - 1
        });
        &mut self.0[index]
    }

    /// What has come of an input. It is fetched for as long as this is called in every frame.
    pub fn look(
        &mut self,
        input: &Arc<Input>,
    ) -> (Option<StreamingMesh>, Option<ModelError>, Option<Link>) {
        let feed = self.feed(input);
        feed.wanted.get_or_insert((0, Duration::MAX));
        (feed.mesh.clone(), feed.failure.as_ref().map(|(error, ..)| error.clone()), feed.link)
    }

    /// Returns whether any of those bytes are still to be expected.
    pub fn want(&mut self, input: &Arc<Input>, bytes: usize, wait: Duration) -> bool {
        let feed = self.feed(input);
        feed.wanted = feed.wanted.map(|(most, least)| (bytes.max(most), wait.min(least)));
        feed.lacks(bytes) && feed.failure.is_none()
    }
}

impl Feed {
    fn lacks(&self, bytes: usize) -> bool {
        !self.has_ended && self.mesh.as_ref().is_none_or(|mesh| mesh.as_bytes().len() < bytes)
    }

    fn finish(&mut self, download: Option<MeshDownload>, outcome: Result<bool>) {
        if let Some(download) = &download {
            (self.mesh, self.link) = (Some(download.mesh().clone()), download.link());
        }
        (self.task, self.download, self.has_ended) = (None, download, outcome == Ok(false));
        let earlier = self.failure.take();
        let Err(error) = outcome else { return };
        if earlier.as_ref().is_none_or(|(earlier, ..)| *earlier != error) {
            error!("{error}");
        }
        if !matches!(&error, ModelError::Source(error) if error.kind() == SourceErrorKind::Unreachable)
        {
            self.download = None;
        }
        let pause = next_wait(earlier.map(|(_, pause, _)| pause));
        self.failure =
            Some((error, pause, is_url(&self.input.name()).then(|| Instant::now() + pause)));
    }
}

pub(super) fn exist(feeds: Res<Feeds>) -> bool {
    !feeds.0.is_empty()
}

pub(super) fn update(
    mut feeds: ResMut<Feeds>,
    access: Res<DataAccess>,
    folder: Res<AssetFolder>,
    server: Res<AssetServer>,
) {
    feeds.0.retain_mut(|feed| {
        let Some((bytes, wait)) = feed.wanted.take() else { return false };
        if let Some((download, outcome)) = feed.task.as_mut().and_then(check_ready) {
            feed.finish(download, outcome);
        }
        let is_due =
            feed.failure.as_ref().is_none_or(|(.., at)| at.is_some_and(|at| Instant::now() >= at));
        if feed.task.is_none() && is_due && feed.lacks(bytes) {
            let (download, input) = (feed.download.take(), Input::clone(&feed.input));
            let (access, resolver) = (access.clone(), folder.resolver(Some(&server)));
            feed.task = Some(tasks::builders().spawn(async move {
                let Some(mut download) = download else {
                    return match MeshDownload::open_with(input, &access, &resolver).await {
                        Ok(download) => (Some(download), Ok(true)),
                        Err(error) => (None, Err(error)),
                    };
                };
                let outcome = download.step(wait, bytes).await;
                (Some(download), outcome)
            }));
        }
        true
    });
}

impl FileAsset for StreamingMesh {
    type Error = ModelError;

    const EXTENSIONS: &[&str] = &["fsm"];
    const MAX_BYTES: u64 = MAX_FILE_BYTES;
    const LOADER_PATH: &str = "bevy_fathom::model::feeds::Loader";

    async fn decode(
        file: io::Result<Vec<u8>>,
        _: &mut LoadContext<'_>,
    ) -> Result<Self, ModelError> {
        Self::from_bytes(file.map_err(SourceError::unreadable)?)
    }
}
