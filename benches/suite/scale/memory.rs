//! Reads the memory use of child processes, on the platforms where that is supported.

/// Returns the largest peak resident set size among the child processes that have exited, in bytes.
#[cfg(unix)]
pub fn peak_of_children() -> Option<f64> {
    use nix::sys::resource::{UsageWho, getrusage};

    // Apple's systems report `ru_maxrss` in bytes, while Linux and the BSDs report it in kibibytes.
    let unit = if cfg!(target_vendor = "apple") { 1.0 } else { 1024.0 };
    let max_rss = getrusage(UsageWho::RUSAGE_CHILDREN).ok()?.max_rss();
    (max_rss > 0).then_some(max_rss as f64 * unit)
}

#[cfg(not(unix))]
pub fn peak_of_children() -> Option<f64> {
    None
}

/// Returns the current resident set size of a process, in bytes. It is available only on Linux.
pub fn resident(process_id: u32) -> Option<f64> {
    if !cfg!(target_os = "linux") {
        return None;
    }
    let status = std::fs::read_to_string(format!("/proc/{process_id}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
}

/// Formats a measurement as bytes per parcel, or says that it is unavailable.
pub fn per_parcel(bytes: Option<f64>, parcels: f64) -> String {
    match bytes {
        Some(bytes) => format!("{:.0} B", bytes / parcels),
        None => format!("Not measured on {}", std::env::consts::OS),
    }
}
