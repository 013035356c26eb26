//! Runs that can be compared. The machine drifts, so each round runs every load, and ratios are taken within a round.

use crate::load::{Load, Run};
use crate::site::Site;

/// The runs of one load, one for each round.
pub struct Series {
    pub load: Load,
    runs: Vec<Run>,
}

impl Series {
    /// Loads that are compared should be neighbours, so that little time lies between their runs.
    pub async fn interleaved<const N: usize>(site: &Site, loads: [Load; N], rounds: usize, seconds: u32) -> [Self; N] {
        for load in &loads {
            load.run(site, 1).await;
        }
        let mut all = loads.map(|load| Self { load, runs: Vec::new() });
        for round in 0..rounds {
            // Every other round runs backwards, so that a steady drift favours no load.
            for place in (0..N).map(|step| if round % 2 == 0 { step } else { N - 1 - step }) {
                let run = all[place].load.run(site, seconds).await;
                all[place].runs.push(run);
            }
        }
        all
    }

    pub fn median(&self, figure: impl Fn(&Run) -> f64) -> f64 {
        median(self.runs.iter().map(figure))
    }

    pub fn cost_against(&self, baseline: &Self) -> f64 {
        median(self.ratios(baseline))
    }

    /// The 95% confidence interval of [`Self::cost_against`]. It goes by rank, since a round's noise is not normal.
    pub fn cost_interval(&self, baseline: &Self) -> (f64, f64) {
        let mut ratios: Vec<_> = self.ratios(baseline).collect();
        ratios.sort_by(f64::total_cmp);
        let count = ratios.len() as f64;
        let outside = (((count - 1.96 * count.sqrt()) / 2.0).round() as usize).saturating_sub(1);
        (ratios[outside], ratios[ratios.len() - 1 - outside])
    }

    fn ratios(&self, baseline: &Self) -> impl Iterator<Item = f64> {
        self.runs.iter().zip(&baseline.runs).map(|(own, other)| own.cpu_micros / other.cpu_micros)
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}
