//! The commands that run a server: `serve` and `demo`.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;
use clap::builder::BoolishValueParser;
use platbook_client::{Client, v1};
use platbook_engine::internal::SledLog;
use platbook_engine::{Database, Error};
use serde_json::json;
use tokio::net::TcpListener;

use crate::cli::console::Console;
use crate::cli::error::CliResult;
use crate::cli::files;
use crate::cli::logs::LoggingArgs;
use crate::cli::signals;
use crate::cli::target::Target;
use crate::cli::values;
use crate::service::{self, ServeOptions, Server};
use crate::timelines::MARKET_TOWN;

const DEMO_CITY: &str = "demo";

#[derive(Args)]
pub struct ServeArgs {
    /// The address to listen on. Port 0 selects any free port
    #[arg(
        long,
        value_name = "ADDRESS",
        default_value = "127.0.0.1:7528",
        value_parser = values::address,
        env = "PLATBOOK_LISTEN"
    )]
    listen: SocketAddr,
    /// Do not require tokens. Anyone who can reach the address can then edit
    #[arg(long, env = "PLATBOOK_NO_TOKENS", value_parser = BoolishValueParser::new())]
    no_tokens: bool,
    /// A host name that clients use, in addition to localhost and IP addresses
    #[arg(long, value_name = "NAME", value_delimiter = ',', env = "PLATBOOK_HOST")]
    host: Vec<String>,
    /// Use TLS with this certificate chain, in PEM format
    #[arg(long, value_name = "FILE", requires = "tls_key", env = "PLATBOOK_TLS_CERT")]
    tls_cert: Option<PathBuf>,
    /// The private key for --tls-cert, in PEM format
    #[arg(long, value_name = "FILE", requires = "tls_cert", env = "PLATBOOK_TLS_KEY")]
    tls_key: Option<PathBuf>,
    /// The maximum number of concurrent watches
    #[arg(
        long,
        value_name = "N",
        default_value_t = ServeOptions::default().max_watchers,
        env = "PLATBOOK_MAX_WATCHERS"
    )]
    max_watchers: u32,
    /// The maximum number of requests per second from one token or address
    #[arg(long, value_name = "N", default_value_t = ServeOptions::default().max_rate, env = "PLATBOOK_MAX_RATE")]
    max_rate: u32,
    #[command(flatten)]
    pub logs: LoggingArgs,
}

pub async fn serve(target: &Target, args: ServeArgs, console: &Console) -> CliResult {
    if target.server.is_some() {
        return Err(
            "`serve` cannot be used with --server. Use --db to select the database, and --listen to set the address"
                .into(),
        );
    }
    const MANY_COMMITS: u64 = 10_000;
    let (server, database) = prepare(target, args, console).await?;
    run(server, console, |_| String::new()).await?;
    // On opening, sled reads everything written since it was last opened. Reopening now speeds up the next start.
    if database.status().entries > MANY_COMMITS {
        drop(database);
        if let Err(error) = SledLog::open(&target.folder()) {
            tracing::debug!(%error, "the next start will take longer");
        }
    }
    Ok(())
}

pub async fn demo(target: &Target, args: ServeArgs, console: &Console) -> CliResult {
    if let Some(server) = &target.server {
        grow_demo_city(&target.connect(true).await?).await?;
        let line = format!("The city {DEMO_CITY} is on {server}");
        return console.print(if console.is_json {
            json!({ "url": server, "city": DEMO_CITY }).to_string()
        } else {
            line
        });
    }
    let (server, database) = prepare(target, args, console).await?;
    grow_demo_city(&Client::over(service::embed(Some(database)).await?)).await?;
    run(server, console, demo_hints).await
}

/// Grows the demo city, or resumes its growth. If the latest commit of a city with that name is by someone else, the
/// city is left unchanged.
async fn grow_demo_city(client: &Client) -> CliResult {
    let city = client.city(DEMO_CITY).by("demo");
    if client.cities().await?.iter().any(|city| city.name == DEMO_CITY) {
        let latest = city.log(v1::LogRequest { limit: 1, ..Default::default() }).await?;
        if latest.iter().any(|commit| commit.author != "demo") {
            return Ok(());
        }
    }
    let timeline = Some(v1::File { name: MARKET_TOWN.file_name.into(), data: MARKET_TOWN.text.into() });
    let mut steps = city.grow(v1::GrowRequest { timeline, ..Default::default() }).await?;
    while steps.message().await.map_err(platbook_client::Error::from)?.is_some() {}
    Ok(())
}

fn demo_hints(url: &str) -> String {
    let commands = ["render demo growth.gif", "stats demo --year 1600", "log demo"];
    let commands = commands.map(|command| format!("  platbook --server {url} {command}\n")).concat();
    format!(
        "The city \"{DEMO_CITY}\" is a market town with a history. \
         You can also try these in another terminal:\n{commands}"
    )
}

/// Binds the address and opens the database.
async fn prepare(target: &Target, args: ServeArgs, console: &Console) -> CliResult<(Server, Database)> {
    let ServeArgs { listen, no_tokens, host: hosts, max_watchers, max_rate, .. } = args;
    let tls = args
        .tls_cert
        .zip(args.tls_key)
        .map(|(chain, key)| CliResult::Ok((files::read(&chain)?, files::read(&key)?)))
        .transpose()?;
    let listener = TcpListener::bind(listen).await;
    let listener = listener
        .map_err(|error| format!("cannot listen on {listen}: {error}. Choose another address with --listen"))?;
    let (database, is_unencrypted) = (target.open(true)?, tls.is_none());
    let options = ServeOptions { no_tokens, hosts, tls, max_watchers, max_rate };
    let server = Server::new(database.clone(), listener, options).map_err(|error| match error {
        Error::Refused(_) => format!("{error}. Use `platbook token create` or --no-tokens"),
        _ => error.to_string(),
    })?;
    SledLog::announce(&target.folder(), server.url());
    match (listen.ip().is_loopback(), no_tokens, is_unencrypted) {
        (false, true, _) => console.warn(format!("anyone who can reach {listen} can read and edit every city")),
        (false, false, true) => {
            console.warn("tokens will be sent unencrypted. Use --tls-cert, or run the server behind a TLS proxy")
        }
        _ => {}
    }
    Ok((server, database))
}

/// Prints the address, and serves until a signal arrives. `hints` gives any further lines to print.
async fn run(server: Server, console: &Console, hints: fn(&str) -> String) -> CliResult {
    // Catch signals before printing the address, so that one sent right afterwards still stops the server cleanly.
    let interrupted = signals::interruption()?;
    let url = server.url().to_owned();
    let greeting = format!(
        "Platbook is serving on {url}\nOpen that address in a browser for the map editor.\n{}Press Ctrl-C to stop.",
        hints(&url)
    );
    console.print(if console.is_json { json!({ "url": url }).to_string() } else { greeting })?;
    Ok(server.run(interrupted).await?)
}
