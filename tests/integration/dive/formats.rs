//! Logs that are no plain table, each as its own program lays it out.

use std::io::Write;

use bevy_fathom::dive::{LogOptions, Track};

use super::{assert_at, is_noted};
use crate::support::{Scratch, peer};

const PLACE: [f64; 3] = [-122.05, 36.75, 500.0];

#[track_caller]
fn load(scratch: &Scratch, name: &str) -> Track {
    assert!(Track::can_load(scratch.path(name), &LogOptions::default()), "{name}");
    Track::load(scratch.path(name), &LogOptions::default()).unwrap()
}

#[test]
fn each_program_s_text_reads_the_same_gzipped_or_not() {
    let scratch = Scratch::new();
    let fnv = "2024 03 04 10 00 00.000000\t1709546400.000000\t-122.0500000\t36.7500000\t90.000\t3.600\t500.0000\t0.0\t0.0\t0.0";
    let cast = "* Sea-Bird SBE 9 Data File:\n* NMEA Latitude = 36 45.00 N\n* NMEA Longitude = 122 03.00 W\n\
        # name 0 = timeS: Time, Elapsed [seconds]\n# name 1 = depSM: Depth [salt water, m]\n\
        # name 2 = t090C: Temperature [ITS-90, deg C]\n# start_time = Mar 04 2024 09:59:50 [NMEA time, header]\n\
        # bad_flag = -9.990e-29\n*END*\n      0.000    490.000     5.1000\n     10.000    500.000 -9.990e-29\n";
    let mavlink = "timestamp,GLOBAL_POSITION_INT.lat,GLOBAL_POSITION_INT.lon,GLOBAL_POSITION_INT.relative_alt\n\
        1709546400.0,367500000,-1220500000,-500000\n";
    for (name, text) in [
        ("a.mb166", format!("{fnv}\n")),
        ("a.fnv", format!("{fnv}\t-122.051\t36.751\t-122.049\t36.749\n")),
        ("a.cnv", cast.into()),
        (
            "local.cnv",
            cast.replace(
                "09:59:50 [NMEA time, header]",
                "02:59:50 [System time]\n* NMEA UTC (Time) = Mar 04 2024 09:59:45",
            ),
        ),
        (
            "counted.cnv",
            cast.replace("timeS: Time, Elapsed [seconds]", "flag: 0\n# interval = seconds: 10"),
        ),
        ("a.csv", mavlink.into()),
    ] {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), Default::default());
        packer.write_all(text.as_bytes()).unwrap();
        for (name, bytes) in
            [(format!("{name}.gz"), packer.finish().unwrap()), (name.into(), text.into())]
        {
            scratch.write(&name, bytes);
            assert_at(&load(&scratch, &name), 0.0, PLACE, &name);
        }
    }
}

#[test]
fn a_netcdf_trajectory_is_a_log() {
    let scratch = Scratch::new();
    let cdl = r#"netcdf a { dimensions: obs = 3; variables: double t(obs); t:units = "minutes since 2024-03-04 09:59:00";
        double y(obs); y:standard_name = "latitude"; double x(obs); x:standard_name = "longitude";
        short d(obs); d:standard_name = "depth"; d:units = "m"; d:scale_factor = 0.5; d:_FillValue = -1s; float temp(obs);
        data: t = 0, 1, 2; y = 36.7499, 36.75, 36.7501; x = -122.05, -122.05, -122.05; d = 990, 1000, -1; temp = 4, 5, 6; }"#;
    scratch.write("a.cdl", cdl);
    for kind in ["classic", "nc4"] {
        scratch.run(&format!("ncgen -k {kind} -o @a.nc @a.cdl"));
        let track = load(&scratch, "a.nc");
        assert_at(&track, 0.0, PLACE, kind);
        assert_eq!(
            ["depth_m", "temp"].map(|name| track.channel(name).unwrap().readings().count()),
            [2, 3]
        );
    }
}

#[test]
fn pymavlink_s_telemetry_is_read_past_a_damaged_frame() {
    let scratch = Scratch::new();
    let path = scratch.path("a.tlog");
    peer(&["tlog", path.to_str().unwrap()]);
    let track = load(&scratch, "a.tlog");
    assert_at(&track, 0.0, PLACE, "tlog");
    let pose = track.pose_at(super::START_S + 4.0).unwrap();
    assert!((pose.heading_deg - 270.0).abs() < 1e-3 && !is_noted(&track, "damaged"), "{pose:?}");

    let mut bytes = std::fs::read(&path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle..middle + 30].fill(0x55);
    std::fs::write(path, bytes).unwrap();
    let damaged = load(&scratch, "a.tlog");
    assert!(damaged.span_s() == track.span_s() && is_noted(&damaged, "damaged frames"));
}
