/*
 * Runs VDPBF16PS or BFMMLA, whichever the target has, on records from standard input: a float32
 * sum, then 8 bfloat16 of a and 8 of b. It writes each final sum.
 */
#include <stdint.h>
#include <stdio.h>

#define TERMS 8

typedef struct {
    float c;
    uint16_t a[TERMS], b[TERMS];
} record;

#if defined(__AVX512BF16__)
#include <immintrin.h>

static float run(const record *r) {
    __m128 sums = _mm_set_ss(r->c);
    for (int k = 0; k < TERMS; k += 2)
        sums = _mm_dpbf16_ps(sums, (__m128bh)_mm_loadu_si32(r->a + k),
                             (__m128bh)_mm_loadu_si32(r->b + k));
    return _mm_cvtss_f32(sums);
}

#elif defined(__x86_64__)
#include <immintrin.h>

static __m128 widened(uint16_t code) {
    return _mm_castsi128_ps(_mm_cvtsi32_si128((int)((uint32_t)code << 16)));
}

/* Where the CPU lacks the instruction: what Intel's manual says that it does. */
static float run(const record *r) {
    _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
    _MM_SET_DENORMALS_ZERO_MODE(_MM_DENORMALS_ZERO_ON);
    __m128 sum = _mm_set_ss(r->c);
    for (int k = 0; k < TERMS; k++)
        sum = _mm_fmadd_ss(widened(r->a[k ^ 1]), widened(r->b[k ^ 1]), sum);
    return _mm_cvtss_f32(sum);
}

#else
#include <arm_neon.h>

static bfloat16x8_t first_row(const uint16_t *four) {
    return vreinterpretq_bf16_u16(vcombine_u16(vld1_u16(four), vdup_n_u16(0)));
}

static float run(const record *r) {
    float32x4_t sums = vdupq_n_f32(r->c);
    for (int k = 0; k < TERMS; k += 4)
        sums = vbfmmlaq_f32(sums, first_row(r->a + k), first_row(r->b + k));
    return vgetq_lane_f32(sums, 0);
}
#endif

int main(void) {
    for (record r; fread(&r, sizeof r, 1, stdin) == 1;)
        fwrite(&(float){run(&r)}, sizeof(float), 1, stdout);
    return 0;
}
