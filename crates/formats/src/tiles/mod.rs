//! Tile sets: pyramids of pictures or of meshes, on a server, in a folder or in an archive.

mod archive;
mod encoding;
mod folder;
mod json;
mod key;
mod links;
#[cfg_attr(not(feature = "sqlite"), path = "no_mbtiles.rs")]
mod mbtiles;
mod mesh;
pub mod native;
pub mod packing;
mod pictures;
mod scheme;
mod store;
mod wms;

use std::path::Path;

use bevy_fathom_core::{
    geo::MapRect,
    source::{DataKind, Input, SourceError, TileEncoding},
};

pub use self::{
    archive::Archive,
    key::{Key, Tiling},
};
use self::{
    mesh::Availability,
    native::{Manifest, Service},
    store::Store,
};
use super::{
    DataAccess, Dataset, Description, Location, Result,
    crs::{Crs, System},
    format::{File, Format, picture},
    io::{MAX_PART_BYTES, gunzip, work},
};

/// What is known of a tile set before any tile is read.
struct TileSet {
    store: Store,
    format: &'static str,
    tiling: Tiling,
    lowest_zoom: Option<u8>,
    highest_zoom: Option<u8>,
    bounds: Option<MapRect>,
    encoding: Option<TileEncoding>,
    /// Whether a description has said how its tiles are numbered.
    is_described: bool,
    /// A tile that is known to exist.
    example: Option<Key>,
    /// `Some` for quantized mesh.
    mesh: Option<Availability>,
    /// Whether it says so of a mesh's heights, as our server does.
    is_above_sea: bool,
    /// `Some` for our own tiles.
    native: Option<Manifest>,
    service: Service,
    attribution: Option<String>,
    notes: Vec<String>,
}

/// Opens what is a tile set by its name or by the shape of its folder.
pub(crate) async fn open_by_name(
    location: &Location,
    folder: Option<&Path>,
    input: &Input,
    access: &DataAccess,
) -> Result<Option<Dataset>> {
    let text = location.text().replace("%7B", "{").replace("%7D", "}");
    let set = if let Some(folder) = folder {
        folder::open(folder, input, access).await?
    } else if store::is_template(&text) {
        let mut set = TileSet::of_template(location.with_text(text), input.tms.unwrap_or(false));
        folder::survey(&mut set, input).await?;
        Some(set)
    } else if !location.is_remote() {
        None
    } else if let Some(service) = wms::open(location)? {
        Some(service)
    } else if location.names()[0].is_empty() || location.names().len() == 3 {
        Some(open_listed(location, input, access).await?)
    } else {
        None
    };
    match set {
        Some(set) => set.open(input, access).await.map(Some),
        None => Ok(None),
    }
}

/// Opens a URL that has no file, if it is a set's folder with its last slash left off.
pub(crate) async fn open_as_folder(
    location: &Location,
    input: &Input,
    access: &DataAccess,
) -> Option<Result<Dataset>> {
    let could_be = location.is_remote()
        && !location.names()[0]
            .rsplit_once('.')
            .is_some_and(|(_, ending)| ending.starts_with(char::is_alphabetic));
    let set = open_listed(Some(location).filter(|_| could_be)?, input, access).await.ok()?;
    Some(set.open(input, access).await)
}

/// Cesium names a set by its folder, and our own server is named by its root.
async fn open_listed(folder: &Location, input: &Input, access: &DataAccess) -> Result<TileSet> {
    let ours =
        if input.kind == Some(DataKind::Imagery) { "fathom-imagery.json" } else { "fathom.json" };
    let mut failure = None;
    for name in ["layer.json", ours] {
        let text = folder.text();
        let (path, query) = text.split_at(text.find('?').unwrap_or(text.len()));
        let listing = folder.with_text(format!("{}/{name}{query}", path.trim_end_matches('/')));
        match listing.read(MAX_PART_BYTES).await {
            Ok(Some(bytes)) => return json::open(&bytes, &listing, input, access).await,
            Ok(None) => {}
            // With the server away, the other may be in the cache.
            Err(error) => _ = failure.get_or_insert(error),
        }
    }
    Err(failure.unwrap_or_else(|| {
        SourceError::unreadable(format!(
            "the server has no layer.json or {ours} there; give the URL of a file, or a template \
             with {{z}}, {{x}} and {{y}}"
        ))
    }))
}

/// Opens a file that is a tile set, describes one, or is one tile of one.
pub(crate) async fn open_file(file: &File<'_>, access: &DataAccess) -> Result<Option<Dataset>> {
    let (format, input) = (file.format()?, file.input);
    let Some(location) = &file.location else { return Ok(None) };
    let named = Key::from_names(&location.names());
    let whole = || async {
        let bytes = file.blob.read_all(MAX_PART_BYTES).await?;
        work(|| gunzip(bytes, MAX_PART_BYTES)).await
    };
    let set = match (format, named) {
        (Format::Archive, _) => archive::open(file.blob.clone()).await?,
        (Format::MbTiles, _) => mbtiles::open(file).await?,
        (Format::Json, _) => {
            let mut set = json::open(&whole().await?, location, input, access).await?;
            folder::survey(&mut set, input).await?;
            set
        }
        (Format::Mesh, _) => mesh::single(whole().await?, named).await?,
        (Format::Picture, Some(key))
            if Tiling::Mercator.holds(key) && !picture::is_placed(file).await? =>
        {
            let key = if input.tms == Some(true) { key.flipped() } else { key };
            TileSet::single(whole().await?, Tiling::Mercator, key)
        }
        _ => return Ok(None),
    };
    set.open(input, access).await.map(Some)
}

impl TileSet {
    fn new(store: Store, format: &'static str) -> Self {
        Self {
            store,
            format,
            tiling: Tiling::Mercator,
            lowest_zoom: None,
            highest_zoom: None,
            bounds: None,
            encoding: None,
            is_described: false,
            example: None,
            mesh: None,
            is_above_sea: false,
            native: None,
            service: Service::default(),
            attribution: None,
            notes: Vec::new(),
        }
    }

    fn of_template(location: Location, tms: bool) -> Self {
        let is_mesh = location.names()[0].ends_with(".terrain");
        let mut set = Self::new(
            Store::Template { location, tms: tms || is_mesh },
            if tms { "TMS" } else { "XYZ" },
        );
        if is_mesh {
            (set.tiling, set.mesh) = (Tiling::Geodetic, Some(Availability::default()));
        }
        set
    }

    fn single(bytes: bytes::Bytes, tiling: Tiling, key: Key) -> Self {
        Self {
            tiling,
            lowest_zoom: Some(key.zoom),
            highest_zoom: Some(key.zoom),
            bounds: Some(tiling.bounds(key, key)),
            example: Some(key),
            notes: vec![format!("it is taken to be one tile of zoom {}, by its path", key.zoom)],
            ..Self::new(Store::Single(key, bytes), "single")
        }
    }

    /// The tiling that an input's coordinate system means.
    fn given_tiling(&self, input: &Input) -> Result<Option<Tiling>> {
        let Some(text) = input.crs.as_ref().filter(|_| self.native.is_none()) else {
            return Ok(None);
        };
        match Crs::parse(text).resolve(Default::default()).map(|resolved| resolved.system) {
            Ok(System::LonLat) => Ok(Some(Tiling::Geodetic)),
            Ok(System::WebMercator) => Ok(Some(Tiling::Mercator)),
            _ => Err(SourceError::unsupported("a tile set's `crs` must be EPSG:3857 or EPSG:4326")),
        }
    }

    /// Lets the input's options override what the set says.
    async fn open(mut self, input: &Input, access: &DataAccess) -> Result<Dataset> {
        if input.unit_m.is_some() || input.range_m.is_some() || input.nodata.is_some() {
            return Err(SourceError::unsupported(
                "a tile set's heights are in metres, and take no `unit`, `range` or `nodata`",
            ));
        }
        if input.depths == Some(true) {
            self.notes
                .push("a tile set's heights point up, so `depths` is not applied to it".into());
        }
        let settings = &access.0.settings;
        if settings.offline && settings.offline_fallback && self.store.is_remote() {
            self.notes.push("requests are turned off, so coarser tiles stand in for any that are not in the cache".into());
        }
        // A map service is asked in the system that its URL names.
        self.tiling =
            self.given_tiling(input)?.filter(|_| self.format != "WMS").unwrap_or(self.tiling);
        if let Some(manifest) = self.native.take() {
            return Ok(native::open(self, manifest, access));
        }
        if let Some(zooms) = &input.zooms {
            (self.lowest_zoom, self.highest_zoom) = (Some(*zooms.start()), Some(*zooms.end()));
        }
        let lowest = self.lowest_zoom.unwrap_or(0);
        if lowest > self.highest_zoom.unwrap_or(Key::HIGHEST_ZOOM).min(Key::HIGHEST_ZOOM) {
            return Err(SourceError::unsupported(format!(
                "its lowest zoom, {lowest}, is above its highest, or above {}",
                Key::HIGHEST_ZOOM
            )));
        }
        self.encoding = input.encoding.or(self.encoding);
        self.bounds =
            input.bounds.or(self.bounds).map(|bounds| self.tiling.clip(bounds)).transpose()?;
        match self.mesh.take() {
            Some(availability) => mesh::open(self, availability, access).await,
            None => pictures::open(self, input, access).await,
        }
    }

    fn extent(&self) -> MapRect {
        self.bounds.unwrap_or_else(|| self.tiling.world())
    }

    fn describe(&self, tiles: &str) -> Description {
        let crs = if self.tiling == Tiling::Mercator { "EPSG:3857" } else { "EPSG:4326" };
        Description {
            zooms: self.highest_zoom.map(|highest| [self.lowest_zoom.unwrap_or(0), highest]),
            attribution: self.attribution.clone(),
            notes: self.notes.clone(),
            ..Description::new(format!("{tiles} tiles ({})", self.format), crs, self.extent())
        }
    }
}
