//! NMEA as receivers, acoustic systems and ships' loggers write it.

use bevy_fathom::dive::{Channel, LogOptions, Track};

use super::{START_S, assert_at, is_noted, read};

const DATE: &str = "$GPZDA,100000,04,03,2024,,\n";
const SHIP: &str = "$GPGGA,100000,3645.0,N,12203.0,W,1,8,1,0,M,,M,,\n";

#[track_caller]
fn reading(track: &Track, channel: &str) -> f64 {
    let mut readings = track.channel(channel).unwrap_or_else(|| panic!("no {channel}")).readings();
    readings.next().unwrap().1
}

#[test]
fn a_logger_s_stamp_dates_the_sentence_after_it() {
    for stamp in [
        "2024-03-04T10:00:00.21Z ",
        "gp01 2024-03-04 10:00:00.2\t",
        "1709546400.2,",
        "\\s:r1,c:1709546400*75\\",
        "2024:064:10:00:00.2 ",
    ] {
        assert_at(&read(&format!("{stamp}{SHIP}")), 0.0, [-122.05, 36.75, 0.0], stamp);
    }
}

#[test]
fn a_receiver_s_week_rollover_is_undone_by_any_true_date() {
    let old = "$GPRMC,100000,A,3645.0,N,12203.0,W,1,2,190704,,\n";
    let mut dated = LogOptions::default();
    dated.day_start_s = Some(START_S - 36_000.0);
    for track in
        [read(&format!("2024-03-04T10:00:00Z {old}")), Track::parse("", old, &dated).unwrap()]
    {
        assert!(track.span_s() == Some([START_S; 2]) && is_noted(&track, "1,024 weeks"));
    }
    assert!(is_noted(&read(old), "--date"));
}

#[test]
fn sentences_with_no_time_take_the_logger_s_or_are_counted() {
    let stamped: String =
        (0..5).map(|n| format!("2024-03-04T10:00:0{n}Z $HEHDT,{n}0.0,T\n")).collect();
    let track = read(&stamped);
    let headings: Vec<_> = track.channel(Channel::HEADING).unwrap().readings().collect();
    assert_eq!((headings.len(), headings[4]), (5, (START_S + 4.0, 40.0)));

    let track = read(&format!("{DATE}{SHIP}$HEHDT,1,T\n$HEHDT,2,T\n$XXABC,1\n"));
    assert!(is_noted(&track, "no time") && is_noted(&track, "XXABC"), "{:?}", track.findings());
}

#[test]
fn each_maker_s_pashr_has_its_own_fields() {
    for sentence in [
        "$PASHR,100000.00,120.5,T,2.5,-1.5,0.1,0,0,0,1,1",
        "$PASHR,ATT,122400.0,120.5,-1.5,2.5,0.002,0.01,0",
    ] {
        let track = read(&format!("{DATE}{SHIP}{sentence}\n"));
        let angles =
            [Channel::HEADING, Channel::PITCH, Channel::ROLL].map(|name| reading(&track, name));
        assert_eq!(angles, [120.5, -1.5, 2.5], "{sentence}");
    }
}

#[test]
fn depths_from_the_surface_and_from_the_transducer_are_not_mixed() {
    let with = |sentences: &str| read(&format!("{DATE}{SHIP}{sentences}"));
    assert_eq!(reading(&with("$SDDPT,100.0,5.5\n"), "water_depth_m"), 105.5);
    let both = with("$SDDBT,328,f,100.0,M,54,F\n$SDDBS,346,f,105.5,M,57,F\n");
    assert_eq!(
        ["water_depth_m", "below_transducer_m"].map(|name| reading(&both, name)),
        [105.5, 100.0]
    );
    assert!(is_noted(&with("$SDDPT,100.0,-1.0\n"), "from the transducer"));
}

#[test]
fn a_beacon_is_followed_and_its_ship_kept() {
    // 111 m south of the ship, which heads east.
    for (sentence, depth_m) in [
        ("$RATLL,01,3644.94,N,12203.0,W,ROV,100000,T,", 0.0),
        ("$PSONLLD,100000,1,A,36.749,-122.05,500,1,1,0,1,,,,", 500.0),
        ("$PSIMSSB,100000,B01,A,,C,N,M,-110.97,0,500,1,N,,", 500.0),
        ("$PSIMSSB,100000,B01,A,,C,H,M,110.97,0,500,1,N,,", 500.0),
        ("$PSIMSSB,100000,B01,A,,P,H,M,110.97,90,500,1,N,,", 500.0),
        ("$PSIMSSB,100000,B01,A,,R,N,M,0.641391047,-2.130174352,500,1,N,,", 500.0),
    ] {
        let track = read(&format!("{DATE}{SHIP}$HEHDT,90,T\n{sentence}\n"));
        assert_at(&track, 0.0, [-122.05, 36.749, depth_m], sentence);
        assert_at(track.ship().unwrap(), 0.0, [-122.05, 36.75, 0.0], sentence);
    }
}
