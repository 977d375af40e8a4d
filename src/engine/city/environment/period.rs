//! Years and periods. Whatever is built takes the city's current year, and the style of that year's period.

use std::sync::Arc;

use crate::buildings::BuildingType;
use crate::city::transaction::Transaction;
use crate::city::{City, Settings};
use crate::error::{Error, Result, require};
use crate::fingerprint::hash_fields;
use crate::parcels::{Style, StyleChange};

/// This range is wide enough for any real or fictional history.
pub(crate) const YEARS: std::ops::RangeInclusive<i32> = -1_000_000..=1_000_000;
const MAX_PERIODS: usize = 1_000;
const MAX_BUILDING_TYPES: usize = 100;

/// A named span of years with its own style and building types. It lasts until the next period starts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Period {
    /// The period's name, such as `medieval`.
    pub name: String,
    /// Its first year.
    pub start: i32,
    /// The style of the blocks whose newest road dates from this period.
    pub style: Arc<Style>,
    /// The types of building on its lots. If the list is empty, each lot gets one building that suits it.
    pub buildings: Vec<BuildingType>,
}

hash_fields!(Period: name, start, style, buildings);

impl Period {
    /// Creates a period without building types.
    pub fn new(name: impl Into<String>, start: i32, style: Style) -> Self {
        Self { name: name.into(), start, style: Arc::new(style), buildings: Vec::new() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let name = &self.name;
        let is_valid_name = !name.trim().is_empty() && name.len() <= 64 && !name.contains(char::is_control);
        require!(is_valid_name, "a period needs a name of 1 to 64 bytes, on one line");
        require!(
            self.buildings.len() <= MAX_BUILDING_TYPES,
            "{name} has over {MAX_BUILDING_TYPES} building types. List fewer"
        );
        StyleChange::default().applied_to(&self.style)?;
        self.buildings.iter().try_for_each(BuildingType::check)
    }
}

impl Settings {
    pub fn period_of(&self, year: Option<i32>) -> Option<&Period> {
        self.periods[..self.periods.partition_point(|period| Some(period.start) <= year)].last()
    }
}

impl City {
    /// Returns the city's current year. It is `None` until a year is set or the city is grown from a timeline.
    pub fn year(&self) -> Option<i32> {
        self.settings.year
    }

    /// Returns the periods that have started, in chronological order.
    pub fn periods(&self) -> &[Period] {
        &self.settings.periods
    }

    /// Returns the period that contains a year, if any.
    pub fn period_of(&self, year: i32) -> Option<&Period> {
        self.settings.period_of(Some(year))
    }
}

impl Transaction<'_> {
    pub fn set_year(&mut self, year: i32) -> Result<()> {
        require!(YEARS.contains(&year), "the year {year} is out of range. Use {} to {}", YEARS.start(), YEARS.end());
        if let Some(now) = self.city.year().filter(|&now| now > year) {
            return Err(Error::Refused(format!(
                "the city is in the year {now}, and cannot go back to {year}. Fork or restore an earlier revision"
            )));
        }
        self.change_settings(|settings| settings.year = Some(year));
        Ok(())
    }

    pub fn begin_period(&mut self, period: &Period) -> Result<()> {
        period.check()?;
        if let Some(now) = self.city.year().filter(|&now| now >= period.start) {
            return Err(Error::Refused(format!(
                "the city is in the year {now}. The period {} must start in a later year",
                period.name
            )));
        }
        if self.city.periods().len() >= MAX_PERIODS {
            return Err(Error::TooLarge(format!("a city can have at most {MAX_PERIODS} periods")));
        }
        self.set_year(period.start)?;
        self.change_settings(|settings| settings.periods.push(period.clone()));
        Ok(())
    }
}
