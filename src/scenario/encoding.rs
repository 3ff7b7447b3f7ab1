//! Bytes as text, whatever their encoding and line endings, and back again.

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// How a file was written, so that it can be saved the same way.
pub struct Form {
    encoding: &'static Encoding,
    marked: bool,
    line_ending: &'static str,
}

/// The encoding, and the length of its mark. Bytes that are neither UTF-8 nor UTF-16 are Windows-1252.
fn detect(bytes: &[u8]) -> (&'static Encoding, usize) {
    let zeros_at = |offset: usize| bytes.iter().skip(offset).step_by(2).take(64).filter(|&&byte| byte == 0).count();
    let half = bytes.len().min(128) / 4;
    Encoding::for_bom(bytes).unwrap_or_else(|| match () {
        () if zeros_at(1) > half => (UTF_16LE, 0),
        () if zeros_at(0) > half => (UTF_16BE, 0),
        () if is_mostly_utf8(bytes) => (UTF_8, 0),
        () => (WINDOWS_1252, 0),
    })
}

/// For a file that starts like UTF-16, which unlike the others cannot be cut at the byte of a line break.
pub fn utf16_decoder(start: &[u8]) -> Option<Decoder> {
    let encoding = detect(start).0;
    (encoding == UTF_16LE || encoding == UTF_16BE).then(|| encoding.new_decoder_with_bom_removal())
}

/// The text with `\n` for every line ending.
pub fn decode(bytes: &[u8]) -> (String, Form) {
    let (encoding, mark) = detect(bytes);
    let text = match encoding.decode_without_bom_handling(&bytes[mark..]) {
        (_, true) if encoding == UTF_8 => with_stray_bytes(&bytes[mark..]).into(),
        (text, _) => text,
    };
    let line_ending = ["\r\r\n", "\r\n", "\r"].into_iter().find(|&ending| text.contains(ending));
    let text = match line_ending {
        Some(ending) => text.replace(ending, "\n").replace('\r', "\n"),
        None => text.into_owned(),
    };
    // Old Windows tools end a file with Ctrl-Z, and some add a second mark.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned();
    (text, Form { encoding, marked: mark > 0, line_ending: line_ending.unwrap_or("\n") })
}

/// A line added by an old tool must not garble every accent in the rest of the file.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let accents = |text: &str| text.chars().filter(|c| !c.is_ascii()).count() as isize;
    str::from_utf8(bytes).is_ok()
        || bytes.utf8_chunks().map(|chunk| accents(chunk.valid()) - chunk.invalid().len() as isize).sum::<isize>() >= 0
}

fn with_stray_bytes(bytes: &[u8]) -> String {
    let stray = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    bytes.utf8_chunks().flat_map(|chunk| [chunk.valid().into(), stray(chunk.invalid())]).collect()
}

impl Form {
    /// Text that the file's encoding cannot hold turns the file into UTF-8.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        let text = format!("{}{}", if self.marked { "\u{feff}" } else { "" }, text.replace('\n', self.line_ending));
        if self.encoding == UTF_16LE || self.encoding == UTF_16BE {
            let unit = if self.encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            return text.encode_utf16().flat_map(unit).collect();
        }
        match self.encoding.encode(&text) {
            (bytes, _, false) => bytes.into_owned(),
            _ => text.into_bytes(),
        }
    }
}
