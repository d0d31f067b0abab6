//! What has been done to a terrain by hand, as layers of an atlas.

use std::{collections::BTreeMap, sync::Arc};

use bevy_fathom_core::{
    geo::MapRect,
    source::{Disc, Sample, Source, SourceStack},
    tree::Shape,
};
use bevy_fathom_formats::{
    Opened,
    tiles::native::{Region, union},
};

use crate::{
    Atlas,
    atlas::{Entry, Stack, world},
};

/// More would slow every question about a tile, and swell a manifest.
const MAX_REGIONS: usize = 256;

/// Heights and colours that lie in small parts of the map.
#[doc(hidden)]
pub struct Overlay {
    pub heights: SourceStack<f32>,
    pub colors: SourceStack<bevy_color::Srgba>,
    pub holes: Vec<bevy_fathom_sculpt::Opening>,
    /// Each with the spacing of its detail.
    pub extent: Vec<(Disc, f64)>,
    /// Anything that differs if the overlay does.
    pub content: Vec<u8>,
}

impl Atlas {
    #[doc(hidden)]
    #[must_use]
    pub fn with_overlay(mut self, overlay: Overlay) -> Self {
        let regions = regions(self.shape, &overlay.extent);
        self.heights.lay(overlay.heights, self.shape, &regions);
        self.imagery.lay(overlay.colors, self.shape, &regions);
        self.holes.extend(overlay.holes);
        self.overlays.push(blake3::hash(&overlay.content));
        self
    }
}

impl<T: Sample> Stack<T> {
    fn lay(&mut self, layers: SourceStack<T>, shape: Shape, parts: &[Region]) {
        let Some(bounds) = union(shape, parts).filter(|_| !layers.is_empty()) else { return };
        let spacing_m = parts.iter().map(|part| part.spacing_m).fold(f64::MAX, f64::min);
        let source: Arc<dyn Source<Sample = T>> = Arc::new(layers);
        self.layers = self.layers.clone().with(Arc::clone(&source));
        self.entries.push(Entry {
            layer: Arc::clone(&source).into(),
            opened: Opened { source, dataset: None },
            region: Region { bounds: bounds.edges(), spacing_m },
            parts: parts.to_vec(),
        });
    }
}

/// Gathers discs by the smallest tiles that leave few enough groups.
fn regions(shape: Shape, discs: &[(Disc, f64)]) -> Vec<Region> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for &(disc, spacing_m) in discs {
        let tile = shape.tile_at(shape.to_place(disc.centre), shape.level_for(4.0 * spacing_m));
        groups.entry(tile).or_default().push((disc, spacing_m));
    }
    while groups.len() > MAX_REGIONS {
        for (tile, group) in std::mem::take(&mut groups) {
            groups.entry(tile.parent().unwrap_or(tile)).or_default().extend(group);
        }
    }
    let region = |group: Vec<(Disc, f64)>| Region {
        bounds: rect_around(shape, Disc::around(group.iter().map(|&(disc, _)| disc))).edges(),
        spacing_m: group.iter().map(|&(_, spacing_m)| spacing_m).fold(f64::MAX, f64::min),
    };
    groups.into_values().map(region).collect()
}

fn rect_around(shape: Shape, disc: Disc) -> MapRect {
    let (middle, all) = (shape.to_place(disc.centre).map, world(shape));
    // A degree of latitude is up to 1% shorter than the map's unit, and an arc longer than its chord.
    let reach = 1.1 * disc.radius_m / shape.map_unit_m();
    let [south, north] = [-reach, reach].map(|by| (middle.y + by).clamp(all.south, all.north));
    let narrowing = match shape {
        Shape::Planet(_) => north.max(-south).to_radians().cos(),
        _ => 1.0,
    };
    match reach / narrowing {
        wide if wide >= all.size().x / 2.0 => MapRect::new(all.west, south, all.east, north),
        wide => MapRect::new(middle.x - wide, south, middle.x + wide, north),
    }
}
