/* The rounding of Higham and Pranesh's MATLAB function chop, which is not quite IEEE 754's. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The values of chop's option `round`. */
typedef enum {
    LP_CHOP_NEAREST = 1,
    LP_CHOP_UP,
    LP_CHOP_DOWN,
    LP_CHOP_TOWARD_ZERO,
    LP_CHOP_PROPORTIONAL,
    LP_CHOP_EQUAL_CHANCE,
} lp_chop_mode;

typedef struct {
    int precision, emax;
    lp_chop_mode mode;
    bool subnormals;
    bool limits_exponent;
    /* The top bit of a draw says whether to move outward, in either stochastic mode. */
    bool draws_decide;
    double flip_probability;
} lp_chop_options;

/* What overflow and underflow do to numbers of one sign. All are magnitudes. */
typedef struct {
    double largest, least;
    double infinite_from; /* inputs from here on overflow to infinity */
    double least_above;   /* rounded values under `least` go to it if above this, else to zero */
} lp_chop_limits;

lp_chop_limits lp_chop_limits_for(const lp_chop_options *options, bool negative);

/* `fault` is 64 random bits for lp_bit_to_flip. */
double lp_chop_one(const lp_chop_options *options, const lp_chop_limits limits[2], double x,
                   uint32_t draw, uint64_t fault);

/* With the given probability, a bit under `bits`, each as likely as the next; otherwise -1. */
int lp_bit_to_flip(uint64_t fault, double probability, int bits);
