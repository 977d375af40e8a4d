//! Moves the edges inwards, from one event to the next.
//!
//! An edge either shrinks to nothing, or is split by a reflex vertex. Every event replaces the
//! vertices that it affects, so a queued event is still due exactly if its vertices are alive.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::Node;
use crate::geometry::{Bounds, Point, Vector};

/// A split this far past the end of an edge still counts, so that rounding cannot let a vertex through.
const OVERHANG_MM: f64 = 1e-9;

/// The path of one vertex of the wavefront.
pub struct Trail {
    pub from: usize,
    pub to: usize,
    /// The edges before and after the vertex.
    pub edges: [usize; 2],
}

/// What the wavefront leaves behind.
pub struct Wake {
    pub nodes: Vec<Node>,
    /// Each edge's nodes and unit direction.
    pub edges: Vec<([usize; 2], Vector)>,
    pub trails: Vec<Trail>,
    /// Where edges stopped: the edge, and the nodes at the start and end of what was left of it.
    pub fronts: Vec<(usize, [usize; 2])>,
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
    wake: Wake,
    vertices: Vec<Vertex>,
    /// The live vertices, with some dead ones that have yet to be swept out.
    alive: Vec<usize>,
    /// Likewise, each with the box that it stays in.
    reflex: Vec<(Bounds, usize)>,
    events: BinaryHeap<Event>,
    now: f64,
    limit: f64,
}

/// `None` if the wavefront does not close, as when the rings cross.
pub fn propagate(rings: &[Vec<Vector>], limit: f64) -> Option<Wake> {
    let count: usize = rings.iter().map(Vec::len).sum();
    if rings.is_empty() || rings.iter().any(|ring| ring.len() < 3) {
        return None;
    }
    let wake = Wake {
        nodes: Vec::with_capacity(2 * count),
        edges: Vec::new(),
        trails: Vec::with_capacity(2 * count),
        fronts: Vec::new(),
    };
    let (vertices, events) = (Vec::with_capacity(2 * count), BinaryHeap::with_capacity(2 * count));
    let mut front = Wavefront { wake, vertices, alive: Vec::new(), reflex: Vec::new(), events, now: 0.0, limit };
    rings.iter().for_each(|ring| front.add_ring(ring));
    for start in 0..count {
        front.schedule_edge(start);
    }

    // Each event removes an edge or a reflex vertex, and adds at most one edge.
    let mut events_left = 4 * count;
    while let Some(event) = front.events.pop() {
        let [start, end] = event.ends;
        let is_due = front.vertices[start].is_alive
            && front.vertices[start].next == end
            && event.splitter.is_none_or(|splitter| front.vertices[splitter].is_alive);
        if is_due {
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
        let (first, count) = (self.wake.nodes.len(), ring.len());
        for (index, &position) in ring.iter().enumerate() {
            let next = (index + 1) % count;
            self.wake.nodes.push(Node { position, offset: 0.0 });
            self.wake.edges.push(([first + index, first + next], (ring[next] - position).unit()));
        }
        for index in 0..count {
            let [previous, next] = [count - 1, 1].map(|step| first + (index + step) % count);
            self.add_vertex(first + index, [previous, first + index], previous, next);
        }
    }

    fn add_vertex(&mut self, node: usize, edges: [usize; 2], previous: usize, next: usize) -> usize {
        let [before, after] = edges.map(|edge| self.wake.edges[edge].1);
        let (sin, cos) = (before.cross(after), before.dot(after));
        // Two forms of one velocity. Each is accurate where the other divides by nearly nothing.
        let velocity =
            if cos > 0.0 { (before + after).left() * (1.0 / (1.0 + cos)) } else { (after - before) * (1.0 / sin) };
        let (origin, is_reflex) = (self.wake.nodes[node].position, sin < 0.0);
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

    /// Adds a vertex between two others, at a node made by an event.
    fn insert(&mut self, node: usize, previous: usize, next: usize) -> usize {
        let vertex =
            self.add_vertex(node, [self.vertices[previous].edges[1], self.vertices[next].edges[0]], previous, next);
        self.vertices[previous].next = vertex;
        self.vertices[next].previous = vertex;
        vertex
    }

    /// A node where these vertices meet. The slowest gives the most accurate position.
    fn meet(&mut self, vertices: &[usize]) -> usize {
        let speed = |vertex: &&Vertex| vertex.velocity.dot(vertex.velocity);
        let slowest =
            vertices.iter().map(|&vertex| &self.vertices[vertex]).min_by(|a, b| speed(a).total_cmp(&speed(b)));
        let node = self.wake.nodes.len();
        self.wake
            .nodes
            .push(Node { position: slowest.map(|vertex| vertex.at(self.now)).unwrap_or_default(), offset: self.now });
        for &vertex in vertices {
            let Vertex { node: from, edges, .. } = self.vertices[vertex];
            self.vertices[vertex].is_alive = false;
            self.wake.trails.push(Trail { from, to: node, edges });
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
        const SWEEP_INTERVAL: usize = 16;
        if vertex.is_multiple_of(SWEEP_INTERVAL) {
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

    /// Queues the collapse of the edge after a vertex, and each split that would come before it.
    fn schedule_edge(&mut self, start: usize) {
        let end = self.vertices[start].next;
        let (a, b) = (&self.vertices[start], &self.vertices[end]);
        let direction = self.wake.edges[a.edges[1]].1;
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

    /// The box that two vertices stay in from now until a time, in units of 4 mm.
    fn swept(&self, vertices: [usize; 2], latest: f64) -> Bounds {
        const FAR: f64 = 1e9;
        let path = |vertex: usize| [self.now, latest.min(FAR)].map(|time| self.vertices[vertex].at(time));
        // A cast stops at the ends of the range, which leaves the box around the path as far as anything else goes.
        let corner = |at: Vector| Point::new((at.x / 2.0) as i32 / 2, (at.y / 2.0) as i32 / 2);
        Bounds::around(vertices.map(path).into_iter().flatten().map(corner)).grown(1)
    }

    #[inline]
    fn split_event(&self, splitter: usize, start: usize, end: usize, latest: f64) -> Option<Event> {
        let (vertex, a, b) = (&self.vertices[splitter], &self.vertices[start], &self.vertices[end]);
        let ([anchor, _], direction) = self.wake.edges[a.edges[1]];
        let approach = 1.0 - direction.cross(vertex.velocity);
        let gap = direction.cross(vertex.origin - self.wake.nodes[anchor].position) - vertex.birth;
        if approach <= 0.0 || gap < -OVERHANG_MM || gap >= (latest - vertex.birth) * approach {
            return None;
        }
        let time = vertex.birth + gap / approach;
        let along = direction.dot(vertex.origin) + direction.dot(vertex.velocity) * (gap / approach);
        let is_on_edge =
            direction.dot(a.at(time)) <= along + OVERHANG_MM && along <= direction.dot(b.at(time)) + OVERHANG_MM;
        // Reaching an edge next to its own is the collapse of the one between.
        let is_neighbour = vertex.edges.contains(&a.edges[1]) || vertex.previous == end || vertex.next == start;
        (is_on_edge && !is_neighbour && time >= self.now - OVERHANG_MM).then_some(Event {
            time: time.max(self.now),
            ends: [start, end],
            splitter: Some(splitter),
        })
    }

    fn stop(mut self) -> Option<Wake> {
        let alive: Vec<usize> = self.alive.iter().copied().filter(|&vertex| self.vertices[vertex].is_alive).collect();
        if !alive.is_empty() && self.limit.is_infinite() {
            return None;
        }
        self.now = self.limit;
        for &vertex in &alive {
            self.vertices[vertex].node = self.meet(&[vertex]);
        }
        for vertex in alive.into_iter().map(|vertex| &self.vertices[vertex]) {
            self.wake.fronts.push((vertex.edges[1], [vertex.node, self.vertices[vertex.next].node]));
        }
        Some(self.wake)
    }
}
