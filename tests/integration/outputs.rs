//! No command harms an input, or an earlier result.

use std::fs;

use crate::support::{Scratch, fathom, fathom_prints, files_in, hills_asc};

#[test]
fn no_command_writes_over_its_input() {
    let scratch = Scratch::new();
    let picture = scratch.path("a.png");
    image::RgbImage::from_pixel(8, 4, [9, 90, 9].into()).save(&picture).unwrap();
    scratch.write("scene.toml", "version = 1\n[[imagery]]\npath = \"a.png\"");
    // A file's format is told from its content, so a grid can have any name.
    for name in ["grid.glb", "grid.wrl"] {
        scratch.write(name, hills_asc(10.0, 45.0, 8));
    }
    scratch.write("a.fsm", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
    let contents = || {
        files_in(&scratch.path("")).iter().map(|path| fs::read(path).unwrap()).collect::<Vec<_>>()
    };
    let before = contents();
    for args in [
        "render a.png --out ./a.png",
        "render scene.toml --out a.png",
        "export grid.glb --crs 4326 --out grid.glb",
        "export grid.wrl --crs 4326 --out grid.wrl",
        "mesh encode a.fsm --out a.fsm",
    ] {
        let message = String::from_utf8(fathom(&scratch.path(""), args).stderr).unwrap();
        assert!(message.contains("one of the inputs") && contents() == before, "{args}: {message}");
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_earlier_picture() {
    let scratch = Scratch::new();
    let earlier = scratch.write("a.png", "an earlier picture");
    let args = "render --at 10,45,9000000 --size 96x64 --error 16 --out a.png";
    let output = crate::support::fathom_on_a_full_disk(&scratch.path(""), args);
    assert!(String::from_utf8_lossy(&output.stderr).contains("a.png: "), "{output:?}");
    assert_eq!(fs::read(earlier).unwrap(), b"an earlier picture");
}

#[test]
fn a_shorter_film_leaves_no_frames_of_a_longer_one() {
    let scratch = Scratch::new();
    scratch.write(
        "tour.csv",
        "time_s,lon,lat,height_m,heading_deg,pitch_deg\n0,1,2,9e6,0,-90\n1,1,2,9e6,0,-90\n",
    );
    for name in ["000000.png", "000001.png", "000002.png", "000003.png", "notes.txt"] {
        scratch.write(&format!("frames/{name}"), "earlier");
    }
    fathom_prints(
        &scratch.path(""),
        "render --no-base --tour tour.csv --fps 1 --size 32x32 --out frames",
    );
    let mut left = files_in(&scratch.path("frames"));
    left.sort();
    assert_eq!(
        left,
        ["000000.png", "000001.png", "notes.txt"].map(|name| scratch.path("frames").join(name))
    );
}
