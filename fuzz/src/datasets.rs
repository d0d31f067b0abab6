//! Whatever opens as a layer: grids, pictures, tile sets, and the scene files that list them.

use std::{fs, sync::LazyLock};

use bevy_fathom::{
    dive::{LogOptions, Track},
    export::merge,
    geo::{MapRect, Place},
    source::{DataAccess, Input, RawSample, Sample, SampleGrid, Source, SourceStack},
    terrain::TerrainScene,
    tree::Shape,
};
use futures_lite::future::block_on;

use crate::folder;

/// A sparse file of a few bytes may rightly take minutes to read through.
const MAX_SAMPLED_CELLS: u64 = 1 << 20;

/// An input can name any URL, so no request is ever made.
pub static ACCESS: LazyLock<DataAccess> = LazyLock::new(|| {
    DataAccess::default().with_cache_dir(folder::ROOT.join("cache")).with_offline(true)
});

pub fn file(bytes: &[u8], name: &str) {
    let path = folder::unpack(bytes, name);
    if bytes.windows(10).any(|word| word == b"VRTDataset") && !names_own_files(bytes) {
        return;
    }
    if path.extension().is_none_or(|ending| ending != "toml") {
        if bytes.starts_with(b"v/1\x01") || path.extension().is_some_and(|own| own == "png") {
            let bounds = MapRect::new(0.0, 0.0, 9.0, 9.0);
            open(Input::new(&path).with_crs("flat").with_bounds(bounds).with_range_m(0.0, 9.0));
        }
        open(path.into());
    } else if let Ok(scene) = TerrainScene::load(&path)
        && fs::read_to_string(&path).is_ok_and(|text| stays_in_folder(&text))
    {
        let colors = scene.imagery.iter().chain(&scene.land_colors).map(|layer| layer.input());
        for input in scene.heights.iter().map(|layer| layer.input()).chain(colors).flatten() {
            open(input.clone());
        }
    }
}

/// A scene that names another folder would have all of it read as a mosaic.
fn stays_in_folder(text: &str) -> bool {
    let is_root = |pair: &[u8]| pair[1] == b'/' && b"\"'\r\n".contains(&pair[0]);
    !text.contains("..") && !text.contains(['\\', '\0']) && !text.as_bytes().windows(2).any(is_root)
}

/// Whether a VRT has no way to spell a path that leads out of its folder.
fn names_own_files(bytes: &[u8]) -> bool {
    let xml = crate::folder::split(bytes, b"\n==> ").map_or(bytes, |(first, _)| first);
    let is_in_tag = |pair: &[u8]| pair[0] == b'<' || pair[2] == b'>';
    !xml.iter().any(|byte| b"&\\\0".contains(byte))
        && xml.windows(3).all(|three| three[1] != b'/' || is_in_tag(three))
}

pub fn folder(bytes: &[u8]) {
    folder::unpack(bytes, "input");
    let input = Input::new(folder::ROOT.join("input"));
    open(input.clone());
    let input = input.with_crs("flat").with_bounds(MapRect::new(0.0, 0.0, 9.0, 9.0));
    open(input.with_raw_cells([2, 2].into(), RawSample::U16Le).with_range_m(0.0, 9.0));
}

pub fn points(bytes: &[u8]) {
    let input = Input::new(folder::single(bytes, "input"));
    if let Ok(cloud) = block_on(ACCESS.open_points(input.clone())) {
        (0..cloud.nodes().len()).for_each(|node| _ = cloud.thinned(node));
        sample(cloud.underlay(), cloud.shape(), cloud.description().bounds);
    }
    open(input.with_grid_m(1e3));
}

pub fn archive(bytes: &[u8]) {
    let path = folder::single(bytes, "input.pmtiles");
    _ = merge(&[&path], path.with_file_name("merged.pmtiles"));
    open(path.into());
}

pub fn url(bytes: &[u8]) {
    open(format!("http://tiles.invalid/{}", String::from_utf8_lossy(bytes)).into());
}

pub fn crs(bytes: &[u8]) {
    let (crs, mut options) = (String::from_utf8_lossy(bytes), LogOptions::default());
    options.crs = Some(crs.to_string());
    let log = "time,easting,northing\n1700000000,20,40\n1700000001,500000,4000000\n";
    if Track::parse("log", log, &options).is_ok() {
        let grid = b"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n";
        let input = Input::new(folder::single(grid, "input.asc")).with_crs(crs);
        for bounds in [MapRect::new(10.0, 30.0, 30.0, 50.0), MapRect::new(-4e6, -4e6, 5e6, 5e6)] {
            open(input.clone().with_bounds(bounds));
        }
    }
}

fn open(input: Input) {
    let Ok(dataset) = block_on(ACCESS.open(input)) else { return };
    let about = dataset.description();
    if about.size.is_some_and(|size| size.as_u64vec2().element_product() > MAX_SAMPLED_CELLS) {
        return;
    }
    let MapRect { west, south, east, north } = about.bounds;
    let edges = [west, south, east, north];
    assert!(edges.iter().all(|edge| edge.is_finite()), "{about:?}");
    let size_m = edges.iter().fold(1.0, |size_m, edge| (2.0 * edge.abs()).clamp(size_m, 1e9));
    let shape = about.ellipsoid.map_or(Shape::Flat { size_m }, Shape::Planet);
    _ = dataset.statistics();
    if let Some(heights) = dataset.heights() {
        _ = SourceStack::new().with(heights.clone()).data_at(shape, Place::flat(west, north, 0.0));
        sample(heights, shape, about.bounds);
    }
    if let Some(imagery) = dataset.imagery() {
        sample(imagery, shape, about.bounds);
    }
}

fn sample<T: Sample>(source: impl Source<Sample = T>, shape: Shape, bounds: MapRect) {
    let layers = SourceStack::new().with(source);
    let centre = Place { map: bounds.center(), height_m: 0.0 };
    let corner = Place::flat(bounds.east, bounds.south, 0.0);
    let unit_m = if let Shape::Planet(_) = shape { 111e3 } else { 1.0 };
    let level = shape.level_for(bounds.size().max_element() * unit_m / 32.0);
    for (place, level) in [(centre, 0), (centre, level), (corner, (level + 6).min(28))] {
        _ = layers.sample(&SampleGrid::tile(shape, shape.tile_at(place, level), 4));
    }
    _ = layers.sample(&SampleGrid::point(shape, centre));
}
