//! The global options, which select the database folder or server that a command works on.

use std::path::PathBuf;

use clap::Args;
use platbook_client::{Client, ConnectOptions};
use platbook_engine::{Database, NatsOptions};

use super::error::CliResult;
use super::files;
use crate::service;

/// The heading of the NATS options in the help.
pub const SHARED_LOG_HEADING: &str = "Shared log options (accepted by every command)";

#[derive(Args)]
#[command(next_help_heading = "Global options")]
pub struct Target {
    /// The database folder [env: PLATBOOK_DB] [default: ./platbook-data]
    #[arg(long, global = true, value_name = "DIR")]
    db: Option<PathBuf>,
    /// Use a running server instead. Separate several URLs with commas [env: PLATBOOK_SERVER]
    #[arg(long, global = true, value_name = "URL")]
    pub server: Option<String>,
    /// The secret of an access token for the server
    #[arg(long, global = true, value_name = "SECRET", env = "PLATBOOK_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// The CA certificates (PEM) to trust for the server, instead of the system's
    #[arg(long, global = true, value_name = "FILE", env = "PLATBOOK_CA")]
    ca: Option<PathBuf>,
    #[command(flatten)]
    shared: SharedLog,
}

#[derive(Args)]
#[command(next_help_heading = SHARED_LOG_HEADING)]
struct SharedLog {
    /// Store the log in NATS JetStream, and use the folder as a cache: nats://HOST:PORT[,...]
    #[arg(long, global = true, value_name = "URL", env = "PLATBOOK_LOG", hide_env_values = true)]
    log: Option<String>,
    /// A .creds file to authenticate with NATS
    #[arg(long, global = true, value_name = "FILE", env = "PLATBOOK_LOG_CREDENTIALS")]
    log_credentials: Option<PathBuf>,
    /// The CA certificates to trust for NATS, in PEM format
    #[arg(long, global = true, value_name = "FILE", env = "PLATBOOK_LOG_CA")]
    log_ca: Option<PathBuf>,
    /// A client certificate to present to NATS, in PEM format
    #[arg(long, global = true, value_name = "FILE", env = "PLATBOOK_LOG_CERT", requires = "log_key")]
    log_cert: Option<PathBuf>,
    /// The private key for --log-cert, in PEM format
    #[arg(long, global = true, value_name = "FILE", env = "PLATBOOK_LOG_KEY", requires = "log_cert")]
    log_key: Option<PathBuf>,
    /// The number of replicas that JetStream keeps of a new log
    #[arg(long, global = true, value_name = "N", default_value_t = 3, env = "PLATBOOK_LOG_REPLICAS")]
    log_replicas: usize,
}

impl SharedLog {
    fn options(&self) -> Option<NatsOptions> {
        let mut options = NatsOptions::new(self.log.as_ref()?);
        (options.credentials, options.ca) = (self.log_credentials.clone(), self.log_ca.clone());
        (options.identity, options.replicas) = (self.log_cert.clone().zip(self.log_key.clone()), self.log_replicas);
        Some(options)
    }
}

impl Target {
    /// Rejects `--db` together with `--server`. clap misses that conflict if the command name comes between them.
    pub fn check_usage(&self) -> Result<(), String> {
        match self.db.is_some() && self.server.is_some() {
            true => Err("--db cannot be used with --server. Give one of them".into()),
            false => Ok(()),
        }
    }

    /// Applies `PLATBOOK_DB` and `PLATBOOK_SERVER` if neither option was given. Either option overrides both variables,
    /// which clap cannot express. `serve` ignores `PLATBOOK_SERVER`, because it always opens a folder.
    pub fn with_environment(mut self, is_serving: bool) -> Self {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        if self.db.is_none() && self.server.is_none() {
            (self.db, self.server) =
                (variable("PLATBOOK_DB").map(PathBuf::from), variable("PLATBOOK_SERVER").filter(|_| !is_serving));
        }
        self
    }

    pub fn folder(&self) -> PathBuf {
        self.db.clone().unwrap_or("platbook-data".into())
    }

    /// Opens the database folder. Unless `may_create` is set or the log is shared, the database must already exist.
    pub fn open(&self, may_create: bool) -> CliResult<Database> {
        let (folder, shared) = (self.folder(), self.shared.options());
        if !may_create && shared.is_none() && !folder.join("db").is_file() {
            return Err(format!(
                "there is no database in {}. Select one with --db or --server, or create one with `platbook import`",
                folder.display()
            )
            .into());
        }
        Ok(shared.map_or_else(|| Database::open(&folder), |options| Database::open_shared(&folder, &options)).map_err(
            |error| match error {
                error if error.to_string().contains(&*folder.to_string_lossy()) => error.to_string(),
                error => format!("{}: {error}", folder.display()),
            },
        )?)
    }

    /// Returns a client for commands that need no database.
    pub async fn connect_to_tools(&self) -> CliResult<Client> {
        if self.server.is_some() { self.connect(false).await } else { Ok(Client::over(service::embed(None).await?)) }
    }

    /// Connects to the server if one was given, and otherwise to an embedded service for the database folder.
    pub async fn connect(&self, may_create: bool) -> CliResult<Client> {
        let Some(address) = &self.server else {
            // Retries are of no use without a network.
            return Ok(Client::over(service::embed(Some(self.open(may_create)?)).await?).without_retries());
        };
        let mut options = ConnectOptions::default();
        (options.token, options.ca) = (self.token.clone(), self.ca.as_deref().map(files::read).transpose()?);
        Ok(Client::connect_with(address, &options).await?)
    }
}
