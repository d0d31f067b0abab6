//! VRML97 worlds as assets and entities.

mod animate;
mod asset;
mod choose;
mod spawn;
#[cfg(test)]
mod tests;

use bevy::prelude::*;

pub use self::{
    asset::VrmlWorld,
    spawn::{VrmlRoot, VrmlViewpoint},
};
use crate::loader::Loader;

pub(super) fn plugin(app: &mut App) {
    app.init_asset::<VrmlWorld>()
        .register_asset_loader(Loader::<VrmlWorld>::default())
        .add_observer(spawn::despawn);
    let systems = (spawn::spawn, animate::animate, choose::choose)
        .chain()
        .run_if(any_with_component::<VrmlRoot>);
    app.add_systems(PostUpdate, systems.in_set(super::ModelSystems));
}
