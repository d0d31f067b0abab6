//! Which tiles should be split, whether or not their children exist yet.

use std::time::Duration;

use bevy_math::DVec3;
use bevy_platform::collections::HashMap;

use super::{DetailRule, LodInfo, Shape, TileId, Viewer};

/// The share of its radius, inside a boundary, over which the children morph in.
const MORPH_BAND: f64 = 0.2;
/// Tiles this many edges outside the frustum still count as seen, since their state reaches that
/// far into their neighbours' meshes.
const FRUSTUM_MARGIN: f64 = 0.25;
/// The share of their detail that tiles get when only their shadows may be seen.
const CASTER_DETAIL: f64 = 0.4;
/// How long a tile stays split after it leaves the view, so that a glance costs nothing.
const LINGER: Duration = Duration::from_secs(3);

/// Far more than fit in memory. It ends a walk through guessed tiles, which no build slows down.
const MAX_SPLITS: usize = 20_000;

/// Everything that selection depends on besides the tiles.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq)]
pub struct Criteria {
    pub shape: Shape,
    pub viewers: Vec<Viewer>,
    pub rule: DetailRule,
    /// A split tile's boundary is wider by this share.
    pub hysteresis: f64,
    pub max_level: u8,
    pub culling: bool,
    /// Multiplies every boundary's radius, to keep within a budget.
    pub scale: f64,
    /// Whether splits are added to keep neighbours within a level. Drawing needs that.
    pub balanced: bool,
    /// The lowest ground within any viewer's horizon, as drawn.
    pub floor_m: f64,
    /// The way that light with shadows travels, and how far from a viewer they are drawn.
    pub shadows: Option<(DVec3, f64)>,
}

/// A decision that a tile's children should be drawn in its place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Split {
    /// How far the children should have morphed from their parent's shape, 0 to 1.
    pub morph: f32,
    /// The boundary's radius over the viewer's distance, or more if a finer split waits for this.
    pub urgency: f64,
    /// Whether a finer split needs this one complete.
    pub supports_others: bool,
    /// When a viewer last saw the tile from within its boundary. `None` if it only supports others.
    seen_at: Option<Duration>,
}

/// The wanted splits. They always form a tree in which tiles that touch differ by a level at most.
#[derive(Default)]
pub(crate) struct Selection {
    splits: HashMap<TileId, Split>,
    previous: HashMap<TileId, Split>,
    by_urgency: Vec<(f64, TileId)>,
    by_level: Vec<Vec<TileId>>,
    lingering: bool,
}

impl Selection {
    /// Walks down from the roots, as far as `lod_of` knows the tiles.
    pub fn update(
        &mut self,
        criteria: &Criteria,
        now: Duration,
        mut lod_of: impl FnMut(TileId) -> Option<LodInfo>,
    ) {
        std::mem::swap(&mut self.splits, &mut self.previous);
        self.splits.clear();
        self.by_level.resize_with(usize::from(TileId::MAX_LEVEL), Vec::new);
        self.lingering = false;
        for root in criteria.shape.roots() {
            self.visit(root, criteria, now, &mut lod_of);
        }
        if criteria.balanced {
            self.balance();
        }
        self.by_level.iter_mut().for_each(Vec::clear);

        self.by_urgency.clear();
        self.by_urgency.extend(self.splits.iter().map(|(&tile, split)| (split.urgency, tile)));
        self.by_urgency.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then_with(|| a.1.cmp(&b.1)));
    }

    /// Starts afresh, with no hysteresis from the last update.
    pub fn forget(&mut self) {
        self.splits.clear();
    }

    pub fn split_count(&self) -> usize {
        self.splits.len()
    }

    /// The splits that the last update added, most urgent first.
    pub fn added(&self) -> impl Iterator<Item = TileId> {
        self.by_urgency().filter(|tile| !self.previous.contains_key(tile))
    }

    /// The splits that the last update dropped.
    pub fn dropped(&self) -> impl Iterator<Item = TileId> {
        self.previous.keys().copied().filter(|tile| !self.splits.contains_key(tile))
    }

    pub fn get(&self, tile: TileId) -> Option<&Split> {
        self.splits.get(&tile)
    }

    /// Whether `tile` is a root or a child of a split tile.
    pub fn needs(&self, tile: TileId) -> bool {
        tile.parent().is_none_or(|parent| self.splits.contains_key(&parent))
    }

    /// The split tiles, most urgent first. None comes before one that it depends on.
    pub fn by_urgency(&self) -> impl Iterator<Item = TileId> {
        self.by_urgency.iter().map(|&(_, tile)| tile)
    }

    /// Whether the result will change with time alone.
    pub fn is_lingering(&self) -> bool {
        self.lingering
    }

    fn visit(
        &mut self,
        tile: TileId,
        criteria: &Criteria,
        now: Duration,
        lod_of: &mut impl FnMut(TileId) -> Option<LodInfo>,
    ) {
        if tile.level() >= criteria.max_level || self.splits.len() >= MAX_SPLITS {
            return;
        }
        let Some(lod) = lod_of(tile) else { return };
        let (nearness, seen_nearness) = criteria.nearness(&lod, &criteria.viewers);
        if nearness * (1.0 + criteria.hysteresis) <= 1.0 {
            return;
        }
        let last_seen = self.previous.get(&tile).and_then(|split| split.seen_at);
        let threshold = if last_seen.is_some() { (1.0 + criteria.hysteresis).recip() } else { 1.0 };
        let (nearness, urgency, seen_at) = match last_seen {
            _ if seen_nearness > threshold => (seen_nearness, seen_nearness, now),
            // Builds for a tile that is out of sight would hold up those in it.
            Some(then)
                if now.saturating_sub(then) < LINGER
                    && tile.quarters().all(|child| lod_of(child).is_some()) =>
            {
                self.lingering = true;
                (nearness, 0.0, then)
            }
            _ => return,
        };
        let morph = ((1.0 - nearness.recip()) / MORPH_BAND).clamp(0.0, 1.0) as f32;
        self.splits
            .insert(tile, Split { morph, urgency, supports_others: false, seen_at: Some(seen_at) });
        self.by_level[usize::from(tile.level())].push(tile);
        for child in tile.quarters() {
            self.visit(child, criteria, now, lod_of);
        }
    }

    /// Adds the splits that bring every split tile's surroundings to its own level.
    fn balance(&mut self) {
        for level in (0..self.by_level.len()).rev() {
            while let Some(tile) = self.by_level[level].pop() {
                let urgency = self.splits[&tile].urgency;
                for support in tile.supports().into_iter().flatten() {
                    let split = self.splits.entry(support).or_insert_with(|| {
                        self.by_level[level - 1].push(support);
                        Split { morph: 1.0, urgency, supports_others: true, seen_at: None }
                    });
                    split.morph = 1.0;
                    split.urgency = split.urgency.max(urgency);
                    split.supports_others = true;
                }
            }
        }
    }
}

impl Criteria {
    /// No viewers yet.
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            viewers: Vec::new(),
            rule: DetailRule::default(),
            hysteresis: 0.1,
            max_level: TileId::MAX_LEVEL,
            culling: true,
            scale: 1.0,
            balanced: true,
            floor_m: 0.0,
            shadows: None,
        }
    }

    /// How far the nearest viewer is outside a tile's detail boundary, negative if it is inside,
    /// and that boundary's radius.
    pub fn boundary_m(&self, lod: &LodInfo) -> (f64, f64) {
        self.viewers.iter().fold((f64::INFINITY, 0.0), |nearest, viewer| {
            let radius_m = self.rule.radius_m(lod, viewer) * self.scale;
            let outside_m = viewer.distance_m(&lod.bounds) - radius_m;
            if outside_m < nearest.0 { (outside_m, radius_m) } else { nearest }
        })
    }

    /// Whether any of some viewers sees a tile from within its boundary.
    pub fn would_split(&self, lod: &LodInfo, viewers: &[Viewer]) -> bool {
        viewers.iter().any(|viewer| self.nearness(lod, std::slice::from_ref(viewer)).1 > 1.0)
    }

    /// The boundary's radius over the viewer's distance, which is above 1 inside the boundary:
    /// the largest among all viewers, and among those that can see the tile.
    #[inline]
    fn nearness(&self, lod: &LodInfo, viewers: &[Viewer]) -> (f64, f64) {
        let (mut any, mut seen) = (0.0, 0.0);
        for viewer in viewers {
            let distance_m = viewer.distance_m(&lod.bounds);
            let nearness = self.rule.radius_m(lod, viewer) * self.scale / distance_m;
            any = nearness.max(any);
            let matters = nearness > seen && nearness * (1.0 + self.hysteresis) > 1.0;
            let visible = || {
                viewer.faces(&lod.bounds, lod.edge_m * FRUSTUM_MARGIN + distance_m * viewer.slack)
                    && distance_m <= viewer.horizon_m(self.shape, self.floor_m, lod.top_m)
            };
            // Without culling, an orthographic view would want a whole planet at one level.
            let culled = self.culling || viewer.fixed_distance_m.is_some();
            if matters && (!culled || visible()) {
                seen = nearness;
            } else if let Some((light, reach_m)) = self.shadows.filter(|_| matters)
                && distance_m < reach_m
                && viewer.is_shaded_by(&lod.bounds, light * (2.0 * distance_m + lod.edge_m))
            {
                seen = (nearness * CASTER_DETAIL).max(seen);
            }
        }
        (any, seen)
    }
}
