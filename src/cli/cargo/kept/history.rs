//! Finds the earlier runs that bear on an answer, and says what they showed.

use super::promise::Figure;
use super::settings::Settings;
use super::store::{Kept, Note};
use crate::analysis::{Moves, Tier};
use crate::cli::subject::Subject;
use crate::common::text::{duration, wrap};
use crate::format::log::BystanderKind;
use crate::{Recording, Report};

/// Each takes some time to read, and an older one is ever more likely to be of other code.
const MAX_CONSIDERED: usize = 6;

/// Sentences about the runs behind an answer.
#[derive(Default)]
pub(crate) struct History {
    /// If settings have changed since the run before: what that predicted, and what came of it.
    pub outcome: Option<String>,
    repeats: Option<String>,
    /// What was different in each earlier run that the answer draws on.
    sources: Vec<String>,
}

/// An earlier run, under the names that its stages have now.
struct Earlier {
    recording: Recording,
    moves: Moves,
    settings: Settings,
}

impl Earlier {
    fn of(kept: &Kept, now: &Recording, present: &Settings) -> Option<Self> {
        let recorded = kept.recording().ok()?;
        let [process] = &recorded.processes[..] else { return None };
        let moves = Moves::between(process, &now.processes[0]);
        let recording = Recording { processes: vec![moves.applied(process)] };
        let mut settings = Settings::of(&recording.report_by(Tier::Analytic));
        // Workers that come and go are counted by their time, which varies from run to run.
        let workers = |settings: &Settings| settings.workers.values().sum::<usize>();
        let has_same_threads = process.tasks.is_none()
            && threads(now).is_some()
            && threads(&recording) == threads(now);
        if has_same_threads && workers(&settings) != workers(present) {
            settings.workers.clone_from(&present.workers);
        }
        Some(Self { recording, moves, settings })
    }
}

impl History {
    /// Adds to `subject` those of the `older` runs, newest first, that are of the same program on
    /// the same input and at other settings.
    pub fn inform(subject: &mut Subject<'_>, note: &Note, older: &[Kept]) -> Self {
        let mut history = Self { repeats: repeats(subject), ..Self::default() };
        let of_program = older.iter().filter(|kept| kept.note.is_like(note));
        let candidates = Vec::from_iter(of_program.take(MAX_CONSIDERED));
        if candidates.is_empty() {
            return history;
        }
        let now = subject.recording();
        let observed = now.report_by(Tier::Analytic);
        let settings = Settings::of(&observed);
        let (mut used, mut is_the_one_before) = (Vec::<Earlier>::new(), true);
        for kept in candidates {
            let Some(earlier) = Earlier::of(kept, now, &settings) else { continue };
            let values = settings.unlike(&earlier.settings).values();
            let theirs = earlier.settings.unlike(&settings).values();
            if !note.input.is_same(&values, &kept.note.input, &theirs) {
                continue;
            }
            let newer = used.iter().map(|newer| (&newer.recording, &newer.settings));
            let is_twin = |(_, newer): &(_, &Settings)| newer.unlike(&earlier.settings).is_empty();
            let twin = [(now, &settings)].into_iter().chain(newer).find(is_twin);
            match twin {
                // Something else than a setting has changed, so older runs are of other code.
                Some((twin, _)) if differ(&earlier.recording, twin) => break,
                Some(_) => {}
                None if subject.also(&earlier.recording).is_err() => {}
                None => {
                    if is_the_one_before {
                        history.outcome = outcome(kept, &earlier, &observed);
                    }
                    history.sources.push(earlier.settings.unlike(&settings).words());
                    used.push(earlier);
                }
            }
            is_the_one_before = false;
        }
        history
    }

    /// A paragraph to follow a report, or nothing.
    pub fn text(&self) -> String {
        let sources = match &self.sources[..] {
            [] => None,
            [one] => Some(format!("The answer also draws on an earlier run, with {one}.")),
            all => Some(format!(
                "The answer also draws on earlier runs: with {}.",
                all.join("; with ")
            )),
        };
        let sentences = [&self.outcome, &self.repeats, &sources].into_iter().flatten();
        let text: String = sentences.map(|sentence| wrap("", sentence)).collect();
        if text.is_empty() { text } else { format!("\n{text}") }
    }
}

/// Those that used a channel. `None` if there are others, whose number is not recorded.
fn threads(run: &Recording) -> Option<usize> {
    let process = &run.processes[0];
    let mut others = process.log.iter().flat_map(|log| &log.bystanders);
    let has_others = others.any(|other| other.kind == BystanderKind::Thread);
    (!has_others).then(|| process.threads.values().map(|thread| thread.count).sum())
}

fn differ(before: &Recording, after: &Recording) -> bool {
    before
        .diff(after)
        .map_or(true, |diff| diff.wall.map_or(diff.significant, |wall| wall.significant))
}

fn repeats(subject: &Subject<'_>) -> Option<String> {
    let all = subject.repeats().chain([subject.recording()]);
    let mut lengths = Vec::from_iter(all.map(|run| run.processes[0].length()));
    lengths.sort_by(f64::total_cmp);
    let [shortest, .., longest] = lengths[..] else { return None };
    Some(format!(
        "The {} runs took from {} to {}. The answer is about the middle one, and its ranges hold \
         what each of them predicts.",
        lengths.len(),
        duration(shortest),
        duration(longest)
    ))
}

fn outcome(kept: &Kept, earlier: &Earlier, observed: &Report) -> Option<String> {
    let changes = Settings::of(observed).unlike(&earlier.settings);
    let promise = kept.note.promise.as_ref();
    if let Some(promise) = promise.filter(|p| p.changes.renamed(&earlier.moves) == changes) {
        let figures = promise.figure.against(observed)?;
        return Some(format!("This run follows the last advice, which promised {figures}"));
    }
    let prediction = earlier.recording.predict(&changes.scenario()).ok()?;
    let figures = Figure::of(&prediction).against(observed)?;
    Some(format!("For {}, the run before predicts {figures}", changes.words()))
}
