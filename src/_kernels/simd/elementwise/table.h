/*
 * Unary functions of formats of up to LP_TABLE_BITS bits, by table. An entry is worked out on the
 * scalar path when it is first needed, so a table costs nothing to start and cannot change a
 * result.
 */
#pragma once

#include "simd/common/jobs.h"

/*
 * An entry holds, from the top: the result without padding; for stochastic types, the leading bits
 * of the chance of the next code; whether it is filled; and the flags.
 */
#define LP_TABLE_BITS 19
#define LP_CHANCE_SHIFT 5
#define LP_FILLED 16

LP_INLINE int lp_result_shift(int bytes) { return bytes <= 2 ? 16 : 32 - LP_TABLE_BITS; }
LP_INLINE int lp_chance_bits(int bytes) { return lp_result_shift(bytes) - LP_CHANCE_SHIFT; }

/*
 * `*table` starts as NULL and belongs to this function and format. Returns false, having done
 * nothing, if no table can serve. No element of the output may be another's input.
 */
bool lp_apply_by_table(lp_function *function, _Atomic(uint32_t *) *table, lp_run in, lp_run out,
                       size_t count, uint64_t call_key, unsigned *flags, lp_counts *counts);

/* The result for one code, without padding. It fills the entry if it can. */
uint32_t lp_look_up_exactly(const lp_table_job *job, uint32_t code, uint32_t draw, unsigned *flags);
