//! A report's stages and channels as one graph, and that graph as DOT and Mermaid.

use crate::common::text::{count, printable};
use crate::report::{BottleneckKind, Report};

pub(super) struct Node {
    pub name: String,
    pub detail: String,
    pub is_channel: bool,
    pub limits: bool,
    /// How busy a stage is, or how full a channel.
    pub fill: f64,
}

pub(super) struct Diagram {
    /// Stages, then the channels that any of them uses.
    pub nodes: Vec<Node>,
    pub edges: Vec<(usize, usize)>,
}

impl Diagram {
    pub fn of(report: &Report) -> Self {
        let limit = &report.bottleneck;
        let stage = |stage: &crate::report::Stage| Node {
            name: printable(&stage.name),
            detail: stage.summary(""),
            is_channel: false,
            limits: matches!(limit.kind, BottleneckKind::Stage | BottleneckKind::Clients)
                && limit.name == stage.name,
            fill: stage.utilization,
        };
        let mut diagram =
            Self { nodes: report.stages.iter().map(stage).collect(), edges: Vec::new() };
        for channel in &report.channels {
            let (node, edges) = (diagram.nodes.len(), diagram.edges.len());
            for (s, stage) in report.stages.iter().enumerate() {
                diagram.edges.extend(stage.outputs.contains(&channel.name).then_some((s, node)));
                diagram.edges.extend(stage.inputs.contains(&channel.name).then_some((node, s)));
            }
            let room = channel
                .capacity
                .map_or("unbounded".into(), |places| format!("of {}", count(places as u64)));
            let scale =
                channel.capacity.map_or(channel.peak_length.max(64), |places| places as u64);
            diagram.nodes.extend((diagram.edges.len() > edges).then(|| Node {
                name: printable(&channel.name),
                detail: format!("{:.0} {room}", channel.mean_length),
                is_channel: true,
                limits: limit.kind == BottleneckKind::Buffer && limit.name == channel.name,
                fill: (channel.mean_length / scale.max(1) as f64).min(1.0),
            }));
        }
        diagram
    }
}

impl Node {
    fn caption(&self) -> String {
        format!("{}{}", self.detail, if self.limits { " (bottleneck)" } else { "" })
    }
}

impl Report {
    /// The pipeline as a Graphviz graph.
    pub fn to_dot(&self) -> String {
        let quote =
            |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
        let diagram = Diagram::of(self);
        let mut dot = String::from("digraph pipeline {\n");
        for (i, node) in diagram.nodes.iter().enumerate() {
            let (shape, pen) =
                (if node.is_channel { "ellipse" } else { "box" }, if node.limits { 3 } else { 1 });
            dot += &format!(
                "  n{i} [label=\"{}\\n{}\", shape={shape}, penwidth={pen}];\n",
                quote(&node.name),
                node.caption()
            );
        }
        dot.extend(diagram.edges.iter().map(|(from, to)| format!("  n{from} -> n{to};\n")));
        dot + "}\n"
    }

    /// The pipeline as a Mermaid flowchart.
    pub fn to_mermaid(&self) -> String {
        let entity = |c: char| {
            if c.is_alphanumeric() || " .,-/".contains(c) {
                c.to_string()
            } else {
                format!("#{};", c as u32)
            }
        };
        let diagram = Diagram::of(self);
        let mut chart = String::from("flowchart TD\n");
        for (i, node) in diagram.nodes.iter().enumerate() {
            let (open, close) = if node.is_channel { ("([", "])") } else { ("[", "]") };
            let name: String = node.name.chars().map(entity).collect();
            chart += &format!("  n{i}{open}\"{name}<br>{}\"{close}\n", node.caption());
            if node.limits {
                chart += &format!("  style n{i} stroke-width:4px\n");
            }
        }
        chart.extend(diagram.edges.iter().map(|(from, to)| format!("  n{from} --> n{to}\n")));
        chart
    }
}
