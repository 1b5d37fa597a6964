//! The screens as a user reaches them, on traffic from the sample builder.

pub mod fixture;

mod behaviour;
mod incident;
mod screens;
