//! What stands on the ground: features, streaming meshes and VRML worlds.

use bevy::{
    asset::{AssetLoadFailedEvent, AssetPath},
    camera::primitives::Aabb,
    prelude::*,
};
use bevy_fathom::{
    dive::{DiveCamera, LogOptions},
    features::{ClampToGround, FeatureLayer, FeatureSet},
    measure::Vectors,
    model::{StreamedModel, VrmlRoot, VrmlWorld},
    prelude::*,
    source::InputKind,
};
use bevy_fathom_core::files::decode_text;

use crate::{
    Result,
    ground::Layers,
    status::{Notice, tell},
    view::Framing,
};

pub(crate) fn plugin(app: &mut App) {
    app.add_systems(Update, (stand, report));
}

pub(crate) fn add_features(world: &mut World, name: &str, bytes: &[u8]) -> Result {
    let features = match InputKind::of_start(name, &bytes[..bytes.len().min(1 << 16)]) {
        InputKind::GeoJson => FeatureSet::parse(&decode_text(bytes))?,
        _ => FeatureSet::parse(&Vectors::from_bytes(bytes, &LogOptions::default())?.to_geojson())?,
    };
    features.notes().iter().for_each(|note| tell(Notice::note(name, note)));
    if let Some(bounds) = features.bounds().filter(|_| world.resource::<Layers>().is_empty()) {
        world.resource_mut::<Framing>().show(bounds, None);
    }
    let earlier = world.query::<&FeatureLayer>().iter(world).count();
    let color = Oklcha::lch(0.85, 0.15, 80.0 + 137.5 * earlier as f32);
    let features = world.resource_mut::<Assets<FeatureSet>>().add(features);
    world.spawn((Name::new(name.to_owned()), FeatureLayer::new(features).with_color(color)));
    Ok(())
}

/// On a model that has no place. It stands under the camera, or with no data open on a plain.
#[derive(Component)]
pub(crate) struct Lone;

/// On a model whose size is not yet known.
#[derive(Component)]
struct Unmeasured;

/// `place` has a height or not.
pub(crate) fn add_model(
    world: &mut World,
    name: &str,
    url: String,
    place: Option<Vec<f64>>,
) -> Result {
    let name = Name::new(name.to_owned());
    let model = match url.to_lowercase().ends_with(".fsm") {
        true => world.spawn((name, StreamedModel::new(url), Unmeasured)).id(),
        false => {
            let root = VrmlRoot::new(world.load_asset(AssetPath::from_path_buf(url.into())));
            world.spawn((name, root, Unmeasured)).id()
        }
    };
    let under_camera = world.query_filtered::<&GeoPose, With<Camera3d>>().single(world)?.place.map;
    let has_data = !world.resource::<Layers>().is_empty();
    let at = |map: [f64; 2], height_m| GeoPose::at(Place { map: map.into(), height_m });
    let mut plinth = world.spawn(Visibility::default());
    plinth.add_child(model);
    match place.as_deref() {
        Some(&[x, y, height_m]) => plinth.insert(at([x, y], height_m)),
        Some(&[x, y]) => plinth.insert((at([x, y], 0.0), ClampToGround::default())),
        _ if has_data => {
            plinth.insert((at(under_camera.into(), 0.0), ClampToGround::default(), Lone))
        }
        _ => plinth.insert((at([0.0; 2], 0.0), Lone)),
    };
    Ok(())
}

/// Once a model has shapes, stands a lone one on its base, and takes the camera to it.
fn stand(
    mut models: Query<(Entity, &ChildOf, &GlobalTransform, &mut Transform), With<Unmeasured>>,
    (children, shapes): (Query<&Children>, Query<(&Aabb, &GlobalTransform)>),
    plinths: Query<(&GeoPose, Has<Lone>), Without<Camera3d>>,
    mut camera: Single<(&mut GeoPose, Has<DiveCamera>), With<Camera3d>>,
    (terrain, framing): (Single<&Terrain>, Res<Framing>),
    mut commands: Commands,
) {
    for (model, parent, placed, mut transform) in &mut models {
        let corners = shapes.iter_many(children.iter_descendants(model)).flat_map(|(aabb, own)| {
            let to_model = placed.affine().inverse() * own.affine();
            let (centre, reach) = (
                to_model.transform_point3a(aabb.center),
                to_model.matrix3.abs() * aabb.half_extents,
            );
            [centre - reach, centre + reach].map(|corner| [Vec3::from(corner); 2])
        });
        let bounds = corners.reduce(|[min, max], [at, _]| [min.min(at), max.max(at)]);
        let (Some([min, max]), Ok((plinth, is_lone))) = (bounds, plinths.get(parent.parent()))
        else {
            continue;
        };
        commands.entity(model).remove::<Unmeasured>();
        if is_lone {
            transform.scale = Vec3::splat((20.0 / min.distance(max).max(1e-9)).max(1.0));
            transform.translation = -min.midpoint(max).with_y(min.y) * transform.scale;
        }
        if !framing.is_pinned() && !camera.1 {
            let [middle, width_m] = [
                transform.transform_point(min.midpoint(max)),
                Vec3::splat(min.distance(max)) * transform.scale,
            ];
            let eye = middle + width_m * Vec3::new(0.0, 0.6, 1.04);
            let place = terrain
                .shape()
                .to_place(terrain.shape().local_frame(plinth.place).to_body(eye.as_dvec3()));
            *camera.0 = GeoPose::at(place).facing(0.0, -30.0);
        }
    }
}

fn report(mut failures: MessageReader<AssetLoadFailedEvent<VrmlWorld>>) {
    failures.read().for_each(|failure| tell(Notice::error("", &failure.error)));
}
