use super::{Fixture, lay_out, rectangle};
use crate::error::Error;
use crate::parks::ParkRules;
use crate::parks::budget::{Budget, STEP};
use crate::parks::sampling::{SampleOptions, Spacing};

#[test]
fn work_accumulates_up_to_fifty_million_steps() {
    let budget = Budget::default();
    budget.spend(2e7 * STEP).unwrap();
    budget.spend_on(3, 1e7 * STEP).unwrap();
    assert!(matches!(budget.spend(STEP), Err(Error::TooLarge(_))));
}

#[test]
fn sampling_is_charged_to_the_parks_budget() {
    for spacing in [Spacing::Count(100), Spacing::Radius(5_000.0)] {
        let fixture = Fixture::new("Park --> select { Lawn }", &rectangle());
        let options = SampleOptions { spacing, margin: 0.0, mirrors: [false; 2] };
        fixture.budget.spend((5e7 - 5_000.0) * STEP).unwrap();
        assert!(matches!(fixture.scope().sample(&options), Err(Error::TooLarge(_))));
    }
}

#[test]
fn rules_may_be_nested_500_deep() {
    // The selector sees the child, whose depth includes the rule that is being applied.
    let nested = |rules: u32| lay_out(&format!("A --> select {{ depth < {rules}: A | Lawn }}"), &rectangle(), 0);
    assert_eq!(&*nested(500).unwrap().regions[0].surface.label, "Lawn");
    assert!(matches!(nested(501), Err(Error::TooLarge(message)) if message.starts_with("line 1, in A:")));
}

#[test]
fn a_rule_file_may_have_256_kib() {
    let rule = "A --> select { B }";
    let padded = |bytes: usize| ParkRules::parse(&(rule.to_owned() + &" ".repeat(bytes - rule.len())));
    assert!(padded(262_144).is_ok());
    assert!(matches!(padded(262_145), Err(Error::TooLarge(_))));
}
