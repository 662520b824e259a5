//! The protocol of SpamAssassin's spamd: one request and one reply for each connection.

mod request;

use super::peer::{Peer, Phase};
use super::record::Origin;
use super::service::Service;
use crate::engine::decision::Limits;
use crate::engine::stamp::{Style, Unstamped};
use crate::engine::training::Lesson;
use crate::error::{Error, ErrorKind};
use crate::filter::REQUIRED;
use crate::filter::explain::Explanation;
use crate::filter::verdict::Verdict;
use crate::history::Via;
use crate::mail::envelope::Envelope;
use crate::mail::header::Address;
use request::{Code, Refusal, Request, Verb};
use std::io::{self, BufWriter, Write};

const OK: &str = "SPAMD/1.1 0 EX_OK\r\n";

/// `may_tell` is false for a client that would need a password, which this protocol cannot carry.
pub fn converse(peer: &mut impl Peer, service: &Service, may_tell: bool) -> io::Result<()> {
    let request = Request::read(peer, service.max_size())
        .inspect_err(|refusal| service.report("spamd request", refusal.1));
    let answered = request
        .and_then(|request| request.map_or(Ok(Ok(())), |request| answer(peer, service, request, may_tell)));
    answered.unwrap_or_else(|Refusal(code, cause)| {
        peer.write_all(format!("SPAMD/1.0 {} {cause}\r\n", code as u8).as_bytes())
    })
}

fn unavailable(error: Error) -> Refusal {
    let code = if error.kind() == ErrorKind::InvalidInput { Code::DataError } else { Code::Unavailable };
    Refusal(code, Service::cause_for_client(&error))
}

fn answer(
    peer: &mut impl Peer,
    service: &Service,
    request: Request,
    may_tell: bool,
) -> Result<io::Result<()>, Refusal> {
    peer.enter(Phase::Working);
    let user = request.user.as_deref().and_then(|name| service.engine.user_named(name).ok());
    let name = format!("spamd {}", request.verb.name());
    let may_teach = may_tell && service.allow_tell;
    let origin = Origin { via: Via::Spamd, request: &name, queue_id: None, user: user.as_ref(), may_teach };
    let reply = match request.verb {
        Verb::Skip => String::new(),
        Verb::Ping => "SPAMD/1.5 0 PONG\r\n".into(),
        Verb::Tell => tell(service, &origin, &request)?,
        _ => {
            let recipients = request.user.as_deref().and_then(Address::parse).into_iter().collect();
            let envelope = Envelope { recipients, ..Envelope::default() };
            let decision = service.decide(&origin, &request.message, &envelope, Limits::default());
            let no_verdict = Refusal(Code::Unavailable, "the message was not judged");
            let verdict = decision.map_err(unavailable)?.verdict.ok_or(no_verdict)?;
            peer.enter(Phase::Talking);
            return Ok(send_verdict(peer, request, &verdict, &service.engine.settings().stamp));
        }
    };
    peer.enter(Phase::Talking);
    Ok(peer.write_all(reply.as_bytes()))
}

fn tell(service: &Service, origin: &Origin, request: &Request) -> Result<String, Refusal> {
    let lesson = match service.pupil(request.user.as_deref()) {
        _ if !service.allow_tell => {
            Err(Refusal(Code::Unavailable, "TELL is not allowed; start the daemon with --allow-tell"))
        }
        _ if !origin.may_teach => {
            Err(Refusal(Code::Unavailable, "TELL is not allowed from another host here"))
        }
        Err(cause) => Err(Refusal(Code::NoUser, cause)),
        Ok(_) => request.lesson(),
    };
    let done = match lesson.inspect_err(|refusal| service.report(origin, refusal.1))? {
        Some(lesson) if service.teach(origin, &lesson, &request.message).map_err(unavailable)? => {
            if lesson == Lesson::Forget { "DidRemove: local\r\n" } else { "DidSet: local\r\n" }
        }
        _ => "",
    };
    Ok(format!("{OK}{done}\r\n"))
}

fn send_verdict(peer: &mut impl Peer, request: Request, verdict: &Verdict, style: &Style) -> io::Result<()> {
    let plain;
    let text;
    let header;
    let body: [&[u8]; 2] = match request.verb {
        Verb::Process | Verb::Headers => {
            plain = Unstamped::new(request.message, &style.names);
            let rest;
            (header, rest) = plain.stamped(verdict, style);
            [&header, if request.verb == Verb::Headers { b"" } else { rest }]
        }
        verb => {
            text = match verb {
                Verb::Symbols => verdict.findings().names(),
                Verb::Report => report(verdict),
                Verb::ReportIfSpam if verdict.is_spam() => report(verdict),
                _ => String::new(),
            };
            [text.as_bytes(), b""]
        }
    };
    let mut out = BufWriter::with_capacity(32 << 10, peer);
    out.write_all(OK.as_bytes())?;
    if request.takes_length && request.verb != Verb::Check {
        write!(out, "Content-length: {}\r\n", body.iter().map(|part| part.len()).sum::<usize>())?;
    }
    let answer = if verdict.is_spam() { "True" } else { "False" };
    write!(out, "Spam: {answer} ; {:.1} / {REQUIRED:.1}\r\n\r\n", verdict.rounded())?;
    body.iter().try_for_each(|part| out.write_all(part))?;
    out.flush()
}

/// In ASCII, because Exim copies a report into a header.
fn report(verdict: &Verdict) -> String {
    let explanation = Explanation::brief(verdict);
    format!("spamlsh: {verdict}\n{explanation}").replace(|c: char| !c.is_ascii(), "?")
}
