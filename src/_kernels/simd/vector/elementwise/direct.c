/*
 * Elementwise work in one pass, with no staging, for the commonest case: items in a
 * layout that converts in a step or two, and results in the normal range. Only the build with
 * 32-bit lanes has this.
 */
#include "simd/vector/elementwise/direct.h"
#include "arith/numbers/random.h"
#include "simd/elementwise/map.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/rounding.h"
#include "simd/vector/common/storage.h"

/*
 * TINY multiplies, and may underflow. The next three take a Python number that is no member: they
 * multiply by it, add it, and divide it.
 */
typedef enum {
    NO_STEP,
    ADD,
    MULTIPLY,
    TINY,
    DIVIDE,
    SCALE,
    SHIFT,
    INVERT,
    FROM_SINGLE,
    FROM_DOUBLE
} step;

/* The rounding modes that get code of their own. */
typedef enum { NEAREST_EVEN, DETERMINISTIC, STOCHASTIC } manner;

/* Up to here, splitting cannot overflow. */
#define LARGEST_TO_SPLIT 0x1p100f

/* More lanes than this for the scalar path in one step, and the data is better staged. */
#define MOST_ODD_LANES 2
/* Of strided operands, this much is gathered at a time. */
#define GATHERED_BYTES 4096
/* With more of them than this in all, products are better made by TINY. */
#define ITEMS_PER_ODD_LANE 1024

typedef struct {
    const lp_map_job *job;
    bit_rule bits;
    words kept, negates;   /* the bits of a code that count; the sign to give the second operand */
    words lowest, highest; /* of the magnitudes that are in the normal range */
    window normal;
    words spare;           /* s, the number of bits to drop */
    reals shift, splitter; /* 2**s and 2**s + 1 */
    reals head, tail;      /* of the Python number */
    lp_run first, second;  /* from the element at which a run starts */
} setup;

LP_COLD static uint32_t exact_lane(const lp_map_job *job, size_t index, unsigned *flags) {
    const float x = (float)lp_decode_double(job->out.format, lp_map_element(job, index, flags));
    uint32_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

/*
 * As round_with_underflow, but for products that are first raised clear of the lane's subnormals,
 * which are slow and too coarse. Lowering them again is then a subtraction of bits.
 */
LP_INLINE words round_tiny(layout kind, const setup *at, bool stochastic, reals x, reals y,
                           words draws, mask *odd, mask *lost) {
    const int raise = kind == HALF ? 0 : 64;
    const reals product = (x * power_of_two(raise / 2)) * (y * power_of_two(raise / 2));
    const reals size = magnitude_of(product), least = all(kind == HALF ? 0x1p-14f : 0x1p-62f);
    const mask tiny = less(size, least);
    /* The margin for doubt covers the half unit that a plain addition may lose. */
    const reals lift = choose(tiny, least, all(0)),
                lifted = with_sign_of(stochastic ? size + lift : lift_to_odd(size, lift), product);
    const words rounded = round_bits(&at->bits, stochastic, (words)lifted, draws, true, odd);
    const reals lowered = magnitude_of((reals)rounded) - lift;
    *odd |= words_less(at->highest, (words)size);
    if (kind != HALF)
        *odd |= at_most(size, all(0x1p-126f));
    *lost |= tiny & differs(lowered, size) & ~*odd;
    if (kind == HALF)
        return (words)with_sign_of(lowered, product);
    return rounded - choose_bits(tiny, (words)least, all_bits((lane_bits)raise << FRACTION_BITS));
}

/* Storing a half rounds it. Otherwise this is Veltkamp's splitting, which keeps a zero's sign. */
LP_INLINE words round_to_even(layout kind, const setup *at, reals x) {
    const reals raised = x * at->splitter;
    return (words)(kind == HALF ? x : raised - (raised - x));
}

/* A double that is rounded twice goes wrong only if the first rounding makes a tie. */
LP_INLINE words round_unless_tied(layout kind, const setup *at, reals x, mask *odd) {
    const words sum = (words)x + at->bits.if_set;
    *odd |= no_common_bits(sum, at->bits.dropped);
    return kind == HALF ? (words)x : sum & ~at->bits.dropped;
}

/*
 * For a raised product, to nearest even. Beside the magic number, its low bits count the format's
 * spacings, and that count carries into the exponent as a code does.
 */
LP_INLINE words round_tiny_to_even(const setup *at, reals x, reals y, mask *odd, mask *lost) {
    const reals product = (x * 0x1p32f) * (y * 0x1p32f);
    const reals size = magnitude_of(product), least = all(0x1p-62f);
    const reals binade = larger((reals)((words)product & (words)all(INFINITY)), least);
    const reals sum = multiply_add(binade, at->shift, size);
    *odd |= is_outside(window_between((words)all(0x1p-126f), at->highest), product);
    *lost |= less(size, least) & differs(sum - least * at->shift, size) & ~*odd;
    return (shifted_left((words)sum, at->spare) + ((words)binade - (words)least)) |
           sign_of(product);
}

/* A product of halves is exact in a lane, and the CPU rounds it even to a subnormal number. */
LP_INLINE words round_tiny_half(const setup *at, reals product, mask *odd, mask *lost) {
    const reals size = magnitude_of(product);
    *odd |= words_less(at->highest, (words)size);
    *lost |= less(size, all(0x1p-14f)) & differs(rounded_to_half(product), product);
    return (words)product;
}

/*
 * A step takes two vectors of items. Codes of 16 bits lie two to a lane, so those that are prefixes
 * part most cheaply into the even items and the odd ones.
 */
LP_INLINE bool interleaves(layout kind, step how) {
    return kind == SHORT_PREFIX && how < FROM_SINGLE;
}

LP_INLINE reals load_half_of(layout kind, step how, const setup *at, const char *from, int half) {
    if (how == FROM_SINGLE)
        return (reals)load_codes(4, from + 4 * LANES * half);
    if (!interleaves(kind, how))
        return load_items(kind, at->kept, from + (kind == HALF ? 2 : 4) * LANES * half);
    words pairs;
    memcpy(&pairs, from, sizeof pairs);
    if (half)
        prefetch_ahead(from, 2);
    return (reals)(half ? pairs & 0xffff0000 : pairs << 16);
}

LP_INLINE words draws_of_half(bool interleaved, uint64_t key, size_t first, int half) {
    const uint32_t *keys = lp_entry_keys + first % LP_ENTRIES_PER_STEP;
    const words low = load_words32(keys), high = load_words32(keys + LANES);
    words draws = !interleaved ? (half ? high : low)
                  : half       ? PICK(low, high, ODD_LANES)
                               : PICK(low, high, EVEN_LANES);
    /* Only the leading bits are looked at. */
    LP_SCRAMBLE_BUT_LAST(draws, key);
    return draws;
}

LP_INLINE size_t run(layout kind, step how, manner mode, const setup *shared, size_t start,
                     size_t stop, unsigned *flags) {
    const bool stochastic = mode == STOCHASTIC;
    setup at = *shared;
    at.bits.tosses_coin = false;
    at.bits.doubts_nearest = true;
    at.bits.draw_mask = ~all_bits(0);
    const bool interleaved = interleaves(kind, how);
    const bool fears_ties = how == FROM_DOUBLE && mode == NEAREST_EVEN;
    const int bytes = kind == LONG_PREFIX ? 4 : 2;
    const char *a = at.first.data, *b = at.second.data;
    char *out = lp_item(at.job->out, start);
    uint64_t key = 0;
    mask lost = no_lanes();

    size_t i = start, odd_lanes = 0;
    for (; i < stop; i += 2 * LANES) {
        if (stochastic && (i % LP_ENTRIES_PER_STEP == 0 || i == start))
            key = lp_step_key(at.job->call_key, i / LP_ENTRIES_PER_STEP);
        mask zero[2] = {no_lanes(), no_lanes()}, odd[2] = {no_lanes(), no_lanes()};
        reals x[2], y[2], result[2];
        words rounded[2];
#pragma GCC unroll 2
        for (int h = 0; h < 2; h++) {
            x[h] = how == FROM_DOUBLE
                       ? load_doubles(a + 8 * LANES * h, mode == DETERMINISTIC, &zero[h])
                       : load_half_of(kind, how, &at, a, h);
            y[h] = how <= DIVIDE ? load_half_of(kind, how, &at, b, h) : all(1);
            const words draws = stochastic ? draws_of_half(interleaved, key, i, h) : all_bits(0);
            if (how == TINY) {
                rounded[h] = mode != NEAREST_EVEN ? round_tiny(kind, &at, stochastic, x[h], y[h],
                                                               draws, &odd[h], &lost)
                             : kind == HALF ? round_tiny_half(&at, x[h] * y[h], &odd[h], &lost)
                                            : round_tiny_to_even(&at, x[h], y[h], &odd[h], &lost);
                result[h] = (reals)rounded[h];
                continue;
            }
            result[h] = how == ADD        ? x[h] + (reals)((words)y[h] ^ at.negates)
                        : how == MULTIPLY ? x[h] * y[h]
                        : how == DIVIDE   ? x[h] / y[h]
                        : how == SCALE    ? x[h] * at.head + x[h] * at.tail
                        : how == SHIFT    ? ((reals)((words)x[h] ^ at.negates) + at.head) + at.tail
                        : how == INVERT   ? at.head / x[h]
                                          : x[h];
            rounded[h] = fears_ties             ? round_unless_tied(kind, &at, result[h], &odd[h])
                         : mode == NEAREST_EVEN ? round_to_even(kind, &at, result[h])
                                                : round_bits(&at.bits, stochastic, (words)result[h],
                                                             draws, true, &odd[h]);
            odd[h] |= is_outside(at.normal, result[h]);
        }

        if (LP_UNLIKELY(any(odd[0] | odd[1]))) {
            unsigned sets[2];
#pragma GCC unroll 2
            for (int h = 0; h < 2; h++) {
                if (fears_ties) {
                    x[h] = load_doubles(a + 8 * LANES * h, true, &zero[h]);
                    rounded[h] = round_to_even(kind, &at, x[h]);
                    odd[h] = is_outside(at.normal, x[h]);
                }
                /* A zero result of a zero operand is exact, and the hardware gave it its sign. */
                if (how != FROM_DOUBLE)
                    zero[h] = is_zero(result[h]) & (is_zero(x[h]) | is_zero(y[h]));
                sets[h] = lane_set(odd[h] & ~zero[h]);
            }
            const int lanes = __builtin_popcount(sets[0] << 16 | sets[1]);
            odd_lanes += (size_t)lanes;
            if (lanes > MOST_ODD_LANES ||
                (how == MULTIPLY && odd_lanes > 4 + (i - start) / ITEMS_PER_ODD_LANE))
                break;
#pragma GCC unroll 2
            for (int h = 0; h < 2; h++) {
                for (unsigned set = sets[h]; set; set &= set - 1) {
                    const int j = __builtin_ctz(set),
                              place = interleaved ? 2 * j + h : j + LANES * h;
                    rounded[h] =
                        with_lane(rounded[h], j, exact_lane(at.job, i + (size_t)place, flags));
                }
            }
        }
        if (interleaved)
            store_codes(4, out, rounded[0] >> 16 | rounded[1]);
        else
            store_both(kind, out, rounded);
        a += 2 * LANES * at.first.stride;
        b += 2 * LANES * at.second.stride;
        out += 2 * LANES * bytes;
    }
    *flags |= any(lost) ? LP_UNDERFLOW : 0;
    return i;
}

LP_INLINE size_t run_step(layout kind, step how, const setup *at, size_t start, size_t stop,
                          unsigned *flags) {
    const lp_rounding rounding = at->job->out.format->rounding;
#define SPECIALISE(constant)                                                                       \
    case constant:                                                                                 \
        return rounding == LP_STOCHASTIC ? run(kind, constant, STOCHASTIC, at, start, stop, flags) \
               : rounding == LP_NEAREST_EVEN                                                       \
                   ? run(kind, constant, NEAREST_EVEN, at, start, stop, flags)                     \
                   : run(kind, constant, DETERMINISTIC, at, start, stop, flags)
    switch (how) {
        SPECIALISE(ADD);
        SPECIALISE(MULTIPLY);
        SPECIALISE(TINY);
        SPECIALISE(DIVIDE);
        SPECIALISE(FROM_SINGLE);
        SPECIALISE(FROM_DOUBLE);
    case SHIFT:
        return run(kind, SHIFT, STOCHASTIC, at, start, stop, flags);
    case INVERT:
        return run(kind, INVERT, STOCHASTIC, at, start, stop, flags);
    default:
        return run(kind, SCALE, STOCHASTIC, at, start, stop, flags);
    }
#undef SPECIALISE
}

static size_t run_layout(layout kind, step how, const setup *at, size_t start, size_t stop,
                         unsigned *flags) {
    if (HAS_HALF_CONVERSION && kind == HALF)
        return run_step(HALF, how, at, start, stop, flags);
    return kind == SHORT_PREFIX ? run_step(SHORT_PREFIX, how, at, start, stop, flags)
                                : run_step(LONG_PREFIX, how, at, start, stop, flags);
}

static step set_up_constant(setup *at) {
    const lp_operation operation = at->job->operation;
    const bool comes_first = lp_is_constant(at->first);
    const lp_run number = comes_first ? at->first : at->second;
    at->first = at->second = comes_first ? at->second : at->first;
    if (!lp_is_constant(number) || at->first.format != at->job->out.format ||
        !lp_is_stochastic(at->first.format))
        return NO_STEP;
    double value = lp_to_double(lp_read(&lp_float64, number.data));
    if (!(fabs(value) > 0x1p-60 && fabs(value) < 0x1p60))
        return NO_STEP;
    at->lowest = (words)larger((reals)at->lowest, all(0x1p-100f));

    if (operation == LP_MULTIPLY || (operation == LP_DIVIDE && !comes_first)) {
        /* Two parts keep the product within one unit: x * head is exact, and x * tail is small. */
        value = operation == LP_DIVIDE ? 1 / value : value;
        lp_number head = lp_from_double(value);
        head.significand = head.significand >> 116 << 116;
        at->head = all((lane)lp_to_double(head));
        /* A tail of zero takes the factor's sign, so that zero products get theirs. */
        at->tail = all((lane)copysign(value - lp_to_double(head), value));
        return SCALE;
    }
    /* These two may be off by two units, so the margin for doubt is wider. */
    at->bits.margin *= 4;
    at->bits.beyond_margin &= ~(2 * at->bits.margin - 1);
    value = operation == LP_SUBTRACT && !comes_first ? -value : value;
    at->negates = all_bits(operation == LP_SUBTRACT && comes_first ? SIGN_BIT : 0);
    at->head = all((lane)value);
    if (operation == LP_DIVIDE)
        return INVERT;
    /* Where the head cancels, the sum is exact, and the tail gives it its digits. */
    at->tail = all((lane)(value - (lane)value));
    at->lowest = (words)larger((reals)at->lowest, magnitude_of(at->head) * 0x1p-22f);
    return SHIFT;
}

static step choose_step(setup *at) {
    const lp_map_job *job = at->job;
    /* No integer is tiny in these layouts, and zeros are common among them. */
    if (job->takes_integers)
        at->lowest = all_bits(0);
    if (job->operation == LP_COPY)
        return at->first.format == &lp_float32   ? FROM_SINGLE
               : at->first.format == &lp_float64 ? FROM_DOUBLE
                                                 : NO_STEP;
    if (at->first.format != job->out.format || at->second.format != job->out.format)
        return job->operation <= LP_DIVIDE ? set_up_constant(at) : NO_STEP;
    if (job->operation == LP_ADD || job->operation == LP_SUBTRACT) {
        at->negates = all_bits(job->operation == LP_SUBTRACT ? SIGN_BIT : 0);
        if (!has_small_sums(job->out.format))
            at->lowest = all_bits(0);
        return needs_odd(job->out.format) ? NO_STEP : ADD;
    }
    return job->operation == LP_MULTIPLY ? MULTIPLY
           : job->operation == LP_DIVIDE ? DIVIDE
                                         : NO_STEP;
}

size_t VARIANT(map_directly)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags) {
    const lp_format *format = job->out.format;
    const layout kind = layout_of(format);
    if (kind == NO_LAYOUT || job->out.stride != format->bytes ||
        format->rounding == LP_STOCHASTIC_EQUAL || format->random_bits)
        return start;

    setup at;
    at.job = job;
    make_bit_rule(&at.bits, format, LANE_PRECISION - format->precision, false);
    at.kept = all_bits((lane_bits)(format->sign_bit | format->magnitude_mask));
    at.lowest = (words)all((lane)format->least_normal) + 1;
    at.negates = all_bits(0);
    at.head = at.tail = all(0);
    at.first = job->in[0];
    at.second = job->in[lp_operands_of(job) > 1];
    const step how = choose_step(&at);
    char copies[2][16 * LANES];
    if (how == NO_STEP)
        return start;
    const bool are_contiguous[] = {make_contiguous(&at.first, 1, 2 * LANES, copies[0]),
                                   make_contiguous(&at.second, 1, 2 * LANES, copies[1])};
    const bool splits = format->rounding == LP_NEAREST_EVEN;
    at.highest =
        (words)smaller(all((lane)format->largest), all(splits ? LARGEST_TO_SPLIT : INFINITY)) - 1;
    if (at.lowest[0] > at.highest[0])
        return start;
    at.normal = window_between(at.lowest, at.highest);
    at.spare = all_bits((lane_bits)(LANE_PRECISION - format->precision));
    at.shift = all(power_of_two(LANE_PRECISION - format->precision));
    at.splitter = at.shift + 1;

    stop -= (stop - start) % (2 * LANES);
    const bool tries_tiny = how == MULTIPLY && format->subnormals && !job->counts;
    const lp_run operands[] = {at.first, at.second};
    const size_t most = are_contiguous[0] && are_contiguous[1]
                            ? stop
                            : GATHERED_BYTES / (size_t)at.first.format->bytes;
    ALIGNED char gathered[2][GATHERED_BYTES];
    for (size_t end; start < stop; start = end) {
        end = start + LP_MIN(stop - start, most);
        for (int i = 0; i < 2; i++) {
            lp_run *run = i ? &at.second : &at.first;
            *run = lp_run_from(operands[i], start);
            if (are_contiguous[i] || (i && how > DIVIDE))
                continue;
            gather_items(*run, end - start, gathered[i]);
            *run = (lp_run){run->format, gathered[i], run->format->bytes};
        }
        size_t reached = run_layout(kind, how, &at, start, end, flags);
        if (tries_tiny && reached < end) {
            at.first = lp_run_from(at.first, reached - start);
            at.second = lp_run_from(at.second, reached - start);
            reached = run_layout(kind, TINY, &at, reached, end, flags);
        }
        if (reached < end)
            return reached;
    }
    return stop;
}
