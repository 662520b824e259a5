//! The history: what it records, how it is searched, and teaching from it.

mod digest;

use crate::support::daemon::Daemon;
use crate::support::mail::{MEMO, SCAM, mail, mail_from, mailbox, numbered};
use crate::support::{Home, PROJECT, eventually, files_in};
use serde_json::{Value, json};
use spamlsh::Label;
use spamlsh::internals::engine::training::Lesson;
use spamlsh::internals::engine::{Engine, Settings};
use spamlsh::internals::history::{
    Action, Actor, Draft, History, NewRow, Place, Program, Query, Recorder, Standing, Via,
};
use spamlsh::internals::mail::envelope::{Envelope, ReversePath};
use spamlsh::internals::mail::header::Address;
use spamlsh::internals::time::Time;
use std::os::unix::fs::PermissionsExt;

#[track_caller]
pub fn rows(home: &Home, words: &str) -> Vec<Value> {
    home.run(&format!("history --json {words}")).ok().json()
}

#[track_caller]
pub fn column(home: &Home, words: &str, key: &str) -> Value {
    rows(home, words).iter().map(|row| row[key].clone()).collect()
}

pub fn titled(subject: &str, body: &str) -> String {
    mail(body).replace("Subject: Notice", &format!("Subject: {subject}"))
}

#[track_caller]
pub fn record(home: &Home, flags: &str, message: &str) {
    assert_eq!(home.feed(&format!("filter --history-days 30 {flags}"), message).ok().err, "");
}

/// Writes rows as a front end does, for what takes days or a mail server to bring about.
struct FrontEnd {
    engine: Engine,
    recorder: Recorder,
}

impl FrontEnd {
    fn new(home: &Home, days: Option<u32>, program: Program) -> Self {
        let model = home.path("model");
        Self {
            recorder: Recorder::start(&model, days, program),
            engine: Engine::new(Settings::for_model(model)),
        }
    }

    fn draft(&self, message: &str) -> Draft {
        self.engine
            .classify_drafted(&self.recorder, message.as_bytes(), &Envelope::default(), None)
            .unwrap()
            .1
    }

    fn tell(&self, user: &str, lesson: Lesson, message: &str) {
        let actor = Actor::new(Via::Spamd, Some(&user.parse().unwrap()));
        self.engine.teach_recorded(&self.recorder, actor, &lesson, message.as_bytes()).unwrap();
    }
}

fn aged(row: NewRow, days: u32) -> NewRow {
    NewRow { time: Time::now().days_earlier(days), ..row }
}

fn open(home: &Home) -> History {
    History::open_or_create(&home.path("model"), History::PATIENCE).unwrap()
}

#[test]
fn a_watchers_rows_follow_their_message() {
    let home = Home::knowing(SCAM);
    let watcher = FrontEnd::new(&home, None, Program::Watch);
    let add =
        |key, draft, action| watcher.recorder.add(draft, Actor::watcher("/mail/ana", key, None), action);
    let (spam, memo) = (titled("Cheque", SCAM), titled("Shed", MEMO));
    add(u64::MAX, watcher.draft(&spam), Action::Moved);
    add(2, watcher.draft(&memo), Action::Kept);
    add(2, watcher.draft(&memo), Action::Kept);
    add(2, Draft::default(), Action::Settled(Label::Ham));
    add(3, Draft::default(), Action::Undone);
    watcher.recorder.flush();
    assert_eq!(column(&home, "", "action"), json!(["settled", "kept", "moved"]));
    assert_eq!(column(&home, "", "subject"), json!(["Shed", "Shed", "Cheque"]));

    home.run("correct --ham 1").ok();
    let [correction] = &watcher.recorder.corrections("/mail/ana", Time(0))[..] else { panic!("not one") };
    assert_eq!((correction.key, &correction.label), (u64::MAX, &Label::Ham));
    assert!(watcher.recorder.corrections("/mail/ana", correction.time).is_empty());
    assert!(watcher.recorder.corrections("/mail/bob", Time(0)).is_empty());
    assert_eq!(column(&home, "--only mistakes", "standing"), json!(["rescued"]));

    let counts = || {
        let all = open(&home).counts(&Query::default()).unwrap();
        let of = |standing| {
            all.iter().filter(|count| count.standing == standing).map(|count| count.messages).sum()
        };
        [Standing::Ham, Standing::Spam, Standing::Rescued].map::<_, u64>(of)
    };
    home.run("correct --ham 1").ok();
    assert_eq!(counts(), [1, 0, 1]);
    home.run("correct --spam 1").ok();
    assert_eq!(counts(), [1, 1, 0]);
}

#[test]
fn a_message_has_a_place_and_what_others_junked_is_worth_a_look() {
    let home = Home::knowing(SCAM);
    let watcher = FrontEnd::new(&home, None, Program::Watch);
    let add =
        |account, key, draft, action| watcher.recorder.add(draft, Actor::watcher(account, key, None), action);
    add("/mail/ana", 1, watcher.draft(&titled("Cheque", SCAM)), Action::Moved);
    add("/mail/ana", 1, Draft::default(), Action::Moved);
    add("/mail/ana", 2, watcher.draft(&titled("Trip", MEMO)), Action::Junked);
    add("/mail/anatol", 1, watcher.draft(&titled("Shed", MEMO)), Action::Kept);
    watcher.recorder.flush();
    assert_eq!(column(&home, "", "standing"), json!(["ham", "unsure", "spam"]));
    assert_eq!(column(&home, "--only junk", "subject"), json!(["Trip", "Cheque"]));
    assert_eq!(column(&home, "--account /mail/ana", "id"), json!([2, 1]));
    assert_eq!(column(&home, "--account ana", "id"), json!([3, 2, 1]));

    watcher.recorder.locate("/mail/ana", vec![(1, Place::Gone), (2, Place::Inbox), (9, Place::Junk)]);
    add("/mail/ana", 2, Draft::default(), Action::Learned(Label::Ham));
    add("/mail/ana", 2, Draft::default(), Action::Sorted("School".into()));
    watcher.recorder.flush();
    assert_eq!(column(&home, "--only all", "place"), json!(["inbox", "folder", "gone"]));
    assert_eq!(column(&home, "--only mistakes", "place_name"), json!(["School"]));
    let from_rows = Query { texts: vec![String::new()], ..Query::default() };
    assert_eq!(open(&home).counts(&Query::default()).unwrap(), open(&home).counts(&from_rows).unwrap());
}

#[test]
fn mail_that_came_back_near_the_cutoff_is_unsure() {
    let home = Home::knowing(SCAM);
    let (mut watcher, message) = (FrontEnd::new(&home, None, Program::Watch), mail(SCAM));
    let actor = Actor::watcher("/mail/ana", 1, None);
    watcher.recorder.add(watcher.draft(&message), actor.clone(), Action::Moved);
    let mut lenient = watcher.engine.settings().clone();
    lenient.policy.cutoff = home.judge(&message)["score"].as_f64().unwrap() + 1.0;
    watcher.engine = Engine::new(lenient);
    watcher.recorder.add(watcher.draft(&message), actor, Action::Returned);
    watcher.recorder.flush();
    assert_eq!(column(&home, "--only unsure", "place"), json!(["inbox"]));
}

#[test]
fn corrections_are_taken_back_one_at_a_time() {
    let home = Home::knowing(SCAM);
    let (watcher, memo) = (FrontEnd::new(&home, None, Program::Watch), mail(MEMO));
    watcher.recorder.add(watcher.draft(&memo), Actor::watcher("/mail/ana", 7, None), Action::Kept);
    watcher.recorder.flush();
    let state = || (home.count("spam"), home.count("ham"), column(&home, "--only all", "standing")[0].take());
    let before = home.judge(&memo)["score"].take();
    for words in ["--spam 1", "--spam 1 2", "--ham 1"] {
        home.run(&format!("correct {words}")).ok();
    }
    assert_eq!(state(), (1, 1, json!("ham")));
    assert!(home.run("correct --undo 1 2").ok().out.contains("as spam, as it was before"));
    assert_eq!(state(), (2, 0, json!("missed")));
    assert!(home.run("correct --undo 1").ok().out.contains("no longer learned"));
    assert_eq!((state(), home.judge(&memo)["score"].take()), ((1, 0, json!("ham")), before));
    home.run("correct --undo 1").fails_with("no correction to take back");
    let told = watcher.recorder.corrections("/mail/ana", Time(0));
    let told: Vec<_> = told.iter().map(|one| (one.label == Label::Spam, one.is_taken_back)).collect();
    assert_eq!(told, [(true, false), (false, false), (false, true), (true, true)]);

    home.run("correct --spam 1").ok();
    home.train("ham", &memo);
    home.run("correct --undo 1").fails_with("taught otherwise since");
}

#[test]
fn the_helpdesk_finds_mail_by_its_envelope_and_a_recipient_teaches_only_their_model() {
    let home = Home::knowing(SCAM);
    let server = FrontEnd::new(&home, Some(30), Program::OneRun);
    let receive = |from: &str, to: &str, queue_id: &str, login: Option<&str>, action| {
        let envelope = Envelope {
            client: "203.0.113.9".parse().ok(),
            sender: ReversePath::parse(&format!("bounce-{queue_id}@bulk.example")),
            recipients: to.split(' ').filter_map(Address::parse).collect(),
            queue_id: Some(queue_id.into()),
            login: login.map(String::from),
            ..Envelope::default()
        };
        let drafted = server.engine.classify_drafted(
            &server.recorder,
            mail_from(from, MEMO).as_bytes(),
            &envelope,
            None,
        );
        server.recorder.add(drafted.unwrap().1, Actor::new(Via::Milter, None), action);
    };
    receive("ana@else.example", "robin+shop@firm.example bo@firm.example", "4F1", None, Action::Quarantined);
    receive("robin@firm.example", "ana@firm.example", "4F2", Some("Robin"), Action::Sent);
    receive("max@else.example", "mr.robin@firm.example", "4F3", None, Action::Marked);
    for (words, ids) in [
        ("4f1", json!([1])),
        ("203.0.113.9", json!([3, 2, 1])),
        ("--from bounce-4F3", json!([3])),
        ("--from ana@", json!([1])),
        ("--to ana@", json!([2])),
        ("--user robin@firm.example", json!([2, 1])),
        ("--user robin@else.example --only all", json!([])),
        ("--user ana", json!([])),
        ("--only all", json!([3, 1])),
        ("--only held", json!([1])),
    ] {
        assert_eq!(column(&home, words, "id"), ids, "{words}");
    }
    let said = home.run("correct --ham 1 --user-models users --user bo").ok().out;
    assert!(said.contains("still held, and `spamlsh quarantine release 4F1`"), "{said}");
    home.run("correct --undo 1 --user-models users --user robin").fails_with("no correction");
    assert_eq!((home.count("ham"), home.path("users/bo").exists()), (0, true));
    home.run("correct --undo 1 --user-models users --user bo").ok();
}

#[test]
fn only_a_folder_made_for_sharing_lets_its_group_use_the_history() {
    let home = Home::knowing(SCAM);
    let modes = |folder_mode: &str| {
        home.shell(&format!("chmod 0{folder_mode} model")).ok();
        record(&home, "", &mail(MEMO));
        home.shell("stat -c %a model/.history* | sort -u").ok().out
    };
    assert_eq!(["0770", "2777", "2750", "2770"].map(modes), ["600\n", "600\n", "600\n", "660\n"]);
    home.shell("rm model/.history*").ok();
    assert_eq!(modes("2770"), "660\n");
}

#[test]
fn rows_expire_but_the_watchers_default_spares_those_of_others() {
    let home = Home::knowing(SCAM);
    let source = FrontEnd::new(&home, Some(1), Program::OneRun);
    let row = |subject, age, days| {
        aged(
            NewRow::new(
                source.draft(&titled(subject, MEMO)),
                Actor::new(Via::Milter, None),
                Action::Marked,
                days,
            ),
            age,
        )
    };
    open(&home).append(&[row("Zebra", 31, 30), row("Spared", 31, 90), row("Young", 29, 30)]).unwrap();
    assert_eq!(column(&home, "--since 30d", "subject"), json!(["Young"]));
    drop(FrontEnd::new(&home, None, Program::Watch));
    assert_eq!(column(&home, "", "subject"), json!(["Young", "Spared"]));
    assert_eq!(home.shell("grep -rli zebra model").out, "");
    drop(FrontEnd::new(&home, Some(7), Program::Serve));
    assert!(rows(&home, "").is_empty());
    open(&home).append(&[row("New", 0, 30)]).unwrap();
    assert_eq!(column(&home, "", "id"), json!([4]), "an id is never given twice");
}

#[test]
fn forget_by_puts_back_what_one_user_changed() {
    let home = Home::new();
    let daemon = FrontEnd::new(&home, Some(30), Program::OneRun);
    let [flipped, added, agreed, overruled, erased, repeated] =
        [1, 2, 3, 4, 5, 6].map(|n| mail_from(&format!("{n}@a.example"), MEMO));
    let (spam, ham) = (|| Lesson::Learn(Label::Spam), || Lesson::Learn(Label::Ham));
    [&flipped, &erased].iter().for_each(|message| drop(home.train("ham", message)));
    daemon.tell("ana", spam(), &repeated);
    for message in [&flipped, &added, &agreed, &overruled, &repeated, &added] {
        daemon.tell("max", spam(), message);
    }
    daemon.tell("max", Lesson::Forget, &erased);
    daemon.tell("ana", spam(), &agreed);
    daemon.tell("ana", ham(), &overruled);
    assert_eq!((home.count("spam"), home.count("ham")), (4, 1));

    assert!(home.run("forget --by max").ok().out.starts_with("forgot 1, gave 2 their earlier label, left 3"));
    assert_eq!((home.count("spam"), home.count("ham")), (2, 3));
    assert!(home.train("ham", &flipped).out.contains("already known 1"));
    assert!(home.run("forget --by max").ok().out.starts_with("forgot 0, gave 0"));
    home.run("forget --by nobody").fails_with("no lesson by nobody");
}

#[test]
fn forget_by_finds_what_a_script_taught_the_site_for_a_user_in_any_letter_case() {
    let home = Home::knowing(SCAM);
    home.feed("train --for-user Max --history-days 30", mail(MEMO)).ok();
    assert_eq!(home.count("spam"), 2);
    assert!(home.run("forget --by MAX").ok().out.starts_with("forgot 1"));
    assert_eq!(home.count("spam"), 1);
}

#[test]
fn a_row_is_found_by_any_part_and_keeps_its_reason() {
    let home = Home::knowing(SCAM);
    let spam =
        mail_from("Sal <sal@mall.example>", SCAM).replace("Notice", "=?utf-8?q?Gro=C3=9Fe_=1B[31m100%?=");
    home.feed("filter", &spam).ok();
    assert!(home.run("history").ok().err.contains("no history"));
    let verdict = home.judge(&spam);
    record(&home, "", &spam);
    record(&home, "", &titled("Shed", MEMO));
    home.train("ham", &spam);
    for (words, ids) in [
        ("", json!([2, 1])),
        ("--limit 1", json!([2])),
        ("READER@home", json!([2, 1])),
        ("GROSSE sal@", json!([1])),
        ("größe", json!([1])),
        ("%", json!([1])),
        ("grosse shed", json!([])),
        ("cheque", json!([])),
        ("--only spam --since 1h", json!([1])),
        ("--account x", json!([])),
    ] {
        assert_eq!(column(&home, words, "id"), ids, "{words}");
    }
    let row = rows(&home, "sal@").remove(0);
    assert_eq!(
        ["verdict", "score", "tests"].map(|key| &row[key]),
        ["verdict", "score", "tests"].map(|key| &verdict[key])
    );
    assert_eq!(column(&home, row["message_id"].as_str().unwrap(), "from"), json!(["Sal <sal@mall.example>"]));
    let explained = home.run("history --explain sal@").ok().out;
    assert!(
        explained.contains("SIMILARITY")
            && explained.contains("similar to learned spam")
            && !explained.contains('\x1b')
    );
    home.run("history --since 7").fails_with("7d");
}

#[test]
fn a_correction_teaches_what_the_message_would() {
    let homes = [Home::new(), Home::new()];
    let missed = numbered("prize", 1);
    for home in &homes {
        home.train("spam", &mailbox("offer", 0..30));
        home.train("ham", &mailbox("work", 0..30));
    }
    record(&homes[0], "", &missed);
    let ran = homes[0].run("correct --spam 7 1");
    ran.fails_with("no row 7");
    assert_eq!(ran.out, "1 \"Notice\" is learned as spam\n");
    homes[1].train("spam", &missed);
    let [corrected, trained] = homes.each_ref().map(|home| home.judge(numbered("prize", 2))["tests"].take());
    assert_eq!(corrected, trained);
    assert!(homes[0].run("correct --ham 2").ok().out.contains("no longer as spam"));
    assert!(homes[0].feed("forget", &missed).ok().out.starts_with("forgot 1"));
    homes[0].run("verify").ok();
    homes[0].run("correct 1").fails_with("--spam");
    homes[1].run("correct --spam 1").fails_with("no history");
}

#[test]
fn a_users_row_teaches_that_users_model() {
    let home = Home::new();
    home.feed("train --preset paper", mail(SCAM)).ok();
    record(&home, "--user-models users --user ana", &mail(MEMO));
    home.run("correct --spam 1").fails_with("--user-models");
    home.run("correct --spam 1 --user-models users --user bob").fails_with("no row 1");
    home.run("correct --spam 1 --user-models users").ok();
    assert_eq!(home.judge_with("--user-models users --user ana", mail(MEMO))["verdict"], "spam");
    assert_eq!(home.count("spam"), 1);
}

#[test]
fn train_records_lessons_but_no_archive() {
    let home = Home::knowing(SCAM);
    let missed = mail(MEMO);
    record(&home, "", &missed);
    home.feed("train --history-days 30", &missed).ok();
    home.feed("train --ham --history-days 30", mailbox("work", 0..201)).ok();
    home.feed("train --sent --history-days 30", mail(MEMO)).ok();
    assert_eq!(column(&home, "", "standing"), json!([null, "missed"]));
    home.feed("forget --history-days 30", &missed).ok();
    assert_eq!(column(&home, "", "action"), json!(["forgot", "learned", "marked"]));
}

#[test]
fn the_daemon_names_its_users_and_loses_no_row_to_a_lock_or_a_stop() {
    let home = Home::knowing(SCAM);
    let mut daemon = Daemon::start(&home, "--history-days 30 --allow-tell");
    let memo = mail(MEMO);
    assert!(!daemon.flags_for("max", &memo));
    daemon.tell("max", "spam", &memo);
    eventually("the rows are written", || rows(&home, "--user max").len() == 2);
    assert!(home.run("forget --by max").ok().out.starts_with("forgot 1"));

    let lock = rusqlite::Connection::open(History::path(&home.path("model"))).unwrap();
    lock.execute_batch("BEGIN IMMEDIATE").unwrap();
    assert!((0..300).all(|_| daemon.flags(&mail(SCAM))));
    assert!(home.feed("filter --history-days 30", mail(SCAM)).ok().err.contains("locked"));
    drop(lock);
    daemon.server.signal("TERM");
    assert!(daemon.server.child.wait().unwrap().success());
    assert_eq!(rows(&home, "--user nobody").len(), 300);
}

#[test]
fn deliveries_side_by_side_share_one_private_file_until_it_is_wiped() {
    let home = Home::knowing(SCAM);
    let deliver = || home.feed("filter --history-days 30", titled("Zebra", MEMO)).ok().err.is_empty();
    let recorded = std::thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(deliver)).map(|thread| thread.join().unwrap())
    });
    assert_eq!(rows(&home, "").len(), recorded.into_iter().filter(|&is_recorded| is_recorded).count());
    record(&home, "", &titled("Zebra", MEMO));
    let mut files = files_in(&home.path("model"));
    files.retain(|path| path.to_string_lossy().contains(".history"));
    assert!(
        files.len() >= 3
            && files.iter().all(|path| path.metadata().unwrap().permissions().mode() & 0o777 == 0o600)
    );
    home.run("export backup").ok();
    assert_eq!(home.shell("grep -rl bicycle model; grep -l Zebra backup").out, "");
    // The log that a delivery leaves must not be replayed into the next history.
    std::fs::remove_file(History::path(&home.path("model"))).unwrap();
    record(&home, "", &titled("Yak", MEMO));
    assert_eq!(column(&home, "", "subject"), json!(["Yak"]));
    home.run("history --history-days 0").ok();
    assert_eq!(home.shell("grep -l -e Zebra -e Yak model/.history*").out, "");
    assert_eq!(home.count("spam"), 1);
}

#[test]
fn a_history_that_cannot_be_written_stops_no_mail() {
    let home = Home::knowing(SCAM);
    let path = History::path(&home.path("model"));
    let passes = |script: &str, words: &str| {
        home.write("message", mail(SCAM));
        let ran = home.shell(&format!("{script}; spamlsh filter --history-days 30 <message")).ok();
        assert!(
            ran.out.starts_with("X-Spam-Flag: YES") && ran.out.contains(SCAM) && ran.err.contains(words),
            "{ran:?}"
        );
    };
    passes("ulimit -f 40", "free some space");
    record(&home, "", &mail(MEMO));
    let set = |pragma| rusqlite::Connection::open(&path).unwrap().execute_batch(pragma).unwrap();
    set("PRAGMA user_version = 3");
    passes("true", "a later release");
    set("PRAGMA user_version = 2; UPDATE details SET sample = substr(sample, 2)");
    home.run("correct --spam 1").fails_with("sample is missing or damaged");

    let whole = std::fs::read(&path).unwrap();
    for damaged in [
        vec![7; 9000],
        whole[..whole.len() / 2].to_vec(),
        [&whole[..1 << 15], &vec![7; whole.len() - (1 << 15)]].concat(),
    ] {
        std::fs::write(&path, damaged).unwrap();
        passes("true", "the history is damaged");
        assert!(Daemon::start(&home, "--history-days 30").flags(&mail(SCAM)));
        home.run("history").fails_with("--history-days 0");
    }
    passes("rm model/.history.sqlite; mkfifo model/.history.sqlite", "not a file");
    home.run("history --history-days 0").ok();
    record(&home, "", &mail(MEMO));
}

#[test]
fn a_history_of_version_1_is_read_taught_from_and_added_to() {
    let home = Home::new();
    home.write("stop", "the of and to a in you your we it is for");
    let demo = |name| std::fs::read_to_string(format!("{PROJECT}/corpora/demo/{name}")).unwrap();
    home.feed("train --stopwords stop", demo("train/spam")).ok();
    home.feed("train --ham", demo("train/ham")).ok();
    let file = rusqlite::Connection::open(History::path(&home.path("model"))).unwrap();
    file.execute_batch(include_str!("../../models/v3/history.sql")).unwrap();
    // The sample has neither a watcher's row nor an accent, and the migration looks at both.
    file.execute_batch(
        "UPDATE events SET via = 'watch', account = '/mail', delivery = 5, action = 'moved', folded = folded || 'café' WHERE id = 1",
    )
    .unwrap();
    assert_eq!(column(&home, "", "action"), json!(["learned", "marked", "marked", "moved"]));
    assert_eq!(column(&home, "--only junk --from depot --to reader@ cafe", "id"), json!([1]));
    assert_eq!(
        open(&home).counts(&Query::default()).unwrap().iter().map(|count| count.messages).sum::<u64>(),
        3
    );
    assert!(home.run("history --explain CUSTOMS").ok().out.contains("+7.89  0.83 to spam"));

    home.run("correct --spam 3").ok();
    home.run("verify").ok();
    let verdicts = home.feed("classify --json", demo("test/spam")).json();
    assert!(verdicts[8]["similarity"].as_f64().unwrap() > 0.5, "the next of that campaign: {}", verdicts[8]);
    assert!(home.feed("forget", demo("test/spam")).ok().out.starts_with("forgot 1,"));
    record(&home, "", &mail(MEMO));
    assert_eq!(column(&home, "--limit 2", "id"), json!([6, 5]));
}
