//! Numbers as bits, lowest first. One description of the format serves both ways: each call names
//! the value to write, and returns the value written or read.

pub(super) trait Coder {
    /// A number of up to 32 bits. A reader gives `None` at the end of its bytes.
    fn bits(&mut self, count: u32, value: impl FnOnce() -> u32) -> Option<u32>;

    /// So many zeros and then a one.
    fn unary(&mut self, value: impl FnOnce() -> u32) -> Option<u32>;

    #[inline]
    fn flag(&mut self, value: impl FnOnce() -> bool) -> Option<bool> {
        Some(self.bits(1, || value().into())? == 1)
    }

    /// One of `count` choices, in as few whole bits as hold them all.
    #[inline]
    fn index(&mut self, count: usize, value: impl FnOnce() -> usize) -> Option<usize> {
        let bits = usize::BITS - count.checked_sub(1)?.leading_zeros();
        Some(self.bits(bits, || value() as u32)? as usize).filter(|&index| index < count)
    }

    /// An exponential Golomb code, short for small numbers.
    #[inline]
    fn small(&mut self, value: impl Fn() -> u32) -> Option<u32> {
        let length = self.unary(|| (value() + 1).ilog2()).filter(|&length| length < 32)?;
        Some((1 << length | self.bits(length, || value() + 1)?) - 1)
    }

    /// A float's bits, by its distance in floats from a guess. `length` is how many bits the last
    /// such distance took.
    #[inline]
    fn near(&mut self, guess: u32, length: &mut u32, value: impl Fn() -> u32) -> Option<u32> {
        let ordered = |bits: u32| bits ^ ((bits.cast_signed() >> 31).cast_unsigned() >> 1);
        let step = || zigzag(ordered(value()).wrapping_sub(ordered(guess)));
        let change =
            self.small(|| zigzag((u32::BITS - step().leading_zeros()).wrapping_sub(*length)))?;
        *length = Some(length.wrapping_add(unzigzag(change))).filter(|&length| length <= 32)?;
        let step = match length.checked_sub(1) {
            Some(rest) => 1 << rest | self.bits(rest, step)?,
            None => 0,
        };
        Some(ordered(ordered(guess).wrapping_add(unzigzag(step))))
    }
}

#[inline]
fn zigzag(number: u32) -> u32 {
    number << 1 ^ (number.cast_signed() >> 31).cast_unsigned()
}

#[inline]
fn unzigzag(code: u32) -> u32 {
    code >> 1 ^ (code & 1).wrapping_neg()
}

#[derive(Default)]
pub(super) struct Writer {
    bytes: Vec<u8>,
    held: u64,
    count: u32,
}

impl Writer {
    /// What has been written, filled up to a byte.
    pub fn take(&mut self) -> Vec<u8> {
        let Self { mut bytes, held, count } = std::mem::take(self);
        bytes.extend(&held.to_le_bytes()[..count.div_ceil(8) as usize]);
        bytes
    }
}

impl Coder for Writer {
    #[inline]
    fn bits(&mut self, count: u32, value: impl FnOnce() -> u32) -> Option<u32> {
        let value = u64::from(value()) & ((1 << count) - 1);
        self.held |= value << self.count;
        self.count += count;
        if self.count >= 32 {
            self.bytes.extend((self.held as u32).to_le_bytes());
            (self.held, self.count) = (self.held >> 32, self.count - 32);
        }
        Some(value as u32)
    }

    #[inline]
    fn unary(&mut self, value: impl FnOnce() -> u32) -> Option<u32> {
        let zeros = value();
        self.bits(zeros + 1, || 1 << zeros).map(|_| zeros)
    }
}

pub(super) struct Reader<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0 }
    }

    /// At least the next 56 bits, with zeros past the end.
    #[inline]
    fn peek(&self) -> u64 {
        let rest = &self.bytes[self.at / 8..];
        let word = rest
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|n| rest.get(n).copied().unwrap_or(0)));
        u64::from_le_bytes(word) >> (self.at % 8)
    }
}

impl Coder for Reader<'_> {
    #[inline]
    fn bits(&mut self, count: u32, _: impl FnOnce() -> u32) -> Option<u32> {
        let value = self.peek() & ((1 << count) - 1);
        self.at = Some(self.at + count as usize).filter(|&at| at <= 8 * self.bytes.len())?;
        Some(value as u32)
    }

    #[inline]
    fn unary(&mut self, _: impl FnOnce() -> u32) -> Option<u32> {
        let zeros = Some(self.peek().trailing_zeros()).filter(|&zeros| zeros < 32)?;
        self.bits(zeros + 1, || 0).map(|_| zeros)
    }
}
