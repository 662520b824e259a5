//! Running and timing programs in a temporary folder.

use std::fs::File;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub struct Rig {
    pub binary: PathBuf,
    folder: tempfile::TempDir,
}

/// Folders of spam and of ham.
pub struct Corpus {
    pub train: [PathBuf; 2],
    pub test: [PathBuf; 2],
}

impl Rig {
    pub fn new(binary: PathBuf) -> Result<Self> {
        let binary = binary.canonicalize().map_err(|_| "no binary; run cargo build --release")?;
        Ok(Self { binary, folder: tempfile::tempdir()? })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A corpus with no split is dealt into two halves.
    pub fn corpus(&self, root: &Path) -> Result<Corpus> {
        let classes = |parent: PathBuf| ["spam", "ham"].map(|class| parent.join(class));
        let split =
            |root: &Path| Corpus { train: classes(root.join("train")), test: classes(root.join("test")) };
        if root.join("train").is_dir() {
            return Ok(split(root));
        }
        let corpus = split(&self.path("corpus"));
        for (class, folder) in classes(root.into()).iter().enumerate() {
            for (number, file) in files(folder)?.iter().enumerate() {
                let half = if number % 2 == 0 { &corpus.train[class] } else { &corpus.test[class] };
                std::fs::create_dir_all(half)?;
                std::fs::copy(file, half.join(format!("{number:07}.eml")))?;
            }
        }
        Ok(corpus)
    }

    /// `line` is the arguments, separated by spaces.
    pub fn spamlsh(&self, model: &str, line: &str) -> Command {
        let mut command = Command::new(&self.binary);
        command
            .env_clear()
            .env("HOME", self.path(""))
            .env("SPAMLSH_MODEL", self.path(model))
            .args(line.split(' '));
        command
    }

    pub fn train(&self, model: &str, corpus: &Corpus) -> Result<()> {
        output(self.spamlsh(model, "train --spam").arg(&corpus.train[0]))?;
        output(self.spamlsh(model, "train --ham").arg(&corpus.train[1])).map(drop)
    }

    pub fn bogofilter(&self, model: &str, flags: &[&str]) -> Command {
        let mut command = Command::new("bogofilter");
        command.args(["-C", "-d"]).arg(self.path(model)).args(flags);
        command
    }

    /// One process for all the messages in `folders`.
    pub fn bogofilter_in_bulk(
        &self,
        model: &str,
        flag: &str,
        folders: &[impl AsRef<Path>],
    ) -> Result<String> {
        let mut names = String::new();
        for folder in folders {
            names.extend(files(folder.as_ref())?.iter().map(|name| format!("{}\n", name.display())));
        }
        std::fs::create_dir_all(self.path(model))?;
        std::fs::write(self.path("names"), names)?;
        output(self.bogofilter(model, &[flag, "-b"]).stdin(File::open(self.path("names"))?))
    }

    pub fn daemon(&self, model: &str, flags: &str) -> Result<Server> {
        Server::start(|port| self.spamlsh(model, format!("serve --spamd {port} {flags}").trim_end()))
    }
}

/// The filters that are compared, each with its default settings.
#[derive(Clone, Copy)]
pub enum Filter {
    Spamlsh,
    Bogofilter,
}

impl Filter {
    pub fn cutoff(self) -> f64 {
        match self {
            Self::Spamlsh => 5.0,
            Self::Bogofilter => 0.99,
        }
    }

    /// `class` is 0 for spam and 1 for ham, as in a `Corpus`.
    pub fn learn(self, rig: &Rig, model: &str, class: usize, folder: &Path) -> Result<()> {
        match self {
            Self::Spamlsh => output(rig.spamlsh(model, ["train --spam", "train --ham"][class]).arg(folder))?,
            Self::Bogofilter => rig.bogofilter_in_bulk(model, ["-s", "-n"][class], &[folder])?,
        };
        Ok(())
    }

    /// In the order of the files' names.
    pub fn scores(self, rig: &Rig, model: &str, folder: &Path) -> Result<Vec<f64>> {
        match self {
            Self::Spamlsh => scores(&output(rig.spamlsh(model, "classify --json").arg(folder))?),
            Self::Bogofilter => {
                let lines = rig.bogofilter_in_bulk(model, "-TT", &[folder])?;
                lines.lines().map(|line| Ok(line.rsplit(' ').next().unwrap_or_default().parse()?)).collect()
            }
        }
    }
}

pub fn files(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = walkdir::WalkDir::new(folder)
        .sort_by_file_name()
        .into_iter()
        .collect::<std::result::Result<Vec<_>, _>>()?;
    Ok(entries.into_iter().map(walkdir::DirEntry::into_path).filter(|path| path.is_file()).collect())
}

/// Exit status 1 is a verdict for both filters, and bogofilter's 2 is "unsure".
pub fn output(command: &mut Command) -> Result<String> {
    let done =
        command.output().map_err(|error| format!("cannot run {:?}: {error}", command.get_program()))?;
    let highest = if command.get_program() == "bogofilter" { 2 } else { 1 };
    if done.status.code().is_none_or(|code| code > highest) {
        return Err(format!("{command:?} failed: {}", String::from_utf8_lossy(&done.stderr)).into());
    }
    Ok(String::from_utf8_lossy(&done.stdout).into_owned())
}

pub fn scores(json_lines: &str) -> Result<Vec<f64>> {
    json_lines
        .lines()
        .map(|line| Ok(line.parse::<serde_json::Value>()?["score"].as_f64().ok_or("no score")?))
        .collect()
}

pub fn percent_from(scores: &[f64], cutoff: f64) -> f64 {
    100.0 * scores.iter().filter(|&&score| score >= cutoff).count() as f64 / scores.len() as f64
}

pub fn seconds<T>(work: impl FnOnce() -> Result<T>) -> Result<f64> {
    let started = Instant::now();
    work().map(|_| started.elapsed().as_secs_f64())
}

pub fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share) as usize]
}

/// The median time of each of several jobs, run in turn so that noise falls on all alike.
pub fn race<const N: usize>(rounds: usize, jobs: [&dyn Fn(usize) -> Result<String>; N]) -> Result<[f64; N]> {
    let mut times = [const { Vec::new() }; N];
    for round in 0..rounds {
        for (job, times) in jobs.iter().zip(&mut times) {
            times.push(seconds(|| job(round))?);
        }
    }
    Ok(times.map(|times| quantile(&times, 0.5)))
}

/// The resident memory of a process that no file backs, in MiB.
pub fn heap(child: &Child) -> Option<f64> {
    memory(child, "RssAnon:")
}

/// A field of /proc/PID/status, in MiB.
pub fn memory(child: &Child, field: &str) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix(field))?;
    Some(line.trim_end_matches("kB").trim().parse::<f64>().ok()? / 1024.0)
}

/// A process that listens on loopback until it is dropped.
pub struct Server {
    pub child: Child,
    pub port: u16,
}

impl Server {
    pub fn start(command: impl FnOnce(u16) -> Command) -> Result<Self> {
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let mut server =
            Self { child: command(port).stdout(Stdio::null()).stderr(tempfile::tempfile()?).spawn()?, port };
        while TcpStream::connect(("127.0.0.1", port)).is_err() {
            if server.child.try_wait()?.is_some() {
                return Err("the server did not start".into());
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(server)
    }

    /// One spamd request. `headers` are whole lines.
    pub fn ask(&self, verb: &str, headers: &str, message: &[u8]) -> Result<String> {
        let (mut stream, mut reply) = (TcpStream::connect(("127.0.0.1", self.port))?, String::new());
        let head = format!("{verb} SPAMC/1.5\r\n{headers}Content-length: {}\r\n\r\n", message.len());
        stream.write_all(&[head.as_bytes(), message].concat())?;
        stream.shutdown(Shutdown::Write)?;
        stream.read_to_string(&mut reply)?;
        if reply.contains(" 0 EX_OK") { Ok(reply) } else { Err(reply.into()) }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}
