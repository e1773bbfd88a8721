//! The default selector: the plug-in where aicc agrees with it, and else aicc's own choice.

use super::criterion::{self, Criterion, ResidualObjective};
use super::search::Objective;
use super::{Problem, dpi};
use crate::selection::{Method, Selection, Selector, Status};

pub(super) fn select(problem: &Problem<'_>) -> Selection {
    let [plug_in, search] = [Method::Dpi, Method::Aicc].map(Selector::new);
    let [plug_in, search] = [&plug_in, &search].map(|selector| Problem { selector, ..*problem });
    if (problem.model.degree, problem.model.derivative) == (1, 0)
        && let Ok(selection) = dpi::select(&plug_in)
    {
        let objective = ResidualObjective::new(problem, Criterion::Aicc);
        let [below, here, above] =
            [0.5, 1.0, 2.0].map(|factor| objective.quick(factor * selection.bandwidth).log);
        if selection.status == Status::Ok && here < below.min(above) {
            return selection;
        }
    }
    criterion::select(&search, Criterion::Aicc)
        .unwrap_or_else(|_| search.selection(problem.widest(), Status::AtBound))
}
