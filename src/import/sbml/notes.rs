//! What a model says of itself: its description, its source and its units.

use rustc_hash::FxHashMap;

use super::xml::Element;
use crate::base::text::number;

/// Notes may run to pages, of which the abstract comes first.
const LONGEST_ABOUT: usize = 2000;
/// A unit is repeated for every quantity that has it.
const LONGEST_UNIT: usize = 60;
const TIMES: [(&str, f64); 7] = [
    ("second", 1.0),
    ("minute", 60.0),
    ("hour", 3600.0),
    ("day", 86_400.0),
    ("week", 604_800.0),
    ("month", 2_629_800.0),
    ("year", 31_557_600.0),
];
const PREFIXES: [(&str, f64); 7] = [
    ("kilo", 1e3),
    ("centi", 1e-2),
    ("milli", 1e-3),
    ("micro", 1e-6),
    ("nano", 1e-9),
    ("pico", 1e-12),
    ("femto", 1e-15),
];

/// Its name, where that says more than its id.
pub fn description(element: Element<'_>) -> Option<String> {
    let words = |text: &str| text.split(|c: char| !c.is_alphanumeric()).collect::<String>().to_lowercase();
    let name = element.get("name").filter(|name| !name.is_empty())?;
    (words(name) != words(element.get("id").unwrap_or_default())).then(|| name.to_owned())
}

pub fn about(model: Element<'_>) -> Option<String> {
    let mut paragraphs = vec![Vec::new()];
    for node in model.child("notes")?.node.descendants() {
        if matches!(node.tag_name().name(), "p" | "div" | "li" | "tr" | "h1" | "h2" | "h3") {
            paragraphs.push(Vec::new());
        }
        let is_prose = node.is_text() && node.parent().is_some_and(|parent| parent.tag_name().name() != "style");
        paragraphs.last_mut()?.extend(node.text().filter(|_| is_prose).into_iter().flat_map(str::split_whitespace));
    }
    paragraphs.retain(|words| !words.is_empty());
    let text = paragraphs.iter().map(|words| words.join(" ")).collect::<Vec<_>>().join("\n\n");
    if text.len() <= LONGEST_ABOUT {
        return (!text.is_empty()).then_some(text);
    }
    let kept = &text[..text.floor_char_boundary(LONGEST_ABOUT)];
    Some(format!("{} [The original's notes go on.]", &kept[..kept.rfind(". ").map_or(kept.len(), |at| at + 1)]))
}

/// The records and papers that its annotation names, such as `pubmed 32289100`. None is looked up.
pub fn references(model: Element<'_>) -> Vec<String> {
    let is_source = |qualifier: &Element<'_>| {
        let namespace = qualifier.node.tag_name().namespace().unwrap_or_default();
        qualifier.tag() == "isDescribedBy" || (qualifier.tag() == "is" && namespace.contains("model-qualifiers"))
    };
    let descriptions = model.child("annotation").and_then(|annotation| annotation.child("RDF"));
    let qualifiers = descriptions.into_iter().flat_map(Element::children).flat_map(Element::children).filter(is_source);
    let attributes = qualifiers.flat_map(Element::descendants).flat_map(|item| item.node.attributes());
    let short = |address: &str| {
        let record = address.split_once("identifiers.org/").or(address.split_once("urn:miriam:"));
        record.map_or(address.to_owned(), |(_, record)| record.replacen(['/', ':'], " ", 1))
    };
    attributes.filter(|found| found.name() == "resource").map(|found| short(found.value())).take(6).collect()
}

/// Words with their powers.
type Factors = Vec<(String, f64)>;

pub struct Units<'a> {
    model: Element<'a>,
    defined: FxHashMap<&'a str, Factors>,
}

impl<'a> Units<'a> {
    pub fn new(model: Element<'a>) -> Self {
        let define = |definition: Element<'a>| {
            let units = definition.list("listOfUnits").take(LONGEST_UNIT);
            let mut factors: Factors = units.filter_map(factor).collect();
            // A name such as `individuals` says more than `item`.
            let word = description(definition).filter(|name| name.chars().all(char::is_alphabetic));
            if let (Some(word), [(kind, 1.0)]) = (word, &mut factors[..])
                && TIMES.iter().all(|time| time.0 != kind)
            {
                *kind = word;
            }
            factors.iter_mut().for_each(|factor| factor.0.truncate(factor.0.floor_char_boundary(LONGEST_UNIT)));
            Some((definition.get("id")?, factors))
        };
        Self { model, defined: model.list("listOfUnitDefinitions").filter_map(define).collect() }
    }

    /// The element's own unit, or else the model's for that kind of thing. Level 2's silent defaults count as none.
    fn factors(&self, own: Option<&str>, kind: &str) -> Option<Factors> {
        match own.or(self.model.get(&format!("{kind}Units"))) {
            Some("dimensionless") => Some(Vec::new()),
            Some("substance" | "volume" | "area" | "length" | "time") | None => {
                self.defined.get(own.or(self.model.get(&format!("{kind}Units"))).unwrap_or(kind)).cloned()
            }
            Some(id) => Some(self.defined.get(id).cloned().unwrap_or_else(|| vec![(id.to_owned(), 1.0)])),
        }
    }

    fn of_size(&self, compartment: Element<'_>) -> Option<Factors> {
        let kind = match compartment.number("spatialDimensions").ok()? {
            Some(1.0) => "length",
            Some(2.0) => "area",
            Some(3.0) | None => "volume",
            Some(_) => "",
        };
        self.factors(compartment.get("units"), kind)
    }

    pub fn time(&self) -> Option<String> {
        spelled(self.factors(None, "time").filter(|factors| !factors.is_empty())?)
    }

    /// Of a parameter or a compartment, or of a species' amount.
    pub fn of(&self, element: Element<'_>) -> Option<String> {
        spelled(match element.tag() {
            "compartment" => self.of_size(element),
            "species" => self.factors(element.get("substanceUnits"), "substance"),
            _ => self.factors(Some(element.get("units")?), ""),
        }?)
    }

    pub fn of_concentration(&self, species: Element<'_>, compartment: Element<'_>) -> Option<String> {
        let mut factors = self.factors(species.get("substanceUnits"), "substance")?;
        factors.extend(self.of_size(compartment)?.into_iter().map(|(word, power)| (word, -power)));
        spelled(factors)
    }
}

fn factor(unit: Element<'_>) -> Option<(String, f64)> {
    let attribute = |name: &str, default: f64| unit.number(name).ok().flatten().unwrap_or(default);
    let kind = unit.get("kind")?;
    let size = attribute("multiplier", 1.0) * 10f64.powf(attribute("scale", 0.0));
    // Years of 365 days and months of 30 are near enough to bear the name.
    let near = |names: [(&'static str, f64); 7], share: f64| {
        names.into_iter().find(|name| (size / name.1 - 1.0).abs() < share).map(|name| name.0)
    };
    let word = match (kind, near(TIMES, 0.02), near(PREFIXES, 1e-9)) {
        ("dimensionless", ..) if size == 1.0 => return None,
        ("second", Some(time), _) => time.to_owned(),
        _ if size == 1.0 => kind.to_owned(),
        (_, _, Some(prefix)) if kind != "dimensionless" => format!("{prefix}{kind}"),
        _ => format!("({} * {kind})", number(size).replace(',', "")),
    };
    Some((word, attribute("exponent", 1.0)))
}

fn spelled(factors: Factors) -> Option<String> {
    let side = |sign: f64| -> Vec<String> {
        let powers = factors.iter().map(|(word, power)| (word, power * sign)).filter(|factor| factor.1 > 0.0);
        powers
            .map(|(word, power)| if power == 1.0 { word.clone() } else { format!("{word}^{}", number(power)) })
            .collect()
    };
    let above = Some(side(1.0).join("*")).filter(|above| !above.is_empty()).unwrap_or("1".into());
    let text = [above].into_iter().chain(side(-1.0)).collect::<Vec<_>>().join("/");
    (text.len() <= LONGEST_UNIT && text != "1").then_some(text)
}
