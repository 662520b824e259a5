//! rspamd's protocol: HTTP, and on the same address the older forms in which Exim and spamc ask.
//!
//! `submission` reads a message and its envelope, `access` says who may teach, and `reply` gives the verdict in the
//! shapes that clients read.

mod access;
mod reply;
mod submission;

use super::peer::{Peer, Phase, Replay};
use super::record::Origin;
use super::service::Service;
use super::spamd;
use crate::engine::decision::Decision;
use crate::engine::training::Lesson;
use crate::error::{Error, ErrorKind};
use crate::history::Via;
use crate::http::{Refusal, Request, Response, Status};
use crate::label::Label;
use serde_json::{Value, json};
use std::io::{self, BufRead, BufReader, Read};
use submission::Submission;

/// Enough of the first line to tell the protocols apart.
const FIRST_LINE: u64 = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Current,
    /// With all inside an object named `default`.
    Legacy,
}

pub fn converse(peer: &mut impl Peer, service: &Service) -> io::Result<()> {
    let mut opening = BufReader::new(&mut *peer);
    if opening.fill_buf()?.is_empty() {
        return Ok(());
    }
    opening.get_mut().enter(Phase::Talking);
    let mut seen = Vec::new();
    opening.by_ref().take(FIRST_LINE).read_until(b'\n', &mut seen)?;
    let protocol = seen.split(|&byte| byte == b' ').nth(1).unwrap_or_default();
    let (is_spamc, is_exim) = (protocol.starts_with(b"SPAMC/1."), protocol.starts_with(b"RSPAMC/1."));
    if is_exim {
        // The rest of such a request has the form of HTTP.
        seen = b"POST /check HTTP/1.0\r\n".into();
    }
    seen.extend_from_slice(opening.buffer());
    let may_tell = peer.is_local();
    let mut peer = Replay::new(seen, peer);
    if is_spamc {
        return spamd::converse(&mut peer, service, may_tell);
    }
    let mut input = BufReader::with_capacity(16 << 10, peer);
    let request = Request::read(&mut input).and_then(|request| request.ok_or(BROKE_OFF));
    let mut exchange = Exchange { input, service };
    if is_exim {
        let decided = request.and_then(|request| exchange.decide(&request));
        let text = decided
            .map_or_else(reply::refusal_for_exim, |(_, decision)| reply::for_exim(&decision, service.limits));
        return io::Write::write_all(exchange.peer(Phase::Talking), text.as_bytes());
    }
    let request = request.inspect_err(|refusal| service.report("http request", refusal.1));
    let response = request.and_then(|request| exchange.answer(&request));
    response.unwrap_or_else(refusal_in_json).send(exchange.peer(Phase::Talking))
}

const BROKE_OFF: Refusal = Refusal(Status::BAD_REQUEST, "the request broke off");

fn in_json(status: Status, value: &Value) -> Response {
    Response::new(status, "application/json", value.to_string())
}

/// rspamc shows only the status line, so that has the cause too.
fn refusal_in_json(Refusal(status, cause): Refusal) -> Response {
    in_json(Status(status.0, cause), &json!({ "error": cause }))
}

fn unavailable(error: Error) -> Refusal {
    let status =
        if error.kind() == ErrorKind::InvalidInput { Status::BAD_REQUEST } else { Status::UNAVAILABLE };
    Refusal(status, Service::cause_for_client(&error))
}

struct Exchange<'a, P> {
    input: BufReader<P>,
    service: &'a Service,
}

impl<P: Peer> Exchange<'_, P> {
    fn peer(&mut self, phase: Phase) -> &mut P {
        self.input.get_mut().enter(phase);
        self.input.get_mut()
    }

    fn answer(&mut self, request: &Request) -> Result<Response, Refusal> {
        let is_local = self.input.get_ref().is_local();
        let service = self.service;
        let path = request.path.trim_matches('/').to_ascii_lowercase();
        match (request.method.as_str(), path.as_str()) {
            ("GET" | "POST", "ping") => Ok(Response::text(Status::OK, "pong\r\n")),
            ("GET" | "POST", "stat" | "auth") => {
                access::may_look(request, is_local, service)?;
                Ok(in_json(Status::OK, &reply::statistics(service)))
            }
            ("POST", "checkv2") => self.check(request, Shape::Current),
            ("POST", "check" | "symbols" | "scan" | "process" | "report") => {
                self.check(request, Shape::Legacy)
            }
            ("POST", "learnspam") => self.learn(request, Label::Spam),
            ("POST", "learnham") => self.learn(request, Label::Ham),
            // Scripts send these after each lesson, which has already stored the message's fingerprint.
            ("POST", "fuzzyadd" | "fuzzydel") => {
                self.submission(request)?;
                Ok(in_json(Status::OK, &json!({ "success": true, "hashes": [] })))
            }
            (_, "checkv2" | "learnspam" | "learnham") => {
                Err(Refusal(Status::METHOD_NOT_ALLOWED, "send the message with POST"))
            }
            _ => Err(Refusal(
                Status::NOT_FOUND,
                "the paths are /checkv2, /learnspam, /learnham, /ping and /stat",
            )),
        }
    }

    fn submission(&mut self, request: &Request) -> Result<Submission, Refusal> {
        let read = Submission::read(request, &mut self.input, self.service.max_size());
        self.peer(Phase::Working);
        read.inspect_err(|refusal| self.service.report("http request", refusal.1))
    }

    fn decide(&mut self, request: &Request) -> Result<(Submission, Decision), Refusal> {
        let mut submission = self.submission(request)?;
        submission.add_trace();
        let engine = &self.service.engine;
        let user = match &submission.deliver_to {
            Some(name) => engine.user_named(name).ok(),
            None => engine.sole_recipient(&submission.envelope),
        };
        let may_teach = access::may_teach(request, self.input.get_ref().is_local(), self.service).is_ok();
        let origin = Origin {
            via: Via::Http,
            request: "http",
            queue_id: submission.envelope.queue_id.as_deref(),
            user: user.as_ref(),
            may_teach,
        };
        let decision =
            self.service.decide(&origin, &submission.message, &submission.envelope, self.service.limits);
        Ok((submission, decision.map_err(unavailable)?))
    }

    fn check(&mut self, request: &Request, shape: Shape) -> Result<Response, Refusal> {
        let started = std::time::Instant::now();
        let (submission, decision) = self.decide(request)?;
        let mut reply = reply::verdict(&decision, &submission.message, self.service);
        reply["time_real"] = started.elapsed().as_secs_f64().into();
        Ok(in_json(Status::OK, &if shape == Shape::Legacy { reply::legacy(reply, &decision) } else { reply }))
    }

    fn learn(&mut self, request: &Request, label: Label) -> Result<Response, Refusal> {
        let service = self.service;
        let report = |refusal: &Refusal| service.report("http lesson", refusal.1);
        access::may_teach(request, self.input.get_ref().is_local(), service).inspect_err(report)?;
        let submission = self.submission(request)?;
        let first_recipient = submission.envelope.recipients.first().map(|address| address.as_str());
        // The login chooses no model, but where all share one, the history can still say who taught.
        let login =
            submission.envelope.login.as_deref().filter(|_| service.engine.settings().user_models.is_none());
        let user = service.pupil(submission.deliver_to.as_deref().or(first_recipient).or(login));
        let user = user.map_err(|cause| Refusal(Status::BAD_REQUEST, cause)).inspect_err(report)?;
        let origin =
            Origin { via: Via::Http, request: "http", queue_id: None, user: user.as_ref(), may_teach: true };
        Ok(match service.teach(&origin, &Lesson::Learn(label), &submission.message).map_err(unavailable)? {
            true => in_json(Status::OK, &json!({ "success": true })),
            // rspamc takes any other answer, or one with no body, for a failure.
            false => in_json(Status::ALREADY_REPORTED, &json!({ "error": "it has already been learned" })),
        })
    }
}
