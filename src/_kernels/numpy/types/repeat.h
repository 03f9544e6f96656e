/*
 * np.dot takes a bare function, with no way to say what it is for. A pool of tiny
 * functions, each knowing its own index, fills the gap. These macros call `each` with the indices
 * as hexadecimal literals, which serve both as numbers and as parts of names.
 */
#pragma once

/* clang-format off */
#define LP_REPEAT_16(each, high)                                                                   \
    each(high##0) each(high##1) each(high##2) each(high##3)                                        \
    each(high##4) each(high##5) each(high##6) each(high##7)                                        \
    each(high##8) each(high##9) each(high##a) each(high##b)                                        \
    each(high##c) each(high##d) each(high##e) each(high##f)

#define LP_REPEAT_64(each, high, a, b, c, d)                                                       \
    LP_REPEAT_16(each, high##a) LP_REPEAT_16(each, high##b)                                        \
    LP_REPEAT_16(each, high##c) LP_REPEAT_16(each, high##d)

#define LP_REPEAT_256(each, high)                                                                  \
    LP_REPEAT_64(each, high, 0, 1, 2, 3) LP_REPEAT_64(each, high, 4, 5, 6, 7)                      \
    LP_REPEAT_64(each, high, 8, 9, a, b) LP_REPEAT_64(each, high, c, d, e, f)

#define LP_REPEAT_1024(each)                                                                       \
    LP_REPEAT_256(each, 0x0) LP_REPEAT_256(each, 0x1)                                              \
    LP_REPEAT_256(each, 0x2) LP_REPEAT_256(each, 0x3)
/* clang-format on */
