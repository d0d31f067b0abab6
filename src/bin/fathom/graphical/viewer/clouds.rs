//! Point clouds among the inputs, and the ground that is brought to them and to placed models.

use std::path::Path;

use bevy::prelude::*;
use bevy_fathom::{
    points::{PointCloud, PointLayer},
    prelude::*,
    source::SourceStack,
};

use super::scene::Scene;
use crate::{Result, world::Base};

/// Made once, so that opening the inputs again builds no tile again.
pub(super) struct Underlay {
    pub source: Base,
    layer: Layer<f32>,
}

impl Underlay {
    pub fn of(scan: &PointCloud) -> Self {
        let source: Base = std::sync::Arc::new(scan.underlay());
        Self { layer: source.clone().into(), source }
    }
}

impl Scene {
    pub fn add_cloud(&mut self, path: &Path) -> Result {
        let cloud = self.opener.open_points(path)?;
        cloud
            .description()
            .notes
            .iter()
            .for_each(|note| eprintln!("note: {}: {note}", path.display()));
        self.underlays.push(Underlay::of(&cloud));
        self.clouds.push(cloud);
        Ok(())
    }

    /// The clouds, and the vertices of models that lie where their coordinates say.
    pub(super) fn scans(&self) -> impl DoubleEndedIterator<Item = &PointCloud> {
        self.exhibits
            .iter()
            .filter_map(|exhibit| Some(&exhibit.site.as_ref()?.1))
            .chain(&self.clouds)
    }

    /// Lays the underlays under the grids, which are never altered.
    pub(super) fn lay_underlays(&mut self) -> Result {
        if self.inputs.datasets().next().is_none() && !self.clouds.is_empty() {
            let widest =
                |a: Shape, b: Shape| if b.tile_edge_m(0) > a.tile_edge_m(0) { b } else { a };
            self.inputs.scene.shape = self.clouds.iter().map(PointCloud::shape).reduce(widest);
        }
        let (shape, grids) = (self.inputs.shape(), self.inputs.stack_on(SourceStack::new()));
        for scan in self.scans() {
            let (about, top_m) = (scan.description(), scan.range_m()[1]);
            let name = if about.name.is_empty() { "a model" } else { &about.name };
            if matches!(shape, Shape::Flat { .. }) != about.ellipsoid.is_none() {
                return Err(format!("{name}: one input is of a flat world and another of a planet; give each its `--crs`, or open them separately").into());
            }
            let ground_m =
                grids.data_at(shape, Place { map: about.bounds.center(), height_m: 0.0 });
            if let Some(over_m) =
                ground_m.ok().flatten().map(|m| f64::from(m) - top_m).filter(|m| *m > 0.0)
            {
                eprintln!(
                    "warning: {name}: it lies {over_m:.1} m under the grids' ground, which hides it"
                );
            }
        }
        self.inputs.scene.heights.splice(..0, self.underlays.iter().map(|own| own.layer.clone()));
        Ok(())
    }

    /// Where a camera sees the last scan from.
    pub fn over_last_scan(&self) -> Option<Place> {
        let scan = self.scans().next_back()?;
        let top_m = scan.usual_range_m()[1] * self.exaggeration();
        Some(GeoPose::overlooking(self.inputs.shape(), scan.description().bounds, top_m).place)
    }

    /// Replaces any that were there, since all share one range of colours.
    pub fn point_layers(&self) -> impl FnOnce(&mut World) + use<> {
        let ranges_m = self.clouds.iter().map(PointCloud::usual_range_m);
        let shared_m = ranges_m.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default();
        let layers: Vec<_> = self
            .clouds
            .iter()
            .map(|cloud| {
                let mut layer = PointLayer::new(cloud.clone());
                (layer.range_m, layer.max_points) =
                    (shared_m, (layer.max_points / self.clouds.len()).max(1 << 18));
                layer.max_spacing_px = self.args.error as f32;
                self.args.figure.color_points(&mut layer);
                layer
            })
            .collect();
        move |world| {
            for old in
                world.query_filtered::<Entity, With<PointLayer>>().iter(world).collect::<Vec<_>>()
            {
                world.despawn(old);
            }
            world.spawn_batch(layers);
        }
    }
}
