//! GraphML files, such as the Internet Topology Zoo's.
//!
//! Every node is a router and goes by its `id`. Each of several parallel edges is a link of its
//! own; an edge from a node to itself carries nothing and is left out.

use std::collections::HashMap;
use std::time::Duration;

use hopline_formats::Error;
use hopline_formats::text::Text;
use roxmltree::{Document, Node as Element};

use super::draft::{Draft, DraftLink};
use super::{Place, Role};

const MAX_NESTING: usize = 32;

pub(super) fn read(text: &Text) -> Result<Draft, Error> {
    let source = text.as_str().trim_start();
    let skipped = text.as_str().len() - source.len();
    let fail = |offset: usize, cause: String| text.error_at(skipped + offset, cause);
    if let Some(offset) = too_deep(source) {
        return Err(fail(offset, format!("elements nest deeper than the limit of {MAX_NESTING}")));
    }
    let document = Document::parse(source).map_err(|error| {
        let above = source.split_inclusive('\n').take(error.pos().row as usize - 1);
        fail(above.map(str::len).sum(), format!("not well-formed XML: {error}"))
    })?;
    let root = document.root_element();
    if !is(root, "graphml") {
        return Err(fail(root.range().start, "this XML file is not GraphML".into()));
    }
    let keys: Keys = (root.children().filter(|&child| is(child, "key")))
        .filter_map(|key| Some((attribute(key, "id")?, attribute(key, "attr.name")?)))
        .collect();
    let mut draft = Draft::default();
    for node in root.descendants().filter(|&element| is(element, "node")) {
        add_node(&mut draft, node, &keys).map_err(|cause| fail(node.range().start, cause))?;
    }
    for edge in root.descendants().filter(|&element| is(element, "edge")) {
        add_edge(&mut draft, edge).map_err(|cause| fail(edge.range().start, cause))?;
    }
    Ok(draft)
}

/// The name of each kind of `<data>`, by the id of its `<key>`.
type Keys<'a> = HashMap<&'a str, &'a str>;

fn add_node(draft: &mut Draft, element: Element, keys: &Keys) -> Result<(), String> {
    let data = |wanted: &str| {
        let named = |&data: &Element| {
            let name = attribute(data, "key").and_then(|id| keys.get(id));
            is(data, "data") && name.is_some_and(|name| name.eq_ignore_ascii_case(wanted))
        };
        element.children().find(named)?.text().map(str::trim).filter(|text| !text.is_empty())
    };
    let degrees = |name, limit: f64| data(name)?.parse().ok().filter(|d: &f64| d.abs() <= limit);
    let id = attribute(element, "id").ok_or("this node has no `id`")?;
    let node = draft.add_node(id, Role::Router)?;
    node.label = data("label").map(|l| l.chars().filter(|c| !c.is_control()).take(64).collect());
    node.place = (degrees("latitude", 90.0).zip(degrees("longitude", 360.0)))
        .map(|(latitude, longitude)| Place { latitude, longitude });
    Ok(())
}

fn add_edge(draft: &mut Draft, element: Element) -> Result<(), String> {
    let end =
        |name| draft.find(attribute(element, name).ok_or(format!("an edge needs a `{name}`"))?);
    let (a, b) = (end("source")?, end("target")?);
    if a == b {
        return Ok(());
    }
    let latency = draft.nodes[a].place.zip(draft.nodes[b].place).map(|(a, b)| light_in_fibre(a, b));
    draft.add_link(DraftLink { latency, ..DraftLink::between([a, b]) })
}

/// The time along the great circle, at two thirds of the speed of light, and at least 0.1 ms.
fn light_in_fibre(a: Place, b: Place) -> Duration {
    const EARTH_RADIUS_KM: f64 = 6371.0;
    const KM_PER_SECOND: f64 = 200_000.0;
    let (from, to) = (a.latitude.to_radians(), b.latitude.to_radians());
    let across = (a.longitude - b.longitude).to_radians();
    let cosine = from.sin() * to.sin() + from.cos() * to.cos() * across.cos();
    let seconds = cosine.clamp(-1.0, 1.0).acos() * EARTH_RADIUS_KM / KM_PER_SECOND;
    Duration::from_micros(((seconds * 1e6) as u64).max(100))
}

fn is(element: Element, name: &str) -> bool {
    element.tag_name().name().eq_ignore_ascii_case(name)
}

fn attribute<'a>(element: Element<'a, '_>, name: &str) -> Option<&'a str> {
    element.attributes().find(|found| found.name().eq_ignore_ascii_case(name)).map(|a| a.value())
}

/// Where elements first nest too deeply. The XML parser recurses, so this has to be known first.
fn too_deep(source: &str) -> Option<usize> {
    const NOT_ELEMENTS: [(&str, &str); 3] = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
    let (mut offset, mut depth) = (0, 0usize);
    loop {
        offset += source[offset..].find('<')?;
        let rest = &source[offset..];
        if let Some((open, close)) = NOT_ELEMENTS.iter().find(|(open, _)| rest.starts_with(open)) {
            offset += open.len() + rest[open.len()..].find(close)?;
            continue;
        }
        let tag = &rest[..tag_end(rest)?];
        if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag.ends_with('/') {
            depth += 1;
        }
        if depth > MAX_NESTING {
            return Some(offset);
        }
        offset += tag.len();
    }
}

/// The first `>` that is not in quotes.
fn tag_end(tag: &str) -> Option<usize> {
    let mut quote = None;
    tag.bytes().position(|byte| {
        match quote {
            None if byte == b'"' || byte == b'\'' => quote = Some(byte),
            Some(open) if open == byte => quote = None,
            _ => {}
        }
        quote.is_none() && byte == b'>'
    })
}
