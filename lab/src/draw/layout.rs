//! Places the vertices of a graph so that distance on the page follows distance in the graph.
//!
//! This is stress majorization, one vertex at a time: each moves to the weighted mean of where all
//! the others would like it to be.

use std::collections::VecDeque;

pub(super) type Point = [f64; 2];

/// Bounds the time, which is quadratic in the vertices for each round.
const PAIR_VISITS: usize = 20_000_000;
const MAX_ROUNDS: usize = 300;

/// A position for each vertex, in units of one edge's length.
///
/// `hints` are where the vertices are on a map, if known: the picture keeps the map's bearings.
/// Without any, vertex `leftmost` is on the left and the picture lies along its longest path.
pub(super) fn layout(
    neighbors: &[Vec<usize>],
    hints: &[Option<Point>],
    leftmost: usize,
) -> Vec<Point> {
    let distances = all_distances(neighbors);
    let mut points = match hints.iter().flatten().count() * 2 > hints.len() {
        true => from_map(hints, &distances),
        false => from_landmarks(&distances, leftmost),
    };
    // Vertices that start on the same spot, or all on one line, would never part.
    let mut random = fastrand::Rng::with_seed(1);
    points.iter_mut().flatten().for_each(|value| *value += random.f64() * 0.01);
    for _ in 0..(PAIR_VISITS / points.len().pow(2)).clamp(10, MAX_ROUNDS) {
        for vertex in 0..points.len() {
            points[vertex] = preferred(vertex, &points, &distances[vertex]);
        }
    }
    points
}

fn preferred(vertex: usize, points: &[Point], distances: &[f64]) -> Point {
    let here = points[vertex];
    let (mut x, mut y, mut total) = (0.0, 0.0, f64::MIN_POSITIVE);
    for (there, &distance) in points.iter().zip(distances).filter(|(_, d)| **d > 0.0) {
        let (dx, dy) = (here[0] - there[0], here[1] - there[1]);
        let stretch = distance / (dx * dx + dy * dy).sqrt().max(1e-6);
        let weight = 1.0 / (distance * distance);
        x += weight * (there[0] + dx * stretch);
        y += weight * (there[1] + dy * stretch);
        total += weight;
    }
    [x / total, y / total]
}

/// Edges between each two vertices. Islands count as about as far apart as the graph is wide.
fn all_distances(neighbors: &[Vec<usize>]) -> Vec<Vec<f64>> {
    let from = |start: usize| {
        let mut hops = vec![None; neighbors.len()];
        let mut queue = VecDeque::from([(start, 0u32)]);
        while let Some((vertex, count)) = queue.pop_front() {
            if hops[vertex].is_none() {
                hops[vertex] = Some(count);
                queue.extend(neighbors[vertex].iter().map(|&next| (next, count + 1)));
            }
        }
        hops
    };
    let hops: Vec<_> = (0..neighbors.len()).map(from).collect();
    let apart = hops.iter().flatten().flatten().max().map_or(0, |widest| widest * 2 / 3) + 2;
    hops.iter().map(|row| row.iter().map(|h| h.unwrap_or(apart).into()).collect()).collect()
}

/// A vertex that is not on the map starts at the nearest one that is.
fn from_map(hints: &[Option<Point>], distances: &[Vec<f64>]) -> Vec<Point> {
    let nearest = |row: &Vec<f64>| {
        let placed = hints.iter().zip(row).filter_map(|(hint, &d)| Some(((*hint)?, d)));
        placed.min_by(|a, b| a.1.total_cmp(&b.1)).map_or([0.0; 2], |(point, _)| point)
    };
    distances.iter().map(nearest).collect()
}

/// Each axis is the difference between the distances to two far-apart vertices.
fn from_landmarks(distances: &[Vec<f64>], west: usize) -> Vec<Point> {
    let best = |score: &dyn Fn(usize) -> f64| {
        (0..distances.len()).rev().max_by(|&a, &b| score(a).total_cmp(&score(b))).unwrap_or(0)
    };
    let east = best(&|v| distances[west][v]);
    let off_axis = |v: usize| distances[west][v].min(distances[east][v]);
    let north = best(&off_axis);
    let south = best(&|v| off_axis(v) + distances[north][v].min(off_axis(v)));
    let between = |a: usize, b: usize, v: usize| (distances[a][v] - distances[b][v]) / 2.0;
    (0..distances.len()).map(|v| [between(west, east, v), between(north, south, v)]).collect()
}
