//! Models among the inputs: on the terrain, or by themselves.

use std::path::Path;

use bevy::{asset::AssetPath, prelude::*, tasks::block_on};
use bevy_fathom::{
    features::ClampToGround,
    model::{MeshDownload, Model, StreamedModel, StreamingMesh, VrmlRoot, VrmlViewpoint},
    points::PointCloud,
    prelude::*,
    source::DataAccess,
};

use super::flags::Flags;
use crate::{Result, mesh};

/// The width at which a lone mesh is shown, whatever its unit.
const SHOWN_M: f32 = 20.0;

#[derive(Clone)]
pub struct Exhibit {
    content: Content,
    bounds: [Vec3; 2],
    /// Where its own coordinates put it, and points all over it there.
    pub site: Option<(Place, PointCloud)>,
}

#[derive(Clone)]
enum Content {
    Streamed(Box<Input>),
    Encoded(StreamingMesh),
    World(std::path::PathBuf),
}

fn is_streamed(path: &Path) -> bool {
    Input::new(path).name().to_lowercase().ends_with(".fsm")
}

/// Its vertices, and more points on any triangle that is over a 256th of it across.
fn surface(model: &Model) -> impl Iterator<Item = Vec3> {
    let (positions, [min, max]) = (model.positions(), model.bounds());
    let within = model.indices().flat_map(move |corners| {
        let [a, b, c] = corners.map(|n| positions[n as usize]);
        let steps =
            (256.0 * (b - a).cross(c - a).length().sqrt() / (max - min).max_element()) as u32;
        let pairs = (0..steps)
            .flat_map(move |u| (0..steps - u).map(move |v| Vec2::new(u as f32, v as f32)));
        pairs.map(move |pair| a + ((b - a) * pair.x + (c - a) * pair.y) / steps as f32)
    });
    positions.iter().copied().chain(within)
}

impl Exhibit {
    /// `input` has the path and its headers.
    pub fn open(path: &Path, input: Input, access: &DataAccess, flags: &Flags) -> Result<Self> {
        let is_remote = path.to_string_lossy().contains("://");
        if is_streamed(path) && is_remote {
            let bounds = block_on(MeshDownload::open(input.clone(), access))?.mesh().bounds();
            return Ok(Self { content: Content::Streamed(input.into()), bounds, site: None });
        }
        let name = path.to_string_lossy().to_lowercase();
        if [".wrl", ".wrz", ".wrl.gz", ".vrml", ".x3dv"].iter().any(|ending| name.ends_with(ending))
        {
            return Ok(Self {
                bounds: mesh::load(path)?.bounds(),
                content: Content::World(path.canonicalize()?),
                site: None,
            });
        }
        let encoded = |mesh: StreamingMesh, site| Self {
            bounds: mesh.bounds(),
            content: Content::Encoded(mesh),
            site,
        };
        if let Some(mesh) = mesh::read(path)?.filter(|_| !flags.z_up) {
            return Ok(encoded(mesh, None));
        }
        let (model, anchor) =
            mesh::load_placed(path, flags.options.crs.as_deref(), flags.place.is_some())?;
        let model = if flags.z_up && anchor.is_none() {
            model.upright().map_err(mesh::named(path))?
        } else {
            model
        };
        let site = |anchor| {
            let earth = Shape::Planet(Ellipsoid::WGS84);
            let frame = earth.local_frame(anchor);
            let vertices = surface(&model).map(|at| earth.to_place(frame.to_body(at.as_dvec3())));
            PointCloud::from_places(earth, vertices).map(|vertices| (anchor, vertices))
        };
        let site = anchor.map(site).transpose()?;
        Ok(encoded(mesh::encode_model(&model, path, StreamingMesh::THRESHOLD)?, site))
    }

    /// With no height, it stands on the ground.
    pub fn spawn_at(&self, world: &mut World, asked: (Place, bool)) {
        let (place, has_height) = self.site.as_ref().map_or(asked, |(anchor, _)| (*anchor, true));
        let mut entity = self.spawn(world, false);
        entity.insert(GeoPose::at(place));
        if !has_height {
            entity.insert(ClampToGround::default());
        }
    }

    fn spawn<'a>(&self, world: &'a mut World, with_lights: bool) -> EntityWorldMut<'a> {
        match self.content.clone() {
            Content::Streamed(input) => world.spawn(StreamedModel::new(*input)),
            Content::Encoded(mesh) => {
                let handle = world.add_asset(mesh);
                world.spawn(StreamedModel::from_asset(handle))
            }
            Content::World(path) => {
                let mut root = VrmlRoot::new(world.load_asset(AssetPath::from_path_buf(path)));
                root.lights = with_lights;
                world.spawn(root)
            }
        }
    }
}

/// Shows models with no ground, from their first viewpoint or else from where they fill the view.
/// `turn_deg` is any heading and pitch that were asked for.
pub fn spawn_alone(
    exhibits: &[Exhibit],
    world: &mut World,
    camera: Entity,
    turn_deg: [Option<f64>; 2],
) -> Entity {
    let [min, max] = exhibits
        .iter()
        .map(|own| own.bounds)
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
        .unwrap_or_default();
    let has_world = exhibits.iter().any(|own| matches!(own.content, Content::World(_)));
    let scale = if has_world { 1.0 } else { SHOWN_M / min.distance(max).max(1e-20) };
    let width_m = (min.distance(max) * scale).max(1.0);
    // The cameras need a terrain, and fly as fast as they are high above it.
    let terrain = world.spawn((Terrain::flat(1e9), Visibility::Hidden)).id();
    let centre = Vec3::Y * (2.0 * width_m + 5.0);
    for exhibit in exhibits {
        let at = centre - min.midpoint(max) * scale;
        exhibit
            .spawn(world, true)
            .insert(Transform::from_translation(at).with_scale(Vec3::splat(scale)));
    }
    let pose =
        GeoPose::default().facing(turn_deg[0].unwrap_or(-25.0), turn_deg[1].unwrap_or(-25.0));
    let eye = centre.as_dvec3()
        + pose.to_body(Shape::Flat { size_m: 1.0 }).z_axis * f64::from(1.15 * width_m);
    // Any light of the app's own puts out the default sun.
    let headlight = (
        DirectionalLight { illuminance: 2_200.0, ..default() },
        Transform::IDENTITY.looking_to(Vec3::new(0.3, -0.4, -1.0), Vec3::Y),
    );
    let mut camera = world.entity_mut(camera);
    camera
        .insert((
            FlyCamera::default(),
            GeoPose { place: Place::flat(eye.x, -eye.z, eye.y), ..pose },
        ))
        .with_child(headlight);
    if turn_deg == [None; 2] {
        camera.insert(Unplaced);
    }
    world.insert_resource(ClearColor(Color::srgb(0.1, 0.12, 0.15)));
    terrain
}

/// On a camera that waits for a world's first viewpoint.
#[derive(Component)]
pub struct Unplaced;

pub fn take_viewpoint(
    camera: Single<(Entity, &mut GeoPose, &mut Projection), With<Unplaced>>,
    viewpoints: Query<(&VrmlViewpoint, &GlobalTransform)>,
    frame: Single<&TerrainFrame>,
    mut commands: Commands,
) {
    let (entity, mut pose, mut projection) = camera.into_inner();
    let Some((viewpoint, placed)) = viewpoints.iter().find(|(own, _)| own.index == 0) else {
        return;
    };
    let ((left, pitch, roll), place) =
        (placed.rotation().to_euler(EulerRot::YXZ), frame.to_place(placed.translation()));
    let [heading_deg, pitch_deg, roll_deg] =
        [-left, pitch, -roll].map(|rad| rad.to_degrees().into());
    *pose = GeoPose { place, heading_deg, pitch_deg, roll_deg };
    *projection =
        PerspectiveProjection { fov: viewpoint.fov_rad.clamp(0.01, 3.0), ..default() }.into();
    commands.entity(entity).remove::<Unplaced>();
}
