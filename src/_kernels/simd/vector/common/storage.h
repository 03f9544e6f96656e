/* Moving between the codes in arrays and values in lanes. Nothing here rounds. */
#pragma once

#include "simd/common/jobs.h"
#include "simd/vector/common/lanes.h"

LP_INLINE size_t whole_vectors(size_t count) { return (count + LANES - 1) / LANES * LANES; }

/* Copies items, so that they are contiguous. */
#define gather_items VARIANT(gather_items)
void gather_items(lp_run from, size_t count, char *to);

/* Reads `count` items, and pads `to` with zeros to a whole number of vectors. */
#define widen VARIANT(widen)
void widen(lp_run from, size_t count, lane *to);

/* Writes `count` members of the run's format or, if it has none, lanes of integer 0 and 1. */
#define narrow VARIANT(narrow)
void narrow(const lane *from, size_t count, lp_run to);

/* Widens `rows` runs, `row_stride` bytes apart, into rows `to_stride` lanes apart. */
#define widen_rows VARIANT(widen_rows)
void widen_rows(lp_run first_row, ptrdiff_t row_stride, size_t rows, size_t columns, lane *to,
                size_t to_stride);
