//! Answers as text, HTML, graphs and metrics.

mod graph;
mod html;
pub(crate) mod metrics;
mod models;
pub(crate) mod terminal;
mod trial;

pub(crate) fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value).expect("answers have only text keys") + "\n"
}

impl crate::Recording {
    /// What belongs in a file of this name: a page, metrics, or else the recording itself.
    pub(crate) fn for_file(
        &self,
        path: &std::path::Path,
        tier: crate::advice::forecast::Tier,
    ) -> String {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(kind) if kind == "html" || kind == "htm" => self.html(&self.report_by(tier), tier),
            Some(kind) if kind == "prom" => self.to_prometheus(),
            _ => self.to_json(),
        }
    }
}
