//! Generates man/: the commands' pages from their arguments, and the file formats' from docs/.

use clap::CommandFactory;
use pulldown_cmark::{Event, HeadingLevel, Options, Parser, Tag, TagEnd};

use super::Cli;
use crate::generated::assert_current;

/// Each page of section 5, with its summary and its source.
const FORMATS: &[(&str, &str, &str)] = &[
    (
        "mcxlint-site",
        "the site file: nodes, roles and service identities",
        "site-files",
    ),
    (
        "mcxlint-rules",
        "the rule file: requirements, their checks and their clauses",
        "writing-rules",
    ),
    (
        "mcxlint-baseline",
        "the baseline: findings that are already known",
        "baselines",
    ),
    (
        "mcxlint-plan",
        "the test plan: cases, the calls that they pick, and what must happen",
        "test-plans",
    ),
    (
        "mcxlint-report",
        "the JSON, NDJSON, JUnit and CSV output",
        "report-format",
    ),
];

#[test]
fn the_man_pages_are_current() {
    let mut cli = Cli::command().disable_help_subcommand(true);
    cli.build();
    for command in cli.get_subcommands().chain([&cli]) {
        let man = clap_mangen::Man::new(command.clone()).source("mcxlint");
        assert_current(
            &format!("man/{}", man.get_filename()),
            &command_page(command, &man),
        );
    }
    for (name, summary, source) in FORMATS {
        let path = format!("{}/docs/{source}.md", env!("CARGO_MANIFEST_DIR"));
        let body = from_markdown(&std::fs::read_to_string(path).unwrap().replace("\r\n", "\n"));
        let head = format!(".TH {name} 5 \"\" mcxlint\n.SH NAME\n{name} \\- {summary}\n");
        let page = format!("{head}.SH DESCRIPTION\n{body}{}", see_also());
        assert_current(&format!("man/{name}.5"), &page);
    }
}

fn command_page(command: &clap::Command, man: &clap_mangen::Man) -> String {
    let mut page = Vec::new();
    man.render_title(&mut page).unwrap();
    man.render_name_section(&mut page).unwrap();
    man.render_synopsis_section(&mut page).unwrap();
    man.render_options_section(&mut page).unwrap();
    if command.has_subcommands() {
        man.render_subcommands_section(&mut page).unwrap();
    }
    let mut page = String::from_utf8(page).unwrap();
    // Each part of the text after the options is a title with indented lines, or a paragraph.
    let after = command.get_after_help().map(ToString::to_string);
    for part in after.iter().flat_map(|text| text.split("\n\n")) {
        page += &match part.split_once(":\n  ") {
            Some((title, lines)) => {
                let lines = escaped(&lines.replace("\n  ", "\n"));
                format!(".SH \"{}\"\n.nf\n{lines}\n.fi\n", title.to_uppercase())
            }
            None => format!(".PP\n{}\n", escaped(part)),
        };
    }
    page + &see_also()
}

fn see_also() -> String {
    let formats = FORMATS.iter().map(|(name, ..)| format!(", {name}(5)"));
    format!(
        ".SH \"SEE ALSO\"\nmcxlint(1){}\n",
        formats.collect::<String>()
    )
}

fn escaped(text: &str) -> String {
    let mut roff = String::new();
    for c in text.chars() {
        match c {
            '\\' => roff += "\\e",
            '-' => roff += "\\-",
            '\'' => roff += "\\(aq",
            '.' if roff.is_empty() || roff.ends_with('\n') => roff += "\\&.",
            _ if !c.is_ascii() => roff += &format!("\\[u{:04X}]", c as u32),
            _ => roff.push(c),
        }
    }
    roff
}

/// A table becomes a list, with the first cell of each row as its tag.
fn from_markdown(markdown: &str) -> String {
    let mut roff = String::new();
    let mut skipping = false;
    for event in Parser::new_ext(markdown, Options::ENABLE_TABLES) {
        let request = match event {
            Event::Start(
                Tag::TableHead
                | Tag::Heading {
                    level: HeadingLevel::H1,
                    ..
                },
            ) => {
                skipping = true;
                continue;
            }
            Event::End(TagEnd::TableHead | TagEnd::Heading(HeadingLevel::H1)) => {
                skipping = false;
                continue;
            }
            _ if skipping => continue,
            Event::Text(text) => {
                roff += &escaped(&text);
                continue;
            }
            Event::Code(text) => {
                roff += &format!("\\fB{}\\fR", escaped(&text));
                continue;
            }
            Event::Start(Tag::Heading { .. }) => ".SS\n",
            Event::Start(Tag::Paragraph) => ".PP\n",
            Event::Start(Tag::CodeBlock(_)) => ".IP\n.nf\n",
            Event::End(TagEnd::CodeBlock) => ".fi\n",
            Event::Start(Tag::Item) => ".IP \\(bu 2\n",
            Event::Start(Tag::TableRow) => ".TP\n",
            Event::End(TagEnd::TableCell) if roff.lines().nth_back(1) != Some(".TP") => ".br\n",
            Event::End(TagEnd::TableCell) | Event::SoftBreak => "",
            _ => continue,
        };
        if !roff.is_empty() && !roff.ends_with('\n') {
            roff.push('\n');
        }
        roff += request;
    }
    roff.trim_end().to_owned() + "\n"
}
