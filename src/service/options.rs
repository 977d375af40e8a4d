//! The settings of a server.

/// The settings of a [`Server`](crate::Server). Start from `ServeOptions::default()`, and change fields as needed.
#[derive(Clone)]
#[non_exhaustive]
pub struct ServeOptions {
    /// Disables authentication, even if the database has tokens or the address is not a loopback address. Anyone who
    /// can reach the server can then read and edit every city.
    pub no_tokens: bool,
    /// The host names that clients use to reach the server, in addition to `localhost` and its IP addresses.
    pub hosts: Vec<String>,
    /// A certificate chain and its private key, both in PEM format. If they are set, the server uses TLS.
    pub tls: Option<(Vec<u8>, Vec<u8>)>,
    /// The maximum number of concurrent watches. The default is 5,000.
    pub max_watchers: u32,
    /// The maximum number of requests per second from one token, or from one IP address if there is no token. The
    /// default is 50,000.
    pub max_rate: u32,
}

impl Default for ServeOptions {
    fn default() -> Self {
        Self { no_tokens: false, hosts: Vec::new(), tls: None, max_watchers: 5_000, max_rate: 50_000 }
    }
}
