use std::{sync::Arc, time::Duration};

use super::{
    BuiltTile, CacheLimit, Figures, History, PredictionInputs, Ranking, ResidentTiles, Snapshot,
    Streamer,
    predict::{Motion, Nothing, Predictor},
};
use crate::tree::{Criteria, DetailRule, LodSettings, Shape, TileId, TileMetrics, Viewer};

/// Flies a tour through the real selection, predictor, scheduler and cache on a simulated clock,
/// after test case 2 of Granlund 2004.
///
/// The world is flat, with levels 0 to 15. A tile is split while the viewer is nearer its centre
/// than twice its edge, with no culling or hysteresis. At most 128 builds run at once, and the cache
/// holds 500 tiles besides those in use. The clock steps once a sample.
#[derive(Clone)]
#[non_exhaustive]
#[doc(hidden)]
pub struct TourTrial {
    /// How long every build takes.
    pub delay: Duration,
    /// `None` reads ahead in the tour, as for a known route, which shows the limit.
    pub predictor: Option<Arc<dyn Predictor>>,
    /// The cache's order.
    pub ranking: Ranking,
}

impl TourTrial {
    /// The side of the world, which has about the Earth's area.
    pub const WORLD_M: f64 = 22_583_180.0;

    /// With the plugin's default predictor and ranking.
    pub fn new(delay: Duration) -> Self {
        Self { delay, predictor: Some(Arc::new(Motion)), ranking: Ranking::default() }
    }

    /// Runs samples in order of time, each with whether the viewer jumped to it. Positions are in
    /// the flat world's [body frame](crate::geo).
    pub fn run(&self, samples: &[(Snapshot, bool)]) -> Figures {
        let shape = Shape::Flat { size_m: Self::WORLD_M };
        let tile = || BuiltTile { metrics: TileMetrics::default(), data: None };
        let mut stream = Streamer::new(
            LodSettings { disparity: false, as_points: true, ..LodSettings::new(shape) },
            [tile()],
        );
        stream.set_limits(CacheLimit::SpareTiles(500), usize::MAX);
        stream.set_ranking(self.ranking.clone());
        let mut criteria = Criteria {
            rule: DetailRule::Distance { edges: 2.0 },
            hysteresis: 0.0,
            max_level: 15,
            culling: false,
            balanced: false,
            ..Criteria::new(shape)
        };
        let (resident, mut history, mut cuts) = (ResidentTiles::default(), History::default(), 0);
        let mut running: Vec<(TileId, Duration)> = Vec::new();

        // The root is the first need, and its build is the first measure of the delay.
        let mut root_due = samples.first().map(|(first, _)| first.time + self.delay);
        let root = Figures { needs: 1, builds: 1, waited: self.delay, ..Figures::default() };

        for &(Snapshot { time: now, position, rotation }, jumped) in samples {
            for (id, done) in running.extract_if(.., |(_, done)| *done <= now) {
                stream.finish(id, Some(tile()), done);
            }
            if root_due.take_if(|due| *due <= now).is_some() {
                stream.note_delay(self.delay);
            }
            stream.evict(&resident, now);
            cuts += u32::from(jumped);
            criteria.viewers = vec![Viewer { rotation, cuts, ..Viewer::all_round(position) }];
            stream.select_now(&criteria, now);
            let ahead = |_, by: Duration| {
                let index = samples.partition_point(|(sample, _)| sample.time < now + by);
                let (sample, _) = samples.get(index).filter(|_| self.predictor.is_none())?;
                Some((sample.position, sample.rotation))
            };
            let predictor = self.predictor.as_deref().unwrap_or(&Nothing);
            let inputs = PredictionInputs {
                predictor,
                routes: &ahead,
                viewers: &criteria.viewers,
                ground_m: &|_| 0.0,
                history: Some(&mut history),
            };
            stream.predict(inputs, self.predictor.is_none(), &resident, now);

            let orders = stream.schedule(128, now);
            running.retain(|(id, _)| !orders.cancel.contains(id));
            running.extend(
                orders.start.into_iter().chain(orders.guess).map(|id| (id, now + self.delay)),
            );
            stream.evict(&resident, now);
        }
        let end = samples.last().map_or(Duration::ZERO, |(sample, _)| sample.time);
        [root, stream.figures_until(end)].into_iter().sum()
    }
}
