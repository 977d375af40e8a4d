//! A client for the Platbook city database.
//!
//! ```no_run
//! use platbook_client::{Client, ops};
//! use platbook_client::v1::{At, Kind, Selection};
//!
//! # async fn example() -> platbook_client::Result<()> {
//! let town = Client::connect("127.0.0.1:7528").await?.city("town").by("ada");
//! town.edit([ops::add_road([(0., 0.), (160., 0.), (160., 70.), (0., 70.), (0., 0.)], 8.)]).await?;
//!
//! let parcels = Selection { kinds: vec![Kind::Parcel.into()], ..Selection::default() };
//! let (revision, parcels) = town.entities(At::default(), parcels).await?;
//! let owner = ops::set_attributes(&parcels[0].id, [("owner", "city".into())]);
//! town.based_on(revision).edit([owner]).await?;
//! # Ok(())
//! # }
//! ```

#![warn(missing_docs)]

mod city;
mod error;
pub mod ops;
mod retry;
mod tools;
mod upload;
mod watch;

use platbook_proto::v1::platbook_client::PlatbookClient;
pub use platbook_proto::{json, v1};
use tonic::transport::{Channel, Endpoint};

pub use city::City;
pub use error::{Error, Result};
pub use upload::Files;
pub use watch::Watcher;

/// A connection to a server. Clones share it, and it reconnects by itself.
#[derive(Clone)]
pub struct Client {
    channel: Channel,
    retries: u32,
}

impl Client {
    /// Connects to `host:port` or a URL.
    pub async fn connect(address: &str) -> Result<Self> {
        const PATIENCE: std::time::Duration = std::time::Duration::from_secs(10);
        let url = if address.contains("://") { address.to_owned() } else { format!("http://{address}") };
        let failure = |source| Error::Connect { address: address.to_owned(), source };
        let endpoint = Endpoint::from_shared(url).map_err(failure)?.connect_timeout(PATIENCE);
        Ok(Self::over(endpoint.http2_keep_alive_interval(3 * PATIENCE).connect().await.map_err(failure)?))
    }

    /// Uses a channel that is already set up.
    pub fn over(channel: Channel) -> Self {
        Self { channel, retries: retry::USUAL_RETRIES }
    }

    /// A client that reports a broken connection at once. Usually it tries again for about 12 s.
    pub fn without_retries(self) -> Self {
        Self { retries: 0, ..self }
    }

    /// The generated client, for calls exactly as the `.proto` files give them.
    pub fn rpc(&self) -> PlatbookClient<Channel> {
        // One block of a huge face can pass the usual 4 MiB.
        PlatbookClient::new(self.channel.clone()).max_decoding_message_size(256 << 20)
    }

    /// The cities in the database, in order of name.
    pub async fn cities(&self) -> Result<Vec<v1::CitySummary>> {
        Ok(self.rpc().list_cities(v1::ListCitiesRequest {}).await?.into_inner().cities)
    }

    /// A handle on a city, which need not exist yet.
    pub fn city(&self, name: impl Into<String>) -> City {
        City::new(self.clone(), name.into())
    }
}
