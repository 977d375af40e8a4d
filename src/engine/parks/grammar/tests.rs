use super::tokens::{Token, Tokens};
use super::*;

fn tokens(text: &str) -> Vec<(Token<'_>, usize)> {
    let (mut cursor, mut found) = (Tokens::new(text).unwrap(), Vec::new());
    while cursor.peek() != Token::End {
        found.push((cursor.peek(), cursor.position().line));
        cursor.skip();
    }
    found
}

fn parsed(text: &str) -> Grammar {
    parse(text, &[]).unwrap()
}

fn error(text: &str) -> String {
    parse(text, &[]).unwrap_err().to_string()
}

/// Writes an expression in prefix notation, so that its structure is visible.
fn tree(expression: &Expression) -> String {
    match expression {
        Expression::Number(number) => number.to_string(),
        Expression::Attribute(name) => name.to_string(),
        Expression::Relative(inner) => format!("%({})", tree(inner)),
        Expression::Apply(function, arguments) => {
            format!("{function:?}({})", Vec::from_iter(arguments.iter().map(tree)).join(", "))
        }
        other => panic!("unexpected {other:?}"),
    }
}

#[test]
fn the_lexer_takes_the_longest_token() {
    use Token::{Number, Symbol, Text, Word};
    let cases: [(&str, &[Token]); 6] = [
        ("a-->b", &[Word("a"), Symbol("-->"), Word("b")]),
        ("a--1", &[Word("a"), Symbol("-"), Symbol("-"), Number(1.0)]),
        ("1..2.5", &[Number(1.0), Symbol(".."), Number(2.5)]),
        ("|||<==", &[Symbol("||"), Symbol("|"), Symbol("<="), Symbol("=")]),
        ("R7.5 Q7.5", &[Word("R7.5"), Word("Q7"), Number(0.5)]),
        ("été_2\"a // b\"", &[Word("été_2"), Text("a // b")]),
    ];
    for (text, expected) in cases {
        assert_eq!(Vec::from_iter(tokens(text).into_iter().map(|(token, _)| token)), expected, "{text}");
    }
}

#[test]
fn lines_are_counted_through_comments_with_any_line_ending() {
    for ending in ["\n", "\r\n", "\r"] {
        let text = "a // b\n\nc /* d\ne */ f\ng".replace('\n', ending);
        let expected = [("a", 1), ("c", 3), ("f", 4), ("g", 5)].map(|(word, line)| (Token::Word(word), line));
        assert_eq!(tokens(&text), expected, "{ending:?}");
    }
}

#[test]
fn errors_point_at_the_offending_token() {
    let cases = [
        ("a = 1\n  /* open", "line 2, column 3: expected `*/`"),
        ("a = \"open\nb = \"", "line 1, column 5: expected a `\"` to close"),
        // Columns count characters, not bytes.
        ("été = 1 # 2", "line 1, column 9: expected a name, a number or a symbol, but found '#'"),
        (
            "a = 1 +",
            "line 1, column 8: expected a number, an attribute or text in quotes, but found the end of the file",
        ),
        ("a = (1 + 2]", "line 1, column 11: expected `)`, but found `]`"),
        ("a = min(1)", "line 1, column 10: expected `,`, but found `)`"),
        ("a = 2 * sin(1)", "line 1, column 9: expected one of the functions ru, ri,"),
        ("a = 1\nb = 2\na = 3", "line 3, column 1: the attribute a is defined twice, on line 1 and line 3"),
        ("A --> select {\n  put(x, 1) B }", "line 2, column 3: expected the operator `i` or `set`"),
        ("A --> scatter(3) { B: \"\" }", "line 1, column 23: expected the type of object"),
        ("A --> peel(ea[1], 2) { B } { C }", "line 1, column 12: expected a range of two values"),
        ("A --> insert([0]) { i(\"star\") B } { C }", "line 1, column 23: expected \"circle\", \"square\""),
    ];
    for (text, expected) in cases {
        assert!(error(text).starts_with(expected), "{}", error(text));
    }
}

#[test]
fn the_caret_stays_under_the_token_when_a_long_line_is_shortened() {
    let message = error(&format!("a = {0}#{0}", "1 + ".repeat(40)));
    let [heading, quote, caret] = *Vec::from_iter(message.lines()) else { panic!("{message}") };
    assert!(heading.starts_with("line 1, column 165:") && quote.len() < 130, "{message}");
    assert_eq!(quote.find('#').unwrap(), caret.find('^').unwrap());
}

#[test]
fn names_and_expressions_are_accepted_up_to_their_limits() {
    let with_name = |length: usize| parse(&format!("{} --> select {{ B }}", "a".repeat(length)), &[]);
    let with_terms = |count: usize| parse(&format!("a = {}\nA --> select {{ B }}", vec!["1"; count].join("+")), &[]);
    assert!(with_name(100).is_ok() && with_terms(100).is_ok());
    assert!(with_name(101).unwrap_err().to_string().contains("at most 100 bytes"));
    assert!(with_terms(101).unwrap_err().to_string().contains("at most 100 terms"));
}

#[test]
fn operators_have_the_usual_precedence_and_associate_to_the_left() {
    let cases = [
        ("1 + 2 * 3", "Add(1, Multiply(2, 3))"),
        ("(1 + 2) * 3", "Multiply(Add(1, 2), 3)"),
        ("8 - 4 - 2", "Subtract(Subtract(8, 4), 2)"),
        ("-2 * %3", "Multiply(Subtract(0, 2), %(3))"),
        ("1 or 2 and area < 4 + 5", "Or(1, And(2, Less(area, Add(4, 5))))"),
        ("not 1 < 2 && 3", "And(Not(Less(1, 2)), 3)"),
        ("!1 < 2", "Less(Not(1), 2)"),
    ];
    for (text, expected) in cases {
        assert_eq!(tree(&parsed(&format!("a = {text}\nA --> select {{ B }}")).globals["a"]), expected);
    }
}

#[test]
fn a_colon_ends_a_condition_or_joins_a_label_to_an_object() {
    let grammar = parsed(r#"A --> scatter(3) { B: "oak" | border: "elm" | 10%: C: "ash" | area > 1: "fir" }"#);
    let choices = &grammar.rules["A"].selectors[0];
    assert!(matches!(
        Vec::from_iter(choices.iter().map(|choice| &choice.condition))[..],
        [Condition::Always, Condition::Expression(_), Condition::Percent(_), Condition::Expression(_)]
    ));
    let outputs = choices.iter().map(|choice| (choice.label.as_deref(), choice.object.as_deref().unwrap()));
    assert_eq!(Vec::from_iter(outputs), [(Some("B"), "oak"), (None, "elm"), (Some("C"), "ash"), (None, "fir")]);
}

#[test]
fn the_start_is_the_rule_named_park_or_else_the_first() {
    let rules = "Z --> select { A }\nA --> select { A }\n";
    let (first, named) = (parsed(rules), parsed(&format!("{rules}Park --> select {{ A }}")));
    assert_eq!((&*first.start, first.unreachable_rules()), ("Z", vec![]));
    assert_eq!((&*named.start, named.unreachable_rules()), ("Park", vec![("Z", 1)]));
}

#[test]
fn an_override_replaces_an_attribute_and_is_checked() {
    let with = |name: &str, value: &str| parse("step = 1\nA --> select { B }", &[(name.into(), value.into())]);
    assert_eq!(tree(&with("step", "width / 2").unwrap().globals["step"]), "Divide(width, 2)");
    assert!(with("stpe", "2").unwrap_err().to_string().ends_with("Did you mean step?"));
    let message = with("step", "2 3").unwrap_err().to_string();
    assert!(message.starts_with("the value of step: line 1, column 3: expected the end of"), "{message}");
}
