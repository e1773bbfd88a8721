//! The rows that the default chooses on: each distinct one once, with heaps cut down, and no more than it needs.

use std::collections::BTreeSet;

use crate::density::joint::cloud::Cloud;
use crate::density::{DensityEstimator, ties, values};
use crate::numeric::cholesky::dot;
use crate::numeric::scrambled;
use crate::parallel::checked;

/// The most distinct rows to choose on.
const MOST_ROWS: usize = 8000;
/// The likelihood would put a ridge on each value that rows share. So a column whose rows are all tied keeps this
/// share of its own bandwidth, which `benches/tune_joint.py` sets. Below the second share of rows it cannot matter.
const TIED_WIDTH: f64 = 0.5;
const FEWEST_TIED: f64 = 0.1;
/// Standardised values are the same if they are so to within one over this, which no change of units upsets.
const GRAIN: f64 = (1_u64 << 32) as f64;

pub(super) struct Distinct {
    /// In ascending order of the first column.
    pub cloud: Cloud,
    /// Their share of all the distinct rows.
    pub share: f64,
    /// For each column, the least width that hides its rounding.
    pub floors: Vec<f64>,
    /// And the least that hides its other ties, whatever the other columns are.
    pub least: Vec<f64>,
}

/// The rows whose keys are among the `MOST_ROWS` least, and about their share. Copies have one key, so they stay together.
fn drawn(cloud: &Cloud) -> (Vec<usize>, f64) {
    if cloud.len() <= MOST_ROWS {
        return ((0..cloud.len()).collect(), 1.0);
    }
    let mut keys = vec![0_u64; cloud.len()];
    for column in &cloud.columns {
        let own = |value: f64| scrambled((value.abs() * GRAIN + 0.5) as i64 as u64 >> 1, 29);
        keys.iter_mut().zip(column).for_each(|(key, &value)| *key = key.wrapping_add(own(value)));
    }
    let (mut least, mut limit) = (BTreeSet::new(), u64::MAX);
    for key in checked(&mut keys) {
        *key = scrambled(*key >> 1, 31);
        if *key < limit && least.insert(*key) && least.len() > MOST_ROWS {
            limit = least.pop_last().unwrap_or(limit);
        }
    }
    ((0..keys.len()).filter(|&row| keys[row] < limit).collect(), limit as f64 / u64::MAX as f64)
}

impl Distinct {
    /// From standardised columns.
    pub fn of(all: &Cloud) -> Self {
        let (mut rows, share) = drawn(all);
        let place = |row: usize| all.columns.iter().map(move |it| (it[row] * GRAIN).round() as i64);
        rows.sort_by(|&a, &b| place(a).cmp(place(b)));
        let copies: Vec<&[usize]> = rows.chunk_by(|&a, &b| place(a).eq(place(b))).collect();
        let total = |of: &dyn Fn(usize) -> f64| {
            copies.iter().map(|it| it.iter().map(|&row| of(row)).sum()).collect::<Vec<f64>>()
        };
        let (weights, counts) = (total(&|row| all.weights[row]), total(&|row| all.count(row)));
        let mut cloud = Cloud::gather(
            &all.columns,
            &copies.iter().map(|it| it[0]).collect::<Vec<_>>(),
            weights,
        );

        let (mut kept, mut floors) = (vec![1.0_f64; cloud.len()], Vec::new());
        let mut are_tied = Vec::new();
        for column in &cloud.columns {
            let mut table: Vec<_> =
                (0..column.len()).map(|it| (column[it], cloud.weights[it], counts[it])).collect();
            table.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let points = values::of_table(table, GRAIN.recip());
            let places: Vec<usize> =
                column.iter().map(|value| points.x.partition_point(|x| x <= value) - 1).collect();
            let mut sharing = vec![0; points.len()];
            for (kept, &place) in kept.iter_mut().zip(&places) {
                (*kept, sharing[place]) =
                    (kept.min(ties::kept(&points, place)), sharing[place] + 1);
            }
            are_tied.push(places.iter().map(|&it| f64::from(sharing[it] > 1)).collect::<Vec<_>>());
            let rest: Vec<f64> =
                (0..points.len()).map(|it| points.w[it] * ties::kept(&points, it)).collect();
            floors.push((ties::LEAST_WIDTH * ties::rounding_step(&points.x, &rest)).min(1.0));
        }
        let left = dot(&cloud.weights, &kept);
        cloud.weights.iter_mut().zip(kept).for_each(|(it, kept)| *it *= kept / left);
        let least = |(column, is_tied): (&Vec<f64>, Vec<f64>)| {
            let tied = dot(&cloud.weights, &is_tied);
            let own =
                (tied > FEWEST_TIED).then(|| DensityEstimator::new().fit(column).ok()).flatten();
            own.map_or(0.0, |it| TIED_WIDTH * tied * it.bandwidth())
        };
        let least = cloud.columns.iter().zip(are_tied).map(least).collect();
        Self { cloud, share, floors, least }
    }
}
