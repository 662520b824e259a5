//! `spamlsh web` in a real browser.

use crate::browser::Browser;
use crate::support::daemon::Server;
use crate::support::mail::{MEMO, SCAM, mail, mail_from};
use crate::support::{Home, eventually};
use serde_json::json;

/// The least contrast of any text with what is behind it, by WCAG 2's formula.
const LEAST_CONTRAST: &str = "(() => {
    const pen = new OffscreenCanvas(1, 1).getContext('2d', { willReadFrequently: true });
    const light = colours => {
        for (const colour of colours) { pen.fillStyle = colour; pen.fillRect(0, 0, 1, 1); }
        const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map(v => ((v / 255 + .055) / 1.055) ** 2.4);
        return .2126 * r + .7152 * g + .0722 * b + .05;
    };
    const behind = node => node ? [...behind(node.parentElement), getComputedStyle(node).backgroundColor] : [];
    const hasText = node => [...node.childNodes].some(child => child.nodeType == Node.TEXT_NODE && child.data.trim());
    return Math.min(...[...document.querySelectorAll('body *')].filter(hasText).map(node => {
        const ratio = light([getComputedStyle(node).color]) / light(behind(node));
        return Math.max(ratio, 1 / ratio);
    }));
})()";

pub fn serve(home: &Home, flags: &str) -> (Server, String) {
    let server = Server::start(home, &mut home.command(&format!("web --listen 0 {flags}")));
    eventually("it prints its address", || server.log().contains("Ctrl-C"));
    let address = server.log().lines().find(|line| line.starts_with("http://")).unwrap().into();
    (server, address)
}

#[test]
#[ignore = "needs chromium"]
fn the_demo_fits_every_screen_and_asks_for_nothing_else() {
    let home = Home::new();
    let (_server, address) = serve(&home, "--demo");
    let mut browser = Browser::start(&home);
    let mut backgrounds = Vec::new();
    for (name, size) in [("desktop", (1200, 900)), ("tablet", (768, 1024)), ("phone", (360, 1500))] {
        for scheme in ["light", "dark"] {
            browser.emulate(size, scheme);
            browser.open(&address);
            browser.screenshot(&format!("{name}-{scheme}"));
            browser.value("document.querySelectorAll('details').forEach(one => one.open = true)");
            assert_eq!(browser.value("document.documentElement.scrollWidth"), size.0, "{name}");
            let contrast = browser.value(LEAST_CONTRAST).as_f64().unwrap();
            assert!((4.5..22.0).contains(&contrast), "{scheme}: {contrast}");
            backgrounds.push(browser.value("getComputedStyle(document.body).backgroundColor"));
        }
    }
    assert_ne!(backgrounds[0], backgrounds[1]);
    let drawn = |selector| {
        format!(
            "[...document.querySelectorAll('{selector}')].filter(one => one.offsetHeight && one.offsetWidth).length"
        )
    };
    for (selector, least) in [(".columns.mail i", 30), (".bar i", 30), (".health li", 2)] {
        assert!(browser.value(&drawn(selector)).as_u64().unwrap() >= least, "{selector}");
    }
    assert!(browser.requests.contains(&address));
    assert!(
        browser.requests.iter().all(|one| *one == address || one.starts_with("data:")),
        "{:?}",
        browser.requests
    );
    assert!(!home.path("model").exists());
}

#[test]
#[ignore = "needs chromium"]
fn an_answer_keeps_the_readers_place_and_a_second_click_teaches_nothing() {
    let home = Home::knowing(SCAM);
    let cutoff = home.judge(mail(SCAM))["score"].as_f64().unwrap() + 1.0;
    for _ in 0..30 {
        home.feed(&format!("filter --history-days 30 --cutoff {cutoff}"), mail(SCAM)).ok();
    }
    let (_server, address) = serve(&home, "");
    let mut browser = Browser::start(&home);
    let lessons = || home.run("history").ok().out.matches("learned as").count();
    for (name, width, tab, id) in
        [("top", 1200, "", 30), ("list", 1200, "&show=unsure", 9), ("phone", 360, "&show=unsure", 15)]
    {
        let (row, before) = (format!("#row-{id}"), lessons());
        browser.emulate((width, 650), "light");
        browser.open(&format!("{address}{tab}"));
        browser.value(&format!("document.querySelector('{row}').open = true"));
        let point = browser.follow(&format!("{row} [name=spam]"));
        browser.screenshot(&format!("answered-{name}"));
        assert!(
            browser.is_in_window(&format!("{row} summary"))
                && browser.is_in_window(&format!("{row} .notice")),
            "{name}"
        );
        assert_eq!(
            browser.value("document.querySelectorAll('[open]').length"),
            1,
            "no other buttons are in reach"
        );

        // The guard against a double click is held at its start, however slow this machine is.
        browser.value(
            "document.querySelectorAll('.messages').forEach(one => one.style.animationDuration = '1000s')",
        );
        let other = browser.value(&format!("(box => [box.x + 5, box.y + 5])(document.querySelector('{row} [name=wanted]').getBoundingClientRect())"));
        browser.click_at(point);
        browser.click_at((other[0].as_f64().unwrap(), other[1].as_f64().unwrap()));
        browser.value("document.getAnimations().filter(one => one.animationName == 'unclickable').forEach(one => one.finish())");
        browser.follow(".notice [name=undo]");
        assert!(browser.is_in_window(&format!("{row} .notice")), "{name}");
        assert_eq!((lessons(), home.count("spam"), home.count("ham")), (before + 1, 1, 0), "{name}");
    }
}

#[test]
#[ignore = "needs chromium"]
fn it_says_what_to_do_first_how_old_it_is_and_that_a_key_is_outdated() {
    let home = Home::new();
    let (_server, address) = serve(&home, "");
    let mut browser = Browser::start(&home);
    browser.emulate((360, 650), "light");
    browser.open(&address);
    browser.screenshot("empty");
    assert!(browser.is_in_window(".steps") && browser.texts(".steps code")[0] == "spamlsh init");
    let visibility = "getComputedStyle(document.querySelector('.old')).visibility";
    assert_eq!(browser.value(visibility), "hidden");
    browser.value("document.getAnimations().forEach(one => one.finish())");
    assert_eq!(browser.value(visibility), "visible");

    browser.open(&format!("{address}0"));
    browser.screenshot("outdated");
    assert_eq!(browser.texts(".steps code"), json!(["spamlsh web"]));
}

#[test]
#[ignore = "needs chromium"]
fn the_keyboard_searches_and_corrects_and_mail_stays_text() {
    let home = Home::knowing(SCAM);
    let subject = "\"'><script>document.title='run'</script><img src=x onerror=alert(1)></form>";
    let near = mail_from("sal@mall.example", SCAM);
    let cutoff = home.judge(&near)["score"].as_f64().unwrap() + 1.0;
    home.feed(&format!("filter --history-days 30 --cutoff {cutoff}"), &near).ok();
    home.feed("filter --history-days 30", mail_from("ana@work.example", MEMO).replace("Notice", subject))
        .ok();
    let (_server, address) = serve(&home, "");
    let mut browser = Browser::start(&home);
    browser.open(&address);
    let subjects = "[...document.querySelectorAll('.subject')].map(one => one.textContent)";
    assert_eq!(browser.value(subjects), json!(["Notice", subject]), "the older, unsure message comes first");
    assert_eq!(browser.value("document.title + document.querySelectorAll('script, img').length"), "spamlsh0");

    browser.tab_to("#unsure button[name=spam]");
    browser.enter();
    browser.until("document.activeElement.textContent.startsWith('Learned')");
    assert_eq!(home.count("spam"), 2);
    assert_eq!(browser.value("document.querySelector('#row-1 .tag').textContent"), "missed");
    assert_eq!(browser.value("document.querySelectorAll('.columns .missed').length"), 1);

    browser.open(&address);
    browser.tab_to("input[type=search]");
    browser.type_in("ANA@ \"'><script>");
    browser.enter();
    browser.until("location.search.includes('q=ANA')");
    assert_eq!(browser.value(subjects), json!([subject]));
    assert_eq!(browser.value("document.querySelector('[name=q]').value"), "ANA@ \"'><script>");

    browser.open(&address);
    browser.tab_to("#row-2 summary");
    browser.enter();
    browser.tab_to("#row-2 button[name=allow]");
    browser.enter();
    browser.until("document.activeElement.matches('#row-2 .notice')");
    assert_eq!(home.run("lists").ok().out, "allow ana@work.example\n");

    // Another page cannot press a button, even if it has learned the key.
    let form = format!("<form method=post action='{address}'><button name=block value=2>Go</button></form>");
    browser.open(&format!("file://{}", home.write("other.html", form).display()));
    browser.value("document.querySelector('button').click()");
    browser.until("document.body.textContent.includes('no request from another site')");
    assert_eq!(home.run("lists").ok().out, "allow ana@work.example\n");
}
