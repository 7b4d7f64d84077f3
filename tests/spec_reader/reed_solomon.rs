//! Section 12.3: the recovery shards, straight from their definition.

const B: [u16; 16] = [
    0x0001, 0xACCA, 0x3C0E, 0x163E, 0xC582, 0xED2E, 0x914C, 0x4012, 0x6C98, 0x10D8, 0x6A72, 0xB900,
    0xFDB8, 0xFB34, 0xFF38, 0x991E,
];

fn e(v: usize) -> u16 {
    (0..16).filter(|k| v >> k & 1 == 1).fold(0, |sum, k| sum ^ B[k])
}

fn multiply(a: u16, b: u16) -> u16 {
    let times_x = |n: u16| (n << 1) ^ ((n >> 15) * 0x002D);
    (0..16).rev().fold(0, |product, k| times_x(product) ^ (a * (b >> k & 1)))
}

/// `a` to the power 2^16 - 2.
fn inverse(a: u16) -> u16 {
    let power = (0..15).fold(1, |power, _| multiply(multiply(power, power), a));
    multiply(power, power)
}

/// The symbols of a shard that is filled up with zeros to `shard_bytes`.
pub fn symbols(shard: &[u8], shard_bytes: usize) -> Vec<u16> {
    let byte = |i| usize::from(shard.get(i).copied().unwrap_or(0));
    (0..shard_bytes).filter(|i| i % 64 < 32).map(|i| e(byte(i) + 256 * byte(i + 32))).collect()
}

/// The symbols of the recovery shards, from those of the data shards.
pub fn recovery(data: &[Vec<u16>], recovery_shards: usize) -> Vec<Vec<u16>> {
    let m = recovery_shards.next_power_of_two();
    let mut recovery = vec![vec![0; data[0].len()]; recovery_shards];
    for (i, shard) in data.iter().enumerate() {
        let w = (0..m).map(|v| e((m + i) ^ v)).fold(1, multiply);
        for (j, sums) in recovery.iter_mut().enumerate() {
            let coefficient = multiply(w, inverse(e((m + i) ^ j)));
            sums.iter_mut().zip(shard).for_each(|(sum, &d)| *sum ^= multiply(d, coefficient));
        }
    }
    recovery
}

#[test]
fn the_example_of_the_spec_holds() {
    let data = [0x1234, 0x5678, 0x9ABC].map(|v| vec![e(v)]);
    assert_eq!(recovery(&data, 2), [[e(0x0B12)], [e(0xD5E2)]]);
}
