//! The sample city.

use platbook_client::{Client, Error, v1};

use super::Outcome;
use crate::timelines::EXAMPLES;

pub const CITY: &str = "demo";

/// Grows the market town, or what is left of its timeline. Another city of that name is left alone.
pub async fn add_city(client: &Client) -> Outcome {
    let city = client.city(CITY).by("demo");
    if client.cities().await?.iter().any(|city| city.name == CITY) {
        let latest = city.log(v1::LogRequest { limit: 1, ..Default::default() }).await?;
        if latest.iter().any(|commit| commit.author != "demo") {
            return Ok(());
        }
    }
    let timeline = Some(v1::File { name: EXAMPLES[0].0.into(), data: EXAMPLES[0].1.into() });
    let mut steps = city.grow(v1::GrowRequest { timeline, ..Default::default() }).await?;
    while steps.message().await.map_err(Error::from)?.is_some() {}
    Ok(())
}

pub fn hints(url: &str) -> String {
    let commands = ["render demo growth.gif", "stats demo --year 1600", "log demo"];
    let commands = commands.map(|command| format!("  platbook --server {url} {command}\n")).concat();
    format!("It has the market town \"{CITY}\" and its history. Or try in another terminal:\n{commands}")
}
