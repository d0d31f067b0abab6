//! The sea, lakes and rivers: what they are, and where their surface is. None of it needs a renderer.
//!
//! ```
//! use bevy::prelude::*;
//! use bevy_fathom::{prelude::*, water::{Water, WaterSurface, WaterType}};
//!
//! fn spawn(mut commands: Commands) {
//!     let gale = Sea::default().with_wind(17.0, 240.0);
//!     commands.spawn((Terrain::earth(), gale, Water::of(WaterType::OceanII)));
//! }
//!
//! # #[derive(Component)] struct Buoy;
//! fn ride(mut buoys: Query<&mut Transform, With<Buoy>>, water: WaterSurface) {
//!     for mut transform in &mut buoys {
//!         if let Some(hit) = water.under(transform.translation) {
//!             transform.translation = hit.position;
//!         }
//!     }
//! }
//! ```

mod beds;
pub(crate) mod bodies;
mod clock;
mod drainage;
mod murk;
pub(crate) mod query;
mod sculpted;
mod sea;

use bevy::{prelude::*, time::TimeSystems};
pub use bevy_fathom_weather::WaterType;

pub use self::{
    bodies::{DryLand, Lake, River},
    clock::WeatherClock,
    murk::Water,
    query::{TerrainWater, WaterHit, WaterSurface},
    sea::Sea,
};
use crate::{
    tasks::on_main_thread,
    terrain::{FathomSystems, Terrain},
};

/// Keeps the [`WeatherClock`], and lays each [`Lake`], [`River`] and [`DryLand`] on its terrain.
#[derive(Default)]
pub struct WaterPlugin;

impl Plugin for WaterPlugin {
    fn build(&self, app: &mut App) {
        plugin(app);
    }
}

/// The renderer needs it too, and an app may add the two in either order.
pub(crate) fn plugin(app: &mut App) {
    #[derive(Resource, Default)]
    struct Added;

    if app.world().contains_resource::<Added>() {
        return;
    }
    app.init_resource::<Added>()
        .init_resource::<WeatherClock>()
        .register_required_components::<Terrain, bodies::WaterBodies>()
        .add_systems(First, on_main_thread.pipe(clock::advance).after(TimeSystems))
        .add_systems(
            PostUpdate,
            (
                on_main_thread.pipe(sculpted::spawn_lakes),
                on_main_thread.pipe(sea::update).pipe(bodies::gather).pipe(beds::lay),
            )
                .chain()
                .in_set(LayWater)
                .before(FathomSystems::Place),
        );
}

/// Finds each terrain's [`bodies::WaterBodies`].
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LayWater;
