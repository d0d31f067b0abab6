//! Heightmaps, and the other formats that are bare cells.

use bevy::math::UVec2;
use bevy_fathom::{
    geo::MapRect,
    prelude::*,
    source::{RawSample, SourceErrorKind::*, SourceStack},
};

use super::{assert_ramp, ramp, with_ramp};
use crate::support::{Scratch, height};

const BOUNDS: MapRect = MapRect::new(-122.4, 36.5, -122.0, 36.8);

#[test]
fn a_heightmap_spans_its_stated_range() {
    let scratch = with_ramp();
    for (kind, white) in [("UInt16", 65_535.0), ("Byte", 255.0)] {
        scratch.run(&format!(
            "gdal_translate -of PNG -ot {kind} --config GDAL_PAM_ENABLED NO @grid.asc @a.png"
        ));
        let input = scratch.input("a.png").with_crs("EPSG:4326").with_bounds(BOUNDS);
        assert_ramp(
            &scratch.open(input.clone().with_range_m(-5.0, 2.0 * white - 5.0)).unwrap(),
            |cell| 2.0 * cell - 5.0,
            kind,
        );
        scratch.assert_refused(
            input.with_kind(bevy_fathom::source::DataKind::Heights),
            Unsupported,
            &["range"],
        );
    }
}

#[test]
fn raw_cells_read_in_every_width_and_order() {
    let scratch = Scratch::new();
    type Encode = fn(f32) -> Vec<u8>;
    let ways: [(RawSample, Encode); 5] = [
        (RawSample::U8, |cell| vec![cell as u8]),
        (RawSample::U16Le, |cell| (cell as u16).to_le_bytes().into()),
        (RawSample::I16Be, |cell| (cell as i16).to_be_bytes().into()),
        (RawSample::F32Le, |cell| cell.to_le_bytes().into()),
        (RawSample::F32Be, |cell| cell.to_be_bytes().into()),
    ];
    for (sample, encode) in ways {
        scratch.write(
            "a.bin",
            (0..1_200)
                .flat_map(|n| encode(ramp(n % 40, n / 40).unwrap_or(111.0)))
                .collect::<Vec<_>>(),
        );
        let input = scratch
            .input("a.bin")
            .with_crs("EPSG:4326")
            .with_bounds(BOUNDS)
            .with_unit_m(1.0)
            .with_nodata(111.0);
        assert_ramp(
            &scratch.open(input.clone().with_raw_cells(UVec2::new(40, 30), sample)).unwrap(),
            |cell| cell,
            &format!("{sample:?}"),
        );
        scratch.assert_refused(
            input.with_raw_cells(UVec2::new(40, 31), sample),
            Damaged,
            &["40 x 31", "`size`"],
        );
    }
    scratch.assert_refused(scratch.write("a.raw", [1; 8]), Unplaced, &["scene file", "`size`"]);
}

#[test]
fn a_heightmap_lies_on_a_flat_world_in_metres() {
    let scratch = Scratch::new();
    scratch.write("a.r16", [0, 0, 255, 255, 0, 0, 0, 0]);
    let input = scratch
        .input("a.r16")
        .with_raw_cells(UVec2::splat(2), RawSample::U16Le)
        .with_range_m(0.0, 80.0);
    let dataset = scratch
        .open(input.with_crs("flat").with_bounds(MapRect::new(-100.0, -100.0, 100.0, 100.0)))
        .unwrap();
    let layers = SourceStack::new().with(dataset.heights().unwrap());
    assert_eq!(
        layers.data_at(Shape::Flat { size_m: 200.0 }, Place::flat(50.0, 50.0, 0.0)),
        Ok(Some(80.0))
    );
}

#[test]
fn an_srtm_tile_is_placed_by_its_name_in_any_hemisphere() {
    let scratch = Scratch::new();
    let cells: Vec<u8> = (0..1_201 * 1_201)
        .flat_map(|n: i32| {
            (if n == 600 { i16::MIN } else { (n % 1_201 - 2 * (n / 1_201)) as i16 }).to_be_bytes()
        })
        .collect();
    for (name, [west, south]) in
        [("s05w120.SRTMGL3.hgt", [-120.0, -5.0]), ("N00E179.HGT", [179.0, 0.0])]
    {
        let dataset = scratch.open(scratch.write(name, &cells)).unwrap();
        let found = [(0.0, 1.0), (1.0, 1.0), (0.0, 0.0), (0.5, 1.0)]
            .map(|(x, y)| height(&dataset, west + x, south + y));
        assert_eq!(found, [Some(0.0), Some(1_200.0), Some(-2_400.0), None]);
    }
    scratch.assert_refused(scratch.write("alps.hgt", &cells), Unplaced, &["N57E011"]);
    scratch.assert_refused(scratch.write("N01E001.hgt", &cells[2..]), Damaged, &["truncated"]);
}
