/* C's complex functions. Those that Microsoft's library gets wrong are in windows_complex.c. */
#pragma once

#include <complex.h>

#ifdef _WIN32
double complex lp_csqrt(double complex z);
double complex lp_clog(double complex z);
double complex lp_csin(double complex z);
double complex lp_ccos(double complex z);
double complex lp_ctan(double complex z);
double complex lp_casin(double complex z);
double complex lp_cacos(double complex z);
double complex lp_catan(double complex z);
double complex lp_csinh(double complex z);
double complex lp_ccosh(double complex z);
double complex lp_ctanh(double complex z);
double complex lp_casinh(double complex z);
double complex lp_cacosh(double complex z);
double complex lp_catanh(double complex z);
#else
#define lp_csqrt csqrt
#define lp_clog clog
#define lp_csin csin
#define lp_ccos ccos
#define lp_ctan ctan
#define lp_casin casin
#define lp_cacos cacos
#define lp_catan catan
#define lp_csinh csinh
#define lp_ccosh ccosh
#define lp_ctanh ctanh
#define lp_casinh casinh
#define lp_cacosh cacosh
#define lp_catanh catanh
#endif
