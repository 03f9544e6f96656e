#include "numpy/items/ranks.h"

/*
 * Flipping bits orders codes as their numbers are, with NaN at both ends. Adding `turn` carries
 * those of the low end round to the high one. Flipping the sign first reverses the numbers' order.
 */
LP_INLINE void renumber(int bytes, const lp_format *format, bool back, bool descending,
                        char *restrict items, uint32_t *restrict ranks, size_t count) {
    const uint64_t last = LP_MAX(format->largest_code, format->infinity_code);
    const uint64_t padding = (UINT64_C(1) << format->padding) - 1;
    const uint32_t sign = (uint32_t)format->sign_bit, turn = (uint32_t)(last | padding) + 1 + sign;
    const uint32_t every = sign | (sign - 1), flip = descending ? sign : 0;
    for (size_t i = 0; i < count; i++) {
        if (back) {
            const uint32_t ordered = (ranks[i] - turn) & every;
            lp_store(bytes, items + i * (size_t)bytes,
                     ordered ^ (ordered & sign ? sign : every) ^ flip);
        } else {
            const uint32_t code = (uint32_t)lp_load(bytes, items + i * (size_t)bytes) ^ flip;
            ranks[i] = ((code ^ (code & sign ? every : sign)) + turn) & every;
        }
    }
}

void lp_rank(const lp_format *format, bool back, bool descending, char *items, uint32_t *ranks,
             size_t count) {
    if (format->bytes == 1)
        renumber(1, format, back, descending, items, ranks, count);
    else if (format->bytes == 2)
        renumber(2, format, back, descending, items, ranks, count);
    else
        renumber(4, format, back, descending, items, ranks, count);
}
