//! A change of a size, in the terms of the source.

use crate::analysis::calibrate::numbers::{Numbers, Size, value_for};
use crate::format::source::Origin;

/// `plain` is a clause that gives the stage or object its new size `to`. The result begins in lower case.
pub(crate) fn in_source(
    plain: String,
    size: Option<&Size>,
    to: usize,
    numbers: &Numbers,
) -> String {
    let number = match size {
        Some(Size { number: Some(number), .. }) => number,
        Some(Size { setting, .. }) if !setting.candidates.is_empty() => {
            return format!("{plain} (that number may be `{}`)", setting.candidates.join("` or `"));
        }
        _ => return plain,
    };
    let (name, at, now, value) = (&number.name, &number.at, number.value, value_for(number, to));
    let is_direct = value == to && numbers.set_by(name).count() == 1;
    match number.origin {
        Origin::Constant => format!("set `{name}` ({at}) to {value} instead of {now}"),
        Origin::Literal if !is_direct => {
            format!("set the number at {at} to {value} instead of {now}")
        }
        Origin::Literal if plain.contains(at.as_str()) => plain,
        Origin::Literal => format!("{plain} (the number at {at})"),
        Origin::Input => format!("{plain} (that number comes from a flag or other input, at {at})"),
        Origin::Computed => format!("{plain} (that number is computed at {at})"),
    }
}
