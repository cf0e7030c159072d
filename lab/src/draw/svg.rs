//! Writes a [`Picture`] as SVG.

use std::collections::HashMap;
use std::fmt::{self, Display, Formatter};

use super::Picture;
use super::layout::{Point, layout};
use crate::Topology;

const INK: &str = "#24292f";
const FAINT: &str = "#6e7781";
const LINK: &str = "#afb8c1";
const PATH: &str = "#0969da";
const DOWN: &str = "#cf222e";
const MARGIN: f64 = 70.0;
const CAPTION_LINE: f64 = 22.0;
/// Up to this many links, there is room to write each one's network on it.
const DETAILED_LINKS: usize = 12;

/// Where everything goes on the page.
struct Page {
    /// The nodes, and after them the hub of each LAN.
    points: Vec<Point>,
    /// Each stroke's link and its two points.
    strokes: Vec<(usize, [usize; 2])>,
    size: Point,
    radius: f64,
    detailed: bool,
}

impl Page {
    fn of(topology: &Topology) -> Page {
        let mut hints: Vec<_> = (topology.nodes.iter())
            .map(|node| node.place.map(|place| [place.longitude, -place.latitude]))
            .collect();
        let mut strokes = Vec::new();
        for (index, link) in topology.links.iter().enumerate() {
            if let Some([a, b]) = link.cable() {
                strokes.push((index, [a.node.min(b.node), a.node.max(b.node)]));
            } else {
                strokes.extend(link.ends.iter().map(|end| (index, [end.node, hints.len()])));
                hints.push(None);
            }
        }
        let mut neighbors = vec![Vec::new(); hints.len()];
        for &(_, [a, b]) in &strokes {
            neighbors[a].push(b);
            neighbors[b].push(a);
        }
        let first_host = topology.nodes.iter().position(|node| !node.is_router());
        let mut points = layout(&neighbors, &hints, first_host.unwrap_or(0));
        let detailed = topology.links.len() <= DETAILED_LINKS;
        let (edge, radius) = if detailed { (160.0, 22.0) } else { (110.0, 13.0) };
        let size = [0, 1].map(|axis| {
            let least = points.iter().map(|point| point[axis]).fold(f64::MAX, f64::min);
            points.iter_mut().for_each(|point| point[axis] = (point[axis] - least) * edge + MARGIN);
            points.iter().map(|point| point[axis]).fold(0.0, f64::max) + MARGIN
        });
        Page { points, strokes, size, radius, detailed }
    }
}

impl Display for Picture<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let page = Page::of(self.topology);
        let caption = self.caption();
        let longest = caption.iter().map(|(_, line)| line.chars().count()).max().unwrap_or(0);
        let width = page.size[0].max(longest as f64 * 8.0 + MARGIN);
        let height = page.size[1] + caption.len() as f64 * CAPTION_LINE;
        writeln!(
            f,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0}" height="{height:.0}" viewBox="0 0 {width:.0} {height:.0}" font-family="sans-serif" text-anchor="middle">"#
        )?;
        writeln!(f, "<title>{}</title>", Escaped(&self.topology.name))?;
        writeln!(f, r#"<rect width="100%" height="100%" rx="8" fill="white"/>"#)?;
        self.links(f, &page)?;
        (0..self.topology.nodes.len()).try_for_each(|node| self.node(f, &page, node))?;
        for (row, (color, line)) in caption.iter().enumerate() {
            text(f, [width / 2.0, page.size[1] + row as f64 * CAPTION_LINE], 14, color, line)?;
        }
        writeln!(f, "</svg>")
    }
}

impl Picture<'_> {
    fn links(&self, f: &mut Formatter<'_>, page: &Page) -> fmt::Result {
        let mut drawn: HashMap<[usize; 2], u32> = HashMap::new();
        let mut labels = Vec::new();
        for &(link, ends) in &page.strokes {
            let [[x1, y1], [x2, y2]] = ends.map(|end| page.points[end]);
            // Parallel links bow out to either side in turn.
            let earlier = *drawn.entry(ends).and_modify(|count| *count += 1).or_default();
            let bow =
                f64::from(earlier.div_ceil(2)) * if earlier.is_multiple_of(2) { -1.0 } else { 1.0 };
            let bow = bow * if page.detailed { 0.2 } else { 0.02 };
            let at = |k: f64| [(x1 + x2) / 2.0 + (y1 - y2) * k, (y1 + y2) / 2.0 + (x2 - x1) * k];
            let [cx, cy] = at(2.0 * bow);
            let (class, color, style) = if self.links_down.contains(&link) {
                ("link down", DOWN, r#"stroke-width="2.5" stroke-dasharray="6 5""#)
            } else if self.is_on_path(link, ends[0]) {
                ("link path", PATH, r#"stroke-width="4.5""#)
            } else {
                ("link", LINK, r#"stroke-width="2""#)
            };
            writeln!(
                f,
                r#"<path class="{class}" d="M{x1:.0} {y1:.0}Q{cx:.0} {cy:.0} {x2:.0} {y2:.0}" fill="none" stroke="{color}" {style}/>"#
            )?;
            labels
                .push((link, if self.topology.links[link].is_lan() { [x2, y2] } else { at(bow) }));
        }
        labels.dedup();
        labels.into_iter().filter(|_| page.detailed).try_for_each(|(link, [x, y])| {
            let link = &self.topology.links[link];
            let cost = if link.cost == 1 { String::new() } else { format!(", cost {}", link.cost) };
            let label = format!("{}{cost}", link.network);
            let width = label.len() as f64 * 6.6 + 6.0;
            let (left, top) = (x - width / 2.0, y - 9.0);
            writeln!(
                f,
                r#"<rect x="{left:.0}" y="{top:.0}" width="{width:.0}" height="18" rx="9" fill="white" stroke="{LINK}"/>"#
            )?;
            text(f, [x, y + 4.0], 11, FAINT, &label)
        })
    }

    fn is_on_path(&self, link: usize, node: usize) -> bool {
        self.path.as_ref().is_some_and(|p| p.links.contains(&link) && p.nodes.contains(&node))
    }

    fn node(&self, f: &mut Formatter<'_>, page: &Page, index: usize) -> fmt::Result {
        let (node, [x, y], radius) = (&self.topology.nodes[index], page.points[index], page.radius);
        let (color, fill) = if self.stopped.contains(&index) {
            (DOWN, "#ffebe9")
        } else if self.path.as_ref().is_some_and(|path| path.nodes.contains(&index)) {
            (PATH, "#ddf4ff")
        } else {
            (FAINT, "#f6f8fa")
        };
        let (left, top, side) = (x - radius, y - radius, 2.0 * radius);
        let corner = if node.is_router() { radius } else { 4.0 };
        writeln!(
            f,
            r#"<rect class="node" x="{left:.0}" y="{top:.0}" width="{side}" height="{side}" rx="{corner}" fill="{fill}" stroke="{color}" stroke-width="2"/>"#
        )?;
        let fits = node.name.chars().count() <= if page.detailed { 4 } else { 3 };
        if fits {
            text(f, [x, y + radius / 4.0], if page.detailed { 15 } else { 11 }, INK, &node.name)?;
        }
        let address = node.address().filter(|_| !node.is_router()).map(|a| a.to_string());
        let below = [(!fits).then_some(&node.name), node.label.as_ref(), address.as_ref()];
        below.into_iter().flatten().enumerate().try_for_each(|(row, line)| {
            // A white outline keeps it readable where a link passes behind.
            writeln!(f, r#"<g stroke="white" stroke-width="3" paint-order="stroke">"#)?;
            text(f, [x, y + radius + 13.0 * (row + 1) as f64], 11, INK, line)?;
            writeln!(f, "</g>")
        })
    }

    /// Lines under the picture, each in the colour of what it explains.
    fn caption(&self) -> Vec<(&'static str, String)> {
        let label = |node: usize| self.topology.nodes[node].label();
        let mut lines = Vec::new();
        if let Some(path) = &self.path {
            let (from, to) = (label(path.nodes[0]), label(path.to));
            lines.push(match (path.nodes.contains(&path.to), path.nodes.len() - 1) {
                (false, _) => (DOWN, format!("no path from {from} to {to}")),
                (true, 1) => (PATH, format!("path from {from} to {to}: 1 hop")),
                (true, hops) => (PATH, format!("path from {from} to {to}: {hops} hops")),
            });
        }
        let link = |&link: &usize| {
            let ends = self.topology.links[link].ends.iter().map(|end| label(end.node));
            ends.collect::<Vec<_>>().join("–")
        };
        let down: Vec<_> = self.links_down.iter().map(link).collect();
        let stopped = self.stopped.iter().map(|&node| label(node).to_owned()).collect();
        for (what, names) in [("down", down), ("stopped", stopped)] {
            match names.len() {
                0 => {}
                1..=4 => lines.push((DOWN, format!("{what}: {}", names.join(", ")))),
                all => lines.push((DOWN, format!("{what}: {} and {} more", names[0], all - 1))),
            }
        }
        lines
    }
}

fn text(f: &mut Formatter<'_>, [x, y]: Point, size: u8, color: &str, text: &str) -> fmt::Result {
    let text = Escaped(text);
    writeln!(f, r#"<text x="{x:.0}" y="{y:.0}" font-size="{size}" fill="{color}">{text}</text>"#)
}

/// Text for the content of an element.
struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '&' => f.write_str("&amp;"),
            // XML has no way to write these.
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => f.write_str("\u{fffd}"),
            _ => write!(f, "{c}"),
        })
    }
}
