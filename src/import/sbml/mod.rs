//! SBML core, levels 2 and 3 (Hucka et al. 2019), to a draft.

mod events;
mod mathml;
mod notes;
mod operators;
mod order;
mod quantities;
mod reactions;
mod support;
mod symbols;
mod xml;

use std::sync::Arc;

use self::mathml::{Locals, Reader};
use self::notes::Units;
use self::symbols::Symbols;
use self::xml::Element;
use super::draft::Draft;
use super::math::Math;
use crate::base::{Result, Source};

/// SBML does not say how long a run is.
const HORIZON: f64 = 100.0;

struct Translator<'a> {
    model: Element<'a>,
    symbols: Symbols<'a>,
    reader: Reader<'a>,
    units: Units<'a>,
    draft: Draft,
}

pub fn read(source: &Arc<Source>) -> Result<Draft> {
    let document = xml::parse(source)?;
    let model = support::model(Element { node: document.root_element(), source })?;
    let mut translator = Translator {
        model,
        symbols: Symbols::new(model)?,
        reader: Reader::new(model)?,
        units: Units::new(model),
        draft: Draft::new(model.span(), "SBML", HORIZON),
    };
    translator.describe();
    translator.find_reacting()?;
    translator.symbols.choose_states()?;
    translator.add_quantities()?;
    let gains = translator.add_reactions()?;
    translator.add_events()?;
    translator.add_rates(&gains)?;
    translator.draft.namer = translator.symbols.namer;
    Ok(translator.draft)
}

impl<'a> Translator<'a> {
    fn describe(&mut self) {
        let draft = &mut self.draft;
        draft.title = self.model.get("name").or(self.model.get("id")).map(str::to_owned);
        draft.about = notes::about(self.model);
        notes::references(self.model).iter().for_each(|reference| draft.source.extend(["; ", reference]));
        if let Some(unit) = self.units.time() {
            draft.time_unit = unit;
        }
        if let Some(constraint) = self.model.list("listOfConstraints").find(|constraint| constraint.math().is_some()) {
            let help = "they change no result; a metric such as `first(x < 0)` tells when one fails";
            draft.doubt(&constraint.span(), "the model's constraints are not checked", help);
        }
    }

    fn math(&mut self, element: Element<'a>) -> Result<Math> {
        self.math_with(element, &Locals::default())
    }

    fn math_with(&mut self, element: Element<'a>, locals: &Locals<'a>) -> Result<Math> {
        let math = self.reader.read(element, locals, &mut self.symbols)?;
        self.draft.admit(math, &element.span())
    }
}
