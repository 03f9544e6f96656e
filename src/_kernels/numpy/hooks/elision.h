/*
 * In `x + y`, NumPy writes the result into a large temporary x whenever y casts safely to x's type.
 * Where y's type wins promotion, that would give the wrong type, and round in the wrong mode. So
 * such a cast must not be safe when an operator asks, although np.interp and others need it to be.
 */
#pragma once

#include <stdbool.h>

/* Whether the question of a cast's safety, from this place in NumPy, may be an operator's. */
bool lp_operator_may_be_asking(const void *caller);

/* Set on a build of NumPy whose operators cannot be recognised. The answer is then always yes. */
extern bool lp_operators_are_hidden;
