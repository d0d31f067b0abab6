//! Words, numbers, strings and brackets.

use super::SyntaxError;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    Number(f64),
    /// As written, without its quotes.
    Text(&'a str),
    Mark(u8),
    End,
}

#[derive(Clone, Copy)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    /// Where the last token began, and where it ended.
    pub start: usize,
    pub at: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, start: 0, at: 0 }
    }

    /// At the last token.
    pub fn error(&self, cause: impl Into<String>) -> SyntaxError {
        let before = &self.text[..self.start];
        let ends = before.matches('\n').count() + before.matches('\r').count()
            - before.matches("\r\n").count();
        let column = before.chars().rev().take_while(|c| !matches!(c, '\n' | '\r')).count();
        SyntaxError { line: ends + 1, column: column + 1, cause: cause.into() }
    }

    pub fn expected(&self, what: &str) -> SyntaxError {
        self.error(match &self.text[self.start..self.at] {
            "" => format!("expected {what}, but the file ends"),
            found => format!("expected {what}, and not `{found:.40}`"),
        })
    }

    /// Takes the next token if it is this one.
    pub fn takes(&mut self, token: Token) -> Result<bool, SyntaxError> {
        let mut ahead = *self;
        let is_next = ahead.next()? == token;
        *self = if is_next { ahead } else { *self };
        Ok(is_next)
    }

    pub fn word(&mut self, what: &str) -> Result<&'a str, SyntaxError> {
        match self.next()? {
            Token::Word(word) => Ok(word),
            // Exporters name nodes as their users did, numbers included.
            Token::Number(_) if what == "a name" => Ok(&self.text[self.start..self.at]),
            _ => Err(self.expected(what)),
        }
    }

    pub fn mark(&mut self, mark: u8) -> Result<(), SyntaxError> {
        match self.next()? == Token::Mark(mark) {
            true => Ok(()),
            false => Err(self.expected(&format!("`{}`", char::from(mark)))),
        }
    }

    pub fn next(&mut self) -> Result<Token<'a>, SyntaxError> {
        let bytes = self.text.as_bytes();
        let run = |from: usize, goes_on: fn(u8) -> bool| {
            from + bytes[from..].iter().take_while(|&&byte| goes_on(byte)).count()
        };
        loop {
            self.at = run(self.at, |byte| byte <= b' ' || byte == b',');
            match bytes.get(self.at) {
                Some(b'#') => self.at = run(self.at, |byte| !matches!(byte, b'\n' | b'\r')),
                _ => break,
            }
        }
        self.start = self.at;
        let Some(&first) = bytes.get(self.at) else { return Ok(Token::End) };
        if b"{}[]".contains(&first) {
            self.at += 1;
            return Ok(Token::Mark(first));
        }
        if first == b'"' {
            let mut end = self.at + 1;
            while let Some(&byte) = bytes.get(end).filter(|&&byte| byte != b'"') {
                end += if byte == b'\\' { 2 } else { 1 };
            }
            if end >= bytes.len() {
                return Err(self.error("this string has no end"));
            }
            self.at = end + 1;
            return Ok(Token::Text(&self.text[self.start + 1..end]));
        }
        self.at = run(self.at, |byte| byte > b' ' && !b",#{}[]\"".contains(&byte));
        // Microsoft's C writes what is not a number as `-1.#IND`.
        let is_cut = self.text[self.start..self.at].ends_with("1.");
        if is_cut && ["#IND", "#QNAN"].iter().any(|rest| self.text[self.at..].starts_with(rest)) {
            self.at = run(self.at + 1, |byte| byte.is_ascii_alphanumeric());
            return Ok(Token::Number(0.0));
        }
        let word = &self.text[self.start..self.at];
        let number = || match word.strip_prefix("0x").or(word.strip_prefix("0X")) {
            Some(digits) => {
                u32::from_str_radix(digits, 16).ok().map(|bits| bits.cast_signed().into())
            }
            None => word
                .parse()
                .ok()
                .filter(|number: &f64| number.abs() < 3.5e38)
                .map(|number| number.clamp(-1e38, 1e38)),
        };
        Ok(match word {
            "TRUE" | "true" => Token::Number(1.0),
            "FALSE" | "false" | "nan" | "-nan" | "NaN" => Token::Number(0.0),
            _ if first.is_ascii_digit() || b"+-.".contains(&first) => {
                number().map_or(Token::Word(word), Token::Number)
            }
            _ => Token::Word(word),
        })
    }
}

pub(super) fn unescape(text: &str) -> String {
    let mut chars = text.chars().peekable();
    let mut plain = String::new();
    while let Some(c) = chars.next() {
        // Any other backslash is one of a Windows path.
        plain.push(chars.next_if(|next| c == '\\' && matches!(next, '"' | '\\')).unwrap_or(c));
    }
    plain
}
