//! Edits as a source, at a cost that does not grow with their number.
//!
//! Every edit takes a height `h` to `scale * h + offset`, and so does any series of them. Those two terms
//! are kept for the grids that were last asked about, and a new edit is folded into them.

use std::sync::{Arc, Mutex};

use bevy_math::{UVec2, Vec3};
use lru::LruCache;

use super::{Edit, align::align};
use crate::{
    source::{
        Coverage, Disc, Revision, SampleGrid, Source, SourceError,
        grid::GridKey,
        patches::{Bounds, Lanes, POINTS, Patches},
        smoothstep,
    },
    sync::locked,
    tree::{Shape, TEXELS},
};

/// The most edits in a run. With no more than so many in all, nothing is worth keeping.
const RUN: usize = 256;
const MAX_KEPT_BYTES: usize = 32 << 20;

/// An edit, and where it lies.
#[derive(Clone, Copy)]
struct Placed {
    edit: Edit,
    disc: Disc,
}

/// Edits that follow one another. Revisions of the layer share it.
struct Run {
    edits: Vec<Edit>,
    /// Those that do anything.
    placed: Vec<Placed>,
    disc: Disc,
}

#[derive(Clone, Copy)]
enum Change {
    /// An edit that comes after all the others.
    Appended(Placed),
    /// One that was removed, or put before another.
    Other(Disc),
}

/// Edits as a source, in the order in which they were made.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct EditLayer {
    runs: Arc<[Arc<Run>]>,
    revision: Revision<Change>,
    /// Every revision shares it.
    kept: Arc<Mutex<Kept>>,
}

/// What all the edits of one revision do to one grid.
#[derive(Clone)]
struct Folded {
    revision: u64,
    finest_m: f64,
    /// The scale and the offset for each patch. It is empty if they change nothing.
    terms: Vec<[Lanes; 2]>,
}

struct Kept {
    grids: LruCache<GridKey, Arc<Folded>>,
    bytes: usize,
}

impl Placed {
    fn new(shape: Shape, edit: Edit) -> Option<Self> {
        edit.is_usable().then(|| Self { edit, disc: Disc::new(shape, edit.map, edit.reach_m()) })
    }

    fn spacing_m(&self) -> f64 {
        self.edit.radius_m / 12.0
    }
}

impl Run {
    fn new(edits: Vec<Edit>, placed: Vec<Placed>) -> Arc<Self> {
        let disc = Disc::around(placed.iter().map(|placed| placed.disc));
        Arc::new(Self { edits, placed, disc })
    }

    /// Adds a run to a list, as a part of the last if both fit in one.
    fn join(self: Arc<Self>, runs: &mut Vec<Arc<Self>>) {
        let joined = runs.pop_if(|last| last.edits.len() + self.edits.len() <= RUN).map(|last| {
            let edits = [&last.edits[..], &self.edits].concat();
            Self::new(edits, [&last.placed[..], &self.placed].concat())
        });
        runs.push(joined.unwrap_or(self));
    }
}

impl Change {
    fn disc(&self) -> Disc {
        let (&Self::Appended(Placed { disc, .. }) | &Self::Other(disc)) = self;
        disc
    }
}

impl EditLayer {
    /// The layer for another list of edits on the same shape. It shares what has not changed.
    #[must_use]
    pub fn with_edits(&self, shape: Shape, edits: &[Edit]) -> Self {
        let old: Vec<_> = self.runs.iter().map(|run| &run.edits[..]).collect();
        let (mut runs, mut changes, mut next) = (Vec::new(), Vec::new(), (0, 0));
        for (index, place) in align(&old, edits).into_iter().chain([(old.len(), edits.len())]) {
            let (gone, come) = (old[next.0..index].concat(), &edits[next.1..place]);
            changes.extend(changes_between(shape, &gone, come, index == old.len()));
            for edits in come.chunks(RUN) {
                let placed = edits.iter().filter_map(|&edit| Placed::new(shape, edit)).collect();
                Run::new(edits.to_vec(), placed).join(&mut runs);
            }
            let Some(run) = self.runs.get(index) else { break };
            Arc::clone(run).join(&mut runs);
            next = (index + 1, place + run.edits.len());
        }
        let revision =
            if changes.is_empty() { self.revision.clone() } else { self.revision.next(changes) };
        Self { runs: runs.into(), revision, kept: Arc::clone(&self.kept) }
    }

    /// Outside these, an earlier layer gives the same ground.
    pub fn changes_since(&self, earlier: &Self) -> Vec<Disc> {
        match self.revision.since(earlier.revision.id()) {
            Some(changes) => changes.map(Change::disc).collect(),
            None => self.runs.iter().chain(&*earlier.runs).map(|run| run.disc).collect(),
        }
    }

    /// A disc around each edit, with the spacing of its detail.
    pub fn extent(&self) -> impl Iterator<Item = (Disc, f64)> {
        self.runs.iter().flat_map(|run| &run.placed).map(|placed| (placed.disc, placed.spacing_m()))
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    fn near(&self, area: Disc) -> impl Iterator<Item = &Placed> {
        let runs = self.runs.iter().filter(move |run| run.disc.meets(area));
        runs.flat_map(|run| &run.placed).filter(move |placed| placed.disc.meets(area))
    }

    fn keeps(&self, grid: &SampleGrid) -> bool {
        self.runs.len() > 1 && (1..=TEXELS).contains(&grid.intervals())
    }

    fn folded(&self, grid: &SampleGrid) -> Arc<Folded> {
        let (area, revision) = (Disc::of(grid), self.revision.id());
        let afresh = || Folded::NOTHING.with(self.near(area), grid, revision);
        if !self.keeps(grid) {
            return Arc::new(afresh());
        }
        let known = locked(&self.kept).grids.get(&grid.key()).cloned();
        if let Some(known) = known.clone().filter(|known| known.revision == revision) {
            return known;
        }
        let carried_on = known.and_then(|known| {
            let near = self.revision.since(known.revision)?.filter(|it| it.disc().meets(area));
            let appended = near.map(|change| match change {
                Change::Appended(placed) => Some(placed),
                Change::Other(_) => None,
            });
            let appended = appended.collect::<Option<Vec<_>>>()?;
            Some(Folded::clone(&known).with(appended.into_iter(), grid, revision))
        });
        let folded = Arc::new(carried_on.unwrap_or_else(afresh));
        locked(&self.kept).put(grid.key(), Arc::clone(&folded));
        folded
    }
}

/// What turns one stretch of edits into another. `is_last` says that no edit follows them.
fn changes_between(shape: Shape, old: &[Edit], new: &[Edit], is_last: bool) -> Vec<Change> {
    let place = |&edit: &Edit| Placed::new(shape, edit);
    let (mut changes, mut next) = (Vec::new(), (0, 0));
    let matches = align(&old.chunks(1).collect::<Vec<_>>(), new);
    for (index, at) in matches.into_iter().chain([(old.len(), new.len())]) {
        let gone = old[next.0..index].iter().filter_map(place);
        changes.extend(gone.map(|placed| Change::Other(placed.disc)));
        changes.extend(new[next.1..at].iter().filter_map(place).map(|placed| {
            match is_last && index == old.len() {
                true => Change::Appended(placed),
                false => Change::Other(placed.disc),
            }
        }));
        next = (index + 1, at + 1);
    }
    changes
}

impl Folded {
    const NOTHING: Self = Self { revision: 0, finest_m: f64::INFINITY, terms: Vec::new() };

    fn with<'a>(
        mut self,
        edits: impl Iterator<Item = &'a Placed>,
        grid: &SampleGrid,
        revision: u64,
    ) -> Self {
        let mut patched = None;
        for placed in edits {
            self.finest_m = self.finest_m.min(placed.spacing_m());
            // One that is smaller than a sample would show as a spike, or not at all.
            let share = smoothstep((placed.edit.radius_m / grid.spacing_m()) as f32 - 0.5);
            if share == 0.0 {
                continue;
            }
            let (patches, spheres) = patched.get_or_insert_with(|| {
                let patches = Patches::new(grid);
                let spheres = patches.points.iter().map(|points| Bounds::of(points).sphere());
                let spheres: Vec<_> = spheres.collect();
                (patches, spheres)
            });
            self.terms.resize(spheres.len(), [[1.0; POINTS], [0.0; POINTS]]);
            let centre = (placed.disc.centre - patches.centre).as_vec3();
            for (patch, &(middle, radius_m)) in spheres.iter().enumerate() {
                let reach_m = radius_m + placed.disc.radius_m as f32;
                if middle.distance_squared(centre) <= reach_m * reach_m {
                    let radii = radii(&patches.points[patch], centre, placed.edit.radius_m as f32);
                    placed.edit.fold_into(&mut self.terms[patch], &radii, share);
                }
            }
        }
        Self { revision, ..self }
    }

    fn bytes(&self) -> usize {
        const ENTRY: usize = 256;
        ENTRY + size_of_val(&self.terms[..])
    }
}

/// How far each point is from a centre, in radii.
fn radii([xs, ys, zs]: &[Lanes; 3], centre: Vec3, radius_m: f32) -> Lanes {
    std::array::from_fn(|n| Vec3::new(xs[n], ys[n], zs[n]).distance(centre) / radius_m)
}

impl Kept {
    fn put(&mut self, key: GridKey, folded: Arc<Folded>) {
        if self.grids.peek(&key).is_some_and(|known| known.revision > folded.revision) {
            return;
        }
        self.bytes += folded.bytes();
        self.bytes -= self.grids.put(key, folded).map_or(0, |old| old.bytes());
        while self.bytes > MAX_KEPT_BYTES
            && let Some((_, old)) = self.grids.pop_lru()
        {
            self.bytes -= old.bytes();
        }
    }
}

impl Default for Kept {
    fn default() -> Self {
        Self { grids: LruCache::unbounded(), bytes: 0 }
    }
}

impl Source for EditLayer {
    type Sample = f32;

    fn coverage(&self, grid: &SampleGrid) -> Coverage {
        let spacing_m = match self.keeps(grid) {
            true => self.folded(grid).finest_m,
            false => self.near(Disc::of(grid)).map(Placed::spacing_m).fold(f64::INFINITY, f64::min),
        };
        if spacing_m.is_finite() { Coverage::Partial { spacing_m } } else { Coverage::None }
    }

    fn paint(&self, grid: &SampleGrid, heights_m: &mut [f32]) -> Result<(), SourceError> {
        let Folded { terms, .. } = &*self.folded(grid);
        let rows = heights_m.chunks_exact_mut(grid.side()).zip(0..).filter(|_| !terms.is_empty());
        for (row, y) in rows {
            for (height_m, x) in row.iter_mut().zip(0..) {
                let (patch, lane) = Patches::locate(UVec2::new(x, y), grid.side());
                *height_m = *height_m * terms[patch][0][lane] + terms[patch][1][lane];
            }
        }
        Ok(())
    }
}
