/* Types of other packages that no lp_format describes: E8M0, and integers within a byte. */
#pragma once

#include "simd/common/jobs.h"

typedef struct {
    int bits;
    bool is_signed;
} lp_byte_type;

/* Casts with contiguous bytes. They return the exceptions raised. */
unsigned lp_convert_from_bytes(lp_byte_type kind, const uint8_t *from, lp_run to, size_t count);
unsigned lp_convert_to_bytes(lp_byte_type kind, lp_run from, uint8_t *to, size_t count);
