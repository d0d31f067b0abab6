//! Annotations as dots on a track. Those that are close together on screen share a larger one.

use std::{cmp::Reverse, collections::HashMap};

use bevy::prelude::*;

use super::{BelongsTo, clusters::Clusters};
use crate::{
    dive::{
        Annotation, Vehicle, format_time,
        listing::{Entry, Listing, Notes},
    },
    features::{MapLabel, Properties},
    render::ink::{Drawing, Stroke, TOP_INK},
    terrain::{GeoPose, OnTerrain, TerrainFrame, placing::pose::Terrains},
};

/// About 20 pixels, in a usual window.
const RADIUS_RAD: f64 = 0.024;
const MAX_MARKS: usize = 96;
/// Among more marks than this, labels would hide the track, so only the few largest have one.
const MAX_LABELS: [usize; 2] = [16, 6];
const MAX_LISTED: usize = 30;

#[derive(Component, Default)]
pub(super) struct Marks {
    clusters: Clusters,
    exaggeration: f64,
    /// Where the middle annotation is, which tells a track that is replaced from one that grows.
    middle: Option<crate::geo::Place>,
    /// By cluster and whether it has a label, each with the time that it stands at.
    shown: HashMap<(usize, bool), (Entity, f64)>,
}

/// By colour and size.
type Dots = HashMap<([u8; 4], u32), Handle<Mesh>>;

type Annotated<'a> =
    (Entity, Ref<'a, Vehicle>, (Ref<'a, Listing>, Notes<'a>), &'a mut Marks, Option<&'a OnTerrain>);

pub(super) fn update(
    mut vehicles: Query<Annotated>,
    cameras: Query<(&Camera, &GlobalTransform), With<Camera3d>>,
    frames: Terrains<&TerrainFrame>,
    (mut meshes, mut dots): (ResMut<Assets<Mesh>>, Local<Dots>),
    mut commands: Commands,
) {
    for (entity, vehicle, (listing, notes), marks, on) in &mut vehicles {
        let (marks, Some(frame)) = (marks.into_inner(), frames.get(on)) else { continue };
        let pose_at = |time_s| GeoPose::at(vehicle.track.place_at(time_s).unwrap_or_default());
        let middle =
            listing.entries.get(listing.entries.len() / 2).map(|entry| pose_at(entry.time_s).place);
        let has_moved = std::mem::replace(&mut marks.middle, middle) != middle;
        if listing.is_changed() || has_moved || marks.exaggeration != frame.exaggeration() {
            marks.shown.drain().for_each(|(_, (mark, _))| despawn(&mut commands, mark));
            marks.exaggeration = frame.exaggeration();
            marks.clusters = Clusters::new(listing.entries.iter().map(|entry| {
                let place = pose_at(entry.time_s).place;
                frame.shape().to_body(place.at_height(place.height_m * frame.exaggeration()))
            }));
        }
        let active = cameras.iter().filter(|(camera, _)| camera.is_active);
        let eyes: Vec<_> = active.map(|(_, eye)| frame.to_body(eye.translation())).collect();
        let mut seen = marks.clusters.seen_from(&eyes, RADIUS_RAD, MAX_MARKS);
        seen.sort_unstable_by_key(|&node| (Reverse(marks.clusters.members(node).len()), node));
        let labels = MAX_LABELS[usize::from(seen.len() > MAX_LABELS[0])];
        let mut before = std::mem::take(&mut marks.shown);
        for (rank, node) in seen.into_iter().enumerate() {
            let kept = before.remove(&(node, rank < labels));
            if let Some((mark, time_s)) = kept.filter(|_| vehicle.is_changed()) {
                commands.entity(mark).try_insert(pose_at(time_s));
            }
            let mark = kept.unwrap_or_else(|| {
                let mut members: Vec<_> = marks.clusters.members(node).collect();
                members.sort_unstable();
                let entries: Vec<_> = members.into_iter().map(|n| listing.entries[n]).collect();
                let (typical, size) =
                    (typical(&entries, listing.groups.len()), entries.len().ilog2().min(7));
                let (color, time_s) =
                    (listing.color(typical), listing.entries[marks.clusters.middle(node)].time_s);
                let dot = dots
                    .entry((color.to_u8_array(), size))
                    .or_insert_with(|| dot(color, size, &mut meshes));
                let mut mark = commands.spawn((
                    BelongsTo(entity),
                    pose_at(time_s),
                    properties(&entries, notes),
                ));
                mark.insert((Mesh3d(dot.clone()), MeshMaterial3d(TOP_INK)));
                if let Some(note) = typical.note(notes).filter(|_| rank < labels) {
                    mark.insert(label(note, entries.len()));
                }
                (mark.id(), time_s)
            });
            marks.shown.insert((node, rank < labels), mark);
        }
        before.into_values().for_each(|(mark, _)| despawn(&mut commands, mark));
    }
}

/// It may have gone with its vehicle.
fn despawn(commands: &mut Commands, mark: Entity) {
    commands.entity(mark).try_despawn();
}

fn dot(color: Srgba, size: u32, meshes: &mut Assets<Mesh>) -> Handle<Mesh> {
    let dot = Stroke {
        shows_through: true,
        ..Stroke::line([Vec3::ZERO; 2], color, 7.0 + 1.3 * size as f32)
    };
    Drawing { strokes: vec![dot], ..default() }
        .mesh()
        .map(|mesh| meshes.add(mesh))
        .unwrap_or_default()
}

/// The first of the commonest group.
fn typical(entries: &[Entry], groups: usize) -> &Entry {
    let mut counts = vec![0; groups];
    entries.iter().for_each(|entry| counts[entry.group] += 1);
    entries.iter().min_by_key(|entry| Reverse(counts[entry.group])).unwrap_or(&entries[0])
}

fn label(note: &Annotation, count: usize) -> MapLabel {
    let short: String = note.text.chars().take(30).collect();
    MapLabel::new(if count == 1 { note.text.clone() } else { format!("{short} +{}", count - 1) })
        .with_priority(1.0)
}

/// The row of one, or a list of several.
fn properties(entries: &[Entry], notes: Notes) -> Properties {
    let listed: Vec<_> =
        entries.iter().take(MAX_LISTED).filter_map(|entry| entry.note(notes)).collect();
    Properties(match listed[..] {
        [note] => {
            [("annotation".into(), note.text.clone()), ("UTC".into(), format_time(note.time_s))]
                .into_iter()
                .chain(note.properties.iter().cloned())
                .collect()
        }
        _ => [("annotations".into(), entries.len().to_string())]
            .into_iter()
            .chain(listed.iter().map(|note| (format_time(note.time_s), note.text.clone())))
            .collect(),
    })
}
