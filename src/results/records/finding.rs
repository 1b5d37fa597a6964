//! One broken requirement in one message.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::lint::{RuleIndex, Severity};
use crate::mcx::Role;
use crate::sip::Span;
use crate::time::Time;

/// Who broke which step of which clause, in which frame.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Finding {
    /// The rule's id, such as `controlling.invite.isfocus`.
    pub rule: String,
    pub topic: String,
    pub severity: Severity,
    /// The document that states the requirement, such as `TS 24.379` or `RFC 3261`.
    pub spec: String,
    /// The version of that document, such as `18.5.0`. An RFC and a draft have none.
    pub spec_version: Option<String>,
    pub clause: String,
    pub step: Option<String>,
    /// The author's role.
    pub role: Role,
    /// The author's name in the site file, if it has one.
    pub node: Option<String>,
    /// The author's address, or the host name that it gave where only a proxy's copy was captured.
    pub address: String,
    /// The input that holds the frame.
    pub file: String,
    /// Wireshark's number of the frame that completes the first faulty copy of the message.
    pub frame: u64,
    /// For a log or another text, the line of the fault. `frame` is then the message's first line.
    pub line: Option<u64>,
    #[schemars(with = "String")]
    pub(crate) time: Time,
    /// The call's id in this report. A message outside any call, such as a REGISTER, has none.
    pub call: Option<u64>,
    /// The message's Call-ID.
    pub call_id: String,
    /// What is wrong.
    pub message: String,
    /// The other rules that found the same fault. None is more severe than this one.
    pub also: Vec<FurtherRule>,
    #[serde(skip)]
    pub(crate) rule_index: RuleIndex,
    /// The position of `file` on the command line.
    #[serde(skip)]
    pub(crate) input: u32,
    #[serde(skip)]
    pub(crate) excerpt: Excerpt,
}

/// A further requirement that a finding's fault breaks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct FurtherRule {
    pub rule: String,
    pub severity: Severity,
    pub spec: String,
    pub clause: String,
    pub step: Option<String>,
}

/// The faulty message. It is not masked: presentation does that.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Excerpt {
    /// The whole SIP message, or a description of a floor control message.
    pub text: String,
    /// The wrong bytes. For something missing, the header that lacks it, or else the start line.
    pub fault: Span,
}

impl Finding {
    /// Where it is: `trial.pcap, frame 12`, or `client.log:40` as a compiler has it.
    pub(crate) fn place(&self) -> String {
        match self.line {
            Some(line) => format!("{}:{line}", self.file),
            None => format!("{}, frame {}", self.file, self.frame),
        }
    }

    /// The author's site name, or else its address.
    pub fn author(&self) -> &str {
        self.node.as_deref().unwrap_or(&self.address)
    }
}
