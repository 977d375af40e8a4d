//! The `platbook` command.

/// mimalloc is used because deriving a city makes millions of small allocations on several threads.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    platbook::run_cli()
}
