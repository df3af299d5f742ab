//! The report of a build without the analysis, so that a program may ask for one in any build.

use crate::format::Recording;
use crate::report::Report;

impl Recording {
    /// Says only why this build has no answer. The feature `analysis` adds that.
    pub fn report(&self) -> Report {
        let verdict = if self.processes.iter().any(|process| process.measuring) {
            "This build only records: the analysis is compiled out. Save the recording, and give \
             the file to `stagewise report`."
        } else {
            "Nothing was measured: measuring is switched off or compiled out."
        };
        Report { verdict: verdict.into(), ..Report::default() }
    }
}
