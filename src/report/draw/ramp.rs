//! Viridis, whose lightness rises evenly (Smith and van der Walt 2015), in the colours that a terminal has.

use crate::report::Ink;

/// The steps of the ramp among the 256 colours. The nearest colours would not keep rising in lightness.
const INDEXED: [u8; 12] = [53, 54, 55, 25, 30, 31, 36, 41, 112, 148, 184, 226];
/// Magenta, blue, cyan, green and yellow, by their places among the sixteen.
const NAMED: [u8; 5] = [5, 4, 6, 2, 3];
/// From this level up, black stands out better than white.
const LIGHT: u8 = 140;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Palette {
    Sixteen,
    Indexed,
    Full,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Colour {
    /// One of the first eight of the sixteen.
    Named(u8),
    Indexed(u8),
    Rgb([u8; 3]),
}

/// A share from 0 to 1 as a level of the ramp; None for NaN.
pub fn level(share: f64) -> Option<u8> {
    (!share.is_nan()).then(|| (share * 255.0).round() as u8)
}

pub fn rgb(level: u8) -> [u8; 3] {
    colorous::VIRIDIS.eval_rational(level.into(), 256).into_array()
}

impl Palette {
    pub fn detect() -> Self {
        let variable = |name: &str| std::env::var(name).unwrap_or_default();
        match variable("COLORTERM").as_str() {
            "truecolor" | "24bit" => Self::Full,
            "" if !variable("TERM").contains("256color") => Self::Sixteen,
            _ => Self::Indexed,
        }
    }

    fn ramp(self, level: u8) -> Colour {
        let step = |steps: &[u8]| steps[usize::from(level) * steps.len() / 256];
        match self {
            Self::Sixteen => Colour::Named(step(&NAMED)),
            Self::Indexed => Colour::Indexed(step(&INDEXED)),
            Self::Full => Colour::Rgb(rgb(level)),
        }
    }

    fn standing_out_on(self, level: u8) -> Colour {
        match self {
            Self::Sixteen => Colour::Named(if level < LIGHT { 7 } else { 0 }),
            _ => Colour::Indexed(if level < LIGHT { 231 } else { 16 }),
        }
    }

    /// For an ink of the ramp, the colours of the symbol and of what lies behind it.
    pub fn colours(self, ink: Ink) -> Option<(Colour, Option<Colour>)> {
        match ink {
            Ink::Ramp(front, back) => Some((self.ramp(front), back.map(|back| self.ramp(back)))),
            Ink::OnRamp(back) => Some((self.standing_out_on(back), Some(self.ramp(back)))),
            _ => None,
        }
    }
}
