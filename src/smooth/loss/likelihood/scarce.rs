//! One-sided windows with few events.
//!
//! A polynomial through a run of zeros and one event passes through that event, and a link cannot then
//! fall below 0 to make up for it. The fits would add up to far more than the events. So a window with
//! few events gives way to its mean.

use super::{Estimate, Likelihood};
use crate::data::family::Family;
use crate::engine::Window;
use crate::kernel::Kernel;
use crate::numeric::cumulative;

/// A window with this many rows of events, or no others, keeps its polynomial. One with a third as many has its mean.
const ENOUGH: f64 = 9.0;
/// A Gaussian window's rows are counted within this many bandwidths.
const GAUSSIAN_REACH: f64 = 2.0;

/// Before each point: the rows, those above 0, and those below the family's highest value.
pub(super) struct Events([Vec<f64>; 3]);

impl Events {
    /// `None` if no window of this likelihood can have too few.
    pub fn of(Likelihood { family, engine, is_older, .. }: &Likelihood<'_>) -> Option<Self> {
        let (points, highest) =
            (engine.points, if *family == Family::Binomial { 1.0 } else { f64::MAX });
        let count = |counts: &dyn Fn(f64) -> bool| {
            let own =
                |point| points.rows_of(point).filter(|&row| counts(points.row(row).0)).count();
            cumulative(&(0..points.len()).map(|point| own(point) as f64).collect::<Vec<_>>())
        };
        let is_safe =
            engine.extent.looks_ahead() || engine.model.degree == 0 || *family == Family::Gamma;
        (!is_safe && !is_older)
            .then(|| Self([count(&|_| true), count(&|y| y > 0.0), count(&|y| y < highest)]))
    }

    /// The window's estimate, moved towards the `constant` one as far as its events are few.
    pub fn steady(
        &self,
        Likelihood { family, engine, .. }: &Likelihood<'_>,
        window: Window,
        own: Estimate,
        constant: impl FnOnce() -> Estimate,
    ) -> Estimate {
        let reach = if engine.model.kernel == Kernel::Gaussian { GAUSSIAN_REACH } else { 1.0 };
        let held = engine.extent.within(&engine.points.x, window.centre, reach * window.width);
        let [rows, hits, misses] = self.0.each_ref().map(|it| it[held.end] - it[held.start]);
        let kept = (1.5 * hits.min(misses) / rows.min(ENOUGH) - 0.5).clamp(0.0, 1.0);
        if kept >= 1.0 || kept.is_nan() || own.link.is_nan() {
            return own;
        }
        let constant = constant();
        let mix =
            |value: &dyn Fn(Estimate) -> f64| kept * value(own) + (1.0 - kept) * value(constant);
        let (link, leverage) =
            (family.link(mix(&|it| family.mean(it.link))), mix(&|it| it.leverage));
        let deviation = mix(&|it| it.variance.sqrt() * family.slope(it.link));
        if engine.model.derivative > 0 {
            // A mean says nothing of a slope, which is then no surer than the mean over one bandwidth.
            let stretch = (engine.points.unit / window.width).powi(engine.model.derivative as i32);
            let doubt = (constant.variance.sqrt() * family.slope(constant.link) * stretch).powi(2);
            return Estimate {
                link,
                value: kept * own.value,
                leverage,
                variance: own.variance.max(doubt),
            };
        }
        Estimate { link, value: link, leverage, variance: (deviation / family.slope(link)).powi(2) }
    }
}
