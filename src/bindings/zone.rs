//! The clock of x's zone. Times without a zone are on it, and so are periods and seasons.

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};

use crate::{Calendar, Error, Result};

const NANOSECONDS_IN_SECOND: f64 = 1e9;
const NANOSECONDS_IN_DAY: f64 = 86_400e9;
const NANOSECONDS_IN_YEAR: i128 = 31_556_952_000_000_000;
/// The years from the earliest row over which the clock is followed.
const CLOCK_YEARS: [i128; 2] = [-20, 150];

/// By name, or as an offset such as +05:30.
fn find(zone: &str) -> Option<TimeZone> {
    let Some((hours, minutes)) = zone.split_once(':') else { return TimeZone::get(zone).ok() };
    let seconds = 3600 * hours.parse::<i32>().ok()?.abs() + 60 * minutes.parse::<i32>().ok()?;
    let offset = Offset::from_seconds(if zone.starts_with('-') { -seconds } else { seconds });
    offset.ok().map(TimeZone::fixed)
}

/// Moves clock times, as nanoseconds from `origin` as if they were in UTC, to the instants they name.
pub(super) fn localize(name: &str, offsets: &mut [f64], origin: i128, zone: &str) -> Result<()> {
    let rules = find(zone).ok_or_else(|| {
        Error::argument(format!("x is in the unknown zone {zone:?}; give {name} a zone too"))
    })?;
    for (row, offset) in offsets.iter_mut().enumerate().filter(|it| !it.1.is_nan()) {
        // Offsets may be rounded, and clocks change on whole seconds.
        let second = (origin + *offset as i128 + 100_000).div_euclid(1_000_000_000);
        let clock = Timestamp::from_second(second as i64).map(|it| Offset::UTC.to_datetime(it));
        let instant = clock.clone().and_then(|it| rules.to_ambiguous_timestamp(it).unambiguous());
        let instant = instant.map_err(|_| {
            let shown = clock.map_or_else(|_| "out of range".to_owned(), |it| it.to_string());
            Error::argument(format!(
                "{name} is {shown} at row {row}, which the clocks of {zone} skip or repeat; give it \
                 a time zone"
            ))
        })?;
        *offset += (i128::from(instant.as_second()) - second) as f64 * NANOSECONDS_IN_SECOND;
    }
    Ok(())
}

/// The zone's clock changes around an origin, and their steps, both in nanoseconds.
pub(super) fn changes(zone: &str, origin: &str) -> Result<Vec<(f64, f64)>> {
    let unknown = || {
        Error::argument(format!(
            "x is in the unknown zone {zone:?}, whose clock a period or a season cannot follow; \
             convert it to a zone by name, such as \"Europe/Paris\""
        ))
    };
    let (rules, origin) =
        (find(zone).ok_or_else(unknown)?, origin.parse::<i128>().map_err(|_| unknown())?);
    let [first, last] = CLOCK_YEARS.map(|years| origin + years * NANOSECONDS_IN_YEAR);
    let Ok(first) = Timestamp::from_nanosecond(first) else { return Ok(Vec::new()) };
    let mut before = rules.to_offset(first);
    let change = |it: jiff::tz::TimeZoneTransition<'_>| {
        let step = it.offset().seconds() - std::mem::replace(&mut before, it.offset()).seconds();
        ((it.timestamp().as_nanosecond() - origin) as f64, f64::from(step) * NANOSECONDS_IN_SECOND)
    };
    Ok(rules
        .following(first)
        .take_while(|it| it.timestamp().as_nanosecond() < last)
        .map(change)
        .collect())
}

/// The calendar of nanoseconds from an origin, on the zone's clock there.
pub(super) fn calendar(zone: Option<&str>, origin: &str) -> Result<Calendar> {
    let origin: i128 =
        origin.parse().map_err(|_| Error::argument("x's origin is damaged; make the fit again"))?;
    let instant = zone.and_then(find).zip(Timestamp::from_nanosecond(origin).ok());
    let lead = instant.map_or(0, |(rules, instant)| rules.to_offset(instant).seconds());
    let shown = origin as f64 + f64::from(lead) * NANOSECONDS_IN_SECOND;
    Ok(Calendar::new(NANOSECONDS_IN_DAY, shown / NANOSECONDS_IN_DAY))
}

pub(super) fn zoned_against_naive(name: &str) -> Error {
    Error::argument(format!("{name} has a time zone, but x has none; give both a zone, or neither"))
}
