//! Formats day numbers as ISO 8601 text, which is how attributes hold dates and times.

use jiff::Span;
use jiff::civil::date;

pub(super) const MILLISECONDS_PER_DAY: i64 = 86_400_000;
pub(super) const JULIAN_DAY_OF_1970: i64 = 2_440_588;

/// Formats a number of days since 1970-01-01. Returns `None` outside the years 1 to 9999.
pub(super) fn iso_date(days: i64) -> Option<String> {
    let date = date(1970, 1, 1).checked_add(Span::new().try_days(days).ok()?).ok()?;
    (date.year() >= 1).then(|| date.to_string())
}

/// Formats a time of day or a duration. The milliseconds are left out if they are zero.
pub(super) fn iso_time(milliseconds: i64) -> String {
    let seconds = milliseconds / 1000;
    let time = format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    match milliseconds % 1000 {
        0 => time,
        fraction => format!("{time}.{fraction:03}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_are_counted_in_the_gregorian_calendar() {
        let cases = [(0, "1970-01-01"), (11_016, "2000-02-29"), (-25_508, "1900-03-01"), (2_932_896, "9999-12-31")];
        for (days, date) in cases {
            assert_eq!(iso_date(days).unwrap(), date);
        }
        assert_eq!([iso_date(2_932_897), iso_date(i64::MAX)], [None, None]);
        assert_eq!(iso_time(45_296_070), "12:34:56.070");
    }
}
