//! What is drawn of a dive: tracks, vehicles, tethers and annotations.

mod clusters;
mod line;
mod marks;
mod model;
mod tether;

use bevy::{camera::visibility::RenderLayers, prelude::*};
pub use line::{ColorBy, TrackLegend, TrackStyle};
pub use model::VehicleModel;
pub use tether::Tether;

use super::{DiveSystems, Vehicle, listing::Listing};
use crate::terrain::OnTerrain;

/// On something that is drawn for a vehicle and does not move with it, and so is not its child.
#[derive(Component)]
#[relationship(relationship_target = Belongings)]
struct BelongsTo(Entity);

#[derive(Component)]
#[relationship_target(relationship = BelongsTo, linked_spawn)]
struct Belongings(Vec<Entity>);

/// A ship has a model and may have no log, and a model outlasts its vehicle until it is taken down.
type Drawable = Or<(With<Vehicle>, With<VehicleModel>, With<Tether>)>;

pub(super) fn plugin(app: &mut App) {
    app.register_required_components::<Vehicle, TrackStyle>()
        .register_required_components::<Vehicle, VehicleModel>()
        .register_required_components::<Listing, marks::Marks>();
    if app.is_plugin_added::<bevy::pbr::PbrPlugin>() {
        let systems = (
            (line::update, marks::update, model::build, model::dim_lamps, tether::update),
            share_settings,
        )
            .chain()
            .run_if(|drawn: Query<(), Drawable>| !drawn.is_empty());
        app.add_systems(Update, systems.after(DiveSystems)).add_observer(clear);
    }
}

fn clear(removed: On<Remove, Vehicle>, mut commands: Commands) {
    commands.entity(removed.entity).queue_silenced(|mut entity: EntityWorldMut| {
        entity
            .despawn_related::<Belongings>()
            .remove::<Tether>()
            .insert((VehicleModel::None, line::Drawn::default()));
    });
}

type Settings<'a> = (
    Ref<'a, Belongings>,
    Ref<'a, Visibility>,
    Option<Ref<'a, OnTerrain>>,
    Option<Ref<'a, RenderLayers>>,
);

fn share_settings(vehicles: Query<Settings>, mut commands: Commands) {
    for (belongings, visibility, on, layers) in &vehicles {
        let is_changed = belongings.is_changed()
            || visibility.is_changed()
            || on.as_ref().is_some_and(Ref::is_changed)
            || layers.as_ref().is_some_and(Ref::is_changed);
        for &entity in belongings.0.iter().filter(|_| is_changed) {
            let mut entity = commands.entity(entity);
            entity.try_insert((*visibility, layers.as_deref().cloned().unwrap_or_default()));
            on.iter().for_each(|on| _ = entity.try_insert(**on));
        }
    }
}
