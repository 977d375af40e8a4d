//! Wavefront propagation: moves the polygon's edges inwards at unit speed, and processes events in order of time.
//!
//! In an edge event, an edge shrinks to zero length. In a split event, a reflex vertex hits an edge and splits it.
//! Every event replaces the vertices that it affects, so a queued event is still valid if and only if its vertices are
//! alive.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::Node;
use crate::geometry::{Bounds, Point, Vector};

/// A split this far beyond the end of an edge still counts, so that rounding errors cannot let a vertex pass through
/// the wavefront.
const SPLIT_TOLERANCE_MM: f64 = 1e-9;

/// The path of one vertex of the wavefront, from one node to another.
pub struct VertexPath {
    pub from: usize,
    pub to: usize,
    /// The edges before and after the vertex.
    pub edges: [usize; 2],
}

/// The result of propagating the wavefront, from which the faces are assembled.
pub struct Propagation {
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    pub paths: Vec<VertexPath>,
    pub fronts: Vec<Front>,
}

/// An edge of the original polygon.
#[derive(Clone, Copy)]
pub struct Edge {
    /// The nodes at its start and end.
    pub nodes: [usize; 2],
    /// A unit vector.
    pub direction: Vector,
}

/// A part of an edge that remained when the wavefront stopped at the offset limit.
pub struct Front {
    pub edge: usize,
    /// The nodes at its start and end.
    pub nodes: [usize; 2],
}

#[derive(Clone, Copy)]
struct Vertex {
    node: usize,
    origin: Vector,
    birth: f64,
    velocity: Vector,
    edges: [usize; 2],
    previous: usize,
    next: usize,
    is_alive: bool,
    is_reflex: bool,
}

impl Vertex {
    fn at(&self, time: f64) -> Vector {
        self.origin + self.velocity * (time - self.birth)
    }
}

struct Event {
    time: f64,
    /// The ends of the edge that shrinks or is split.
    ends: [usize; 2],
    /// The reflex vertex of a split event, or `None` for an edge event.
    splitter: Option<usize>,
}

impl Ord for Event {
    fn cmp(&self, other: &Self) -> Ordering {
        other.time.total_cmp(&self.time).then_with(|| (other.splitter, other.ends).cmp(&(self.splitter, self.ends)))
    }
}

impl PartialOrd for Event {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Event {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Event {}

struct Wavefront {
    result: Propagation,
    vertices: Vec<Vertex>,
    /// The live vertices, and some dead ones that have not been removed yet.
    alive: Vec<usize>,
    /// The reflex vertices, each with the bounding box of its path. Dead ones are removed lazily here too.
    reflex: Vec<(Bounds, usize)>,
    events: BinaryHeap<Event>,
    now: f64,
    limit: f64,
}

/// Moves the edges inwards until they vanish or reach the offset `limit`. Returns `None` if the wavefront does not
/// collapse properly, for example because the rings cross.
pub fn propagate(rings: &[Vec<Vector>], limit: f64) -> Option<Propagation> {
    let count: usize = rings.iter().map(Vec::len).sum();
    if rings.is_empty() || rings.iter().any(|ring| ring.len() < 3) {
        return None;
    }
    let result = Propagation {
        nodes: Vec::with_capacity(2 * count),
        edges: Vec::new(),
        paths: Vec::with_capacity(2 * count),
        fronts: Vec::new(),
    };
    let (vertices, events) = (Vec::with_capacity(2 * count), BinaryHeap::with_capacity(2 * count));
    let mut front = Wavefront { result, vertices, alive: Vec::new(), reflex: Vec::new(), events, now: 0.0, limit };
    rings.iter().for_each(|ring| front.add_ring(ring));
    for start in 0..count {
        front.schedule_edge(start);
    }

    // Each event removes an edge or a reflex vertex, and adds at most one edge.
    let mut events_left = 4 * count;
    while let Some(event) = front.events.pop() {
        let [start, end] = event.ends;
        let is_current = front.vertices[start].is_alive
            && front.vertices[start].next == end
            && event.splitter.is_none_or(|splitter| front.vertices[splitter].is_alive);
        if is_current {
            events_left = events_left.checked_sub(1)?;
            front.now = event.time;
            match event.splitter {
                None => front.collapse(start, end),
                Some(splitter) => front.split(splitter, start, end),
            }
        }
    }
    front.stop()
}

impl Wavefront {
    fn add_ring(&mut self, ring: &[Vector]) {
        let (first, count) = (self.result.nodes.len(), ring.len());
        for (index, &position) in ring.iter().enumerate() {
            let next = (index + 1) % count;
            self.result.nodes.push(Node { position, offset: 0.0 });
            self.result
                .edges
                .push(Edge { nodes: [first + index, first + next], direction: (ring[next] - position).unit() });
        }
        for index in 0..count {
            let [previous, next] = [count - 1, 1].map(|step| first + (index + step) % count);
            self.add_vertex(first + index, [previous, first + index], previous, next);
        }
    }

    fn add_vertex(&mut self, node: usize, edges: [usize; 2], previous: usize, next: usize) -> usize {
        let [before, after] = edges.map(|edge| self.result.edges[edge].direction);
        let (sin, cos) = (before.cross(after), before.dot(after));
        // The two formulas are equivalent. Each is accurate where the other would divide by almost zero.
        let velocity =
            if cos > 0.0 { (before + after).left() * (1.0 / (1.0 + cos)) } else { (after - before) * (1.0 / sin) };
        let (origin, is_reflex) = (self.result.nodes[node].position, sin < 0.0);
        let vertex = self.vertices.len();
        self.vertices.push(Vertex {
            node,
            origin,
            birth: self.now,
            velocity,
            edges,
            previous,
            next,
            is_alive: true,
            is_reflex,
        });
        self.alive.push(vertex);
        self.reflex.extend(is_reflex.then(|| (self.swept([vertex; 2], self.limit), vertex)));
        vertex
    }

    /// Inserts a vertex between two others, at a node that an event has created.
    fn insert(&mut self, node: usize, previous: usize, next: usize) -> usize {
        let vertex =
            self.add_vertex(node, [self.vertices[previous].edges[1], self.vertices[next].edges[0]], previous, next);
        self.vertices[previous].next = vertex;
        self.vertices[next].previous = vertex;
        vertex
    }

    /// Ends the paths of these vertices at a new node, and returns it. The position is taken from the slowest vertex,
    /// which is the most accurate.
    fn meet(&mut self, vertices: &[usize]) -> usize {
        let speed = |vertex: &&Vertex| vertex.velocity.dot(vertex.velocity);
        let slowest =
            vertices.iter().map(|&vertex| &self.vertices[vertex]).min_by(|a, b| speed(a).total_cmp(&speed(b)));
        let node = self.result.nodes.len();
        self.result
            .nodes
            .push(Node { position: slowest.map(|vertex| vertex.at(self.now)).unwrap_or_default(), offset: self.now });
        for &vertex in vertices {
            let Vertex { node: from, edges, .. } = self.vertices[vertex];
            self.vertices[vertex].is_alive = false;
            self.result.paths.push(VertexPath { from, to: node, edges });
        }
        node
    }

    fn collapse(&mut self, start: usize, end: usize) {
        let (previous, next) = (self.vertices[start].previous, self.vertices[end].next);
        if previous == next {
            self.meet(&[start, end, next]);
            return;
        }
        let node = self.meet(&[start, end]);
        let vertex = self.insert(node, previous, next);
        self.schedule_around(vertex);
    }

    fn split(&mut self, splitter: usize, start: usize, end: usize) {
        let Vertex { previous, next, .. } = self.vertices[splitter];
        if previous == end || next == start {
            return;
        }
        let node = self.meet(&[splitter]);
        for vertex in [self.insert(node, previous, end), self.insert(node, start, next)] {
            self.schedule_around(vertex);
        }
    }

    fn schedule_around(&mut self, vertex: usize) {
        const CLEANUP_INTERVAL: usize = 16;
        if vertex.is_multiple_of(CLEANUP_INTERVAL) {
            let vertices = &self.vertices;
            self.reflex.retain(|&(_, other)| vertices[other].is_alive);
        }
        self.schedule_edge(self.vertices[vertex].previous);
        self.schedule_edge(vertex);
        if self.vertices[vertex].is_reflex {
            let vertices = &self.vertices;
            self.alive.retain(|&other| vertices[other].is_alive);
            for index in 0..self.alive.len() {
                let start = self.alive[index];
                self.events.extend(self.split_event(vertex, start, self.vertices[start].next, self.limit));
            }
        }
    }

    /// Queues the edge event of the edge that starts at a vertex, and any split events on that edge that would happen
    /// earlier.
    fn schedule_edge(&mut self, start: usize) {
        let end = self.vertices[start].next;
        let (a, b) = (&self.vertices[start], &self.vertices[end]);
        let direction = self.result.edges[a.edges[1]].direction;
        let (length, growth) = (direction.dot(b.at(self.now) - a.at(self.now)), direction.dot(b.velocity - a.velocity));
        let collapse = if growth < 0.0 { self.now + (length / -growth).max(0.0) } else { f64::INFINITY };
        if collapse < self.limit {
            self.events.push(Event { time: collapse, ends: [start, end], splitter: None });
        }
        let latest = self.limit.min(collapse);
        let (swept, mut events) = (self.swept([start, end], latest), std::mem::take(&mut self.events));
        for &(_, splitter) in
            self.reflex.iter().filter(|(reach, splitter)| reach.intersects(swept) && self.vertices[*splitter].is_alive)
        {
            events.extend(self.split_event(splitter, start, end, latest));
        }
        self.events = events;
    }

    /// Returns the bounding box of the paths of two vertices from now until `latest`, in units of 4 mm.
    fn swept(&self, vertices: [usize; 2], latest: f64) -> Bounds {
        const FAR: f64 = 1e9;
        let path = |vertex: usize| [self.now, latest.min(FAR)].map(|time| self.vertices[vertex].at(time));
        // The cast saturates, so the box still covers the path throughout the range in which other boxes can lie.
        let corner = |at: Vector| Point::new((at.x / 2.0) as i32 / 2, (at.y / 2.0) as i32 / 2);
        Bounds::around(vertices.map(path).into_iter().flatten().map(corner)).grown(1)
    }

    #[inline]
    fn split_event(&self, splitter: usize, start: usize, end: usize, latest: f64) -> Option<Event> {
        let (vertex, a, b) = (&self.vertices[splitter], &self.vertices[start], &self.vertices[end]);
        let Edge { nodes: [anchor, _], direction } = self.result.edges[a.edges[1]];
        let approach = 1.0 - direction.cross(vertex.velocity);
        let gap = direction.cross(vertex.origin - self.result.nodes[anchor].position) - vertex.birth;
        if approach <= 0.0 || gap < -SPLIT_TOLERANCE_MM || gap >= (latest - vertex.birth) * approach {
            return None;
        }
        let time = vertex.birth + gap / approach;
        let along = direction.dot(vertex.origin) + direction.dot(vertex.velocity) * (gap / approach);
        let is_on_edge = direction.dot(a.at(time)) <= along + SPLIT_TOLERANCE_MM
            && along <= direction.dot(b.at(time)) + SPLIT_TOLERANCE_MM;
        // If the vertex reaches an edge that is adjacent to one of its own, that is an edge event of the edge in
        // between.
        let is_neighbour = vertex.edges.contains(&a.edges[1]) || vertex.previous == end || vertex.next == start;
        (is_on_edge && !is_neighbour && time >= self.now - SPLIT_TOLERANCE_MM).then_some(Event {
            time: time.max(self.now),
            ends: [start, end],
            splitter: Some(splitter),
        })
    }

    fn stop(mut self) -> Option<Propagation> {
        let alive: Vec<usize> = self.alive.iter().copied().filter(|&vertex| self.vertices[vertex].is_alive).collect();
        if !alive.is_empty() && self.limit.is_infinite() {
            return None;
        }
        self.now = self.limit;
        for &vertex in &alive {
            self.vertices[vertex].node = self.meet(&[vertex]);
        }
        for vertex in alive.into_iter().map(|vertex| &self.vertices[vertex]) {
            self.result
                .fronts
                .push(Front { edge: vertex.edges[1], nodes: [vertex.node, self.vertices[vertex.next].node] });
        }
        Some(self.result)
    }
}
