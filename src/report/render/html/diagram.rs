//! The pipeline as a layered drawing. It runs down the page; a long one winds through columns.

use std::collections::VecDeque;

use super::chart::{Point, rect, text};
use super::escape;
use crate::common::text::{file_name, shorten};
use crate::report::render::graph::{Diagram, Node};

const CELL: (f64, f64) = (250.0, 54.0);
const STAGE: (f64, f64) = (216.0, 42.0);
const CHANNEL: (f64, f64) = (196.0, 20.0);
const MARGIN: f64 = 24.0;
const MOST_COLUMNS: usize = 4;
const SHORT_COLUMN: usize = 13;

fn size(node: &Node) -> (f64, f64) {
    if node.is_channel { CHANNEL } else { STAGE }
}

/// The drawing, and whether it needs the page's whole width.
pub(super) fn draw(diagram: &Diagram) -> (String, bool) {
    let Some((centres, width, height)) = place(diagram) else { return Default::default() };
    let mut svg = String::from(
        "<defs><marker id=\"tip\" viewBox=\"0 0 8 8\" refX=\"7\" refY=\"4\" markerWidth=\"5\" markerHeight=\"5\" \
         orient=\"auto\"><path class=\"arrow\" d=\"M0 0L8 4L0 8z\"/></marker></defs>",
    );
    for &(from, to) in &diagram.edges {
        let ((ax, ay), (bx, by)) = (centres[from], centres[to]);
        let (a, b) = (size(&diagram.nodes[from]), size(&diagram.nodes[to]));
        let (across, down) = ((bx - ax).signum(), (by - ay).signum());
        let route = if ay == by {
            format!("M{} {ay}H{}", ax + across * a.0 / 2.0, bx - across * b.0 / 2.0)
        } else if (by - ay).abs() <= CELL.1 {
            format!("M{ax} {}L{bx} {}", ay + down * a.1 / 2.0, by - down * b.1 / 2.0)
        } else {
            // It skips layers, so it goes round them: forward on the right and back on the left.
            let (start, end) = (ax + down * a.0 / 2.0, bx + down * b.0 / 2.0);
            let out = if down > 0.0 {
                start.max(end) + 2.0 * MARGIN
            } else {
                start.min(end) - 2.0 * MARGIN
            };
            format!("M{start} {ay}C{out} {ay} {out} {by} {end} {by}")
        };
        svg += &format!("<path class=\"edge\" marker-end=\"url(#tip)\" d=\"{route}\"/>");
    }
    for (node, &(x, y)) in diagram.nodes.iter().zip(&centres) {
        let (w, h) = size(node);
        let (left, top) = (x - w / 2.0, y - h / 2.0);
        svg += &format!(
            "<g class=\"{}\"><title>{}</title>",
            if node.limits { "limit" } else { "" },
            escape(&node.name)
        );
        svg += &rect("box", left, top, w, h);
        svg += &rect("level", left + 1.0, top + 1.0, (w - 2.0) * node.fill, h - 2.0);
        svg += &if node.is_channel {
            let name =
                shorten(file_name(&node.name), 28usize.saturating_sub(node.detail.len()).max(8));
            text("name detail", x, y + 4.0, "middle", &format!("{name}: {}", node.detail))
        } else {
            let name = if node.limits {
                format!("{} (bottleneck)", shorten(&node.name, 15))
            } else {
                shorten(&node.name, 28)
            };
            text("name", x, y - 4.0, "middle", &name)
                + &text("detail", x, y + 12.0, "middle", &node.detail)
        };
        svg += "</g>";
    }
    let drawing = format!(
        "<div class=\"scroll\"><svg class=\"graph\" width=\"{width}\" height=\"{height}\" role=\"img\" \
         aria-label=\"The stages and the channels between them\">{svg}</svg></div>\n\
         <small>A stage is filled as far as it is busy, and a channel as far as it is full.</small>\n"
    );
    (drawing, width > 2.0 * CELL.0)
}

/// The centre of each node, and the size of the drawing.
fn place(diagram: &Diagram) -> Option<(Vec<Point>, f64, f64)> {
    let layers = layers(diagram);
    let breadth = layers.iter().map(Vec::len).max()?;
    let columns = (MOST_COLUMNS / breadth).clamp(1, layers.len().div_ceil(SHORT_COLUMN));
    let rows = layers.len().div_ceil(columns);
    let mut centres = vec![(0.0, 0.0); diagram.nodes.len()];
    for (depth, layer) in layers.iter().enumerate() {
        let (column, step) = (depth / rows, depth % rows);
        let row = if column % 2 == 0 { step } else { rows - 1 - step };
        for (i, &node) in layer.iter().enumerate() {
            let slot = (column * breadth + i) as f64 + (breadth - layer.len()) as f64 / 2.0;
            centres[node] = (MARGIN + (slot + 0.5) * CELL.0, (row as f64 + 0.5) * CELL.1);
        }
    }
    Some((centres, (columns * breadth) as f64 * CELL.0 + 2.0 * MARGIN, rows as f64 * CELL.1))
}

/// Each node comes one layer after the last that feeds it. A loop is entered at its first stage.
fn layers(diagram: &Diagram) -> Vec<Vec<usize>> {
    let count = diagram.nodes.len();
    let (mut unplaced_inputs, mut onward) = (vec![0; count], vec![Vec::new(); count]);
    for &(from, to) in &diagram.edges {
        unplaced_inputs[to] += 1;
        onward[from].push(to);
    }
    let (mut depth, mut placed) = (vec![0; count], vec![false; count]);
    let mut ready: VecDeque<usize> =
        (0..count).filter(|&node| unplaced_inputs[node] == 0).collect();
    let mut layers: Vec<Vec<usize>> = Vec::new();
    let stuck = |depth: &[usize], placed: &[bool]| {
        (0..count).filter(|&n| !placed[n]).min_by_key(|&n| depth[n] == 0)
    };
    while let Some(node) = ready.pop_front().or_else(|| stuck(&depth, &placed)) {
        placed[node] = true;
        layers.resize(layers.len().max(depth[node] + 1), Vec::new());
        layers[depth[node]].push(node);
        for &next in onward[node].iter().filter(|&&next| !placed[next]) {
            depth[next] = depth[next].max(depth[node] + 1);
            unplaced_inputs[next] -= 1;
            ready.extend((unplaced_inputs[next] == 0).then_some(next));
        }
    }
    layers
}
