//! Helpers that the end-to-end tests share.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use platbook::*;
use platbook_client::{Client, ops, v1};
use serde_json::{Value, json};
use tempfile::TempDir;
use tracing_subscriber::layer::{Context, SubscriberExt};

/// These words are in the cause of every fallback that follows a panic.
const PANIC_FALLBACK: &str = "because of an internal error";

/// Fails the request, and so the test, in which the library logs a fallback that follows a panic.
struct FailOnPanicFallback;

impl<S: tracing::Subscriber> tracing_subscriber::Layer<S> for FailOnPanicFallback {
    fn on_event(&self, event: &tracing::Event, _: Context<S>) {
        event.record(&mut |_: &tracing::field::Field, value: &dyn std::fmt::Debug| {
            assert!(!format!("{value:?}").contains(PANIC_FALLBACK), "{value:?}");
        });
    }
}

/// Creates a temporary folder. From then on, a panic that the library turns into a fallback fails its test.
fn test_folder() -> TempDir {
    // This fails if another test has done it already.
    tracing::subscriber::set_global_default(tracing_subscriber::registry().with(FailOnPanicFallback)).ok();
    tempfile::tempdir().unwrap()
}

pub fn at(x: f64, y: f64) -> Point {
    Point::from_metres(x, y).unwrap()
}

pub fn road_with(points: &[(f64, f64)], change: impl FnOnce(&mut Profile)) -> Op {
    let mut road = NewRoad::along(Course::through(points.iter().map(|&(x, y)| at(x, y)).collect()));
    change(&mut road.profile);
    Op::AddRoad { road, snap: Op::DEFAULT_SNAP }
}

pub fn road(points: &[(f64, f64)]) -> Op {
    road_with(points, |_| {})
}

pub fn set(parcel: Id, key: &str, value: impl Into<Value>) -> Op {
    Op::SetAttributes { kind: Kind::Parcel, id: parcel, values: BTreeMap::from([(key.to_owned(), value.into())]) }
}

pub fn restyle(target: StyleTarget, change: impl FnOnce(&mut StyleChange)) -> Op {
    let mut style = StyleChange::default();
    change(&mut style);
    Op::SetStyle { target, change: Some(style) }
}

/// The streets around blocks of 150 by 70 m.
pub fn grid_lines(columns: u32, rows: u32) -> Vec<[(f64, f64); 2]> {
    let (width, height) = (150.0 * f64::from(columns), 70.0 * f64::from(rows));
    let north = (0..=columns).map(|i| 150.0 * f64::from(i)).map(|x| [(x, 0.0), (x, height)]);
    north.chain((0..=rows).map(|i| 70.0 * f64::from(i)).map(|y| [(0.0, y), (width, y)])).collect()
}

/// A city in a temporary database, which is accessed through the library.
pub struct Town {
    pub database: Database,
    pub folder: TempDir,
}

impl Town {
    /// Creates a city without roadside lots, so that it has parcels only where roads enclose land.
    pub fn of(ops: Vec<Op>) -> Self {
        Self::with_roadside([vec![restyle(StyleTarget::City, |style| style.roadside_depth = Some(0.0))], ops].concat())
    }

    pub fn with_roadside(ops: Vec<Op>) -> Self {
        let folder = test_folder();
        let town = Self { database: Database::open(&folder).unwrap(), folder };
        town.submit("founder", Action::Edit(ops)).unwrap();
        town
    }

    pub fn grid(columns: u32, rows: u32) -> Self {
        Self::of(grid_lines(columns, rows).iter().map(|line| road(line)).collect())
    }

    pub fn reopened(self) -> Self {
        drop(self.database);
        Self { database: Database::open(&self.folder).unwrap(), folder: self.folder }
    }

    pub fn submit(&self, author: &str, action: Action) -> Result<Receipt> {
        let receipt = self.database.submit("town", &Request::new(author, action))?;
        let fallbacks = &receipt.commit.fallbacks;
        assert!(fallbacks.iter().all(|fallback| !fallback.is_internal_error), "{fallbacks:?}");
        Ok(receipt)
    }

    pub fn edit_as(&self, author: &str, op: Op) -> Receipt {
        self.submit(author, Action::Edit(vec![op])).unwrap()
    }

    pub fn edit(&self, op: Op) -> Receipt {
        self.edit_as("ada", op)
    }

    pub fn history(&self) -> std::sync::Arc<History> {
        self.database.city("town").unwrap()
    }

    pub fn city(&self) -> City {
        self.history().head()
    }

    pub fn find(&self, kind: Kind, x: f64, y: f64) -> Id {
        let mut query = Query::default();
        (query.kinds, query.point) = (vec![kind], Some(at(x, y)));
        self.city().query(&query).first().unwrap_or_else(|| panic!("no {kind} at {x}, {y}")).id()
    }

    pub fn ids(&self, kind: Kind) -> BTreeSet<Id> {
        let mut query = Query::default();
        query.kinds = vec![kind];
        self.city().query(&query).iter().map(Entity::id).collect()
    }

    pub fn parcel(&self, id: Id) -> Parcel {
        let city = self.city();
        let Some(Entity::Parcel(parcel, _)) = city.entity(id) else { panic!("parcel {id} is gone") };
        parcel.clone()
    }

    pub fn parcels(&self) -> Vec<Parcel> {
        self.ids(Kind::Parcel).into_iter().map(|id| self.parcel(id)).collect()
    }

    pub fn attribute(&self, id: Id, key: &str) -> Option<Value> {
        self.city().attributes(id).get(key).cloned()
    }

    pub fn move_node(&self, from: (f64, f64), to: (f64, f64)) -> Op {
        Op::MoveNode { node: self.find(Kind::Node, from.0, from.1), to: at(to.0, to.1), snap: 0.0 }
    }

    pub fn transform(&self, change: impl FnOnce(&mut Motion)) -> Op {
        let mut motion = Motion::default();
        change(&mut motion);
        Op::Transform { nodes: self.ids(Kind::Node).into_iter().collect(), motion }
    }
}

/// Runs the real `platbook` command in a temporary folder.
pub struct Shell(pub TempDir);

impl Shell {
    pub fn new() -> Self {
        Self(test_folder())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// Copies one of the example timelines here.
    pub fn with_timeline(name: &str) -> Self {
        let shell = Self::new();
        std::fs::copy(format!("{}/examples/timelines/{name}", env!("CARGO_MANIFEST_DIR")), shell.path(name)).unwrap();
        shell
    }

    /// The exported features of a city, in local metres.
    pub fn features(&self, city_and_flags: &str) -> Vec<Value> {
        self.json(&format!("export {city_and_flags} features.geojson --crs local"));
        serde_json::from_value(self.read_json("features.geojson")["features"].take()).unwrap()
    }

    pub fn read_json(&self, name: &str) -> Value {
        serde_json::from_slice(&std::fs::read(self.path(name)).unwrap()).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        self.configured(Command::new(env!("CARGO_BIN_EXE_platbook")), line)
    }

    /// Runs the command through `sh`, after the shell code `prefix`, such as `ulimit -f 9; exec`.
    pub fn command_under(&self, prefix: &str, line: &str) -> Command {
        let mut command = Command::new("sh");
        command.args(["-c", &format!("{prefix} \"$0\" \"$@\""), env!("CARGO_BIN_EXE_platbook")]);
        self.configured(command, line)
    }

    fn configured(&self, mut command: Command, line: &str) -> Command {
        command
            .args(line.split_whitespace())
            .current_dir(&self.0)
            .env("PLATBOOK_AUTHOR", "ada")
            .env("PLATBOOK_VERBOSITY", "error");
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        command
    }

    /// Makes `ca.pem`, and `cert.pem` with `key.pem` for 127.0.0.1. Returns false if openssl is missing.
    pub fn make_certificates(&self) -> bool {
        let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
        let leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
        let lines = [
            format!("{request} -subj /CN=ca -keyout ca.key -out ca.pem"),
            format!("{request} -subj /CN=leaf -keyout key.pem -out cert.pem {leaf}"),
        ];
        let run = |line: &String| {
            Command::new("openssl").args(line.split(' ')).current_dir(&self.0).output().unwrap().status.success()
        };
        is_installed("openssl") && lines.iter().all(|line| run(line) || panic!("openssl {line}"))
    }

    pub fn run(&self, line: &str, input: &str) -> Output {
        let mut child = self.command(line).stderr(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        let warnings = String::from_utf8_lossy(&output.stderr);
        assert!(!warnings.contains(PANIC_FALLBACK), "{line}: {warnings}");
        output
    }

    pub fn json_with(&self, line: &str, input: &str) -> Value {
        let output = self.run(&format!("{line} --json"), input);
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    pub fn json(&self, line: &str) -> Value {
        self.json_with(line, "")
    }

    pub fn edit(&self, city_and_flags: &str, ops: Value) -> Value {
        self.json_with(&format!("edit {city_and_flags} -"), &json!({ "ops": ops }).to_string())
    }

    /// The message of a command that must exit with this status.
    pub fn failure(&self, status: i32, line: &str, input: &str) -> String {
        let output = self.run(line, input);
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), output.stdout.len()), (Some(status), 0), "{line}: {message}");
        message
    }

    pub fn start(&self, line: &str) -> RunningServer {
        RunningServer::spawn(self.command(&format!("{line} --json")))
    }

    /// Starts a server under a limit or a tracer. On other systems than Linux, it is started without them.
    pub fn start_under(&self, prefix: &str, line: &str) -> RunningServer {
        if !cfg!(target_os = "linux") {
            return self.start(line);
        }
        RunningServer::spawn(self.command_under(prefix, &format!("{line} --json")))
    }

    pub fn serve(&self) -> RunningServer {
        self.start("serve --listen 127.0.0.1:0")
    }

    /// Kills a server, and starts another on the same port.
    pub fn crash(&self, server: RunningServer) -> RunningServer {
        let line = format!("serve --listen {}", server.url.trim_start_matches("http://"));
        drop(server);
        self.start(&line)
    }
}

/// A `platbook serve` process, which is killed when this is dropped.
pub struct RunningServer {
    pub url: String,
    child: Child,
    /// The lines of its log that report a fallback after a panic.
    panics: Receiver<String>,
}

impl RunningServer {
    fn spawn(mut command: Command) -> Self {
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let (log, (sender, panics)) = (BufReader::new(child.stderr.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || {
            for line in log.lines().map_while(Result::ok) {
                eprintln!("{line}");
                if line.contains(PANIC_FALLBACK) {
                    sender.send(line).ok();
                }
            }
        });
        let greeting = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self {
            url: serde_json::from_str::<Value>(&greeting).unwrap()["url"].as_str().unwrap().to_owned(),
            child,
            panics,
        }
    }

    /// The status line and headers, and the body. Each header ends with a line break.
    pub fn get(&self, path: &str, headers: &str) -> (String, Vec<u8>) {
        let host = self.url.trim_start_matches("http://");
        let (mut stream, mut response) = (std::net::TcpStream::connect(host).unwrap(), Vec::new());
        let host = if headers.contains("Host:") { String::new() } else { format!("Host: {host}\r\n") };
        write!(stream, "GET {path} HTTP/1.1\r\n{host}Connection: close\r\n{headers}\r\n").unwrap();
        stream.read_to_end(&mut response).unwrap();
        let end = response.windows(4).position(|bytes| bytes == b"\r\n\r\n").unwrap();
        (String::from_utf8(response[..end].to_vec()).unwrap(), response.split_off(end + 4))
    }

    pub fn status(&self, path: &str, headers: &str) -> u16 {
        self.get(path, headers).0[9..12].parse().unwrap()
    }

    pub fn text(&self, path: &str) -> String {
        String::from_utf8(self.get(path, "").1).unwrap()
    }

    pub async fn city(&self) -> platbook_client::City {
        Client::connect(&self.url).await.unwrap().city("town").by("ada")
    }

    pub async fn grid(&self, columns: u32, rows: u32) -> platbook_client::City {
        let city = self.city().await;
        let enclosed_only = platbook_client::json::read(json!({"setStyle": {"style": {"roadsideDepth": 0}}})).unwrap();
        city.edit(grid_lines(columns, rows).into_iter().map(|line| ops::add_road(line, 8.0)).chain([enclosed_only]))
            .await
            .unwrap();
        city
    }

    /// Sends SIGTERM, and returns whether the server then exited cleanly. Without signals, the server is killed.
    pub async fn stop(mut self) -> bool {
        if !cfg!(unix) {
            skip("SIGTERM, to check that the server shuts down cleanly");
            return true;
        }
        assert!(Command::new("kill").arg(self.child.id().to_string()).status().unwrap().success());
        tokio::task::spawn_blocking(move || self.child.wait().unwrap().success()).await.unwrap()
    }
}

impl Drop for RunningServer {
    fn drop(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
        // The log ends at once, unless a tracer still holds it open.
        if let Ok(line) = self.panics.recv_timeout(Duration::from_secs(1)) {
            assert!(std::thread::panicking(), "{line}");
        }
    }
}

pub fn kinds(kind: v1::Kind) -> v1::Selection {
    v1::Selection { kinds: vec![kind.into()], ..Default::default() }
}

pub async fn id_at(city: &platbook_client::City, kind: v1::Kind, point: (f64, f64)) -> String {
    let selection = v1::Selection { point: Some(ops::point(point)), ..kinds(kind) };
    city.entities(v1::At::default(), selection).await.unwrap().1.remove(0).id
}

pub fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy_folder(&entry.path(), &to.join(entry.file_name())),
            false => _ = std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

/// A file of real data, or `None` with a notice if there is none.
pub fn real_data(name: &str) -> Option<PathBuf> {
    let path = std::env::var_os("PLATBOOK_DATA").map(|folder| Path::new(&folder).join(name).canonicalize().unwrap());
    if path.is_none() {
        skip(&format!("PLATBOOK_DATA to name the folder of real data, for {name}"));
    }
    path
}

/// Returns whether a program is installed, and prints a notice if it is not.
pub fn is_installed(program: &str) -> bool {
    let is_there = Command::new(program).arg("--help").output().is_ok();
    if !is_there {
        skip(program);
    }
    is_there
}

/// Reports a skipped test. It writes to stderr directly, because the test harness captures `eprintln!`.
pub fn skip(need: &str) {
    std::io::stderr().write_all(format!("skipped: a test needs {need}\n").as_bytes()).unwrap();
}

/// Returns a pseudo-random number that depends only on its arguments.
pub fn draw(seed: u64, number: usize) -> usize {
    xxhash_rust::xxh3::xxh3_64_with_seed(&number.to_le_bytes(), seed) as usize
}

/// Returns the seeds to test: `usual`, unless a variable such as `PLATBOOK_SEEDS=0..5000` overrides it.
pub fn seeds(usual: std::ops::Range<u64>) -> std::ops::Range<u64> {
    let chosen = std::env::var("PLATBOOK_SEEDS").ok();
    let range = chosen.as_deref().and_then(|range| range.split_once(".."));
    range.map_or(usual, |(from, to)| from.parse().unwrap()..to.parse().unwrap())
}
