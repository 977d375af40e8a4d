//! Parses well-known text (WKT) into a tree. All dialects share this syntax.

/// Real definitions have a few thousand characters, and fewer than ten levels.
const MAX_BYTES: usize = 1 << 18;
const MAX_DEPTH: usize = 16;

/// A keyword and what is in its brackets, as in `UNIT["metre",1,ID["EPSG",9001]]`.
pub(super) struct Node<'t> {
    keyword: &'t str,
    /// Its quoted texts, numbers and bare words.
    values: Vec<&'t str>,
    children: Vec<Node<'t>>,
}

impl<'t> Node<'t> {
    /// Parses the first node of the text. ESRI writes a vertical system after it, which is ignored.
    pub fn parse(text: &'t str) -> Option<Self> {
        let mut rest = Some(text).filter(|text| text.len() <= MAX_BYTES)?;
        let keyword = take_word(&mut rest)?;
        Self::parse_brackets(keyword, &mut rest, MAX_DEPTH)
    }

    fn parse_brackets(keyword: &'t str, rest: &mut &'t str, depth_left: usize) -> Option<Self> {
        let mut node = Self { keyword, values: Vec::new(), children: Vec::new() };
        *rest = rest.trim_start().strip_prefix(['[', '('])?;
        loop {
            if let Some(quoted) = rest.trim_start().strip_prefix('"') {
                *rest = quoted;
                node.values.push(take_quoted(rest)?);
            } else {
                let word = take_word(rest)?;
                if rest.trim_start().starts_with(['[', '(']) {
                    node.children.push(Self::parse_brackets(word, rest, depth_left.checked_sub(1)?)?);
                } else {
                    node.values.push(word);
                }
            }
            if let Some(after) = rest.trim_start().strip_prefix([']', ')']) {
                *rest = after;
                return Some(node);
            }
            *rest = rest.trim_start().strip_prefix(',')?;
        }
    }

    pub fn is(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.keyword.eq_ignore_ascii_case(keyword))
    }

    pub fn first_child(&self) -> Option<&Self> {
        self.children.first()
    }

    pub fn children(&self, keywords: &'static [&str]) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.is(keywords))
    }

    pub fn child(&self, keywords: &'static [&str]) -> Option<&Self> {
        self.children(keywords).next()
    }

    pub fn name(&self) -> &'t str {
        self.text(0)
    }

    /// Returns a value, or an empty string if there is none.
    pub fn text(&self, index: usize) -> &'t str {
        self.values.get(index).copied().unwrap_or_default()
    }

    /// Returns a value, or NaN if it is not a number. No valid definition contains NaN.
    pub fn number(&self, index: usize) -> f64 {
        self.text(index).parse().unwrap_or(f64::NAN)
    }

    pub fn numbers(&self) -> Vec<f64> {
        (0..self.values.len()).map(|index| self.number(index)).collect()
    }
}

fn take_word<'t>(rest: &mut &'t str) -> Option<&'t str> {
    let text = rest.trim_start();
    let word;
    (word, *rest) = text.split_at(text.find(|c: char| c.is_whitespace() || "[](),\"".contains(c))?);
    Some(word).filter(|word| !word.is_empty())
}

/// Takes the text up to the closing quote. A doubled quote is part of the text.
fn take_quoted<'t>(rest: &mut &'t str) -> Option<&'t str> {
    let mut end = rest.find('"')?;
    while rest[end + 1..].starts_with('"') {
        end += 2 + rest[end + 2..].find('"')?;
    }
    let text = &rest[..end];
    *rest = &rest[end + 1..];
    Some(text)
}
