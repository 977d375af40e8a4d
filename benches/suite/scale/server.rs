//! Runs the `platbook` command, and its server, as child processes.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use platbook_client::{City, Client};

use super::memory;
use crate::Outcome;

fn platbook(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_benchmarked-platbook"));
    command.arg("--db").arg(folder).arg("--json");
    command
}

/// Runs a command on the database in `folder`, and returns its standard output.
pub fn run_command(folder: &Path, arguments: &[&str]) -> Outcome<Vec<u8>> {
    let output = platbook(folder).args(arguments).output()?;
    if output.status.success() { Ok(output.stdout) } else { Err(String::from_utf8_lossy(&output.stderr).into()) }
}

pub fn folder_bytes(folder: &Path) -> Outcome<f64> {
    let size = |entry: std::fs::DirEntry| {
        if entry.path().is_dir() { folder_bytes(&entry.path()) } else { Ok(entry.metadata()?.len() as f64) }
    };
    std::fs::read_dir(folder)?.map(|entry| size(entry?)).sum()
}

/// A running server, which is killed when this value is dropped.
pub struct Server {
    pub url: String,
    child: Child,
}

impl Server {
    pub fn start(folder: &Path) -> Outcome<Self> {
        Self::start_with(folder, &[])
    }

    pub fn start_with(folder: &Path, flags: &[&str]) -> Outcome<Self> {
        let mut child = platbook(folder)
            .args(["serve", "--listen", "127.0.0.1:0", "--verbosity", "error"])
            .args(flags)
            .stdout(Stdio::piped())
            .spawn()?;
        let greeting = child
            .stdout
            .take()
            .and_then(|out| BufReader::new(out).lines().next())
            .ok_or("the server did not start")??;
        let url = serde_json::from_str::<serde_json::Value>(&greeting)?["url"]
            .as_str()
            .ok_or("the server did not print its URL")?
            .to_owned();
        Ok(Self { url, child })
    }

    /// Opens a new connection, and returns a client for one city.
    pub async fn city(&self, name: &str) -> Outcome<City> {
        Ok(Client::connect(&self.url).await?.city(name))
    }

    pub fn resident_bytes(&self) -> Option<f64> {
        memory::resident(self.child.id())
    }

    /// Stops the server and waits for it to exit.
    ///
    /// On Unix, SIGTERM lets it shut down cleanly. Other platforms have no such signal, so it is killed.
    pub fn stop(mut self) -> Outcome {
        if cfg!(unix) {
            Command::new("kill").arg(self.child.id().to_string()).status()?;
        } else {
            eprintln!("note: the server is killed on this platform, so the next opening time can include recovery");
            self.child.kill()?;
        }
        Ok(self.child.wait().map(drop)?)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Err(error) = self.child.kill().and_then(|()| self.child.wait()) {
            eprintln!("the server was not stopped: {error}");
        }
    }
}
