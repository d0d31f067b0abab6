//! Statements to nodes. A prototype is expanded by reading its body again for each instance.

use std::{collections::HashMap, rc::Rc};

use super::{
    Document, Node, NodeId, SyntaxError, Value,
    lexer::{Lexer, Token, unescape},
};

const MAX_DEPTH: usize = 100;
const MAX_NODES: usize = 1_000_000;
const MAX_ROUTES: usize = 1_000_000;
const MAX_FIELDS: usize = 1_000;
const MAX_EXPANDED_BYTES: usize = 128 << 20;

type Result<T> = std::result::Result<T, SyntaxError>;

#[derive(Clone, Copy, PartialEq)]
enum Access {
    Field,
    In,
    Out,
    Exposed,
}

impl Access {
    fn of(word: &str) -> Option<Self> {
        Some(match word {
            "field" | "initializeOnly" => Self::Field,
            "eventIn" | "inputOnly" => Self::In,
            "eventOut" | "outputOnly" => Self::Out,
            "exposedField" | "inputOutput" => Self::Exposed,
            _ => return None,
        })
    }
}

struct Prototype<'a> {
    interface: HashMap<&'a str, (Access, Option<Value>)>,
    /// Just inside its body.
    body: Lexer<'a>,
    /// How many were declared before it. It sees no later one, and so not itself.
    rank: usize,
    /// The scope that declared it.
    outer: usize,
}

/// The file, or one instance of a prototype's body.
#[derive(Default)]
struct Scope<'a> {
    names: HashMap<&'a str, NodeId>,
    prototypes: HashMap<&'a str, Vec<Rc<Prototype<'a>>>>,
    instance: Option<(NodeId, Rc<Prototype<'a>>)>,
    routes: Vec<[&'a str; 2]>,
}

struct Parser<'a, 'd> {
    lexer: Lexer<'a>,
    document: &'d mut Document,
    scopes: Vec<Scope<'a>>,
    /// The nodes that have begun and not ended.
    open: Vec<NodeId>,
    declared: usize,
}

/// Adds a file's nodes to a document. Returns a group of those at its top.
pub fn parse(text: &str, document: &mut Document) -> Result<NodeId> {
    let lexer = Lexer::new(text);
    if text.trim_start().starts_with("#VRML V1") {
        return Err(lexer.error("this is VRML 1.0; convert it to VRML97 first"));
    } else if !super::is_start(text) {
        return Err(lexer.error("expected `#VRML V2.0 utf8`"));
    }
    let mut parser =
        Parser { lexer, document, scopes: vec![Scope::default()], open: Vec::new(), declared: 0 };
    let top = parser.statements(Token::End)?;
    let mut group = Node { kind: "Group".into(), ..Node::default() };
    group.set("children", Value::Nodes(top.into()));
    document.nodes.push(group);
    Ok(document.nodes.len() - 1)
}

fn port(name: &str) -> String {
    name.strip_prefix("set_").or(name.strip_suffix("_changed")).unwrap_or(name).to_owned()
}

impl<'a> Parser<'a, '_> {
    fn scope(&mut self) -> &mut Scope<'a> {
        let last = self.scopes.len() - 1;
        &mut self.scopes[last]
    }

    /// Those of a scope, up to its end.
    fn statements(&mut self, end: Token) -> Result<Vec<NodeId>> {
        let nodes = self.nodes(end)?;
        self.check_routes()?;
        for ends in std::mem::take(&mut self.scope().routes) {
            let [from, to] = ends.map(|end| {
                let (name, field) = end.rsplit_once('.')?;
                Some((*self.scope().names.get(name)?, port(field)))
            });
            match from.zip(to) {
                Some(route) => self.document.routes.push(route),
                None => self.document.note(format!(
                    "the ROUTE from {:.60} to {:.60} is skipped: there is no such node",
                    ends[0], ends[1]
                )),
            }
        }
        Ok(nodes)
    }

    fn check_routes(&self) -> Result<()> {
        match self.document.routes.len() > MAX_ROUTES {
            true => Err(self
                .lexer
                .error(format!("ROUTE and IS are used more than the limit of {MAX_ROUTES} times"))),
            false => Ok(()),
        }
    }

    fn nodes(&mut self, end: Token) -> Result<Vec<NodeId>> {
        let mut nodes = Vec::new();
        while !self.lexer.takes(end)? {
            let word = self.lexer.word(if end == Token::Mark(b']') {
                "a node or `]`"
            } else {
                "a node"
            })?;
            if !self.statement(word)? {
                nodes.extend(self.node(word)?);
            }
        }
        Ok(nodes)
    }

    /// Reads the statement that a word begins, if it is one that is no node.
    fn statement(&mut self, word: &'a str) -> Result<bool> {
        match word {
            "PROTO" | "EXTERNPROTO" => self.declare(word == "PROTO")?,
            "ROUTE" => {
                let from = self.route_end()?;
                if self.lexer.next()? != Token::Word("TO") {
                    return Err(self.lexer.expected("`TO`"));
                }
                let to = self.route_end()?;
                self.scope().routes.push([from, to]);
            }
            "PROFILE" | "COMPONENT" => _ = self.lexer.next()?,
            "META" => _ = (self.lexer.next()?, self.lexer.next()?),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn route_end(&mut self) -> Result<&'a str> {
        let end = self.lexer.word("NODE.field")?;
        Some(end).filter(|end| end.contains('.')).ok_or_else(|| self.lexer.expected("NODE.field"))
    }

    fn declare(&mut self, has_body: bool) -> Result<()> {
        let (name, mut interface) = (self.lexer.word("a name")?, HashMap::new());
        self.lexer.mark(b'[')?;
        while !self.lexer.takes(Token::Mark(b']'))? {
            let what = "field, exposedField, eventIn, eventOut or `]`";
            let access =
                Access::of(self.lexer.word(what)?).ok_or_else(|| self.lexer.expected(what))?;
            let (_, field) = (self.lexer.word("a type")?, self.lexer.word("a name")?);
            let has_default = has_body && matches!(access, Access::Field | Access::Exposed);
            interface.insert(
                field,
                (access, has_default.then(|| self.nested(NodeId::MAX, Self::value)).transpose()?),
            );
        }
        if !has_body {
            // Its instances are nodes of that name, which may well be known.
            return self.nested(NodeId::MAX, Self::value).map(drop);
        }
        self.lexer.mark(b'{')?;
        let (body, mut depth) = (self.lexer, 1);
        while depth > 0 {
            match self.lexer.next()? {
                Token::Mark(b'{') => depth += 1,
                Token::Mark(b'}') => depth -= 1,
                Token::End => {
                    return Err(body.error(format!("the body of PROTO {name:.40} has no end")));
                }
                _ => {}
            }
        }
        let prototype =
            Prototype { interface, body, rank: self.declared, outer: self.scopes.len() - 1 };
        self.declared += 1;
        self.scope().prototypes.entry(name).or_default().push(Rc::new(prototype));
        Ok(())
    }

    fn prototype(&self, name: &str) -> Option<Rc<Prototype<'a>>> {
        let (mut scope, mut before) = (self.scopes.last()?, usize::MAX);
        loop {
            let declared = scope.prototypes.get(name).map_or(&[][..], Vec::as_slice);
            if let Some(found) =
                declared[..declared.partition_point(|own| own.rank < before)].last()
            {
                return Some(Rc::clone(found));
            }
            let (_, within) = scope.instance.as_ref()?;
            (scope, before) = (&self.scopes[within.outer], within.rank);
        }
    }

    fn nested<T>(&mut self, id: NodeId, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.open.len() >= MAX_DEPTH {
            return Err(self
                .lexer
                .error(format!("nodes are nested deeper than the limit of {MAX_DEPTH}")));
        }
        self.open.push(id);
        let outcome = read(self);
        self.open.pop();
        outcome
    }

    /// The node that a word begins, unless it is `NULL` or cannot be used.
    fn node(&mut self, word: &'a str) -> Result<Option<NodeId>> {
        let (name, kind) = match word {
            "NULL" => return Ok(None),
            "USE" => {
                let name = self.lexer.word("a name")?;
                let known = self.scope().names.get(name).copied();
                if known.is_none() {
                    self.document.note(format!("USE {name:.40} is skipped: no node has that name"));
                }
                // A node within itself would never end. Only a Script may be there, and is skipped.
                return Ok(known.filter(|id| !self.open.contains(id)));
            }
            "DEF" => (Some(self.lexer.word("a name")?), self.lexer.word("a node")?),
            kind => (None, kind),
        };
        let (id, at_kind) = (self.document.nodes.len(), self.lexer);
        if !self.lexer.takes(Token::Mark(b'{'))? {
            return Err(at_kind.expected("a value, or a node and its `{`"));
        } else if id >= MAX_NODES {
            return Err(self
                .lexer
                .error(format!("there are more than the limit of {MAX_NODES} nodes")));
        }
        self.document.nodes.push(Node {
            kind: kind.into(),
            name: name.map(str::to_owned),
            ..Node::default()
        });
        self.scope().names.extend(name.map(|name| (name, id)));
        self.nested(id, |parser| {
            parser.fields(id)?;
            parser.prototype(kind).map_or(Ok(()), |prototype| parser.expand(id, prototype))
        })?;
        Ok(Some(id))
    }

    fn fields(&mut self, id: NodeId) -> Result<()> {
        while !self.lexer.takes(Token::Mark(b'}'))? {
            let mut field = self.lexer.word("a field or `}`")?;
            if self.statement(field)? {
                continue;
            } else if self.document.nodes[id].fields.len() >= MAX_FIELDS {
                return Err(self
                    .lexer
                    .error(format!("a node has more than the limit of {MAX_FIELDS} fields")));
            }
            // A Script declares fields of its own.
            let declared = Access::of(field).filter(|_| self.document.nodes[id].kind == "Script");
            if declared.is_some() {
                (_, field) = (self.lexer.word("a type")?, self.lexer.word("a name")?);
            }
            if self.lexer.takes(Token::Word("IS"))? {
                self.bind(id, field)?;
            } else if !matches!(declared, Some(Access::In | Access::Out)) {
                let value = self.value()?;
                self.document.nodes[id].set(field, value);
            }
        }
        Ok(())
    }

    fn bind(&mut self, id: NodeId, field: &str) -> Result<()> {
        let name = self.lexer.word("a name")?;
        let instance = self.scope().instance.clone();
        let Some((instance, (access, default))) =
            instance.and_then(|(id, own)| Some((id, own.interface.get(name)?.clone())))
        else {
            return Err(self.lexer.error(format!("no PROTO around this declares {name:.40}")));
        };
        let Document { nodes, routes, expanded_bytes, .. } = &mut *self.document;
        if let Some(value) = nodes[instance].get(name).cloned().or(default) {
            // Each link copies its URLs.
            *expanded_bytes += value.text_bytes();
            nodes[id].set(field, value);
        }
        let (outer, inner) = ((instance, port(name)), (id, port(field)));
        routes.extend(
            matches!(access, Access::In | Access::Exposed).then(|| (outer.clone(), inner.clone())),
        );
        routes.extend(matches!(access, Access::Out | Access::Exposed).then_some((inner, outer)));
        self.check_routes().and_then(|()| self.check_expansion())
    }

    fn check_expansion(&self) -> Result<()> {
        match self.document.expanded_bytes > MAX_EXPANDED_BYTES {
            true => Err(self.lexer.error(format!(
                "PROTOs expand to more than the limit of {} MiB",
                MAX_EXPANDED_BYTES >> 20
            ))),
            false => Ok(()),
        }
    }

    fn expand(&mut self, id: NodeId, prototype: Rc<Prototype<'a>>) -> Result<()> {
        let (outside, start) =
            (std::mem::replace(&mut self.lexer, prototype.body), prototype.body.at);
        self.scopes.push(Scope { instance: Some((id, prototype)), ..Scope::default() });
        let first = self.statements(Token::Mark(b'}'))?.first().copied();
        self.scopes.pop();
        self.document.expanded_bytes += std::mem::replace(&mut self.lexer, outside).at - start;
        self.check_expansion()?;
        self.document.nodes[id].body =
            first.map(|first| self.document.nodes[first].body.unwrap_or(first));
        Ok(())
    }

    fn value(&mut self) -> Result<Value> {
        let is_list = self.lexer.takes(Token::Mark(b'['))?;
        let (mut numbers, mut strings) = (Vec::new(), Vec::new());
        loop {
            let before = self.lexer;
            match self.lexer.next()? {
                Token::Number(number) if strings.is_empty() => numbers.push(number),
                Token::Text(text) if numbers.is_empty() => strings.push(unescape(text)),
                Token::Mark(b']') if is_list => break,
                Token::Word(word) if numbers.is_empty() && strings.is_empty() => {
                    self.lexer = if is_list { before } else { self.lexer };
                    let nodes = if is_list {
                        self.nodes(Token::Mark(b']'))?
                    } else {
                        Vec::from_iter(self.node(word)?)
                    };
                    return Ok(Value::Nodes(nodes.into()));
                }
                _ if is_list => return Err(self.lexer.expected("another value or `]`")),
                _ if numbers.is_empty() && strings.is_empty() => {
                    return Err(self.lexer.expected("a value"));
                }
                // A number that is mistyped would be taken for the next field.
                Token::Word(word)
                    if word.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) =>
                {
                    return Err(self.lexer.expected("a number"));
                }
                _ => break self.lexer = before,
            }
        }
        Ok(if strings.is_empty() {
            Value::Numbers(numbers.into())
        } else {
            Value::Strings(strings.into())
        })
    }
}
