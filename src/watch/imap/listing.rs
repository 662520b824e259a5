//! Which messages a folder holds, at a cost that follows what has changed and not the folder's size.

use super::messages::{self, key_of, uid_of};
use super::response::Response;
use super::session::{Access, Session};
use crate::error::Result;
use crate::watch::store::{Earlier, Flags, Listed};
use ahash::AHashSet;
use std::collections::BTreeMap;

/// A server without CONDSTORE is asked for the flags of at least so many of the newest messages.
const RECENT: usize = 100;
/// A stretch of the folder from which messages have gone is cut into so many parts in each round.
const PARTS: usize = 8;
/// If more than one in so many messages have gone, listing all costs less than finding those.
const MANY_GONE: usize = 50;

type Messages = BTreeMap<u32, Flags>;

/// What is known of a folder beside its last listing.
#[derive(Clone, Copy, Default)]
pub struct Hints {
    pub unseen: Option<u64>,
    /// A message that has so many newer ones is known to have changed.
    pub deepest_change: u32,
    /// It is Gmail's All Mail, whose labels tell drafts and sent mail.
    pub wants_labels: bool,
}

pub fn list(
    session: &mut Session,
    folder: &str,
    earlier: Option<Earlier>,
    hints: Hints,
) -> Result<Vec<Listed>> {
    // Opened anew, it shows the present state on every server.
    session.open = None;
    let validity = session.open(folder, Access::Read)?;
    // Some servers refuse `*` in an empty folder.
    if present(session) == 0 {
        return Ok(Vec::new());
    }
    let known = earlier.and_then(|Earlier { cursor, copies }| {
        let pairs = copies.iter().map(|one| Some((uid_of(one.key, validity)?, one.flags)));
        Some((cursor, pairs.collect::<Option<Messages>>()?))
    });
    let updated = match known {
        Some((cursor, known)) if cursor > 0 || known.len() > RECENT => update(session, known, cursor, hints)?,
        _ => None,
    };
    let all = match updated {
        Some(all) => all,
        None => messages::flags(session, "1:*", hints.wants_labels, None)?,
    };
    Ok(all.into_iter().map(|(uid, flags)| Listed { key: key_of(validity, uid), flags }).collect())
}

fn present(session: &Session) -> usize {
    session.open.as_ref().map_or(0, |open| open.messages as usize)
}

/// `None` if the result does not add up, so that the whole folder must be listed.
fn update(session: &mut Session, mut known: Messages, cursor: u64, hints: Hints) -> Result<Option<Messages>> {
    let has_cursor = cursor > 0 && session.offers("CONDSTORE");
    if has_cursor {
        known.extend(messages::flags(session, "1:*", hints.wants_labels, Some(cursor))?);
    } else {
        let first = known.keys().nth_back(RECENT + hints.deepest_change as usize).copied().unwrap_or(1);
        known.split_off(&first);
        known.extend(messages::flags(session, &format!("{first}:*"), hints.wants_labels, None)?);
    }
    let (uids, present) = (Vec::from_iter(known.keys().copied()), present(session));
    let Some(gone) = find_gone(&uids, present, |places| uids_at(session, places))? else { return Ok(None) };
    for uid in gone {
        known.remove(&uid);
    }
    let unseen = known.values().filter(|flags| !flags.is_read).count() as u64;
    if !has_cursor && hints.unseen.is_some_and(|told| told != unseen) {
        let Some(unseen) = search_unseen(session)? else { return Ok(None) };
        known.iter_mut().for_each(|(uid, flags)| flags.is_read = !unseen.contains(uid));
    }
    Ok(Some(known))
}

/// During a FETCH by place, the server may not renumber the messages (RFC 9051, 7.5.1).
fn uids_at(session: &mut Session, places: &[usize]) -> Result<BTreeMap<usize, u32>> {
    let mut found = BTreeMap::new();
    for batch in places.chunks(session.most_messages(messages::BATCH)) {
        let set = batch.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
        let answer = session.ask(&format!("FETCH {set} (UID)"), &mut |_, response| {
            if let Response::Fetch(fetched) = response {
                found.extend(fetched.uid.map(|uid| (fetched.place as usize, uid)));
            }
            Ok(())
        })?;
        if answer.pause.is_some() {
            answer.or_fail("list messages")?;
        }
    }
    Ok(found)
}

fn search_unseen(session: &mut Session) -> Result<Option<AHashSet<u32>>> {
    let mut found = None;
    let answer = session.ask("UID SEARCH UNSEEN", &mut |_, response| {
        if let Response::Search(uids) = response {
            found.get_or_insert_with(AHashSet::new).extend(uids);
        }
        Ok(())
    })?;
    Ok(found.filter(|_| answer.stopped_at.is_none()))
}

/// Which of the sorted `uids` are not among the folder's `present` messages.
///
/// A message's place, counted from 1, falls short of its rank in `uids` by the number of those that have gone
/// before it. So nothing has gone between two messages with the same shortfall, and only the other stretches are
/// looked into. That works on every server, and finds one message in 100,000 with about 40 questions.
fn find_gone(
    uids: &[u32],
    present: usize,
    mut uids_at: impl FnMut(&[usize]) -> Result<BTreeMap<usize, u32>>,
) -> Result<Option<Vec<u32>>> {
    if uids.len().checked_sub(present).is_none_or(|gone| gone > uids.len() / MANY_GONE) {
        return Ok(None);
    }
    // The rank at each place that has been looked at, with one beyond each end.
    let mut ranks = BTreeMap::from([(0, 0), (present + 1, uids.len() + 1)]);
    loop {
        let (mut gone, mut places) = (Vec::new(), Vec::new());
        for ((&start, &first), (&end, &last)) in ranks.iter().zip(ranks.iter().skip(1)) {
            match last.checked_sub(first + (end - start)) {
                None => return Ok(None),
                Some(0) => {}
                Some(_) if end - start == 1 => gone.extend(&uids[first..last - 1]),
                Some(_) => places.extend((start..end).step_by((end - start).div_ceil(PARTS)).skip(1)),
            }
        }
        if places.is_empty() {
            return Ok(Some(gone));
        }
        let found = uids_at(&places)?;
        for place in places {
            let Some(Ok(index)) = found.get(&place).map(|uid| uids.binary_search(uid)) else {
                return Ok(None);
            };
            ranks.insert(place, index + 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::find_gone;

    #[test]
    fn messages_that_have_gone_are_found_with_few_questions() {
        let uids: Vec<u32> = (1..=100_000).map(|n| 3 * n).collect();
        for gone in [vec![], vec![3], vec![300_000], vec![3, 6, 9, 1500, 150_000, 299_997]] {
            let left: Vec<_> = uids.iter().copied().filter(|uid| !gone.contains(uid)).collect();
            let mut questions = 0;
            let found = find_gone(&uids, left.len(), |places| {
                questions += places.len();
                Ok(places.iter().map(|&place| (place, left[place - 1])).collect())
            });
            assert!(questions <= 42 * gone.len(), "{questions}");
            assert_eq!(found.unwrap(), Some(gone));
        }
    }

    #[test]
    fn a_message_that_was_never_listed_calls_for_a_whole_listing() {
        let uids: Vec<u32> = (1..=200).map(|n| 2 * n).collect();
        let odd = |places: &[usize]| Ok(places.iter().map(|&place| (place, 2 * place as u32 + 1)).collect());
        assert_eq!(find_gone(&uids, 199, odd).unwrap(), None);
        assert_eq!(find_gone(&uids, 201, odd).unwrap(), None);
    }
}
