//! Smooths a noisy sine, and estimates its slope. Run it with `cargo run --example smooth`.

use bandwise::{Result, Smoother};
use rand::{Rng, SeedableRng};

fn main() -> Result<()> {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let x: Vec<f64> = (0..10_000).map(|_| random.random_range(0.0..10.0)).collect();
    let y: Vec<f64> = x.iter().map(|x| x.sin() + random.random_range(-0.5..0.5)).collect();

    let curve = Smoother::new().fit(&x, &y)?;
    let slope = Smoother::new().derivative(1).fit(&x, &y)?;
    println!("bandwidth {:.3}, {:.1} degrees of freedom", curve.bandwidth(), curve.df());

    let at = [1.0, 3.0, 5.0, 7.0, 9.0];
    println!("  x     fit     sin   slope     cos");
    for ((x, fit), slope) in at.iter().zip(curve.predict(&at)?).zip(slope.predict(&at)?) {
        println!("{x:3} {fit:7.3} {:7.3} {slope:7.3} {:7.3}", x.sin(), x.cos());
    }
    Ok(())
}
