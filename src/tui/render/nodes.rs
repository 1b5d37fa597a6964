//! The nodes, and why each is taken for what it is.

use ratatui::Frame;
use ratatui::layout::Constraint::Fill;
use ratatui::layout::Rect;
use ratatui::text::Line;

use super::{pane, table, wrap};
use crate::report::{Masking, words};
use crate::results::records::Node;
use crate::tui::state::App;
use crate::tui::theme;

pub fn render(frame: &mut Frame, area: Rect, app: &mut App) {
    let (nodes, masking) = (&app.store.outcome.nodes, app.setup.masking);
    let title = pane::with_filter(words::counted(nodes.len() as u64, "node"), app.filter());
    let list = &mut app.nodes;
    let [top, below] = pane::list_and_details(area, list.order.len(), 9);
    let inside = pane::titled(
        frame,
        top,
        &title,
        &table::position(&list.cursor, list.order.len()),
        true,
    );
    let Some(selected) = list.selected(nodes) else {
        let why = match list.filter.is_empty() {
            true => "No node has sent or received a SIP message.".to_owned(),
            false => format!(
                "No node matches \"{}\". Esc clears the filter.",
                list.filter
            ),
        };
        return pane::explain(frame, inside.union(below), &why);
    };
    let columns = [
        table::text("Node", Fill(6)),
        table::text("Role", Fill(4)),
        table::text("Software", Fill(6)),
        table::number("Errors", 6),
        table::number("Warnings", 8),
    ];
    table::render(
        frame,
        inside,
        &columns,
        (&mut list.cursor, list.order.len()),
        |index, _| {
            let node = &nodes[list.order[index]];
            vec![
                (
                    node.name.as_ref().unwrap_or(&node.address).clone(),
                    theme::PLAIN,
                ),
                (
                    words::functions(node),
                    if node.roles.is_empty() {
                        theme::FAINT
                    } else {
                        theme::NAME
                    },
                ),
                (
                    masking
                        .apply(node.software.as_deref().unwrap_or_default())
                        .into_owned(),
                    theme::PLAIN,
                ),
                table::count(node.errors, theme::ERROR),
                table::count(node.warnings, theme::WARNING),
            ]
        },
    );
    let name = selected
        .name
        .as_ref()
        .map(|name| format!("{name} · "))
        .unwrap_or_default();
    pane::details(
        frame,
        below,
        &format!("{name}{}", selected.address),
        details(selected, masking, below.width),
        &mut app.details,
    );
}

fn details(node: &Node, masking: Masking, width: u16) -> Vec<Line<'static>> {
    let mut fields = vec![("role", words::functions(node))];
    fields.extend(
        node.evidence
            .iter()
            .enumerate()
            .map(|(at, why)| (if at == 0 { "because" } else { "" }, why.clone())),
    );
    if node.roles.is_empty() {
        fields.push((
            "",
            "The capture shows no MCPTT role for it. A site file (--site) can give one.".to_owned(),
        ));
    }
    fields.extend(node.software.clone().map(|software| ("runs", software)));
    fields.extend(
        node.identities
            .iter()
            .map(|identity| ("serves", identity.uri.clone())),
    );
    fields
        .iter()
        .flat_map(|(label, text)| wrap::field(label, &masking.apply(text), width))
        .collect()
}
