//! The real command.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use platbook_client::{City, Client};

use crate::Outcome;

fn platbook(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_benchmarked-platbook"));
    command.arg("--db").arg(folder).arg("--json");
    command
}

/// What it prints.
pub fn command(folder: &Path, arguments: &[&str]) -> Outcome<Vec<u8>> {
    let output = platbook(folder).args(arguments).output()?;
    if output.status.success() { Ok(output.stdout) } else { Err(String::from_utf8_lossy(&output.stderr).into()) }
}

pub fn folder_bytes(folder: &Path) -> Outcome<f64> {
    let size = |entry: std::fs::DirEntry| {
        if entry.path().is_dir() { folder_bytes(&entry.path()) } else { Ok(entry.metadata()?.len() as f64) }
    };
    std::fs::read_dir(folder)?.map(|entry| size(entry?)).sum()
}

/// Is killed when dropped.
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
            .ok_or("the server gave no URL")?
            .to_owned();
        Ok(Self { url, child })
    }

    /// On a connection of its own.
    pub async fn city(&self, name: &str) -> Outcome<City> {
        Ok(Client::connect(&self.url).await?.city(name))
    }

    /// `None` except on Linux.
    pub fn resident_bytes(&self) -> Option<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
        Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
    }

    pub fn stop(mut self) -> Outcome {
        Command::new("kill").arg(self.child.id().to_string()).status()?;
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
