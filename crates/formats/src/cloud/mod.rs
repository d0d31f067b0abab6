//! Points in memory, with levels of detail.

mod octree;
mod packing;
mod underlay;

use std::sync::Arc;

use bevy_fathom_core::source::wait;
use bevy_fathom_core::{
    geo::{Ellipsoid, MapRect, Place},
    source::{Input, SourceError},
    tree::Shape,
};
use bevy_math::{DVec2, DVec3, UVec3};

pub(crate) use self::packing::Packer;
use self::packing::{Lattice, Packed};
pub use self::{octree::CloudNode, underlay::Underlay};
use crate::{
    DataAccess, Description, Resolver, Result,
    crs::{Crs, System},
    format::File,
};

/// The points of a lidar scan, of photogrammetry or of a sonar. Each takes 12 bytes, and clones share them.
///
/// It is read from LAS, LAZ, the vertices of PLY, or a table with a position and a height on each line.
/// The options of an [`Input`] apply as they do to a grid. For heights made of the points, see [`Input::with_grid_m`].
///
/// ```no_run
/// use bevy_fathom::{points::PointCloud, prelude::*};
///
/// let cloud = PointCloud::open(Input::new("soundings.xyz").with_crs("EPSG:32610").with_positive_down())?;
/// println!("{} points, from {:?} m", cloud.count(), cloud.range_m());
/// # Ok::<(), bevy_fathom::source::SourceError>(())
/// ```
#[derive(Clone)]
pub struct PointCloud {
    points: Arc<Points>,
    pub(crate) description: Description,
    pub(crate) count: u64,
}

/// They stay in their file's coordinates, and only those that are drawn are projected.
struct Points {
    /// Each node's lie together.
    packed: Vec<Packed>,
    nodes: Vec<CloudNode>,
    lattice: Lattice,
    /// The metres in a step of the lattice.
    step_m: DVec3,
    system: System,
    has_colors: bool,
    usual_range_m: [f64; 2],
}

impl Points {
    fn place(&self, at: DVec3) -> Option<Place> {
        let at = self.lattice.position(at);
        Some(Place { map: self.system.to_map(at.truncate())?, height_m: at.z })
    }
}

impl DataAccess {
    /// Reads all of a point cloud. The error names the input.
    pub async fn open_points(&self, input: impl Into<Input>) -> Result<PointCloud, SourceError> {
        let input = input.into();
        let open = async {
            let location = Resolver::default().locate(&input, self).await?;
            File::open(location, &input).await?.into_cloud().await
        };
        let mut cloud =
            SourceError::guard_async(open).await.map_err(|error| error.or_name(input.name()))?;
        cloud.description.name = input.name();
        Ok(cloud)
    }

    /// Whether a file of points, or one beside it, says what their coordinate system is.
    #[doc(hidden)]
    pub async fn names_crs_of_points(&self, input: &Input) -> bool {
        let ask = async {
            File::open(Resolver::default().locate(input, self).await?, input)
                .await?
                .names_crs()
                .await
        };
        SourceError::guard_async(ask).await.unwrap_or(false)
    }
}

impl PointCloud {
    /// The most points that one may have. Any number can be gridded.
    pub const MAX_POINTS: u64 = 200_000_000;

    /// Reads it with the default [`DataAccess`], blocking until it is done.
    pub fn open(input: impl Into<Input>) -> Result<Self, SourceError> {
        wait(DataAccess::default().open_points(input))
    }

    /// Of places on a terrain of this shape, with no colours. It is an error if there are none.
    pub fn from_places(
        shape: Shape,
        places: impl IntoIterator<Item = Place>,
    ) -> Result<Self, SourceError> {
        let (crs, ellipsoid) = match shape {
            Shape::Planet(ellipsoid) => (Crs::epsg(4326), Some(ellipsoid)),
            _ => (Crs::parse("flat"), None),
        };
        let resolved = crs.resolve(DVec2::ZERO).map_err(SourceError::unplaced)?;
        let mut packer = Packer::new(crate::crs::Resolved { ellipsoid, ..resolved }, false);
        let mut places = places.into_iter().filter(|place| place.is_finite());
        places.all(|place| packer.push(place.map.extend(place.height_m), [255; 3]));
        packer.finish()
    }

    /// How many points its file has. Its notes tell of any that are left out.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// What was understood of it.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// The planet that it is of, or a flat world that holds it.
    pub fn shape(&self) -> Shape {
        shape(self.description.ellipsoid, self.description.bounds)
    }

    /// The heights of its lowest and its highest point.
    pub fn range_m(&self) -> [f64; 2] {
        [UVec3::ZERO, Lattice::LAST].map(|at| self.points.lattice.position(at.as_dvec3()).z)
    }

    /// The same without about a hundredth of the points at each end.
    pub fn usual_range_m(&self) -> [f64; 2] {
        self.points.usual_range_m
    }

    /// Whether its points have colours of their own.
    pub fn has_colors(&self) -> bool {
        self.points.has_colors
    }

    /// Each point with its sRGB colour, in no set order.
    pub fn points(&self) -> impl Iterator<Item = (Place, [u8; 3])> {
        self.points
            .packed
            .iter()
            .filter_map(|point| Some((self.points.place(point.at().as_dvec3())?, point.color())))
    }

    /// A layer of heights that brings a coarse base to just under it.
    pub fn underlay(&self) -> Underlay {
        Underlay::new(self)
    }

    /// The root is the first.
    #[doc(hidden)]
    pub fn nodes(&self) -> &[CloudNode] {
        &self.points.nodes
    }

    /// The points that stand for a node, which are all of a leaf's.
    #[doc(hidden)]
    pub fn thinned(&self, node: usize) -> Vec<(Place, [u8; 3])> {
        let kept = self.points.nodes[node].thinned(&self.points).into_iter();
        kept.filter_map(|point| Some((self.points.place(point.at().as_dvec3())?, point.color())))
            .collect()
    }

    #[doc(hidden)]
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.points.packed) + size_of_val(&*self.points.nodes)
    }

    #[doc(hidden)]
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.points, &other.points)
    }
}

fn shape(ellipsoid: Option<Ellipsoid>, bounds: MapRect) -> Shape {
    let reach_m = bounds.edges().into_iter().map(f64::abs).fold(0.5, f64::max);
    ellipsoid.map_or(Shape::Flat { size_m: 4.0 * reach_m }, Shape::Planet)
}

impl std::fmt::Debug for PointCloud {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "PointCloud({:?}, {} points)", self.description.name, self.count)
    }
}
