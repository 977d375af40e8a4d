use std::error::Error as _;
use std::time::{Duration, Instant};

use tonic::{Code, Status};

pub const USUAL_RETRIES: u32 = 9;

/// Exponential backoff: the delay doubles after each transient failure.
pub struct Backoff {
    retries: u32,
    failures: u32,
    first_failure: Option<Instant>,
}

impl Backoff {
    const FIRST_WAIT: Duration = Duration::from_millis(25);
    /// The maximum time to keep retrying after the first failure. It limits calls with slow attempts, such as imports.
    const LONGEST: Duration = Duration::from_secs(60);

    pub fn new(retries: u32) -> Self {
        Self { retries, failures: 0, first_failure: None }
    }

    /// Handles a failed attempt. Calls `fail_over` if the failure is transient, and then sleeps until the next attempt
    /// is due. Returns the status as an error if the call should not be retried.
    pub async fn wait(&mut self, status: Status, fail_over: impl FnOnce()) -> Result<(), Status> {
        let is_late = self.first_failure.get_or_insert_with(Instant::now).elapsed() > Self::LONGEST;
        is_passing(&status).then(fail_over);
        if !is_passing(&status) || is_late || self.failures == self.retries {
            return Err(status);
        }
        tokio::time::sleep(Self::FIRST_WAIT * (1 << self.failures)).await;
        self.failures += 1;
        Ok(())
    }
}

/// Returns whether a failure is transient, so that a retry or a different server might succeed.
pub fn is_passing(status: &Status) -> bool {
    // A status that has a source error was created by the client, because the connection broke.
    status.code() == Code::Unavailable || status.source().is_some()
}

/// Runs a block that makes a call and evaluates to its response. If the connection fails, the block is retried on the
/// next server. A call that is not safe to repeat uses `retries: 0`, so that a failure only switches the client to the
/// next server.
///
/// This is a macro because the future of an equivalent async closure would not be `Send`.
macro_rules! retried {
    ($client:expr, retries: $retries:expr, $attempt:block) => {{
        let mut backoff = $crate::retry::Backoff::new($retries);
        loop {
            let turn = $client.turn();
            let outcome: std::result::Result<_, tonic::Status> = async { Ok($attempt) }.await;
            let waited = match outcome {
                Ok(answer) => break $crate::Result::Ok(answer),
                Err(status) => backoff.wait(status, || $client.fail_over(turn)).await,
            };
            if let Err(status) = waited {
                break Err($crate::Error::from(status));
            }
        }
    }};
    ($client:expr, $attempt:block) => {
        $crate::retry::retried!($client, retries: $client.retries, $attempt)
    };
}

pub(crate) use retried;
