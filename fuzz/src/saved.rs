//! What the crate saves and reads again: tours, histories, edits and a bake's journal.

use std::{fs, sync::LazyLock};

use bevy_fathom::{
    export::{Atlas, Bake, TileFormat},
    navigation::Tour,
    prelude::*,
    stream::History,
};

use futures_lite::future::block_on;

use crate::{datasets::ACCESS, folder, sealing};

pub fn tour(bytes: &[u8]) {
    let path = folder::single(bytes, "input.csv");
    let Ok(tour) = Tour::load(&path) else { return };
    for pair in tour.keys().windows(2) {
        let pose = tour.pose_at(pair[0].time_s.midpoint(pair[1].time_s));
        let angles = pose.heading_deg + pose.pitch_deg + pose.roll_deg;
        assert!(pose.place.is_finite() && angles.is_finite(), "{pose:?}");
    }
    tour.save(&path).unwrap();
    assert_eq!(Tour::load(&path).unwrap().keys(), tour.keys());
}

pub fn history(bytes: &[u8]) {
    let path = folder::single(bytes, "input.json");
    let Ok(mut history) = History::load(&path) else { return };
    history.save(&path).unwrap();
    assert_eq!(History::load(&path).unwrap().sequences().len(), history.sequences().len());
    history.flush(0);
}

pub fn edits(bytes: &[u8]) {
    if let Ok(edits) = TerrainEdits::from_json(&String::from_utf8_lossy(bytes)) {
        assert_eq!(TerrainEdits::from_json(&edits.to_json()).unwrap().len(), edits.len());
    }
}

/// The input follows the hash that tells the journal's run.
pub fn journal(bytes: &[u8]) {
    static JOB: LazyLock<(Atlas, Bake, Vec<u8>)> = LazyLock::new(|| {
        let (path, mut hash) = (folder::ROOT.join("first.pmtiles"), Vec::new());
        let grid = b"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 9\n1 2\n3 4\n";
        let input = Input::new(folder::single(grid, "input.asc")).with_crs("flat");
        let atlas = Atlas::open(&Terrain::flat(100.0).with_heights(input), &ACCESS).unwrap();
        let bake = Bake::new(TileFormat::Fathom).with_max_zoom(0);
        let peek = |_| hash = fs::read(path.with_extension("pmtiles.journal")).unwrap();
        bake.run(&atlas, &path, peek).unwrap();
        (atlas, bake, hash[..32].to_vec())
    });
    let ((atlas, bake, hash), path) = (&*JOB, folder::ROOT.join("baked.pmtiles"));
    let journal = [&hash[..], &sealing::journal(bytes)].concat();
    fs::write(path.with_extension("pmtiles.journal"), journal).unwrap();
    bake.run(atlas, &path, |_| {}).unwrap();
    block_on(ACCESS.open(path)).unwrap();
}
