//! The tasks that are left for a kind of message, once its outline has settled what it can.

use ahash::AHashMap;

use super::catalogue::Catalogue;
use super::outline::MessageShape;
use super::plan::{Plan, Task};
use super::verdict::Verdict;
use crate::track::HopMessage;
use crate::track::procedure::{self, CallKind, Procedure, Procedures};

/// Real traffic has a few hundred kinds. Past this, all are forgotten and found again.
const MAX_KINDS: usize = 2048;

/// All that decides a shortlist.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Kind {
    pub outline: MessageShape,
    pub by_role: Procedures,
    pub variant: CallKind,
    pub is_mcptt_message: bool,
    /// Whether a pass needs more than to be counted.
    pub hears_passes: bool,
}

#[derive(Default)]
pub struct SelectedRules {
    /// In the plan's order, each with whether it follows from the author's role.
    pub open: Vec<(Task, bool)>,
    pub passed: Vec<Task>,
    pub not_applicable: Vec<Task>,
}

pub struct Shortlists {
    plan: Plan,
    by_kind: AHashMap<Kind, SelectedRules>,
}

impl Shortlists {
    pub fn new(catalogue: &Catalogue) -> Self {
        Self {
            plan: Plan::new(catalogue),
            by_kind: AHashMap::new(),
        }
    }

    /// `hop` is a message of that kind.
    #[inline]
    pub fn get(&mut self, catalogue: &Catalogue, kind: Kind, hop: &HopMessage) -> &SelectedRules {
        if self.by_kind.len() == MAX_KINDS {
            self.by_kind.clear();
        }
        (self.by_kind.entry(kind))
            .or_insert_with_key(|kind| draw_up(&self.plan, catalogue, kind, hop))
    }
}

#[cold]
fn draw_up(plan: &Plan, catalogue: &Catalogue, kind: &Kind, hop: &HopMessage) -> SelectedRules {
    let general = kind.is_mcptt_message.then_some(Procedure::McpttMessage);
    let general = general.into_iter().chain(procedure::sip_procedures(hop));
    let by_role = kind.by_role.iter().map(|procedure| (*procedure, true));
    let mut list = SelectedRules::default();
    for (procedure, is_by_role) in by_role.chain(general.map(|procedure| (procedure, false))) {
        for task in plan.tasks(procedure, kind.variant) {
            match task.glance(catalogue, &kind.outline) {
                Some(Verdict::NotApplicable) => list.not_applicable.push(*task),
                Some(Verdict::Pass) if !kind.hears_passes => list.passed.push(*task),
                _ => list.open.push((*task, is_by_role)),
            }
        }
    }
    list
}
