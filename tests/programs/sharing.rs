//! Several hosts and real Redis servers.

use crate::support::daemon::{Daemon, Server, free_port};
use crate::support::mail::{MEMO, SCAM, mail, mail_from, mailbox, numbered, text};
use crate::support::{Home, eventually};

struct Redis {
    server: Option<Server>,
    home: Home,
    port: u16,
    flags: String,
}

impl Redis {
    fn start(flags: &str) -> Self {
        let mut redis = Self { server: None, home: Home::new(), port: free_port(), flags: flags.into() };
        redis.restart();
        redis
    }

    /// Kills it, and starts it from what it last saved.
    fn restart(&mut self) {
        self.server = None;
        let mut command = self.home.program("redis-server");
        command
            .args(["--bind", "127.0.0.1", "--port", &self.port.to_string(), "--save", ""])
            .args(self.flags.split_whitespace());
        self.server.insert(Server::start(&self.home, &mut command)).await_port(self.port);
    }

    fn cli(&self, line: &str) -> String {
        self.home.shell(&format!("redis-cli -p {} {line}", self.port)).ok().out
    }

    fn host(&self, settings: &str) -> Home {
        host(&format!("redis://127.0.0.1:{}", self.port), settings)
    }
}

fn host(url: &str, settings: &str) -> Home {
    let home = Home::new();
    home.write(".config/spamlsh/config.toml", format!("redis = '{url}'\n{settings}"));
    home
}

const LOG: &str = "'{spamlsh}:site:log'";

/// Waits until all hosts hold so many spam, with nothing left to send, and then compares them whole.
fn converge(hosts: &[&Home], spam: u64) {
    eventually("the hosts agree", || {
        let states: Vec<_> =
            hosts.iter().map(|host| host.run("stats --json").json().pop().unwrap_or_default()).collect();
        states.iter().all(|state| {
            let sharing = &state["sharing"];
            state["messages"]["spam"] == spam
                && sharing["outbox"] == 0
                && sharing["lag"] == 0
                && *sharing == states[0]["sharing"]
        })
    });
    let exports: Vec<_> = hosts.iter().map(|host| host.run("export -").ok().bytes).collect();
    assert!(exports.iter().all(|export| *export == exports[0]), "the models differ");
}

#[test]
#[ignore = "needs redis-server"]
fn three_daemons_learn_at_once_and_one_is_killed() {
    let redis = Redis::start("");
    let hosts = [(); 3].map(|()| redis.host("snapshot-every = 25"));
    hosts[0].feed("train --ham", mailbox("work", 0..60)).ok();
    let mut daemons = Vec::from(hosts.each_ref().map(|host| Daemon::start(host, "--allow-tell")));
    std::thread::scope(|scope| {
        for (daemon, first) in daemons.iter().zip([0, 20, 40]) {
            // The ranges overlap, so some reports come from two hosts.
            scope.spawn(move || {
                (first..first + 30)
                    .for_each(|n| assert!(daemon.tell("", "spam", &numbered("offer", n)).contains("EX_OK")))
            });
        }
    });
    daemons.pop();
    hosts[0].feed("train", mailbox("offer", 70..400)).ok();
    hosts[1].feed("forget", numbered("offer", 0)).ok();
    hosts[1].run("block blocked.example").ok();
    for _ in 0..3 {
        drop(Daemon::start(&hosts[2], ""));
    }
    daemons.push(Daemon::start(&hosts[2], ""));
    converge(&hosts.each_ref(), 399);
    assert!(
        daemons
            .iter()
            .all(|d| d.flags(&mail(&text("offer", 399))) && d.flags(&mail_from("a@blocked.example", MEMO)))
    );
    assert!(daemons[2].metrics().contains("spamlsh_sync_up 1"));
    hosts[2].run("verify").ok();
}

#[test]
#[ignore = "needs redis-server"]
fn lessons_wait_while_redis_is_down_and_survive_its_loss_of_data() {
    let mut redis = Redis::start("");
    let hosts = [(); 2].map(|()| redis.host(""));
    hosts[0].train("spam", &mail(SCAM));
    let daemons = hosts.each_ref().map(|host| Daemon::start(host, "--allow-tell"));
    redis.server = None;
    assert!(hosts[0].train("spam", &numbered("offer", 1)).err.contains("outbox"));
    assert!(daemons[1].tell("", "spam", &numbered("offer", 2)).contains("DidSet"));
    assert!(daemons[1].flags(&mail(SCAM)));
    assert_eq!(hosts[0].stats()["sharing"]["outbox"], 1);
    hosts[0].run("sync").fails_with("cannot use Redis");
    redis.restart();
    converge(&hosts.each_ref(), 3);
    redis.cli("FLUSHALL");
    daemons[1].tell("", "spam", &numbered("offer", 3));
    converge(&hosts.each_ref(), 4);
    assert!((daemons[0].server.log() + &daemons[1].server.log()).contains("Redis had lost"));
}

#[test]
#[ignore = "needs redis-server"]
fn a_failover_that_loses_entries_is_noticed_and_repaired() {
    let mut redis = Redis::start("");
    let [ahead, behind] = [(); 2].map(|()| redis.host(""));
    ahead.feed("train", mailbox("offer", 0..3)).ok();
    ahead.train("spam", &numbered("offer", 3));
    behind.run("sync").ok();
    redis.cli("SAVE");
    ahead.train("spam", &mail(SCAM));
    ahead.feed("forget", numbered("offer", 0)).ok();
    redis.restart();
    (4..7).for_each(|n| drop(behind.train("spam", &numbered("offer", n))));
    assert!(ahead.run("sync").ok().err.contains("lost or replaced entries"));
    behind.run("sync").ok();
    converge(&[&ahead, &behind], 7);
    assert_eq!(
        [behind.ruling(mail(SCAM)), behind.ruling(numbered("offer", 0))],
        ["spam similarity", "ham none"]
    );
}

#[test]
#[ignore = "needs redis-server"]
fn the_stream_is_trimmed_and_late_hosts_start_from_a_snapshot() {
    let redis = Redis::start("");
    let [busy, away, new] = [(); 3].map(|()| redis.host("snapshot-every = 4"));
    busy.train("spam", &numbered("offer", 0));
    away.run("sync").ok();
    busy.feed("forget", numbered("offer", 0)).ok();
    (1..=20).for_each(|n| drop(busy.train("spam", &numbered("offer", n))));
    assert!(redis.cli(&format!("XLEN {LOG}")).trim().parse::<u32>().unwrap() <= 9);
    assert_eq!(away.stats()["sharing"]["lag"], 21);
    assert!(away.run("sync").ok().err.contains("fell behind"));
    new.run("sync").ok();
    converge(&[&busy, &away, &new], 20);

    // A model that was trained alone brings its own lessons when it joins.
    let alone = Home::knowing(SCAM);
    alone.run(&format!("sync --redis redis://127.0.0.1:{}", redis.port)).ok();
    busy.run("sync").ok();
    assert_eq!((busy.count("spam"), alone.count("spam")), (21, 21));
    alone.train("spam", &mail(MEMO));
    alone.run("block a.example").ok();
    assert_eq!(alone.run("unlist a.example").out, "removed a.example\n");
    alone.run("sync --leave").ok();
    assert!(alone.count("spam") == 22 && alone.stats()["sharing"].is_null());
}

#[test]
#[ignore = "needs redis-server"]
fn misfits_are_refused_and_damage_is_reported() {
    let redis = Redis::start("");
    let [first, second, third, paper] = [(); 4].map(|()| redis.host(""));
    first.train("spam", &mail(SCAM));
    second.run("sync").ok();
    paper.feed("train --preset paper --redis=", mail(SCAM)).ok();
    paper.run("sync").fails_with("another preset");
    paper.run("serve --spamd 0").fails_with("another preset");

    redis.cli(&format!("XADD {LOG} '*' stray entry"));
    let script = format!("{}/src/share/append.lua", crate::support::PROJECT);
    redis.cli(&format!(
        "--eval {script} '{{spamlsh}}:site:head' {LOG} sent activity , site 1 parcel checksum garbage"
    ));
    assert_eq!(first.train("spam", &mail(MEMO)).err.matches("damaged entry").count(), 2);
    assert!(second.run("sync").ok().err.contains("damaged entry") && second.run("sync").err.is_empty());
    converge(&[&first, &second], 2);

    redis.cli(&format!("DEL {LOG}"));
    third.run("sync").fails_with("--reseed");
    first.run("sync").ok();
    third.run("sync").ok();
    second.run("sync --reseed").ok();
    third.train("spam", &numbered("offer", 1));
    first.run("sync").ok();
    second.run("sync").ok();
    converge(&[&first, &second, &third], 3);

    redis.cli("HSET '{spamlsh}:site:head' format 99");
    first.run("sync").fails_with("upgrade spamlsh");
}

#[test]
#[ignore = "needs redis-server"]
fn users_models_are_shared_apart_from_each_other() {
    let redis = Redis::start("");
    let hosts = [(); 3].map(|()| redis.host("user-models = '../../users'"));
    hosts[0].train("spam", &mail(SCAM));
    let daemons = [0, 1].map(|n| Daemon::start(&hosts[n], "--allow-tell"));
    daemons[0].tell("ana", "spam", &mail(MEMO));
    hosts[0].feed("train --user bo", numbered("offer", 1)).ok();
    eventually("the lessons arrive", || {
        daemons[1].flags_for("ana", &mail(MEMO)) && daemons[1].flags_for("bo", &numbered("offer", 1))
    });
    assert!(!daemons[1].flags_for("bo", &mail(MEMO)) && !daemons[1].flags(&mail(MEMO)));
    hosts[2].run("sync").ok();
    assert_eq!(
        (hosts[2].judge_with("--user ana", mail(MEMO))["verdict"].as_str(), hosts[2].count("spam")),
        (Some("spam"), 1)
    );
}

#[test]
#[ignore = "needs redis-server and openssl"]
fn tls_and_passwords_work_and_no_password_is_shown() {
    let (keys, port) = (Home::new(), free_port());
    keys.shell("openssl req -x509 -newkey rsa:2048 -nodes -keyout ca.key -out ca.pem -subj /CN=authority.example && \
        openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=redis.example -CA ca.pem \
        -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE").ok();
    let root = keys.path("").display().to_string();
    let _redis = Redis::start(&format!(
        "--requirepass sesame1 --tls-port {port} --tls-auth-clients no --tls-cert-file {root}cert.pem --tls-key-file {root}key.pem"
    ));
    let (url, trust) = (format!("rediss://:sesame1@127.0.0.1:{port}"), format!("redis-ca = '{root}ca.pem'"));
    let [first, second] = [(); 2].map(|()| host(&url, &trust));
    first.train("spam", &mail(SCAM));
    second.run("sync").ok();
    converge(&[&first, &second], 1);
    let wrong = [
        host(&url, ""),
        host(&url.replace("me1", "me2"), &trust),
        host(&format!("{url}:x"), ""),
        host(&format!("{url}' x"), ""),
    ];
    for ran in wrong.iter().map(|host| host.run("sync")).chain([first.run(&format!("sync {url}"))]) {
        assert!(ran.code == 2 && !ran.err.contains("sesame"), "{ran:?}");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_three_node_cluster_works_through_any_node() {
    let nodes =
        [(); 3].map(|()| Redis::start(&format!("--cluster-enabled yes --cluster-port {}", free_port())));
    let addresses = nodes.each_ref().map(|node| format!("127.0.0.1:{}", node.port)).join(" ");
    nodes[0].cli(&format!("--cluster create {addresses} --cluster-yes"));
    eventually("the cluster is up", || {
        nodes.iter().all(|node| node.cli("CLUSTER INFO").contains("cluster_state:ok"))
    });
    let hosts = nodes.each_ref().map(|node| node.host("snapshot-every = 2\nuser-models = '../../users'"));
    for (n, host) in (0..9).zip(hosts.iter().cycle()) {
        host.train("spam", &numbered("offer", n));
    }
    let _daemons = hosts.each_ref().map(|host| Daemon::start(host, ""));
    hosts[0].train("spam", &mail(SCAM));
    converge(&hosts.each_ref(), 10);
}

#[test]
#[ignore = "needs redis-server"]
fn changes_hold_on_their_own_host_while_redis_is_down_and_hosts_end_up_alike() {
    let mut redis = Redis::start("");
    let [one, other] = [(); 2].map(|()| redis.host(""));
    one.train("spam", &mail(SCAM));
    other.train("spam", &numbered("offer", 1));
    redis.cli("SAVE");
    let daemon = Daemon::start(&other, "--allow-tell");
    redis.server = None;
    one.train("spam", &mail(MEMO));
    one.run("block pest.example late.example").ok();
    other.run("allow late.example").ok();
    assert_eq!(
        [one.ruling(mail(MEMO)), one.ruling(mail_from("a@pest.example", "Hello"))],
        ["spam similarity", "spam blacklist"]
    );
    daemon.tell("", "spam", &numbered("offer", 2));
    eventually("the daemon knows its own lesson", || daemon.flags(&mail(&text("offer", 2))));
    other.shell("cp -r model copy && mv model old && mv copy model").ok();
    assert!(daemon.flags(&mail(SCAM)), "the restored folder is not used");
    redis.restart();
    eventually("the daemon has sent its outbox", || other.stats()["sharing"]["outbox"] == 0);
    eventually("the host catches up", || one.run("sync").code == 0 && one.count("spam") == 4);
    converge(&[&one, &other], 4);
    assert!(one.run("lists").out.contains("allow late.example"), "the later decision was undone");

    one.run("export backup").ok();
    one.run("import --force backup").fails_with("sync --leave");
}
