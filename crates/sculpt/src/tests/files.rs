use std::{fs, path::Path};

use super::*;

fn sculpted(seed: u32) -> Site {
    let (mut site, mut dice) = (Site::hills(), Dice::new(seed, [0; 3]));
    site.apply(Stroke::set_stamp(2, Stamp::new(2, [0.0, 0.2, 0.7, 1.0])));
    site.apply(Stroke::set_lake(2, [flat(0.0, 0.0), flat(9.0, 0.0), flat(0.0, 9.0)], 60.0));
    (0..40).for_each(|_| site.apply(any_stroke(&mut dice)));
    site
}

fn opened(path: &Path) -> Result<Site> {
    Ok(Site { history: History::new(Canvas::open(path)?), ..Site::hills() })
}

#[test]
fn a_file_gives_back_the_same_ground_and_can_be_worked_on_and_saved_over() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut site) = (folder.path().join("world.sculpt"), sculpted(1));
    site.history.publish().save(&path).unwrap();
    let (mut copy, mut dice) = (opened(&path).unwrap(), Dice::new(2, [0; 3]));
    let stamped = Stroke::dab(Brush::new(Tool::Raise(5.0), 9.0).with_stamp(2, 0.0), flat(9.0, 9.0));
    for stroke in [stamped, any_stroke(&mut dice), any_stroke(&mut dice)] {
        site.apply(stroke.clone());
        copy.apply(stroke);
        copy.history.publish().save(&path).unwrap();
    }
    assert!(copy.ground() == site.ground() && opened(&path).unwrap().ground() == site.ground());
    let [saved, own] = [Canvas::open(&path).unwrap(), site.history.publish()];
    assert!(saved.holes().eq(own.holes()) && saved.splines().eq(own.splines()));
    assert!(own.has_holes() && own.splines().count() == 1 && saved.lakes().eq(own.lakes()));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn one_wrong_byte_anywhere_is_reported_or_harmless_and_loses_no_other_place() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut site) = (folder.path().join("world.sculpt"), Site::hills());
    let places = [flat(-700.0, 700.0), flat(700.0, -700.0)];
    places.into_iter().for_each(|place| site.dab(Brush::new(Tool::Raise(9.0), 10.0), place));
    site.history.publish().save(&path).unwrap();
    let (whole, true_m) = (fs::read(&path).unwrap(), places.map(|place| site.height_m(place)));
    let mut losses = 0;
    for at in (0..40).chain((40..whole.len()).step_by(11)) {
        let mut bytes = whole.clone();
        bytes[at] ^= 0x24;
        fs::write(&path, bytes).unwrap();
        let mut copy = opened(&path).unwrap();
        let lost = (0..2).filter(|&n| copy.height_m(places[n]) != true_m[n]).count();
        let faults = copy.history.publish().take_faults();
        assert!(lost <= faults.len() && faults.len() <= 1, "byte {at}: {faults:?}");
        assert!(faults.iter().all(|fault| fault.to_string().contains("world.sculpt")));
        losses += lost;
    }
    assert!(losses > 0);
}

#[test]
fn a_file_that_is_cut_short_keeps_what_it_has_and_other_files_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("world.sculpt");
    sculpted(3).history.publish().save(&path).unwrap();
    let whole = fs::read(&path).unwrap();
    fs::write(&path, &whole[..whole.len() / 2]).unwrap();
    let mut half = opened(&path).unwrap();
    assert!(half.ground().0 != Site::hills().ground().0);
    assert!(!half.history.publish().take_faults().is_empty());
    half.history.publish().save(&path).unwrap();
    assert!(opened(&path).unwrap().ground() == half.ground());

    let newer = [&whole[..8], &[2], &whole[9..100]].concat();
    for (bytes, cause) in
        [(&b"{}"[..], "not a sculpt"), (&whole[..100], "damaged"), (&newer, "version 2")]
    {
        fs::write(&path, bytes).unwrap();
        let error = opened(&path).err().unwrap().to_string();
        assert!(error.contains(cause) && error.contains("world.sculpt"), "{error}");
    }
}

#[test]
fn brushwork_beyond_the_limit_leaves_memory_and_is_still_undone_and_saved() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut site) = (folder.path().join("world.sculpt"), Site::new(FLAT, |_, _| 0.0));
    let places: Vec<_> = (0..300).map(|n| flat(f64::from(n % 20), f64::from(n / 20))).collect();
    let places: Vec<_> = places.iter().map(|it| flat(50.0 * it.map.x, 50.0 * it.map.y)).collect();
    let mut raised_m = Vec::new();
    for &place in &places {
        site.dab(Brush::new(Tool::Raise(2.0), 4.0), place);
        raised_m.push(site.height_m(place));
    }
    let canvas = site.history.publish();
    assert!(canvas.raster.pages.size() > 600 && canvas.raster.scratch.in_memory() <= 64);

    // An empty file that cannot be written to stands in for a failing disk.
    std::fs::write(&path, "").unwrap();
    let whole = canvas.raster.scratch.swap_file(std::fs::File::open(&path).unwrap()).unwrap();
    let again = Stroke::dab(Brush::new(Tool::Raise(2.0), 4.0), places[0]);
    assert!(site.try_apply(&again).is_err() && canvas.take_faults().len() == 1);
    canvas.raster.scratch.swap_file(whole);

    canvas.save(&path).unwrap();
    (0..200).for_each(|_| site.apply(Stroke::UNDO));
    let mut copy = Site { layers: site.layers.clone(), ..opened(&path).unwrap() };
    for (n, (&place, &raised_m)) in places.iter().zip(&raised_m).enumerate() {
        assert!(raised_m > 1.9 && copy.height_m(place) == raised_m, "{n}");
        assert_eq!(site.height_m(place), if n < 100 { raised_m } else { 0.0 }, "{n}");
    }
}

/// Every number of a JSON value, as a pointer.
fn numbers(value: &serde_json::Value, at: &str) -> Vec<String> {
    let within = |key: &dyn std::fmt::Display, own| numbers(own, &format!("{at}/{key}"));
    match value {
        serde_json::Value::Number(_) => vec![at.to_owned()],
        serde_json::Value::Array(all) => {
            all.iter().take(8).zip(0..).flat_map(|(own, n)| within(&n, own)).collect()
        }
        serde_json::Value::Object(all) => {
            all.iter().flat_map(|(key, own)| within(key, own)).collect()
        }
        _ => Vec::new(),
    }
}

/// A checksum stops damage from reaching the index's reader, but not another program's mistakes.
#[test]
fn an_index_with_any_extreme_number_is_refused_or_gives_finite_ground() {
    use std::io::Write;

    let folder = tempfile::tempdir().unwrap();
    let (path, mut whole) = (folder.path().join("world.sculpt"), Vec::new());
    sculpted(1).history.publish().write(&mut whole).unwrap();
    let end = 16 + u32::from_le_bytes(whole[12..16].try_into().unwrap()) as usize;
    let index: serde_json::Value =
        serde_json::from_reader(flate2::read::ZlibDecoder::new(&whole[16..end])).unwrap();
    let extremes = ["0", "-1", "255", "2147483647", "-2147483648", "1e-30", "3e38", "-1e300"];
    let (grid, mut refused) = (SampleGrid::tile(FLAT, FLAT.tile_at(flat(9.0, 9.0), 3), 16), 0);
    for at in numbers(&index, "") {
        for extreme in extremes {
            let mut changed = index.clone();
            *changed.pointer_mut(&at).unwrap() = extreme.parse().unwrap();
            let mut encoder =
                flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::none());
            encoder.write_all(changed.to_string().as_bytes()).unwrap();
            let packed = encoder.finish().unwrap();
            let (length, pages) =
                ((packed.len() as u32).to_le_bytes(), &whole[end..whole.len() - end]);
            fs::write(&path, [&whole[..12], &length, &packed, pages].concat()).unwrap();
            let Ok(canvas) = Canvas::open(&path) else {
                refused += 1;
                continue;
            };
            let heights_m = canvas.heights().sample(&grid).unwrap();
            assert!(heights_m.iter().all(|it| it.is_finite()), "{at}: {extreme}");
            canvas.cover().sample(&grid).unwrap();
            canvas.extent(FLAT).for_each(drop);
        }
    }
    assert!(refused > 0);
}
