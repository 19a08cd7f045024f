"""The inner loops of counting over bit-sliced labellings, written as LLVM vectors.

A sample's *slice* is one vector: its label in each of WIDTH labellings. Carry-save adders (Harley
and Seal's method) sum slices at five logical operations each, and need no popcount. LLVM splits
the vectors to suit the processor. No bound is checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WORDS = 8  # in a slice, which fills a cache line
WIDTH = 64 * WORDS
STEP = 16  # slices added at once
_RUN = 255 // STEP * STEP  # slices whose sum fits in a byte

_BYTE, _WHOLE, _WORD = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_SLICE = ir.VectorType(_WORD, WORDS)


def place_of(labelling: Any) -> Any:
    """Where a labelling goes among the words that `transpose_bits` turns into 64 slices, so that
    the sums of `add_slices` come out in order."""
    bit, byte = divmod(labelling, 8 * WORDS)
    return (byte % 8 * 8 + bit) * WORDS + byte // 8


def _contiguous(*arrays: Any) -> bool:
    return all(array.layout == "C" for array in arrays)


def _arrays(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with the arrays among them opened."""
    return [
        context.make_array(kind)(context, builder, value)
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _vector_at(builder: Any, start: Any, offset: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(start, [offset]), vector.as_pointer())


def _spread(builder: Any, value: Any, count: int) -> Any:
    vector = ir.VectorType(_WHOLE, count)
    first = builder.insert_element(vector(None), builder.trunc(value, _WHOLE), _WORD(0))
    return builder.shuffle_vector(first, first, vector(None))


def _transposed(builder: Any, vectors: list[Any], bits: int) -> list[Any]:
    """Of eight vectors, exchange field i of vector j with field j of vector i, in each run of
    eight fields of so many bits."""
    vectors = list(vectors)
    for apart in (1, 2, 4):
        shift = _SLICE([apart * bits] * WORDS)
        mask = _SLICE([sum(1 << bit for bit in range(64) if not bit & apart * bits)] * WORDS)
        for i in (i for i in range(8) if not i & apart):
            low, high = vectors[i], vectors[i + apart]
            change = builder.and_(builder.xor(builder.lshr(low, shift), high), mask)
            vectors[i] = builder.xor(low, builder.shl(change, shift))
            vectors[i + apart] = builder.xor(high, change)
    return vectors


def _transpose_bits(typing_context: Any, words: Any) -> Any:
    """Of the first 64 vectors in `words`, exchange bit i of each word of vector j with bit j of
    that word of vector i."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (square,) = _arrays(context, builder, signature, values)
        for bits in (1, 8):
            with cgutils.for_range(builder, _WORD(8)) as loop:
                run = builder.gep(square.data, [builder.mul(loop.index, _WORD(8 // bits * WORDS))])
                places = [
                    _vector_at(builder, run, _WORD(i * bits * WORDS), _SLICE) for i in range(8)
                ]
                vectors = [builder.load(place, align=8) for place in places]
                for place, vector in zip(places, _transposed(builder, vectors, bits), strict=True):
                    builder.store(vector, place, align=8)
        return context.get_dummy_value()

    return (types.void(words), generate) if _contiguous(words) else None


def _list_slices(typing_context: Any, samples: Any, word: Any, offsets: Any, listed: Any) -> Any:
    """To the first `listed` of the `offsets` (uint32), append those of the slices of `samples`,
    the bits of this word of a row. Returns how many there now are, and may spoil eight more."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        samples, word, offsets, listed = _arrays(context, builder, signature, values)
        eight = ir.VectorType(_WHOLE, 8)
        # A table of each byte's set bits leaves no branch to mispredict.
        set_bits = [[bit * WORDS for bit in range(8) if byte >> bit & 1] for byte in range(256)]
        rows = ir.ArrayType(eight, 256)([eight((row + [0] * 8)[:8]) for row in set_bits])
        table = context.insert_unique_const(builder.module, "set_bits", rows)
        for shift in range(0, 64, 8):
            byte = builder.and_(builder.lshr(samples, _WORD(shift)), _WORD(255))
            first = builder.add(
                _spread(builder, builder.mul(word, _WORD(WIDTH)), 8), eight([shift * WORDS] * 8)
            )
            found = builder.add(builder.load(builder.gep(table, [_WORD(0), byte])), first)
            builder.store(found, _vector_at(builder, offsets.data, listed, eight), align=4)
            listed = builder.add(listed, builder.ctpop(byte))
        return listed

    signature = types.int64(types.uint64, types.int64, offsets, types.int64)
    return (signature, generate) if _contiguous(offsets) else None


def _digits_of_sum(builder: Any, slices: Any, offsets: Any, start: Any, end: Any) -> list[Any]:
    """The eight binary digits of the sum of the slices at offsets[start:end], a STEP at a time."""
    digits = [cgutils.alloca_once_value(builder, _SLICE(None)) for _ in range(8)]

    def carry_from(first: Any, count: int) -> Any:
        """Add `count` slices, a power of two, to the digits that are worth less than that."""
        if count == 1:
            offset = builder.zext(builder.load(first), _WORD)
            return builder.load(_vector_at(builder, slices, offset, _SLICE), align=8)
        digit = digits[count.bit_length() - 2]
        a = carry_from(first, count // 2)
        b = carry_from(builder.gep(first, [_WORD(count // 2)]), count // 2)
        held, odd = builder.load(digit), builder.xor(a, b)
        builder.store(builder.xor(odd, held), digit)
        return builder.or_(builder.and_(a, b), builder.and_(odd, held))

    with cgutils.for_range_slice(builder, start, end, _WORD(STEP)) as (at, _):
        carry = carry_from(builder.gep(offsets, [at]), STEP)
        for digit in digits[STEP.bit_length() - 1 :]:
            held = builder.load(digit)
            builder.store(builder.xor(held, carry), digit)
            carry = builder.and_(held, carry)
    return [builder.load(digit) for digit in digits]


def _write_sums(builder: Any, digits: list[Any], counts: Any, size: Any, adding: Any) -> None:
    """Turn the digits into a byte for each labelling, and widen `size` of those into `counts`."""
    sums = cgutils.alloca_once(builder, _SLICE, size=8)
    for i, vector in enumerate(_transposed(builder, digits, 1)):
        builder.store(vector, builder.gep(sums, [_WORD(i)]))
    sums = builder.bitcast(sums, _BYTE.as_pointer())
    narrow, wide = ir.VectorType(_BYTE, 16), ir.VectorType(_WHOLE, 16)
    with builder.if_else(adding) as branches:
        for branch, adds in zip(branches, (True, False), strict=True):
            with branch, cgutils.for_range_slice(builder, _WORD(0), size, _WORD(64)) as (first, _):
                for at in (builder.add(first, _WORD(part)) for part in range(0, 64, 16)):
                    total = builder.zext(builder.load(_vector_at(builder, sums, at, narrow)), wide)
                    place = _vector_at(builder, counts, at, wide)
                    if adds:
                        total = builder.add(total, builder.load(place, align=4))
                    builder.store(total, place, align=4)


def _add_slices(
    typing_context: Any, slices: Any, offsets: Any, listed: Any, counts: Any, adding: Any
) -> Any:
    """Sum the slices at the first `listed` of the `offsets`, and spoil STEP more of those. The sums
    replace the `counts` (int32, a multiple of 64), or are added to them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slices, offsets, listed, counts, adding = _arrays(context, builder, signature, values)

        def least(a: Any, b: Any) -> Any:
            return builder.select(builder.icmp_signed("<", a, b), a, b)

        length = builder.extract_value(slices.shape, 1)
        empty = _spread(builder, builder.sub(length, _WORD(WORDS)), STEP)  # fills the last step
        builder.store(empty, _vector_at(builder, offsets.data, listed, empty.type), align=4)
        stop = builder.or_(listed, builder.zext(builder.not_(adding), _WORD))  # a run, to write 0
        with cgutils.for_range_slice(builder, _WORD(0), counts.nitems, _WORD(WIDTH)) as (p, group):
            own = builder.gep(slices.data, [builder.mul(group, length)])
            out, size = (
                builder.gep(counts.data, [p]),
                least(builder.sub(counts.nitems, p), _WORD(WIDTH)),
            )
            with cgutils.for_range_slice(builder, _WORD(0), stop, _WORD(_RUN)) as (start, _):
                end = least(builder.add(start, _WORD(_RUN)), listed)
                digits = _digits_of_sum(builder, own, offsets.data, start, end)
                later = builder.or_(adding, cgutils.is_not_null(builder, start))
                _write_sums(builder, digits, out, size, later)
        return context.get_dummy_value()

    signature = types.void(slices, offsets, types.int64, counts, types.boolean)
    return (signature, generate) if _contiguous(slices, offsets, counts) else None


# Callers leave out the typing context.
transpose_bits: Any = intrinsic(_transpose_bits)
list_slices: Any = intrinsic(_list_slices)
add_slices: Any = intrinsic(_add_slices)
