//! The nodes, those most at fault first.

use std::cmp::Reverse;

use super::Cursor;
use crate::mcx::Function;
use crate::report::words;
use crate::results::records::Node;
use crate::tui::data::Needle;

#[derive(Default)]
pub struct NodeList {
    /// Positions in `Outcome::nodes`.
    pub order: Vec<usize>,
    pub cursor: Cursor,
    pub filter: String,
    addresses: Vec<String>,
}

impl NodeList {
    pub fn selected<'a>(&self, nodes: &'a [Node]) -> Option<&'a Node> {
        nodes.get(*self.order.get(self.cursor.selected)?)
    }

    pub fn rebuild(&mut self, nodes: &[Node]) {
        let needle = Needle::new(&self.filter);
        let is_wanted = |node: &Node| {
            needle.as_ref().is_none_or(|needle| {
                let texts = [&node.address]
                    .into_iter()
                    .chain(&node.name)
                    .chain(&node.software);
                needle.is_in(texts.chain([&words::functions(node)]))
            })
        };
        self.order = (0..nodes.len())
            .filter(|at| is_wanted(&nodes[*at]))
            .collect();
        self.order.sort_by_key(|at| {
            let node = &nodes[*at];
            let is_server = node.roles.iter().any(|role| *role != Function::Client);
            Reverse((node.errors, node.warnings, is_server))
        });
        let addresses = self
            .order
            .iter()
            .map(|at| nodes[*at].address.clone())
            .collect();
        let before = std::mem::replace(&mut self.addresses, addresses);
        let anchor = before
            .get(self.cursor.selected)
            .filter(|_| self.cursor.selected > 0);
        self.cursor.selected = self
            .addresses
            .iter()
            .position(|address| Some(address) == anchor)
            .unwrap_or(0);
    }
}
