//! Common edits to a case's message. Each panics if it changes nothing.

use crate::case::Edit;

pub fn swap(from: &'static str, to: &'static str) -> impl Edit {
    move |flow, label: &str| flow.replace(label, from, to)
}

pub fn cut(text: &'static str) -> impl Edit {
    swap(text, "")
}

pub fn set(header: &'static str, value: &'static str) -> impl Edit {
    move |flow, label: &str| flow.set_header(label, header, value)
}

pub fn remove(header: &'static str) -> impl Edit {
    move |flow, label: &str| flow.remove_header(label, header)
}

/// Makes an edit to another message than the case's.
pub fn at(label: &'static str, edit: impl Edit) -> impl Edit {
    move |flow, _: &str| edit(flow, label)
}

pub fn both(first: impl Edit, second: impl Edit) -> impl Edit {
    move |flow, label: &str| second(first(flow, label), label)
}
