//! Annotations as labelled dots on a track.

use bevy::prelude::*;

use super::{Belongings, BelongsTo};
use crate::{
    dive::{Annotations, Vehicle, format_time},
    features::{MapLabel, Properties},
    render::ink::{Drawing, Stroke, TOP_INK},
    terrain::GeoPose,
};

/// Holds the annotation's time.
#[derive(Component)]
pub(super) struct Mark(f64);

type Annotated<'a> =
    (Entity, Ref<'a, Vehicle>, Option<Ref<'a, Annotations>>, Option<&'a Belongings>);

pub(super) fn update(
    vehicles: Query<Annotated>,
    mut marks: Query<(&Mark, &mut GeoPose)>,
    mut removed: RemovedComponents<Annotations>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut commands: Commands,
) {
    let removed: Vec<_> = removed.read().collect();
    for (entity, vehicle, annotations, belongings) in &vehicles {
        let during =
            || annotations.iter().flat_map(|annotations| annotations.during(&vehicle.track));
        let marked =
            || belongings.iter().flat_map(|all| &all.0).filter(|&&own| marks.contains(own)).count();
        let is_new = removed.contains(&entity)
            || annotations.as_ref().is_some_and(Ref::is_changed)
            || vehicle.is_changed() && during().count() != marked();
        for &own in
            belongings.iter().flat_map(|all| &all.0).filter(|_| is_new || vehicle.is_changed())
        {
            match marks.get_mut(own) {
                Ok(_) if is_new => commands.entity(own).try_despawn(),
                Ok((mark, mut pose)) => {
                    pose.place = vehicle.track.place_at(mark.0).unwrap_or(pose.place)
                }
                Err(_) => {}
            }
        }
        if !is_new {
            continue;
        }
        let dot =
            Stroke { shows_through: true, ..Stroke::line([Vec3::ZERO; 2], Srgba::WHITE, 7.0) };
        let dot = Drawing { strokes: vec![dot], ..default() }
            .mesh()
            .map(|mesh| meshes.add(mesh))
            .unwrap_or_default();
        for note in during() {
            let own = [
                ("annotation".to_owned(), note.text.clone()),
                ("UTC".to_owned(), format_time(note.time_s)),
            ];
            commands.spawn((
                (
                    Mark(note.time_s),
                    BelongsTo(entity),
                    GeoPose::at(vehicle.track.place_at(note.time_s).unwrap_or_default()),
                ),
                (
                    MapLabel::new(&note.text).with_priority(1.0),
                    Properties(own.into_iter().chain(note.properties.iter().cloned()).collect()),
                ),
                (Mesh3d(dot.clone()), MeshMaterial3d(TOP_INK)),
            ));
        }
    }
}
