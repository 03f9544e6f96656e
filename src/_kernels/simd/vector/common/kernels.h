/* The entry points of one build of the vector kernels. lp_kernels describes them. */
#pragma once

#include "simd/complex/workspace.h"
#include "simd/vector/common/lanes.h"

size_t VARIANT(map)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags);
size_t VARIANT(map_directly)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags);
size_t VARIANT(multiply_pairs_directly)(lp_workspace *workspace, lp_run z, lp_run w, lp_run out,
                                        size_t count);
void VARIANT(fold)(const lp_map_job *job, unsigned *flags);
void VARIANT(estimate)(const lp_map_job *job, size_t start, size_t stop, unsigned *flags);
size_t VARIANT(find_extreme)(lp_operation operation, lp_run items, size_t count);
void VARIANT(scatter)(const lp_scatter_job *job, unsigned *flags);
void VARIANT(sum_compensated)(const lp_compensated_job *job, unsigned *flags);
bool VARIANT(integers_to_singles)(lp_integers kind, const char *from, size_t count, float *to);
bool VARIANT(items_to_integers)(lp_run items, size_t count, int bytes, char *to);
unsigned VARIANT(items_to_keys)(const lp_format *format, const char *items, size_t count,
                                int32_t *keys);
void VARIANT(keys_to_items)(const lp_format *format, const int32_t *keys, size_t count,
                            char *items);
void VARIANT(look_up)(const lp_table_job *job, size_t start, size_t stop, unsigned *flags);
size_t VARIANT(chop)(const lp_chop_job *job, size_t start, size_t stop);
void VARIANT(find_peaks)(const lp_blocked *x, void *peaks);
void VARIANT(quantize)(const lp_quantize_job *job, size_t start, size_t stop);
void VARIANT(survey_carriers)(const lp_carrier_job *job, size_t start, size_t stop,
                              unsigned *findings);
void VARIANT(round_carriers)(const lp_carrier_job *job, size_t start, size_t stop,
                             unsigned *findings);
unsigned VARIANT(map_grid_plainly)(const lp_grid_job *job);
unsigned VARIANT(map_fused)(const lp_fused_job *job);
unsigned VARIANT(map_grid)(const lp_grid_job *job);
void VARIANT(transform)(const struct lp_fourier_job *job, size_t first, size_t lines,
                        lp_worker *worker);
extern const lp_workspace_kernels VARIANT(workspace);
bool VARIANT(multiply_block)(const lp_product_job *job, lp_block block, lp_worker *worker);
bool VARIANT(multiply_batch)(const lp_product_job *job, lp_block block, lp_worker *worker);
bool VARIANT(multiply_entry)(const lp_product_job *job, lp_block block, lp_worker *worker);
bool VARIANT(multiply_sparse)(const lp_sparse_job *job, size_t start, size_t stop,
                              lp_worker *worker);
size_t VARIANT(scratch_bytes)(const lp_product_job *job, lp_block block, bool batched);
