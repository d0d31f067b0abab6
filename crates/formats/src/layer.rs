//! From a layer to a source that is ready to paint.

use std::{any::Any, sync::Arc};

use bevy_fathom_core::{
    source::{Coverage, Layer, LayerContent, Sample, Source, SourceError, SourceErrorKind},
    tile::TileBuilder,
    tree::Shape,
};
use futures_util::future::try_join_all;
use tracing::warn;

use crate::{DataAccess, Dataset, Resolver, Result};

/// What opening a layer takes.
#[doc(hidden)]
#[derive(Clone)]
pub struct Opener {
    pub shape: Shape,
    pub access: DataAccess,
    pub resolver: Resolver,
}

/// A layer's source, and the dataset that it is of, if any.
#[doc(hidden)]
#[derive(Clone)]
pub struct Opened<T> {
    pub source: Arc<dyn Source<Sample = T>>,
    pub dataset: Option<Box<Dataset>>,
}

impl<T: Sample> Opened<T> {
    /// The layer's own credit, or else that of its data.
    pub fn credit<'a>(&'a self, layer: &'a Layer<T>) -> Option<&'a String> {
        (layer.attribution.as_ref())
            .or_else(|| self.dataset.as_ref()?.description().attribution.as_ref())
    }
}

impl Opener {
    pub async fn open<T: Sample>(self, layer: Layer<T>) -> Result<Opened<T>> {
        SourceError::guard_async(self.open_unguarded(layer.content)).await
    }

    async fn open_unguarded<T: Sample>(self, content: LayerContent<T>) -> Result<Opened<T>> {
        let dataset = match &content {
            // A source that fails for good is dealt with tile by tile.
            LayerContent::Source(source) => {
                return match SourceError::guard_async(fetch_roots(&**source, self.shape)).await {
                    Err(error) if error.kind() == SourceErrorKind::Unreachable => Err(error),
                    _ => Ok(Opened { source: Arc::clone(source), dataset: None }),
                };
            }
            LayerContent::Dataset(dataset) => (&**dataset as &dyn Any)
                .downcast_ref::<Dataset>()
                .cloned()
                .ok_or_else(|| SourceError::unsupported("it is not a dataset"))?,
            LayerContent::Input(input) | LayerContent::Picture(input, _) => {
                let dataset =
                    Dataset::open_with((**input).clone(), &self.access, &self.resolver).await?;
                for note in &dataset.description().notes {
                    warn!("{}: {note}", dataset.description().name);
                }
                dataset
            }
        };
        let source = match content {
            LayerContent::Picture(_, make) => make(dataset.source()?),
            _ => dataset.source()?,
        };
        fetch_roots(&*source, self.shape).await?;
        Ok(Opened { source, dataset: Some(Box::new(dataset)) })
    }
}

/// A root has no parent to stand in for it, so a layer is not used until its data for all roots has come.
/// This is also what builds a large file's overviews.
async fn fetch_roots<T: Sample>(source: &dyn Source<Sample = T>, shape: Shape) -> Result<()> {
    let grids: Vec<_> = shape.roots().map(|root| TileBuilder::grid(shape, root)).collect();
    let covered = grids.iter().filter(|grid| source.coverage(grid) != Coverage::None);
    let fetches: Vec<_> = covered.map(|grid| source.fetch(grid)).collect();
    try_join_all(fetches).await.map(drop)
}
