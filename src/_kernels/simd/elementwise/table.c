#include "simd/elementwise/table.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "arith/numbers/random.h"
#include "arith/numbers/round.h"
#include "simd/common/dispatch.h"

/* Tables are never freed, but only the pages that are used take memory. Past this, none is made. */
#define BYTES_FOR_ALL_TABLES (256 << 20)

#define FEW_ELEMENTS 8

/* Returns zero if the outcome depends on the draw in a way that an entry cannot hold. */
static uint32_t make_entry(const lp_format *format, const lp_number *exact, unsigned flags) {
    unsigned outer_flags = flags;
    const uint64_t inner = lp_round(format, exact, 0, &flags) >> format->padding;
    const uint64_t outer = lp_round(format, exact, UINT32_MAX, &outer_flags) >> format->padding;
    if (outer - inner > 1 || flags != outer_flags)
        return 0;
    const int bits = lp_chance_bits(format->bytes);
    uint32_t chance = 0;
    for (uint32_t bit = 1 << (bits - 1); bit && outer != inner; bit >>= 1) {
        const uint32_t draw = ((1u << bits) - (chance | bit)) << (32 - bits);
        if (lp_round(format, exact, draw, &outer_flags) >> format->padding == outer)
            chance |= bit;
    }
    return (uint32_t)inner << lp_result_shift(format->bytes) | chance << LP_CHANCE_SHIFT |
           LP_FILLED | flags;
}

uint32_t lp_look_up_exactly(const lp_table_job *job, uint32_t code, uint32_t draw,
                            unsigned *flags) {
    const lp_format *format = job->out.format;
    lp_context context = {format, 0};
    const lp_number x = lp_decode(format, (uint64_t)code << format->padding);
    const lp_number exact = job->function(&x, &context);
    /* Threads that race here store the same word. */
    if (!__atomic_load_n(&job->table[code], __ATOMIC_RELAXED))
        __atomic_store_n(&job->table[code], make_entry(format, &exact, context.flags),
                         __ATOMIC_RELAXED);
    *flags |= context.flags;
    return (uint32_t)(lp_round(format, &exact, draw, flags) >> format->padding);
}

static uint32_t *table_for(const lp_format *format, _Atomic(uint32_t *) *slot) {
    static atomic_size_t bytes_taken;
    const size_t bytes = sizeof(uint32_t) << (format->exponent_bits + format->precision);
    if (*slot || bytes_taken + bytes > BYTES_FOR_ALL_TABLES)
        return *slot;
    uint32_t *fresh = calloc(1, bytes);
    if (fresh && atomic_compare_exchange_strong(slot, &(uint32_t *){NULL}, fresh))
        bytes_taken += bytes;
    else
        free(fresh);
    return *slot;
}

static void look_up(const void *job, size_t start, size_t stop, unsigned *flags) {
    lp_active_level->single->look_up(job, start, stop, flags);
}

bool lp_apply_by_table(lp_function *function, _Atomic(uint32_t *) *table, lp_run in, lp_run out,
                       size_t count, uint64_t call_key, unsigned *flags, lp_counts *counts) {
    if (count < FEW_ELEMENTS || in.format->exponent_bits + in.format->precision > LP_TABLE_BITS ||
        !lp_active_level->single)
        return false;
    lp_table_job job = {function, table_for(in.format, table), in, out, counts, call_key};
    if (!job.table)
        return false;
    *flags |= lp_run_range(look_up, &job, count, 0.6);
    return true;
}
