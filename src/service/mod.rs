//! The gRPC service, and the HTTP routes that are served beside it.
//!
//! A call passes through these modules in order:
//!
//! 1. `server` accepts connections from the network, and `embedded` accepts one from the same process.
//! 2. `guard` authenticates a request from the network, and applies the rate limit.
//! 3. `rpc` routes a gRPC call to its handler, after `admission` has checked the caller's role.
//! 4. `handlers` do the work, by calling the engine.
//! 5. `convert` translates between protobuf messages and the engine's types.

mod admission;
mod caller;
mod convert;
mod embedded;
mod guard;
mod handlers;
mod http;
mod limits;
mod metrics;
mod options;
mod rpc;
mod server;
mod status;
mod streaming;
mod tls;
mod upload;

pub(crate) use self::embedded::embed;
pub use self::options::ServeOptions;
pub use self::server::Server;
