pub mod mail;
pub mod parallel;
pub mod sketch;
pub mod text;
