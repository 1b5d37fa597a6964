//! What each key does on each screen.

use std::sync::Arc;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

use super::prompt::{Prompt, Purpose, Typing};
use super::{App, Pane, Screen, Scroll, save};
use crate::report::words;
use crate::tui::data::{Needle, Place, Row};
use crate::tui::keys::{self, Action, Motion, Way};
use crate::tui::text::Form;

const WHEEL_LINES: isize = 3;

impl App {
    pub fn handle(&mut self, event: &Event) {
        let before = self.reading_matter();
        match event {
            Event::Key(key) if key.is_release() => {}
            // Esc and a quick next key reach us as one.
            Event::Key(key) if key.modifiers == KeyModifiers::ALT => {
                self.press(KeyCode::Esc.into());
                self.press(key.code.into());
            }
            Event::Key(key) => self.press(*key),
            Event::Mouse(mouse) => self.turn_wheel(mouse),
            _ => {}
        }
        if self.reading_matter() != before {
            self.read();
        }
    }

    /// What the message pane depends on.
    fn reading_matter(&self) -> impl PartialEq + use<> {
        let (options, place) = (
            &self.options,
            self.ladder.as_ref().map(|ladder| ladder.place()),
        );
        (
            place,
            options.compares,
            options.form,
            options.marked.as_ref().map(|marked| marked.place),
        )
    }

    fn read(&mut self) {
        if let Some(ladder) = &mut self.ladder {
            ladder.read(&self.options, self.setup.masking);
        }
    }

    pub(super) fn complain(&mut self, complaint: &str) {
        self.flash = Some(Err(complaint.to_owned()));
    }

    fn press(&mut self, key: KeyEvent) {
        self.flash = None;
        if let Some(prompt) = self.prompt.take() {
            return self.type_into(prompt, key);
        }
        let Some(action) = keys::action(key) else {
            return;
        };
        match (action, &mut self.help) {
            (Action::Quit, _) => self.has_quit = true,
            (Action::Move(motion), Some(help)) => help.apply(motion),
            (Action::Screen(index), _) => {
                self.help = None;
                match self.screens().get(index) {
                    Some(screen) => self.go_to(*screen),
                    None => self.complain("That is for --plan"),
                }
            }
            (_, Some(_)) => self.help = None,
            (Action::Help, _) => self.help = Some(Scroll::default()),
            (Action::Follow | Action::Pause, _) if !self.setup.is_live => {
                self.complain("That is for live input")
            }
            (Action::Pause, _) => self.store.is_paused ^= true,
            (Action::Follow, _) => {
                self.calls.is_following ^= true;
                self.calls.rebuild(&self.store);
            }
            (Action::Zone, _) => self.change_zone(),
            (Action::Save, _) => self.ask_where_to_save(),
            _ if self.ladder.is_some() => self.in_ladder(action),
            _ => self.in_list(action),
        }
    }

    fn turn_wheel(&mut self, mouse: &MouseEvent) {
        let motion = match mouse.kind {
            MouseEventKind::ScrollDown => Motion::Lines(WHEEL_LINES),
            MouseEventKind::ScrollUp => Motion::Lines(-WHEEL_LINES),
            _ => return,
        };
        let pointer = Position::new(mouse.column, mouse.row);
        match (&mut self.help, &mut self.ladder) {
            (Some(help), _) => help.apply(motion),
            (_, Some(ladder)) if ladder.verdicts.area.contains(pointer) => {
                ladder.apply(Pane::Verdicts, motion)
            }
            (_, Some(ladder)) if ladder.is_zoomed || ladder.message.area.contains(pointer) => {
                ladder.apply(Pane::Message, motion);
            }
            (_, Some(ladder)) => ladder.apply(Pane::Ladder, motion),
            _ if self.details.area.contains(pointer) => self.details.apply(motion),
            _ => self.in_list(Action::Move(motion)),
        }
    }

    fn in_list(&mut self, action: Action) {
        if !matches!(action, Action::Details(_)) {
            self.details.top = 0;
        }
        match (action, self.screen) {
            (Action::Details(way), _) => self.details.apply(Motion::Lines(way.step())),
            (Action::Cycle(way), screen) => self.go_to(way.around(self.screens(), screen)),
            (Action::UnsuccessfulOnly, screen) => {
                self.calls.unsuccessful_only =
                    !self.calls.unsuccessful_only || screen != Screen::Calls;
                self.calls.rebuild(&self.store);
                self.go_to(Screen::Calls);
            }
            (Action::Search, Screen::Notices | Screen::Plan) => {}
            (Action::Search, _) => {
                self.prompt = Some(Prompt::new(Purpose::Filter, "/", String::new()))
            }
            (Action::Back, _) if !self.filter().is_empty() => self.set_filter(String::new()),
            (Action::Back, Screen::Calls) => {
                (self.calls.failing_only, self.calls.unsuccessful_only) = (false, false);
                self.calls.rebuild(&self.store);
            }
            (Action::Back, _) => self.go_to(Screen::Calls),
            (Action::Open | Action::Finding(_), Screen::Findings) => {
                self.tour(
                    self.findings
                        .selected()
                        .map(|group| group.places.clone())
                        .unwrap_or_default(),
                );
            }
            (Action::Finding(way), _) => self.visit_finding(self.calls.finding(way, 0)),
            (_, Screen::Calls) => self.in_calls(action),
            (_, Screen::Plan) => self.in_plan(action),
            (_, Screen::Clauses) => self.in_clauses(action),
            (_, Screen::Users | Screen::Groups) => self.in_people(action),
            (Action::Move(motion), Screen::Findings) => self
                .findings
                .cursor
                .apply(motion, self.findings.groups.len()),
            (Action::Move(motion), Screen::Nodes) => {
                self.nodes.cursor.apply(motion, self.nodes.order.len())
            }
            (Action::Move(motion), Screen::Notices) => self.notices.apply(motion),
            (Action::Open, Screen::Nodes) => {
                if let Some(node) = self.nodes.selected(&self.store.outcome.nodes) {
                    let name = node.name.clone().unwrap_or_else(|| node.address.clone());
                    self.go_to(Screen::Calls);
                    self.set_filter(name);
                }
            }
            _ => {}
        }
    }

    fn in_calls(&mut self, action: Action) {
        let (calls, store) = (&mut self.calls, &self.store);
        match action {
            Action::Move(motion) => calls.apply(motion),
            Action::Choose => calls.choose(),
            Action::Sort(way) => calls.sort_by_next(way, store),
            Action::Reverse => calls.reverse(store),
            Action::FailingOnly => {
                calls.failing_only ^= true;
                calls.rebuild(store);
            }
            Action::Open => {
                if let Some(serial) = calls.selected().map(|row| row.serial) {
                    self.visit(Place { serial, step: 0 });
                }
            }
            _ => {}
        }
    }

    fn in_clauses(&mut self, action: Action) {
        let tree = &mut self.clauses;
        match (action, tree.selected()) {
            (Action::Move(motion), _) => return tree.cursor.apply(motion, tree.branches.len()),
            (Action::Side(way), _) => tree.fold(way),
            (Action::Open, Some(branch)) if branch.rule.is_none() => {
                tree.fold(if branch.is_open {
                    Way::Backward
                } else {
                    Way::Forward
                });
            }
            (Action::Open, Some(leaf)) => {
                let rows = self.store.rows.values();
                let faults = rows.flat_map(|row| row.places().zip(&row.faults));
                let cited = faults.filter(|(_, (_, fault))| {
                    Some(fault.rule) == leaf.rule && leaf.covers(&fault.clause)
                });
                let places = cited.map(|(place, _)| place).collect();
                return self.tour(places);
            }
            _ => return,
        }
        self.rebuild_screen();
    }

    fn in_ladder(&mut self, action: Action) {
        let (Some(ladder), options) = (&mut self.ladder, &mut self.options) else {
            return;
        };
        // These keys ask for something that only the message's panes show.
        if matches!(action, Action::Compare | Action::Checks | Action::AsSent) && !ladder.is_zoomed
        {
            options.hides_message = false;
        }
        match action {
            Action::Move(motion) if options.shows_members => self.details.apply(motion),
            Action::Back if options.shows_members => options.shows_members = false,
            Action::Move(motion) => ladder.apply(ladder.focus, motion),
            Action::Side(way) => ladder.apply(Pane::Ladder, Motion::Lines(way.step())),
            Action::Details(way) => ladder.apply(Pane::Message, Motion::Lines(way.step())),
            Action::Cycle(_) if options.hides_message && !ladder.is_zoomed => {}
            Action::Cycle(way) => ladder.cycle_focus(way),
            Action::LadderAlone => {
                options.hides_message = ladder.is_zoomed || !options.hides_message;
                ladder.zoom(false);
            }
            Action::Open => ladder.zoom(!ladder.is_zoomed),
            Action::Back if ladder.is_zoomed => ladder.zoom(false),
            Action::Back => (self.ladder, options.compares) = (None, false),
            Action::Choose => ladder.toggle_mark(options),
            Action::Compare if !options.compares && ladder.counterpart(options).is_none() => {
                self.complain(
                    "No message here caused this one. Mark another with Space, then compare",
                );
            }
            Action::Compare => options.compares ^= true,
            Action::Checks => options.shows_checks ^= true,
            Action::AsSent if options.form == Form::AsSent => options.form = Form::Readable,
            Action::AsSent => options.form = Form::AsSent,
            Action::Timeline if ladder.call.summary.talk_bursts.is_empty() => {
                self.complain("The capture shows nobody holding the floor in this call");
            }
            Action::Timeline => options.shows_timeline = Some(!ladder.has_timeline),
            Action::Members
                if ladder.call.summary.members.is_empty() && ladder.row.diagnosis.is_none() =>
            {
                self.complain("This call has no members, and did not fail");
            }
            Action::Members => options.shows_members ^= true,
            Action::Search => {
                self.prompt = Some(Prompt::new(Purpose::Find, "Find: ", String::new()))
            }
            Action::Finding(way) => {
                let place = ladder.finding(way).or_else(|| self.calls.finding(way, 1));
                self.visit_finding(place);
            }
            _ => {}
        }
    }

    fn visit_finding(&mut self, place: Option<Place>) {
        self.options.hides_message = false;
        match place {
            None => self.complain("There is no finding to go to"),
            Some(_) if place == self.ladder.as_ref().map(|ladder| ladder.place()) => {
                self.flash = Some(Ok("No other message has a finding to go to".to_owned()));
            }
            Some(place) => self.visit(place),
        }
    }

    /// Opens the first of these findings, and lets `n` go through the rest.
    pub(super) fn tour(&mut self, places: Vec<Place>) {
        self.visit_finding(places.first().copied());
        if let Some(ladder) = &mut self.ladder {
            ladder.tour = places;
        }
    }

    fn type_into(&mut self, mut prompt: Prompt, key: KeyEvent) {
        match (prompt.press(key), prompt.purpose) {
            (Typing::Cancelled, Purpose::Filter) => self.set_filter(String::new()),
            (Typing::Accepted, Purpose::Filter) if prompt.text.is_empty() => {
                self.set_filter(String::new())
            }
            (Typing::Cancelled, _) | (Typing::Accepted, Purpose::Filter) => {}
            (Typing::Accepted, Purpose::Find) => self.find(&prompt.text),
            (Typing::Accepted, Purpose::Save) => self.save(prompt),
            (Typing::Changed, Purpose::Filter) => {
                self.set_filter(prompt.text.clone());
                self.prompt = Some(prompt);
            }
            (Typing::Changed | Typing::Unchanged, _) => self.prompt = Some(prompt),
        }
    }

    /// With no text it finds the last one again, as `less` does.
    fn find(&mut self, text: &str) {
        self.options.needle = Needle::new(text).or(self.options.needle.take());
        if let (Some(ladder), Some(needle)) = (&mut self.ladder, &self.options.needle)
            && !ladder.find(needle)
        {
            self.complain("No message of this call holds that");
        }
        self.read();
    }

    fn calls_to_save(&self) -> Vec<Arc<Row>> {
        match &self.ladder {
            Some(ladder) => vec![Arc::clone(&ladder.row)],
            None if self.screen != Screen::Calls => Vec::new(),
            None if self.calls.chosen.is_empty() => Vec::from_iter(self.calls.selected().cloned()),
            None => self
                .calls
                .chosen
                .iter()
                .filter_map(|serial| self.store.rows.get(serial).cloned())
                .collect(),
        }
    }

    fn ask_where_to_save(&mut self) {
        let rows = self.calls_to_save();
        let stem = match &rows[..] {
            _ if self.saving.is_some() => {
                return self.complain("The last save is still being written");
            }
            [] => return self.complain("Select a call to save"),
            [row] => row
                .id
                .map_or_else(|| "messages".to_owned(), |id| format!("call-{id}")),
            _ => "calls".to_owned(),
        };
        let ending = if self.ladder.is_some() {
            "txt"
        } else {
            "pcapng"
        };
        let label = format!(
            "Save {} as .pcapng or .txt: ",
            words::counted(rows.len() as u64, "call")
        );
        // The selection must not move while the name is typed.
        self.calls.apply(Motion::Lines(0));
        self.prompt = Some(Prompt::new(
            Purpose::Save,
            label,
            format!("{stem}.{ending}"),
        ));
    }

    fn save(&mut self, mut prompt: Prompt) {
        let (rows, writer) = (self.calls_to_save(), Arc::clone(&self.setup.write_capture));
        match save::start(
            prompt.text.trim(),
            rows,
            self.setup.masking,
            self.clock.clone(),
            writer,
        ) {
            Ok(saving) => {
                (self.saving, self.flash) = (Some(saving), Some(Ok("Saving…".to_owned())))
            }
            Err(complaint) => {
                prompt.label = format!("{complaint}: ");
                self.prompt = Some(prompt);
            }
        }
    }
}
