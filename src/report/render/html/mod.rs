//! One self-contained HTML page. It has no script: every number in it comes from the Rust models,
//! and pointing at a chart or tabbing into it reveals the values.

mod capacity;
mod chart;
mod diagram;
mod flame;
mod report;
mod timeline;
mod trial;
#[cfg(feature = "cli")]
pub(crate) mod tuning;

pub(crate) use chart::Chart;
pub(crate) use report::report_page;

use crate::common::text::printable;

/// Text that stays text in an element or a quoted attribute.
fn escape(text: &str) -> String {
    let text = printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    text.replace('"', "&quot;").replace('\'', "&#39;")
}

/// A sentence, with what is between backticks as code.
fn prose(sentence: &str) -> String {
    let part = |(i, part): (usize, &str)| {
        if i % 2 == 1 { format!("<code>{}</code>", escape(part)) } else { escape(part) }
    };
    sentence.split('`').enumerate().map(part).collect()
}

pub(crate) fn page(title: &str, verdict: &str, body: &str) -> String {
    page_after(None, title, verdict, body)
}

/// A page whose `notice` comes before anything else.
fn page_after(notice: Option<&str>, title: &str, verdict: &str, body: &str) -> String {
    let notice = list("warnings", &notice.map(str::to_owned));
    format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>stagewise: {}</title>\n<style>\n{}</style>\n<body>\n{notice}<h1>{}</h1>\n{body}</body>\n</html>\n",
        escape(title),
        include_str!("page.css"),
        prose(verdict),
    )
}

fn section(title: &str, class: &str, body: &str) -> String {
    if body.is_empty() {
        String::new()
    } else {
        format!("<section class=\"{class}\"><h2>{title}</h2>\n{body}</section>\n")
    }
}

fn list<'a>(class: &str, sentences: impl IntoIterator<Item = &'a String>) -> String {
    let items: String =
        sentences.into_iter().map(|sentence| format!("<li>{}</li>\n", prose(sentence))).collect();
    if items.is_empty() { items } else { format!("<ul class=\"{class}\">\n{items}</ul>\n") }
}

/// The first row is the header.
pub(crate) fn table(rows: &[Vec<String>]) -> String {
    let row = |(i, cells): (usize, &Vec<String>)| {
        let tag = if i == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>()
        )
    };
    format!(
        "<div class=\"scroll\"><table>\n{}</table></div>\n",
        rows.iter().enumerate().map(row).collect::<String>()
    )
}

pub(crate) fn charts(figures: impl IntoIterator<Item = String>) -> String {
    let figures: String = figures.into_iter().collect();
    if figures.is_empty() { figures } else { format!("<div class=\"charts\">\n{figures}</div>\n") }
}
