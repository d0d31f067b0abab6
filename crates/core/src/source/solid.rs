//! Adaptive solid texturing (Chen 2002, section 4.3).

use std::{
    fmt,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU32, Ordering},
    },
};

use super::wait;
use bevy_color::{ColorToComponents, ColorToPacked, Srgba};
#[cfg(feature = "ecs")]
use bevy_ecs::{component::Component, reflect::ReflectComponent};
use bevy_math::{DVec3, I64Vec3, Vec4};
use bevy_platform::hash::FixedHasher;
use bevy_reflect::Reflect;
use lru::LruCache;

use super::{
    Coverage, Fetched, Fetching, SampleGrid, Source, SourceError, SourceStack, color::over,
};
use crate::sync::locked;

/// A brick has two to this power voxels along each edge.
const BRICK_BITS: u32 = 2;
const BRICK_MASK: i64 = (1 << BRICK_BITS) - 1;
/// Its voxels, its key and its links in the cache.
const BRICK_BYTES: usize = size_of::<Brick>() + 96;

/// sRGB and alpha. Zero is a voxel that has not been worked out.
type Brick = [AtomicU32; 1 << (3 * BRICK_BITS)];
/// The voxel's size as a power of two, and the brick's place among those of that size.
type Key = (i32, I64Vec3);

/// A colour for every point of space, such as the strata of rock or the grain of wood. Whatever
/// has it looks carved out of it, with no UVs and no seams.
///
/// The function is called only for points that are drawn, and only as finely as the view needs.
/// Its results are kept in a sparse cache of many resolutions, which clones share.
///
/// - On a `Terrain`, points are in the [body frame](crate::geo). It lies
///   under the imagery, and its alpha lets the palette show.
/// - On another entity, points are in that entity's frame. It takes the place of the base colour
///   texture of each mesh with a `StandardMaterial`, there or below. Those meshes and materials
///   are replaced by copies until it is removed.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_fathom::{prelude::*, source::SolidTexture};
///
/// # fn spawn(mut commands: Commands) {
/// let strata = SolidTexture::new(0.1, |at| Srgba::rgb(0.7, 0.4 + 0.1 * at.y.sin() as f32, 0.3));
/// commands.spawn((Terrain::flat(4_000.0).with_heights("canyon.tif"), strata));
/// # }
/// ```
#[derive(Clone, Reflect)]
#[cfg_attr(feature = "ecs", derive(Component), reflect(Component))]
#[reflect(opaque, Clone, Debug)]
#[type_path = "bevy_fathom::source::solid"]
pub struct SolidTexture {
    color: Arc<dyn Fn(DVec3) -> Srgba + Send + Sync>,
    spacing_m: f64,
    max_bytes: usize,
    bricks: Arc<Mutex<LruCache<Key, Arc<Brick>, FixedHasher>>>,
}

/// Reads a [`SolidTexture`] at one resolution. It is quickest for points that follow each other closely.
pub struct SolidSampler<'a> {
    texture: &'a SolidTexture,
    power: i32,
    voxel_m: f64,
    /// The bricks last used, so that the cache is seldom locked.
    at_hand: [Option<(I64Vec3, Arc<Brick>)>; 256],
}

impl SolidTexture {
    /// A texture whose finest detail is `spacing_m` across, with a cache of 64 MiB.
    pub fn new(spacing_m: f64, color: impl Fn(DVec3) -> Srgba + Send + Sync + 'static) -> Self {
        let bricks = Arc::new(Mutex::new(LruCache::unbounded_with_hasher(FixedHasher)));
        Self { color: Arc::new(color), spacing_m: spacing_m.max(1e-6), max_bytes: 64 << 20, bricks }
    }

    /// Sets the cache's limit. What was used longest ago makes room.
    #[must_use]
    pub fn with_cache_bytes(self, max_bytes: usize) -> Self {
        Self { max_bytes, ..self }
    }

    /// What the cache holds now.
    pub fn cached_bytes(&self) -> usize {
        locked(&self.bricks).len() * BRICK_BYTES
    }

    /// For points that are about `spacing_m` apart.
    pub fn sampler(&self, spacing_m: f64) -> SolidSampler<'_> {
        let power = (spacing_m.max(self.spacing_m / 2.0).min(1e12).log2() + 0.25).round() as i32;
        SolidSampler {
            texture: self,
            power,
            voxel_m: f64::from(power).exp2(),
            at_hand: [const { None }; 256],
        }
    }

    #[doc(hidden)]
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.color, &other.color)
    }

    fn brick(&self, key: Key) -> Arc<Brick> {
        let mut bricks = locked(&self.bricks);
        let brick =
            Arc::clone(bricks.get_or_insert(key, || Arc::new([const { AtomicU32::new(0) }; _])));
        while bricks.len() * BRICK_BYTES > self.max_bytes {
            bricks.pop_lru();
        }
        brick
    }
}

impl SolidSampler<'_> {
    /// The colour at a point, blended from the eight voxels around it.
    pub fn color_at(&mut self, point: DVec3) -> Srgba {
        let at = (point / self.voxel_m).clamp(DVec3::splat(-1e18), DVec3::splat(1e18));
        let toward_zero = at.as_i64vec3();
        let corner = toward_zero - I64Vec3::from(toward_zero.as_dvec3().cmpgt(at));
        let share = (at - corner.as_dvec3()).as_vec3();
        let mut line = |y, z| {
            self.voxel(corner + I64Vec3::new(0, y, z))
                .lerp(self.voxel(corner + I64Vec3::new(1, y, z)), share.x)
        };
        let mut face = |z| line(0, z).lerp(line(1, z), share.y);
        Srgba::from_vec4(face(0).lerp(face(1), share.z) / 255.0)
    }

    #[inline]
    fn voxel(&mut self, voxel: I64Vec3) -> Vec4 {
        let (place, within) = (voxel >> BRICK_BITS, voxel & BRICK_MASK);
        let slot =
            &mut self.at_hand[(place.x & 7 | (place.y & 3) << 3 | (place.z & 7) << 5) as usize];
        let brick = match slot {
            Some((own, brick)) if *own == place => brick,
            _ => &mut slot.insert((place, self.texture.brick((self.power, place)))).1,
        };
        let stored =
            &brick[(within.x | within.y << BRICK_BITS | within.z << (2 * BRICK_BITS)) as usize];
        let mut bits = stored.load(Ordering::Relaxed);
        if bits == 0 {
            bits = u32::from_le_bytes(
                (self.texture.color)(voxel.as_dvec3() * self.voxel_m).to_u8_array(),
            )
            .max(1);
            stored.store(bits, Ordering::Relaxed);
        }
        Vec4::from(bits.to_le_bytes().map(f32::from))
    }
}

impl fmt::Debug for SolidTexture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SolidTexture").field("spacing_m", &self.spacing_m).finish_non_exhaustive()
    }
}

/// A solid texture where some ground cuts through it.
pub(crate) struct Carved {
    pub texture: SolidTexture,
    pub heights: SourceStack<f32>,
}

impl Source for Carved {
    type Sample = Srgba;

    fn coverage(&self, _: &SampleGrid) -> Coverage {
        Coverage::Partial { spacing_m: self.texture.spacing_m }
    }

    fn paint(&self, grid: &SampleGrid, colors: &mut [Srgba]) -> Result<(), SourceError> {
        wait(self.fetch(grid))?.paint(colors)
    }

    fn fetch<'a>(&'a self, grid: &'a SampleGrid) -> Fetching<'a, Srgba> {
        Box::pin(async move {
            let (heights_m, _) = self.heights.sample_async(grid).await?;
            Ok(Fetched::new(self.coverage(grid), move |colors: &mut [Srgba]| {
                let mut sampler = self.texture.sampler(grid.spacing_m());
                for ((color, (sea_level, up)), &height_m) in
                    colors.iter_mut().zip(grid.surface()).zip(&heights_m)
                {
                    *color = over(sampler.color_at(sea_level + up * f64::from(height_m)), *color);
                }
                Ok(())
            }))
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn counted() -> (SolidTexture, Arc<AtomicUsize>) {
        let calls = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&calls);
        let clear = move |_| {
            counter.fetch_add(1, Ordering::Relaxed);
            Srgba::NONE
        };
        (SolidTexture::new(0.01, clear), calls)
    }

    /// Samples a square of 64 m.
    fn cover(texture: &SolidTexture, side: u32) {
        let step_m = 64.0 / f64::from(side);
        let mut sampler = texture.sampler(step_m);
        for n in 0..side * side {
            sampler.color_at(DVec3::new(f64::from(n % side), 0.3, f64::from(n / side)) * step_m);
        }
    }

    #[test]
    fn only_the_surface_is_worked_out_once_and_no_finer_than_asked() {
        let (texture, calls) = counted();
        for side in [16, 128] {
            cover(&texture, side);
            assert_eq!(calls.swap(0, Ordering::Relaxed), 2 * (side as usize + 1).pow(2));
        }
        [16, 128].into_iter().for_each(|side| cover(&texture.clone(), side));
        assert_eq!(calls.load(Ordering::Relaxed), 0);
    }

    #[test]
    fn the_cache_keeps_its_limit_and_its_latest_bricks() {
        let (texture, calls) = counted();
        let texture = texture.with_cache_bytes(50_000);
        [256, 16].into_iter().for_each(|side| cover(&texture, side));
        assert!((40_000..=50_000).contains(&texture.cached_bytes()));
        calls.store(0, Ordering::Relaxed);
        cover(&texture, 16);
        assert_eq!(calls.load(Ordering::Relaxed), 0);
        cover(&texture.clone().with_cache_bytes(0), 16);
        assert_eq!(texture.cached_bytes(), 0);
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn a_smooth_function_comes_back_anywhere_on_a_planet(at in [-7e6..7e6, -7e6..7e6, -7e6..7e6f64], spacing_m in 0.001..0.1) {
            let waves = |at: DVec3| Srgba::from_vec3(at.map(|along| 0.5 + 0.5 * along.sin()).as_vec3());
            let found = SolidTexture::new(0.001, waves).sampler(spacing_m).color_at(at.into());
            prop_assert!((found.to_vec4() - waves(at.into()).to_vec4()).abs().max_element() < 0.005);
        }
    }
}
