//! Locality-sensitive hashing by bands (Leskovec, Rajaraman and Ullman, Mining of Massive Datasets, 3.4).

use super::hash::Key;
use super::minhash::Signature;
use libm::pow;

/// How a signature is cut up. Two sets that agree on a whole band are candidates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, bincode::Encode, bincode::Decode)]
pub struct Banding {
    pub bands: u32,
    pub rows: u32,
}

impl Banding {
    /// The textbook choice: b·r = k, with (1/b)^(1/r) nearest to the threshold.
    pub fn centred_on(threshold: f64, hashes: u32) -> Self {
        let distance = |b: &Self| (pow(1.0 / f64::from(b.bands), 1.0 / f64::from(b.rows)) - threshold).abs();
        (1..=hashes)
            .filter(|&rows| hashes.is_multiple_of(rows))
            .map(|rows| Self { bands: hashes / rows, rows })
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .unwrap_or(Self { bands: 1, rows: 1 })
    }

    /// The longest and then fewest bands that find a pair at the threshold with the given chance.
    pub fn reaching(threshold: f64, chance: f64, hashes: u32) -> Self {
        (1..=hashes)
            .rev()
            .flat_map(|rows| (1..=hashes / rows).map(move |bands| Self { bands, rows }))
            .find(|banding| banding.chance_at(threshold) >= chance)
            .unwrap_or(Self { bands: hashes, rows: 1 })
    }

    /// The chance that a pair of this similarity becomes a candidate: 1 − (1 − s^r)^b.
    pub fn chance_at(self, similarity: f64) -> f64 {
        1.0 - pow(1.0 - pow(similarity, self.rows.into()), self.bands.into())
    }

    /// One key for each band. Keys of different `space`s do not meet.
    pub fn keys(self, signature: &Signature, space: Key) -> impl Iterator<Item = Key> {
        let bands = signature.0.chunks_exact(self.rows.max(1) as usize).zip(0..self.bands);
        bands.map(move |(rows, band)| {
            Key(rows.iter().fold(space, |key, &value| key.then(Key(u64::from(value)))).derive(band))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_follow_from_the_threshold() {
        assert_eq!(Banding::centred_on(0.1, 400), Banding { bands: 200, rows: 2 });
        assert_eq!(Banding::centred_on(0.55, 400), Banding { bands: 50, rows: 8 });
        let banding = Banding::reaching(0.3, 0.95, 128);
        assert_eq!(banding, Banding { bands: 32, rows: 2 });
        assert!((0.95..0.96).contains(&banding.chance_at(0.3)));
    }
}
