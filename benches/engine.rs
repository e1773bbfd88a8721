//! The engine's parts on their own: `cargo bench`.

use std::hint::black_box;

use bandwise::{DensityEstimator, Kernel, Method, Smoother};
use criterion::{Criterion, Throughput, criterion_main};
use rand::{Rng, SeedableRng};

const ROWS: usize = 200_000;

fn engine(criterion: &mut Criterion) {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let x: Vec<f64> = (0..ROWS).map(|_| random.random()).collect();
    let y: Vec<f64> = x.iter().map(|x| (15.0 * x).sin() + random.random::<f64>()).collect();
    let mut group = criterion.benchmark_group("engine");
    group.throughput(Throughput::Elements(ROWS as u64)).sample_size(20);

    let fixed = Smoother::new().bandwidth(0.01);
    group.bench_function("sort", |bencher| bencher.iter(|| fixed.fit(black_box(&x), &y)));
    for &kernel in Kernel::ALL {
        for (degree, width) in [(1, 1e-4), (1, 0.01), (1, 1.0), (3, 0.01), (8, 0.01)] {
            let smoother = Smoother::new().kernel(kernel).degree(degree).bandwidth(width);
            let fit = smoother.fit(&x, &y).expect("the data is valid");
            group.bench_function(format!("pass/{kernel}/{degree}/{width}"), |bencher| {
                bencher.iter(|| fit.fitted())
            });
        }
    }
    for method in [Method::Auto, Method::Dpi, Method::Cv] {
        let smoother = Smoother::new().bandwidth(method);
        group.bench_function(format!("select/{method}"), |bencher| {
            bencher.iter(|| smoother.select(&x, &y))
        });
    }
    let density = DensityEstimator::new().bandwidth(Method::Sj);
    group.bench_function("select/sj", |bencher| bencher.iter(|| density.select(&y)));
    group.finish();
}

fn benches() {
    engine(&mut Criterion::default().configure_from_args());
}

criterion_main!(benches);
