//! The commands that run a server.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;
use clap::builder::BoolishValueParser;
use platbook_engine::Database;
use platbook_engine::internal::SledLog;
use serde_json::json;
use tokio::net::TcpListener;

use super::console::Console;
use super::logs::Logs;
use super::target::Target;
use super::{Outcome, demo, files, values};
use crate::service;
use crate::service::{ServeOptions, Server};

#[derive(Args)]
pub struct Serve {
    /// The address to listen on. Port 0 takes any free one
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7528", value_parser = values::address, env = "PLATBOOK_LISTEN")]
    listen: SocketAddr,
    /// Ask for no tokens, so that anyone who can reach the address may edit
    #[arg(long, env = "PLATBOOK_NO_TOKENS", value_parser = BoolishValueParser::new())]
    no_tokens: bool,
    /// A name that the server is reached by, beside localhost and its addresses
    #[arg(long, value_name = "NAME", value_delimiter = ',', env = "PLATBOOK_HOST")]
    host: Vec<String>,
    /// Serve over TLS with this certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key", env = "PLATBOOK_TLS_CERT")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert", env = "PLATBOOK_TLS_KEY")]
    tls_key: Option<PathBuf>,
    /// The most watches at once
    #[arg(long, value_name = "N", default_value_t = ServeOptions::default().max_watchers, env = "PLATBOOK_MAX_WATCHERS")]
    max_watchers: u32,
    /// The most requests a second from one token or address
    #[arg(long, value_name = "N", default_value_t = ServeOptions::default().max_rate, env = "PLATBOOK_MAX_RATE")]
    max_rate: u32,
    #[command(flatten)]
    pub logs: Logs,
}

pub async fn serve(target: &Target, args: Serve, console: &Console) -> Outcome {
    if target.server.is_some() {
        return Err("`serve` opens a folder, not another server. Use --db, and --listen for its address".into());
    }
    const MANY_COMMITS: u64 = 10_000;
    let (server, database) = prepare(target, args, console).await?;
    run(server, console, |_| String::new()).await?;
    // sled reads all that was written since it was last opened. That is better done now than at the next start.
    if database.status().entries > MANY_COMMITS {
        drop(database);
        if let Err(error) = SledLog::open(&target.folder()) {
            tracing::debug!(%error, "the next start will take longer");
        }
    }
    Ok(())
}

pub async fn demo(target: &Target, args: Serve, console: &Console) -> Outcome {
    if let Some(server) = &target.server {
        demo::add_city(&target.connect(true).await?).await?;
        let line = format!("The city {} is on {server}", demo::CITY);
        return console.print(if console.is_json {
            json!({ "url": server, "city": demo::CITY }).to_string()
        } else {
            line
        });
    }
    let (server, database) = prepare(target, args, console).await?;
    demo::add_city(&platbook_client::Client::over(service::embed(Some(database)).await?)).await?;
    run(server, console, demo::hints).await
}

async fn prepare(target: &Target, args: Serve, console: &Console) -> Outcome<(Server, Database)> {
    let Serve { listen, no_tokens, host: hosts, max_watchers, max_rate, .. } = args;
    let tls = args
        .tls_cert
        .zip(args.tls_key)
        .map(|(chain, key)| Outcome::Ok((files::read(&chain)?, files::read(&key)?)))
        .transpose()?;
    let listener = TcpListener::bind(listen).await;
    let listener = listener
        .map_err(|error| format!("cannot listen on {listen}: {error}. Choose another address with --listen"))?;
    let (database, is_plain) = (target.open(true)?, tls.is_none());
    let server =
        Server::new(database.clone(), listener, ServeOptions { no_tokens, hosts, tls, max_watchers, max_rate })?;
    SledLog::announce(&target.folder(), server.url());
    match (listen.ip().is_loopback(), no_tokens, is_plain) {
        (false, true, _) => console.warn(format!("anyone who can reach {listen} can read and edit every city")),
        (false, false, true) => {
            console.warn("tokens cross the network in the clear. Give --tls-cert, or put a TLS proxy in front")
        }
        _ => {}
    }
    Ok((server, database))
}

async fn run(server: Server, console: &Console, hints: fn(&str) -> String) -> Outcome {
    // Before the address is printed, so that a signal sent at once is not fatal.
    let interrupted = interruption()?;
    let url = server.url().to_owned();
    let greeting = format!(
        "Platbook is serving on {url}\nOpen that address in a browser for the map editor.\n{}Press Ctrl-C to stop.",
        hints(&url)
    );
    console.print(if console.is_json { json!({ "url": url }).to_string() } else { greeting })?;
    Ok(server.run(interrupted).await?)
}

#[cfg(unix)]
pub fn interruption() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
pub fn interruption() -> std::io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = interrupt.recv().await })
}
