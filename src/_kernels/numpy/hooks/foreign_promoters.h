/*
 * A package may register promoters that match any operands, by naming np.dtype. NumPy cannot rank
 * that against our abstract DType, and raises for every call on our types.
 */
#pragma once

/* Rewrites such promoters to rank last. They still get every call that has no lowprec type. */
int lp_demote_catch_all_promoters(void);
