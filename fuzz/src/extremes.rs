//! A mutation that puts an extreme in the place of a number. Changing bytes seldom makes one.

use libfuzzer_sys::fuzzer_mutate;

const WRITTEN: &str = "0 -1 0.5 22 28 29 90 -90 180 -180 360 255 256 65535 65536 4194304 2147483648 \
    4294967295 4294967296 18446744073709551615 1e-7 1e-13 1e-40 1e-320 1e9 1e20 3e38 -3e38 1e308 \
    -1e308 nan inf 89.99999999999";

pub fn mutate(bytes: &mut [u8], length: usize, most: usize, seed: u32) -> usize {
    let mut state = seed;
    let mut below = |count: usize| {
        state = crc32fast::hash(&state.to_le_bytes());
        state as usize % count.max(1)
    };
    let (own, at) = (&bytes[..length], below(length));
    let words: Vec<&str> = WRITTEN.split_whitespace().collect();
    let word = words[below(words.len())];
    let number: f64 = word.parse().unwrap();
    let (range, new) = match (below(6), own[at..].iter().position(u8::is_ascii_digit)) {
        (0 | 1, Some(skipped)) => {
            let is_part = |byte: &&u8| byte.is_ascii_digit() || b".-".contains(byte);
            let (before, after) = own.split_at(at + skipped);
            let start = before.len() - before.iter().rev().take_while(is_part).count();
            (start..before.len() + after.iter().take_while(is_part).count(), word.into())
        }
        (2, _) => {
            let mut new = match below(3) {
                0 => number.to_le_bytes().to_vec(),
                1 => (number as f32).to_le_bytes().to_vec(),
                _ => (number as u32).to_le_bytes().to_vec(),
            };
            if below(3) == 0 {
                new.reverse();
            }
            (at..length.min(at + new.len()), new)
        }
        _ => return fuzzer_mutate(bytes, length, most),
    };
    let mut changed = [&own[..range.start], &new, &own[range.end..]].concat();
    changed.truncate(most);
    bytes[..changed.len()].copy_from_slice(&changed);
    changed.len()
}
