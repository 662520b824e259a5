//! Invented mail that is hard to sort. Spam and ham overlap in words, mail programs and markup, so a
//! learner is tempted by whatever else tells two folders apart.

use spamlsh::internals::sketch::hash::Key;
use std::ops::Range;

const STOP_WORDS: [&str; 10] = ["the", "of", "and", "to", "a", "in", "for", "is", "you", "we"];
const COMMON_WORDS: f64 = 3000.0;
/// So many that none is in more than about one message in seven.
const WORDS_OF_A_CLASS: u64 = 400;
/// The highest percentage of its telling words that a message takes from the other class.
const MOST_BORROWED: u64 = 34;
/// People favour the first, and bulk senders the last.
const CLIENTS: [&str; 6] = [
    "User-Agent: Mozilla Thunderbird",
    "X-Mailer: Microsoft Outlook 16.0",
    "X-Mailer: Apple Mail (2.3774)",
    "User-Agent: Mutt/2.2.12",
    "User-Agent: Roundcube Webmail/1.6",
    "X-Mailer: PHPMailer 6.9",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Spam,
    Ham,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    /// Written by the reader, and never received.
    Sent,
    OldHost,
    NewHost,
}

/// A kind of mail, of which there is any amount.
#[derive(Clone, Copy)]
pub struct Letters {
    pub class: Class,
    pub route: Route,
    pub year: u32,
    pub html_percent: u64,
}

pub const SPAM: Letters = Letters { class: Class::Spam, route: Route::OldHost, year: 2024, html_percent: 70 };
/// That in HTML is newsletters, which have their own senders.
pub const HAM: Letters = Letters { class: Class::Ham, html_percent: 20, ..SPAM };

struct Dice {
    seed: Key,
    throws: u32,
}

impl Dice {
    fn new(name: &str, number: u64) -> Self {
        Self { seed: Key::of(format!("{name} {number}").as_bytes()), throws: 0 }
    }

    fn below(&mut self, end: u64) -> u64 {
        self.throws += 1;
        self.seed.derive(self.throws) % end
    }

    fn mostly_low(&mut self, end: u64) -> u64 {
        self.below(end).min(self.below(end))
    }

    fn chance(&mut self, percent: u64) -> bool {
        self.below(100) < percent
    }
}

fn word(pool: &str, rank: u64) -> String {
    let mut dice = Dice::new(pool, rank);
    (0..4 + dice.below(5)).map(|_| char::from(b'a' + dice.below(26) as u8)).collect()
}

impl Class {
    fn name(self) -> &'static str {
        if self == Self::Spam { "spam" } else { "ham" }
    }

    fn other(self) -> Self {
        if self == Self::Spam { Self::Ham } else { Self::Spam }
    }

    fn words(self, count: usize, borrowed: u64, dice: &mut Dice) -> String {
        let one = |_| match dice.below(100) {
            0..15 => STOP_WORDS[dice.below(10) as usize].into(),
            // In Zipf's proportions.
            15..58 => word("common", COMMON_WORDS.powf(dice.below(10_000) as f64 / 1e4) as u64),
            _ => {
                let class = if dice.chance(borrowed) { self.other() } else { self };
                word(class.name(), dice.mostly_low(WORDS_OF_A_CLASS))
            }
        };
        (0..count).map(one).collect::<Vec<String>>().join(" ")
    }
}

struct Sender {
    name: String,
    site: String,
    client: &'static str,
    /// The last byte of the IP address.
    host: u64,
}

impl Sender {
    fn numbered(number: u64, is_bulk: bool) -> Self {
        let mut dice = Dice::new("sender", number);
        let place = dice.mostly_low(CLIENTS.len() as u64) as usize;
        Self {
            name: word("name", number),
            site: word("site", number) + ".example",
            client: CLIENTS[if is_bulk { CLIENTS.len() - 1 - place } else { place }],
            host: 1 + dice.below(250),
        }
    }
}

impl Route {
    /// The fields that hosts add on the way.
    fn trace(self, sender: &Sender, relay: &str, id: u64, date: &str) -> String {
        let Sender { name, site, host, .. } = sender;
        let delivery = match self {
            Self::Sent => return String::new(),
            Self::OldHost => format!(
                "Received: from smtp.{relay} (smtp.{relay} [198.51.100.{host}])\n\
                 \tby mx.oldhost.example (8.14.4/8.14.4) with ESMTP id {id:x}; {date}\n"
            ),
            Self::NewHost => format!(
                "Delivered-To: robin@home.example\n\
                 Received: from in.postbox.example ([10.4.0.7])\n\
                 \tby imap.postbox.example (Dovecot) with LMTPA id {id:x}; {date}\n\
                 Received: from smtp.{relay} ([198.51.100.{host}])\n\
                 \tby in.postbox.example with esmtps (TLS1.3) (Exim 4.97) id {id:x}; {date}\n\
                 Envelope-To: robin@home.example\n"
            ),
        };
        format!(
            "Return-Path: <{name}@{site}>\n{delivery}\
             Received: from [192.0.2.{host}] by smtp.{relay} with ESMTPSA id {id:x}; {date}\n"
        )
    }
}

fn as_html(lines: &[String]) -> String {
    let row = |line| format!("<tr><td style=\"padding:8px\"><font face=\"Arial\">{line}</font></td></tr>\n");
    format!(
        "<html><head><meta charset=\"utf-8\"></head><body bgcolor=\"#ffffff\">\n\
         <table width=\"600\" align=\"center\">\n{}</table><img src=\"cid:logo\" alt=\"\"></body></html>",
        lines.iter().map(row).collect::<String>()
    )
}

impl Letters {
    pub fn by(self, route: Route) -> Self {
        Self { route, ..self }
    }

    pub fn numbered(self, numbers: Range<u64>) -> Vec<String> {
        numbers.map(|number| self.one(number)).collect()
    }

    /// The same message at every call.
    pub fn one(self, number: u64) -> String {
        let Self { class, route, year, html_percent } = self;
        let mut dice = Dice::new(&format!("letter of {}", class.name()), number);
        let is_html = dice.chance(html_percent);
        let sender = match class {
            Class::Spam => Sender::numbered(1000 + number, true),
            Class::Ham => Sender::numbered(100 * u64::from(is_html) + dice.mostly_low(60), is_html),
        };
        let is_from_its_site = dice.chance(if class == Class::Ham { 85 } else { 40 });
        let other_site = word("relay", dice.below(50)) + ".example";
        let id = dice.below(1 << 48);
        let month = ["Jan", "Mar", "May", "Jul", "Sep", "Nov"][dice.below(6) as usize];
        let date = format!("{} {month} {year} 10:{:02}:00 +0000", 1 + dice.below(28), dice.below(60));
        let trace =
            route.trace(&sender, if is_from_its_site { &sender.site } else { &other_site }, id, &date);

        let borrowed = dice.below(MOST_BORROWED);
        let subject = class.words(5, borrowed, &mut dice);
        let mut lines: Vec<_> =
            (0..5 + dice.below(7)).map(|_| class.words(10, borrowed, &mut dice)).collect();
        if dice.chance(50) {
            lines.push(format!("https://{}.example/{id:x}", word(class.name(), 1000 + dice.below(30))));
        }
        let (subtype, body) = if is_html { ("html", as_html(&lines)) } else { ("plain", lines.join("\n")) };

        let reader = "Robin <robin@home.example>";
        let other = format!("{0} <{0}@{1}>", sender.name, sender.site);
        let (from, to, site, client) = match route {
            Route::Sent => (reader, other.as_str(), "home.example", CLIENTS[0]),
            _ => (other.as_str(), reader, sender.site.as_str(), sender.client),
        };
        format!(
            "{trace}From: {from}\nTo: {to}\nSubject: {subject}\nDate: {date}\nMessage-ID: <{id:x}@{site}>\n\
             {client}\nMIME-Version: 1.0\nContent-Type: text/{subtype}; charset=utf-8\n\n{body}\n"
        )
    }
}
