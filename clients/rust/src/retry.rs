use std::error::Error as _;
use std::time::Duration;

use tonic::{Code, Status};

use crate::Client;

pub const USUAL_RETRIES: u32 = 9;

/// Waits twice as long after each failure that another try might get past.
pub struct Backoff {
    retries: u32,
    failures: u32,
}

impl Backoff {
    const FIRST_WAIT: Duration = Duration::from_millis(25);

    pub fn new(retries: u32) -> Self {
        Self { retries, failures: 0 }
    }

    /// Gives the status back if it is final.
    pub async fn wait(&mut self, status: Status, fail_over: impl FnOnce()) -> Result<(), Status> {
        // A status with a source was made on this side, from a broken connection.
        let is_passing = status.code() == Code::Unavailable || status.source().is_some();
        is_passing.then(fail_over);
        if !is_passing || self.failures == self.retries {
            return Err(status);
        }
        tokio::time::sleep(Self::FIRST_WAIT * (1 << self.failures)).await;
        self.failures += 1;
        Ok(())
    }
}

/// Repeats a call that is safe to repeat.
pub async fn retried<T, F: Future<Output = Result<tonic::Response<T>, Status>>>(
    client: &Client,
    call: impl Fn() -> F,
) -> crate::Result<T> {
    let mut backoff = Backoff::new(client.retries);
    loop {
        let turn = client.turn();
        match call().await {
            Ok(response) => return Ok(response.into_inner()),
            Err(status) => backoff.wait(status, || client.fail_over(turn)).await?,
        }
    }
}
