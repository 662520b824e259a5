//! A headless Chromium, driven through its DevTools protocol on a pair of pipes.

use crate::support::{Home, eventually};
use base64::Engine;
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --hide-scrollbars \
    --disable-background-networking --disable-component-update --user-data-dir=profile --remote-debugging-pipe";

pub struct Browser {
    child: Child,
    replies: BufReader<ChildStdout>,
    session: Option<Value>,
    calls: u64,
    /// Every address that the page has asked for.
    pub requests: Vec<String>,
}

impl Browser {
    pub fn start(home: &Home) -> Self {
        let mut command = home.program("sh");
        // Chromium reads commands from descriptor 3 and answers on 4.
        command.args(["-c", r#"exec chromium "$@" 3<&0 4>&1 </dev/null >chromium.log 2>&1"#, "sh"]);
        command.args(FLAGS.split(' ')).arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
        command.args((home.shell("id -u").out.trim() == "0").then_some("--no-sandbox"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let replies = BufReader::new(child.stdout.take().unwrap());
        let mut browser = Self { child, replies, session: None, calls: 0, requests: Vec::new() };
        let target = browser.call("Target.createTarget", json!({ "url": "about:blank" }))["targetId"].take();
        let mut attached =
            browser.call("Target.attachToTarget", json!({ "targetId": target, "flatten": true }));
        browser.session = Some(attached["sessionId"].take());
        browser.call("Network.enable", json!({}));
        browser.call("Emulation.setFocusEmulationEnabled", json!({ "enabled": true }));
        browser
    }

    fn try_call(&mut self, method: &str, params: Value) -> Result<Value, Value> {
        self.calls += 1;
        let mut command = json!({ "id": self.calls, "method": method, "params": params });
        self.session.iter().for_each(|session| command["sessionId"] = session.clone());
        self.child.stdin.as_mut().unwrap().write_all(format!("{command}\0").as_bytes()).unwrap();
        loop {
            let mut bytes = Vec::new();
            self.replies.read_until(0, &mut bytes).unwrap();
            let mut reply: Value =
                serde_json::from_slice(bytes.strip_suffix(&[0]).expect("Chromium ended")).unwrap();
            if reply["method"] == "Network.requestWillBeSent" {
                self.requests.extend(reply["params"]["request"]["url"].as_str().map(String::from));
            } else if reply["id"] == self.calls {
                return if reply["error"].is_null() { Ok(reply["result"].take()) } else { Err(reply) };
            }
        }
    }

    #[track_caller]
    fn call(&mut self, method: &str, params: Value) -> Value {
        self.try_call(method, params).unwrap()
    }

    /// The value of a JavaScript expression, or null while the page changes.
    pub fn value(&mut self, expression: &str) -> Value {
        let reply =
            self.try_call("Runtime.evaluate", json!({ "expression": expression, "returnByValue": true }));
        reply.map_or(Value::Null, |mut reply| reply["result"]["value"].take())
    }

    #[track_caller]
    pub fn until(&mut self, expression: &str) {
        eventually(expression, || {
            self.value(&format!("document.readyState == 'complete' && !!({expression})")) == true
        });
    }

    pub fn open(&mut self, address: &str) {
        self.value("window.isOld = true");
        self.call("Page.navigate", json!({ "url": address }));
        self.until("!window.isOld");
    }

    pub fn emulate(&mut self, (width, height): (u32, u32), scheme: &str) {
        let metrics =
            json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600 });
        self.call("Emulation.setDeviceMetricsOverride", metrics);
        let features = json!([{ "name": "prefers-color-scheme", "value": scheme }]);
        self.call("Emulation.setEmulatedMedia", json!({ "features": features }));
    }

    fn press(&mut self, key: &str, code: u8, text: &str) {
        for kind in ["keyDown", "keyUp"] {
            self.call(
                "Input.dispatchKeyEvent",
                json!({ "type": kind, "key": key, "windowsVirtualKeyCode": code, "text": text }),
            );
        }
    }

    pub fn enter(&mut self) {
        self.press("Enter", 13, "\r");
    }

    pub fn type_in(&mut self, text: &str) {
        self.call("Input.insertText", json!({ "text": text }));
    }

    /// Presses Tab until an element that matches the CSS selector has the focus, and shows it.
    #[track_caller]
    pub fn tab_to(&mut self, selector: &str) {
        let is_there = format!("document.activeElement.matches({})", json!(selector));
        let reached = (0..100).any(|_| {
            self.press("Tab", 9, "");
            self.value(&is_there) == true
        });
        assert!(reached, "the keyboard does not reach {selector}");
        assert_eq!(self.value("getComputedStyle(document.activeElement).outlineStyle"), "solid");
    }

    /// Scrolls only if need be, and gives the middle of the element in the window.
    #[track_caller]
    pub fn point_at(&mut self, selector: &str) -> (f64, f64) {
        let element = format!("document.querySelector({})", json!(selector));
        self.until(&format!("getComputedStyle({element}).pointerEvents != 'none'"));
        self.value(&format!("{element}.scrollIntoView({{ block: 'nearest' }})"));
        let middle = self.value(&format!(
            "(box => [box.x + box.width / 2, box.y + box.height / 2])({element}.getBoundingClientRect())"
        ));
        (middle[0].as_f64().unwrap(), middle[1].as_f64().unwrap())
    }

    pub fn click_at(&mut self, (x, y): (f64, f64)) {
        for kind in ["mousePressed", "mouseReleased"] {
            self.call(
                "Input.dispatchMouseEvent",
                json!({ "type": kind, "x": x, "y": y, "button": "left", "clickCount": 1 }),
            );
        }
    }

    /// Clicks a link or a button, and waits for the next page. Returns where it clicked.
    #[track_caller]
    pub fn follow(&mut self, selector: &str) -> (f64, f64) {
        let point = self.point_at(selector);
        self.value("window.isOld = true");
        self.click_at(point);
        self.until("!window.isOld");
        point
    }

    /// The text of each element that matches.
    pub fn texts(&mut self, selector: &str) -> Value {
        self.value(&format!(
            "[...document.querySelectorAll({})].map(one => one.textContent)",
            json!(selector)
        ))
    }

    pub fn is_in_window(&mut self, selector: &str) -> bool {
        let is_within = "box => box.height > 0 && box.top >= 0 && box.bottom <= innerHeight";
        self.value(&format!(
            "({is_within})(document.querySelector({}).getBoundingClientRect())",
            json!(selector)
        )) == true
    }

    /// Leaves a picture in `target/tmp`, for a person to look at.
    pub fn screenshot(&mut self, name: &str) {
        let reply = self.call("Page.captureScreenshot", json!({}));
        let picture = base64::prelude::BASE64_STANDARD.decode(reply["data"].as_str().unwrap()).unwrap();
        std::fs::write(format!("{}/web-{name}.png", env!("CARGO_TARGET_TMPDIR")), picture).unwrap();
    }
}

/// Chromium ends with its helpers when the pipe closes.
impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.child.wait();
    }
}
