//! Which rows belong together, as one patient's visits do.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use super::validate::check_length;
use super::{Columns, Sample};
use crate::error::Result;

/// The code of a row that has no subject.
const MISSING: u32 = u32::MAX;

/// A code for each of the caller's rows. Codes count from 0.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(from = "Vec<Option<u32>>", into = "Vec<Option<u32>>")
)]
pub(crate) struct Subjects(Arc<[u32]>);

impl From<Vec<Option<u32>>> for Subjects {
    fn from(codes: Vec<Option<u32>>) -> Self {
        Self::of(codes)
    }
}

impl From<Subjects> for Vec<Option<u32>> {
    fn from(subjects: Subjects) -> Self {
        (0..subjects.len()).map(|row| subjects.of_row(row).map(|it| it as u32)).collect()
    }
}

impl Subjects {
    pub fn of<T: Hash + Eq>(ids: impl IntoIterator<Item = Option<T>>) -> Self {
        let mut codes = HashMap::new();
        let code = |id: Option<T>| {
            let next = codes.len() as u32;
            id.map_or(MISSING, |id| *codes.entry(id).or_insert(next))
        };
        Self(ids.into_iter().map(code).collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn of_row(&self, row: usize) -> Option<usize> {
        (self.0[row] != MISSING).then_some(self.0[row] as usize)
    }

    /// The weights that leave out the rows without a subject, if there are any.
    pub fn weights(&self, rows: Columns<'_>) -> Result<Option<Vec<f64>>> {
        check_length("subject", self.len(), "x", rows.x.len())?;
        check_length("weights", rows.weights.map_or(self.len(), <[f64]>::len), "x", self.len())?;
        let weight =
            |row: usize| self.of_row(row).map_or(0.0, |_| rows.weights.map_or(1.0, |w| w[row]));
        Ok(self.0.contains(&MISSING).then(|| (0..self.len()).map(weight).collect()))
    }

    /// Those that take part in a sample. They are numbered by the ranks of their y, and then of their
    /// distances from the middle of x, so that no id, order or unit has a say.
    pub fn among(&self, sample: &Sample) -> Cohort {
        let (points, code) =
            (&sample.points, |row: usize| self.0[sample.order[row] as usize] as usize);
        let mut by_y: Vec<(f64, usize)> = points.responses().zip(0..).collect();
        by_y.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let codes = (0..sample.order.len()).map(|row| code(row) + 1).max().unwrap_or(0);
        // Of each: its rows, and the sums of twice the ranks of y, of their squares, and of twice those distances.
        let (mut sums, mut before) = (vec![[0_u128; 4]; codes], 0);
        for tie in by_y.chunk_by(|a, b| a.0 == b.0) {
            let rank = 2 * before + tie.len() as u128;
            for &(_, row) in tie {
                sums[code(row)][1] += rank;
                sums[code(row)][2] += rank * rank;
            }
            before += tie.len() as u128;
        }
        for point in 0..points.len() {
            for row in points.rows_of(point) {
                sums[code(row)][0] += 1;
                sums[code(row)][3] += (2 * point + 1).abs_diff(points.len()) as u128;
            }
        }
        let mut present: Vec<usize> = (0..sums.len()).filter(|&it| sums[it][0] > 0).collect();
        let mean = |it: usize| sums[it][1] as f64 / sums[it][0] as f64;
        present.sort_by(|&a, &b| mean(a).total_cmp(&mean(b)).then(sums[a].cmp(&sums[b])));
        let mut numbers = vec![0; sums.len()];
        present.iter().zip(0..).for_each(|(&code, number)| numbers[code] = number);
        let of_rows = (0..sample.order.len()).map(|row| numbers[code(row)]).collect();
        Cohort { of_rows, count: present.len() }
    }
}

/// The subjects of a sample.
pub(crate) struct Cohort {
    /// That of each sorted row.
    pub of_rows: Vec<u32>,
    pub count: usize,
}
