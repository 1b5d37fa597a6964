//! The lists of users and of groups, and what is shown of the selected one.

use std::sync::Arc;

use super::{App, Cursor, Screen};
use crate::report::people;
use crate::results::records::{Group, User, UserEvent};
use crate::results::story;
use crate::tui::data::{Needle, Row, Store, key};
use crate::tui::keys::Action;

/// A user's story and a group's list go back this many calls.
const MAX_CALLS: usize = 200;

/// A filtered list whose cursor stays with its entry while the list grows.
#[derive(Default)]
pub struct NameList {
    /// Positions in `Outcome::users` or `Outcome::groups`.
    pub order: Vec<usize>,
    pub cursor: Cursor,
    pub filter: String,
    anchor: Option<String>,
}

impl NameList {
    pub fn selected<'a, T>(&self, all: &'a [T]) -> Option<&'a T> {
        all.get(*self.order.get(self.cursor.selected)?)
    }

    fn rebuild<T>(&mut self, all: &[T], name: fn(&T) -> &String, texts: fn(&T) -> Vec<String>) {
        let needle = Needle::new(&self.filter);
        let is_wanted = |at: &usize| needle.as_ref().is_none_or(|it| it.is_in(&texts(&all[*at])));
        self.order = (0..all.len()).filter(is_wanted).collect();
        let mut names = self.order.iter().map(|at| name(&all[*at]));
        self.cursor.selected = names
            .position(|it| Some(it) == self.anchor.as_ref())
            .unwrap_or(0);
    }
}

#[derive(Default)]
pub struct UserList {
    pub list: NameList,
    /// That of the selected user.
    pub story: Vec<UserEvent>,
}

impl UserList {
    pub fn rebuild(&mut self, store: &Store) {
        let texts = |user: &User| {
            let facts = people::user_facts(user).into_iter().map(|(_, text)| text);
            facts.chain(user.names().cloned()).collect()
        };
        (self.list).rebuild(&store.outcome.users, |user| &user.user, texts);
        self.select(store);
    }

    /// Follows a move of the cursor.
    pub fn select(&mut self, store: &Store) {
        self.story.clear();
        let Some(user) = self.list.selected(&store.outcome.users) else {
            return;
        };
        self.list.anchor = Some(user.user.clone());
        let names = Vec::from_iter(
            user.ids
                .iter()
                .chain(&user.identities)
                .map(|name| key(name)),
        );
        let events = (store.events.iter()).filter(|(name, _)| names.contains(name));
        let rows = (store.rows.values().rev())
            .filter(|row| row.users.iter().any(|name| names.contains(name)));
        let calls = rows
            .take(MAX_CALLS)
            .filter_map(|row| row.record.load().ok());
        let lines = (events.map(|(_, event)| event.clone()))
            .chain(calls.flat_map(|call| story::of_call(&call, user)));
        self.story = lines.collect();
        story::arrange(&mut self.story);
    }
}

#[derive(Default)]
pub struct GroupList {
    pub list: NameList,
    /// Those of the selected group, the oldest first.
    pub calls: Vec<Arc<Row>>,
}

impl GroupList {
    pub fn rebuild(&mut self, store: &Store) {
        let texts = |group: &Group| {
            let state = group
                .emergency
                .as_ref()
                .map(|it| it.state.name().to_owned());
            let names = [&group.group].into_iter().chain(&group.affiliated).cloned();
            names
                .chain(state)
                .chain([people::services(&group.services)])
                .collect()
        };
        (self.list).rebuild(&store.outcome.groups, |group| &group.group, texts);
        self.select(store);
    }

    /// Follows a move of the cursor.
    pub fn select(&mut self, store: &Store) {
        self.calls.clear();
        let Some(group) = self.list.selected(&store.outcome.groups) else {
            return;
        };
        self.list.anchor = Some(group.group.clone());
        let group = Some(key(&group.group));
        let rows = store.rows.values().rev().filter(|row| row.group == group);
        self.calls = rows.take(MAX_CALLS).cloned().collect();
        self.calls.reverse();
    }
}

impl App {
    pub(super) fn in_people(&mut self, action: Action) {
        let (outcome, is_users) = (&self.store.outcome, self.screen == Screen::Users);
        let list = if is_users {
            &mut self.users.list
        } else {
            &mut self.groups.list
        };
        match action {
            Action::Move(motion) => {
                list.cursor.apply(motion, list.order.len());
                match is_users {
                    true => self.users.select(&self.store),
                    false => self.groups.select(&self.store),
                }
            }
            Action::Open => {
                let name = match is_users {
                    true => list.selected(&outcome.users).map(|user| &user.user),
                    false => list.selected(&outcome.groups).map(|group| &group.group),
                };
                if let Some(name) = name.cloned() {
                    self.go_to(Screen::Calls);
                    self.set_filter(name);
                }
            }
            _ => {}
        }
    }
}
