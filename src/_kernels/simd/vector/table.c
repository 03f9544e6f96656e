/* Looks up the entries of simd/table.h. Only the build with 32-bit lanes has this. */
#include "simd/table.h"

#include "arith/encoding.h"
#include "simd/vector/codes.h"
#include "simd/vector/kernels.h"
#include "simd/vector/spans.h"

LP_INLINE words gather(const uint32_t *table, words indices) {
#if VECTOR_BYTES == 64
    return (words)_mm512_i32gather_epi32((__m512i)indices, table, sizeof *table);
#elif VECTOR_BYTES == 32
    return (words)_mm256_i32gather_epi32((const int *)table, (__m256i)indices, sizeof *table);
#else
    words entries;
    for (int i = 0; i < LANES; i++)
        entries[i] = __atomic_load_n(&table[indices[i]], __ATOMIC_RELAXED);
    return entries;
#endif
}

/* `count` is a whole number of vectors, at most a span. */
LP_INLINE void look_up_span(const lp_table_job *job, int bytes, bool stochastic, uint64_t key,
                            const char *in, char *out, size_t count, size_t valid,
                            unsigned *flags) {
    const lp_format *format = job->out.format;
    const int padding = format->padding;
    const lane_bits kept = (lane_bits)(format->sign_bit | format->magnitude_mask);
    const words chance = all_bits(((1 << LP_CHANCE_BITS) - 1) << LP_CHANCE_SHIFT);
    const uint32_t *table = job->table;
    words seen = all_bits(0);

    for (size_t i = 0; i < count; i += LANES) {
        const words codes = (load_codes(bytes, in + i * (size_t)bytes) & kept) >> padding;
        words entries = gather(table, codes);
        mask unsure = no_common_bits(entries, all_bits(LP_FILLED));
        seen |= entries;
        random_words draws = load_random(lp_entry_keys + i);
        if (stochastic) {
            LP_SCRAMBLE(draws, key);
            entries += draws >> 16 & chance;
            /* Just short of a carry, the rest of the draw decides. */
            unsure |= no_common_bits(~entries, chance);
        }
        words results = entries >> 16;
        for (unsigned set = leading_lane_set(unsure, valid - i); LP_UNLIKELY(set); set &= set - 1) {
            const int j = __builtin_ctz(set);
            results[j] = lp_look_up_exactly(job, codes[j], draws[j], flags);
        }
        store_codes(bytes, out + i * (size_t)bytes, results << padding);
    }
    for (unsigned flag = 1; flag < LP_FILLED; flag <<= 1)
        *flags |= any(~no_common_bits(seen, all_bits(flag))) ? flag : 0;
}

void VARIANT(look_up)(const lp_table_job *job, size_t start, size_t stop, unsigned *flags) {
    const int bytes = job->out.format->bytes;
    const bool stochastic = lp_is_stochastic(job->out.format);
    for (size_t first = start; first < stop; first += SPAN) {
        const size_t count = LP_MIN(stop - first, SPAN),
                     whole = (count + LANES - 1) / LANES * LANES;
        const uint64_t key = lp_step_key(job->ticket, first / SPAN);
        const bool direct = job->in.stride == bytes && job->out.stride == bytes && count == whole;
        char *in = lp_item(job->in, first), *out = lp_item(job->out, first);
        ALIGNED char staged[2 * SPAN];
        if (!direct) {
            /* Spare lanes repeat an element, and so raise nothing of their own. */
            lp_copy_items(bytes, staged, bytes, in, job->in.stride, count);
            lp_copy_items(bytes, staged + count * (size_t)bytes, bytes, in, 0, whole - count);
            in = out = staged;
        }
        if (bytes == 1)
            look_up_span(job, 1, stochastic, key, in, out, whole, count, flags);
        else if (stochastic)
            look_up_span(job, 2, true, key, in, out, whole, count, flags);
        else
            look_up_span(job, 2, false, key, in, out, whole, count, flags);
        if (!direct)
            lp_copy_items(bytes, lp_item(job->out, first), job->out.stride, staged, bytes, count);
    }
}
