//! The bytes that a terminal sends, as keys and pastes.
//!
//! crossterm's own decoder takes Esc and the key after it for one key with Alt. After Esc it also spells out an arrow
//! or a whole paste as letters, which would run as commands.

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};

const ESC: u8 = 0x1b;
const CTRL_C: u8 = 0x03;
const PASTE_START: &[u8] = b"\x1b[200~";
const PASTE_END: &[u8] = b"\x1b[201~";

#[derive(Default)]
pub struct Decoder {
    /// The start of a character, of an escape sequence or of a paste.
    pending: Vec<u8>,
}

impl Decoder {
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Event> {
        // The way out of a paste whose end was lost.
        if bytes == [CTRL_C] && self.pending.starts_with(PASTE_START) {
            self.pending.clear();
        }
        let mut events = Vec::new();
        bytes.iter().for_each(|&byte| self.push(byte, &mut events));
        events
    }

    /// Whether what has come so far is either keys or the start of a sequence, which only a pause can tell.
    pub fn is_undecided(&self) -> bool {
        matches!(self.pending[..], [ESC] | [ESC, b'[' | b'O'])
    }

    /// After such a pause: they were keys.
    pub fn pause(&mut self) -> Vec<Event> {
        let mut events = Vec::new();
        if self.is_undecided() {
            self.take_as_keys(&mut events);
        }
        events
    }

    /// The first byte is Esc, or no character at all. The rest is read afresh.
    fn take_as_keys(&mut self, events: &mut Vec<Event>) {
        let bytes = std::mem::take(&mut self.pending);
        events.extend((bytes[0] == ESC).then(|| Event::Key(KeyCode::Esc.into())));
        bytes[1..].iter().for_each(|&byte| self.push(byte, events));
    }

    fn push(&mut self, byte: u8, events: &mut Vec<Event>) {
        self.pending.push(byte);
        if let Some(pasted) = self.pending.strip_prefix(PASTE_START) {
            if let Some(text) = pasted.strip_suffix(PASTE_END) {
                events.push(Event::Paste(String::from_utf8_lossy(text).into_owned()));
                self.pending.clear();
            }
            return;
        }
        let key = match self.pending[..] {
            [ESC] | [ESC, b'[' | b'O'] => return,
            // The Linux console's function keys are `ESC [ [ A` and so on.
            [ESC, b'[', b'['] => return,
            // A sequence's parameters, and its final byte (ECMA-48, section 5.4). rxvt also ends one with `$`.
            [ESC, b'[', .., b'0'..=b'?'] => return,
            [ESC, b'[', ref parameters @ .., last @ (b'@'..=b'~' | b'$')] => named_key(parameters, last),
            [ESC, b'O', last @ b'A'..=b'Z'] => named_key(&[], last),
            // A sequence that breaks off is dropped, but not what broke it.
            [ESC, b'[', _, .., last] => {
                self.pending.clear();
                return self.push(last, events);
            }
            [ESC, ..] => return self.take_as_keys(events),
            _ => match str::from_utf8(&self.pending) {
                Ok(text) => text.chars().next().map(typed),
                Err(error) if error.error_len().is_none() => return,
                Err(_) => return self.take_as_keys(events),
            },
        };
        events.extend(key.map(Event::Key));
        self.pending.clear();
    }
}

fn typed(c: char) -> KeyEvent {
    match c {
        '\r' => KeyCode::Enter.into(),
        '\t' => KeyCode::Tab.into(),
        '\x7f' => KeyCode::Backspace.into(),
        '\0'..='\x1f' => KeyEvent::new(KeyCode::Char(char::from(c as u8 | 0x60)), KeyModifiers::CONTROL),
        _ => KeyCode::Char(c).into(),
    }
}

/// The keys that the explorer uses, as xterm, rxvt and the Linux console send them. Modifiers change nothing.
fn named_key(parameters: &[u8], last: u8) -> Option<KeyEvent> {
    let code = match (parameters.split(|&byte| byte == b';').next()?, last) {
        (b"" | b"1", b'A') => KeyCode::Up,
        (b"" | b"1", b'B') => KeyCode::Down,
        (b"" | b"1", b'C') => KeyCode::Right,
        (b"" | b"1", b'D') => KeyCode::Left,
        (b"" | b"1", b'H') | (b"1" | b"7", b'~') => KeyCode::Home,
        (b"" | b"1", b'F') | (b"4" | b"8", b'~') => KeyCode::End,
        (b"" | b"1", b'Z') => KeyCode::BackTab,
        (b"5", b'~') => KeyCode::PageUp,
        (b"6", b'~') => KeyCode::PageDown,
        _ => return None,
    };
    Some(code.into())
}

#[cfg(test)]
mod tests {
    use KeyCode::*;

    use super::*;

    fn keys(codes: &[KeyCode]) -> Vec<Event> {
        codes.iter().map(|&code| Event::Key(code.into())).collect()
    }

    /// However the bytes are parted on their way.
    #[track_caller]
    fn assert_decodes(bytes: &[u8], expected: &[Event]) {
        for size in 1..=bytes.len() {
            let mut decoder = Decoder::default();
            let mut events: Vec<Event> = bytes.chunks(size).flat_map(|chunk| decoder.feed(chunk)).collect();
            events.extend(decoder.pause());
            assert_eq!(events, expected, "{} in parts of {size}", bytes.escape_ascii());
        }
    }

    #[test]
    fn the_sequences_of_common_terminals_are_their_keys() {
        assert_decodes(b"\x1b[A\x1bOB\x1b[1;2C\x1b[D\x1b[Z", &keys(&[Up, Down, Right, Left, BackTab]));
        assert_decodes(b"\x1b[H\x1b[1~\x1b[7~\x1bOF\x1b[4~", &keys(&[Home, Home, Home, End, End]));
        assert_decodes(b"\x1b[5~\x1b[6;5~\r\t\x7f", &keys(&[PageUp, PageDown, Enter, Tab, Backspace]));
        assert_decodes("é東😀".as_bytes(), &keys(&[Char('é'), Char('東'), Char('😀')]));
        assert_decodes(b"\x03", &[Event::Key(KeyEvent::new(Char('c'), KeyModifiers::CONTROL))]);
    }

    #[test]
    fn function_keys_reports_and_broken_bytes_type_nothing() {
        assert_decodes(b"\x1bOP\x1b[15~\x1b[[A\x1b[3~\x1b[3$\x1b[12;40R\x1b[?1;2c\xff\xc3q", &keys(&[Char('q')]));
        assert_decodes(b"\x1b[1;\x1b[A", &keys(&[Up]));
    }

    #[test]
    fn esc_and_whatever_follows_it_are_both_kept() {
        assert_decodes(b"\x1b2", &keys(&[Esc, Char('2')]));
        assert_decodes(b"\x1b\x1b\x1b", &keys(&[Esc, Esc, Esc]));
        assert_decodes(b"\x1b\x1b[A\x1b\r", &keys(&[Esc, Up, Esc, Enter]));
        assert_decodes(b"\x1b[", &keys(&[Esc, Char('[')]));
        assert_decodes("\x1bé".as_bytes(), &keys(&[Esc, Char('é')]));
    }

    #[test]
    fn a_paste_is_one_event_whatever_it_holds() {
        let expected = [Event::Key(Esc.into()), Event::Paste("we\r\x1b[Aé".into()), Event::Key(Char('q').into())];
        assert_decodes("\x1b\x1b[200~we\r\x1b[Aé\x1b[201~q".as_bytes(), &expected);
    }

    #[test]
    fn ctrl_c_ends_a_paste_that_never_ends() {
        let mut decoder = Decoder::default();
        assert_eq!([decoder.feed(b"\x1b[200~w\x03e"), decoder.pause()], [[], []]);
        assert_eq!(decoder.feed(b"\x03"), [Event::Key(KeyEvent::new(Char('c'), KeyModifiers::CONTROL))]);
    }
}
