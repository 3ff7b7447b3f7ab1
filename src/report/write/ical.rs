//! A dated calendar as iCalendar (RFC 5545): an event for each phase of each control.

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time};

use crate::base::text::{printable, significant};
use crate::base::{Error, Result};
use crate::control::calendar::{Level, Phase};
use crate::model::Instance;
use crate::scenario::files::Origin;
use crate::study::{Answer, Findings, Study};

/// In octets, with the space that starts a folded line (section 3.1).
const LONGEST_LINE: usize = 75;
const DAY_SECONDS: f64 = 86_400.0;

fn escaped(text: &str) -> String {
    printable(text).replace('\\', "\\\\").replace(';', "\\;").replace(',', "\\,")
}

fn folded(line: &str) -> String {
    let mut text = String::new();
    let mut rest = line;
    loop {
        let (part, later) = rest.split_at(rest.floor_char_boundary(LONGEST_LINE - 1));
        text.extend([if text.is_empty() { "" } else { " " }, part, "\r\n"]);
        rest = later;
        if rest.is_empty() {
            return text;
        }
    }
}

/// FNV-1a of 128 bits. Rust's own hashes may differ between versions and machines.
fn fnv1a(bytes: &[u8]) -> u128 {
    const OFFSET_BASIS: u128 = 0x6c62_272e_07bb_0142_62b8_2175_6295_c58d;
    const PRIME: u128 = (1 << 88) + 0x13b;
    bytes.iter().fold(OFFSET_BASIS, |hash, &byte| (hash ^ u128::from(byte)).wrapping_mul(PRIME))
}

/// What makes it this plan: its scenario, its variants, and whether it is staged or robust. No number, date or title counts, so
/// that importing a revised plan updates the events. A file is known by its own name and its folder's, which tell
/// `lima/plan.toml` from `cusco/plan.toml` and yet survive a copy of the project to another machine.
fn plan_identity(study: &Study, is_staged: bool) -> String {
    let mut parts = match &study.catalog.spec.origin {
        Origin::Builtin(name) => vec![name.clone()],
        Origin::File(path) => {
            let path = path.canonicalize().unwrap_or_else(|_| path.clone());
            path.iter().rev().take(2).map(|name| name.to_string_lossy().into_owned()).collect()
        }
    };
    parts.push(if is_staged { "staged" } else { "smooth" }.into());
    parts.extend(study.robust.map(|_| "robust".into()));
    parts.extend(study.choice.variants.iter().map(|variant| variant.value.clone()).filter(|name| name != "base"));
    parts.join("\0")
}

/// To the nearest second, from the midnight that starts the run.
fn seconds(instance: &Instance, t: f64) -> f64 {
    ((t - instance.start) * instance.model.spec.clock.days() * DAY_SECONDS).round()
}

fn moment(instance: &Instance, seconds: f64) -> Option<DateTime> {
    let midnight = DateTime::from(instance.model.spec.clock.date?);
    midnight.checked_add(SignedDuration::try_from_secs_f64(seconds).ok()?).ok()
}

/// Where each phase starts and the last ends, in seconds. Each is the nearest midnight, as in the tables, unless that
/// would lose a phase shorter than a day or misstate a plan that counts in hours.
fn boundaries(instance: &Instance, phases: &[Phase]) -> Vec<f64> {
    let times = phases.iter().map(|phase| phase.from).chain(phases.last().map(|last| last.to));
    let exact: Vec<f64> = times.map(|t| seconds(instance, t)).collect();
    let counts_hours = instance.model.spec.clock.days() < 1.0;
    let placed = |at: usize| {
        let around = &exact[at.saturating_sub(1)..exact.len().min(at + 2)];
        let borders_short = around.windows(2).any(|pair| pair[1] - pair[0] < DAY_SECONDS);
        if counts_hours || borders_short { exact[at] } else { (exact[at] / DAY_SECONDS).round() * DAY_SECONDS }
    };
    (0..exact.len()).map(placed).collect()
}

/// `DTSTART` and `DTEND`, which must be later and of the same type (section 3.8.2.2). Times are floating: the same on
/// any clock.
fn period(instance: &Instance, from: f64, to: f64) -> Option<[String; 2]> {
    let start = moment(instance, from).filter(|start| start.year() > 0)?;
    let end = moment(instance, to.max(from + 1.0))?;
    let is_whole_days = start.time() == Time::midnight() && end.time() == Time::midnight();
    let form = if is_whole_days { ";VALUE=DATE:%Y%m%d" } else { ":%Y%m%dT%H%M%S" };
    Some([format!("DTSTART{}", start.strftime(form)), format!("DTEND{}", end.strftime(form))])
}

fn summary(control: &str, phase: &Phase, is_staged: bool) -> String {
    let level = match phase.level {
        Level::Max => "at its maximum,",
        Level::Min => "at its minimum,",
        Level::Between if is_staged => "at",
        Level::Between => "between its bounds, on average",
    };
    format!("{control} {level} {}", significant(phase.mean, 3))
}

pub fn calendar(answer: &Answer, title: &str) -> Result<String> {
    let Findings::Calendar(calendar) = &answer.result else {
        return Err(Error::input("only one calendar can be written as iCalendar")
            .help("use `epiterm calendar`, without `--over`"));
    };
    let instance = calendar.shown().instance();
    let spec = &instance.model.spec;
    if spec.clock.date.is_none() {
        return Err(Error::input("iCalendar needs dates")
            .help("give the date of the start under [time], as in `date = 2026-03-01`"));
    }
    let out_of_range = || Error::input("iCalendar holds only the years 1 to 9999").help("write the plan as CSV");
    let is_staged = calendar.staged.is_some();
    let identity = plan_identity(&answer.study, is_staged);
    let about = spec.notice.as_ref().map_or(title.to_owned(), |notice| format!("{title}. {notice}"));
    let stamp = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
    let mut lines: Vec<String> =
        ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//epiterm//EN", "CALSCALE:GREGORIAN"].map(String::from).into();
    for plan in &calendar.controls {
        let boundaries = boundaries(instance, &plan.phases);
        let control = fnv1a(format!("{identity}\0{}", plan.name).as_bytes());
        for (at, phase) in plan.phases.iter().enumerate() {
            let [start, end] = period(instance, boundaries[at], boundaries[at + 1]).ok_or_else(out_of_range)?;
            lines.extend([
                "BEGIN:VEVENT".into(),
                format!("UID:{control:032x}-{}@epiterm", at + 1),
                format!("DTSTAMP:{stamp}"),
                start,
                end,
                format!("SUMMARY:{}", escaped(&summary(&plan.name, phase, is_staged))),
                format!("DESCRIPTION:{}", escaped(&about)),
                "TRANSP:TRANSPARENT".into(),
                "END:VEVENT".into(),
            ]);
        }
    }
    Ok(lines.iter().map(String::as_str).chain(["END:VCALENDAR"]).map(folded).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_gives_the_published_values_of_fnv() {
        assert_eq!(fnv1a(b"a"), 0xd228_cb69_6f1a_8caf_7891_2b70_4e4a_8964);
        assert_eq!(fnv1a(b"foobar"), 0x343e_1662_793c_64bf_6f0d_3597_ba44_6f18);
    }
}
