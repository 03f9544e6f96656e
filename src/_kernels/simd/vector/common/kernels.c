#include "simd/vector/common/kernels.h"

const lp_kernels VARIANT(kernels) = {
    .map = VARIANT(map),
    .fold = VARIANT(fold),
    .estimate = VARIANT(estimate),
    .find_extreme = VARIANT(find_extreme),
    .scatter = VARIANT(scatter),
    .sum_compensated = VARIANT(sum_compensated),
    .chop = VARIANT(chop),
#if LP_LANE_BITS == 32
    .map_directly = VARIANT(map_directly),
    .look_up = VARIANT(look_up),
    .integers_to_singles = VARIANT(integers_to_singles),
    .items_to_integers = VARIANT(items_to_integers),
    .items_to_keys = VARIANT(items_to_keys),
    .keys_to_items = VARIANT(keys_to_items),
#else
    .map_grid_plainly = VARIANT(map_grid_plainly),
    .map_fused = VARIANT(map_fused),
    .map_grid = VARIANT(map_grid),
#endif
    .find_peaks = VARIANT(find_peaks),
    .quantize = VARIANT(quantize),
    .survey_carriers = VARIANT(survey_carriers),
    .round_carriers = VARIANT(round_carriers),
    .workspace = &VARIANT(workspace),
    .multiply_block = VARIANT(multiply_block),
    .multiply_batch = VARIANT(multiply_batch),
    .multiply_entry = VARIANT(multiply_entry),
    .multiply_sparse = VARIANT(multiply_sparse),
    .scratch_bytes = VARIANT(scratch_bytes),
};
