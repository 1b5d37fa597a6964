//! A comparison of two reports, as text, JSON and HTML.

use std::collections::BTreeMap;
use std::io::{self, Write};

use askama::Template;

use super::html::filters;
use super::text::Look;
use super::text::look::{ERROR, GOOD, STRONG, WARNING};
use super::words::{self, counted};
use super::{VERSION, clipped, json, printable};
use crate::results::CaseVerdict;
use crate::results::comparison::{CaseChange, Change, Comparison, Side, Times, TimesChange};

#[derive(Template)]
#[template(path = "comparison.html")]
pub struct ComparisonReport<'a> {
    comparison: &'a Comparison,
    /// By author. The worst news comes first.
    nodes: BTreeMap<String, Vec<Row<'a>>>,
}

struct Row<'a> {
    state: &'static str,
    class: &'static str,
    change: &'a Change,
}

impl<'a> ComparisonReport<'a> {
    pub fn new(comparison: &'a Comparison) -> Self {
        let mut nodes = BTreeMap::<_, Vec<_>>::new();
        for (state, class, changes) in [
            ("new", "error", &comparison.new),
            ("persisting", "warning", &comparison.persisting),
            ("not exercised", "doubt", &comparison.not_exercised),
            ("fixed", "pass", &comparison.fixed),
        ] {
            for change in changes {
                let author = change.node.clone().or_else(|| change.address.clone());
                let author = author.unwrap_or_else(|| format!("several {} nodes", change.role));
                nodes.entry(author).or_default().push(Row {
                    state,
                    class,
                    change,
                });
            }
        }
        Self { comparison, nodes }
    }

    pub fn title(&self) -> &'static str {
        if self.comparison.has_news() {
            "Something is new"
        } else {
            "Nothing is new"
        }
    }

    pub fn totals(&self) -> String {
        let it = self.comparison;
        let broken = it.cases.iter().filter(|case| case.broke).count() as u64;
        let broken =
            (broken > 0).then(|| format!("; {} began to fail", counted(broken, "test case")));
        format!(
            "{} new, {} fixed, {} persisting, {} not exercised again{}",
            it.new.len(),
            it.fixed.len(),
            it.persisting.len(),
            it.not_exercised.len(),
            broken.unwrap_or_default(),
        )
    }

    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        json::write_value(&mut *out, self.comparison)?;
        writeln!(out)
    }

    pub fn write_html(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{}", self.render().map_err(io::Error::other)?)
    }

    pub fn write_text(&self, out: &mut dyn Write, look: Look) -> io::Result<()> {
        for (node, rows) in &self.nodes {
            look.heading(out, node)?;
            for Row {
                state,
                class,
                change,
            } in rows
            {
                let style = match *class {
                    "error" => ERROR,
                    "pass" => GOOD,
                    _ => WARNING,
                };
                let lead = look.paint(style, format!("  {state:15}"));
                let (rule, before, after) = (printable(&change.rule), change.before, change.after);
                let known = if change.known { ", waived" } else { "" };
                writeln!(
                    out,
                    "{lead}{}[{rule}]  {before} -> {after}{known}",
                    change.severity.name()
                )?;
                let words = format!("{} ({})", clipped(&change.message, 300), place(change));
                look.paragraph(out, 17, &words)?;
            }
            writeln!(out)?;
        }
        let it = self.comparison;
        let cases = it
            .cases
            .iter()
            .map(|case| format!("{} {}: {}", case.id, case.title, transition(case)));
        let times = it.access_times.iter().map(
            |TimesChange {
                 name,
                 before,
                 after,
             }| { format!("{name}: {} -> {}", times(before), times(after)) },
        );
        look.section(out, "Before", &[side(&it.before)])?;
        look.section(out, "After", &[side(&it.after)])?;
        look.section(out, "Test cases", &Vec::from_iter(cases))?;
        look.section(out, "Access times", &Vec::from_iter(times))?;
        look.section(out, "Caution", &it.cautions)?;
        let title = look.paint(if it.has_news() { ERROR } else { STRONG }, self.title());
        look.hang(
            out,
            format!("\n{title}: "),
            self.title().len() + 2,
            &self.totals(),
        )
    }
}

fn place(change: &Change) -> String {
    let report = if change.after > 0 {
        ""
    } else {
        " of the earlier run"
    };
    let Change {
        role,
        spec,
        clause,
        frame,
        ..
    } = change;
    format!("{role}, {spec} {clause}, frame {frame}{report}")
}

fn side(side: &Side) -> String {
    let findings = words::findings(side.errors, side.warnings);
    format!(
        "{}: {}, {findings}",
        side.report,
        counted(side.calls, "call")
    )
}

fn verdict(verdict: &Option<CaseVerdict>) -> &'static str {
    verdict.map_or("not in the plan", CaseVerdict::title)
}

fn transition(case: &CaseChange) -> String {
    format!("{} -> {}", verdict(&case.before), verdict(&case.after))
}

fn times(times: &Option<Times>) -> String {
    let Some(Times {
        count,
        median_ms,
        p95_ms,
        ..
    }) = times
    else {
        return "not measured".to_owned();
    };
    format!(
        "median {median_ms:.0} ms, 95th percentile {p95_ms:.0} ms, of {}",
        counted(*count, "request")
    )
}
