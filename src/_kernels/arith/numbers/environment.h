/*
 * Kernels that use hardware floats run between these two calls. They get the default rounding and
 * subnormals whatever another library has set, and the exceptions of their tricks are dropped.
 */
#pragma once

#ifdef __x86_64__
#include <xmmintrin.h>

#define LP_STICKY_FLAGS 0x3fu
#define LP_DEFAULT_CONTROL 0x1f80u

typedef unsigned lp_environment;

static inline lp_environment lp_enter_environment(void) {
    const unsigned saved = _mm_getcsr();
    if ((saved & ~LP_STICKY_FLAGS) != LP_DEFAULT_CONTROL)
        _mm_setcsr(LP_DEFAULT_CONTROL);
    return saved;
}

static inline void lp_leave_environment(lp_environment saved) {
    if (_mm_getcsr() != saved)
        _mm_setcsr(saved);
}

/* Faster, for work outside NumPy's loops, where nobody reads the exceptions. */
static inline void lp_restore_control(lp_environment saved) {
    if ((saved & ~LP_STICKY_FLAGS) != LP_DEFAULT_CONTROL)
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
static inline void lp_restore_control(lp_environment saved) { fesetenv(&saved); }
#endif
