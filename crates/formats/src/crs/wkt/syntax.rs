//! WKT's brackets, as a tree.

use std::{iter::Peekable, str::Chars};

pub(in crate::crs) const OVER_LIMIT: &str =
    "it is over the limit of 64 KiB, or of 32 brackets deep";
const MAX_DEPTH: usize = 32;

/// `KEYWORD[value, …, CHILD[…], …]`. The root has no keyword.
#[derive(Debug, Default)]
pub(in crate::crs) struct Node {
    /// In capitals.
    pub keyword: String,
    pub values: Vec<String>,
    pub children: Vec<Node>,
}

impl Node {
    /// `keywords` have spaces between them.
    pub fn is(&self, keywords: &str) -> bool {
        keywords.split(' ').any(|keyword| keyword == self.keyword)
    }

    pub fn all<'a>(&'a self, keywords: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(|child| child.is(keywords))
    }

    pub fn child<'a>(&'a self, keywords: &'a str) -> Option<&'a Self> {
        self.all(keywords).next()
    }

    /// The first at any depth, but not within the system that a transformation leads to.
    pub fn find<'a>(&'a self, keywords: &str) -> Option<&'a Self> {
        let mut children = self.children.iter().filter(|child| !child.is("TARGETCRS"));
        children
            .find_map(|child| if child.is(keywords) { Some(child) } else { child.find(keywords) })
    }

    pub fn text(&self, index: usize) -> &str {
        self.values.get(index).map_or("", |value| value)
    }

    pub fn number(&self, index: usize) -> Option<f64> {
        self.text(index).parse().ok().filter(|number: &f64| number.is_finite())
    }
}

pub(in crate::crs) fn parse(text: &str) -> Result<Node, String> {
    let mut root = Node::default();
    fill(&mut root, &mut text.chars().peekable(), 0)?;
    Ok(root)
}

/// Reads up to the bracket that closes a node.
fn fill(node: &mut Node, rest: &mut Peekable<Chars>, depth: usize) -> Result<(), String> {
    let mut word = None::<String>;
    while let Some(next) = rest.next() {
        match next {
            '"' => {
                let text = word.get_or_insert_default();
                // A quote within a text is doubled.
                while let Some(own) =
                    rest.next().filter(|&own| own != '"' || rest.next_if_eq(&'"').is_some())
                {
                    text.push(own);
                }
            }
            '[' | '(' if depth == MAX_DEPTH => return Err(OVER_LIMIT.into()),
            '[' | '(' => {
                let keyword = word.take().unwrap_or_default().to_ascii_uppercase();
                let mut child = Node { keyword, ..Node::default() };
                fill(&mut child, rest, depth + 1)?;
                node.children.push(child);
            }
            ']' | ')' => {
                node.values.extend(word);
                return Ok(());
            }
            ',' => node.values.extend(word.take()),
            _ if next.is_whitespace() => {}
            _ => word.get_or_insert_default().push(next),
        }
    }
    if depth == 0 { Ok(()) } else { Err("it is cut short".into()) }
}
