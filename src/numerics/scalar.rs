//! Extremes and crossings of a function of one variable.

/// Brent's (1973) search for a maximum between `a` and `b`. Returns the place and the value.
pub fn maximize(mut a: f64, mut b: f64, mut f: impl FnMut(f64) -> f64) -> (f64, f64) {
    const GOLDEN: f64 = 0.381_966_011_250_105_1;
    let tolerance = 1e-8 * (b - a) + 2.0 * f64::EPSILON * a.abs().max(b.abs());
    let first = a + GOLDEN * (b - a);
    // The best point, the second best and the one before that.
    let [mut x, mut w, mut v] = [(first, f(first)); 3];
    let (mut step, mut earlier) = (0.0f64, 0.0f64);
    for _ in 0..80 {
        let middle = (a + b) / 2.0;
        if (x.0 - middle).abs() <= 2.0 * tolerance - (b - a) / 2.0 {
            break;
        }
        let (r, q) = ((x.0 - w.0) * (x.1 - v.1), (x.0 - v.0) * (x.1 - w.1));
        let parabolic = ((x.0 - v.0) * q - (x.0 - w.0) * r) / (2.0 * (r - q));
        if parabolic.abs() < earlier.abs() / 2.0 && a < x.0 + parabolic && x.0 + parabolic < b {
            let crowded = x.0 + parabolic - a < 2.0 * tolerance || b - x.0 - parabolic < 2.0 * tolerance;
            (earlier, step) = (step, if crowded { tolerance.copysign(middle - x.0) } else { parabolic });
        } else {
            earlier = if x.0 < middle { b - x.0 } else { a - x.0 };
            step = GOLDEN * earlier;
        }
        let at = x.0 + step.abs().max(tolerance).copysign(step);
        let u = (at, f(at));
        if u.1 > x.1 {
            *(if u.0 < x.0 { &mut b } else { &mut a }) = x.0;
            (v, w, x) = (w, x, u);
        } else {
            *(if u.0 < x.0 { &mut a } else { &mut b }) = u.0;
            if u.1 >= w.1 || w.0 == x.0 {
                (v, w) = (w, u);
            } else if u.1 >= v.1 || v.0 == x.0 || v.0 == w.0 {
                v = u;
            }
        }
    }
    x
}

/// The point nearest to `outside` at which `holds`, given that it holds at `inside`. Either may be the greater.
pub fn bisect(mut outside: f64, mut inside: f64, mut holds: impl FnMut(f64) -> bool) -> f64 {
    for _ in 0..100 {
        let middle = outside + (inside - outside) / 2.0;
        if middle == outside || middle == inside {
            break;
        }
        *(if holds(middle) { &mut inside } else { &mut outside }) = middle;
    }
    inside
}

/// The root between two places with values of opposite sign, to a relative `tolerance`, by the Illinois method (Dowell
/// and Jarratt 1971). It suits a function that is costly and nearly straight.
pub fn root<E>(
    mut old: (f64, f64),
    mut new: (f64, f64),
    tolerance: f64,
    mut f: impl FnMut(f64) -> Result<f64, E>,
) -> Result<f64, E> {
    for _ in 0..200 {
        let secant = new.0 - new.1 * (new.0 - old.0) / (new.1 - old.1);
        let place = if (new.1 - old.1).is_finite() { secant } else { old.0.midpoint(new.0) };
        if (place - new.0).abs() <= tolerance * place.abs() {
            return Ok(place);
        }
        let value = f(place)?;
        old = if (value < 0.0) == (new.1 < 0.0) { (old.0, old.1 / 2.0) } else { new };
        new = (place, value);
    }
    Ok(new.0)
}

/// How many parts a stretch needs for a phase that moves between these values to be followed.
pub fn parts(from: f64, to: f64) -> usize {
    ((to - from).abs().ceil() as usize).clamp(1, 100_000)
}

/// The first time from `from` towards `to` at which a condition is `wanted`. `probe` gives its truth, its margin and
/// its phase. An excursion between the samples is found from the margin's turning point.
pub fn first_time(from: f64, to: f64, wanted: bool, mut probe: impl FnMut(f64) -> [f64; 3]) -> Option<f64> {
    let samples = [from, from + (to - from) / 2.0, to].map(&mut probe);
    if is_out_of_reach(samples, wanted) {
        return None;
    }
    let count = parts(samples[0][2], samples[2][2]);
    let edge = |part: usize| if part == count { to } else { from + (to - from) * part as f64 / count as f64 };
    (0..count).find_map(|part| first_in_part(edge(part), edge(part + 1), wanted, &mut probe))
}

/// Whether a stretch, by the samples at its ends and its middle, stays further from the condition than its margin
/// could swing. Most do.
#[inline]
pub fn is_out_of_reach(samples: [[f64; 3]; 3], wanted: bool) -> bool {
    let [a, b, c] = samples.map(|sample| if wanted { sample[1] } else { -sample[1] });
    let swing = (a - b).abs() + (b - c).abs() + (a - 2.0 * b + c).abs();
    let is_slow = samples[0][2] == samples[2][2] || parts(samples[0][2], samples[2][2]) == 1;
    is_slow && samples.iter().all(|sample| (sample[0] != 0.0) != wanted) && a.max(b).max(c) + 2.0 * swing < 0.0
}

fn first_in_part(from: f64, to: f64, wanted: bool, mut probe: impl FnMut(f64) -> [f64; 3]) -> Option<f64> {
    // The samples beside the ends show which way the margin is heading there.
    const SHARES: [f64; 6] = [0.0, 1e-4, 1.0 / 3.0, 2.0 / 3.0, 1.0 - 1e-4, 1.0];
    let sign = if wanted { 1.0 } else { -1.0 };
    let mut look = |t: f64| {
        let [truth, margin, _] = probe(t);
        ((truth != 0.0) == wanted, sign * margin)
    };
    let mut seen = [(from, 0.0); SHARES.len()];
    for (k, share) in SHARES.into_iter().enumerate() {
        let t = if share == 1.0 { to } else { from + share * (to - from) };
        let (found, margin) = look(t);
        if found {
            return Some(bisect(seen[k.saturating_sub(1)].0, t, |t| look(t).0));
        }
        seen[k] = (t, margin);
        if let [.., (a, left), (b, top), (c, right)] = seen[..=k]
            && top > left
            && top >= right
        {
            let steepest = ((top - left) / (b - a).abs()).max((top - right) / (c - b).abs());
            if top + 2.0 * steepest * (c - a).abs() >= 0.0 {
                let summit = maximize(a.min(c), a.max(c), |t| look(t).1).0;
                if look(summit).0 {
                    return Some(bisect(a, summit, |t| look(t).0));
                }
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_top_of_x_over_its_exponential_is_at_one() {
        let (place, value) = maximize(0.0, 5.0, |x| x * (-x).exp());
        assert!((place - 1.0).abs() < 1e-7);
        assert!((value - (-1f64).exp()).abs() < 1e-15);
    }

    #[test]
    fn the_illinois_method_finds_a_cube_root_in_a_dozen_steps() {
        let mut calls = 0;
        let cubic = |x: f64| {
            calls += 1;
            Ok::<_, ()>(x * x * x - 2.0)
        };
        assert!((root((0.0, -2.0), (2.0, 6.0), 1e-12, cubic).unwrap() - 2f64.cbrt()).abs() < 1e-11);
        assert!(calls <= 12, "{calls}");
    }

    #[test]
    fn bisection_ends_on_the_edge_from_either_side() {
        assert_eq!(bisect(0.0, 1.0, |x| x >= 0.3), 0.3);
        assert_eq!(bisect(1.0, 0.0, |x| x < 0.3), 0.3f64.next_down());
    }

    #[test]
    fn an_excursion_between_the_samples_is_found() {
        let within = |reach: f64| {
            first_time(0.0, 1.0, true, |t| {
                let margin = reach - (t - 0.41).powi(2);
                [f64::from(margin > 0.0), margin, 0.0]
            })
        };
        assert!((within(1e-8).unwrap() - 0.4099).abs() < 1e-12);
        assert_eq!(within(-1e-8), None);
    }
}
