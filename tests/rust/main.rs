//! Tests of the public interface, in one binary so that they link once.

mod accuracy;
mod data;
mod dense;
mod hard_inputs;
mod properties;
mod sparse;
