use bevy::prelude::*;

use crate::geo::MapRect;

/// Gives a terrain the real stars and a moon. Add it to the terrain's entity.
///
/// With [`Sun::At`](crate::render::Sun::At) they stand where they do over the Earth at that moment, and the moon has its
/// phase. After dusk the default sun becomes the moon, far brighter than the real one, so that a camera
/// needs no other exposure.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[type_path = "bevy_fathom::render"]
#[non_exhaustive]
pub struct NightSky {
    /// Multiplies the stars' light. The default is 1.
    pub brightness: f32,
    /// Multiplies the moon's width. The default, 1, is the real half degree, and 0 is no moon.
    pub moon_size: f32,
}

impl Default for NightSky {
    fn default() -> Self {
        Self { brightness: 1.0, moon_size: 1.0 }
    }
}

impl NightSky {
    /// Sets [`brightness`](Self::brightness).
    #[must_use]
    pub fn with_brightness(self, brightness: f32) -> Self {
        Self { brightness, ..self }
    }

    /// Sets [`moon_size`](Self::moon_size).
    #[must_use]
    pub fn with_moon_size(self, moon_size: f32) -> Self {
        Self { moon_size, ..self }
    }
}

/// Makes the ground glow after sunset, as a picture says. Add it to the terrain's entity.
///
/// A picture whose pixels are wider than 200 m is broken up into invented towns from near by.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component)]
#[type_path = "bevy_fathom::render"]
#[non_exhaustive]
pub struct NightLights {
    /// With north up. `None` is the Earth's city lights, which need the `earth` feature.
    pub picture: Option<Handle<Image>>,
    /// What it covers, in [map coordinates](crate::geo::Place::map).
    pub bounds: MapRect,
    /// The light of a white pixel, in candelas a square metre.
    pub color: LinearRgba,
}

impl NightLights {
    /// A picture of your own.
    pub fn new(picture: Handle<Image>, bounds: MapRect) -> Self {
        Self { picture: Some(picture), bounds, color: LinearRgba::rgb(1_000.0, 1_000.0, 1_000.0) }
    }

    /// The Earth's cities, from NASA's picture of 20 km a pixel.
    pub fn earth() -> Self {
        Self {
            picture: None,
            bounds: MapRect::PLANET,
            color: LinearRgba::rgb(1_300.0, 760.0, 290.0),
        }
    }
}
