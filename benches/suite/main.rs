//! Benchmarks on real data: `PLATBOOK_DATA=FOLDER cargo bench [-- NAME...]`.

mod cadastre;
mod identity;
mod import;
mod skeleton;

use std::path::{Path, PathBuf};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;
type Benchmark = fn(&Path) -> Outcome;

const BENCHMARKS: [(&str, Benchmark); 4] =
    [("import", import::run), ("identity", identity::run), ("skeleton", skeleton::run), ("cadastre", cadastre::run)];

fn main() -> Outcome {
    let Some(data) = std::env::var_os("PLATBOOK_DATA").map(PathBuf::from) else {
        println!("skipped: the benchmarks need PLATBOOK_DATA to name the folder of real data");
        return Ok(());
    };
    let chosen: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (name, run) in
        BENCHMARKS.iter().filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|chosen| chosen == name))
    {
        println!("\n## {name}\n");
        run(&data)?;
    }
    Ok(())
}
