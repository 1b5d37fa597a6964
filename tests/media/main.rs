//! The media plane through the whole product. The rules' own cases are in `tests/rules/floor.rs`.

mod bursts;
mod disorder;
mod flows;
mod innocence;
mod kpis;
mod lossy;
mod sessions;
mod support;
mod taps;
