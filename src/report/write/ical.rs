//! A dated calendar as iCalendar (RFC 5545): an all-day event for each phase of each control.

use std::hash::{Hash, Hasher};

use crate::base::text::{printable, significant};
use crate::base::{Error, Result};
use crate::control::calendar::Level;
use crate::study::{Answer, Findings};

const LONGEST_LINE: usize = 75;

fn escaped(text: &str) -> String {
    printable(text).replace('\\', "\\\\").replace(';', "\\;").replace(',', "\\,")
}

fn folded(line: &str) -> String {
    let (mut text, mut rest) = (String::new(), line);
    loop {
        let (part, later) = rest.split_at(rest.floor_char_boundary(LONGEST_LINE - 1));
        text.extend([if text.is_empty() { "" } else { " " }, part, "\r\n"]);
        rest = later;
        if rest.is_empty() {
            return text;
        }
    }
}

pub fn calendar(answer: &Answer, title: &str) -> Result<String> {
    let Findings::Calendar(calendar) = &answer.result else {
        return Err(Error::input("only one calendar can be written as iCalendar")
            .help("use `epiterm calendar`, without `--over`"));
    };
    let instance = calendar.shown().instance();
    let undated = || {
        Error::input("iCalendar needs dates").help("give the date of the start under [time], as in `date = 2026-03-01`")
    };
    let date = |t: f64| instance.date_at(t).filter(|date| date.year() > 0).ok_or_else(undated);
    let stamp = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ");
    let mut lines: Vec<String> =
        ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//epiterm//EN", "CALSCALE:GREGORIAN"].map(String::from).into();
    for plan in &calendar.controls {
        let days = plan
            .phases
            .iter()
            .map(|phase| Ok((date(phase.from)?, date(phase.to)?, phase)))
            .collect::<Result<Vec<_>>>()?;
        // A phase that rounds to no day at all has no place among whole days.
        for (position, (from, to, phase)) in
            days.iter().filter(|phase| phase.0 < phase.1 || days.len() == 1).enumerate()
        {
            let level = match phase.level {
                Level::Max => "at its maximum, ",
                Level::Min => "at its minimum, ",
                Level::Between if calendar.staged.is_some() => "at ",
                Level::Between => "between its bounds, on average ",
            };
            // The same plan keeps its identifiers, so importing it again updates the events.
            let mut identity = rustc_hash::FxHasher::default();
            (title, &plan.name, position).hash(&mut identity);
            let about = [Some(title), instance.model.spec.notice.as_deref()]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join(". ");
            lines.extend([
                "BEGIN:VEVENT".into(),
                format!("UID:{:016x}@epiterm", identity.finish()),
                format!("DTSTAMP:{stamp}"),
                format!("DTSTART;VALUE=DATE:{}", from.strftime("%Y%m%d")),
                format!("DTEND;VALUE=DATE:{}", (*to).max(from.tomorrow().unwrap_or(*to)).strftime("%Y%m%d")),
                format!("SUMMARY:{}", escaped(&format!("{} {level}{}", plan.name, significant(phase.mean, 3)))),
                format!("DESCRIPTION:{}", escaped(&about)),
                "TRANSP:TRANSPARENT".into(),
                "END:VEVENT".into(),
            ]);
        }
    }
    Ok(lines.iter().map(String::as_str).chain(["END:VCALENDAR"]).map(folded).collect())
}
