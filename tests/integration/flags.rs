//! The command's flags for what a scene file says of a layer.

use crate::{
    files::with_ramp,
    support::{fathom, fathom_prints},
};

#[test]
fn each_key_of_a_layer_has_a_flag() {
    let scratch = with_ramp();
    let placed = "gdal_translate -a_srs EPSG:4326";
    scratch.run(&format!("{placed} -ot Float32 -b 1 -b 1 -scale_2 0 1 0 3 @grid.asc @bands.tif"));
    scratch.run(&format!("{placed} -ot UInt16 -of ENVI @grid.asc @a.raw"));
    scratch.write(
        "a.csv",
        "lon,lat,a,b\n-122.195,36.645,1,2\n-122,36.645,1,2\n-122.195,37,1,2\n-122,37,1,2\n",
    );
    // In the north-western tile, if its rows are counted from the south.
    let tile = image::RgbImage::from_pixel(256, 256, [2, 0, 0].into());
    tile.save(scratch.write("set/1/0/1.png", "")).unwrap();
    let bounds = "--crs 4326 --bounds -122.4,36.5,-122,36.8";
    for (args, height) in [
        ("grid.asc --crs 4326 --unit cm".to_owned(), "0.5"),
        ("grid.asc --crs 4326 --nodata 50".into(), "nodata"),
        ("bands.tif --band 2".into(), "150"),
        ("a.csv --variable b".into(), "2"),
        (format!("a.raw {bounds} --raw-size 40x30 --raw-sample u16le --range 100,65635"), "150"),
        ("set --tms --encoding terrain-rgb --kind heights --zooms 1,1".into(), "3107.2"),
    ] {
        let printed =
            fathom_prints(&scratch.path(""), &format!("sample {args} --at -122.195,36.645"));
        let [found, wanted] = [printed.trim(), height].map(|text| text.parse::<f64>().ok());
        assert_eq!(found.map(|own| (own * 10.0).round() / 10.0), wanted, "{args}");
    }
    let about =
        fathom_prints(&scratch.path(""), "info bands.tif --band 1 --attribution Survey --json");
    assert!(about.contains("\"Survey\""), "{about}");
}

#[test]
fn a_flag_that_cannot_apply_is_refused() {
    let scratch = with_ramp();
    for (flag, words) in
        [("--band 2", "`band` is for"), ("--unit cubit", "fathom"), ("--opacity 2", "1")]
    {
        let output = fathom(&scratch.path(""), &format!("info grid.asc --crs 4326 {flag}"));
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains(words), "{flag}: {message}");
    }
}
