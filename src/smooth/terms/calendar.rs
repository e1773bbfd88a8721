//! Months and years, whose lengths differ.

/// The mean length of a month in days, over the 400 years in which the calendar repeats.
const MEAN_MONTH: f64 = 30.436_875;
const LONGEST_MONTH: f64 = 31.0;
const LONGEST_YEAR: f64 = 366.0;
/// A month's last days are counted from its end, so that what happens then stays together.
const LAST_DAYS: f64 = 3.0;
/// A mean step within this share of whole days or months is that, but for short months and summer time.
const NEARLY: f64 = 0.003;
/// A time this many days before midnight is midnight, but for rounding.
const SLACK: f64 = 1e-9;

/// Says that x holds times, so that a [season](crate::Smoother::season) of whole months follows the calendar.
///
/// ```
/// use bandwise::{Calendar, Smoother};
///
/// // Days from 1 January 1970, with 10 more on the first of each month.
/// let day: Vec<f64> = (0..365).map(f64::from).collect();
/// let firsts = [0.0, 31.0, 59.0, 90.0, 120.0, 151.0, 181.0, 212.0, 243.0, 273.0, 304.0, 334.0];
/// let paid: Vec<f64> = day.iter().map(|d| if firsts.contains(d) { 10.0 } else { 0.0 }).collect();
///
/// let calendar = Calendar::new(1.0, 0.0);
/// let fit = Smoother::new().calendar(calendar).season([calendar.months(1)]).fit(&day, &paid)?;
/// let pattern = fit.seasonal();
/// assert!((pattern[59] - pattern[60] - 10.0).abs() < 0.1);
/// # Ok::<(), bandwise::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Calendar {
    day: f64,
    origin: f64,
}

impl Calendar {
    /// `day` is a day's length in the units of x, and `origin` the days from the start of 1970 to x = 0.
    pub fn new(day: f64, origin: f64) -> Self {
        Self { day, origin }
    }

    /// The mean length of so many months, which stands for them as a season.
    pub fn months(self, count: u32) -> f64 {
        f64::from(count) * MEAN_MONTH * self.day
    }

    pub(crate) fn is_sound(self) -> bool {
        self.day > 0.0 && self.day.is_finite() && self.origin.is_finite()
    }

    /// The lengths that people count by: an hour, a day, a week, a month, a quarter and a year.
    pub(crate) fn customary(self) -> [f64; 6] {
        [self.day / 24.0, self.day, 7.0 * self.day, self.months(1), self.months(3), self.months(12)]
    }

    /// The whole number of months or days that a mean step nearly is, or else that step.
    pub(crate) fn rounded(self, step: f64) -> f64 {
        let whole = [self.months(1), self.day].map(|unit| unit * (step / unit).round());
        whole.into_iter().find(|it| (it / step - 1.0).abs() < NEARLY).unwrap_or(step)
    }

    /// The length of so many months, if they lack no days.
    pub(super) fn longest(self, length: f64) -> f64 {
        let months = (length / self.months(1)).round();
        self.day
            * if months % 12.0 == 0.0 {
                months / 12.0 * LONGEST_YEAR
            } else {
                months * LONGEST_MONTH
            }
    }

    /// Whether this length is a whole number of months.
    pub(super) fn measures(self, length: f64) -> bool {
        let months = length / self.months(1);
        (months / months.round() - 1.0).abs() < 1e-12
    }

    /// The time on a clock that skips the days which a month lacks, so that each cycle is `length` long.
    pub(super) fn evened(self, time: f64, length: f64) -> f64 {
        let day = self.origin + time / self.day + SLACK;
        let guess = (day / MEAN_MONTH).floor();
        let month = guess + f64::from(day >= start(guess + 1.0)) - f64::from(day < start(guess));
        // The share of a stretch of months that has passed. Any days that it lacks go before the first one's last.
        let passed = |first: f64, months: f64, longest: f64| {
            let is_late = day >= start(first + 1.0) - LAST_DAYS;
            let lacking = longest - (start(first + months) - start(first));
            (day - start(first) + if is_late { lacking } else { 0.0 }) / longest
        };
        let months = if (length / self.months(1)).round() % 12.0 == 0.0 {
            let february = month - (month - 1.0).rem_euclid(12.0);
            february + 12.0 * passed(february, 12.0, LONGEST_YEAR)
        } else {
            month + passed(month, 1.0, LONGEST_MONTH)
        };
        months * self.months(1)
    }
}

/// The days from the start of 1970 to that of the month so many later.
fn start(month: f64) -> f64 {
    // From March on, five months have 153 days, and a leap day comes last.
    let from_march = month + 1970.0 * 12.0 - 2.0;
    let (year, month) = (from_march.div_euclid(12.0), from_march.rem_euclid(12.0));
    let leap_days = (year / 4.0).floor() - (year / 100.0).floor() + (year / 400.0).floor();
    365.0 * year + leap_days + ((153.0 * month + 2.0) / 5.0).floor() - 719_468.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn months_have_their_lengths() {
        assert_eq!(start(0.0), 0.0);
        for year in 1500..2500 {
            let is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
            let lengths = [31, 28 + i32::from(is_leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
            for (month, length) in (12 * (year - 1970)..).map(f64::from).zip(lengths) {
                assert_eq!(start(month + 1.0) - start(month), f64::from(length));
            }
        }
    }
}
