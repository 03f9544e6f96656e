/* The entry points of one build of the vector kernels. lp_kernels describes them. */
#pragma once

#include "simd/desk.h"
#include "simd/vector/lanes.h"

size_t VARIANT(map)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags);
size_t VARIANT(map_directly)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags);
size_t VARIANT(multiply_pairs_directly)(const lp_desk *desk, lp_run z, lp_run w, lp_run out,
                                        size_t count);
void VARIANT(fold)(const lp_map_job *job, unsigned *flags);
void VARIANT(look_up)(const lp_table_job *job, size_t start, size_t stop, unsigned *flags);
size_t VARIANT(chop)(const lp_chop_job *job, size_t start, size_t stop);
unsigned VARIANT(map_grid_plainly)(const lp_grid_job *job);
unsigned VARIANT(map_fused)(const lp_fused_job *job);
unsigned VARIANT(map_grid)(const lp_grid_job *job);
extern const lp_desk_kernels VARIANT(desk);
bool VARIANT(multiply_block)(const lp_product_job *job, lp_block block, lp_worker *worker);
bool VARIANT(multiply_batch)(const lp_product_job *job, lp_block block, lp_worker *worker);
bool VARIANT(multiply_entry)(const lp_product_job *job, lp_block block, lp_worker *worker);
size_t VARIANT(scratch_bytes)(const lp_product_job *job, lp_block block, bool batched);
