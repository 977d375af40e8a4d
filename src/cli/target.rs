//! The database or server that a command works on.

use std::path::PathBuf;

use clap::Args;
use platbook_client::{Client, ConnectOptions};
use platbook_engine::{Database, NatsOptions};

use super::{Outcome, files};
use crate::service;

#[derive(Args)]
#[command(next_help_heading = "Global options")]
pub struct Target {
    /// The database's folder [env: PLATBOOK_DB] [default: ./platbook-data]
    #[arg(long, global = true, value_name = "DIR")]
    db: Option<PathBuf>,
    /// Work through a running `platbook serve` instead. Commas part several that share a log [env: PLATBOOK_SERVER]
    #[arg(long, global = true, value_name = "URL")]
    pub server: Option<String>,
    /// The secret of a token for that server
    #[arg(long, global = true, value_name = "SECRET", env = "PLATBOOK_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Certificates in PEM to trust for that server, in place of the system's
    #[arg(long, global = true, value_name = "FILE", env = "PLATBOOK_CA")]
    ca: Option<PathBuf>,
    #[command(flatten)]
    shared: SharedLog,
}

#[derive(Args)]
#[command(next_help_heading = "Shared log")]
struct SharedLog {
    /// Keep the log in NATS JetStream, and the folder as its cache: nats://HOST:PORT[,...]
    #[arg(long, global = true, value_name = "URL", env = "PLATBOOK_LOG", hide_env_values = true)]
    log: Option<String>,
    /// A NATS .creds file
    #[arg(long, global = true, value_name = "FILE", env = "PLATBOOK_LOG_CREDENTIALS", hide_short_help = true)]
    log_credentials: Option<PathBuf>,
    /// Certificates in PEM to trust for NATS
    #[arg(long, global = true, value_name = "FILE", env = "PLATBOOK_LOG_CA", hide_short_help = true)]
    log_ca: Option<PathBuf>,
    /// A certificate in PEM to show NATS
    #[arg(
        long,
        global = true,
        value_name = "FILE",
        env = "PLATBOOK_LOG_CERT",
        requires = "log_key",
        hide_short_help = true
    )]
    log_cert: Option<PathBuf>,
    /// Its private key
    #[arg(
        long,
        global = true,
        value_name = "FILE",
        env = "PLATBOOK_LOG_KEY",
        requires = "log_cert",
        hide_short_help = true
    )]
    log_key: Option<PathBuf>,
    /// The copies that JetStream keeps of a new log
    #[arg(
        long,
        global = true,
        value_name = "N",
        default_value_t = 3,
        env = "PLATBOOK_LOG_REPLICAS",
        hide_short_help = true
    )]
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
    /// clap would miss this when the command stands between the two.
    pub fn check(&self) -> Result<(), String> {
        match self.db.is_some() && self.server.is_some() {
            true => Err("--db cannot be used with --server. Give one of them".into()),
            false => Ok(()),
        }
    }

    /// Either flag outranks both variables, which clap cannot express. A server is no use to one that `serves`.
    pub fn with_environment(mut self, serves: bool) -> Self {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        if self.db.is_none() && self.server.is_none() {
            (self.db, self.server) =
                (variable("PLATBOOK_DB").map(PathBuf::from), variable("PLATBOOK_SERVER").filter(|_| !serves));
        }
        self
    }

    pub fn folder(&self) -> PathBuf {
        self.db.clone().unwrap_or("platbook-data".into())
    }

    pub fn open(&self, may_create: bool) -> Outcome<Database> {
        let (folder, shared) = (self.folder(), self.shared.options());
        if !may_create && shared.is_none() && !folder.join("db").is_file() {
            return Err(format!(
                "there is no database in {}. Name one with --db or --server, or make one with `import`",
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

    /// A client for work that needs no database.
    pub async fn tools(&self) -> Outcome<Client> {
        if self.server.is_some() { self.connect(false).await } else { Ok(Client::over(service::embed(None).await?)) }
    }

    pub async fn connect(&self, may_create: bool) -> Outcome<Client> {
        let Some(address) = &self.server else {
            // Nothing is gained by retrying where there is no network.
            return Ok(Client::over(service::embed(Some(self.open(may_create)?)).await?).without_retries());
        };
        let mut options = ConnectOptions::default();
        (options.token, options.ca) = (self.token.clone(), self.ca.as_deref().map(files::read).transpose()?);
        Ok(Client::connect_with(address, &options).await?)
    }
}
