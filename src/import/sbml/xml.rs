//! XML, read within limits and with no entities.

use std::sync::Arc;

use roxmltree::{Document, Node};

use crate::base::{Error, Result, Source, Span, limits};
use crate::import::math::too_deep;

/// The elements around an expression, from `sbml` down to `math`, with some to spare.
const WRAPPING: usize = 10;
/// The parser compares an element's attributes in pairs, and likewise the namespaces in force.
const MOST_ATTRIBUTES: usize = 100;
/// The parser recurses once for each level, with large frames when it is not optimised.
const STACK: usize = 16 << 20;

pub fn parse(source: &Arc<Source>) -> Result<Document<'_>> {
    check_shape(source)?;
    stacker::grow(STACK, || Document::parse(&source.text)).map_err(|error| {
        let place = error.pos();
        let line: usize = source.text.split_inclusive('\n').take(place.row as usize - 1).map(str::len).sum();
        let column = source.text[line..].char_indices().nth(place.col as usize - 1).map_or(0, |found| found.0);
        let is_cut = matches!(error, roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream);
        let at = if is_cut { source.text.trim_end().len().saturating_sub(1) } else { line + column };
        Error::at(&Span::new(source, at..at + 1), format!("this is not well-formed XML: {error}"))
            .help("export or download the model again")
    })
}

/// Refuses, before the parser sees it, what would take it too deep or too long, and any document type.
fn check_shape(source: &Arc<Source>) -> Result<()> {
    let text = source.text.as_str();
    // For each open element, how many namespaces are in force.
    let mut open: Vec<usize> = Vec::new();
    let mut at = 0;
    while let Some(start) = text[at..].find('<').map(|offset| at + offset) {
        let rest = &text[start..];
        let span = || Span::new(source, start..start + 2);
        let asides = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((opening, closing)) = asides.into_iter().find(|aside| rest.starts_with(aside.0)) {
            let inside = start + opening.len();
            at = text[inside..].find(closing).map_or(text.len(), |length| inside + length);
            continue;
        }
        if rest.starts_with("<!") {
            return Err(Error::at(&span(), "a document type, with its entities, is not read")
                .help("remove the `<!DOCTYPE ...>`; SBML has none"));
        }
        let (tag, attributes) = tag(rest);
        let namespaces = open.last().unwrap_or(&0) + tag.matches("xmlns").count();
        if attributes.max(namespaces) > MOST_ATTRIBUTES {
            let message = format!("this has more than the limit of {MOST_ATTRIBUTES} attributes or namespaces");
            return Err(Error::at(&span(), message).help("remove those that the model does not need"));
        }
        if tag.starts_with("</") {
            open.pop();
        } else if !tag.ends_with('/') {
            open.push(namespaces);
        }
        if open.len() > limits::NESTING + WRAPPING {
            return Err(too_deep(&span()));
        }
        at = start + tag.len();
    }
    Ok(())
}

/// The tag that starts the text, without its `>`, and the number of its attributes.
fn tag(text: &str) -> (&str, usize) {
    let mut quote = None;
    let mut attributes = 0;
    for (at, c) in text.char_indices() {
        match (quote, c) {
            (None, '>') => return (&text[..at], attributes),
            (None, '"' | '\'') => (quote, attributes) = (Some(c), attributes + 1),
            (Some(opening), _) if opening == c => quote = None,
            _ => {}
        }
    }
    (text, attributes)
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub node: Node<'a, 'a>,
    pub source: &'a Arc<Source>,
}

impl<'a> Element<'a> {
    pub fn tag(self) -> &'a str {
        self.node.tag_name().name()
    }

    /// Its opening `<name`.
    pub fn span(self) -> Span {
        let start = self.node.range().start;
        let length = self.source.text[start..].find([' ', '\t', '\n', '>', '/']).unwrap_or(1);
        Span::new(self.source, start..start + length)
    }

    pub fn children(self) -> impl Iterator<Item = Element<'a>> {
        self.node.children().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    pub fn descendants(self) -> impl Iterator<Item = Element<'a>> {
        self.node.descendants().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    pub fn child(self, tag: &str) -> Option<Element<'a>> {
        self.children().find(|child| child.tag() == tag)
    }

    /// The items of a `listOf...`.
    pub fn list(self, tag: &'static str) -> impl Iterator<Item = Element<'a>> {
        let lists = self.children().filter(move |child| child.tag() == tag);
        lists.flat_map(Self::children).filter(|item| !matches!(item.tag(), "notes" | "annotation"))
    }

    /// The expression in its `math`, if it has one.
    pub fn math(self) -> Option<Element<'a>> {
        self.child("math")?.children().next()
    }

    pub fn get(self, attribute: &str) -> Option<&'a str> {
        let is_it = |found: &roxmltree::Attribute<'_, '_>| found.name() == attribute && found.namespace().is_none();
        self.node.attributes().find(is_it).map(|found| found.value().trim())
    }

    pub fn need(self, attribute: &str) -> Result<&'a str> {
        self.get(attribute).ok_or_else(|| {
            Error::at(&self.span(), format!("this `{}` has no `{attribute}`", self.tag())).help("SBML requires one")
        })
    }

    pub fn flag(self, attribute: &str, default: bool) -> Result<bool> {
        match self.get(attribute) {
            None => Ok(default),
            Some("true" | "1") => Ok(true),
            Some("false" | "0") => Ok(false),
            Some(other) => {
                Err(Error::at(&self.span(), format!("`{attribute}` cannot be `{other}`")).help("write true or false"))
            }
        }
    }

    pub fn number(self, attribute: &str) -> Result<Option<f64>> {
        self.get(attribute).map(|text| self.parse(text)).transpose()
    }

    pub fn parse(self, text: &str) -> Result<f64> {
        text.trim().parse().map_err(|_| {
            Error::at(&self.span(), format!("`{}` is not a number", text.trim())).help("write it as in 0.25 or 2.5e-1")
        })
    }

    /// Its own text, in the pieces between its elements.
    pub fn texts(self) -> Vec<String> {
        let mut pieces = vec![String::new()];
        for node in self.node.children() {
            match (node.text().filter(|_| node.is_text()), pieces.last_mut()) {
                (Some(text), Some(last)) => last.push_str(text),
                _ => pieces.extend(node.is_element().then(String::new)),
            }
        }
        pieces.iter().map(|piece| piece.trim().to_owned()).collect()
    }
}
