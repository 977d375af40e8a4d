use std::error::Error as _;
use std::time::{Duration, Instant};

use tonic::{Code, Status};

pub const USUAL_RETRIES: u32 = 9;

/// Waits twice as long after each failure that another try might get past.
pub struct Backoff {
    retries: u32,
    failures: u32,
    first_failure: Option<Instant>,
}

impl Backoff {
    const FIRST_WAIT: Duration = Duration::from_millis(25);
    /// For a call whose tries are long, such as an import.
    const LONGEST: Duration = Duration::from_secs(60);

    pub fn new(retries: u32) -> Self {
        Self { retries, failures: 0, first_failure: None }
    }

    /// Gives the status back if it is final.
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

/// Whether another try, or another server, might get past it.
pub fn is_passing(status: &Status) -> bool {
    // A status with a source was made on this side, from a broken connection.
    status.code() == Code::Unavailable || status.source().is_some()
}

/// Runs a block that makes a call and gives its answer, again and on the next server while the connection fails.
/// A call that is not safe to repeat has 0 retries, and only moves the client on.
///
/// With an async closure in its place, the future could not be sent between threads.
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
