//! Reads a 3GPP text, and gives each step and paragraph of a clause the id by which rules cite it.

use std::path::Path;

/// Where the texts are. They are not part of the project.
const TEXTS: &str = "../shared/spec/3gpp";

pub struct Document {
    text: String,
}

pub struct Clause<'a> {
    pub number: &'a str,
    lines: Vec<&'a str>,
}

/// A step or a paragraph.
#[derive(Debug)]
pub struct Item {
    /// Such as `4a ii`, `list 2: 4` or `para 3`.
    pub id: String,
    pub text: String,
    pub parent: Option<usize>,
    /// Whether it says "shall" or "should", or continues a sentence that does.
    pub is_binding: bool,
}

impl Document {
    /// Takes a name such as `TS 24.379`.
    pub fn load(name: &str) -> Option<Self> {
        let digits: String = name.chars().filter(char::is_ascii_digit).collect();
        let entries = std::fs::read_dir(Path::new(TEXTS)).expect("the 3GPP texts");
        let mut entries = entries.filter_map(Result::ok);
        let prefix = format!("ts{digits}-");
        let entry = entries.find(|e| e.file_name().to_string_lossy().starts_with(&prefix))?;
        Some(Self::new(std::fs::read_to_string(entry.path()).ok()?))
    }

    pub fn new(text: String) -> Self {
        Self { text }
    }

    pub fn clauses(&self) -> Vec<Clause<'_>> {
        let mut clauses: Vec<Clause> = Vec::new();
        for line in self.text.lines().filter(|line| !line.trim().is_empty()) {
            let heading = line.trim_start_matches('#').strip_prefix(' ');
            if let Some(heading) = heading.filter(|_| line.starts_with('#')) {
                let mut words = heading
                    .split_whitespace()
                    .skip_while(|&word| word == "Annex");
                clauses.push(Clause {
                    number: words.next().unwrap_or_default(),
                    lines: Vec::new(),
                });
            } else if let Some(clause) = clauses.last_mut() {
                clause.lines.push(line);
            }
        }
        clauses
    }
}

/// A step that later lines may belong to.
struct Open<'a> {
    marker: &'a str,
    indent: usize,
    item: usize,
}

impl Clause<'_> {
    pub fn is_within(&self, number: &str) -> bool {
        let rest = self.number.strip_prefix(number);
        rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    }

    pub fn items(&self) -> Vec<Item> {
        let (mut items, mut open): (Vec<Item>, Vec<Open>) = Default::default();
        let (mut lists, mut paragraphs, mut is_introduced) = (0, 0, false);
        let mut is_after_paragraph = false;
        for line in self.lines.iter().filter(|line| !is_note(line)) {
            let text = line.trim();
            let indent = line.len() - line.trim_start().len();
            if let Some(marker) = marker(text) {
                if is_first(marker)
                    && is_after_paragraph
                    && indent <= open.first().map_or(0, |o| o.indent)
                {
                    open.clear();
                }
                open.truncate(depth(&open, marker, indent));
                let parent = open.last().map(|open| open.item);
                if parent.is_none() && (is_first(marker) || lists == 0) {
                    lists += 1;
                }
                let id = match (parent, &open[..]) {
                    (None, _) if lists == 1 => marker.to_owned(),
                    (None, _) => format!("list {lists}: {marker}"),
                    (Some(at), [top])
                        if top.marker.parse::<u8>().is_ok() && class(marker) == 'a' =>
                    {
                        format!("{}{marker}", items[at].id)
                    }
                    (Some(at), _) => format!("{} {marker}", items[at].id),
                };
                let item = items.len();
                open.push(Open {
                    marker,
                    indent,
                    item,
                });
                let text = text[marker.len() + 1..].trim().to_owned();
                let is_binding = parent.is_none() && is_introduced;
                items.push(Item {
                    id,
                    text,
                    parent,
                    is_binding,
                });
                is_after_paragraph = false;
            } else if !items.is_empty() && (indent > 0 || text.starts_with(['-', '|'])) {
                // An indented line goes on with the step that it is under.
                let reach = indent + usize::from(!text.starts_with('-'));
                let step = open.iter().rfind(|open| open.indent < reach);
                let step = step.filter(|_| !is_after_paragraph);
                let at = step.map_or(items.len() - 1, |open| open.item);
                items[at].text += &format!(" … {text}");
            } else {
                paragraphs += 1;
                is_introduced = is_binding(text) && text.ends_with(':');
                is_after_paragraph = true;
                items.push(Item {
                    id: format!("para {paragraphs}"),
                    text: text.to_owned(),
                    parent: None,
                    is_binding: false,
                });
            }
        }
        for at in 0..items.len() {
            let is_inherited = items[at].parent.is_some_and(|p| items[p].is_binding);
            let item = &mut items[at];
            // "The client shall:" asks for nothing but its steps.
            let is_only_an_opening = item.is_paragraph() && item.text.ends_with(" shall:");
            item.is_binding |= is_inherited || is_binding(&item.text) && !is_only_an_opening;
        }
        items
    }
}

impl Item {
    pub fn is_paragraph(&self) -> bool {
        self.id.starts_with("para ")
    }
}

/// How many open steps stay open above a new one. The texts indent a step wrongly here and there,
/// so the kind of its marker counts for more than its indentation.
fn depth(open: &[Open], marker: &str, indent: usize) -> usize {
    let is_alike = |other: &Open| class(other.marker) == class(marker);
    let sibling = open.iter().rposition(|o| is_alike(o) && o.indent == indent);
    if is_first(marker) {
        if class(marker) != '1' && open.first().is_some_and(|top| indent < top.indent) {
            return open.len();
        }
        let is_roman_under_letter = |&at: &usize| {
            marker == "i" && !["h", "i"].contains(&open[at].marker) && !is_roman(open[at].marker)
        };
        let above = open.iter().take_while(|o| o.indent <= indent).count();
        return sibling
            .filter(|at| !is_roman_under_letter(at))
            .unwrap_or(above);
    }
    let is_same_series = |o: &Open| is_alike(o) && is_roman(o.marker) == is_roman(marker);
    let in_series = open
        .iter()
        .rposition(|o| is_same_series(o) && o.indent == indent);
    let shifted = || open.iter().rposition(is_same_series);
    let above = open.iter().take_while(|o| o.indent < indent).count();
    in_series.or(sibling).or_else(shifted).unwrap_or(above)
}

/// The `4a` of `4a) shall ...`.
fn marker(text: &str) -> Option<&str> {
    // TS 24.380 ends a marker with a full stop, and forgets it here and there.
    let (word, rest) = text.split_once([' ', '\t']).unwrap_or((text, ""));
    let is_bare = word.len() <= 2
        && ["shall ", "should ", "if "]
            .iter()
            .any(|it| rest.starts_with(it));
    let marker = match word.strip_suffix('.') {
        Some(marker) => marker,
        None if is_bare && !word.ends_with(')') && word != "It" => word,
        None => &text[..text.find(')')?],
    };
    let letters = marker.trim_start_matches(|c: char| c.is_ascii_digit());
    let is_plain = marker.chars().all(|c| c.is_ascii_alphanumeric());
    let is_short =
        letters.len() <= 2 || is_roman(&letters.to_lowercase()) || letters.starts_with("ii");
    (is_plain && is_short && (1..=5).contains(&marker.len())).then_some(marker)
}

fn class(marker: &str) -> char {
    match marker.as_bytes()[0] {
        b'0'..=b'9' => '1',
        b'a'..=b'z' => 'a',
        _ => 'A',
    }
}

fn is_first(marker: &str) -> bool {
    ["1", "a", "i", "A", "I"].contains(&marker)
}

fn is_roman(marker: &str) -> bool {
    marker.chars().all(|c| "ivxIVX".contains(c))
}

fn is_note(line: &str) -> bool {
    let line = line.trim_start();
    ["NOTE", "Editor's", "EXAMPLE"]
        .iter()
        .any(|start| line.starts_with(start))
}

fn is_binding(text: &str) -> bool {
    text.contains("shall") || text.contains("should")
}

/// The items that a list such as `3, 5 to 7, list 2: 4a` names, without their sub-steps.
pub fn named(items: &[Item], steps: &str) -> Result<Vec<usize>, String> {
    let find = |id: &str| {
        let id = id.trim_start_matches("list 1: ");
        let found: Vec<_> = (0..items.len()).filter(|&at| items[at].id == id).collect();
        if found.is_empty() {
            return Err(format!("has no step \"{id}\""));
        }
        Ok(found)
    };
    let mut all = Vec::new();
    for step in steps.split(',').map(str::trim) {
        let Some((first, last)) = step.split_once(" to ") else {
            all.extend(find(step)?);
            continue;
        };
        // The end of a range is in the list where it starts, unless it says otherwise.
        let prefix = match first.split_once(": ") {
            _ if last.starts_with("list") || last.starts_with("para") => String::new(),
            Some((list, _)) => format!("{list}: "),
            None if first.starts_with("para ") => "para ".to_owned(),
            None => String::new(),
        };
        let (first, last) = (find(first)?[0], find(&format!("{prefix}{last}"))?);
        let last = last[last.len() - 1];
        if last < first {
            return Err(format!("has nothing in \"{step}\""));
        }
        let is_alike = |at: &usize| items[*at].is_paragraph() == items[first].is_paragraph();
        // A step that the range ends within is not named as a whole.
        let is_cut = |at: &usize| ancestors(items, last).skip(1).any(|above| above == *at);
        all.extend((first..=last).filter(|at| is_alike(at) && !is_cut(at)));
    }
    Ok(all)
}

/// An item, and then each step above it.
pub fn ancestors(items: &[Item], at: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(at), |&at| items[at].parent)
}
