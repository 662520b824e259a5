//! Finds the near-duplicates among many signatures through their LSH bands.

use super::hash::Key;
use super::lsh::Banding;
use super::minhash::Signature;
use ahash::{AHashMap, AHashSet};

/// When grouping, a signature is compared with so many members of each other group in its bucket, and
/// with so many groups. That keeps the work near linear when thousands are alike.
const MEMBERS_TRIED: usize = 16;
const GROUPS_TRIED: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair {
    /// Places among the signatures, with `first < second`.
    pub first: usize,
    pub second: usize,
    pub similarity: f64,
}

pub struct Search<'a> {
    pub signatures: &'a [Signature],
    pub banding: Banding,
    pub threshold: f64,
}

impl Search<'_> {
    /// Calls `visit` with the members, in order, of each bucket that has several.
    fn for_each_bucket(&self, among: &[usize], mut visit: impl FnMut(&[usize])) {
        let mut keys: Vec<_> =
            among.iter().map(|&at| (self.banding.keys(&self.signatures[at], Key(0)), at)).collect();
        let mut members = Vec::new();
        for _ in 0..self.banding.bands {
            let mut band: Vec<_> =
                keys.iter_mut().filter_map(|(keys, at)| Some((keys.next()?, *at))).collect();
            band.sort_unstable();
            for bucket in band.chunk_by(|a, b| a.0 == b.0).filter(|bucket| bucket.len() > 1) {
                members.clear();
                members.extend(bucket.iter().map(|member| member.1));
                visit(&members);
            }
        }
    }

    fn similarity(&self, first: usize, second: usize) -> f64 {
        self.signatures[first].similarity(&self.signatures[second])
    }

    /// Calls `visit` with every candidate pair at or above the threshold, in order.
    pub fn for_each_pair<E>(&self, mut visit: impl FnMut(Pair) -> Result<(), E>) -> Result<(), E> {
        let all: Vec<_> = (0..self.signatures.len()).collect();
        // Each signature lists, for each of its buckets, where the later members stand in `members`.
        let (mut members, mut later) = (Vec::new(), vec![Vec::new(); all.len()]);
        let mut seen = AHashSet::new();
        self.for_each_bucket(&all, |bucket| {
            // Near-identical signatures meet in the same company in band after band.
            if seen.insert(bucket.iter().fold(Key(0), |key, &at| Key(key.then(Key(at as u64)).derive(0)))) {
                let (start, end) = (members.len(), members.len() + bucket.len());
                bucket.iter().zip(start + 1..end).for_each(|(&at, next)| later[at].push(next..end));
                members.extend(bucket.iter().map(|&at| at as u32));
            }
        });
        let mut met_by = vec![usize::MAX; all.len()];
        for (first, ranges) in later.into_iter().enumerate() {
            let candidates = ranges.into_iter().flat_map(|range| &members[range]).map(|&at| at as usize);
            let mut candidates: Vec<_> =
                candidates.filter(|&at| std::mem::replace(&mut met_by[at], first) != first).collect();
            candidates.sort_unstable();
            let pairs = candidates.into_iter().map(|second| Pair {
                first,
                second,
                similarity: self.similarity(first, second),
            });
            pairs.filter(|pair| pair.similarity >= self.threshold).try_for_each(&mut visit)?;
        }
        Ok(())
    }

    /// The groups of two or more that pairs connect, largest first, each in order.
    pub fn groups(&self) -> Vec<Vec<usize>> {
        let (mut sets, mut firsts) = (DisjointSets((0..self.signatures.len()).collect()), AHashMap::new());
        let mut distinct = Vec::new();
        for (at, signature) in self.signatures.iter().enumerate() {
            match *firsts.entry(signature).or_insert(at) {
                first if first == at => distinct.push(at),
                first => sets.join(first, at),
            }
        }
        self.for_each_bucket(&distinct, |bucket| self.join_within(bucket, &mut sets));
        let mut roots: Vec<_> = (0..self.signatures.len()).map(|at| (sets.root(at), at)).collect();
        roots.sort_unstable();
        let groups = roots.chunk_by(|a, b| a.0 == b.0).filter(|group| group.len() > 1);
        let mut groups: Vec<Vec<_>> =
            groups.map(|group| group.iter().map(|member| member.1).collect()).collect();
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        groups
    }

    fn join_within(&self, bucket: &[usize], sets: &mut DisjointSets) {
        // The members so far by group, with the group that grew last at the end.
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for &new in bucket {
            let mut own = Vec::new();
            for place in (0..groups.len()).rev().take(GROUPS_TRIED) {
                let group = &groups[place];
                let mut spread = group.iter().rev().step_by(group.len().div_ceil(MEMBERS_TRIED));
                if sets.root(group[0]) == sets.root(new)
                    || spread.any(|&old| self.similarity(old, new) >= self.threshold)
                {
                    sets.join(group[0], new);
                    let mut other = groups.remove(place);
                    if other.len() > own.len() {
                        std::mem::swap(&mut own, &mut other);
                    }
                    own.extend(other);
                }
            }
            own.push(new);
            groups.push(own);
        }
    }
}

/// Each element's parent. A set's root is its least element.
struct DisjointSets(Vec<usize>);

impl DisjointSets {
    fn root(&mut self, mut at: usize) -> usize {
        while self.0[at] != at {
            self.0[at] = self.0[self.0[at]];
            at = self.0[at];
        }
        at
    }

    fn join(&mut self, first: usize, second: usize) {
        let (first, second) = (self.root(first), self.root(second));
        self.0[first.max(second)] = first.min(second);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sketch::minhash::MinHasher;

    #[test]
    fn it_finds_what_comparing_every_pair_finds() {
        // Set n shares 40 of its 50 elements with the sets of its family. From 60 on, each is alone.
        let element = |n: u64, i: u32| Key(if i < 40 && n < 60 { 1000 + n % 3 } else { n }).derive(i) as u32;
        let hasher = MinHasher::new(128);
        let signatures: Vec<_> =
            (0..90).map(|n| hasher.signature(&Vec::from_iter((0..50).map(|i| element(n, i))))).collect();
        let search =
            Search { signatures: &signatures, banding: Banding::reaching(0.4, 0.99, 128), threshold: 0.4 };
        let mut found = Vec::new();
        let Ok(()) = search.for_each_pair(|pair| {
            found.push((pair.first, pair.second));
            Ok::<_, std::convert::Infallible>(())
        });
        let every = (0..90).flat_map(|a| (a + 1..90).map(move |b| (a, b)));
        assert_eq!(found, every.filter(|&(a, b)| search.similarity(a, b) >= 0.4).collect::<Vec<_>>());
        assert_eq!(search.groups(), [0, 1, 2].map(|family| Vec::from_iter((family..60).step_by(3))));
    }
}
