//! Runs a cluster of real `nats-server` processes on the loopback interface.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub struct Cluster {
    folder: tempfile::TempDir,
    /// Each node's ports for clients, routes and monitoring.
    ports: Vec<[u16; 3]>,
    nodes: Vec<Option<Child>>,
    flags: Vec<String>,
}

/// Polls until `check` returns a value. Panics after two minutes.
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(started.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

impl Cluster {
    /// Starts a cluster. Prints a notice and returns `None` if `nats-server` is not installed.
    pub fn start(size: usize, flags: &[&str]) -> Option<Self> {
        if program().arg("--version").output().is_err() {
            // This is written directly to stderr, because the test harness hides what a passing test prints.
            std::io::stderr().write_all(b"skipped: a test of the shared log needs nats-server\n").unwrap();
            return None;
        }
        let listeners: Vec<[TcpListener; 3]> =
            (0..size).map(|_| [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap())).collect();
        let ports =
            listeners.into_iter().map(|three| three.map(|listener| listener.local_addr().unwrap().port())).collect();
        let (nodes, flags) = ((0..size).map(|_| None).collect(), flags.iter().map(|&flag| flag.to_owned()).collect());
        let mut cluster = Self { folder: tempfile::tempdir().unwrap(), ports, nodes, flags };
        (0..size).for_each(|node| cluster.revive(node));
        Some(cluster)
    }

    pub fn url(&self) -> String {
        Vec::from_iter(self.ports.iter().map(|ports| format!("nats://127.0.0.1:{}", ports[0]))).join(",")
    }

    pub fn store(&self, node: usize) -> std::path::PathBuf {
        self.folder.path().join(node.to_string())
    }

    /// Starts a node that is not running, with the ports and data that it had before.
    pub fn revive(&mut self, node: usize) {
        let ([clients, routes, monitor], mut command) = (self.ports[node], program());
        command.args(format!("-js -a 127.0.0.1 -p {clients} -m {monitor} -n n{node}").split(' ')).args(&self.flags);
        if self.ports.len() > 1 {
            let all = Vec::from_iter(self.ports.iter().map(|ports| format!("nats://127.0.0.1:{}", ports[1]))).join(",");
            command.args(format!("--cluster_name test --cluster nats://127.0.0.1:{routes} --routes {all}").split(' '));
        }
        command.arg("-sd").arg(self.store(node)).stderr(Stdio::null());
        self.nodes[node] = Some(command.spawn().unwrap());
        eventually("NATS listens", || TcpStream::connect(("127.0.0.1", clients)).ok());
    }

    pub fn kill(&mut self, node: usize) {
        if let Some(mut child) = self.nodes[node].take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    /// Waits until a running node reports that it leads the stream of commits, and returns that node.
    pub fn leader(&self) -> usize {
        let leads = |&node: &usize| {
            let mut page = String::new();
            let read = TcpStream::connect(("127.0.0.1", self.ports[node][2])).and_then(|mut monitor| {
                monitor.write_all(b"GET /jsz?streams=true HTTP/1.0\r\n\r\n")?;
                monitor.read_to_string(&mut page)
            });
            let stream =
                page.split_once(r#""name": "PLATBOOK","#).and_then(|(_, rest)| rest.split(r#""state""#).next());
            read.is_ok() && stream.is_some_and(|stream| stream.contains(&format!(r#""leader": "n{node}""#)))
        };
        eventually("the stream has a leader", || {
            (0..self.nodes.len()).filter(|&node| self.nodes[node].is_some()).find(leads)
        })
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        (0..self.nodes.len()).for_each(|node| self.kill(node));
    }
}

/// Debian installs the server in `/usr/sbin`, which is only on root's `PATH`.
fn program() -> Command {
    Command::new(
        ["/usr/sbin/nats-server"].into_iter().find(|path| std::path::Path::new(path).exists()).unwrap_or("nats-server"),
    )
}
