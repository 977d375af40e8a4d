//! The commands that run a server.

use serde_json::json;
use tokio::net::TcpListener;

use super::args::{Serve, Target};
use super::console::Console;
use super::{Outcome, demo};
use crate::{Database, service};

pub async fn serve(target: &Target, args: Serve, console: &Console) -> Outcome {
    if target.server.is_some() {
        return Err("`serve` opens a folder, not another server. Use --db, and --listen for its address".into());
    }
    let listener = listen(&args, console).await?;
    run(target.open(true)?, listener, console, |_| String::new()).await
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
    let listener = listen(&args, console).await?;
    let database = target.open(true)?;
    demo::add_city(&platbook_client::Client::over(service::embed(Some(database.clone())).await?)).await?;
    run(database, listener, console, demo::hints).await
}

async fn listen(args: &Serve, console: &Console) -> Outcome<TcpListener> {
    if !args.listen.ip().is_loopback() {
        console.warn(format!("anyone who can reach {} can read and edit every city", args.listen));
    }
    let listener = TcpListener::bind(args.listen).await;
    Ok(listener
        .map_err(|error| format!("cannot listen on {}: {error}. Choose another address with --listen", args.listen))?)
}

async fn run(database: Database, listener: TcpListener, console: &Console, hints: fn(&str) -> String) -> Outcome {
    // Before the address is printed, so that a signal sent at once is not fatal.
    let interrupted = interruption()?;
    let url = format!("http://{}", listener.local_addr()?);
    let greeting = format!(
        "Platbook is serving on {url}\nOpen that address in a browser for the map editor.\n{}Press Ctrl-C to stop.",
        hints(&url)
    );
    console.print(if console.is_json { json!({ "url": url }).to_string() } else { greeting })?;
    Ok(service::serve(database, listener, interrupted).await?)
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
