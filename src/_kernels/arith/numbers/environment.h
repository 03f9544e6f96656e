/*
 * Kernels that use hardware floats run between these two calls. They get the default rounding and
 * subnormals whatever another library has set, and the exceptions of their tricks are dropped.
 */
#pragma once

#ifdef __x86_64__
#include <xmmintrin.h>

typedef unsigned lp_environment;

static inline lp_environment lp_enter_environment(void) {
    const unsigned sticky_flags = 0x3f, defaults = 0x1f80, saved = _mm_getcsr();
    if ((saved & ~sticky_flags) != defaults)
        _mm_setcsr(defaults);
    return saved;
}

static inline void lp_leave_environment(lp_environment saved) {
    if (_mm_getcsr() != saved)
        _mm_setcsr(saved);
}

#else
#include <fenv.h>

typedef fenv_t lp_environment;

static inline lp_environment lp_enter_environment(void) {
    fenv_t saved;
    fegetenv(&saved);
    fesetenv(FE_DFL_ENV);
    return saved;
}

static inline void lp_leave_environment(lp_environment saved) { fesetenv(&saved); }
#endif
