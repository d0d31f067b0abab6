//! The streamer and the resident tiles together, on a simulated clock, with builds that are late or fail.

mod ahead;
mod cut;
mod meshes;

use std::{sync::Arc, time::Duration};

use bevy_math::{DMat4, DVec3, UVec2, Vec4};
use bevy_platform::collections::{HashMap, HashSet};
use futures_lite::future::block_on;
use proptest::{prelude::*, test_runner::TestRng};

use super::{
    predict::{Motion, Nothing, Outlook, Predictor},
    *,
};
use crate::{
    geo::{Ellipsoid, Place},
    source::{Continents, Procedural, Source, SourceStack},
    testing::seeded,
    tile::{Patch, SIDE, TileBuilder, vertices},
    tree::{CELLS, Criteria, DetailRule, Face, LodSettings, Morph, Shape, TileId, Viewer},
};

const EARTH: Shape = Shape::Planet(Ellipsoid::WGS84);
const FRAME: Duration = Duration::from_millis(50);
/// Where three faces meet.
const CUBE_CORNER: Place = Place::geodetic(45.0, 35.264_389_7, 0.0);

struct Rig {
    builder: TileBuilder,
    criteria: Criteria,
    stream: Streamer,
    predictor: Arc<dyn Predictor>,
    history: History,
    resident: ResidentTiles,
    limits: UpdateLimits,
    now: Duration,
    running: Vec<(TileId, Duration)>,
    loaded: HashSet<TileId>,
    started: Vec<TileId>,
    cancelled: usize,
    slots: usize,
}

impl Rig {
    fn new(shape: Shape, heights: impl Source<Sample = f32>) -> Self {
        let builder =
            TileBuilder { heights: SourceStack::new().with(heights), ..TileBuilder::bare(shape) };
        let roots = shape.roots().map(|root| block_on(builder.build(root)).unwrap().into());
        let mut stream =
            Streamer::new(LodSettings { disparity: false, ..LodSettings::new(shape) }, roots);
        stream.set_limits(CacheLimit::SpareTiles(40), usize::MAX);
        Self {
            stream,
            predictor: Arc::new(Nothing),
            history: History::default(),
            builder,
            criteria: Criteria::new(shape),
            resident: ResidentTiles::default(),
            limits: UpdateLimits { elapsed: FRAME, morph_time: FRAME * 6, upload_bytes: 4 << 20 },
            now: Duration::ZERO,
            running: Vec::new(),
            loaded: HashSet::new(),
            started: Vec::new(),
            cancelled: 0,
            slots: 24,
        }
    }

    /// A camera with a small screen, which keeps the number of tiles down.
    fn camera(&self, place: Place, heading_deg: f64, pitch_deg: f64) -> Viewer {
        let pose = DMat4::from(self.builder.shape.local_frame(place).body_from_local())
            * DMat4::from_rotation_y(-heading_deg.to_radians())
            * DMat4::from_rotation_x(pitch_deg.to_radians());
        Viewer::camera(pose, DMat4::perspective_infinite_reverse_rh(0.8, 1.5, 0.1), 100.0).unwrap()
    }

    fn look(&mut self, place: Place, heading_deg: f64, pitch_deg: f64) {
        self.criteria.viewers = vec![self.camera(place, heading_deg, pitch_deg)];
    }

    /// One frame. `fate` gives each new build its delay, and says at its end whether it worked.
    fn frame(&mut self, fate: &mut impl FnMut(TileId) -> (Duration, bool)) -> resident::Changes {
        self.now += FRAME;
        self.stream.select(&self.criteria, self.now);
        let history = Some(&mut self.history);
        let inputs = PredictionInputs {
            predictor: &*self.predictor,
            routes: &|_, _| None,
            viewers: &self.criteria.viewers,
            ground_m: &|_| 0.0,
            history,
        };
        self.stream.predict(inputs, false, &self.resident, self.now);
        let mut orders = self.stream.schedule(self.slots, self.now);
        orders.start.append(&mut orders.guess);
        self.running.retain(|(tile, _)| !orders.cancel.contains(tile));
        self.running.extend(orders.start.iter().map(|&tile| (tile, self.now + fate(tile).0)));
        self.cancelled += orders.cancel.len();
        self.started.extend(orders.start);
        assert!(self.running.len() <= self.slots);
        for (tile, _) in self.running.extract_if(.., |(_, due)| *due <= self.now) {
            let built = fate(tile).1.then(|| block_on(self.builder.build(tile)).unwrap().into());
            self.stream.finish(tile, built, self.now);
        }
        let changes = self.resident.update(&self.stream, self.limits);
        self.loaded.retain(|tile| !changes.unloaded.contains(tile));
        self.loaded.extend(&changes.loaded);
        self.stream.evict(&self.resident, self.now);
        changes
    }

    fn settle_with(&mut self, mut fate: impl FnMut(TileId) -> (Duration, bool)) {
        let quiet = |rig: &Self| {
            rig.stream.is_settled()
                && rig.running.is_empty()
                && !rig.stream.selection.is_lingering()
        };
        assert!((0..2_000).any(|_| !self.frame(&mut fate).any() && quiet(self)), "never settled");
    }

    fn settle(&mut self) {
        self.settle_with(|_| (Duration::ZERO, true));
    }

    fn shown(&self) -> HashMap<TileId, Morph> {
        self.loaded.iter().filter_map(|&tile| Some((tile, self.resident.morph(tile)?))).collect()
    }

    fn level_at(&self, place: Place) -> u8 {
        let shown = self.shown();
        (0..=28).find(|&l| shown.contains_key(&self.builder.shape.tile_at(place, l))).unwrap()
    }

    fn patch(&self, tile: TileId) -> &Patch {
        self.resident.patch(tile).unwrap()
    }

    fn assert_covered_once(&self) {
        let shown = self.shown();
        let area: u64 = shown.keys().map(|tile| 1 << (2 * (28 - tile.level()))).sum();
        assert_eq!(area, (self.builder.shape.roots().count() as u64) << 56, "a hole or an overlap");
        for tile in shown.keys() {
            let mut ancestors = std::iter::successors(tile.parent(), |tile| tile.parent());
            assert!(!ancestors.any(|ancestor| shown.contains_key(&ancestor)), "{tile} overlaps");
        }
    }

    /// The segments of tiles' outlines that no other tile has, to the bit, in reverse.
    fn open_edges(&self, morph_of: impl Fn(Morph) -> Morph) -> usize {
        let anchor = self.builder.shape.to_body(CUBE_CORNER).round();
        let outline: Vec<UVec2> = (0..CELLS)
            .map(|n| UVec2::new(n, 0))
            .chain((0..CELLS).map(|n| UVec2::new(CELLS, n)))
            .chain((0..CELLS).map(|n| UVec2::new(CELLS - n, CELLS)))
            .chain((0..SIDE).map(|n| UVec2::new(0, CELLS - n)))
            .collect();
        let mut balance = HashMap::<_, i32>::new();
        for (tile, morph) in self.shown() {
            let bits = |vertex| {
                (self.patch(tile).drawn(vertex, morph_of(morph), anchor) + 0.0)
                    .to_array()
                    .map(f32::to_bits)
            };
            let on_rim = |a: UVec2, b: UVec2| {
                let [a, b] = [a, b]
                    .map(|vertex| tile.xy().as_u64vec2() * u64::from(CELLS) + vertex.as_u64vec2());
                let rim = |a, b| a == b && (a == 0 || a == u64::from(CELLS) << tile.level());
                tile.face() == Face::Plane && (rim(a.x, b.x) || rim(a.y, b.y))
            };
            for pair in outline.windows(2).filter(|pair| !on_rim(pair[0], pair[1])) {
                let (from, to) = (bits(pair[0]), bits(pair[1]));
                *balance.entry((from.min(to), from.max(to))).or_default() += from.cmp(&to) as i32;
            }
        }
        balance.values().filter(|&&unmatched| unmatched != 0).count()
    }

    /// A tile that has just replaced its parent, or is about to be replaced by it, has that
    /// parent's shape, and any other moves only a part of the way.
    fn assert_no_pop(&self, before: &HashMap<TileId, Morph>) {
        let now = self.shown();
        for (one, other) in [(before, &now), (&now, before)] {
            for (tile, morph) in one {
                if let Some(then) = other.get(tile) {
                    assert!(morph.0.iter().zip(then.0).all(|(a, b)| a.abs_diff(b) <= 65), "{tile}");
                } else if let Some(parent) = tile.parent().and_then(|parent| other.get(&parent)) {
                    assert_eq!(morph.0[0], 0, "{tile} popped");
                    // A support may complete in the frame of the split, or let go in that of the merge.
                    assert!(parent.0.iter().all(|&morph| morph >= 63), "{tile}'s parent popped");
                } else {
                    assert!(
                        tile.quarters().all(|child| other.contains_key(&child)),
                        "{tile} skipped"
                    );
                }
            }
        }
    }
}

fn earthlike() -> Rig {
    Rig::new(EARTH, Continents::new(3))
}

fn sea_level() -> Rig {
    Rig::new(EARTH, Procedural::from_map(0.001, |_| 0.0))
}
