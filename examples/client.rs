//! Draws a block and sets the owner of a lot. Pass the server's address as the argument.

use platbook_client::v1::{At, Kind, Selection};
use platbook_client::{Client, Result, ops};

#[tokio::main]
async fn main() -> Result<()> {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:7528".into());
    let town = Client::connect(&address).await?.city("rust-town").by("ada");
    town.edit([ops::add_road([(0., 0.), (160., 0.), (160., 70.), (0., 70.), (0., 0.)], 8.)]).await?;

    let lot =
        Selection { kinds: vec![Kind::Parcel.into()], point: Some(ops::point((20., 10.))), ..Selection::default() };
    let (revision, lots) = town.entities(At::default(), lot).await?;
    let done = town.based_on(revision).edit([ops::set_attributes(&lots[0].id, [("owner", "city".into())])]).await?;
    println!("lot {} has an owner since revision {}", lots[0].id, done.revision);
    Ok(())
}
