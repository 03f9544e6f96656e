/*
 * In `x + y`, NumPy writes the result into a large temporary x whenever y casts safely to x's type.
 * Where y's type wins promotion, that would give the wrong type, and round in the wrong mode. Yet
 * np.interp and others need such a cast to be safe. Either of two remedies serves.
 */
#pragma once

#include <stdbool.h>

/* The first looks at the C stack, and calls the cast unsafe when an operator asks. */
extern bool lp_looks_for_operators;
bool lp_operator_is_asking(const void *caller);

/* The second wraps ndarray's operators, so that nothing beside one of our types is a temporary. */
void lp_wrap_operators(void);
