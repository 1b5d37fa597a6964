//! The cases of a test plan, and the way from each to its calls.

use super::{App, Screen};
use crate::tui::data::Place;
use crate::tui::keys::Action;

impl App {
    /// The plan has a screen only when there is one.
    pub fn screens(&self) -> &'static [Screen] {
        let all: &[Screen] = &Screen::ALL;
        &all[..all.len() - usize::from(self.store.cases.is_empty())]
    }

    pub(super) fn in_plan(&mut self, action: Action) {
        let cases = &self.store.cases;
        match (action, cases.get(self.cases.selected)) {
            (Action::Move(motion), _) => self.cases.apply(motion, cases.len()),
            (Action::Open, Some(case)) => {
                let exchanges = case.exchanges.iter().map(|exchange| exchange.serial);
                let serials = case.serials.iter().copied().chain(exchanges);
                let places = Vec::from_iter(serials.map(|serial| Place { serial, step: 0 }));
                match places.is_empty() {
                    true => self.complain("No call fits this case"),
                    false => self.tour(places),
                }
            }
            _ => {}
        }
    }
}
