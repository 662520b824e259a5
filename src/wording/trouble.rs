//! What is wrong with a watched account, and what to do about it.

use crate::status::{Account, Health};
use crate::time::Time;

/// Each part is made of sentences, in which a command stands between backticks.
pub struct Trouble {
    pub title: String,
    pub cause: String,
    pub remedy: String,
}

impl Trouble {
    /// `None` if the account is well.
    pub fn of(account: &Account, now: Time) -> Option<Self> {
        let mailbox = &account.mailbox;
        let last_pass = account.last_pass.map_or("It has not been filtered yet.".into(), |time| {
            format!("It was last filtered {}.", time.ago(now))
        });
        match account.health {
            Health::Failing => {
                let error =
                    super::capitalised(account.last_error.as_deref().unwrap_or("the last try failed"));
                Some(Self {
                    title: format!("Filtering {mailbox} is failing"),
                    cause: format!("{}. {last_pass}", error.trim_end_matches('.')),
                    remedy: "A running watcher keeps trying. If the password or the server has changed, run `spamlsh init` again.".into(),
                })
            }
            Health::Stale => Some(Self {
                title: format!("Nothing filters {mailbox} now"),
                cause: format!("Its watcher has stopped. {last_pass}"),
                remedy: format!(
                    "Start it with `systemctl --user restart spamlsh-watch`, or run `spamlsh watch`. If you no longer \
                     want it filtered, run `spamlsh status --forget {}`.",
                    shell_word(mailbox)
                ),
            }),
            _ => None,
        }
    }
}

fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "/:@._-%+".contains(c)) {
        return text.into();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
