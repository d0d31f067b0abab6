//! Logs as people write and save them.

use bevy_fathom::dive::{Annotations, Channel, Column, DateOrder, LogOptions, Track};

use super::{START_S, as_csv, read};
use crate::support::{Scratch, sequence, tool};

const CLEAN: &str = "time,lat,lon,depth,temp\n\
    2024-03-04T10:00:00Z,36.75,-122.05,540.5,5.1\n\
    2024-03-04T10:00:10Z,36.7501,-122.0501,541,5.2\n\
    2024-03-04T10:00:20Z,36.7502,-122.0502,1204.25,5.3\n";

fn depth_m(track: &Track, time_s: f64) -> f64 {
    -track.pose_at(time_s).unwrap().place.height_m
}

fn lines_of(track: &Track, words: &str) -> Vec<u32> {
    track
        .findings()
        .iter()
        .filter(|finding| finding.what.contains(words))
        .flat_map(|finding| finding.lines.clone())
        .collect()
}

#[test]
fn a_log_reads_the_same_however_a_spreadsheet_saved_it() {
    let clean = CLEAN.replace("1204.25", "541.25");
    let (header, rows) = clean.split_once('\n').unwrap();
    let lines: Vec<&str> = rows.lines().collect();
    let utf16 = |text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let quoted = |line: &str| format!("\"{}\"\n", line.replace(',', "\",\"").replace('.', ","));
    let scratch = Scratch::new();
    for (case, bytes) in [
        ("byte-order mark", format!("\u{FEFF}{}", clean.replace('\n', "\r\n")).into_bytes()),
        ("UTF-16 and tabs", utf16(format!("\u{FEFF}{}", clean.replace(',', "\t")))),
        ("Windows-1252", [&b"Plong\xE9e 12, 36\xB0N\n"[..], clean.as_bytes()].concat()),
        ("semicolons", format!("sep=;\n{}", clean.replace(',', ";").replace('.', ",")).into()),
        ("quoted decimal commas", clean.lines().map(quoted).collect::<String>().into()),
        ("capitals", clean.replace("time,lat,lon,depth", "TIME,Lat,LON,Depth").into()),
        ("titles", format!("Dive 12: time and depth,,,,\n,,,,\n{clean},,,,\n\n").into()),
        ("units", format!("{header}\nUTC,degrees_north,degrees_east,m,\n{rows}").into()),
        (
            "comments",
            format!("# a dive\n#{header}\n{}\n# lunch\n{}\n{}\n", lines[0], lines[1], lines[2])
                .into(),
        ),
        (
            "out of order",
            format!("{header}\n{}\n{}\n{}\n{1}\n", lines[2], lines[0], lines[1]).into(),
        ),
        ("spaces and CR", clean.replace(',', "   ").replace('\n', "\r").into()),
    ] {
        let track = Track::load(scratch.write("log.csv", bytes), &LogOptions::default());
        assert_eq!(
            as_csv(&track.unwrap_or_else(|error| panic!("{case}: {error}"))),
            as_csv(&read(&clean)),
            "{case}"
        );
    }
}

#[test]
fn a_time_may_be_given_in_any_usual_way() {
    for (header, cells) in [
        ("time", "2024-03-04 10:00:00"),
        ("timestamp", "2024-03-04T02:00:00-08:00"),
        ("date,time", "2024-03-04,10:00:00"),
        ("Date (dd/mm/yyyy),Time", "04/03/2024,10:00:00"),
        ("year,day_of_year,time", "2024,64,10:00:00"),
        ("year,month,day,hour,minute,second", "2024,3,4,10,0,0"),
        ("epoch", "1709546400"),
        ("unix_ms", "1709546400000"),
        ("time", "1709546400000000"),
        ("stamp", "1709546400000000000"),
    ] {
        assert_eq!(
            read(&format!("{header},lat,lon\n{cells},1,2\n")).span_s(),
            Some([START_S; 2]),
            "{header}"
        );
    }
}

#[test]
fn a_position_and_a_depth_may_be_given_in_any_usual_way() {
    let utm = tool("cs2cs", ["-f", "%.3f", "EPSG:4326", "EPSG:32610"], "36.75 -122.05\n");
    let utm = utm.split_whitespace().take(2).collect::<Vec<_>>().join(",");
    for (header, cells) in [
        ("Latitude,Longitude,Depth (ft)", "36 45.0 N,122 03.0 W,1640.42".to_owned()),
        ("lat,lon,depth", "36.75,(122.05),1640.42 ft".into()),
        ("lat,ns,lon,ew,depth_m", "3645.000,N,12203.000,W,500".into()),
        ("lat_deg,lat_min,lon_deg,lon_min,altitude", "36,45,-122,3,-500".into()),
        ("lat,lon,pressure (dbar)", "36.75,237.95,504.36".into()),
        ("easting,northing,zone,z", format!("{utm},10N,-500")),
        ("easting_utm10,northing_utm10,depth", format!("{utm},500")),
    ] {
        let place =
            read(&format!("time,{header}\n{START_S},{cells}\n")).pose_at(START_S).unwrap().place;
        assert!(
            place.map.abs_diff_eq([-122.05, 36.75].into(), 1e-7)
                && (place.height_m + 500.0).abs() < 0.05,
            "{header}: {place:?}"
        );
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_the_option_that_settles_it() {
    let options = LogOptions::default;
    let mut dated = options();
    (dated.day_start_s, dated.crs) = (Some(START_S - 36_000.0), Some("EPSG:32610".into()));
    for (text, words, settled) in [
        (
            "time,lat,lon,depth\n03/04/2024 10:00,1,2,5\n",
            ["line 2", "--date-order"],
            options().with_date_order(DateOrder::MonthFirst),
        ),
        (
            "time,lat,lon,depth_a,depth_b\n1709546400,1,2,9,5\n",
            ["depth_b", "--column depth="],
            options().with_column(Column::Depth, "DEPTH_B"),
        ),
        ("time,lat,lon,depth\n10:00:00,1,2,5\n", ["no date", "--date"], dated.clone()),
        ("time,easting,northing,depth\n1709546400,5e5,4e6,5\n", ["no UTM zone", "--crs"], dated),
    ] {
        let message = Track::parse("a.csv", text, &options()).unwrap_err().to_string();
        assert!(
            message.starts_with("a.csv") && words.iter().all(|word| message.contains(word)),
            "{message}"
        );
        let track = Track::parse("a.csv", text, &settled).unwrap();
        assert_eq!((track.span_s(), depth_m(&track, START_S)), (Some([START_S; 2]), 5.0));
    }
}

#[test]
fn whatever_is_left_out_is_reported_with_its_line_and_a_pause_is_a_gap() {
    let row = |n: u32| match n {
        10 => format!("{},0,0,500\n", START_S + 10.0),
        20 => format!("{},36.8,-122.05,500\n", START_S + 20.0),
        30 => "soon,36.75,-122.05,500\n".to_owned(),
        40 => format!("{},36.75,-122.05,deep\n", START_S + 40.0),
        _ => format!(
            "{},36.75,{},500\n",
            START_S + f64::from(n + n / 50 * 600),
            f64::from(n) * 1e-6 - 122.05
        ),
    };
    let track = read(&format!("time,lat,lon,depth\n{}", (0..100).map(row).collect::<String>()));
    assert_eq!(
        ["0,0", "spikes", "no usable time", "not numbers"].map(|words| lines_of(&track, words)),
        [[12], [22], [32], [42]]
    );
    assert_eq!(
        (track.fix_count(), track.gaps_s().collect::<Vec<_>>()),
        (97, vec![[START_S + 49.0, START_S + 650.0]])
    );
    assert!(track.is_gap_at(START_S + 300.0) && !track.is_gap_at(START_S + 20.0));
}

#[test]
fn logs_at_different_rates_merge_by_time_and_the_course_stands_in_for_a_heading() {
    let fixes =
        read(&format!("time,lat,lon\n{START_S},0,179.99995\n{},0,-179.99995\n", START_S + 10.0));
    let readings: String = (0..=100)
        .map(|n| format!("{},{},7\n", START_S + f64::from(n) / 10.0, 100 + n % 50))
        .collect();
    let track = Track::merge([read(&format!("time,depth,=oxygen\n{readings}")), fixes]);
    let pose = track.pose_at(START_S + 2.5).unwrap();
    assert!(
        (pose.place.height_m + 125.0).abs() < 1e-3
            && (pose.place.lon_deg() - 179.999_975).abs() < 1e-9,
        "{pose:?}"
    );
    assert!(
        (pose.heading_deg - 90.0).abs() < 1e-6
            && track.findings().is_empty()
            && track.channel(Channel::HEADING).is_none()
    );
    assert!(
        as_csv(&track)
            .starts_with("time,lon,lat,depth_m,'=oxygen\n2024-03-04T10:00:00Z,179.99995,0,100,7\n")
    );
}

#[test]
fn annotations_are_the_text_of_a_table() {
    let scratch = Scratch::new();
    let path = scratch.write("notes.csv", "Time;Observer;Concept\n2024-03-04T10:00:09Z;A;\"Sea pen; tall\"\n;B;lost\n2024-03-04T10:00:01Z;A;Crab\n");
    let notes = Annotations::load(path, &LogOptions::default()).unwrap();
    assert_eq!(
        notes
            .all
            .iter()
            .map(|note| (note.time_s - START_S, note.text.as_str()))
            .collect::<Vec<_>>(),
        [(1.0, "Crab"), (9.0, "Sea pen; tall")]
    );
    assert_eq!(notes.findings[0].lines, [3]);
}

#[test]
fn no_damage_to_a_log_causes_a_panic_or_a_place_that_is_not_a_number() {
    let gpx = "<gpx><trk><trkseg><trkpt lat=\"1\" lon=\"2\"><ele>-3</ele><time>2024-03-04T10:00:00Z</time></trkpt></trkseg></trk></gpx>";
    let nmea = "$GPRMC,100000,A,3645.0,N,12203.0,W,1,2,040324,,\n$GPGGA,100001,3645.0,N,12203.0,W,1,8,1,-5,M,,M,,\n";
    let (marks, mut next) =
        ("0159,;.:-+eE\"'$*<>/ \t\nT°é".chars().collect::<Vec<_>>(), sequence(11));
    for text in [CLEAN, gpx, nmea].into_iter().cycle().take(3_000) {
        let mut chars: Vec<char> = text.chars().collect();
        for _ in 0..3 {
            let (at, mark) = (
                (next() * chars.len() as f64) as usize,
                marks[(next() * marks.len() as f64) as usize],
            );
            _ = chars.splice(at..(at + (next() * 3.0) as usize).min(chars.len()), [mark]).count();
        }
        let text: String = chars.into_iter().collect();
        if let Ok(track) = Track::parse("", &text, &LogOptions::default()) {
            assert!(
                track.positions().all(|(time_s, _)| track
                    .pose_at(time_s)
                    .unwrap()
                    .place
                    .is_finite()),
                "{text}"
            );
            assert_eq!(
                as_csv(&track).lines().filter(|line| line.contains("Z,")).count(),
                track.fix_count()
            );
        }
    }
}

#[test]
fn a_hemisphere_counts_wherever_it_is_written() {
    for (header, cells) in [
        ("lat,lon,N/S,E/W", "36.75,1.5,S,W"),
        ("NS,lat,EW,lon", "S,36.75,W,1.5"),
        ("Latitude (°S),lon_W", "36.75,1.5"),
        ("lat_deg,lat_min,lat_sec,NS,lon_deg,lon_min,lon_sec,EW", "36,44,60,S,1,29,60,W"),
        ("Lat,Min,NS,Lon,Min,EW", "36,45,S,1,30,W"),
        ("lat,ns,lon,ew", "3645,S,130,W"),
        ("lat,lon", "-3645.0,-130.0"),
        ("lat,lon,sampled", "-36.75,-1.5,N"),
    ] {
        let (_, map) =
            read(&format!("time,{header}\n{START_S},{cells}\n")).positions().next().unwrap();
        assert!(map.abs_diff_eq([-1.5, -36.75].into(), 1e-9), "{header}: {map}");
    }
}

#[test]
fn a_heading_s_zone_unit_or_epoch_counts() {
    for (header, cells, after_s) in [
        ("Time (UTC-7)", "2024-03-04 03:00:00", 0.0),
        ("Date,Local Time,UTC Time", "2024-03-04,03:00:00,10:00:00", 0.0),
        ("stamp.sec,stamp.nanosec", "1709546400,500000000", 0.5),
        ("date (yy/mm/dd),Heure", "24/03/04,10:00:00", 0.0),
        ("time (hours since 2024-03-01)", "82.5", 1_800.0),
        ("year,doy,time", "2024,64.5,12:00:00", 7_200.0),
    ] {
        assert_eq!(
            read(&format!("{header},lat,lon\n{cells},1,2\n")).span_s(),
            Some([START_S + after_s; 2]),
            "{header}"
        );
    }
}

#[test]
fn spoilt_rows_are_reported_and_take_no_others_with_them() {
    let row = |n: u32| match n {
        3 => "########,1,2,\n".to_owned(),
        5 | 9 => format!("{},1,2,\"\n", START_S + f64::from(n)),
        7 => format!("{},1,,\n", START_S + 7.0),
        11 => "946684800,1,2,\n".to_owned(),
        _ => format!("{},1,2,\n", START_S + f64::from(n)),
    };
    let track = read(&format!("time,lat,lon,remark\n{}", (0..20).map(row).collect::<String>()));
    assert_eq!(
        ["no usable time", "no position", "months"].map(|words| lines_of(&track, words)),
        [[5], [9], [13]]
    );
    assert_eq!(track.fix_count(), 17);
}

#[test]
fn a_slower_stretch_is_no_gap_and_logs_that_disagree_are_not_interleaved() {
    let log = |first: u32, lon: f64, depth_m: u32| {
        let times_s = (first..1_500).step_by(2).chain((1_500..3_500).step_by(20));
        read(&format!(
            "time,lat,lon,depth\n{}",
            times_s
                .map(|time_s| format!("{},1,{lon},{depth_m}\n", START_S + f64::from(time_s)))
                .collect::<String>()
        ))
    };
    assert_eq!(log(0, 2.0, 500).gaps_s().count(), 0);
    assert_eq!(Track::merge([log(0, 2.0, 500), log(1, 2.0, 500)]).fix_count(), 1_600);
    let both = Track::merge([log(0, 2.0, 500), log(1, 2.01, 510)]);
    assert_eq!((as_csv(&both), both.findings().len()), (as_csv(&log(0, 2.0, 500)), 2));
}

#[test]
fn of_two_talkers_the_one_under_water_is_followed() {
    let text = "$GPZDA,100000,04,03,2024,,\n$GPGGA,100000,3645.0,N,12203.0,W,1,8,1,12,M,,M,,\n$INGGA,100000,3645.6,N,12203.0,W,1,8,1,-500,M,,M,,\n";
    let ship_s =
        Track::parse("", text, &LogOptions::default().with_column(Column::Lat, "GP")).unwrap();
    let places = [read(text), ship_s].map(|track| track.pose_at(START_S).unwrap().place);
    assert_eq!(
        places.map(|place| ((place.lat_deg() * 100.0).round(), place.height_m)),
        [(3_676.0, -500.0), (3_675.0, 12.0)]
    );
}
