//! Colliders, gravity and buoyancy for [Avian](avian3d).
//!
//! Add Avian's `PhysicsPlugins`, and mark what must not fall through the ground:
//!
//! ```
//! use avian3d::prelude::*;
//! use bevy::prelude::*;
//! use bevy_fathom::{features::ClampToGround, physics::TerrainBody, prelude::*};
//!
//! fn drop_ball(mut commands: Commands) {
//!     commands.spawn((
//!         (RigidBody::Dynamic, Collider::sphere(0.5), TerrainBody::default()),
//!         (GeoPose::at(Place::geodetic(7.66, 45.98, 0.0)), ClampToGround::above(3.0)),
//!     ));
//! }
//! ```
//!
//! Colliders are made from the terrain's layers, sculpt and edits, and not from the tiles on screen. They
//! need no camera and no renderer, and are the same on a server as on its clients.
//!
//! Avian's `Gravity` is taken to be that at the world's origin, and is turned to point down
//! wherever a body is. Avian works in `f32`, so bodies should stay within some kilometres of the
//! [`CarriesOrigin`](crate::terrain::CarriesOrigin). In a `big_space`, give that to a body, and
//! leave out the space's own `FloatingOrigin`.

mod build;
mod buoyancy;
mod colliders;
mod friction;
mod gravity;
mod hold;
#[cfg(feature = "landscape")]
mod scatter;
mod shift;

use std::time::Duration;

use avian3d::prelude::*;
use bevy::{
    ecs::{intern::Interned, schedule::ScheduleLabel},
    prelude::*,
};

pub use self::{buoyancy::Buoyancy, friction::GroundFriction, gravity::SurfaceGravity};
use crate::{
    terrain::{FathomSystems, Terrain},
    tree::TileId,
};

/// Builds colliders around each [`TerrainBody`]. It does nothing in an app without Avian.
pub struct TerrainPhysicsPlugin {
    schedule: Interned<dyn ScheduleLabel>,
}

impl TerrainPhysicsPlugin {
    /// For an app that runs Avian in another schedule than `FixedPostUpdate`.
    pub fn new(schedule: impl ScheduleLabel) -> Self {
        Self { schedule: schedule.intern() }
    }
}

impl Default for TerrainPhysicsPlugin {
    fn default() -> Self {
        Self::new(FixedPostUpdate)
    }
}

impl Plugin for TerrainPhysicsPlugin {
    fn build(&self, app: &mut App) {
        #[cfg(feature = "landscape")]
        app.add_plugins(scatter::plugin);
        app.register_required_components::<Terrain, TerrainColliderSettings>()
            .register_required_components::<Terrain, GroundFriction>()
            .add_plugins(shift::plugin)
            .add_observer(colliders::clear)
            .add_systems(
                self.schedule,
                (
                    colliders::renew,
                    hold::update,
                    colliders::build,
                    hold::unearth,
                    gravity::pull,
                    buoyancy::lift,
                )
                    .chain()
                    .after(PhysicsSystems::Prepare)
                    .before(PhysicsSystems::StepSimulation)
                    .run_if(resource_exists::<Gravity>),
            )
            .add_systems(
                PhysicsSchedule,
                (friction::scale.after(PhysicsStepSystems::NarrowPhase))
                    .before(PhysicsStepSystems::Solver)
                    .ambiguous_with_all(),
            )
            .add_systems(
                PostUpdate,
                (
                    hold::seed_origin.before(FathomSystems::Place),
                    (hold::start, colliders::place, shift::park)
                        .after(FathomSystems::Place)
                        .before(FathomSystems::Observe),
                )
                    .run_if(resource_exists::<Gravity>),
            );
    }
}

/// Keeps colliders under a rigid body and along its path. The body should have no parent.
///
/// A [`GeoPose`](crate::terrain::GeoPose) on it says where it starts, and is then removed. So is a
/// [`ClampToGround`](crate::features::ClampToGround), which starts it from the ground at full detail.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(RigidBody)]
#[non_exhaustive]
pub struct TerrainBody {
    /// How far around its centre there must be ground, up to ten colliders' widths. The default is 5 m.
    pub radius_m: f64,
}

impl Default for TerrainBody {
    fn default() -> Self {
        Self::new(5.0)
    }
}

impl TerrainBody {
    /// Sets [`radius_m`](Self::radius_m).
    pub fn new(radius_m: f64) -> Self {
        Self { radius_m }
    }
}

/// Marks a [`TerrainBody`] that is held, with its velocity kept, until its ground is built. One that
/// the origin has left 50 km behind is held too, until that comes back.
#[derive(Component, Clone, Copy, Debug, Default, Reflect)]
#[reflect(Component, Default)]
#[component(storage = "SparseSet")]
pub struct AwaitsGround;

/// How a terrain's colliders are built. Every [`Terrain`] has this component.
#[derive(Component, Clone, Copy, Debug, PartialEq, Reflect)]
#[reflect(Component, Default)]
#[require(colliders::Colliders)]
#[non_exhaustive]
pub struct TerrainColliderSettings {
    /// The most that their vertices are apart. The default is 1 m. Each has 32 × 32 cells.
    pub spacing_m: f64,
    /// How far along a body's velocity they are built. The default is 2 s; a slow server needs more.
    pub lookahead: Duration,
}

impl Default for TerrainColliderSettings {
    fn default() -> Self {
        Self::new(1.0)
    }
}

impl TerrainColliderSettings {
    /// Sets [`spacing_m`](Self::spacing_m).
    pub fn new(spacing_m: f64) -> Self {
        Self { spacing_m, lookahead: Duration::from_secs(2) }
    }

    /// Sets [`lookahead`](Self::lookahead).
    #[must_use]
    pub fn with_lookahead(self, lookahead: Duration) -> Self {
        Self { lookahead, ..self }
    }
}

/// A static collider of the ground. Observe its `Add` to give it collision layers, or a `Friction` for [`GroundFriction`] to multiply.
#[derive(Component, Clone, Copy, Debug, Reflect)]
#[reflect(Component)]
#[non_exhaustive]
pub struct TerrainCollider {
    /// The entity with the [`Terrain`].
    pub terrain: Entity,
    /// The part of it that this covers.
    pub tile: TileId,
    /// In the body frame.
    origin: bevy::math::DVec3,
}
