//! The weather's textures, which are made in the background when a terrain first needs them.

use bevy::{
    asset::RenderAssetUsages,
    platform::collections::HashMap,
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
    tasks::{Task, futures::check_ready},
};
use bevy_fathom_weather::clouds;

use super::{Clouds, NightLights, NightSky};
use crate::{
    tasks::builders,
    terrain::{Terrain, streaming::status::Unfinished},
    water::{Sea, Water, bodies::WaterBodies},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Texture {
    Volume,
    CloudMap { seed: u32 },
    EarthLights,
}

impl Texture {
    async fn make(self) -> Option<Image> {
        let (size, texels) = match self {
            Self::Volume => ([clouds::VOLUME_SIDE; 3], clouds::volume().await),
            Self::CloudMap { seed } => {
                ([clouds::MAP_SIZE[0], clouds::MAP_SIZE[1], 1], clouds::map(seed).await)
            }
            Self::EarthLights => {
                let ([width, height], mut texels) = Terrain::earth_lights()?;
                clouds::add_mip_levels(&mut texels, [width, height, 1], 1).await;
                ([width, height, 1], texels)
            }
        };
        let (dimension, format) = match self {
            Self::Volume => (TextureDimension::D3, TextureFormat::Rgba8Unorm),
            _ => (TextureDimension::D2, TextureFormat::R8Unorm),
        };
        let [width, height, depth_or_array_layers] = size.map(|side| side as u32);
        let size = Extent3d { width, height, depth_or_array_layers };
        // The copy on the CPU is what Bevy sends again after a lost device.
        let mut image = Image::new_uninit(size, dimension, format, RenderAssetUsages::default());
        (image.texture_descriptor.mip_level_count, image.data) = (width.ilog2() + 1, Some(texels));
        Some(image)
    }
}

enum State {
    /// With the entity that says so.
    Making(Task<Option<Image>>, Entity),
    Made(Option<Handle<Image>>),
}

#[derive(Resource, Default)]
pub(super) struct WeatherTextures(HashMap<Texture, State>);

impl WeatherTextures {
    pub fn get(&self, texture: Texture) -> Option<AssetId<Image>> {
        match self.0.get(&texture)? {
            State::Made(handle) => handle.as_ref().map(Handle::id),
            State::Making(..) => None,
        }
    }
}

type Needs<'a> = (
    Option<&'a Clouds>,
    Option<&'a NightLights>,
    &'a WaterBodies,
    (Has<NightSky>, Has<Sea>, Has<Water>),
);

pub(super) fn update(
    terrains: Query<Needs>,
    mut textures: ResMut<WeatherTextures>,
    mut images: ResMut<Assets<Image>>,
    mut commands: Commands,
) {
    let wanted = || {
        terrains.iter().flat_map(|(clouds, lights, bodies, (has_night, has_sea, has_water))| {
            let has_any = has_night || has_sea || has_water || !bodies.all.is_empty();
            [
                (has_any || clouds.is_some() || lights.is_some()).then_some(Texture::Volume),
                clouds.map(|&Clouds { seed, .. }| Texture::CloudMap { seed }),
                lights.filter(|lights| lights.picture.is_none()).map(|_| Texture::EarthLights),
            ]
            .into_iter()
            .flatten()
        })
    };
    textures.0.retain(|&texture, state| {
        let is_wanted = wanted().any(|other| other == texture);
        if let State::Making(task, waiting) = state {
            let made = check_ready(task);
            if made.is_some() || !is_wanted {
                commands.entity(*waiting).try_despawn();
                *state = State::Made(made.flatten().map(|image| images.add(image)));
            }
        }
        is_wanted
    });
    for texture in wanted() {
        textures.0.entry(texture).or_insert_with(|| {
            let task = builders().spawn(texture.make());
            State::Making(task, commands.spawn(Unfinished).id())
        });
    }
}
