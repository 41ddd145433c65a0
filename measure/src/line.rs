//! Straight lines through timings.

/// A cost with a fixed part and a part for each unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Line {
    /// The cost of one more unit.
    pub slope: f64,
    /// The fixed part.
    pub intercept: f64,
}

impl Line {
    /// The least-squares line through points with at least two different x.
    pub fn fit(points: &[(f64, f64)]) -> Self {
        let mean = |of: &dyn Fn(f64, f64) -> f64| {
            points.iter().map(|&(x, y)| of(x, y)).sum::<f64>() / points.len() as f64
        };
        let (mean_x, mean_y) = (mean(&|x, _| x), mean(&|_, y| y));
        let slope = mean(&|x, y| (x - mean_x) * (y - mean_y)) / mean(&|x, _| (x - mean_x).powi(2));
        Self { slope, intercept: mean_y - slope * mean_x }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_fitted_by_least_squares() {
        let line = Line::fit(&[(0.0, 1.0), (1.0, 4.0), (2.0, 4.0), (3.0, 7.0)]);
        assert!(
            (line.slope - 1.8).abs() < 1e-12 && (line.intercept - 1.3).abs() < 1e-12,
            "{line:?}"
        );
    }
}
