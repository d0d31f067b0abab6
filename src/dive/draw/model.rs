//! The built-in vehicles, made of simple solids, and their lamps.

use std::f32::consts::FRAC_PI_2;

use bevy::{camera::visibility::RenderLayers, prelude::*};

use crate::{
    dive::{DiveClock, Seabed},
    terrain::{GeoPose, OnTerrain, TerrainFrame, placing::pose::Terrains},
};

/// What a [`Vehicle`](crate::dive::Vehicle) looks like. Forward is -Z.
#[derive(Component, Clone, Copy, Debug, Default, PartialEq, Eq, Reflect)]
#[reflect(Component, Default)]
#[non_exhaustive]
pub enum VehicleModel {
    /// A work-class ROV, 2.4 m long, with headlights.
    #[default]
    Rov,
    /// A research ship, 50 m long.
    Ship,
    /// The headlights alone. Add your own model, such as a glTF scene, as a child.
    Lamps,
    /// Nothing.
    None,
}

#[derive(Component)]
pub(super) struct Part;

/// Holds its lumens with the ground 1 m away.
#[derive(Component)]
pub(super) struct Lamp(f32);

/// Solids of one colour, and how much they glow.
struct Paint {
    rgb: [u8; 3],
    glow: f32,
    solids: Vec<Mesh>,
}

fn block(size: [f32; 3], at: [f32; 3]) -> Mesh {
    Mesh::from(Cuboid::from_size(size.into())).translated_by(at.into())
}

/// Lying fore and aft.
fn tube(radius: f32, length: f32, at: [f32; 3]) -> Mesh {
    Mesh::from(Cylinder::new(radius, length))
        .rotated_by(Quat::from_rotation_x(FRAC_PI_2))
        .translated_by(at.into())
}

/// A convex outline of `[x, z]`, raised from one height to another.
fn slab(outline: &[[f32; 2]], [bottom, top]: [f32; 2]) -> Mesh {
    let polygon = ConvexPolygon::new_unchecked(outline.iter().map(|&[x, z]| Vec2::new(x, -z)));
    Mesh::from(Extrusion::new(polygon, top - bottom))
        .rotated_by(Quat::from_rotation_x(-FRAC_PI_2))
        .translated_by(Vec3::Y * bottom.midpoint(top))
}

/// What `side` makes for -1, the left, and for 1.
fn both<const N: usize>(side: impl Fn(f32) -> [Mesh; N]) -> Vec<Mesh> {
    [-1.0, 1.0].into_iter().flat_map(side).collect()
}

fn rov() -> Vec<Paint> {
    let float = |inset: f32| {
        [
            [0.75, 1.05],
            [0.75, -0.9],
            [0.5, -1.2],
            [-0.5, -1.2],
            [-0.75, -0.9],
            [-0.75, 1.05],
            [-0.6, 1.2],
            [0.6, 1.2],
        ]
        .map(|corner| corner.map(|along: f32| along * inset))
    };
    let frame = both(|x| {
        let [fore, middle, aft] =
            [-0.95, 0.05, 1.05].map(|z| block([0.07, 0.95, 0.07], [0.68 * x, -0.25, z]));
        [
            fore,
            middle,
            aft,
            block([0.1, 0.09, 2.35], [0.68 * x, -0.75, 0.0]),
            block([1.4, 0.07, 0.07], [0.0, -0.7, 0.05 + x]),
            block([0.05, 0.05, 2.0], [0.68 * x, -0.3, 0.05]),
        ]
    });
    let thrusters = both(|x| {
        let duct = Mesh::from(Torus::new(0.15, 0.22))
            .rotated_by(Quat::from_rotation_x(FRAC_PI_2))
            .translated_by(Vec3::new(0.4 * x, -0.1, 1.15));
        let well =
            Mesh::from(Cylinder::new(0.2, 0.04)).translated_by(Vec3::new(0.42 * x, 0.72, 0.2));
        [
            duct,
            well,
            tube(0.08, 0.5, [0.4 * x, -0.1, 0.95]),
            block([0.3, 0.05, 0.02], [0.4 * x, -0.1, 1.17]),
            tube(0.11, 0.2, [0.5 * x, 0.1, -1.15]),
        ]
    });
    let mut gear = both(|x| {
        [
            tube(0.17, 1.3, [0.3 * x, -0.45, 0.1]),
            block([0.09, 0.09, 0.7], [0.42 * x, -0.5, -1.1]),
            block([0.08, 0.35, 0.08], [0.42 * x, -0.35, -0.8]),
        ]
    });
    gear.extend([
        block([0.7, 0.4, 0.9], [0.0, 0.0, 0.1]),
        tube(0.1, 0.35, [0.0, 0.0, -1.0]),
        block([0.1, 0.2, 0.2], [0.0, 0.78, 0.2]),
    ]);
    vec![
        Paint {
            rgb: [250, 190, 20],
            glow: 0.1,
            solids: vec![slab(&float(1.0), [0.2, 0.62]), slab(&float(0.92), [0.62, 0.72])],
        },
        Paint {
            rgb: [40, 42, 48],
            glow: 0.05,
            solids: frame.into_iter().chain(thrusters).collect(),
        },
        Paint { rgb: [165, 170, 176], glow: 0.02, solids: gear },
        Paint {
            rgb: [255, 250, 235],
            glow: 6.0,
            solids: both(|x| [tube(0.09, 0.02, [0.5 * x, 0.1, -1.255])]),
        },
    ]
}

fn ship() -> Vec<Paint> {
    let hull = [
        [5.5, 25.0],
        [5.5, -10.0],
        [3.6, -19.0],
        [0.0, -25.0],
        [-3.6, -19.0],
        [-5.5, -10.0],
        [-5.5, 25.0],
    ];
    let house = [
        block([9.0, 3.0, 20.0], [0.0, 4.7, -3.0]),
        block([8.0, 2.8, 11.0], [0.0, 7.6, -6.0]),
        block([0.4, 7.0, 0.4], [0.0, 12.0, -4.0]),
        slab(&hull, [3.0, 3.2]),
    ];
    let mut gantry = both(|x| [block([0.6, 6.0, 0.6], [3.5 * x, 6.0, 23.0])]);
    gantry.push(block([7.6, 0.6, 0.6], [0.0, 9.0, 23.0]));
    vec![
        Paint {
            rgb: [28, 52, 104],
            glow: 0.05,
            solids: vec![slab(&hull, [-2.0, 3.0]), block([8.1, 0.9, 6.0], [0.0, 8.0, -8.6])],
        },
        Paint { rgb: [235, 235, 230], glow: 0.05, solids: house.into() },
        Paint { rgb: [240, 120, 30], glow: 0.05, solids: gantry },
    ]
}

type Modelled<'a> = (Entity, &'a VehicleModel, Option<&'a Children>, Option<&'a RenderLayers>);

pub(super) fn build(
    vehicles: Query<Modelled, Changed<VehicleModel>>,
    parts: Query<(), With<Part>>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut commands: Commands,
) {
    for (vehicle, model, children, layers) in &vehicles {
        children
            .into_iter()
            .flatten()
            .filter(|&&child| parts.contains(child))
            .for_each(|&child| commands.entity(child).try_despawn());
        let part = || (Part, ChildOf(vehicle), layers.cloned().unwrap_or_default());
        let paints = match model {
            VehicleModel::Rov => rov(),
            VehicleModel::Ship => ship(),
            _ => Vec::new(),
        };
        for Paint { rgb: [red, green, blue], glow, solids } in paints {
            let base_color = Color::srgb_u8(red, green, blue);
            let material = StandardMaterial {
                base_color,
                emissive: base_color.to_linear() * glow,
                perceptual_roughness: 0.6,
                ..default()
            };
            let whole = solids.into_iter().reduce(|mut whole, solid| {
                // All of Bevy's solids have the same attributes.
                _ = whole.merge(&solid);
                whole
            });
            commands.spawn((
                part(),
                Mesh3d(whole.map(|mesh| meshes.add(mesh)).unwrap_or_default()),
                MeshMaterial3d(materials.add(material)),
            ));
        }
        if matches!(model, VehicleModel::Rov | VehicleModel::Lamps) {
            for x in [-1.0, 1.0] {
                let light = SpotLight {
                    color: Color::srgb(1.0, 0.97, 0.9),
                    range: 120.0,
                    inner_angle: 0.2,
                    outer_angle: 0.85,
                    ..default()
                };
                commands.spawn((
                    part(),
                    light,
                    Lamp(60_000.0),
                    Transform::from_xyz(0.5 * x, 0.1, -1.3)
                        .looking_to(Vec3::new(0.12 * x, -0.55, -1.0), Vec3::Y),
                ));
            }
            // The light that the water sends back, without which the vehicle could not be seen.
            commands.spawn((
                part(),
                PointLight { intensity: 5e5, range: 9.0, ..default() },
                Transform::from_xyz(1.5, 3.0, 3.0),
            ));
        }
    }
}

/// Turns the lamps up as the ground gets further, as a pilot would.
pub(super) fn dim_lamps(
    mut lamps: Query<(&Lamp, &ChildOf, &mut SpotLight)>,
    vehicles: Query<(&GeoPose, &Seabed, Option<&OnTerrain>)>,
    terrains: Terrains<&TerrainFrame>,
    clock: Res<DiveClock>,
) {
    for (lamp, child_of, mut light) in &mut lamps {
        let Ok((pose, seabed, on)) = vehicles.get(child_of.parent()) else { continue };
        let frame = terrains.get(on);
        let above_m = seabed.drawn_height_at(clock.time_s).map_or(f64::MAX, |ground_m| {
            (pose.place.height_m - ground_m) * frame.map_or(1.0, TerrainFrame::exaggeration)
        });
        let intensity = lamp.0 * (1.7 * above_m.clamp(1.5, 14.0) as f32).powi(2);
        if light.intensity != intensity {
            light.intensity = intensity;
        }
    }
}
