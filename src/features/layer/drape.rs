//! A feature's meshes, laid on the ground as it is drawn and laid again when that changes.

use std::time::Duration;

use bevy::{
    asset::RenderAssetUsages,
    camera::visibility::RenderLayers,
    mesh::PrimitiveTopology,
    platform::collections::{HashMap, HashSet},
    prelude::*,
};
use bevy_fathom_core::tree::NOMINAL_CELLS;
use bevy_fathom_platform::Instant;

use super::{
    Entry, Feature, FeatureLayer, Polygon,
    pieces::{Demand, Pieces},
    spawn::{Draped, Spawned, midway},
};
use crate::{
    features::{MapLabel, pick::Outline},
    geo::{LocalFrame, Place},
    render::ink::{Drawing, Stroke},
    terrain::{
        GeoPose, OnTerrain, TerrainFrame,
        streaming::{
            loaded::{LoadedTiles, TileChanges},
            status::Unfinished,
        },
    },
    tree::TileId,
};

/// Features that do not fit in a frame wait for the next.
const TIME_A_FRAME: Duration = Duration::from_millis(3);
const MARKER_PX: f32 = 7.0;
/// An edge is halved until it spans no more than so many cells of the ground's mesh.
const LINE_CELLS: f64 = 1.5;
const AREA_CELLS: f64 = 3.0;

#[derive(Clone, Copy)]
struct Vertex {
    place: Place,
    local: Vec3,
    /// The size of the mesh's cells there.
    cell_m: f64,
}

struct Ground<'a> {
    loaded: &'a LoadedTiles,
    frame: &'a TerrainFrame,
    local: LocalFrame,
    /// Whether the feature has heights of its own.
    is_free: bool,
    tiles: HashSet<TileId>,
    pieces: Pieces,
}

impl Ground<'_> {
    fn vertex(&mut self, mut place: Place) -> Vertex {
        let (tile, ground_m) = self.loaded.ground_at(place.map).unzip();
        self.tiles.extend(tile);
        if !self.is_free {
            place.height_m = ground_m.unwrap_or(0.0).into();
        }
        let cell_m = self.frame.shape().tile_edge_m(tile.map_or(0, TileId::level))
            / f64::from(NOMINAL_CELLS);
        Vertex { place, local: self.raised(place, 0.0), cell_m }
    }

    fn raised(&self, place: Place, by_m: f64) -> Vec3 {
        let drawn = place.at_height(place.height_m * self.frame.exaggeration() + by_m);
        self.local.to_local(self.frame.shape().to_body(drawn)).as_vec3()
    }

    /// How many cells an edge spans. It depends on the edge alone, so triangles that share one
    /// halve it alike.
    fn cells(&self, a: Vertex, b: Vertex) -> f64 {
        let narrowing = if self.frame.shape().curvature_per_m() > 0.0 {
            a.place.map.y.abs().min(b.place.map.y.abs()).to_radians().cos()
        } else {
            1.0
        };
        let apart = b.place.map - a.place.map;
        apart.with_x(apart.x * narrowing).length() * self.frame.shape().map_unit_m()
            / a.cell_m.min(b.cell_m)
    }

    /// Lines that would take too many pieces are evenly coarser.
    fn lines<'a>(&mut self, paths: impl Iterator<Item = &'a Vec<Place>> + Clone) -> Vec<[Vec3; 2]> {
        let (mut lines, mut max_cells) = (Vec::new(), LINE_CELLS);
        loop {
            let mut left = self.pieces.allowed;
            if paths.clone().all(|path| self.line(path, max_cells, &mut left, &mut lines)) {
                self.pieces.used = self.pieces.used.max(self.pieces.allowed - left);
                return lines;
            }
            lines.clear();
            (max_cells, self.pieces.were_enough) = (3.0 * max_cells, false);
        }
    }

    /// Whether the pieces that were `left` sufficed.
    fn line(
        &mut self,
        path: &[Place],
        max_cells: f64,
        left: &mut usize,
        lines: &mut Vec<[Vec3; 2]>,
    ) -> bool {
        let mut ahead: Vec<Vertex> = path.iter().rev().map(|&place| self.vertex(place)).collect();
        let Some(mut from) = ahead.pop() else { return true };
        while let Some(&to) = ahead.last() {
            let cells = self.cells(from, to);
            if cells > max_cells {
                let Some(fewer) = left.checked_sub(1) else { return false };
                *left = fewer;
                ahead.push(self.vertex(midway(from.place, to.place)));
                continue;
            }
            ahead.pop();
            // Far off, most of a line's points are within a pixel of the last.
            if cells > 0.03 || ahead.is_empty() || self.is_free {
                lines.push([std::mem::replace(&mut from, to).local, to.local]);
            }
        }
        true
    }

    /// Breadth first, so that a feature too large to finish is evenly coarse.
    fn area(&mut self, triangles: impl Iterator<Item = [Place; 3]>) -> Vec<[Vec3; 3]> {
        let mut open: std::collections::VecDeque<_> =
            triangles.map(|corners| corners.map(|place| self.vertex(place))).collect();
        let (mut faces, mut used) = (Vec::new(), 0);
        while let Some(mut corners) = open.pop_front() {
            let cells = |n: usize| self.cells(corners[n], corners[(n + 1) % 3]);
            let longest = (0..3).max_by(|&a, &b| cells(a).total_cmp(&cells(b))).unwrap_or(0);
            let is_long = cells(longest) > AREA_CELLS;
            if is_long && used < self.pieces.allowed {
                used += 1;
                corners.rotate_left(longest);
                let ([a, b, c], middle) =
                    (corners, self.vertex(midway(corners[0].place, corners[1].place)));
                open.extend([[a, middle, c], [middle, b, c]]);
            } else {
                self.pieces.were_enough &= !is_long;
                faces.push(corners.map(|corner| corner.local));
            }
        }
        self.pieces.used = self.pieces.used.max(used);
        faces
    }

    /// Walls from below the lowest ground, and a level roof `height_m` above the highest. Gives the
    /// roof's height too.
    fn building(&mut self, polygon: &Polygon, height_m: f64, faces: &mut Vec<[Vec3; 3]>) -> f64 {
        let grounds_m =
            polygon.rings.iter().flatten().map(|&place| self.vertex(place).place.height_m);
        let [low_m, high_m] = grounds_m
            .fold([f64::MAX, f64::MIN], |[low, high], ground| [low.min(ground), high.max(ground)]);
        let foot = |place: Place| self.raised(place.at_height(low_m), -1.0);
        let top = |place: Place| self.raised(place.at_height(high_m), height_m);
        for pair in polygon.rings.iter().flat_map(|ring| ring.windows(2)) {
            faces.extend([
                [foot(pair[0]), foot(pair[1]), top(pair[1])],
                [foot(pair[0]), top(pair[1]), top(pair[0])],
            ]);
        }
        let upward = |[a, b, c]: [Place; 3]| {
            if (b.map - a.map).perp_dot(c.map - a.map) > 0.0 { [a, b, c] } else { [a, c, b] }
        };
        faces.extend(polygon.triangles().map(|corners| upward(corners).map(top)));
        high_m * self.frame.exaggeration() + height_m
    }
}

/// A feature as laid: its ink, its buildings with their colour, and the point that is labelled.
struct Laid {
    drawing: Drawing,
    walls: (Vec<[Vec3; 3]>, Srgba),
    label: Vec3,
}

fn lay(entry: &Entry, color: Srgba, ground: &mut Ground) -> Laid {
    let (style, parts) = (entry.style(color), &entry.parts);
    let (mut walls, mut washes) = (Vec::new(), Vec::new());
    let mut label = ground.vertex(entry.label_place()).local;
    let outlined = parts.areas.iter().filter(|_| style.extrusion.is_none());
    let lines = ground.lines(parts.lines.iter().chain(outlined.flat_map(|polygon| &polygon.rings)));
    if let Some((height_m, _)) = style.extrusion {
        for polygon in parts.areas.iter().filter(|polygon| !polygon.rings.is_empty()) {
            label.y = label.y.max(ground.building(polygon, height_m, &mut walls) as f32);
        }
    } else if style.fill.alpha > 0.0 {
        let faces = ground.area(parts.areas.iter().flat_map(Polygon::triangles));
        washes = faces.into_iter().map(|face| (face, style.fill)).collect();
    }
    let mut strokes: Vec<_> =
        lines.into_iter().map(|ends| Stroke::line(ends, style.stroke, style.stroke_px)).collect();
    strokes.extend(
        parts
            .points
            .iter()
            .map(|&place| Stroke::line([ground.vertex(place).local; 2], style.marker, MARKER_PX)),
    );
    let plaster =
        style.extrusion.and_then(|(_, color)| color).unwrap_or(Srgba::rgb_u8(214, 206, 192));
    Laid { drawing: Drawing { washes, strokes }, walls: (walls, plaster), label }
}

type Spot<'a> = (
    Entity,
    &'a Feature,
    &'a GeoPose,
    (&'a ChildOf, &'a OnTerrain, &'a RenderLayers),
    &'a mut Draped,
    Option<&'a mut MapLabel>,
    Has<Unfinished>,
);
type Stores<'w> = Option<(ResMut<'w, Assets<Mesh>>, ResMut<'w, Assets<StandardMaterial>>)>;

pub(super) fn update(
    mut features: Query<Spot>,
    layers: Query<(&FeatureLayer, &Spawned)>,
    grounds: Query<(Ref<LoadedTiles>, &TileChanges, &TerrainFrame)>,
    mut stores: Stores,
    mut plaster: Local<Handle<StandardMaterial>>,
    mut commands: Commands,
) {
    let (start, mut demands) = (Instant::now(), HashMap::<Entity, Demand>::new());
    for (_, _, _, (child_of, ..), draped, ..) in &features {
        demands.entry(child_of.parent()).or_default().add(draped.pieces);
    }
    let allowances: HashMap<_, _> =
        demands.iter().map(|(&layer, demand)| (layer, demand.allowance())).collect();
    for (entity, feature, pose, (child_of, on, render_layers), mut draped, label, is_waiting) in
        &mut features
    {
        let (Ok((layer, Spawned { content: Some((all, _)), .. })), Ok((loaded, changes, frame))) =
            (layers.get(child_of.parent()), grounds.get(on.0))
        else {
            continue;
        };
        let has_moved = || {
            let is_hidden = |&tile| !loaded.shows(tile);
            changes.is_active && draped.tiles.iter().any(is_hidden)
                || changes.renewed.iter().any(|tile| draped.tiles.contains(tile))
        };
        let allowed = allowances[&child_of.parent()];
        if !(is_waiting
            || draped.pieces.are_outdated(allowed)
            || loaded.is_added()
            || draped.exaggeration != frame.exaggeration()
            || has_moved())
        {
            continue;
        }
        if start.elapsed() > TIME_A_FRAME {
            commands.entity(entity).try_insert_if(Unfinished, || !is_waiting);
            continue;
        }
        let entry = &all[feature.index];
        let is_free = entry.parts.places().any(|place| place.height_m != 0.0);
        let mut ground = Ground {
            loaded: &loaded,
            frame,
            local: frame.shape().local_frame(pose.place),
            is_free,
            tiles: HashSet::new(),
            pieces: Pieces { used: 0, were_enough: true, allowed },
        };
        let Laid { drawing, walls: (walls, color), label: offset } =
            lay(entry, layer.color.into(), &mut ground);
        (draped.tiles, draped.exaggeration) = (ground.tiles, frame.exaggeration());
        draped.pieces = ground.pieces;
        label.into_iter().for_each(|mut label| label.offset = offset);
        let faces = drawing.washes.iter().map(|(face, _)| face).chain(&walls).copied().collect();
        let outline =
            Outline { lines: drawing.strokes.iter().map(|stroke| stroke.ends).collect(), faces };
        commands.entity(entity).try_insert(outline).try_remove::<Unfinished>();

        let Some((meshes, materials)) = &mut stores else { continue };
        drawing.show(commands.entity(entity), meshes);
        if !walls.is_empty() {
            if *plaster == Handle::default() {
                *plaster = materials.add(StandardMaterial {
                    perceptual_roughness: 0.9,
                    emissive: LinearRgba::rgb(0.06, 0.07, 0.09),
                    ..default()
                });
            }
            let child = *draped.walls.get_or_insert_with(|| {
                commands
                    .spawn((
                        ChildOf(entity),
                        render_layers.clone(),
                        MeshMaterial3d(plaster.clone()),
                    ))
                    .id()
            });
            commands.entity(child).try_insert(Mesh3d(meshes.add(solid(&walls, color))));
        }
    }
}

fn solid(faces: &[[Vec3; 3]], color: Srgba) -> Mesh {
    Mesh::new(PrimitiveTopology::TriangleList, RenderAssetUsages::default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, faces.concat())
        .with_inserted_attribute(
            Mesh::ATTRIBUTE_COLOR,
            vec![LinearRgba::from(color).to_f32_array(); 3 * faces.len()],
        )
        .with_computed_flat_normals()
}
