//! Rules: loading, the checks that they name, and verdicts.

mod catalogue;
mod rule;

pub use catalogue::{Catalogue, CatalogueError, RuleIndex, Selection, clause_order, covers};
pub use rule::{Basis, Citation, Edition, Rule, Severity, Unobservable};
