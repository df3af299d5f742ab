//! Seeded damage to JSON documents. `STAGEWISE_FUZZ_ROUNDS` asks for a longer run.

use serde_json::{Value, json};

pub fn rounds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("STAGEWISE_FUZZ_ROUNDS").map_or(usual, |rounds| rounds.parse().unwrap())
}

/// The document with one to three values replaced, scaled or removed, and now and then a bad byte.
pub fn mutate(document: &Value, seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut damaged = document.clone();
    (0..rng.u32(1..=3)).for_each(|_| damage(&mut damaged, &mut rng));
    let mut bytes = damaged.to_string().into_bytes();
    if rng.u32(..20) == 0 {
        let at = rng.usize(..bytes.len());
        bytes[at] = rng.u8(..);
    }
    bytes
}

fn damage(value: &mut Value, rng: &mut fastrand::Rng) {
    let (pick, choice) = (rng.usize(..), rng.u32(..24));
    match value {
        Value::Array(items) if !items.is_empty() => {
            let at = pick % items.len();
            match choice {
                0 => drop(items.remove(at)),
                1 => items.push(items[at].clone()),
                _ => damage(&mut items[at], rng),
            }
        }
        Value::Object(keys) if !keys.is_empty() => {
            // Parts with more in them are chosen more often.
            let weighted: Vec<&String> = keys
                .iter()
                .flat_map(|(key, v)| vec![key; if v.is_array() || v.is_object() { 6 } else { 1 }])
                .collect();
            let key = weighted[pick % weighted.len()].clone();
            if choice == 0 { drop(keys.remove(&key)) } else { damage(&mut keys[&key], rng) }
        }
        Value::Number(number) if choice < 12 => {
            *value = json!(number.as_f64().unwrap() * [1e-9, 0.1, 3.0, 1e3, 1e12][pick % 5])
        }
        Value::Bool(flag) => *flag = !*flag,
        _ => {
            let odd = json!([
                0,
                1,
                2,
                7,
                -1,
                0.5,
                1e-17,
                1e17,
                1e308,
                4000,
                u64::MAX,
                null,
                "",
                "S1",
                "s0",
                "send",
                true,
                []
            ]);
            *value = odd[pick % 18].clone();
        }
    }
}
