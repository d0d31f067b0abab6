//! The camera and the clock, as the page's address holds them.

use bevy::{ecs::system::SystemParam, prelude::*, tasks::futures::check_ready};
use bevy_fathom::{
    dive::{DiveCamera, DiveClock, DiveView},
    geo::MapRect,
    navigation::{FlyTo, TourPlayer},
    prelude::*,
    render::{DiveLights, Survey},
};
use bevy_fathom_platform::Task;
use serde::{Deserialize, Serialize};

use crate::{
    Result,
    ground::{Layers, Look},
};

const DIVE_VIEWS: [(DiveView, &str); 4] = [
    (DiveView::Chase, "chase"),
    (DiveView::Pilot, "pilot"),
    (DiveView::Orbit, "orbit"),
    (DiveView::Top, "top"),
];

pub(crate) fn plugin(app: &mut App) {
    let over_the_earth = GeoPose::at(Place::geodetic(-100.0, 25.0, 1.3e7)).facing(0.0, -90.0);
    app.world_mut().spawn((
        Camera3d::default(),
        GlobeCamera::default(),
        over_the_earth,
        CarriesOrigin::default(),
        DiveLights::default(),
    ));
    app.init_resource::<Framing>().add_systems(Update, frame);
}

/// In an order, what is left out stays as it is.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct View {
    at: Option<[f64; 3]>,
    heading: Option<f64>,
    pitch: Option<f64>,
    /// These three are of a camera that follows a vehicle.
    camera: Option<String>,
    distance: Option<f64>,
    turn: Option<[f64; 2]>,
    time_s: Option<f64>,
    look: Option<Look>,
    exaggeration: Option<f32>,
}

/// Takes the camera to what has been opened, unless the address that the page came with has put it somewhere.
#[derive(Resource, Default)]
pub(crate) struct Framing {
    /// With the height of its top, if that is known.
    area: Option<(MapRect, Option<f64>)>,
    ground: Option<Task<Result<Place, bevy_fathom::source::SourceError>>>,
    is_pinned: bool,
}

impl Framing {
    pub fn show(&mut self, bounds: MapRect, top_m: Option<f64>) {
        (self.area, self.ground) = (Some((bounds, top_m)), None);
    }

    pub fn is_pinned(&self) -> bool {
        self.is_pinned
    }
}

fn camera(world: &mut World) -> Result<EntityWorldMut<'_>> {
    let entity = world.query_filtered::<Entity, With<Camera3d>>().single(world)?;
    Ok(world.entity_mut(entity))
}

pub(crate) fn follow(world: &mut World, vehicle: Entity) -> Result {
    let follower = DiveCamera::new(vehicle, DiveView::Orbit);
    camera(world)?
        .remove::<(GlobeCamera, FlyCamera, WalkCamera, MapCamera, FlyTo, TourPlayer)>()
        .insert(follower);
    Ok(())
}

impl View {
    pub fn apply(self, world: &mut World) -> Result {
        let mut layers = world.resource_mut::<Layers>();
        if self.look.is_some() || self.exaggeration.is_some() {
            layers.look = self.look.or(layers.look);
            layers.exaggeration =
                self.exaggeration.map(|own| own.clamp(0.01, 100.0)).or(layers.exaggeration);
        }
        let mut clock = world.resource_mut::<DiveClock>();
        clock.time_s = self.time_s.unwrap_or(clock.time_s);
        world.resource_mut::<Framing>().is_pinned = self.at.is_some();
        let mut camera = camera(world)?;
        if let Some([x, y, height_m]) = self.at {
            let pose = GeoPose::at(Place { map: [x, y].into(), height_m });
            let pose = pose.facing(
                self.heading.unwrap_or(0.0),
                self.pitch.unwrap_or(-90.0).clamp(-90.0, 90.0),
            );
            camera
                .remove::<(DiveCamera, FlyTo, TourPlayer)>()
                .insert((GlobeCamera::default(), pose));
        } else if let Some(mut follower) = camera.get_mut::<DiveCamera>() {
            let named = DIVE_VIEWS.iter().find(|(_, name)| self.camera.as_deref() == Some(name));
            named.into_iter().for_each(|&(view, _)| follower.set_view(view));
            follower.zoom = self.distance.map_or(follower.zoom, |zoom| zoom.clamp(1e-3, 1e3));
            follower.turn_deg = self.turn.map_or(follower.turn_deg, Into::into);
        }
        Ok(())
    }
}

#[derive(SystemParam)]
pub(crate) struct Seen<'w, 's> {
    camera: Query<'w, 's, (&'static GeoPose, Option<&'static DiveCamera>), With<Camera3d>>,
    terrain: Query<'w, 's, (&'static Exaggeration, Has<Survey>)>,
    clock: Res<'w, DiveClock>,
    framing: Res<'w, Framing>,
    layers: Res<'w, Layers>,
}

impl Seen<'_, '_> {
    pub fn view(&self) -> Option<View> {
        let ((pose, follower), (exaggeration, is_survey)) =
            (self.camera.single().ok()?, self.terrain.single().ok()?);
        if self.framing.area.is_some() || self.layers.opening() > 0 {
            return None;
        }
        let free = Some(pose).filter(|_| follower.is_none());
        let name = |own: &DiveCamera| {
            DIVE_VIEWS.iter().find(|(view, _)| *view == own.view).map(|(_, name)| name.to_string())
        };
        Some(View {
            at: free.map(|pose| pose.place.map.extend(pose.place.height_m).into()),
            heading: free.map(|pose| pose.heading_deg),
            pitch: free.map(|pose| pose.pitch_deg),
            camera: follower.and_then(name),
            distance: follower.map(|own| own.zoom),
            turn: follower.map(|own| own.turn_deg.into()),
            time_s: self.clock.span_s().map(|_| self.clock.time_s),
            look: Some(if is_survey { Look::Survey } else { Look::Natural }),
            exaggeration: Some(exaggeration.0),
        })
    }
}

fn frame(
    mut framing: ResMut<Framing>,
    mut camera: Single<(&mut GeoPose, Has<DiveCamera>), With<Camera3d>>,
    terrain: Single<(&Terrain, &Exaggeration, &TerrainStatus)>,
    ground: Ground,
) {
    let (Some((bounds, top_m)), (terrain, exaggeration, status)) = (framing.area, *terrain) else {
        return;
    };
    if framing.is_pinned || camera.1 {
        framing.area = None;
        return;
    }
    if framing.ground.is_none() && status.opening == 0 && status.loaded > 0 {
        framing.ground = ground.fetch_height(Place { map: bounds.center(), height_m: 0.0 });
    }
    if let Some(ground_m) = framing.ground.as_mut().and_then(check_ready) {
        let top_m = top_m.unwrap_or(ground_m.map_or(0.0, |ground| ground.height_m));
        *camera.0 =
            GeoPose::overlooking(terrain.shape(), bounds, top_m * f64::from(exaggeration.0));
        (framing.area, framing.ground) = (None, None);
    }
}
