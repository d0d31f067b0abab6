//! Rivers with a level and a bed, from the drainage of eroded relief.

use bevy::tasks::Task;
use bevy_fathom_core::source::Watercourse;

use super::River;
use crate::{
    geo::Place,
    source::SourceError,
    tasks,
    terrain::{Ground, TerrainGround, querying::ground::check_is_finite},
};

const MAX_LENGTH_M: f64 = 100_000.0;

type Fetching = Task<Result<Option<River>, SourceError>>;

impl Ground<'_, '_> {
    /// [`TerrainGround::fetch_river`], on the first terrain.
    pub fn fetch_river(&self, place: Place, length_m: f64) -> Option<Fetching> {
        Some(self.on(None)?.fetch_river(place, length_m))
    }
}

impl TerrainGround<'_> {
    /// Follows the river of an [`Erosion`](crate::source::Erosion) from a place downstream, for up to 100 km. Spawn the
    /// result, and that stretch has a level surface and a bed, so that things float in it.
    ///
    /// It gives `None` if no river is within about 300 m. The river ends sooner at the sea, where it has doubled in
    /// width, where the ground rises 12 m over it, and where a higher layer has changed the ground. The bed of a spawned
    /// river is such a layer, so fetch all the stretches before you spawn any. Apps with the same layers get the same river.
    pub fn fetch_river(&self, place: Place, length_m: f64) -> Fetching {
        let (heights, shape) = (self.heights.all.clone(), self.heights.shape);
        tasks::builders().spawn(SourceError::guard_async(async move {
            check_is_finite(place)?;
            if !(0.0..=MAX_LENGTH_M).contains(&length_m) {
                return Err(SourceError::unsupported(format!(
                    "a river's length is {length_m} m, and must be from 0 to {MAX_LENGTH_M}"
                )));
            }
            let found = Watercourse::trace((shape, &heights), place, length_m).await?;
            Ok(found.map(|Watercourse { course, half_width_m }| {
                // A channel's depth grows about as the root of its width.
                River::new(course, 2.0 * half_width_m)
                    .with_depth_m(0.5 * half_width_m.sqrt())
                    .with_speed_m_s(Watercourse::speed_m_s(half_width_m))
            }))
        }))
    }
}
