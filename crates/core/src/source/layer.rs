//! The layers that a terrain is made of, before they are opened.

use std::{
    any::Any,
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
};

use bevy_color::Srgba;

use crate::{
    source::{DataKind, Input, Sample, Source},
    tree::Shape,
};

/// One layer of a `Terrain`. A path, a URL, an [`Input`], a `Dataset` and any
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
    #[doc(hidden)]
    pub content: LayerContent<T>,
    #[doc(hidden)]
    pub opacity: f32,
    visible: bool,
    #[doc(hidden)]
    pub attribution: Option<String>,
}

/// What a layer shows.
#[doc(hidden)]
#[derive(Clone)]
pub enum LayerContent<T: Sample> {
    Source(Arc<dyn Source<Sample = T>>),
    Input(Arc<Input>),
    Dataset(Arc<dyn OpenedInput>),
    /// A picture, and what is made of it once it is open.
    Picture(Arc<Input>, Arc<FromPicture<T>>),
}

type Shared<T> = Arc<dyn Source<Sample = T>>;
type FromPicture<T> = dyn Fn(Shared<Srgba>) -> Shared<T> + Send + Sync;

/// A `Dataset`, as far as this crate can know one.
#[doc(hidden)]
pub trait OpenedInput: Any + Send + Sync {
    fn name(&self) -> &str;

    /// Whether both came from one opening.
    fn is(&self, other: &dyn OpenedInput) -> bool;
}

/// A terrain's shape and layers, borrowed by code that knows nothing of the ECS.
#[doc(hidden)]
pub struct TerrainLayers<'a> {
    pub shape: Shape,
    /// It lies under `heights` and `land_colors`, which leave it out.
    pub base: Option<Base>,
    pub heights: Vec<&'a Layer<f32>>,
    pub land_colors: Vec<&'a Layer<Srgba>>,
    pub imagery: Vec<&'a Layer<Srgba>>,
}

/// The built-in Earth, which clients of the server have already.
#[doc(hidden)]
#[derive(Clone)]
pub struct Base {
    /// With invented relief.
    pub detailed_heights: Arc<dyn Source<Sample = f32>>,
    pub plain_heights: Arc<dyn Source<Sample = f32>>,
    pub land_colors: Arc<dyn Source<Sample = Srgba>>,
}

/// A `Terrain`, or anything that dereferences to one.
#[doc(hidden)]
pub trait HasLayers {
    fn layers(&self) -> TerrainLayers<'_>;
}

impl<P: std::ops::Deref<Target: HasLayers> + ?Sized> HasLayers for P {
    fn layers(&self) -> TerrainLayers<'_> {
        P::Target::layers(self)
    }
}

impl<T: Sample> PartialEq for LayerContent<T> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Source(a), Self::Source(b)) => Arc::ptr_eq(a, b),
            (Self::Input(a), Self::Input(b)) => a == b,
            (Self::Dataset(a), Self::Dataset(b)) => a.is(&**b),
            (Self::Picture(_, a), Self::Picture(_, b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl<T: Sample> Layer<T> {
    #[doc(hidden)]
    pub fn of(content: LayerContent<T>) -> Self {
        Self { content, opacity: 1.0, visible: true, attribution: None }
    }

    #[doc(hidden)]
    pub fn of_picture<S: Source<Sample = T>>(
        input: Input,
        make: impl Fn(Shared<Srgba>) -> S + Send + Sync + 'static,
    ) -> Self {
        let input = Arc::new(input.with_kind(DataKind::Imagery));
        Self::of(LayerContent::Picture(input, Arc::new(move |picture| Arc::new(make(picture)))))
    }

    /// Whether both show the same data.
    #[doc(hidden)]
    pub fn is(&self, other: &Self) -> bool {
        self.content == other.content
    }

    /// The name of its file or URL, if it has one.
    pub fn name(&self) -> Option<String> {
        match &self.content {
            LayerContent::Source(_) => None,
            LayerContent::Input(input) | LayerContent::Picture(input, _) => Some(input.name()),
            LayerContent::Dataset(dataset) => Some(dataset.name().to_owned()),
        }
    }

    /// The input that it is opened from, if it has not been opened beforehand.
    pub fn input(&self) -> Option<&Input> {
        let (LayerContent::Input(input) | LayerContent::Picture(input, _)) = &self.content else {
            return None;
        };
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
        Self::of(LayerContent::Source(Arc::new(source)))
    }
}

macro_rules! layer_from_input {
    ($($input:ty),*) => {$(
        impl<T: Sample> From<$input> for Layer<T> {
            fn from(input: $input) -> Self {
                Self::of(LayerContent::Input(Arc::new(Input::from(input).with_kind(T::KIND))))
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
