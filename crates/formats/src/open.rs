//! From an input to a dataset: finding it, decoding it, and applying its geoid.

use std::sync::Arc;

use bevy_fathom_core::source::wait;
use bevy_fathom_core::source::{
    Coverage, DataKind, Fetching, Input, SampleGrid, Source, SourceError, SourceErrorKind,
};
use bevy_math::DVec2;

use crate::{
    DataAccess, Dataset, Location, Resolver, Result,
    dataset::Content,
    format,
    format::{File, mosaic},
    geoid::AboveEllipsoid,
    tiles,
};

impl DataAccess {
    /// Opens an input. A relative path starts from the working folder. The error names the input.
    pub async fn open(&self, input: impl Into<Input>) -> Result<Dataset, SourceError> {
        Dataset::open_with(input.into(), self, &Resolver::default()).await
    }
}

impl Dataset {
    /// Opens an input with the default [`DataAccess`], blocking until it is done.
    pub fn open(input: impl Into<Input>) -> Result<Self, SourceError> {
        wait(DataAccess::default().open(input))
    }

    /// Decodes the bytes of a file that needs no other beside it, blocking until it is done.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>) -> Result<Self, SourceError> {
        let access = DataAccess::default();
        wait(SourceError::guard_async(format::decode(
            bytes.into().into(),
            format::Holding::Whole,
            &access,
        )))
    }

    /// Decodes a file that is part of the program. Its finest cells stay deflated until they are used.
    #[doc(hidden)]
    pub fn embedded(bytes: &'static [u8], access: &DataAccess) -> Result<Self> {
        wait(format::decode(bytes.into(), format::Holding::Packed, access))
    }

    pub(crate) async fn open_with(
        input: Input,
        access: &DataAccess,
        resolver: &Resolver,
    ) -> Result<Self> {
        let mut dataset = Self::open_alone(&input, access, resolver).await?;
        let (Some(path), Content::Heights(heights)) = (&input.geoid, &dataset.content) else {
            let note =
                "its heights are above the ellipsoid; give a `geoid` to bring them to sea level";
            dataset
                .description
                .notes
                .extend(dataset.description.is_above_ellipsoid.then(|| note.to_owned()));
            return Ok(dataset);
        };
        let geoid =
            Self::open_alone(&Input::new(path).with_kind(DataKind::Heights), access, resolver)
                .await?;
        let (own, within) = (dataset.description.bounds, geoid.description.bounds);
        let apart = (own.center() - within.center())
            .map(|apart| bevy_fathom_core::geo::unwrap_lon(apart, 0.0).abs());
        let reach = (apart + own.size() / 2.0).min(DVec2::new(180.0, 90.0));
        if reach.cmpgt(within.size() / 2.0 + 1e-6).any() {
            return Err(SourceError::unsupported(format!(
                "the geoid {} does not cover all of it",
                geoid.description.name
            ))
            .with_name(input.name()));
        }
        dataset.description.is_above_ellipsoid = false;
        if let Content::Heights(geoid) = geoid.content {
            dataset.content =
                Content::Heights(Arc::new(AboveEllipsoid { heights: Arc::clone(heights), geoid }));
        }
        Ok(dataset)
    }

    async fn open_alone(input: &Input, access: &DataAccess, resolver: &Resolver) -> Result<Self> {
        let open = async {
            let dataset = open_at(resolver.locate(input, access).await?, input, access).await?;
            dataset.check_kind(input.kind).map(|()| dataset)
        };
        let name = input.name();
        let mut dataset =
            SourceError::guard_async(open).await.map_err(|error| error.or_name(&name))?;
        dataset.content = match dataset.content {
            Content::Heights(source) => {
                Content::Heights(Arc::new(Named { source, name: name.clone() }))
            }
            Content::Imagery(source) => {
                Content::Imagery(Arc::new(Named { source, name: name.clone() }))
            }
        };
        let description = &mut dataset.description;
        let credit = input.attribution.as_ref().or(description.attribution.as_ref());
        description.attribution =
            credit.map(|credit| format::plain_text(credit)).filter(|credit| !credit.is_empty());
        description.name = name;
        dataset.input = Some(input.clone());
        Ok(dataset)
    }
}

/// Opens a tile set, a folder of grids or a single file.
async fn open_at(location: Location, input: &Input, access: &DataAccess) -> Result<Dataset> {
    let folder = location.folder().await;
    if let Some(dataset) = tiles::open_by_name(&location, folder.as_deref(), input, access).await? {
        return Ok(dataset);
    }
    if let Some(folder) = folder {
        return mosaic::open(folder, input, access).await;
    }
    let opened = async {
        let file = match File::open(location.clone(), input).await {
            Ok(file) => file,
            Err(error) => {
                return tiles::open_as_folder(&location, input, access).await.unwrap_or(Err(error));
            }
        };
        if let Some(dataset) = tiles::open_file(&file, access).await? {
            return Ok(dataset);
        }
        file.into_dataset(access).await
    };
    let outcome = opened.await;
    if outcome.as_ref().is_err_and(|error| error.kind() == SourceErrorKind::Damaged) {
        location.forget().await;
    }
    outcome
}

/// Puts an input's name on the errors that come up long after it was opened.
struct Named<S> {
    source: S,
    name: String,
}

impl<S: Source> Source for Named<S> {
    type Sample = S::Sample;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        self.source.coverage(grid)
    }

    fn paint(&self, grid: &SampleGrid, samples: &mut [S::Sample]) -> Result<()> {
        wait(self.fetch(grid))?.paint(samples)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, S::Sample> {
        Box::pin(async { self.source.fetch(grid).await.map_err(|error| error.or_name(&self.name)) })
    }
}
