//! Brings the clocks of several taps in line, and says where that cannot be done.
//!
//! Each tap is surveyed, two taps are tied by what both saw, and the ties are solved for one shift
//! for each tap. HEP agents and the order of what follows the survey are watched during the audit.

mod agents;
mod bounds;
mod causes;
mod legs;
mod order;
mod solve;
mod survey;
mod ties;
mod words;

use ahash::HashSet;

pub(super) use agents::Agents;
pub(super) use order::{Order, temper};

use self::solve::{Solved, solve};
use self::survey::{Extent, Survey, survey};
use self::ties::Tie;
use super::Settings;
use crate::capture::{Files, Tap};
use crate::time::Shift;

const MILLISECOND: i64 = 1_000_000;
const SECOND: i64 = 1_000_000_000;

/// One tap is only checked for order, which must cost next to nothing.
const ONE_TAP: Extent = Extent {
    messages: 256,
    frames: 4096,
    wanted: None,
    is_compared: false,
};
const MESSAGES_OF_A_TAP: usize = 1024;
const MESSAGES_OF_ALL_TAPS: usize = 65_536;
/// So many of each tap's first Call-IDs are looked for in the whole of the others.
const CALL_IDS_SOUGHT: usize = 32;
/// Solving takes time with the cube of this.
const MAX_TAPS: usize = 256;

/// Estimates the offset of each tap's clock, and has the files merged on one.
pub fn align(mut files: Files, settings: &Settings) -> Files {
    let taps = files.taps();
    let stated = |tap: &Tap| {
        let mut all = files.stated_shifts.iter();
        all.rfind(|it| it.0 == tap.input).map(|it| it.1)
    };
    let stated: Vec<_> = taps.iter().map(stated).collect();
    let mut extent = ONE_TAP;
    if taps.len() > 1 {
        let messages = (MESSAGES_OF_ALL_TAPS / taps.len()).clamp(1, MESSAGES_OF_A_TAP);
        (extent.messages, extent.frames, extent.is_compared) = (messages, u64::MAX, true);
    }
    let mut surveys = survey_all(&files, &taps, settings, extent);
    let (mut solved, mut ties) = estimate(&surveys, &stated);
    if needs_search(&surveys, &solved) {
        // A tap that was started later begins somewhere in the middle of the others.
        let wanted = first_call_ids(&surveys);
        extent.wanted = Some(&wanted);
        surveys = survey_all(&files, &taps, settings, extent);
        (solved, ties) = estimate(&surveys, &stated);
    }
    let mut shifts: Vec<_> = solved.iter().map(|it| it.shift).collect();
    // An interface with no SIP goes with its file.
    for silent in (0..taps.len()).filter(|tap| surveys[*tap].messages.is_empty()) {
        let is_sibling = |tap: &usize| {
            taps[*tap].input == taps[silent].input && !surveys[*tap].messages.is_empty()
        };
        if let Some(sibling) = (0..taps.len()).find(is_sibling) {
            shifts[silent] = shifts[sibling];
        }
    }
    let names = words::Names::new(&taps, &settings.inputs);
    let mut notices = names.corrections(&solved, &stated);
    let disorder = causes::disorder(&causes::exchanges(&surveys), &shifts);
    let disorder = disorder.map(|(frame, lead)| words::disorder(frame, lead));
    let unsteady = ties.iter().find(|tie| tie.is_unsteady);
    notices.extend(disorder.or_else(|| unsteady.map(|tie| names.unsteady(tie))));
    let shifts: Vec<_> = taps.into_iter().zip(shifts).collect();
    files.set_shifts(&shifts, notices);
    files
}

fn survey_all(files: &Files, taps: &[Tap], settings: &Settings, extent: Extent) -> Vec<Survey> {
    let threads = if settings.single_thread || taps.len() == 1 {
        1
    } else {
        2
    };
    let (previews, keys) = (files.previews(), &settings.keys);
    let share = |first: usize| {
        let own = taps.iter().enumerate().skip(first).step_by(threads);
        let surveys = own.map(|(index, tap)| {
            (previews.open(tap)).map_or_else(Survey::default, |it| survey(it, index, keys, extent))
        });
        Vec::from_iter(surveys).into_iter()
    };
    let mut shares = std::thread::scope(|scope| {
        let other = (threads > 1).then(|| scope.spawn(|| share(1)));
        let own = share(0);
        let joined = other.map(|it| it.join().unwrap_or_else(|it| std::panic::resume_unwind(it)));
        [own, joined.unwrap_or_default()]
    });
    let in_order = (0..taps.len()).map(|index| shares[index % threads].next());
    in_order.map(Option::unwrap_or_default).collect()
}

fn estimate(surveys: &[Survey], stated: &[Option<Shift>]) -> (Vec<Solved>, Vec<Tie>) {
    if !(2..=MAX_TAPS).contains(&surveys.len()) {
        let unmoved = stated.iter().map(|shift| Solved {
            shift: shift.unwrap_or_default(),
            tie: None,
            group: 0,
        });
        return (unmoved.collect(), Vec::new());
    }
    let ties = ties::ties(surveys, &causes::exchanges(surveys));
    (solve(stated, ties.clone()), ties)
}

/// Whether the rest of the inputs could change the shifts. Legs between the same users may be of
/// different calls, while a Call-ID leaves no doubt.
fn needs_search(surveys: &[Survey], solved: &[Solved]) -> bool {
    let mut taps = (surveys.iter().zip(solved)).filter(|(survey, _)| !survey.messages.is_empty());
    let Some((first, reference)) = taps.next() else {
        return false;
    };
    let is_sure = |tie: Tie| tie.evidence <= ties::Evidence::Exchanges || tie.count >= 16;
    let is_tied = |it: &Solved| it.group == reference.group && it.tie.is_none_or(is_sure);
    surveys.len() <= MAX_TAPS
        && surveys.iter().any(|survey| survey.is_cut)
        && taps.any(|(survey, solved)| !is_tied(solved) && !survey.has_vantage_of(first))
}

fn first_call_ids(surveys: &[Survey]) -> HashSet<crate::track::Key> {
    let mut all = HashSet::default();
    for survey in surveys {
        let most = all.len() + CALL_IDS_SOUGHT;
        for sighting in &survey.messages {
            if all.len() < most {
                all.insert(sighting.call_id);
            }
        }
    }
    all
}
