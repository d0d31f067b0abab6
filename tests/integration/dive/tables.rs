//! Which of a log's columns is which, by their names and their values.

use bevy_fathom::dive::{Column, LogOptions, Track};

use super::{START_S, assert_at, is_noted, read};

const PLACE: [f64; 3] = [-122.05, 36.75, 500.0];

/// Ten rows, 10 s apart. In `row`, `T` is the time as text, `U` as Unix time and `L` in a local zone,
/// `P` the latitude and the longitude, and `N` the row's number.
fn rows(header: &str, row: &str) -> String {
    let line = |n: u32| {
        let clock = format!("{:02}:{:02}", n / 6, n % 6 * 10);
        (row.replace('P', "36.7500,-122.0500").replace('N', &n.to_string()))
            .replace('T', &format!("2024-03-04T10:{clock}Z"))
            .replace('L', &format!("2024-03-04 02:{clock}"))
            .replace('U', &(START_S + 10.0 * f64::from(n)).to_string())
            + "\n"
    };
    header.to_owned() + &(0..10).map(line).collect::<String>()
}

#[test]
fn the_vehicle_s_columns_are_found_among_their_rivals() {
    for (header, row) in [
        ("timeStamp,vehicleLat,vehicleLon,vehicleDepth", "T,P,500"),
        ("header.stamp,nav.position.latitude,nav.position.longitude,nav.depth", "U,P,500"),
        ("time,lat,lon,depth_a,depth_b", "T,P,,500"),
        ("time,lat,lon,depth_source,depth_paro", "T,P,paro,500"),
        ("time,lat_smooth,lon_smooth,lat,lon,depth,depth_filtered", "T,1,2,P,500,7"),
        ("time,ship_lat,ship_lon,rov_lat,rov_lon,water_depth,rov_depth", "T,1,2,P,900,500"),
        ("time,lat,lon,rov_lat,rov_lon,depth", "T,1,2,P,500"),
        ("local_time,utc_time,lat,lon,depth", "L,T,P,500"),
        ("pc_time,gps_time,lat,lon,depth", "L,T,P,500"),
        ("timestamp,time_utc_usec,lat,lon,depth", "50N000000,U000000,P,500"),
        ("JULD (seconds since 1970-01-01),lat,lon,depth_mm", "U,P,500000"),
        ("time,lat,lon,pressure_kPa", "T,P,5043.6N"),
        ("time,lat,lon,ctdPressureDBar", "T,P,504.36N"),
        ("time,lat,lon,paro_pressure_hPa", "T,P,50436.N"),
        ("id,when,lat,lon,depth", "N,T,P,500"),
        ("n,wann,lat,lon,depth", "N,U,P,500"),
        ("// Datetime [UTC],Latitude [deg],Longitude [deg],Depth [m]", "T,P,500"),
    ] {
        assert_at(&read(&rows(&format!("{header}\n"), row)), 0.0, PLACE, header);
    }
}

#[test]
fn a_table_with_no_header_is_read_by_its_values_or_by_numbers() {
    let guessed = read(&rows("", "T,P,500,4.5"));
    assert_at(&guessed, 90.0, PLACE, "guessed");
    assert!(is_noted(&guessed, "time=1, lat=2, lon=3, depth=4"));
    let options = LogOptions::default().with_column(Column::Depth, "5");
    assert_at(&Track::parse("", &rows("", "U,P,4.5,500"), &options).unwrap(), 90.0, PLACE, "told");
}

#[test]
fn dates_of_matlab_c_and_astronomers_are_read() {
    for (header, cell) in [
        ("datenum", "739315.4166666667"),
        ("time", "Mon Mar  4 10:00:00 2024"),
        ("time", "04-Mar-2024 10:00:00"),
        ("julian_time", "2460373.916666667"),
    ] {
        let [start_s, _] = read(&format!("{header},lat,lon\n{cell},1,2\n")).span_s().unwrap();
        assert!((start_s - START_S).abs() < 1e-3, "{cell}: {start_s}");
    }
}

#[test]
fn a_date_that_stays_as_midnight_passes_is_moved_on() {
    let lines = ["23:59:40", "23:59:50", "00:00:00", "00:00:10"]
        .map(|clock| format!("2024-03-04,{clock},1,2\n"));
    let track = read(&format!("date,time,lat,lon\n{}", lines.concat()));
    assert_eq!(track.span_s(), Some([50_380.0, 50_410.0].map(|after_s| START_S + after_s)));
    assert!(is_noted(&track, "midnight"), "{:?}", track.findings());
}

#[test]
fn depths_in_a_lake_are_measured_from_its_surface() {
    let mut options = LogOptions::default();
    options.water_level_m = 1_897.0;
    for (header, row) in
        [("time,lat,lon,depth\n", "T,P,40"), ("time,lat,lon,altitude\n", "T,P,-40")]
    {
        let track = Track::parse("", &rows(header, row), &options).unwrap();
        assert_at(&track, 0.0, [-122.05, 36.75, -1_857.0], header);
    }
}

#[test]
fn a_log_past_a_limit_is_refused_by_it() {
    let names: String = (0..1_022).map(|n| format!(",c{n}")).collect();
    let wide = rows(&format!("time,lat,lon{names}\n"), &format!("T,P{}", ",1".repeat(1_022)));
    let message = Track::parse("", &wide, &LogOptions::default()).unwrap_err().to_string();
    assert!(message.contains("limit of 1024 columns"), "{message}");

    let scratch = crate::support::Scratch::new();
    let path = scratch.write("long.csv", rows("time,lat,lon\n", "T,P"));
    std::fs::File::options().write(true).open(&path).unwrap().set_len(1 << 40).unwrap();
    let message = Track::load(path, &LogOptions::default()).unwrap_err().to_string();
    assert!(message.contains("limit of 2048 MiB"), "{message}");
}
