use EntryKind::{Request, Signal, Sleep};

use super::*;

/// Runs one after another on the same stored journal.
#[derive(Default)]
struct Step {
    stored: StoredJournal,
    masks: Masks,
}

impl Step {
    fn run<T>(&mut self, is_new_attempt: bool, handler: impl FnOnce(&Run<'_>) -> T) -> T {
        self.stored.is_of_failed_attempt = is_new_attempt;
        let journal = Journal::open(&self.stored, 1 << 20, true).unwrap();
        let outcome = handler(&Run(&journal, &self.masks));
        self.stored.segments.extend(journal.take_segment().map(|segment| segment.records));
        outcome
    }
}

struct Run<'a>(&'a Journal, &'a Masks);

impl Run<'_> {
    fn begin(&self, kind: EntryKind, asked: &str) -> usize {
        self.0.turn(kind, Question::reading(asked.into()), self.1).unwrap().entry
    }

    /// The journal's answer, or else `live`. A call whose name begins with POST takes effect if that is below 400.
    fn finish(&self, entry: usize, asked: &str, live: u16) -> u16 {
        let recorded = self.0.pieces::<u16>(entry, self.1).unwrap().into_iter().find_map(|(_, piece)| piece);
        recorded.unwrap_or_else(|| {
            self.0.check_replayed(asked).unwrap();
            let gist = Gist::new("", asked.starts_with("POST") && live < 400, self.1);
            self.0.note_piece(entry, Some(&live), Some(gist), true, self.1);
            live
        })
    }

    fn calls<const N: usize>(&self, calls: [(EntryKind, &str); N], live: u16) -> [u16; N] {
        calls.map(|(kind, asked)| self.finish(self.begin(kind, asked), asked, live))
    }
}

#[test]
fn a_new_attempt_keeps_writes_the_reads_before_them_and_finished_waits_and_asks_the_rest_afresh() {
    let calls = [(Request, "GET a"), (Request, "POST b"), (Sleep, "sleep"), (Request, "GET c"), (Signal, "go")];
    let mut step = Step::default();
    let seed = step.run(false, |run| (run.calls(calls, 200), run.0.seed())).1;
    assert_eq!(step.run(false, |run| run.calls(calls, 201)), [200; 5]);
    assert_eq!(step.run(true, |run| (run.calls(calls, 202), run.0.seed())), ([200, 200, 200, 202, 200], seed));
    assert_eq!(step.run(false, |run| run.calls(calls, 203)), [200, 200, 200, 202, 200]);
}

#[test]
fn an_attempt_that_goes_another_way_sleeps_again_and_loses_no_signal() {
    let mut step = Step::default();
    step.run(false, |run| run.calls([(Request, "GET a"), (Sleep, "sleep"), (Signal, "go")], 200));
    step.run(true, |run| run.calls([(Request, "GET b")], 500));
    let calls = [(Request, "GET b"), (Sleep, "sleep"), (Signal, "go"), (Signal, "go")];
    assert_eq!(step.run(true, |run| run.calls(calls, 202)), [202, 202, 200, 202]);
}

#[test]
fn a_failure_is_kept_only_if_a_write_was_made_knowing_it() {
    let both = |run: &Run<'_>, [declined, paid]: [u16; 2]| {
        let [first, second] = ["POST a", "POST b"].map(|asked| run.begin(Request, asked));
        [run.finish(first, "POST a", declined), run.finish(second, "POST b", paid)]
    };
    let mut concurrent = Step::default();
    concurrent.run(false, |run| both(run, [500, 200]));
    assert_eq!(concurrent.run(true, |run| both(run, [201, 201])), [201, 200]);

    let mut fallback = Step::default();
    fallback.run(false, |run| (run.calls([(Request, "POST a")], 500), run.calls([(Request, "POST b")], 200)));
    assert_eq!(fallback.run(true, |run| run.calls([(Request, "POST a"), (Request, "POST b")], 201)), [500, 200]);
}

#[test]
fn clocks_and_output_replay_and_a_new_attempt_reads_the_time_afresh_after_what_it_keeps() {
    let handler = |run: &Run<'_>, now| {
        let before = (run.0.read_clock(0, now), run.0.is_new(Output::Line));
        run.calls([(Request, "POST a")], 200);
        [before, (run.0.read_clock(0, now), run.0.is_new(Output::Line))]
    };
    let mut step = Step::default();
    assert_eq!(step.run(false, |run| handler(run, 1)), [(1, true), (1, true)]);
    assert_eq!(step.run(false, |run| handler(run, 2)), [(1, false), (1, false)]);
    assert_eq!(step.run(true, |run| handler(run, 3)), [(1, false), (3, true)]);
}

#[test]
fn another_call_is_refused_with_both_and_no_secret_is_stored() {
    let mut step = Step::default();
    step.masks.add("key", "first-value");
    step.run(false, |run| run.calls([(Request, "POST first-value")], 200));
    assert!(!step.stored.segments.concat().contains("first-value"));

    step.masks = Masks::default();
    step.masks.add("key", "rotated-value");
    assert_eq!(step.run(false, |run| run.calls([(Request, "POST rotated-value")], 201)), [200]);
    let refusal = step.run(false, |run| run.0.turn(Request, Question::reading("POST b".into()), run.1).err().unwrap());
    assert!(format!("{refusal:?}").contains("journal: POST [secret key]\\n  handler: POST b"), "{refusal:?}");
}

#[test]
fn a_response_that_a_crash_cut_off_is_in_flight_again_unless_the_handler_acted_on_its_beginning() {
    let is_resent = |is_new_attempt: bool, after_its_head: fn(&Run<'_>)| {
        let mut step = Step::default();
        step.run(false, |run| {
            let [whole, cut_off] = ["POST a", "POST b"].map(|asked| run.begin(Request, asked));
            run.0.note_piece(cut_off, Some(&200), Some(Gist::new("", true, run.1)), false, run.1);
            run.finish(whole, "POST a", 200);
            after_its_head(run);
        });
        let is_dropped = step.run(is_new_attempt, |run| run.0.drop_if_unused(1));
        assert_eq!(step.run(false, |run| run.0.pieces::<u16>(1, run.1).unwrap().is_empty()), is_dropped);
        is_dropped
    };
    assert!(is_resent(false, |_| {}));
    assert!(is_resent(false, |run| _ = run.0.is_new(Output::Line)));
    assert!(!is_resent(false, |run| _ = run.0.is_new(Output::Item)));
    assert!(!is_resent(false, |run| _ = run.begin(Request, "POST c")));
    assert!(!is_resent(true, |_| {}), "a write that took effect is repeated by a retry");
}
