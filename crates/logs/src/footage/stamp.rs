//! A date and a time within other text, as cameras and recorders write them.

use std::path::Path;

pub(super) fn in_name(path: &Path) -> Option<f64> {
    in_text(&path.file_stem()?.to_string_lossy())
}

/// The first run of a year, a month, a day, hours, minutes and seconds, with or without a mark between each two.
pub(super) fn in_text(text: &str) -> Option<f64> {
    let bytes = text.as_bytes();
    let starts = (0..bytes.len()).filter(|&n| n == 0 || !bytes[n - 1].is_ascii_digit());
    starts.filter(|&n| bytes[n].is_ascii_digit()).find_map(|n| moment_s(&bytes[n..]))
}

/// Takes so many digits, and any one mark before them.
fn take(rest: &mut &[u8], count: usize) -> Option<i16> {
    let from = usize::from(!rest.first()?.is_ascii_digit());
    let digits = rest.get(from..from + count).filter(|all| all.iter().all(u8::is_ascii_digit))?;
    *rest = &rest[from + count..];
    Some(digits.iter().fold(0, |sum, digit| 10 * sum + i16::from(digit - b'0')))
}

fn moment_s(mut rest: &[u8]) -> Option<f64> {
    let year = take(&mut rest, 4).filter(|year| (1950..2100).contains(year))?;
    let [month, day, hour, minute, second] =
        [(); 5].map(|()| take(&mut rest, 2).map(|it| it as i8));
    let civil = jiff::civil::DateTime::new(year, month?, day?, hour?, minute?, second?, 0).ok()?;
    let whole_s = jiff::tz::Offset::UTC.to_timestamp(civil).ok()?.as_second() as f64;
    rest = rest.strip_prefix(b".").unwrap_or(rest);
    let (fraction, mut rest) =
        rest.split_at(rest.iter().take_while(|it| it.is_ascii_digit()).count());
    let fraction_s =
        fraction.iter().rfold(0.0, |sum, digit| (sum + f64::from(digit - b'0')) / 10.0);
    // After a hyphen, four digits may as well be a serial number.
    let sign = match rest {
        [b'+', ..] => 1.0,
        [b'-', _, _, b':', ..] => -1.0,
        _ => 0.0,
    };
    let zone = take(&mut rest, 2).zip(take(&mut rest, 2)).filter(|&(hours, _)| hours <= 14);
    let (hours, minutes) = zone.unwrap_or_default();
    Some(whole_s + fraction_s - sign * 60.0 * f64::from(60 * hours + minutes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_found_as_recorders_write_them() {
        // `date -d 2018-06-22T13:25:00Z +%s`
        const TIME_S: f64 = 1_529_673_900.0;

        for (text, later_s) in [
            ("EX1806_VID_20180622T132500Z_ROVHD_Low", 0.0),
            ("V2017_20180622T132500.250Z_h265", 0.25),
            ("2018-06-22_13-25-00", 0.0),
            ("cam1_20180622132500500", 0.5),
            ("H1234 2018.06.22 13h25m00s", 0.0),
            ("20180622_132500-0003", 0.0),
            ("2018:06:22 15:25:00.0+02:00", 0.0),
            ("2018:06:22 09:55:00.50-03:30", 0.5),
        ] {
            assert_eq!(in_text(text), Some(TIME_S + later_s), "{text}");
        }
        for text in ["GOPR2018", "20180622", "20181322T132500", "dive_é_2018-06-22T13"] {
            assert_eq!(in_text(text), None, "{text}");
        }
    }
}
