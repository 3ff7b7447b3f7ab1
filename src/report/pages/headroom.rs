//! How far past the data a chart can follow a projection, and still show the data.

/// A curve is followed until it is this many times the highest of the data.
const HEADROOM: f64 = 2.5;

/// When the curve, running on past the data, rises so far that it would flatten them against the axis.
pub fn dwarfed_from(data: &[(f64, f64)], curve: &[(f64, f64)]) -> Option<f64> {
    let last = data.last()?.0;
    let highest = |points: &[(f64, f64)]| points.iter().map(|point| point.1).fold(0.0, f64::max);
    let (beside, beyond) = curve.split_at(curve.partition_point(|point| point.0 <= last));
    // Stopping short gains nothing under the height that the curve has beside the data.
    let ceiling = (HEADROOM * highest(data)).max(highest(beside));
    beyond.iter().find(|point| point.1 > ceiling).map(|point| point.0).filter(|_| highest(data) > 0.0)
}
