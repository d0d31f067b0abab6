use std::{
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use bevy::color::Srgba;

use crate::source::{Dataset, Input, Sample, Source};

/// One layer of a [`Terrain`](super::Terrain). A path, a URL, an [`Input`], a [`Dataset`] and any
/// [`Source`] all convert into one.
///
/// A path resolves as a Bevy asset's does, from the `assets` folder or a named source such as
/// `embedded://`. It may also be absolute. Only a file on disk or on a server is read in parts.
///
/// ```
/// use bevy_fathom::prelude::*;
///
/// let terrain = Terrain::earth()
///     .with_imagery("photo.tif")
///     .with_imagery(Layer::from("chart.pmtiles").with_opacity(0.4));
/// ```
#[derive(Clone)]
pub struct Layer<T: Sample> {
    pub(super) content: Content<T>,
    pub(crate) opacity: f32,
    visible: bool,
    pub(super) attribution: Option<String>,
}

#[derive(Clone)]
pub(super) enum Content<T: Sample> {
    Source(Arc<dyn Source<Sample = T>>),
    Input(Arc<Input>),
    Dataset(Arc<Dataset>),
}

impl<T: Sample> PartialEq for Content<T> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Source(a), Self::Source(b)) => Arc::ptr_eq(a, b),
            (Self::Input(a), Self::Input(b)) => a == b,
            (Self::Dataset(a), Self::Dataset(b)) => a.is(b),
            _ => false,
        }
    }
}

impl<T: Sample> Layer<T> {
    fn new(content: Content<T>) -> Self {
        Self { content, opacity: 1.0, visible: true, attribution: None }
    }

    /// Whether both show the same data.
    pub(crate) fn is(&self, other: &Self) -> bool {
        self.content == other.content
    }

    /// The name of its file or URL, if it has one.
    pub fn name(&self) -> Option<String> {
        match &self.content {
            Content::Source(_) => None,
            Content::Input(input) => Some(input.name()),
            Content::Dataset(dataset) => Some(dataset.description().name.clone()),
        }
    }

    /// The input that it is opened from, if it has not been opened beforehand.
    pub fn input(&self) -> Option<&Input> {
        let Content::Input(input) = &self.content else { return None };
        Some(input)
    }

    /// Whether it is switched on.
    pub fn is_visible(&self) -> bool {
        self.visible
    }

    /// Switches it on or off. It is opened when it is first on, and then stays open.
    pub fn set_visible(&mut self, visible: bool) {
        self.visible = visible;
    }

    /// As [`set_visible`](Self::set_visible).
    #[must_use]
    pub fn with_visible(self, visible: bool) -> Self {
        Self { visible, ..self }
    }

    /// The credit to show while it is on, in place of any that its data has.
    #[must_use]
    pub fn with_attribution(self, credit: impl Into<String>) -> Self {
        Self { attribution: Some(credit.into()), ..self }
    }
}

impl Layer<Srgba> {
    /// From 0 for clear to 1 for opaque.
    pub fn opacity(&self) -> f32 {
        self.opacity
    }

    /// Lets the layers below show through. It is kept between 0 and 1.
    pub fn set_opacity(&mut self, opacity: f32) {
        self.opacity = if opacity.is_nan() { 1.0 } else { opacity.clamp(0.0, 1.0) };
    }

    /// As [`set_opacity`](Self::set_opacity).
    #[must_use]
    pub fn with_opacity(mut self, opacity: f32) -> Self {
        self.set_opacity(opacity);
        self
    }
}

impl<S: Source> From<S> for Layer<S::Sample> {
    fn from(source: S) -> Self {
        Self::new(Content::Source(Arc::new(source)))
    }
}

impl<T: Sample> From<Dataset> for Layer<T> {
    fn from(dataset: Dataset) -> Self {
        Self::new(Content::Dataset(Arc::new(dataset)))
    }
}

macro_rules! layer_from_input {
    ($($input:ty),*) => {$(
        impl<T: Sample> From<$input> for Layer<T> {
            fn from(input: $input) -> Self {
                Self::new(Content::Input(Arc::new(Input::from(input).with_kind(T::KIND))))
            }
        }
    )*};
}

layer_from_input!(Input, &str, String, &Path, PathBuf, &PathBuf);

impl<T: Sample> fmt::Debug for Layer<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Layer").field(&self.name().as_deref().unwrap_or("a source")).finish()
    }
}
