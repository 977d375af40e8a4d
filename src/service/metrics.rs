//! Prometheus metrics.

use std::collections::BTreeSet;
use std::sync::Arc;

use platbook_engine::{Database, Error, Result};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use prost::Message;

use super::limits::Quota;

type Labels<const N: usize> = [(&'static str, String); N];

pub struct Metrics {
    /// The names of the gRPC methods.
    calls: BTreeSet<String>,
    requests: Family<Labels<2>, Counter>,
    seconds: Family<Labels<1>, Histogram, fn() -> Histogram>,
    watchers: Arc<Quota>,
}

impl Metrics {
    pub fn new(watchers: Arc<Quota>) -> Result<Self> {
        let files = prost_types::FileDescriptorSet::decode(platbook_proto::FILE_DESCRIPTOR_SET);
        let files = files.map_err(|error| Error::Internal(format!("the .proto files cannot be read: {error}")))?.file;
        let calls = files
            .into_iter()
            .flat_map(|file| file.service)
            .flat_map(|service| service.method)
            .filter_map(|method| method.name);
        let seconds = Family::new_with_constructor(
            (|| Histogram::new(exponential_buckets(0.0005, 3.0, 11))) as fn() -> Histogram,
        );
        Ok(Self { calls: calls.collect(), requests: Family::default(), seconds, watchers })
    }

    /// Returns the name of the gRPC method that a path refers to, or `other` if it is unknown.
    pub fn method_label(&self, path: &str) -> &str {
        path.rsplit('/').next().and_then(|name| self.calls.get(name)).map_or("other", String::as_str)
    }

    pub fn count(&self, call: &str, outcome: String, seconds: f64) {
        self.requests.get_or_create(&[("call", call.to_owned()), ("outcome", outcome)]).inc();
        self.seconds.get_or_create(&[("call", call.to_owned())]).observe(seconds);
    }

    /// Encodes the metrics in the OpenMetrics text format.
    pub fn text(&self, database: &Database) -> Result<String> {
        let (status, mut registry, mut text) = (database.status(), Registry::with_prefix("platbook"), String::new());
        registry.register(
            "requests",
            "Requests, by call and by the initial status of the response",
            self.requests.clone(),
        );
        registry.register("request_seconds", "The time until the response began", self.seconds.clone());
        for (name, help, value) in
            [("commits", "Commits stored", status.entries), ("syncs", "Syncs to disk", status.syncs)]
        {
            let counter: Counter = Counter::default();
            counter.inc_by(value);
            registry.register(name, help, counter);
        }
        let gauges = [
            ("watchers", "Open watches", self.watchers.used()),
            (
                "healthy",
                "1 if the server is healthy, and 0 if /health reports a problem",
                database.trouble().is_none().into(),
            ),
        ];
        for (name, help, value) in gauges {
            let gauge: Gauge = Gauge::default();
            gauge.set(value as i64);
            registry.register(name, help, gauge);
        }
        prometheus_client::encoding::text::encode(&mut text, &registry)?;
        Ok(text)
    }
}
