//! Where a terrain, and whatever stands on it, lies in Bevy's world.

#[cfg_attr(not(feature = "big_space"), path = "no_cells.rs")]
pub(crate) mod cells;
mod frame;
pub(crate) mod hierarchy;
mod origin;
pub(crate) mod pose;
#[cfg(feature = "big_space")]
mod roaming;

use bevy::prelude::*;

#[cfg(feature = "render")]
pub(crate) use self::frame::Twin;
pub use self::{
    frame::{TerrainFrame, TerrainOrigin},
    origin::{CarriesOrigin, FixedOrigin, IgnoresOrigin, OriginShifted},
    pose::OnTerrain,
};
use super::FathomSystems;
use crate::tasks::on_main_thread;

pub(super) fn plugin(app: &mut App) {
    let systems =
        (on_main_thread.pipe(origin::follow), on_main_thread.pipe(frame::update).pipe(pose::apply));
    app.add_observer(frame::start)
        .add_systems(PostUpdate, systems.chain().in_set(FathomSystems::Place))
        .add_plugins(cells::plugin);
}
