/* Work in which a step may wait for any earlier one: ufunc.at, and compensated sums. */
#include "arith/numbers/encoding.h"
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/kernels.h"
#include "simd/vector/common/storage.h"
#include "simd/vector/elementwise/functions.h"

/* With a chunk's places, this leaves few collisions. */
#define BUCKET_BITS 14

_Static_assert(CHUNK <= 256, "an element's number is a byte");

/* An element whose target is that of an earlier one. */
typedef struct {
    uint8_t element, first;
} repeat;

/* Lists the elements' targets, and the repeats among them. Returns how many of those there are. */
static size_t find_repeats(const lp_scatter_job *job, size_t first, size_t count, char **targets,
                           repeat *repeats) {
    const lp_scatter_job local = *job;
    /* Going backward leaves in each bucket the first element that falls into it. */
    uint8_t owners[1 << BUCKET_BITS], displaced[CHUNK];
    uint16_t buckets[CHUNK];
    for (size_t i = count; i-- > 0;) {
        intptr_t place;
        memcpy(&place, local.places + (ptrdiff_t)(first + i) * local.place_stride, sizeof place);
        place += place < 0 ? local.length : 0;
        targets[i] = lp_item(local.out, (size_t)place);
        buckets[i] = (uint16_t)((uint64_t)place * LP_GOLDEN_GAMMA >> (64 - BUCKET_BITS));
        owners[buckets[i]] = (uint8_t)i;
    }
    size_t found = 0;
    for (size_t i = 0, known = 0; i < count; i++) {
        size_t owner = owners[buckets[i]];
        if (LP_LIKELY(owner == i))
            continue;
        if (targets[owner] != targets[i]) {
            displaced[known] = (uint8_t)i;
            for (size_t j = 0; targets[owner = displaced[j]] != targets[i];)
                j++;
        }
        if (owner == i)
            known++;
        else
            repeats[found++] = (repeat){(uint8_t)i, (uint8_t)owner};
    }
    return found;
}

/* Going backward, the first element of each target is the last to write to it. */
LP_INLINE void move_codes(int bytes, bool back, char *codes, char *const *targets, size_t count) {
#pragma GCC unroll 4
    for (size_t i = count; i-- > 0;) {
        char *code = codes + i * (size_t)bytes;
        memcpy(back ? targets[i] : code, back ? code : targets[i], (size_t)bytes);
    }
}

LP_INLINE void move_sized(lp_run codes, bool back, char *const *targets, size_t count) {
    if (codes.stride == 2)
        move_codes(2, back, codes.data, targets, count);
    else if (codes.stride == 4)
        move_codes(4, back, codes.data, targets, count);
    else if (codes.stride == 1)
        move_codes(1, back, codes.data, targets, count);
    else
        move_codes(sizeof(lane), back, codes.data, targets, count);
}

/* The first element of each target is done with all the others, and then its repeats in order. */
static void scatter_chunk(lp_operation operation, const lane_rules *rules, lane *before,
                          const repeat *repeats, size_t repeated, lane *terms,
                          const uint32_t *draws, size_t count, lane *totals, unsigned *flags) {
    lane later[CHUNK];
    for (size_t j = 0; j < repeated; j++) {
        const size_t i = repeats[j].element;
        later[j] = terms[i];
        before[i] = terms[i] = 0;
    }
    const lane *const in[] = {before, terms};
    if (lp_is_arithmetic(operation))
        round_chunk(operation, rules, in, draws, count, totals, flags);
    else
        select_chunk(operation, in, count, totals);

    lane_events events = {.count = 1};
    for (size_t j = 0; j < repeated; j++) {
        lane *total = &totals[repeats[j].first];
        const reals a = all(*total), b = all(operation == LP_SUBTRACT ? -later[j] : later[j]);
        const uint32_t draw = draws ? draws[repeats[j].element] : 0;
        *total =
            (!lp_is_arithmetic(operation) ? without_payload(extreme_of(operation, a, b))
             : operation == LP_MULTIPLY ? chain_step(LP_MULTIPLY, draws, rules, a, b, draw, &events)
                                        : chain_step(LP_ADD, draws, rules, a, b, draw, &events))[0];
    }
    *flags |= events.flags;
}

void VARIANT(scatter)(const lp_scatter_job *job, unsigned *flags) {
    const lp_format *format = job->out.format;
    const int bytes = format->bytes;
    const bool draws_each = lp_is_stochastic(format) && lp_is_arithmetic(job->operation);
    ALIGNED lane before[CHUNK], totals[CHUNK], terms[CHUNK];
    ALIGNED char codes[CHUNK * sizeof(lane)];
    uint32_t draws[CHUNK];
    repeat repeats[CHUNK];
    char *targets[CHUNK];
    const lp_run gathered = {format, codes, bytes};
    lane_rules rules;
    make_rules(&rules, format, job->wide);

    for (size_t first = 0; first < job->count; first += CHUNK) {
        const size_t count = LP_MIN(job->count - first, CHUNK);
        const size_t repeated = find_repeats(job, first, count, targets, repeats);
        move_sized(gathered, false, targets, count);
        widen(gathered, count, before);
        widen(lp_run_from(job->in, first), count, terms);
        for (size_t i = 0; draws_each && i < whole_vectors(count); i++)
            draws[i] = lp_element_draw(lp_call_key_at(job->call_keys, first + i), 0);
        scatter_chunk(job->operation, &rules, before, repeats, repeated, terms,
                      draws_each ? draws : NULL, count, totals, flags);
        narrow(totals, count, gathered);
        move_sized(gathered, true, targets, count);
    }
}

LP_INLINE void compensate(const lp_compensated_job *job, bool stochastic, unsigned *flags) {
    ALIGNED lane terms[CHUNK];
    lane_rules rules;
    make_rules(&rules, job->in.format, job->wide);
    lane_events events = {.count = 1};
    widen(job->in, 1, terms);
    reals total = all(terms[0]), excess = all(0);
    for (size_t first = 1; first < job->count; first += CHUNK) {
        const size_t count = LP_MIN(job->count - first, CHUNK);
        widen(lp_run_from(job->in, first), count, terms);
        for (size_t i = 0; i < count; i++) {
            uint32_t draws[4] = {0};
            for (size_t j = 0; stochastic && j < 4; j++)
                draws[j] = lp_element_draw(lp_call_key_at(job->call_keys, 4 * (first + i - 1) + j),
                                           job->element);
#define STEP(operation, a, b, j) chain_step(operation, stochastic, &rules, a, b, draws[j], &events)
            const reals addend = STEP(LP_SUBTRACT, all(terms[i]), excess, 0), previous = total;
            total = STEP(LP_ADD, total, addend, 1);
            excess = STEP(LP_SUBTRACT, STEP(LP_SUBTRACT, total, previous, 2), addend, 3);
#undef STEP
        }
    }
    store(terms, total);
    narrow(terms, 1, job->out);
    *flags |= events.flags;
}

void VARIANT(sum_compensated)(const lp_compensated_job *job, unsigned *flags) {
    if (lp_is_stochastic(job->in.format))
        compensate(job, true, flags);
    else
        compensate(job, false, flags);
}
