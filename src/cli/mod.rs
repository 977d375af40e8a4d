//! The command line. Every command is a client of the service, whether that is remote or embedded.

mod admin;
mod args;
mod buildings;
mod console;
mod demo;
mod files;
mod grow;
mod help;
mod logs;
mod parks;
mod read;
mod serve;
mod target;
mod tools;
mod usage;
mod values;
mod write;

use std::pin::Pin;
use std::process::ExitCode;

use clap::FromArgMatches;
use clap::error::ErrorKind;

use self::args::{Cli, Command};
use self::console::Console;

/// Any failure, which is shown as its message.
type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Runs the `platbook` command with the process's arguments.
#[doc(hidden)]
pub fn run_cli() -> ExitCode {
    let cli = Cli::from_arg_matches(&help::command().get_matches()).unwrap_or_else(|error| error.exit());
    if let Err(misuse) = usage::check(&cli) {
        help::command().error(ErrorKind::ArgumentConflict, misuse).exit();
    }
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
    let target = &target.with_environment(matches!(command, Command::Serve(_)));
    logs::start(if let Command::Serve(args) | Command::Demo(args) = &command { Some(&args.logs) } else { None });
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
        Command::Delete(args) => admin::delete(&existing().await?, args, console).await,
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
        Command::Rebuild { city } => admin::rebuild(&existing().await?, &city, console).await,
        Command::Backup(args) => admin::backup(&existing().await?, &args.file, console).await,
        Command::RestoreBackup(args) => admin::restore_backup(target, &args.file, console).await,
        Command::Token(command) => admin::token(target, command, console).await,
        Command::Completions { shell } => help::completions(shell, console),
        Command::Verify { city } => read::verify(&existing().await?, &city, console).await,
    }
}
