//! Maps values to positions along an axis, and chooses round ticks.

/// A range of values, laid out linearly or logarithmically.
pub struct Scale {
    low: f64,
    high: f64,
    logarithmic: bool,
    ticks: Vec<f64>,
}

impl Scale {
    /// From zero, or the lowest value if that is negative, to a round number above the highest.
    pub fn linear(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = values.fold((0.0, 0.0), |(low, high), v| (v.min(low), v.max(high)));
        let step = round_step(if high > low { high - low } else { 1.0 });
        let first = (low / step).floor() as i64;
        let last = ((high / step).ceil() as i64).max(first + 1);
        Self::between_ticks((first..=last).map(|tick| tick as f64 * step).collect(), false)
    }

    /// Ticks are powers of two if both ends are, as sizes tend to be, else 1, 2 and 5 times ten's.
    pub fn logarithmic(values: impl Iterator<Item = f64> + Clone) -> Self {
        let low = values.clone().reduce(f64::min).unwrap_or(1.0);
        let high = values.fold(2.0 * low, f64::max);
        let (base, factors): (f64, &[f64]) = match [low, high].map(|end| end.log2().fract()) {
            [0.0, 0.0] => (2.0, &[1.0]),
            _ if high < 1e3 * low => (10.0, &[1.0, 2.0, 5.0]),
            _ => (10.0, &[1.0]),
        };
        let powers = low.log(base).floor() as i32 - 1..=high.log(base).ceil() as i32 + 1;
        let round: Vec<f64> =
            powers.flat_map(|power| factors.iter().map(move |f| f * base.powi(power))).collect();
        let first = round.partition_point(|&tick| tick <= low) - 1;
        let last = round.partition_point(|&tick| tick < high);
        Self::between_ticks(round[first..=last].to_vec(), true)
    }

    /// Exactly from `low` to `high`, with the round ticks that fall between them.
    pub fn exact(low: f64, high: f64) -> Self {
        let high = high.max(low + 1.0);
        let step = round_step(high - low);
        let ticks = (low / step).ceil() as i64..=(high / step).floor() as i64;
        Self { low, high, logarithmic: false, ticks: ticks.map(|t| t as f64 * step).collect() }
    }

    fn between_ticks(ticks: Vec<f64>, logarithmic: bool) -> Self {
        let (low, high) = (ticks[0], ticks[ticks.len() - 1]);
        let stride = ticks.len().div_ceil(14);
        Self { low, high, logarithmic, ticks: ticks.into_iter().step_by(stride).collect() }
    }

    /// Where `value` lies, from 0 at the low end to 1 at the high end.
    pub fn fraction(&self, value: f64) -> f64 {
        let warp = |value: f64| if self.logarithmic { value.ln() } else { value };
        (warp(value) - warp(self.low)) / (warp(self.high) - warp(self.low))
    }

    /// The values to label.
    pub fn ticks(&self) -> &[f64] {
        &self.ticks
    }
}

/// The smallest of 1, 2 or 5 times a power of ten that cuts `span` into at most seven parts.
fn round_step(span: f64) -> f64 {
    let least = span / 7.0;
    let decade = 10f64.powf(least.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|factor| factor * decade);
    steps.into_iter().find(|&step| step >= least).unwrap_or(10.0 * decade)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_cover_the_values() {
        assert_eq!(Scale::linear([3.0, 47.0].into_iter()).ticks(), [0., 10., 20., 30., 40., 50.]);
        assert_eq!(Scale::logarithmic([8.0, 32.0].into_iter()).ticks(), [8., 16., 32.]);
        assert_eq!(Scale::logarithmic([3.0, 40.0].into_iter()).ticks(), [2., 5., 10., 20., 50.]);
        assert_eq!(Scale::logarithmic([10.0, 1e4].into_iter()).ticks(), [10., 100., 1e3, 1e4]);
        assert_eq!(Scale::exact(15.0, 42.0).ticks(), [15., 20., 25., 30., 35., 40.]);
    }

    #[test]
    fn one_value_or_none_still_gives_a_range() {
        for values in [&[][..], &[1.0]] {
            assert!(Scale::linear(values.iter().copied()).fraction(1.0).is_finite());
            assert!(Scale::logarithmic(values.iter().copied()).fraction(1.0).is_finite());
        }
    }
}
