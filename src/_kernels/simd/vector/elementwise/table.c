/* Looks up the entries of simd/elementwise/table.h. Only the build with 32-bit lanes has this. */
#include "simd/elementwise/table.h"

#include "arith/numbers/encoding.h"
#include "simd/vector/common/chunks.h"
#include "simd/vector/common/codes.h"
#include "simd/vector/common/counts.h"
#include "simd/vector/common/kernels.h"

/* Plain loads: on many CPUs, microcode has made the gather instructions far slower. */
LP_INLINE void gather(const lp_table_job *job, int bytes, bool padded, const char *in, size_t count,
                      uint32_t *entries) {
    const lp_format *format = job->out.format;
    const uint32_t *table = job->table;
    if (padded) {
        const lane_bits kept = (lane_bits)(format->sign_bit | format->magnitude_mask);
        for (size_t i = 0; i < count; i += LANES)
            *(words *)(entries + i) =
                (load_codes(bytes, in + i * (size_t)bytes) & kept) >> format->padding;
    }
    for (size_t first = 0; first < count; first += LANES) {
        if (!padded)
            prefetch_ahead(in + first * (size_t)bytes, bytes);
#pragma GCC unroll 16
        for (size_t i = first; i < first + LANES; i++)
            entries[i] = __atomic_load_n(
                &table[padded ? entries[i] : lp_load(bytes, in + i * (size_t)bytes)],
                __ATOMIC_RELAXED);
    }
}

LP_COLD static void mend(const lp_table_job *job, const char *in, uint64_t key, size_t first,
                         unsigned lanes, const uint32_t *entries, words *results, unsigned *flags) {
    const lp_format *format = job->out.format;
    for (; lanes; lanes &= lanes - 1) {
        const int j = __builtin_ctz(lanes);
        const uint64_t code = lp_load(format->bytes, in + j * format->bytes) &
                              (format->sign_bit | format->magnitude_mask);
        unsigned raised = 0;
        (*results)[j] =
            lp_look_up_exactly(job, (uint32_t)(code >> format->padding),
                               lp_random_word(key, lp_entry_keys[first + (size_t)j]), &raised);
        /* The flags of an entry that was filled are counted with the rest of its chunk. */
        if (job->counts && !entries[j]) {
            lp_counts counts = {0};
            lp_count_flags(&counts, raised);
            lp_merge_counts(job->counts, &counts);
        }
        *flags |= raised;
    }
}

static void count_flags(const uint32_t *gathered, size_t count, lp_counts *total) {
    words overflowed = all_bits(0), underflowed = all_bits(0), invalid = all_bits(0);
    for (size_t i = 0; i < count; i += LANES) {
        const words entries =
            choose_bits(first_lanes(count - i), load_words32(gathered + i), all_bits(0));
        overflowed += entries & LP_OVERFLOW;
        underflowed += entries & LP_UNDERFLOW;
        invalid += entries & LP_INVALID;
    }
    const mask every = ~no_lanes();
    lp_merge_counts(total, &(lp_counts){
                               .overflowed = sum_of_lanes(overflowed, every) / LP_OVERFLOW,
                               .underflowed = sum_of_lanes(underflowed, every) / LP_UNDERFLOW,
                               .invalid = sum_of_lanes(invalid, every) / LP_INVALID,
                           });
}

/* `count` is a whole number of vectors, at most a chunk. */
LP_INLINE void look_up_chunk(const lp_table_job *job, int bytes, bool padded, bool stochastic,
                             uint64_t key, const char *in, char *out, size_t count, size_t valid,
                             unsigned *flags) {
    const lp_format *format = job->out.format;

    const words chance = all_bits(((1u << lp_chance_bits(bytes)) - 1) << LP_CHANCE_SHIFT);
    words seen = all_bits(0);
    ALIGNED uint32_t gathered[CHUNK];
    gather(job, bytes, padded, in, count, gathered);

    for (size_t i = 0; i < count; i += LANES) {
        words entries = load_words32(gathered + i);
        mask unsure = no_common_bits(entries, all_bits(LP_FILLED));
        seen |= entries;
        if (stochastic) {
            random_words draws = load_words32(lp_entry_keys + i);
            LP_SCRAMBLE(draws, key);
            entries += draws >> (32 - lp_result_shift(bytes)) & chance;
            /* Just short of a carry, the rest of the draw decides. */
            unsure |= no_common_bits(~entries, chance);
        }
        words results = entries >> lp_result_shift(bytes);
        if (LP_UNLIKELY(any(unsure))) {
            words mended = results;
            mend(job, in + i * (size_t)bytes, key, i, leading_lane_set(unsure, valid - i),
                 gathered + i, &mended, flags);
            results = mended;
        }
        store_codes(bytes, out + i * (size_t)bytes, padded ? results << format->padding : results);
    }
    if (job->counts && any(~no_common_bits(seen, all_bits(LP_FILLED - 1))))
        count_flags(gathered, valid, job->counts);
    if (!any(~no_common_bits(seen, all_bits(~*flags & (LP_FILLED - 1)))))
        return;
    for (unsigned flag = 1; flag < LP_FILLED; flag <<= 1)
        *flags |= any(~no_common_bits(seen, all_bits(flag))) ? flag : 0;
}

void VARIANT(look_up)(const lp_table_job *job, size_t start, size_t stop, unsigned *flags) {
    const int bytes = job->out.format->bytes;
    const bool stochastic = lp_is_stochastic(job->out.format);
    for (size_t first = start; first < stop; first += CHUNK) {
        const size_t count = LP_MIN(stop - first, CHUNK),
                     whole = (count + LANES - 1) / LANES * LANES;
        const uint64_t key = lp_step_key(job->call_key, first / CHUNK);
        const bool direct = job->in.stride == bytes && job->out.stride == bytes && count == whole;
        char *in = lp_item(job->in, first), *out = lp_item(job->out, first);
        ALIGNED char staged[4 * CHUNK];
        if (!direct) {
            /* Spare lanes repeat an element, and so raise nothing of their own. */
            lp_copy_items(bytes, staged, bytes, in, job->in.stride, count);
            lp_copy_items(bytes, staged + count * (size_t)bytes, bytes, in, 0, whole - count);
            in = out = staged;
        }
        if (bytes == 1)
            look_up_chunk(job, 1, true, stochastic, key, in, out, whole, count, flags);
        else if (bytes == 4)
            look_up_chunk(job, 4, true, stochastic, key, in, out, whole, count, flags);
        else if (job->out.format->magnitude_mask != INT16_MAX)
            look_up_chunk(job, 2, true, stochastic, key, in, out, whole, count, flags);
        else if (stochastic)
            look_up_chunk(job, 2, false, true, key, in, out, whole, count, flags);
        else
            look_up_chunk(job, 2, false, false, key, in, out, whole, count, flags);
        if (!direct)
            lp_copy_items(bytes, lp_item(job->out, first), job->out.stride, staged, bytes, count);
    }
}
