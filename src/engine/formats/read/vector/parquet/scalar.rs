//! Converts the values of Parquet's logical types to JSON.

use ::parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as PhysicalType};
use ::parquet::data_type::{ByteArray, Int96};
use ::parquet::schema::types::Type;
use jiff::SignedDuration;
use jiff::civil::{DateTime, datetime};
use serde_json::{Value, json};

use super::{Decoded, damaged};
use crate::formats::read::vector::dates::JULIAN_DAY_OF_1970;
use crate::formats::read::vector::feature::Feature;
use crate::formats::read::vector::{footprint, numbers};

/// The precision of Arrow's widest decimal, which takes 32 bytes.
const MAX_DECIMAL_DIGITS: i32 = 76;
const NANOSECONDS_PER_DAY: i128 = 86_400_000_000_000;

/// A value of one of Parquet's physical types.
pub(super) enum Stored {
    Boolean(bool),
    Int32(i32),
    Int64(i64),
    Int96(Int96),
    Float(f32),
    Double(f64),
    Bytes(ByteArray),
}

/// What the stored values of a column mean. A `tick` is the unit of time, in nanoseconds.
pub(super) enum ScalarType {
    /// A boolean, a signed integer, a real number or one of Spark's old timestamps.
    Plain,
    Unsigned,
    Float16,
    Decimal {
        scale: usize,
    },
    Date,
    Time {
        tick: i128,
    },
    Timestamp {
        tick: i128,
        is_utc: bool,
    },
    Text,
    Json,
    Uuid,
    Geometry {
        crs: Option<String>,
    },
    Binary,
}

impl ScalarType {
    pub fn of(field: &Type) -> Self {
        use ConvertedType::*;
        let tick = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        let info = field.get_basic_info();
        // The crate derives the converted type from the logical type where there is one, and old files have only that.
        match (info.logical_type_ref(), info.converted_type()) {
            (Some(LogicalType::Time(time)), _) => Self::Time { tick: tick(&time.unit) },
            (Some(LogicalType::Timestamp(time)), _) => {
                Self::Timestamp { tick: tick(&time.unit), is_utc: time.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => Self::Float16,
            (Some(LogicalType::Geometry(geometry)), _) => Self::Geometry { crs: geometry.crs.clone() },
            (Some(LogicalType::Geography(geography)), _) => Self::Geometry { crs: geography.crs.clone() },
            (_, UTF8 | ENUM) => Self::Text,
            (_, JSON) => Self::Json,
            (_, UINT_8 | UINT_16 | UINT_32 | UINT_64) => Self::Unsigned,
            (_, DECIMAL) if field.get_precision() <= MAX_DECIMAL_DIGITS => {
                Self::Decimal { scale: field.get_scale().clamp(0, MAX_DECIMAL_DIGITS) as usize }
            }
            (_, DATE) => Self::Date,
            (_, TIME_MILLIS) => Self::Time { tick: tick(&TimeUnit::MILLIS) },
            (_, TIME_MICROS) => Self::Time { tick: tick(&TimeUnit::MICROS) },
            (_, TIMESTAMP_MILLIS) => Self::Timestamp { tick: tick(&TimeUnit::MILLIS), is_utc: true },
            (_, TIMESTAMP_MICROS) => Self::Timestamp { tick: tick(&TimeUnit::MICROS), is_utc: true },
            _ => match field.get_physical_type() {
                PhysicalType::BYTE_ARRAY | PhysicalType::FIXED_LEN_BYTE_ARRAY => Self::Binary,
                _ => Self::Plain,
            },
        }
    }

    /// Estimates the memory that the converted value points to.
    pub fn extra_bytes(&self, stored: &Stored) -> usize {
        match (self, stored) {
            (Self::Json, Stored::Bytes(bytes)) => bytes.len() + bytes.as_utf8().map_or(0, footprint::of_json),
            (_, Stored::Bytes(bytes)) => bytes.len(),
            _ => 0,
        }
    }

    /// Converts a value of `column`, and reports to `feature` anything that is lost.
    pub fn convert(&self, stored: Stored, column: &str, feature: &mut Feature) -> Decoded<Value> {
        Ok(match (self, stored) {
            (_, Stored::Boolean(flag)) => json!(flag),
            (Self::Unsigned, Stored::Int32(bits)) => json!(bits as u32),
            (Self::Unsigned, Stored::Int64(bits)) => json!(bits as u64),
            (_, Stored::Int32(number)) => self.convert_integer(number.into(), column, feature),
            (_, Stored::Int64(number)) => self.convert_integer(number, column, feature),
            (_, Stored::Int96(parts)) => {
                let [low, high, day] = [0, 1, 2].map(|index| i128::from(parts.data()[index]));
                let nanoseconds = (day - i128::from(JULIAN_DAY_OF_1970)) * NANOSECONDS_PER_DAY + (high << 32 | low);
                date_time(nanoseconds, column, feature).map(|time| time.to_string()).into()
            }
            // The shortest decimal is the number that was meant: 0.1, and not 0.10000000149011612.
            (_, Stored::Float(number)) => feature.real_value(column, number.to_string().parse().unwrap_or(f64::NAN)),
            (_, Stored::Double(number)) => feature.real_value(column, number),
            (Self::Decimal { scale }, Stored::Bytes(bytes)) if bytes.len() <= 64 => {
                decimal(bytes.data(), *scale, column, feature)
            }
            (Self::Float16, Stored::Bytes(bytes)) => {
                feature.real_value(column, float16(u16::from_le_bytes(fixed(&bytes)?)))
            }
            (Self::Uuid, Stored::Bytes(bytes)) => json!(uuid::Uuid::from_bytes(fixed(&bytes)?).to_string()),
            (Self::Text, Stored::Bytes(bytes)) => json!(bytes.as_utf8()?),
            (Self::Json, Stored::Bytes(bytes)) => feature.json_value(column, bytes.as_utf8()?),
            (_, Stored::Bytes(_)) => return Err(damaged("a value does not match its column's type")),
        })
    }

    fn convert_integer(&self, number: i64, column: &str, feature: &mut Feature) -> Value {
        let mut time = |tick: i128| date_time(i128::from(number) * tick, column, feature);
        match *self {
            Self::Decimal { scale } => decimal(&number.to_be_bytes(), scale, column, feature),
            Self::Date => time(NANOSECONDS_PER_DAY).map(|time| time.date().to_string()).into(),
            Self::Time { tick } => time(tick).map(|time| time.time().to_string()).into(),
            Self::Timestamp { tick, is_utc } => {
                time(tick).map(|time| format!("{time}{}", if is_utc { "Z" } else { "" })).into()
            }
            _ => json!(number),
        }
    }
}

fn fixed<const N: usize>(bytes: &ByteArray) -> Decoded<[u8; N]> {
    bytes.data().try_into().map_err(|_| damaged("a value has the wrong length"))
}

fn float16(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let magnitude = match exponent {
        0 => libm::scalbn(fraction, -24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => libm::scalbn(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

fn date_time(nanoseconds_since_1970: i128, column: &str, feature: &mut Feature) -> Option<DateTime> {
    let duration = SignedDuration::try_from_nanos_i128(nanoseconds_since_1970);
    let time = duration.and_then(|duration| datetime(1970, 1, 1, 0, 0, 0, 0).checked_add(duration).ok());
    if time.is_none() {
        feature.note_change("date out of range dropped", column);
    }
    time
}

/// Converts a big-endian two's complement integer that is `10^scale` times the value. The result is a number if one can
/// hold all its digits, and text otherwise.
fn decimal(unscaled: &[u8], scale: usize, column: &str, feature: &mut Feature) -> Value {
    let is_negative = unscaled.first().is_some_and(|&byte| byte >= 0x80);
    // The decimal digits of the magnitude, the least significant first.
    let mut digits = vec![0; scale + 1];
    let mut multiply_add = |factor: u32, mut carry: u32| {
        for digit in &mut digits {
            carry += *digit * factor;
            (*digit, carry) = (carry % 10, carry / 10);
        }
        while carry > 0 {
            digits.push(carry % 10);
            carry /= 10;
        }
    };
    unscaled.iter().for_each(|&byte| multiply_add(256, u32::from(if is_negative { !byte } else { byte })));
    multiply_add(1, is_negative.into());

    let digits: String = digits.iter().rev().filter_map(|&digit| char::from_digit(digit, 10)).collect();
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let text = format!("{}{whole}.{fraction}", if is_negative { "-" } else { "" });
    numbers::parse_exact(text.trim_end_matches('0').trim_end_matches('.')).unwrap_or_else(|| {
        feature.note_change("long decimal kept as text", column);
        json!(text.trim_end_matches('.'))
    })
}
