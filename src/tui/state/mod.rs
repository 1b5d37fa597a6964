//! Where the user is, and what has been chosen. Nothing here draws.

mod calls;
mod clauses;
mod cursor;
mod findings;
mod input;
mod ladder;
mod nodes;
mod people;
mod plan;
mod prompt;
mod save;

use std::sync::Arc;

pub use calls::{CallList, SortKey};
pub use clauses::Branch;
pub use cursor::{Cursor, Scroll};
pub use ladder::{Ladder, Pane, ViewOptions};
pub use prompt::Prompt;
pub use save::CaptureWriter;

use self::clauses::ClauseTree;
use self::findings::FindingList;
use self::nodes::NodeList;
use self::people::{GroupList, UserList};
use super::data::{Inbox, Place, Store};
use crate::capture::Progress;
use crate::lint::Catalogue;
use crate::report::{Clock, Masking};

/// What the command line decides.
pub struct Setup {
    /// Where the traffic comes from, in words.
    pub input: String,
    pub is_live: bool,
    pub progress: Option<Progress>,
    pub masking: Masking,
    pub clock: Clock,
    pub has_colour: bool,
    pub write_capture: CaptureWriter,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Screen {
    Calls,
    Findings,
    Clauses,
    Nodes,
    Notices,
    Users,
    Groups,
    Plan,
}

impl Screen {
    pub const ALL: [Self; 8] = [
        Self::Calls,
        Self::Findings,
        Self::Clauses,
        Self::Nodes,
        Self::Notices,
        Self::Users,
        Self::Groups,
        Self::Plan,
    ];
}

pub struct App {
    pub setup: Setup,
    pub catalogue: Arc<Catalogue>,
    pub store: Store,
    pub screen: Screen,
    pub calls: CallList,
    pub findings: FindingList,
    pub clauses: ClauseTree,
    pub nodes: NodeList,
    pub notices: Scroll,
    pub users: UserList,
    pub groups: GroupList,
    pub cases: Cursor,
    /// The zone that times are shown in.
    pub clock: Clock,
    /// The particulars below a list.
    pub details: Scroll,
    /// It lies over the screen that it was opened from.
    pub ladder: Option<Ladder>,
    pub options: ViewOptions,
    pub help: Option<Scroll>,
    pub prompt: Option<Prompt>,
    /// Good or bad news for the footer, until the next key.
    pub flash: Option<Result<String, String>>,
    pub has_quit: bool,
    saving: Option<save::Saving>,
}

impl App {
    pub fn new(setup: Setup, catalogue: Arc<Catalogue>, inbox: Inbox) -> Self {
        let mut calls = CallList::default();
        calls.is_following = setup.is_live;
        Self {
            store: Store::new(inbox, setup.is_live),
            clock: setup.clock.clone(),
            setup,
            catalogue,
            screen: Screen::Calls,
            calls,
            findings: FindingList::default(),
            clauses: ClauseTree::default(),
            nodes: NodeList::default(),
            notices: Scroll::default(),
            users: UserList::default(),
            groups: GroupList::default(),
            cases: Cursor::default(),
            details: Scroll::default(),
            ladder: None,
            options: ViewOptions::default(),
            help: None,
            prompt: None,
            flash: None,
            has_quit: false,
            saving: None,
        }
    }

    /// Takes in what the other threads have done, and says whether there was anything.
    pub fn update(&mut self) -> bool {
        let changes = self.store.receive();
        let has_news = changes.has_totals || !changes.rows.is_empty();
        // A filter that was typed during the reading did not know all the users' names.
        if self.store.is_finished && changes.has_totals && !self.calls.filter.is_empty() {
            self.search_again();
        }
        let has_other_calls = self.calls.update(&self.store, &changes.rows);
        if has_news {
            self.rebuild_screen();
            self.reload_ladder();
        }
        let has_saved = self.saving.as_ref().is_some_and(save::Saving::is_finished);
        if has_saved {
            self.finish_saving();
        }
        has_news || has_other_calls || has_saved
    }

    pub fn finish_saving(&mut self) {
        if let Some(saving) = self.saving.take() {
            self.flash = saving.join().ok();
        }
    }

    /// Only the screen in sight is kept up to date.
    fn rebuild_screen(&mut self) {
        match self.screen {
            Screen::Findings => self.findings.rebuild(&self.store, &self.catalogue),
            Screen::Clauses => self.clauses.rebuild(&self.store.outcome, &self.catalogue),
            Screen::Nodes => self.nodes.rebuild(&self.store.outcome.nodes),
            Screen::Users => self.users.rebuild(&self.store),
            Screen::Groups => self.groups.rebuild(&self.store),
            Screen::Calls | Screen::Notices | Screen::Plan => {}
        }
    }

    fn search_again(&mut self) {
        let filter = self.calls.filter.clone();
        self.calls.set_filter(&filter, &self.store, &self.clock);
    }

    /// Goes between UTC and the zone of `--time-zone`, or else the machine's.
    fn change_zone(&mut self) {
        self.clock = match (self.clock.is_utc(), self.setup.clock.is_utc()) {
            (false, _) => Clock::default(),
            (true, true) => Clock(jiff::tz::TimeZone::system()),
            (true, false) => self.setup.clock.clone(),
        };
        self.flash = Some(Ok(format!("Times are in {}", self.clock.name())));
        self.search_again();
    }

    fn go_to(&mut self, screen: Screen) {
        (self.screen, self.ladder) = (screen, None);
        self.details = Scroll::default();
        self.rebuild_screen();
    }

    /// An open call grows while it is looked at.
    fn reload_ladder(&mut self) {
        if let Some(ladder) = &mut self.ladder
            && let Some(row) = self.store.rows.get(&ladder.row.serial)
            && !Arc::ptr_eq(row, &ladder.row)
            && let Ok(call) = row.record.load()
        {
            let identity = |ladder: &Ladder| {
                ladder
                    .step()
                    .map(|step| (step.envelope.frame, step.findings.len()))
            };
            let before = identity(ladder);
            (ladder.row, ladder.call) = (Arc::clone(row), call);
            if identity(ladder) != before {
                ladder.read(&self.options, self.setup.masking);
            }
        }
    }

    /// Opens the ladder at a message. One that is already open keeps its tour and its panes.
    fn visit(&mut self, place: Place) {
        if let Some(ladder) = self
            .ladder
            .as_mut()
            .filter(|ladder| ladder.row.serial == place.serial)
        {
            ladder.cursor.selected = place.step;
            return;
        }
        let row = self.store.rows.get(&place.serial).cloned();
        let row = row.ok_or_else(|| std::io::Error::other("it is no longer kept"));
        match row.and_then(|row| Ladder::open(row, place.step)) {
            Ok(mut ladder) => {
                if let Some(last) = self.ladder.take() {
                    (ladder.tour, ladder.is_zoomed, ladder.focus) =
                        (last.tour, last.is_zoomed, last.focus);
                }
                self.ladder = Some(ladder);
                self.calls.select(place.serial);
            }
            Err(error) => self.flash = Some(Err(format!("The call cannot be read: {error}"))),
        }
    }

    /// The filter of the screen in sight.
    pub fn filter(&self) -> &str {
        match self.screen {
            Screen::Calls => &self.calls.filter,
            Screen::Findings => &self.findings.filter,
            Screen::Clauses => &self.clauses.filter,
            Screen::Nodes => &self.nodes.filter,
            Screen::Users => &self.users.list.filter,
            Screen::Groups => &self.groups.list.filter,
            Screen::Notices | Screen::Plan => "",
        }
    }

    fn set_filter(&mut self, text: String) {
        match self.screen {
            Screen::Calls => {
                self.calls.set_filter(&text, &self.store, &self.clock);
                self.options.needle = super::data::Needle::new(&text);
            }
            Screen::Findings => self.findings.filter = text,
            Screen::Clauses => self.clauses.filter = text,
            Screen::Nodes => self.nodes.filter = text,
            Screen::Users => self.users.list.filter = text,
            Screen::Groups => self.groups.list.filter = text,
            Screen::Notices | Screen::Plan => {}
        }
        self.rebuild_screen();
    }
}
