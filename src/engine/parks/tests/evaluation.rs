use std::collections::BTreeSet;

use super::{Fixture, rectangle};
use crate::error::Result;

fn with_attribute(expression: &str) -> Fixture {
    Fixture::new(&format!("a = {expression}\nPark --> select {{ Lawn }}"), &rectangle())
}

fn value(expression: &str) -> Result<f64> {
    with_attribute(expression).scope().setting_number("a")
}

fn assert_values(cases: &[(&str, f64)]) {
    for &(expression, expected) in cases {
        assert_eq!(value(expression).unwrap(), expected, "{expression}");
    }
}

#[test]
fn functions_and_comparisons_give_known_values() {
    assert_values(&[
        ("7 / 2 - 1", 2.5),
        ("min(3, 2) + 10 * max(3, 2)", 32.0),
        ("clamp(9, 1, 4) + clamp(-9, 1, 4)", 5.0),
        ("sqrt(abs(-16))", 4.0),
        ("floor(-1.5)", -2.0),
        ("round(2.5)", 3.0),
        ("mod(-1, 4)", 3.0),
        ("(2 <= 2) + (2 >= 2) + (2 != 3)", 3.0),
        ("(2 < 2) + (2 > 2) + (not 5)", 0.0),
        ("if(type == \"quarter\", 7, 8)", 7.0),
    ]);
}

#[test]
fn properties_describe_the_shape_in_metres() {
    assert_values(&[
        ("area", 3_200.0),
        ("perimeter", 240.0),
        ("outline", 240.0),
        ("frontage", 80.0),
        ("length", 80.0),
        ("width", 40.0),
        ("size_x", 80.0),
        ("size_y", 40.0),
        ("size", 60.0),
        ("%25", 15.0),
    ]);
}

#[test]
fn an_operand_that_is_not_needed_is_not_evaluated() {
    assert_values(&[("if(1, 2, 1 / 0)", 2.0), ("0 and 1 / 0", 0.0), ("1 or 1 / 0", 1.0)]);
    assert!(value("1 and 1 / 0").unwrap_err().to_string().contains("has no result"));
}

#[test]
fn invalid_values_are_reported_with_the_attribute() {
    assert!(value("sqrt(-1)").unwrap_err().to_string().contains("has no result"));
    assert!(value("\"oak\"").unwrap_err().to_string().starts_with("a: \"oak\" is text"));
    let negative = with_attribute("-2").scope().setting_length("a");
    assert!(negative.unwrap_err().to_string().starts_with("a: a length is -2 m"));
}

#[test]
fn a_random_integer_includes_both_ends_of_its_range() {
    let fixture = with_attribute("ri(2 .. 5)");
    let scope = fixture.scope();
    let drawn: BTreeSet<_> = (0..200).map(|_| scope.setting_number("a").unwrap().to_string()).collect();
    assert_eq!(Vec::from_iter(drawn), ["2", "3", "4", "5"]);
}

#[test]
fn idx_tests_the_column_and_the_row() {
    let cases =
        [("idx(2, 1)", 1.0), ("idx(1, 2)", 0.0), ("idx(even, odd)", 1.0), ("idx(!even, 1)", 0.0), ("idx(!0, 1)", 1.0)];
    for (test, expected) in cases {
        let mut fixture = with_attribute(test);
        assert_eq!(fixture.scope().setting_number("a").unwrap(), 0.0, "{test} outside a grid");
        fixture.shape.cell = Some([2, 1]);
        assert_eq!(fixture.scope().setting_number("a").unwrap(), expected, "{test}");
    }
}
