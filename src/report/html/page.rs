//! The page's content, ready for its template.

use std::collections::BTreeSet;

use askama::Template;

use super::floor::KpiChart;
use super::matrix::Matrix;
use super::{HtmlReport, fault, filters};
use crate::lint::{Rule, Severity};
use crate::mcx::Function;
use crate::report::coverage::{self, Reason};
use crate::report::groups::{Group, is_same_message};
use crate::report::text::{self, snippet};
use crate::report::words::{self, counted};
use crate::report::{Masking, Run, VERSION};
use crate::results::records::{Finding, Node};
use crate::results::{CaseResult, CaseVerdict};
use crate::spec::MAIN_DOCUMENT;

const MAX_LINKS: usize = 12;
const MAX_NODES: usize = 40;
const SNIPPET_WIDTH: usize = 330;

#[derive(Template)]
#[template(path = "report.html")]
pub struct Page<'a> {
    report: &'a HtmlReport,
    run: &'a Run<'a>,
    matrices: Vec<Matrix>,
    sections: Vec<Section<'a>>,
    charts: Vec<KpiChart>,
    reasons: Vec<Reason<'a>>,
    nodes: Vec<&'a Node>,
    left_out: Vec<String>,
}

/// The findings of one node, or of the many that share a role.
struct Section<'a> {
    title: String,
    roles: Vec<&'static str>,
    errors: u64,
    warnings: u64,
    /// By message.
    cards: Vec<Vec<Card<'a>>>,
}

impl Section<'_> {
    fn rules(&self) -> String {
        const SHOWN: usize = 4;
        let cards = Vec::from_iter(self.cards.iter().flatten());
        let ids =
            Vec::from_iter(cards.iter().take(SHOWN).map(|card| &*card.finding.rule)).join(", ");
        match cards.len().saturating_sub(SHOWN) {
            0 => ids,
            more => format!("{ids} and {more} more"),
        }
    }
}

struct Card<'a> {
    finding: &'a Finding,
    rule: &'a Rule,
    is_known: bool,
    notes: Vec<(&'static str, String)>,
    /// The frame and the anchor of a drawn message with this fault.
    link: Option<(u64, &'a str)>,
}

impl<'a> Page<'a> {
    /// One excerpt for all the faults of a message. A line that they mark differently comes once for each.
    fn excerpt(&self, cards: &[Card]) -> Vec<snippet::Line> {
        let excerpts = cards.iter().map(|card| &card.finding.excerpt);
        let each = excerpts.map(|it| snippet::lines(&it.text, it.fault.range(), SNIPPET_WIDTH));
        let mut lines = Vec::from_iter(
            snippet::merged(each)
                .into_iter()
                .flatten()
                .map(|(_, line)| line),
        );
        lines.dedup_by(|later, first| {
            later == first || later.number == first.number && !later.is_marked
        });
        lines
    }

    /// `TS 24.379 V18.5.0, TS 24.380 V18.4.0`, for the documents that have a version.
    fn documents(&self) -> String {
        let catalogue = self.run.catalogue;
        let exercised = self
            .run
            .outcome
            .rules
            .iter()
            .filter(|it| it.tally.is_exercised());
        let names = exercised.filter_map(|tally| {
            let rule = &catalogue.rules[tally.index];
            let version = rule
                .citations_in(catalogue.edition)
                .find_map(|it| it.version)?;
            Some(format!("{} V{version}", rule.spec))
        });
        let names = Vec::from_iter(BTreeSet::from_iter(names));
        if names.is_empty() {
            MAIN_DOCUMENT.to_owned()
        } else {
            names.join(", ")
        }
    }

    /// What a case picked: each one's name, and its serial number if it is drawn.
    fn links(&self, case: &CaseResult) -> Vec<(String, Option<u64>)> {
        let calls = case.calls.iter().zip(&case.serials);
        let calls = calls.map(|(id, serial)| (format!("call\u{a0}{id}"), *serial));
        let exchanges =
            (case.exchanges.iter()).map(|it| (format!("frame\u{a0}{}", it.frame), it.serial));
        let drawn = |serial| self.report.ladders.contains_key(&serial).then_some(serial);
        let mut links = Vec::from_iter(
            calls
                .chain(exchanges)
                .map(|(name, serial)| (name, drawn(serial))),
        );
        if links.len() > MAX_LINKS {
            let more = links.split_off(MAX_LINKS).len();
            links.push((format!("and {more} more"), None));
        }
        links
    }

    pub fn new(report: &'a HtmlReport, run: &'a Run) -> Self {
        let mut nodes: Vec<_> = run.outcome.nodes.iter().collect();
        nodes.sort_by_key(|node| {
            let is_server = node.roles.iter().any(|role| *role != Function::Client);
            std::cmp::Reverse((is_server, node.errors, node.warnings))
        });
        let unlisted = nodes.len().saturating_sub(MAX_NODES) as u64;
        nodes.truncate(MAX_NODES);
        let left_out = [
            (
                report.undrawn_calls,
                "failing call",
                "The ladders of",
                "calls --call ID",
            ),
            (
                report.undrawn_time_lines,
                "call",
                "The floor time lines of",
                "check --format json",
            ),
            (unlisted, "node", "The roles of", "site"),
        ];
        let left_out = left_out.into_iter().filter(|(count, ..)| *count > 0);
        let left_out = left_out.map(|(count, noun, what, command)| {
            let count = counted(count, &format!("more {noun}"));
            format!("{what} {count}: see “mcxlint {command}”.")
        });
        let charts = words::kpis(&run.outcome.summary).map(|(name, kpi)| KpiChart::new(name, kpi));
        Self {
            report,
            run,
            matrices: report.verdicts.matrices(run.catalogue, run.outcome),
            sections: sections(report, run),
            charts: charts.collect(),
            reasons: coverage::reasons(run.outcome),
            nodes,
            left_out: left_out.collect(),
        }
    }
}

fn sections<'a>(report: &'a HtmlReport, run: &Run<'a>) -> Vec<Section<'a>> {
    let new = report.groups.list().into_iter().map(|group| (group, false));
    let known = report.known.list().into_iter().map(|group| (group, true));
    let mut groups: Vec<_> = new.chain(known).collect();
    groups.sort_by_key(|(group, is_known)| {
        (
            *is_known,
            group.breakage.is_none(),
            std::cmp::Reverse(group.example.severity),
        )
    });
    let mut sections: Vec<Section> = Vec::new();
    for (group, is_known) in groups {
        let role = group.example.role;
        let title = match group.authors.len() {
            1 => words::author(group.example),
            _ => format!("Several {role} nodes"),
        };
        let position = sections.iter().position(|section| section.title == title);
        let position = position.unwrap_or_else(|| {
            sections.push(Section {
                title,
                roles: Vec::new(),
                errors: 0,
                warnings: 0,
                cards: Vec::new(),
            });
            sections.len() - 1
        });
        let section = &mut sections[position];
        if !section.roles.contains(&role.name()) {
            section.roles.push(role.name());
        }
        match group.example.severity {
            Severity::Error => section.errors += group.count(),
            Severity::Warning => section.warnings += group.count(),
        }
        let card = card(&group, is_known, report, run);
        let is_beside = |cards: &&mut Vec<Card>| is_same_message(cards[0].finding, card.finding);
        match section.cards.iter_mut().find(is_beside) {
            Some(cards) => cards.push(card),
            None => section.cards.push(vec![card]),
        }
    }
    sections
}

fn card<'a>(group: &Group<'a>, is_known: bool, report: &'a HtmlReport, run: &Run<'a>) -> Card<'a> {
    let finding = group.example;
    let waivers = run.verdict.baseline.iter().flat_map(|it| &it.waived);
    let mut waivers = waivers.filter(|it| is_known && it.matches(finding, run.site.is_some()));
    let grounds = waivers.find_map(|it| Some(words::grounds(it).strip_prefix(": ")?.to_owned()));
    let mut notes = Vec::from_iter(words::further_rules(finding).map(|rule| ("also", rule)));
    notes.extend(text::notes(group, run));
    notes.extend(grounds.map(|grounds| ("waived", grounds)));
    let link = report.drawn.get(&fault(finding));
    Card {
        finding,
        rule: &run.catalogue.rules[finding.rule_index],
        is_known,
        notes,
        link: link.map(|(frame, anchor)| (frame.number, anchor.as_str())),
    }
}
