//! Finds the functions, structs and constants of a source file in its tree of tokens, which also
//! holds those that stand inside a macro.

use std::ops::Range;

use proc_macro2::{Delimiter, Group, Spacing, TokenStream, TokenTree};

#[derive(Default)]
pub(super) struct Item {
    pub name: String,
    /// The words at the head of the `impl` or `trait` that holds it.
    pub owner: Vec<String>,
    /// The byte at which it begins, before any attribute.
    pub start: usize,
    /// The names of a function's parameters, without `self`.
    pub parameters: Vec<String>,
    /// The bytes of its braces and all between them.
    pub body: Range<usize>,
}

/// Those with braces. There are none in a text that is no Rust.
pub(super) fn items(source: &str) -> Vec<Item> {
    let mut items = Vec::new();
    collect(source.parse().unwrap_or_default(), &[], &mut items);
    items
}

fn collect(tokens: TokenStream, owner: &[String], items: &mut Vec<Item>) {
    let mut head: Vec<TokenTree> = Vec::new();
    for token in tokens {
        match token {
            TokenTree::Group(body) if body.delimiter() == Delimiter::Brace => {
                add(&std::mem::take(&mut head), &body, owner, items);
            }
            TokenTree::Punct(end) if end.as_char() == ';' => head.clear(),
            _ => head.push(token),
        }
    }
}

fn add(head: &[TokenTree], body: &Group, owner: &[String], items: &mut Vec<Item>) {
    let words = head.iter().filter(|token| matches!(token, TokenTree::Ident(_)));
    let words = Vec::from_iter(words.map(ToString::to_string));
    let place = |word: &str| words.iter().position(|own| own == word);
    let is_a_block = place("fn").is_none() && place("impl").or(place("trait")).is_some();
    let keyword = place("fn").or(place("struct")).or(place("const")).filter(|_| !is_a_block);
    match keyword.and_then(|keyword| words.get(keyword + 1)) {
        Some(name) => items.push(Item {
            name: name.clone(),
            owner: owner.to_vec(),
            start: head[0].span().byte_range().start,
            parameters: parameters(head, name),
            body: body.span().byte_range(),
        }),
        // A module within the file holds its tests.
        None if place("mod").is_some() => {}
        None => collect(body.stream(), if is_a_block { &words } else { owner }, items),
    }
}

/// The tokens that lie in no angle brackets.
fn outermost(tokens: impl IntoIterator<Item = TokenTree>) -> impl Iterator<Item = TokenTree> {
    let (mut depth, mut is_in_arrow) = (0_usize, false);
    tokens.into_iter().filter(move |token| {
        if let TokenTree::Punct(mark) = token {
            match mark.as_char() {
                '<' => depth += 1,
                '>' if !is_in_arrow => depth = depth.saturating_sub(1),
                _ => {}
            }
            is_in_arrow = mark.as_char() == '-' && mark.spacing() == Spacing::Joint;
        }
        depth == 0
    })
}

fn parameters(head: &[TokenTree], name: &str) -> Vec<String> {
    let after_name = head.iter().skip_while(|token| token.to_string() != name).cloned();
    let list = outermost(after_name).find_map(|token| match token {
        TokenTree::Group(list) if list.delimiter() == Delimiter::Parenthesis => Some(list),
        _ => None,
    });
    let tokens = outermost(list.as_ref().map(Group::stream).unwrap_or_default());
    let words = Vec::from_iter(tokens.map(|token| token.to_string()));
    let name = |words: &[String]| words.iter().take_while(|word| *word != ":").last().cloned();
    words.split(|word| word == ",").filter_map(name).filter(|name| name != "self").collect()
}
