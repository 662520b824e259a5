//! Signs of spam that need no training, and the facts about who wrote the message.

use crate::error::Result;
use crate::filter::case::Case;
use crate::filter::evidence::Evidence;
use crate::filter::finding::{Findings, Reason, Source};
use crate::filter::layers::Overlay;
use crate::learner::signs::{MOST_POINTS_OF_SIGNS, Test, Trust};

impl Overlay for Trust {
    fn over(self, below: Self) -> Self {
        self.least(&below)
    }
}

pub fn find(case: &Case, evidence: &Evidence, findings: &mut Findings) -> Result<()> {
    if !evidence.method.has_learner {
        return Ok(());
    }
    // The facts were fitted beside a learner's margin. While the own learner is off a hit decides, and they must
    // not undo that.
    let facts_count = evidence.opinion.is_some() || (evidence.starter_alone.is_some() && !evidence.is_hit());
    let trust = case.layers.overlaid(|layer| layer.contents.trust())?.unwrap_or(Trust::FULL);
    let mut signs = 0.0;
    for (indicator, points) in trust
        .weigh(case.example())
        .filter(|(indicator, points)| *points != 0.0 || case.policy.scores.of(indicator.name).is_some())
    {
        let source = match indicator.test {
            Test::Sign(_) => Source::Signs,
            Test::Fact(_) if facts_count => Source::Facts,
            Test::Fact(_) => continue,
        };
        findings.add(source, indicator.name, points.into(), indicator.reason);
        // Points that the user has set are meant in full.
        if source == Source::Signs && case.policy.scores.of(indicator.name).is_none() {
            signs += f64::from(points);
        }
    }
    // A likeness below the threshold only ranks a message, so signs must not lift it into spam.
    let partly_similar =
        if evidence.is_match() { 0.0 } else { findings.points_of(Source::Similarity).max(0.0) };
    let most = (f64::from(MOST_POINTS_OF_SIGNS) - partly_similar).max(0.0);
    if signs > most {
        let reason = Reason::lazy(move || format!("signs add at most {most:.1} points here"));
        findings.add(Source::Signs, "SIGNS_CAP", most - signs, reason);
    }
    Ok(())
}
