//! A city's calendar. What is built takes the city's year, and follows the period that the year is in.

use std::sync::Arc;

use crate::buildings::BuildingType;
use crate::city::transaction::Transaction;
use crate::city::{City, Settings};
use crate::error::{Error, Result, require};
use crate::fingerprint::hash_fields;
use crate::parcels::{Style, StyleChange};

/// Far enough each way for any history, real or made up.
pub(crate) const YEARS: std::ops::RangeInclusive<i32> = -1_000_000..=1_000_000;
const MAX_PERIODS: usize = 1_000;
const MAX_BUILDING_TYPES: usize = 100;

/// A span of years with its own way of building. It lasts until the next one starts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Period {
    /// Such as `medieval`.
    pub name: String,
    /// Its first year.
    pub start: i32,
    /// Of the blocks whose newest road dates from it.
    pub style: Arc<Style>,
    /// With none, each lot gets one building that suits it.
    pub buildings: Vec<BuildingType>,
}

hash_fields!(Period: name, start, style, buildings);

impl Period {
    /// A period without building types.
    pub fn new(name: impl Into<String>, start: i32, style: Style) -> Self {
        Self { name: name.into(), start, style: Arc::new(style), buildings: Vec::new() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let name = &self.name;
        let is_plain = !name.trim().is_empty() && name.len() <= 64 && !name.contains(char::is_control);
        require!(is_plain, "a period needs a name of 1 to 64 bytes, on one line");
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
    /// `None` until a year is set or a timeline is grown.
    pub fn year(&self) -> Option<i32> {
        self.settings.year
    }

    /// The periods so far, in order.
    pub fn periods(&self) -> &[Period] {
        &self.settings.periods
    }

    /// The period that a year lies in.
    pub fn period_of(&self, year: i32) -> Option<&Period> {
        self.settings.period_of(Some(year))
    }
}

impl Transaction<'_> {
    pub fn set_year(&mut self, year: i32) -> Result<()> {
        require!(YEARS.contains(&year), "the year {year} is out of range. Use {} to {}", YEARS.start(), YEARS.end());
        if let Some(now) = self.city.year().filter(|&now| now > year) {
            return Err(Error::Refused(format!(
                "the city is in the year {now}, and cannot go back to {year}. Use `fork` or `restore` for that"
            )));
        }
        self.change_settings(|settings| settings.year = Some(year));
        Ok(())
    }

    pub fn begin_period(&mut self, period: &Period) -> Result<()> {
        period.check()?;
        if let Some(now) = self.city.year().filter(|&now| now >= period.start) {
            return Err(Error::Refused(format!("the city is in the year {now}. Start {} after that", period.name)));
        }
        if self.city.periods().len() >= MAX_PERIODS {
            return Err(Error::TooLarge(format!("a city has at most {MAX_PERIODS} periods")));
        }
        self.set_year(period.start)?;
        self.change_settings(|settings| settings.periods.push(period.clone()));
        Ok(())
    }
}
