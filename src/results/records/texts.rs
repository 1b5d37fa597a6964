//! Every text in a record that can come from traffic, for those who hide or replace some of it.

use super::{
    CallDetail, CallSummary, Diagnosis, Finding, Group, Node, NoticeTally, Outcome, Payload, User,
    UserEvent,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Text {
    /// A value as it was sent, such as a URI.
    Traffic,
    /// Our own words, which may quote traffic.
    Prose,
    /// A node's name or address.
    Node,
    /// The name of an input.
    File,
}

pub type Visit<'a> = &'a mut dyn FnMut(Text, &mut String);

pub trait Texts {
    /// It leaves out whole messages: `Excerpt::text` and `LadderRow::bytes`.
    fn texts(&mut self, visit: Visit);
}

pub fn each<'a>(visit: Visit, kind: Text, texts: impl IntoIterator<Item = &'a mut String>) {
    texts.into_iter().for_each(|text| visit(kind, text));
}

impl Texts for Finding {
    fn texts(&mut self, visit: Visit) {
        each(
            visit,
            Text::Node,
            self.node.iter_mut().chain([&mut self.address]),
        );
        visit(Text::File, &mut self.file);
        visit(Text::Traffic, &mut self.call_id);
        visit(Text::Prose, &mut self.message);
    }
}

impl Texts for CallSummary {
    fn texts(&mut self, visit: Visit) {
        visit(Text::Prose, &mut self.name);
        visit(Text::File, &mut self.file);
        let parties = [&mut self.method, &mut self.caller, &mut self.callee];
        each(visit, Text::Traffic, parties);
        let known = [
            &mut self.caller_user,
            &mut self.callee_user,
            &mut self.group,
            &mut self.reason,
        ];
        each(visit, Text::Traffic, known.into_iter().flatten());
        for dialog in &mut self.dialogs {
            visit(Text::Traffic, &mut dialog.call_id);
            each(
                visit,
                Text::Node,
                [&mut dialog.caller_node, &mut dialog.callee_node],
            );
        }
        each(
            visit,
            Text::Traffic,
            self.talk_bursts.iter_mut().map(|it| &mut it.talker),
        );
        each(
            visit,
            Text::Traffic,
            self.members.iter_mut().map(|it| &mut it.user),
        );
        self.diagnosis.iter_mut().for_each(|it| it.texts(visit));
    }
}

impl Texts for Diagnosis {
    fn texts(&mut self, visit: Visit) {
        each(
            visit,
            Text::Node,
            self.node.iter_mut().chain([&mut self.address]),
        );
        visit(Text::File, &mut self.file);
        each(visit, Text::Prose, [&mut self.brief, &mut self.text]);
    }
}

/// Its findings are left out too, since each needs its own message.
impl Texts for CallDetail {
    fn texts(&mut self, visit: Visit) {
        self.summary.texts(visit);
        each(
            visit,
            Text::Traffic,
            self.denials
                .iter_mut()
                .flat_map(|it| [&mut it.user, &mut it.cause]),
        );
        each(visit, Text::File, self.files.values_mut());
        for column in &mut self.columns {
            each(visit, Text::Traffic, &mut column.user);
            each(visit, Text::Node, [&mut column.name, &mut column.address]);
        }
        for step in &mut self.steps {
            match &mut step.payload {
                Payload::Sip => visit(Text::Traffic, &mut step.label),
                Payload::Floor(fields) => {
                    each(
                        visit,
                        Text::Prose,
                        fields.iter_mut().map(|(_, value)| value),
                    );
                }
            }
        }
    }
}

impl Texts for Node {
    fn texts(&mut self, visit: Visit) {
        each(
            visit,
            Text::Node,
            self.name.iter_mut().chain([&mut self.address]),
        );
        each(visit, Text::Prose, &mut self.evidence);
        each(visit, Text::Traffic, &mut self.software);
        each(
            visit,
            Text::Traffic,
            self.identities.iter_mut().map(|it| &mut it.uri),
        );
    }
}

impl Texts for NoticeTally {
    fn texts(&mut self, visit: Visit) {
        visit(Text::Prose, &mut self.message);
        each(visit, Text::File, &mut self.file);
    }
}

impl Texts for Outcome {
    fn texts(&mut self, visit: Visit) {
        self.users.iter_mut().for_each(|user| user.texts(visit));
        self.groups.iter_mut().for_each(|group| group.texts(visit));
        self.nodes.iter_mut().for_each(|node| node.texts(visit));
        self.notices
            .iter_mut()
            .for_each(|notice| notice.texts(visit));
        let doubts = self.rules.iter_mut().flat_map(|rule| &mut rule.doubts);
        each(visit, Text::File, doubts.map(|doubt| &mut doubt.file));
    }
}

impl Texts for User {
    fn texts(&mut self, visit: Visit) {
        let lists = [
            &mut self.ids,
            &mut self.identities,
            &mut self.client_ids,
            &mut self.aliases,
            &mut self.former_aliases,
            &mut self.affiliated,
            &mut self.alerts,
        ];
        each(
            visit,
            Text::Traffic,
            lists.into_iter().flatten().chain([&mut self.user]),
        );
        for device in &mut self.devices {
            visit(Text::Node, &mut device.address);
            each(visit, Text::Traffic, &mut device.software);
        }
    }
}

impl Texts for Group {
    fn texts(&mut self, visit: Visit) {
        let users = (self.affiliated.iter_mut().chain(&mut self.alerts))
            .chain(self.affiliations.iter_mut().map(|it| &mut it.user))
            .chain(self.emergency.iter_mut().flat_map(|it| &mut it.user));
        each(visit, Text::Traffic, users.chain([&mut self.group]));
    }
}

impl Texts for UserEvent {
    fn texts(&mut self, visit: Visit) {
        visit(Text::File, &mut self.file);
        each(
            visit,
            Text::Traffic,
            self.group.iter_mut().chain([&mut self.user]),
        );
        each(visit, Text::Prose, [&mut self.what, &mut self.result]);
    }
}
