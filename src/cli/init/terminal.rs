//! Questions for the owner, on stdout and stdin.

use crate::cli::output::{self, Exit, Output};
use crate::error::{Error, Result};
use std::fmt::Display;
use std::io::{self, BufRead, IsTerminal};

pub struct Terminal {
    /// `--yes`: every question but that for a password takes its default.
    pub takes_defaults: bool,
}

pub fn say(text: impl Display) -> Result<()> {
    output::say(text).map(drop)
}

fn prompt(text: impl Display) -> Result<()> {
    let mut out = Output::new();
    out.text(text)?;
    out.finish(Exit::Done).map(drop)
}

fn unreadable(error: io::Error) -> Error {
    Error::io("read the answer", error)
}

impl Terminal {
    /// An empty answer gives `None`.
    pub fn ask(&self, question: impl Display) -> Result<Option<String>> {
        prompt(format_args!("{question} "))?;
        let mut line = String::new();
        if self.takes_defaults {
            say("")?;
        } else if io::stdin().read_line(&mut line).map_err(unreadable)? == 0 {
            say("")?;
            return Err(Error::invalid(
                "there was no answer, so nothing was changed; --yes takes every default",
            ));
        }
        Ok(Some(line.trim().to_owned()).filter(|answer| !answer.is_empty()))
    }

    pub fn confirm(&self, question: impl Display, default: bool) -> Result<bool> {
        if self.takes_defaults {
            return say(format_args!("{question} {}", if default { "Yes." } else { "No." }))
                .map(|()| default);
        }
        loop {
            let answer = self.ask(format_args!("{question} {}", if default { "[Y/n]" } else { "[y/N]" }))?;
            match answer.map(|answer| answer.to_lowercase()).as_deref() {
                None => return Ok(default),
                Some("y" | "yes") => return Ok(true),
                Some("n" | "no") => return Ok(false),
                Some(_) => say("Please answer y or n.")?,
            }
        }
    }

    pub fn can_ask_secrets(&self) -> bool {
        io::stdin().is_terminal()
    }

    /// Reads a line that the terminal does not show.
    pub fn secret(&self, question: impl Display) -> Result<String> {
        let hidden = HiddenInput::start().map_err(unreadable)?;
        prompt(format_args!("{question} "))?;
        let mut input = io::stdin().lock();
        let line = input.fill_buf().map_err(unreadable)?.to_vec();
        input.consume(line.len());
        drop(hidden);
        say("")?;
        let text = line.strip_suffix(b"\n").ok_or_else(|| Error::invalid("stopped; nothing was changed"))?;
        String::from_utf8(text.into())
            .map_err(|_| Error::invalid("the password is not in UTF-8; use --password-command"))
    }
}

/// The terminal shows nothing that is typed until this is dropped.
struct HiddenInput(libc::termios);

impl HiddenInput {
    fn start() -> io::Result<Self> {
        let mut modes = std::mem::MaybeUninit::uninit();
        // SAFETY: `tcgetattr` has filled the struct if it returns 0.
        let usual: libc::termios = unsafe {
            if libc::tcgetattr(libc::STDIN_FILENO, modes.as_mut_ptr()) != 0 {
                return Err(io::Error::last_os_error());
            }
            modes.assume_init()
        };
        let mut hidden = usual;
        // Ctrl-C ends the line and sends no signal, which would leave the terminal without echo.
        hidden.c_lflag = (usual.c_lflag | libc::ICANON) & !(libc::ECHO | libc::ISIG);
        hidden.c_cc[libc::VEOL] = usual.c_cc[libc::VINTR];
        set_modes(&hidden).map(|()| Self(usual))
    }
}

impl Drop for HiddenInput {
    fn drop(&mut self) {
        let _ = set_modes(&self.0);
    }
}

fn set_modes(modes: &libc::termios) -> io::Result<()> {
    // SAFETY: `tcsetattr` only reads the struct.
    let status = unsafe { libc::tcsetattr(libc::STDIN_FILENO, libc::TCSANOW, modes) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
