//! The totals of a run.

use schemars::JsonSchema;
use serde::Serialize;

use super::{CheckResult, Group, Kpis, Population, User};
use crate::lint::{InconclusiveReason, RuleIndex};
use crate::mcx::Function;
use crate::track::Serves;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    pub summary: Summary,
    /// Every rule in force, exercised or not.
    pub rules: Vec<RuleTally>,
    /// Every clause that a rule in force cites, exercised or not, in the order of the documents.
    pub clauses: Vec<ClauseTally>,
    pub nodes: Vec<Node>,
    pub notices: Vec<NoticeTally>,
    /// These two are filled only for an observer that asks for them.
    pub users: Vec<User>,
    pub groups: Vec<Group>,
}

/// What was read and what was found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Summary {
    pub frames: u64,
    /// Every copy counts, retransmitted or seen again on another hop.
    pub sip_messages: u64,
    /// The SIP messages that belong to MCPTT. With none, there was nothing to judge.
    pub mcptt_messages: u64,
    pub calls: u64,
    pub errors: u64,
    pub warnings: u64,
    /// Checks that the capture could not settle.
    pub inconclusive: u64,
    /// Checks that passed.
    pub passed: u64,
    pub(crate) kpis: Kpis,
    #[serde(skip)]
    pub(crate) population: Population,
    #[serde(skip)]
    pub(crate) data_and_video_messages: u64,
}

impl Summary {
    /// Whether no message belonged to any of the three services.
    pub(crate) fn is_empty(&self) -> bool {
        self.mcptt_messages + self.data_and_video_messages == 0
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, JsonSchema)]
pub struct Tally {
    pub pass: u64,
    pub fail: u64,
    pub inconclusive: u64,
}

impl Tally {
    /// Whether some message passed or failed. Inconclusive verdicts alone exercise nothing.
    pub fn is_exercised(&self) -> bool {
        self.pass + self.fail > 0
    }

    pub fn count(&mut self, result: CheckResult) {
        match result {
            CheckResult::Pass => self.pass += 1,
            CheckResult::Fail => self.fail += 1,
            CheckResult::Inconclusive(_) => self.inconclusive += 1,
        }
    }

    pub fn add(&mut self, other: Tally) {
        self.pass += other.pass;
        self.fail += other.fail;
        self.inconclusive += other.inconclusive;
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        let mut total = Self::default();
        tallies.for_each(|tally| total.add(tally));
        total
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct RuleTally {
    pub rule: String,
    #[serde(skip)]
    pub index: RuleIndex,
    #[serde(flatten)]
    pub tally: Tally,
    /// Why verdicts were inconclusive.
    #[serde(skip_serializing_if = "Vec::is_empty", default)]
    pub doubts: Vec<Doubt>,
}

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct Doubt {
    #[serde(skip)]
    pub cause: InconclusiveReason,
    /// A stable name for the reason, such as `no-cause`.
    pub code: &'static str,
    /// The reason, and what would settle it.
    pub reason: &'static str,
    pub count: u64,
    /// Where it first happened.
    pub file: String,
    pub frame: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct ClauseTally {
    pub spec: String,
    pub clause: String,
    #[serde(flatten)]
    pub tally: Tally,
    /// Each rule that cites the clause, with its verdicts under that citation.
    #[serde(skip)]
    pub rules: Vec<(RuleIndex, Tally)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct Node {
    /// Its name in the site file, if it has one.
    pub name: Option<String>,
    /// `address:port`, or a host name where only a proxy's copies were captured.
    pub address: String,
    /// Empty when the capture does not show them.
    pub roles: Vec<Function>,
    /// Why it is taken to hold those roles.
    pub evidence: Vec<String>,
    /// Its User-Agent or Server header.
    pub software: Option<String>,
    /// The service identities that requests reached it by.
    pub identities: Vec<NodeIdentity>,
    pub errors: u64,
    pub warnings: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct NodeIdentity {
    pub uri: String,
    pub serves: Serves,
}

/// Something that could not be read or kept.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct NoticeTally {
    pub kind: &'static str,
    pub count: u64,
    pub message: String,
    /// What to do about it.
    pub advice: &'static str,
    /// Where it first happened.
    pub file: Option<String>,
    pub frame: Option<u64>,
    /// Whether it leaves the verdict incomplete.
    #[serde(skip)]
    pub is_gap: bool,
}
