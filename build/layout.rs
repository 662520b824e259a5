//! Hands `layout.ld` to the linker of a release build, if that linker takes it.

use std::env;
use std::path::Path;
use std::process::Command;

pub fn apply(folder: &Path) -> std::io::Result<()> {
    let is = |name, value| env::var(name).is_ok_and(|given| given == value);
    if !is("PROFILE", "release") || !is("CARGO_CFG_TARGET_OS", "linux") {
        return Ok(());
    }
    let script = folder.join("layout.ld");
    std::fs::write(&script, include_str!("layout.ld"))?;
    let argument = format!("-T{}", script.display());
    std::fs::write(folder.join("trial.rs"), "fn main() {}")?;
    if links_with(&argument, folder) == Some(true) {
        println!("cargo::rustc-link-arg-bins={argument}");
    }
    Ok(())
}

/// Linkers such as mold and gold refuse the script, so it is tried on an empty program.
fn links_with(argument: &str, folder: &Path) -> Option<bool> {
    let mut rustc = Command::new(env::var_os("RUSTC")?);
    rustc
        .arg(folder.join("trial.rs"))
        .arg("--out-dir")
        .arg(folder)
        .arg("--target")
        .arg(env::var_os("TARGET")?);
    rustc.args(env::var("CARGO_ENCODED_RUSTFLAGS").ok()?.split('\x1f').filter(|flag| !flag.is_empty()));
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    Some(rustc.arg(format!("-Clink-arg={argument}")).output().ok()?.status.success())
}
