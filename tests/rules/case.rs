//! A case is a conformant flow, one message in it, an edit, and the verdict that the edit earns.
//!
//! ```ignore
//! let invite = Message::of(Scenario::private, "controlling.invite");
//! invite.breaks("controlling.invite.isfocus", cut(";isfocus")).citing("6.3.3.1.2")
//! ```
//!
//! In each edition that has the rule, this asserts that the flow passes the rule and has no finding,
//! and that after the edit the message has one finding: an error of that rule, with that author
//! and that clause.

use std::rc::Rc;

use mcxlint::Role;
use mcxlint_samples::{Edition, Flow, Scenario};

/// Takes the flow and the message's label. `edits.rs` has the common ones.
pub trait Edit: Fn(Flow, &str) -> Flow + 'static {}
impl<F: Fn(Flow, &str) -> Flow + 'static> Edit for F {}

/// The packet that is judged. An edit may add it, if the case is not about its absence.
#[derive(Clone)]
pub struct Message {
    pub flow: Rc<dyn Fn(Edition) -> Flow>,
    pub label: &'static str,
    pub author: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expected {
    Finding,
    /// The message has no finding.
    Nothing,
    /// Nor has it here, and the rule is inconclusive.
    Doubt,
}

pub struct Case {
    pub message: Message,
    pub rule: &'static str,
    pub expected: Expected,
    pub edit: Box<dyn Edit>,
    pub passing: Option<Box<dyn Edit>>,
    pub editions: Vec<Edition>,
    pub warns_in: Vec<Edition>,
    pub clause: Option<&'static str>,
    pub draft_clause: Option<&'static str>,
    pub site: Option<fn(&Flow) -> String>,
    pub release: Option<u8>,
    pub beside: Vec<&'static str>,
    pub elsewhere: Vec<&'static str>,
}

impl Message {
    pub fn new(
        flow: impl Fn(Edition) -> Flow + 'static,
        label: &'static str,
        author: Role,
    ) -> Self {
        Self {
            flow: Rc::new(flow),
            label,
            author,
        }
    }

    /// A message of a scenario as it is played. Its label names its author.
    pub fn of(scenario: fn(Edition) -> Scenario, label: &'static str) -> Self {
        let author = match label.split('.').next() {
            Some("client" | "callee") => Role::Client,
            Some("originating") => Role::ParticipatingOriginating,
            Some("controlling") => Role::Controlling,
            Some("terminating") => Role::ParticipatingTerminating,
            Some("partner") => Role::NonControlling,
            _ => panic!("{label} names no author"),
        };
        Self::new(move |edition| scenario(edition).build(), label, author)
    }

    /// The same message, in a flow that this edit has prepared.
    pub fn after(&self, edit: impl Edit) -> Self {
        let (flow, label) = (self.flow.clone(), self.label);
        Self::new(
            move |edition| edit(flow(edition), label),
            label,
            self.author,
        )
    }

    pub fn breaks(&self, rule: &'static str, edit: impl Edit) -> Case {
        self.case(rule, Expected::Finding, edit)
    }

    /// An edit that looks like a fault and is none. The rule passes or does not apply.
    pub fn keeps(&self, rule: &'static str, edit: impl Edit) -> Case {
        self.case(rule, Expected::Nothing, edit)
    }

    /// An edit after which the capture cannot show the answer.
    pub fn leaves_open(&self, rule: &'static str, edit: impl Edit) -> Case {
        self.case(rule, Expected::Doubt, edit)
    }

    fn case(&self, rule: &'static str, expected: Expected, edit: impl Edit) -> Case {
        Case {
            message: self.clone(),
            rule,
            expected,
            edit: Box::new(edit),
            passing: None,
            editions: Edition::ALL.into(),
            warns_in: Vec::new(),
            clause: None,
            draft_clause: None,
            site: None,
            release: None,
            beside: Vec::new(),
            elsewhere: Vec::new(),
        }
    }
}

impl Case {
    pub fn only(mut self, edition: Edition) -> Self {
        self.editions = vec![edition];
        self
    }

    /// The finding is a warning, not an error.
    pub fn warning(mut self) -> Self {
        self.warns_in = Edition::ALL.into();
        self
    }

    pub fn warning_in(mut self, edition: Edition) -> Self {
        self.warns_in = vec![edition];
        self
    }

    /// The clause that the finding must cite. Every case that expects a finding gives it.
    pub fn citing(mut self, clause: &'static str) -> Self {
        self.clause = Some(clause);
        self
    }

    /// The clause in the draft edition, where it is another.
    pub fn in_draft(mut self, clause: &'static str) -> Self {
        self.draft_clause = Some(clause);
        self
    }

    pub fn clause_in(&self, edition: Edition) -> Option<&'static str> {
        let draft = self.draft_clause.filter(|_| edition == Edition::Draft);
        draft.or(self.clause)
    }

    /// The edit that makes the rule pass, where it does not apply to the flow as it is.
    pub fn passing(mut self, edit: impl Edit) -> Self {
        self.passing = Some(Box::new(edit));
        self
    }

    /// Judges with a site file, such as `Flow::site`.
    pub fn site(mut self, site: fn(&Flow) -> String) -> Self {
        self.site = Some(site);
        self
    }

    /// Judges as `--release` does.
    pub fn release(mut self, release: u8) -> Self {
        self.release = Some(release);
        self
    }

    /// A second fault that the edit cannot help making in the same message. It may be reported.
    pub fn beside(mut self, rule: &'static str) -> Self {
        self.beside.push(rule);
        self
    }

    /// A fault that the edit makes in another message. Any other finding from the rule's own
    /// specification is a false accusation.
    pub fn elsewhere(mut self, rule: &'static str) -> Self {
        self.elsewhere.push(rule);
        self
    }

    /// Whether this case sees the rule both pass and fail.
    pub fn proves(&self, rule: &str, edition: Edition) -> bool {
        self.rule == rule && self.expected == Expected::Finding && self.editions.contains(&edition)
    }
}
