//! The GeoJSON files and the stations of `view` and `render`.

use std::path::Path;

use bevy::prelude::*;
use bevy_fathom::features::{FeatureLayer, FeatureSet};

use crate::{
    Result,
    inputs::{Options, open_features},
};

const COLORS: [Srgba; 4] = [
    Srgba::rgb(1.0, 0.77, 0.25),
    Srgba::rgb(1.0, 0.45, 0.5),
    Srgba::rgb(0.5, 0.9, 1.0),
    Srgba::rgb(0.8, 0.65, 1.0),
];

#[derive(Clone)]
pub struct FeatureFile {
    pub name: Name,
    pub features: FeatureSet,
    pub color: Srgba,
}

impl FeatureFile {
    /// `index` chooses its colour.
    pub fn open(path: &Path, index: usize, options: &Options) -> Result<Self> {
        let (features, notes) = open_features(path, options)?;
        notes.iter().for_each(|note| eprintln!("warning: {}: {note}", path.display()));
        let name = Name::new(path.file_stem().unwrap_or_default().to_string_lossy().into_owned());
        Ok(Self { name, features, color: COLORS[index % COLORS.len()] })
    }

    pub fn spawn(self, world: &mut World) {
        let features = world.resource_mut::<Assets<FeatureSet>>().add(self.features);
        world.spawn((self.name, FeatureLayer::new(features).with_color(self.color)));
    }
}
