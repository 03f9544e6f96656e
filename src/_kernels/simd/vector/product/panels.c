/* Widens part of a matrix into rows of lanes, whichever way it lies in memory. */
#include <stdlib.h>

#include "simd/vector/common/storage.h"
#include "simd/vector/elementwise/direct.h"

#define STAGED_ROWS 256

/* Whole squares of a layout that needs no staging. Prefixes of 16 bits are turned two at a time. */
LP_INLINE size_t turn_squares(layout kind, lp_run first_column, ptrdiff_t column_stride,
                              size_t rows, lane *panel, size_t to_stride) {
    const lp_format *format = first_column.format;
    const words kept = all_bits((lane_bits)(format->sign_bit | format->magnitude_mask));
    const size_t step = kind == SHORT_PREFIX ? 2 * LANES : LANES;
    if (rows < step)
        return 0;
    for (size_t done = 0; done < rows; done += step) {
        /* The last square overlaps the one before, so that none is ragged. */
        const size_t i = LP_MIN(done, rows - step);
        const char *from = lp_item(first_column, i);
        lane *to = panel + i * to_stride;
        reals square[LANES];
#pragma GCC unroll 16
        for (size_t j = 0; j < LANES; j++, from += column_stride)
            square[j] = load_items(kind == HALF ? HALF : LONG_PREFIX,
                                   kind == LONG_PREFIX ? kept : ~all_bits(0), from);
        transpose(square);
#pragma GCC unroll 16
        for (size_t j = 0; j < LANES; j++, to += to_stride) {
            store(to, kind == SHORT_PREFIX ? (reals)((words)square[j] << 16) : square[j]);
            if (kind == SHORT_PREFIX)
                store(to += to_stride, (reals)((words)square[j] & 0xffff0000));
        }
    }
    return rows;
}

/* Returns how many rows it did. */
static size_t widen_squares(lp_run first_column, ptrdiff_t column_stride, size_t rows, lane *to,
                            size_t to_stride) {
    const layout kind = layout_of(first_column.format);
    if (LP_LANE_BITS == 64 || kind == NO_LAYOUT ||
        first_column.stride != first_column.format->bytes)
        return 0;
    return kind == SHORT_PREFIX
               ? turn_squares(SHORT_PREFIX, first_column, column_stride, rows, to, to_stride)
           : kind == LONG_PREFIX
               ? turn_squares(LONG_PREFIX, first_column, column_stride, rows, to, to_stride)
               : turn_squares(HALF, first_column, column_stride, rows, to, to_stride);
}

/* Reads down up to LANES columns, which is along memory, and turns them into rows. */
static void widen_transposing(lp_run first_column, ptrdiff_t column_stride, size_t rows,
                              size_t columns, lane *to, size_t to_stride) {
    ALIGNED lane staged[LANES][STAGED_ROWS];
    for (size_t j = 0; j < LANES; j++, first_column.data += column_stride) {
        if (j < columns)
            widen(first_column, rows, staged[j]);
        else
            memset(staged[j], 0, whole_vectors(rows) * sizeof(lane));
    }
    for (size_t i = 0; i < rows; i += LANES) {
        reals square[LANES];
#pragma GCC unroll 16
        for (size_t j = 0; j < LANES; j++)
            square[j] = load(staged[j] + i);
        transpose(square);
#pragma GCC unroll 16
        for (size_t j = 0; j < LANES; j++)
            if (i + j < rows)
                store(to + (i + j) * to_stride, square[j]);
    }
}

void widen_rows(lp_run first_row, ptrdiff_t row_stride, size_t rows, size_t columns, lane *to,
                size_t to_stride) {
    const bool along_rows = llabs(first_row.stride) <= llabs(row_stride) && columns > 2;
    if (along_rows || rows < LANES) {
        for (size_t i = 0; i < rows; i++, first_row.data += row_stride)
            widen(first_row, columns, to + i * to_stride);
        return;
    }
    for (size_t j = 0; j < columns; j += LANES) {
        const lp_run column = {first_row.format, lp_item(first_row, j), row_stride};
        size_t i = j + LANES <= columns
                       ? widen_squares(column, first_row.stride, rows, to + j, to_stride)
                       : 0;
        for (; i < rows; i += STAGED_ROWS)
            widen_transposing(lp_run_from(column, i), first_row.stride,
                              LP_MIN(rows - i, STAGED_ROWS), columns - j, to + i * to_stride + j,
                              to_stride);
    }
}
