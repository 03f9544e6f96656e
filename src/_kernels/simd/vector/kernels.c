#include "simd/vector/kernels.h"

const lp_kernels VARIANT(kernels) = {
    .map = VARIANT(map),
    .fold = VARIANT(fold),
    .chop = VARIANT(chop),
#if LP_LANE_BITS == 32
    .map_directly = VARIANT(map_directly),
    .look_up = VARIANT(look_up),
#else
    .map_grid_plainly = VARIANT(map_grid_plainly),
    .map_fused = VARIANT(map_fused),
    .map_grid = VARIANT(map_grid),
#endif
    .desk = &VARIANT(desk),
    .multiply_block = VARIANT(multiply_block),
    .multiply_batch = VARIANT(multiply_batch),
    .multiply_entry = VARIANT(multiply_entry),
    .scratch_bytes = VARIANT(scratch_bytes),
};
