//! All that has been done to a terrain, at one moment.

use std::sync::Arc;

use bevy_fathom_core::{
    geo::Place,
    source::{Disc, Revision, SourceError, SourceStack},
    tree::Shape,
};
use bevy_math::DVec3;
use rpds::RedBlackTreeMapSync;

use crate::{
    Hole, Opening, Openings, Result, Spline, Stamp,
    course::{Course, step_m},
    dab::Dab,
    ground::GroundSamples,
    layers::Brushwork,
    raster::{PAGE_BYTES, Raster},
    stroke::{Action, Basin},
};

pub(crate) const EVERYWHERE: Disc = Disc { centre: DVec3::ZERO, radius_m: f64::INFINITY };

/// A terrain's brushwork, splines and holes. A copy shares nearly all of it.
#[doc(hidden)]
#[derive(Clone, Default)]
pub struct Canvas {
    /// That of the first stroke.
    pub(crate) shape: Option<Shape>,
    pub(crate) raster: Raster,
    pub(crate) courses: RedBlackTreeMapSync<u64, Arc<Course>>,
    pub(crate) openings: RedBlackTreeMapSync<u64, Opening>,
    pub(crate) basins: RedBlackTreeMapSync<u64, Basin>,
    pub(crate) stamps: RedBlackTreeMapSync<u64, Arc<Stamp>>,
    pub(crate) revision: Revision<Disc>,
}

impl Canvas {
    pub fn is(&self, other: &Self) -> bool {
        self.revision.id() == other.revision.id()
    }

    /// Outside these, an earlier canvas gives the same ground.
    pub fn changes_since(&self, earlier: &Self) -> Vec<Disc> {
        let changes = self.revision.since(earlier.revision.id());
        changes.map_or_else(|| vec![EVERYWHERE], |changes| changes.copied().collect())
    }

    /// Refuses a terrain that it was not made on.
    pub fn check_fits(&self, shape: Shape) -> Result<()> {
        self.shape.filter(|&own| own != shape).map_or(Ok(()), |own| {
            let cause = format!("the sculpt was made on {own:?}, and this terrain is {shape:?}");
            Err(SourceError::unsupported(cause))
        })
    }

    pub fn splines(&self) -> impl Iterator<Item = (u64, &Spline)> {
        self.courses.iter().map(|(&id, course)| (id, &course.spline))
    }

    pub fn holes(&self) -> impl Iterator<Item = (u64, &Hole)> {
        self.openings.iter().map(|(&id, opening)| (id, &opening.hole))
    }

    pub fn lakes(&self) -> impl Iterator<Item = (u64, &[Place], f32)> {
        self.basins.iter().map(|(&id, basin)| (id, &basin.outline[..], basin.level_m))
    }

    pub fn shape(&self) -> Option<Shape> {
        self.shape
    }

    pub fn openings(&self) -> impl Iterator<Item = &Opening> {
        self.openings.values()
    }

    pub fn has_holes(&self) -> bool {
        !self.openings.is_empty()
    }

    pub fn openings_in(&self, area: Disc) -> Openings {
        Openings(self.openings().filter(|opening| opening.disc.meets(area)).copied().collect())
    }

    /// Whether a point of the ground, in the body frame, is in a hole.
    pub fn is_open(&self, point: DVec3) -> bool {
        self.openings().any(|opening| opening.distance_m(point) < 0.0)
    }

    /// Tells where nothing may stand in an area, given a point of the ground and that at sea level under it.
    pub fn clearings(&self, area: Disc) -> impl Fn(DVec3, DVec3) -> bool {
        let segments: Vec<_> = self.courses_in(area).flat_map(|it| it.segments(area)).collect();
        let openings = self.openings_in(area);
        move |point, sea_level| {
            let offset = (sea_level - area.centre).as_vec3();
            openings.distance_m(point) < 0.0 || segments.iter().any(|it| it.clears(offset))
        }
    }

    /// What has been found wrong with its file since this was last called.
    pub fn take_faults(&self) -> Vec<SourceError> {
        let stored = self.raster.store.iter().flat_map(|store| store.take_faults());
        stored.chain(self.raster.scratch.take_fault()).collect()
    }

    /// Reads every page that is still in its file, so that all its faults are found.
    pub fn read_through(&self) {
        self.raster.pages.values().for_each(|page| _ = self.raster.values(page));
    }

    pub(crate) fn courses_in(&self, area: Disc) -> impl Iterator<Item = &Course> {
        self.courses.values().map(|course| &**course).filter(move |course| course.is_near(area))
    }

    /// Makes a change over a terrain's layers. Returns where, and the bytes that an older copy now holds alone.
    pub(crate) async fn apply(
        &mut self,
        action: &Action,
        (shape, layers): (Shape, &SourceStack<f32>),
    ) -> Result<(Vec<Disc>, usize)> {
        self.check_fits(shape)?;
        self.shape = Some(shape);
        let ground = layers.clone().with(Brushwork(self.raster.clone()));
        match action {
            Action::Dab(brush, place) => {
                let missing = |id| SourceError::unsupported(format!("there is no stamp {id}"));
                let stamp = brush.stamp.map(|id| self.stamps.get(&id).ok_or_else(|| missing(id)));
                let dab = Dab::new(shape, *brush, *place, stamp.transpose()?.map(|it| &**it))?;
                let copies = self.raster.copies;
                let disc = dab.apply(&mut self.raster, &ground).await?;
                Ok((vec![disc], (self.raster.copies - copies) * PAGE_BYTES))
            }
            Action::Spline(id, spline) => {
                let mut new = spline.clone().map(|it| Course::new(shape, it)).transpose()?;
                if let Some(course) = new.as_mut().filter(|course| course.spline.follows_ground) {
                    course
                        .drape(GroundSamples::new(shape, &ground, step_m(&course.spline)))
                        .await?;
                }
                let both = replace(&mut self.courses, *id, new.map(Arc::new));
                let discs = both.iter().flatten().flat_map(|course| &course.reaches).copied();
                Ok((discs.collect(), both[0].as_ref().map_or(0, |old| old.bytes())))
            }
            Action::Hole(id, hole) => {
                let new = hole.map(|hole| Opening::new(shape, hole)).transpose()?;
                let both = replace(&mut self.openings, *id, new);
                Ok((both.iter().flatten().map(|opening| opening.disc).collect(), 0))
            }
            Action::Lake(id, basin) => {
                basin.iter().try_for_each(Basin::check)?;
                let [old, _] = replace(&mut self.basins, *id, basin.clone());
                Ok((Vec::new(), old.map_or(0, |old| size_of_val(&old.outline[..]))))
            }
            Action::Stamp(id, stamp) => {
                stamp.check()?;
                let [old, _] = replace(&mut self.stamps, *id, Some(Arc::new(stamp.clone())));
                Ok((Vec::new(), old.map_or(0, |old| 2 * old.size().element_product() as usize)))
            }
            Action::Undo | Action::Redo => Ok((Vec::new(), 0)),
        }
    }
}

/// Returns what was there, and what is now.
fn replace<T: Clone>(
    all: &mut RedBlackTreeMapSync<u64, T>,
    id: u64,
    new: Option<T>,
) -> [Option<T>; 2] {
    let old = all.get(&id).cloned();
    match new.clone() {
        Some(new) => all.insert_mut(id, new),
        None => _ = all.remove_mut(&id),
    }
    [old, new]
}
