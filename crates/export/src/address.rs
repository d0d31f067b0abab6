//! The kinds of tile that are made, and where each lies.

use bevy_fathom_core::{
    geo::{MapRect, Place, mercator_lat},
    source::{Chart, SampleGrid},
    tree::{Shape, TEXELS, TileId},
};
use bevy_fathom_formats::tiles::{Key, Tiling, native};
use bevy_math::{DVec2, DVec3, UVec2};

/// Pixels along a picture tile's edge.
pub(crate) const PIXELS: u32 = 256;
/// Cells along a quantized-mesh tile's edge, before it is thinned.
pub(crate) const MESH_CELLS: u32 = 64;

/// A kind of tile that an [`Atlas`](super::Atlas) can be cut into.
///
/// The first three are this crate's own, which a terrain takes with no resampling, and are the only
/// ones that a flat world has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TileFormat {
    /// For `Terrain::with_heights`.
    Fathom,
    /// For `Terrain::with_imagery`.
    FathomImagery,
    /// For `Terrain::with_land_colors`.
    FathomLand,
    /// Heights as Terrarium PNG, in Web Mercator.
    Terrarium,
    /// The imagery alone as PNG, in Web Mercator. It is clear where there is none.
    Imagery,
    /// The palette's colours with shaded relief and any imagery on top, as JPEG in Web Mercator.
    Relief,
    /// Heights as Cesium's quantized mesh. It is served, but not baked.
    Cesium,
}

impl TileFormat {
    /// Every format.
    pub const ALL: &[Self] = &[
        Self::Fathom,
        Self::FathomImagery,
        Self::FathomLand,
        Self::Terrarium,
        Self::Imagery,
        Self::Relief,
        Self::Cesium,
    ];

    /// Its name in the server's routes and on the command line, such as `fathom-imagery`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fathom => "fathom",
            Self::FathomImagery => "fathom-imagery",
            Self::FathomLand => "fathom-land",
            Self::Terrarium => "terrarium",
            Self::Imagery => "imagery",
            Self::Relief => "relief",
            Self::Cesium => "cesium",
        }
    }

    /// The format with that [name](Self::name).
    pub fn by_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|format| format.name() == name)
    }

    /// The ending of a tile's name, and its media type.
    #[doc(hidden)]
    pub fn file_type(self) -> (&'static str, &'static str) {
        match self {
            Self::Terrarium | Self::Imagery => ("png", "image/png"),
            Self::Relief => ("jpg", "image/jpeg"),
            Self::Cesium => ("terrain", "application/vnd.quantized-mesh"),
            _ => ("tile", "application/octet-stream"),
        }
    }

    /// `None` for our own.
    #[doc(hidden)]
    pub fn tiling(self) -> Option<Tiling> {
        match self {
            Self::Terrarium | Self::Imagery | Self::Relief => Some(Tiling::Mercator),
            Self::Cesium => Some(Tiling::Geodetic),
            _ => None,
        }
    }

    #[doc(hidden)]
    pub fn roots(self, shape: Shape) -> Vec<Address> {
        let address = |key| Address { format: self, key, is_quantized: false };
        match self.tiling() {
            Some(tiling) => {
                (0..tiling.counts(0).x).map(|x| address(Key { zoom: 0, x, y: 0 })).collect()
            }
            None => shape.roots().map(native::key_of).map(address).collect(),
        }
    }

    /// The first zoom whose samples are at most `spacing_m` apart at a latitude.
    pub(crate) fn zoom_for(self, shape: Shape, spacing_m: f64, lat_deg: f64) -> u8 {
        let turn_m = 360.0 * shape.map_unit_m();
        let root_m = match self.tiling() {
            Some(Tiling::Mercator) => turn_m * lat_deg.to_radians().cos() / f64::from(PIXELS),
            Some(Tiling::Geodetic) => turn_m / f64::from(2 * MESH_CELLS),
            None => shape.tile_edge_m(0) / f64::from(TEXELS),
        };
        // Data that was itself cut at some zoom calls for no more than that.
        self.zoom_at(((root_m / spacing_m).log2() - 0.01).ceil() as u8)
    }

    /// The zoom that lies so many levels below the roots, or else the last.
    pub(crate) fn zoom_at(self, level: u8) -> u8 {
        match self.tiling() {
            Some(_) => level.min(Key::HIGHEST_ZOOM),
            None => level.min(TileId::MAX_LEVEL) + native::ROOT_ZOOM,
        }
    }
}

/// One tile of one format. Only those that their tiling has are made.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    format: TileFormat,
    key: Key,
    is_quantized: bool,
}

impl Address {
    /// Rows are counted from the north, but for Cesium's. `None` if the tiling has no such tile.
    pub fn new(format: TileFormat, shape: Shape, zoom: u8, x: u32, y: u32) -> Option<Self> {
        let key = Key { zoom, x, y };
        let exists = match format.tiling() {
            Some(tiling) => tiling.holds(key),
            None => {
                let face = native::tile_of(key)?.face();
                shape.roots().any(|root| root.face() == face)
            }
        };
        exists.then(|| Self {
            format,
            key: if format == TileFormat::Cesium { key.flipped() } else { key },
            is_quantized: false,
        })
    }

    pub fn format(self) -> TileFormat {
        self.format
    }

    /// The same tile as it is in a family, which differs only for our own heights.
    pub fn quantized(self, is_quantized: bool) -> Self {
        Self { is_quantized: is_quantized && self.format == TileFormat::Fathom, ..self }
    }

    pub fn is_quantized(self) -> bool {
        self.is_quantized
    }

    /// With its row counted from the north.
    pub fn key(self) -> Key {
        self.key
    }

    pub fn parent(self) -> Option<Self> {
        let zoom = self.key.zoom;
        (zoom > self.format.zoom_at(0)).then(|| Self { key: self.key.ancestor(zoom - 1), ..self })
    }

    pub fn quarters(self) -> impl Iterator<Item = Self> {
        let count = if self.key.zoom < self.format.zoom_at(u8::MAX) { 4 } else { 0 };
        self.key.quarters().into_iter().take(count).map(move |key| Self { key, ..self })
    }

    /// Its tiling, or else which of our own tiles it is.
    fn place(self) -> Result<Tiling, TileId> {
        let own = || {
            native::tile_of(self.key).unwrap_or(TileId::root(bevy_fathom_core::tree::Face::Plane))
        };
        self.format.tiling().ok_or_else(own)
    }

    pub(crate) fn tile(self) -> Option<TileId> {
        self.place().err()
    }

    pub(crate) fn bounds(self, shape: Shape) -> MapRect {
        self.place()
            .map_or_else(|id| shape.tile_bounds(id), |tiling| tiling.bounds(self.key, self.key))
    }

    /// Its centre at sea level, in the body frame, and about the length of its edge.
    pub fn extent(self, shape: Shape) -> (DVec3, f64) {
        let tiling = match self.place() {
            Ok(tiling) => tiling,
            Err(id) => {
                let (centre, _) = shape.surface(id.face(), id.corner() + id.size() / 2.0);
                return (centre, shape.tile_edge_m(id.level()));
            }
        };
        let plane = self.plane(tiling);
        let (mut map, mut edge_m) = (plane.center(), plane.size().y * shape.map_unit_m());
        if tiling == Tiling::Mercator {
            map.y = mercator_lat(map.y);
            edge_m *= map.y.to_radians().cos();
        }
        (shape.to_body(Place { map, height_m: 0.0 }), edge_m)
    }

    /// A picture's pixels or a mesh's vertices. What is lit has a border of one, for its slopes.
    pub(crate) fn grid(self, shape: Shape) -> SampleGrid {
        let tiling = match self.place() {
            Ok(tiling) => tiling,
            Err(id) => return SampleGrid::bordered(shape, id, TEXELS, 1),
        };
        let plane = self.plane(tiling);
        let corner = DVec2::new(plane.west, plane.north);
        let step = |count: u32| DVec2::new(1.0, -1.0) * plane.size() / f64::from(count);
        if tiling == Tiling::Geodetic {
            return SampleGrid::on(shape, Chart::Map, [corner, step(MESH_CELLS)], MESH_CELLS, 1);
        }
        let (step, border) = (step(PIXELS), u32::from(self.format == TileFormat::Relief));
        SampleGrid::on(shape, Chart::Mercator, [corner + step / 2.0, step], PIXELS - 1, border)
    }

    /// The tile of a map's tiling that is so many to the east and the south, round the world.
    pub(crate) fn beside(self, by: UVec2) -> Option<Self> {
        let counts = self.format.tiling()?.counts(self.key.zoom);
        let key = Key { x: (self.key.x + by.x) % counts.x, y: self.key.y + by.y, ..self.key };
        (key.y < counts.y).then_some(Self { key, ..self })
    }

    fn plane(self, tiling: Tiling) -> MapRect {
        let corner = UVec2::new(self.key.x, self.key.y).as_dvec2();
        tiling.plane_between(corner, corner + 1.0, self.key.zoom)
    }
}
