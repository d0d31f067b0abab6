//! Terrains in a `big_space`. There a terrain's entity is its body frame, and a grid for its tiles.

use bevy::{ecs::system::SystemParam, math::DVec3, prelude::*};
pub(crate) use big_space::prelude::CellCoord as InCell;
use big_space::prelude::{CellCoord, FloatingOrigin, Grid};

use super::{
    hierarchy::Hierarchy,
    origin,
    pose::{OnTerrain, Terrains},
    roaming,
};
use crate::terrain::{
    FathomSystems, GeoPose,
    defining::{Exaggeration, Terrain},
    streaming::{Tile, present::PresentTiles},
};

pub(super) fn plugin(app: &mut App) {
    app.add_observer(add_grid)
        .configure_sets(
            PostUpdate,
            FathomSystems::Place.after(CellCoord::recenter_large_transforms),
        )
        .add_systems(
            PostUpdate,
            (
                (apply_poses, roaming::follow)
                    .chain()
                    .in_set(FathomSystems::Place)
                    .before(origin::follow),
                place_tiles.in_set(FathomSystems::Present).after(PresentTiles),
            )
                .run_if(any_with_component::<Grid>),
        );
}

/// Reads `big_space`'s cells, which hold the large part of a position.
#[derive(SystemParam)]
pub(crate) struct Cells<'w, 's> {
    cells: Query<'w, 's, (&'static CellCoord, &'static ChildOf)>,
    grids: Query<'w, 's, &'static Grid>,
    origins: Query<'w, 's, (Entity, &'static ChildOf), With<FloatingOrigin>>,
}

impl Cells<'_, '_> {
    /// What an entity's cell adds to its translation.
    pub fn offset_m(&self, entity: Entity) -> DVec3 {
        let Ok((cell, child_of)) = self.cells.get(entity) else { return DVec3::ZERO };
        self.grids.get(child_of.parent()).map_or(DVec3::ZERO, |grid| grid.cell_to_float(cell))
    }

    /// Puts a child of a terrain at a point of its body frame, if the terrain is in a cell.
    pub fn put(&self, terrain: Entity, body: DVec3, child: &mut EntityCommands) {
        if let Some(grid) = self.grids.get(terrain).ok().filter(|_| self.cells.contains(terrain)) {
            let (cell, translation) = grid.translation_to_grid(body);
            child.try_insert((cell, Transform::from_translation(translation)));
        }
    }

    /// For each floating origin, the grid whose axes the world has, and the world's place in it.
    pub fn origins(&self) -> impl Iterator<Item = (Entity, DVec3)> {
        self.origins.iter().map(|(entity, child_of)| (child_of.parent(), self.offset_m(entity)))
    }
}

type Gridless = (With<Terrain>, With<CellCoord>, Without<Grid>);

fn add_grid(
    added: On<Add, (Terrain, CellCoord)>,
    terrains: Query<(), Gridless>,
    mut commands: Commands,
) {
    if terrains.contains(added.entity) {
        commands.entity(added.entity).try_insert(Grid::default());
    }
}

type Posed<'a> = (Entity, &'a GeoPose, &'a ChildOf, Option<&'a OnTerrain>, Has<Camera>);
type Placements<'w, 's> =
    (Hierarchy<'w, 's>, Query<'w, 's, (&'static mut CellCoord, &'static mut Transform)>);

fn apply_poses(
    posed: Query<Posed, With<CellCoord>>,
    terrains: Terrains<(Entity, &Terrain, &Exaggeration)>,
    grids: Query<&Grid>,
    mut placements: ParamSet<Placements>,
) {
    for (entity, pose, child_of, on, is_camera) in &posed {
        let Some(((presented, terrain, exaggeration), grid)) =
            terrains.get(on).zip(grids.get(child_of.parent()).ok())
        else {
            continue;
        };
        let mut local = pose.as_drawn(exaggeration.usable(), is_camera).to_body(terrain.shape());
        if presented != child_of.parent() {
            let hierarchy = placements.p0();
            local = hierarchy.world_from(child_of.parent()).inverse()
                * hierarchy.world_from(presented)
                * local;
        }
        if let Some((mut cell, mut transform)) =
            placements.p1().get_mut(entity).ok().filter(|_| local.is_finite())
        {
            let (_, rotation, position) = local.to_scale_rotation_translation();
            let (new_cell, translation) = grid.translation_to_grid(position);
            cell.set_if_neq(new_cell);
            transform.set_if_neq(Transform {
                translation,
                rotation: rotation.as_quat(),
                ..*transform
            });
        }
    }
}

fn place_tiles(
    tiles: Query<(Entity, &Tile, &ChildOf), Added<Tile>>,
    cells: Cells,
    mut commands: Commands,
) {
    for (entity, tile, child_of) in &tiles {
        cells.put(child_of.parent(), tile.origin, &mut commands.entity(entity));
    }
}
