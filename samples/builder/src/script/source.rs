//! Reads a script's files, and expands includes, snippets and amendments to a list of statements.

use std::collections::HashMap;
use std::fmt::Display;
use std::path::Path;
use std::time::Duration;

use super::scope::substitute;

const MAX_DEPTH: usize = 20;

#[derive(Clone)]
pub struct Line {
    pub text: String,
    /// The file and the line number.
    place: String,
}

impl Line {
    pub fn error(&self, cause: impl Display) -> String {
        format!("{}: `{}`: {cause}", self.place, self.text.trim())
    }

    fn with_text(&self, text: &str) -> Self {
        Self {
            text: text.to_owned(),
            place: self.place.clone(),
        }
    }
}

/// A line at the margin, and those indented under it.
#[derive(Clone)]
pub struct Statement {
    pub head: Line,
    pub lines: Vec<Line>,
}

impl Statement {
    pub fn label(&self) -> Option<&str> {
        first_word(&self.head.text).0.strip_suffix(':')
    }
}

#[derive(Default)]
pub struct Source {
    pub statements: Vec<Statement>,
    snippets: HashMap<String, Statement>,
    included: Vec<std::path::PathBuf>,
    /// Where the next statement goes, if not at the end.
    cursor: Option<usize>,
}

impl Source {
    pub fn read(path: &Path, ending: &str) -> Result<Self, String> {
        let mut source = Self::default();
        let folder = path.parent().unwrap_or(path);
        source.include(path, 0)?;
        source.add(lines_of("the case", ending), folder, 0)?;
        for mut statement in std::mem::take(&mut source.statements) {
            statement.lines = source.expand(&statement.lines, 0)?;
            source.statements.push(statement);
        }
        Ok(source)
    }

    /// A file is read once, however often it is included.
    fn include(&mut self, path: &Path, depth: usize) -> Result<(), String> {
        let unreadable = |cause| format!("{}: {cause}", path.display());
        let whole_path = path.canonicalize().map_err(unreadable)?;
        if self.included.contains(&whole_path) {
            return Ok(());
        }
        self.included.push(whole_path);
        let text = std::fs::read_to_string(path).map_err(unreadable)?;
        let lines = lines_of(&path.display().to_string(), &text);
        self.add(lines, path.parent().unwrap_or(path), depth)?;
        self.cursor = None;
        Ok(())
    }

    fn add(&mut self, lines: Vec<Line>, folder: &Path, depth: usize) -> Result<(), String> {
        for statement in statements_of(lines)? {
            let head = statement.head.clone();
            let find = |all: &[Statement], label| {
                let found = all.iter().position(|other| other.label() == Some(label));
                found.ok_or_else(|| head.error(format!("no message is labelled {label}")))
            };
            match first_word(&head.text) {
                ("include", name) => {
                    let included = self.include(&folder.join(format!("{name}.flow")), depth);
                    included.map_err(|cause| head.error(cause))?;
                }
                ("define", rest) => {
                    self.snippets.insert(first_word(rest).0.into(), statement);
                }
                ("use", _) => {
                    let mut lines = self.snippet(&head, depth)?;
                    // Lines under the `use` go to the snippet's last message.
                    let indented = |line: &Line| line.with_text(&format!("  {}", line.text));
                    lines.extend(statement.lines.iter().map(indented));
                    self.add(lines, folder, depth + 1)?;
                }
                ("amend", labels) => {
                    for label in labels.split_whitespace() {
                        let at = find(&self.statements, label)?;
                        self.statements[at].lines.extend(statement.lines.clone());
                    }
                }
                ("without", labels) => {
                    for pattern in labels.split_whitespace() {
                        let before = self.statements.len();
                        let unwanted = |s: &Statement| s.label().is_some_and(|l| fits(pattern, l));
                        self.statements.retain(|other| !unwanted(other));
                        if self.statements.len() == before {
                            return Err(head.error(format!("no message is labelled {pattern}")));
                        }
                    }
                    self.cursor = None;
                }
                ("until", label) => {
                    let later = self
                        .statements
                        .split_off(find(&self.statements, label)? + 1);
                    let is_setting =
                        |s: &Statement| matches!(first_word(&s.head.text).0, "let" | "node");
                    self.statements.extend(later.into_iter().filter(is_setting));
                    self.cursor = None;
                }
                ("after", "all") => self.cursor = None,
                ("after", label) => self.cursor = Some(find(&self.statements, label)? + 1),
                ("before", label) => self.cursor = Some(find(&self.statements, label)?),
                _ => {
                    let at = self.cursor.unwrap_or(self.statements.len());
                    self.statements.insert(at, statement);
                    self.cursor = self.cursor.map(|at| at + 1);
                }
            }
        }
        Ok(())
    }

    /// A message's lines, with each `use` replaced by its snippet.
    fn expand(&self, lines: &[Line], depth: usize) -> Result<Vec<Line>, String> {
        let mut expanded = Vec::new();
        for line in lines {
            if first_word(&line.text).0 == "use" {
                expanded.extend(self.expand(&self.snippet(line, depth)?, depth + 1)?);
            } else {
                expanded.push(line.with_text(line.text.trim()));
            }
        }
        Ok(expanded)
    }

    /// The lines that `use NAME ARGUMENT...` stands for. The last parameter takes the rest.
    fn snippet(&self, line: &Line, depth: usize) -> Result<Vec<Line>, String> {
        if depth > MAX_DEPTH {
            return Err(line.error("the snippet uses itself"));
        }
        let (name, mut rest) = first_word(first_word(&line.text).1);
        let snippet = self.snippets.get(name);
        let snippet = snippet.ok_or_else(|| line.error("no snippet has that name"))?;
        let parameters: Vec<_> = snippet.head.text.split_whitespace().skip(2).collect();
        let mut values = HashMap::new();
        for (index, parameter) in parameters.iter().enumerate() {
            let given;
            (given, rest) = match index + 1 == parameters.len() {
                true => (rest, ""),
                false => first_word(rest),
            };
            let (name, value) = match (parameter.split_once('='), given) {
                (Some(default), "") => default,
                (Some((name, _)), _) => (name, given),
                (None, "") => return Err(line.error(format!("`{parameter}` is not given"))),
                (None, _) => (*parameter, given),
            };
            values.insert(name, value);
        }
        if !rest.is_empty() {
            return Err(line.error("the snippet takes no argument"));
        }
        let filled = |own: &Line| Line {
            text: substitute(&own.text, |name| Some(values.get(name)?.to_string())),
            place: format!("{}, {}", line.place, own.place),
        };
        Ok(snippet.lines.iter().map(filled).collect())
    }
}

fn lines_of(file: &str, text: &str) -> Vec<Line> {
    let numbered = text.lines().zip(1..);
    numbered
        .filter(|(text, _)| !text.trim().is_empty() && !text.trim().starts_with('#'))
        .map(|(text, number)| Line {
            text: text.trim_end().to_owned(),
            place: format!("{file}:{number}"),
        })
        .collect()
}

fn statements_of(lines: Vec<Line>) -> Result<Vec<Statement>, String> {
    let mut statements: Vec<Statement> = Vec::new();
    for line in lines {
        match (line.text.strip_prefix("  "), statements.last_mut()) {
            (Some(text), Some(last)) => last.lines.push(line.with_text(text)),
            (Some(_), None) => return Err(line.error("an indented line belongs to no message")),
            (None, _) => statements.push(Statement {
                head: line,
                lines: Vec::new(),
            }),
        }
    }
    Ok(statements)
}

pub fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim();
    let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
    (word, rest.trim_start())
}

/// Whether a label fits a pattern, in which one `*` is any text.
pub fn fits(pattern: &str, label: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else {
        return pattern == label;
    };
    let after = label.strip_prefix(start);
    after.is_some_and(|after| {
        (0..=after.len()).any(|at| after.get(at..).is_some_and(|end| fits(rest, end)))
    })
}

pub fn duration(text: &str) -> Result<Duration, String> {
    let time = match text.strip_suffix("ms") {
        Some(number) => number.parse().map(Duration::from_millis),
        None => text.trim_end_matches('s').parse().map(Duration::from_secs),
    };
    time.map_err(|_| format!("{text} is not a time such as 5s or 200ms"))
}
