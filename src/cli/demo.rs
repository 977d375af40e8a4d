//! The sample city.

use platbook_client::Client;

use super::Outcome;
use super::write::read_ops;

pub const CITY: &str = "demo";

/// Leaves the city alone if it is already there.
pub async fn add_city(client: &Client) -> Outcome {
    if !client.cities().await?.iter().any(|city| city.name == CITY) {
        client.city(CITY).by("demo").edit(read_ops(include_bytes!("../../examples/demo.json"))?).await?;
    }
    Ok(())
}

pub fn hints(url: &str) -> String {
    let commands = ["render demo demo.png", "query demo --point 30,20", "log demo"];
    let commands = commands.map(|command| format!("  platbook --server {url} {command}\n")).concat();
    format!("It has the sample city \"{CITY}\". In another terminal, try:\n{commands}")
}
