//! Keeps the watcher running: as a systemd user unit, or from cron.

use super::files::{self, for_shell};
use crate::error::{Error, Result};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub const UNIT: &str = "spamlsh-watch.service";
const MARK: &str = "# Written by `spamlsh init`, which writes it anew unless you remove this line.";

pub struct Service {
    /// The program's real path, `watch`, and any flags.
    words: Vec<String>,
}

impl Service {
    /// A service has none of this shell's variables, so `flags` must name what those chose.
    pub fn new(flags: Vec<String>) -> Result<Self> {
        let program = std::env::current_exe().and_then(std::fs::canonicalize);
        let program = program.map_err(|error| Error::io("find this program's path", error))?;
        Ok(Self { words: [vec![program.display().to_string(), "watch".into()], flags].concat() })
    }

    /// Whether a systemd runs for this user.
    pub fn has_systemd() -> bool {
        systemctl(&["show-environment".as_ref()]).is_ok()
    }

    /// Writes the unit unless the owner has one of their own there, and starts it afresh. Returns whether it wrote.
    pub fn install(&self, unit: &Path) -> Result<bool> {
        let is_ours =
            !unit.exists() || std::fs::read_to_string(unit).is_ok_and(|text| text.starts_with(MARK));
        if is_ours {
            files::replace(unit, &self.unit())?;
        }
        systemctl(&["daemon-reload".as_ref()])?;
        // By its path, since systemd's own XDG_CONFIG_HOME may not be this shell's.
        systemctl(&["enable".as_ref(), unit.as_os_str()])?;
        // A watcher that already runs must read the new settings.
        systemctl(&["restart", UNIT].map(OsStr::new))?;
        Ok(is_ours)
    }

    fn unit(&self) -> String {
        let command: Vec<_> = self.words.iter().map(|word| for_systemd(word)).collect();
        // systemd expands variables in the arguments, and not in the program's path.
        let arguments = command[1..].join(" ").replace('$', "$$");
        let path = std::env::var("PATH").unwrap_or_else(|_| "/usr/local/bin:/usr/bin:/bin".into());
        format!(
            "{MARK}
[Unit]
Description=spamlsh mailbox watcher

[Service]
Type=exec
# So that a password command finds the same programs as in your shell.
Environment={}
ExecStart={} {arguments}
Restart=on-failure
# Slow, because a wrong password that is tried often may lock the account.
RestartSec=5min
NoNewPrivileges=yes

[Install]
WantedBy=default.target
",
            for_systemd(&format!("PATH={path}")),
            command[0],
        )
    }

    pub fn command_line(&self) -> String {
        self.words.iter().map(|word| for_shell(word)).collect::<Vec<_>>().join(" ")
    }

    /// cron takes a bare `%` for the end of the command.
    pub fn cron_line(&self) -> String {
        format!("*/5 * * * * {} --once --log-level warn >/dev/null", self.command_line().replace('%', r"\%"))
    }
}

/// `config_home` is the user's `$XDG_CONFIG_HOME`.
pub fn unit_path(config_home: &Path) -> PathBuf {
    config_home.join("systemd/user").join(UNIT)
}

/// As one word of a unit file, where `%` starts a specifier (systemd.syntax(7), systemd.unit(5)).
fn for_systemd(word: &str) -> String {
    if for_shell(word) == word {
        return word.into();
    }
    format!("\"{}\"", word.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n").replace('%', "%%"))
}

fn systemctl(arguments: &[&OsStr]) -> Result<()> {
    let output = Command::new("systemctl").arg("--user").args(arguments).stdin(Stdio::null()).output();
    let output = output.map_err(|error| Error::io("run systemctl", error))?;
    if output.status.success() {
        return Ok(());
    }
    let (command, cause) = (arguments.join(" ".as_ref()), String::from_utf8_lossy(&output.stderr));
    Err(Error::invalid(format!("`systemctl --user {}` failed: {}", command.display(), cause.trim())))
}

#[cfg(test)]
mod tests {
    use super::Service;

    #[test]
    fn odd_paths_stay_one_word() {
        let service =
            Service { words: ["/my bin/spamlsh", "watch", "--model", "/a'$b/100%"].map(String::from).into() };
        assert!(service.unit().contains("ExecStart=\"/my bin/spamlsh\" watch --model \"/a'$$b/100%%\"\n"));
        assert!(service.cron_line().contains(r"* '/my bin/spamlsh' watch --model '/a'\''$b/100\%' --once"));
    }
}
