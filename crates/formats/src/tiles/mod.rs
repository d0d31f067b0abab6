//! Tile sets: pyramids of pictures or of meshes, on a server, in a folder or in an archive.

mod archive;
mod encoding;
mod folder;
mod json;
mod key;
mod links;
mod mesh;
pub mod native;
pub mod packing;
mod pictures;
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
        folder::survey(&mut set).await?;
        Some(set)
    } else if location.is_remote()
        && (location.names()[0].is_empty() || location.names().len() == 3)
        && !text.contains('?')
    {
        Some(open_listed(location, input, access).await?)
    } else if location.is_remote() {
        wms::open(location)?
    } else {
        None
    };
    match set {
        Some(set) => set.open(input, access).await.map(Some),
        None => Ok(None),
    }
}

/// Cesium names a set by its folder, and our own server is named by its root.
async fn open_listed(folder: &Location, input: &Input, access: &DataAccess) -> Result<TileSet> {
    let ours =
        if input.kind == Some(DataKind::Imagery) { "fathom-imagery.json" } else { "fathom.json" };
    let mut failure = None;
    for name in ["layer.json", ours] {
        let listing = folder.with_text(format!("{}/{name}", folder.text().trim_end_matches('/')));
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
        (Format::Json, _) => {
            let mut set = json::open(&whole().await?, location, input, access).await?;
            folder::survey(&mut set).await?;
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
