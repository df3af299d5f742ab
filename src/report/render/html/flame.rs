//! Flame graphs, with callers above what they call.

use super::escape;
use crate::common::text::{duration, percent};
use crate::report::flame::{Flame, FlameBox};

/// The height of a box, in the page's font size.
const ROW: f64 = 1.3;
const WORDS: &str = "Each box is a function, below the one that called it and as wide as its share of the time. \
    The critical path is the chain of work that the whole run waited for.";

/// The first is open, and the others open with a click.
pub(super) fn flames(all: &[Flame]) -> String {
    let graph = |(number, Flame { stage, seconds, boxes }): (usize, &Flame)| {
        let title = stage
            .as_ref()
            .map_or("The critical path".into(), |stage| format!("<code>{}</code>", escape(stage)));
        let rows = boxes.iter().map(|own| own.depth + 1).max().unwrap_or(0);
        format!(
            "<details{}><summary>{title}: {}</summary><div class=\"flame\" style=\"height:{:.1}rem\">\n{}</div></details>\n",
            if number == 0 { " open" } else { "" },
            duration(*seconds),
            ROW * rows as f64,
            boxes.iter().map(shape).collect::<String>(),
        )
    };
    let graphs: String = all.iter().enumerate().map(graph).collect();
    if graphs.is_empty() {
        return graphs;
    }
    format!(
        "<div class=\"key\"><span><i class=\"working\"></i>your code</span><span><i class=\"library\"></i>a library</span>\
         <span><i class=\"part-2\"></i>off the core</span></div>\n{graphs}<p><small>{WORDS}</small></p>\n"
    )
}

fn shape(own: &FlameBox) -> String {
    let class = match (own.is_waiting, own.is_own) {
        (true, _) => "part-2",
        (false, true) => "working",
        (false, false) => "library",
    };
    let name = escape(&own.name);
    format!(
        "<span class=\"{class}\" style=\"top:{:.1}rem;left:{:.2}%;width:{:.2}%\" title=\"{name}: {}\">{}</span>\n",
        ROW * own.depth as f64,
        100.0 * own.from,
        100.0 * own.share,
        percent(own.share),
        if own.is_waiting { "" } else { &name },
    )
}
