//! Measures error rates on labelled mail, with models that exist only for the measurement.

pub mod audit;
pub mod chart;
pub mod metrics;
pub mod report;
pub mod summary;
pub mod trial;
