//! The command line. Every command is a client of the service, whether that is remote or embedded.

mod args;
mod buildings;
mod console;
mod demo;
mod files;
mod grow;
mod help;
mod parks;
mod read;
mod serve;
mod tools;
mod values;
mod write;

use std::path::Path;
use std::pin::Pin;
use std::process::ExitCode;

use clap::FromArgMatches;
use platbook_client::Client;

use self::args::{Cli, Command, Target};
use self::console::Console;
use crate::{Database, service};

/// Any failure, which is shown as its message.
type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Runs the `platbook` command with the process's arguments.
#[doc(hidden)]
pub fn run_cli() -> ExitCode {
    let cli = Cli::from_arg_matches(&help::command().get_matches()).unwrap_or_else(|error| error.exit());
    let console = Console::new(cli.json);
    let outcome = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| {
        let outcome = runtime.block_on(run(cli, &console));
        // Freeing a large city takes longer than exiting, and all commits are on disk.
        std::mem::forget(runtime);
        outcome
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => console.fail(&*error),
    }
}

/// A `match` whose arms are futures of their own. As one, they take the compiler a long time.
macro_rules! dispatch {
    ($command:expr; $($pattern:pat => $work:expr,)*) => {{
        let work: Pin<Box<dyn Future<Output = Outcome>>> = match $command {
            $($pattern => Box::pin(async move { $work }),)*
        };
        work.await
    }};
}

async fn run(Cli { command, target, .. }: Cli, console: &Console) -> Outcome {
    let target = &target;
    let existing = async || target.connect(false).await;
    dispatch! {
        command;
        Command::Demo(args) => serve::demo(target, args, console).await,
        Command::Serve(args) => serve::serve(target, args, console).await,
        Command::Import(args) => write::import(target, args, console).await,
        Command::Edit(args) => write::edit(target, args, console).await,
        Command::Grow(args) => grow::grow(target, args, console).await,
        Command::Replay(args) => grow::replay(&existing().await?, args, console).await,
        Command::Timeline(args) => grow::timeline(&existing().await?, args, console).await,
        Command::Layer(args) => buildings::layer(target, args, console).await,
        Command::Infer(args) => buildings::infer(&existing().await?, args, console).await,
        Command::Morphology(args) => buildings::morphology(&existing().await?, args, console).await,
        Command::Train(args) => buildings::train(&args, console),
        Command::Undo(args) => write::report(args.handle(&existing().await?).undo().await?, &args.terms, console),
        Command::Redo(args) => write::report(args.handle(&existing().await?).redo().await?, &args.terms, console),
        Command::Revert(args) => write::report(args.step.handle(&existing().await?).revert(args.revision).await?, &args.step.terms, console),
        Command::Restore(args) => write::report(args.step.handle(&existing().await?).restore(args.revision).await?, &args.step.terms, console),
        Command::Fork(args) => write::fork(&existing().await?, args, console).await,
        Command::Tag(args) => write::tag(&existing().await?, args, console).await,
        Command::Fit(args) => write::fit(&existing().await?, args, console).await,
        Command::Subdivide(args) => tools::subdivide(&target.tools().await?, args, console).await,
        Command::Park(args) => parks::park(&target.tools().await?, args, console).await,
        Command::Rules(args) => parks::rules(target, args, console).await,
        Command::Compare(args) => tools::compare(&target.tools().await?, args, console).await,
        Command::Cities => read::cities(&existing().await?, console).await,
        Command::Stats(args) => read::stats(&existing().await?, args, console).await,
        Command::Query(args) => read::query(&existing().await?, args, console).await,
        Command::Export(args) => read::export(&existing().await?, args, console).await,
        Command::Render(args) => read::render(&existing().await?, args, console).await,
        Command::Log(args) => read::log(&existing().await?, args, console).await,
        Command::Diff(args) => read::diff(&existing().await?, args, console).await,
        Command::Lineage(args) => read::lineage(&existing().await?, args, console).await,
        Command::Watch(args) => read::watch(&existing().await?, args, console).await,
        Command::Completions { shell } => help::completions(shell, console),
        Command::Verify { city } => read::verify(&existing().await?, &city, console).await,
    }
}

impl Target {
    fn folder(&self) -> &Path {
        self.db.as_deref().unwrap_or(Path::new("platbook-data"))
    }

    fn open(&self, may_create: bool) -> Outcome<Database> {
        let folder = self.folder();
        if !may_create && !folder.join("db").is_file() {
            return Err(format!(
                "there is no database in {}. Name one with --db or --server, or make one with `import`",
                folder.display()
            )
            .into());
        }
        Ok(Database::open(folder).map_err(|error| match error {
            error if error.to_string().contains(&*folder.to_string_lossy()) => error.to_string(),
            error => format!("{}: {error}", folder.display()),
        })?)
    }

    /// A client for work that needs no database.
    async fn tools(&self) -> Outcome<Client> {
        if self.server.is_some() { self.connect(false).await } else { Ok(Client::over(service::embed(None).await?)) }
    }

    async fn connect(&self, may_create: bool) -> Outcome<Client> {
        match &self.server {
            Some(address) => Ok(Client::connect(address).await?),
            // Nothing is gained by retrying where there is no network.
            None => Ok(Client::over(service::embed(Some(self.open(may_create)?)).await?).without_retries()),
        }
    }
}
