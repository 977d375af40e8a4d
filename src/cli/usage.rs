//! The wrong usage that clap cannot see.

use super::args::{Cli, Command, Selection};
use super::values;

pub fn check(cli: &Cli) -> Result<(), String> {
    cli.target.check()?;
    match &cli.command {
        Command::Query(args) => check_conditions(&args.selection),
        Command::Export(args) => {
            if args.format.is_none() {
                values::data_file(&args.out.to_string_lossy())?;
            }
            check_conditions(&args.selection)
        }
        _ => Ok(()),
    }
}

fn check_conditions(selection: &Selection) -> Result<(), String> {
    let mut seen = std::collections::BTreeSet::new();
    match selection.conditions.iter().find(|(key, _)| !seen.insert(key)) {
        Some((key, _)) => {
            Err(format!("--where names {key:?} twice, but all conditions must hold. Ask for each value alone"))
        }
        None => Ok(()),
    }
}
