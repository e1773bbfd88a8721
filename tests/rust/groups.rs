//! Many groups in one call give what each gives alone.

use bandwise::{ErrorKind, Groups, Method, Smoother};

use crate::data::{Data, Design};

#[test]
fn each_group_is_fitted_as_it_would_be_alone() {
    // Empty and tiny groups, several batches of small ones, and one that takes every thread.
    let sizes = [0, 1, 2, 70_000, 5].into_iter().chain([90; 120]);
    let mut offsets = vec![0];
    sizes.for_each(|size| offsets.push(offsets[offsets.len() - 1] + size));
    let Data { x, mut y, w } = Data::new(Design::Even, offsets[offsets.len() - 1], 1).weighted();
    y[offsets[9]] = f64::INFINITY;
    for smoother in [Smoother::new(), Smoother::new().bandwidth(Method::Dpi)] {
        let groups = Groups::new(&x, &y, &offsets).weights(&w);
        let together = smoother.map_groups(groups, |fit| fit.fitted()).unwrap();
        let alone = offsets.windows(2).map(|ends| {
            let rows = ends[0]..ends[1];
            let fit = smoother.fit_weighted(&x[rows.clone()], &y[rows.clone()], &w[rows]);
            fit.map(|fit| fit.fitted())
        });
        assert!(together.iter().cloned().eq(alone));
        assert_eq!(together[1].as_ref().unwrap_err().kind(), ErrorKind::InsufficientData);
        assert!(together[9].is_err() && together[10..].iter().all(Result::is_ok));
    }
}

#[test]
fn offsets_must_ascend_over_all_rows() {
    let x = [0.0, 1.0, 2.0];
    for offsets in [&[][..], &[1, 3], &[0, 2], &[0, 4], &[0, 2, 1, 3]] {
        let error = Smoother::new().fit_groups(Groups::new(&x, &x, offsets)).unwrap_err();
        assert!(error.to_string().contains("offsets"), "{offsets:?}: {error}");
    }
    assert!(Smoother::new().fit_groups(Groups::new(&x, &x[1..], &[0, 3])).is_err());
    assert!(Smoother::new().fit_groups(Groups::new(&[], &[], &[0])).unwrap().is_empty());
}

#[test]
fn each_group_has_its_own_subjects() {
    let x: Vec<f64> = (0..120).map(|row| f64::from(row % 10)).collect();
    let ids: Vec<String> = (0..120).map(|row| format!("patient {}", row / 10)).collect();
    let y: Vec<f64> =
        (0..120).map(|row| f64::from(row / 10 * 7 % 5) + f64::from(row * row).sin()).collect();
    let error = |fit: bandwise::Smooth| fit.standard_error(&[4.0]).unwrap()[0];
    let together =
        Smoother::new().subject(&ids).map_groups(Groups::new(&x, &y, &[0, 60, 120]), error);
    let alone = Smoother::new().subject(&ids[60..]).fit(&x[60..], &y[60..]).map(error);
    assert_eq!(together.unwrap()[1], alone);
    assert!(Smoother::new().subject(&ids[1..]).fit(&x, &y).is_err());
}
