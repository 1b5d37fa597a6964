//! Which key does what. The help screen is made from the same table.

use crossterm::event::KeyCode::{
    self, BackTab, Char, Down, End, Enter, Esc, F, Home, Left, PageDown, PageUp, Right, Tab, Up,
};
use crossterm::event::{KeyEvent, KeyModifiers};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motion {
    Lines(isize),
    Pages(isize),
    First,
    Last,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Forward,
    Backward,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Move(Motion),
    Side(Way),
    Details(Way),
    Open,
    Back,
    Cycle(Way),
    Screen(usize),
    Search,
    Finding(Way),
    Choose,
    Save,
    FailingOnly,
    UnsuccessfulOnly,
    Members,
    Zone,
    Sort(Way),
    Reverse,
    Follow,
    Pause,
    Compare,
    Checks,
    AsSent,
    Timeline,
    LadderAlone,
    Help,
    Quit,
}

pub struct Binding {
    pub label: &'static str,
    pub help: &'static str,
    keys: &'static [(KeyCode, Action)],
}

const fn bind(
    label: &'static str,
    help: &'static str,
    keys: &'static [(KeyCode, Action)],
) -> Binding {
    Binding { label, help, keys }
}

const UP: Action = Action::Move(Motion::Lines(-1));
const DOWN: Action = Action::Move(Motion::Lines(1));
const PAGE_UP: Action = Action::Move(Motion::Pages(-1));
const PAGE_DOWN: Action = Action::Move(Motion::Pages(1));
const FIRST: Action = Action::Move(Motion::First);
const LAST: Action = Action::Move(Motion::Last);

#[rustfmt::skip]
pub const SECTIONS: [(&str, &[Binding]); 4] = [
    ("Everywhere", &[
        bind("↑ ↓ k j", "move; the wheel does too", &[(Up, UP), (Char('k'), UP), (Down, DOWN), (Char('j'), DOWN)]),
        bind("PgUp PgDn", "move by a page", &[(PageUp, PAGE_UP), (PageDown, PAGE_DOWN)]),
        bind("g G", "first, last", &[(Home, FIRST), (Char('g'), FIRST), (End, LAST), (Char('G'), LAST)]),
        bind("J K", "scroll the text below", &[(Char('J'), Action::Details(Way::Forward)), (Char('K'), Action::Details(Way::Backward))]),
        bind("Enter", "open", &[(Enter, Action::Open)]),
        bind("Esc", "back; clear the filter", &[(Esc, Action::Back)]),
        bind("1-8", "choose a screen", &[
            (Char('1'), Action::Screen(0)), (Char('2'), Action::Screen(1)), (Char('3'), Action::Screen(2)),
            (Char('4'), Action::Screen(3)), (Char('5'), Action::Screen(4)), (Char('6'), Action::Screen(5)),
            (Char('7'), Action::Screen(6)), (Char('8'), Action::Screen(7)),
        ]),
        bind("Tab", "next screen, or pane", &[(Tab, Action::Cycle(Way::Forward)), (BackTab, Action::Cycle(Way::Backward))]),
        bind("/", "filter, or find in a call", &[(Char('/'), Action::Search), (F(3), Action::Search)]),
        bind("n N", "next, previous finding", &[(Char('n'), Action::Finding(Way::Forward)), (Char('N'), Action::Finding(Way::Backward))]),
        bind("s", "save calls or a ladder", &[(Char('s'), Action::Save), (F(2), Action::Save)]),
        bind("T", "local time, or UTC", &[(Char('T'), Action::Zone)]),
        bind("?", "this list", &[(Char('?'), Action::Help), (Char('h'), Action::Help), (F(1), Action::Help)]),
        bind("q", "quit", &[(Char('q'), Action::Quit), (Char('Q'), Action::Quit)]),
    ]),
    ("Live", &[
        bind("F", "follow the newest call", &[(Char('F'), Action::Follow)]),
        bind("p", "pause; capture goes on", &[(Char('p'), Action::Pause)]),
    ]),
    ("Calls", &[
        bind("f", "only those with findings", &[(Char('f'), Action::FailingOnly)]),
        bind("u", "only unsuccessful ones", &[(Char('u'), Action::UnsuccessfulOnly)]),
        bind("< >", "sort by another column", &[(Char('>'), Action::Sort(Way::Forward)), (Char('<'), Action::Sort(Way::Backward))]),
        bind("z", "reverse the order", &[(Char('z'), Action::Reverse)]),
        bind("Space", "select, to save", &[(Char(' '), Action::Choose)]),
    ]),
    ("Ladder", &[
        bind("Enter", "the message in full", &[]),
        bind("m", "the ladder alone", &[(Char('m'), Action::LadderAlone)]),
        bind("← →", "previous, next message", &[(Left, Action::Side(Way::Backward)), (Right, Action::Side(Way::Forward))]),
        bind("c", "compare with cause or mark", &[(Char('c'), Action::Compare)]),
        bind("Space", "mark, to compare", &[]),
        bind("a", "all checks, passed too", &[(Char('a'), Action::Checks)]),
        bind("r", "raw text, as it was sent", &[(Char('r'), Action::AsSent)]),
        bind("M", "members and diagnosis", &[(Char('M'), Action::Members)]),
        bind("t", "time line of the floor", &[(Char('t'), Action::Timeline)]),
    ]),
];

pub fn action(key: KeyEvent) -> Option<Action> {
    if key.modifiers.contains(KeyModifiers::CONTROL) {
        return match key.code {
            Char('c') => Some(Action::Quit),
            Char('f' | 'd') => Some(PAGE_DOWN),
            Char('b' | 'u') => Some(PAGE_UP),
            _ => None,
        };
    }
    let bindings = SECTIONS.iter().flat_map(|(_, bindings)| *bindings);
    let mut keys = bindings.flat_map(|binding| binding.keys);
    keys.find(|(code, _)| *code == key.code)
        .map(|(_, action)| *action)
}

impl Way {
    pub fn step(self) -> isize {
        match self {
            Self::Forward => 1,
            Self::Backward => -1,
        }
    }

    /// The neighbour of `current` in `all`, going round.
    pub fn around<T: Copy + PartialEq>(self, all: &[T], current: T) -> T {
        let at = all.iter().position(|each| *each == current).unwrap_or(0) as isize;
        all[(at + self.step()).rem_euclid(all.len() as isize) as usize]
    }
}
