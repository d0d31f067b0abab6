//! A terrain's layers, opened.

use std::{fmt, sync::Arc};

use bevy_color::Srgba;
use bevy_fathom_core::{
    Palette,
    geo::MapRect,
    source::{
        Base, Chart, Faded, HasLayers, Input, Layer, Sample, SampleGrid, Source, SourceError,
        SourceStack, TerrainLayers,
    },
    tree::Shape,
};
use bevy_fathom_formats::{
    DataAccess, Opened, Opener, Resolver,
    tiles::native::{Region, union},
};
use bevy_math::DVec2;
use futures_lite::future::block_on;

/// A terrain's layers, opened and ready to be cut into tiles or models.
///
/// If the terrain is `Terrain::earth`, the built-in Earth is its *base*. That is what the other
/// layers blend into, but it does not count as data: it sets no bounds, and our own tiles leave it
/// out. Every other format has it without its invented detail.
#[derive(Clone)]
pub struct Atlas {
    pub(crate) shape: Shape,
    base: Option<Base>,
    pub(crate) has_plain_base: bool,
    pub(crate) heights: Stack<f32>,
    pub(crate) land: Stack<Srgba>,
    pub(crate) imagery: Stack<Srgba>,
    pub(crate) palette: Palette,
    /// Of the content of each overlay.
    pub(crate) overlays: Vec<blake3::Hash>,
    pub(crate) holes: Vec<bevy_fathom_sculpt::Opening>,
}

/// The opened layers of one kind, singly and stacked.
#[derive(Clone)]
pub(crate) struct Stack<T: Sample> {
    pub entries: Vec<Entry<T>>,
    pub layers: SourceStack<T>,
}

#[derive(Clone)]
pub(crate) struct Entry<T: Sample> {
    pub layer: Layer<T>,
    pub opened: Opened<T>,
    pub region: Region,
    /// The parts of that which it has anything in.
    pub parts: Vec<Region>,
}

/// What can be told of a layer to anyone.
#[doc(hidden)]
pub struct Listing {
    /// Without its folders or its host.
    pub name: String,
    pub role: &'static str,
    pub region: Region,
    pub credit: Option<String>,
    pub(crate) input: Option<Input>,
}

impl Atlas {
    /// Opens the layers that are switched on, and builds any overviews that they lack. A relative
    /// path starts from the working folder. Any layer that cannot be opened is an error.
    ///
    /// `terrain` is a `Terrain`, or anything that dereferences to one.
    pub fn open(
        terrain: &(impl HasLayers + ?Sized),
        access: &DataAccess,
    ) -> Result<Self, SourceError> {
        let TerrainLayers { shape, base, heights, land_colors, imagery } = terrain.layers();
        if !shape.is_usable() {
            return Err(SourceError::unsupported(format!("{shape:?} is too small or too large")));
        }
        let access = &access.for_keeping();
        let faded = |layers: SourceStack<Srgba>, entry: &Entry<Srgba>| match (
            Arc::clone(&entry.opened.source),
            entry.layer.opacity,
        ) {
            (source, 1.0) => layers.with(source),
            (source, opacity) => layers.with(Faded { source, opacity }),
        };
        let plain = |layers: SourceStack<f32>, entry: &Entry<f32>| {
            layers.with(Arc::clone(&entry.opened.source))
        };
        Ok(Self {
            shape,
            base,
            has_plain_base: false,
            heights: Stack::open(heights, shape, access, plain)?,
            land: Stack::open(land_colors, shape, access, faded)?,
            imagery: Stack::open(imagery, shape, access, faded)?,
            palette: Palette::default(),
            overlays: Vec::new(),
            holes: Vec::new(),
        })
    }

    /// The ramps that colour relief tiles and models. Its cliffs and snow are not used.
    #[must_use]
    pub fn with_palette(self, palette: Palette) -> Self {
        Self { palette, ..self }
    }

    /// Blends our own tiles into `EarthHeights::PLAIN`, for clients that lay them on that.
    #[must_use]
    pub fn with_plain_base(self) -> Self {
        Self { has_plain_base: true, ..self }
    }

    /// The terrain's sea level.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// A rectangle around the layers, the base apart. `None` if there are none.
    pub fn bounds(&self) -> Option<MapRect> {
        union(self.shape, &self.listings().map(|layer| layer.region).collect::<Vec<_>>())
    }

    #[doc(hidden)]
    pub fn has_base(&self) -> bool {
        self.base.is_some()
    }

    #[doc(hidden)]
    pub fn listings(&self) -> impl Iterator<Item = Listing> {
        (self.heights.listings("heights"))
            .chain(self.land.listings("land colours"))
            .chain(self.imagery.listings("imagery"))
    }

    /// All that its tiles depend on, apart from what is in its files.
    pub(crate) fn recipe(&self) -> String {
        let colors = [&self.land, &self.imagery].into_iter().flat_map(|stack| &stack.entries);
        let opacities: Vec<f32> = colors.map(|entry| entry.layer.opacity).collect();
        let layer = |Listing { role, input, .. }| {
            let url = input.as_ref().map(Input::name).filter(|name| name.contains("://"));
            (role, input.as_ref().map(Input::options), url)
        };
        let layers: Vec<_> = self.listings().map(layer).collect();
        let look = (self.shape, self.has_base(), self.has_plain_base, &self.palette);
        let overlays: String = self.overlays.iter().map(ToString::to_string).collect();
        format!("{} {look:?} {layers:?} {opacities:?}{overlays}", env!("CARGO_PKG_VERSION"))
    }

    /// Refuses to write over a file that it reads.
    pub(crate) fn check_is_no_input(&self, path: &std::path::Path) -> crate::Result<()> {
        let inputs = self.listings().filter_map(|layer| layer.input);
        crate::bake::check_is_no_input(
            path,
            inputs.flat_map(|input| [Some(input.path), input.geoid]).flatten(),
        )
    }

    /// As plain text.
    pub(crate) fn credits(&self) -> Option<String> {
        let mut credits: Vec<String> = Vec::new();
        for credit in self.listings().filter_map(|layer| layer.credit) {
            credits.extend((!credits.contains(&credit)).then_some(credit));
        }
        (!credits.is_empty()).then(|| credits.join("; "))
    }

    /// What a client of our own tiles has under them.
    pub(crate) fn base(&self) -> SourceStack<f32> {
        SourceStack::of(self.base.iter().map(|base| match self.has_plain_base {
            true => Arc::clone(&base.plain_heights),
            false => Arc::clone(&base.detailed_heights),
        }))
    }

    /// All the heights, with nothing invented.
    #[doc(hidden)]
    pub fn ground(&self) -> SourceStack<f32> {
        SourceStack::of(self.base.iter().map(|base| Arc::clone(&base.plain_heights)))
            .with(self.heights.layers.clone())
    }

    pub(crate) fn land_colors(&self) -> SourceStack<Srgba> {
        SourceStack::of(self.base.iter().map(|base| Arc::clone(&base.land_colors)))
            .with(self.land.layers.clone())
    }
}

impl<T: Sample> Stack<T> {
    fn open(
        layers: Vec<&Layer<T>>,
        shape: Shape,
        access: &DataAccess,
        add: impl Fn(SourceStack<T>, &Entry<T>) -> SourceStack<T>,
    ) -> Result<Self, SourceError> {
        let entry = |layer: &Layer<T>| {
            let opener = Opener { shape, access: access.clone(), resolver: Resolver::default() };
            let opened = block_on(opener.open(layer.clone()))?;
            let region = SourceError::guard(|| Ok(region(&opened, shape)))?;
            Ok(Entry { layer: layer.clone(), opened, region, parts: vec![region] })
        };
        let shown = layers.into_iter().filter(|layer| layer.is_visible() && layer.opacity > 0.0);
        let entries: Vec<_> = shown.map(entry).collect::<Result<_, SourceError>>()?;
        Ok(Self { layers: entries.iter().fold(SourceStack::new(), add), entries })
    }

    pub fn regions(&self) -> impl Iterator<Item = Region> + Clone {
        self.entries.iter().flat_map(|entry| entry.parts.iter().copied())
    }

    fn listings(&self, role: &'static str) -> impl Iterator<Item = Listing> {
        self.entries.iter().map(move |Entry { layer, opened, region, .. }| {
            let path = layer.name().unwrap_or_else(|| "generated".into());
            let name =
                path.rsplit(['/', '\\']).find(|name| !name.is_empty() && !name.contains('{'));
            Listing {
                name: name.unwrap_or_default().to_owned(),
                role,
                region: *region,
                credit: opened.credit(layer).cloned(),
                input: opened.dataset.as_ref().and_then(|dataset| dataset.input.clone()),
            }
        })
    }
}

/// A source that is no dataset is taken to be everywhere.
fn region<T: Sample>(opened: &Opened<T>, shape: Shape) -> Region {
    let rect = opened.dataset.as_ref().map_or(world(shape), |dataset| dataset.description().bounds);
    let corner_and_step =
        [DVec2::new(rect.west, rect.north), rect.size() * DVec2::new(1.0, -1.0) / 256.0];
    let coverage =
        opened.source.coverage(&SampleGrid::on(shape, Chart::Map, corner_and_step, 256, 0));
    Region {
        bounds: rect.edges(),
        spacing_m: coverage.spacing_m().max(1e-3).min(shape.tile_edge_m(0)),
    }
}

pub(crate) fn world(shape: Shape) -> MapRect {
    match shape {
        Shape::Planet(_) => MapRect::PLANET,
        flat => {
            let size_m = flat.tile_edge_m(0);
            MapRect::new(-size_m / 2.0, -size_m / 2.0, size_m / 2.0, size_m / 2.0)
        }
    }
}

impl fmt::Debug for Atlas {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let layers: Vec<_> = self.listings().map(|layer| layer.name).collect();
        f.debug_struct("Atlas").field("shape", &self.shape).field("layers", &layers).finish()
    }
}
