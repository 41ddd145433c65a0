/* The float functions of math.h that the runtime has, in place of picolibc's. Part of libc.c.
 *
 * Each is one jump, in a section that local-math.x can claim. What it jumps to follows it into DRAM
 * or local memory.
 */
#define MATHS(name) \
    __attribute__((weak, section(".text.maths." #name), optimize("optimize-sibling-calls")))

#define UNARY(name, runtime)                  \
    float __hyperstep_maths_##runtime(float); \
    MATHS(name) float name(float x) { return __hyperstep_maths_##runtime(x); }

#define BINARY(name, runtime)                        \
    float __hyperstep_maths_##runtime(float, float); \
    MATHS(name) float name(float x, float y) { return __hyperstep_maths_##runtime(x, y); }

UNARY(rsqrtf, rsqrt)
UNARY(cbrtf, cbrt)
BINARY(hypotf, hypot)
UNARY(floorf, floor)
UNARY(ceilf, ceil)
UNARY(roundf, round)
UNARY(rintf, round_ties_even)
UNARY(nearbyintf, round_ties_even)
BINARY(powf, powf)
UNARY(expf, exp)
UNARY(exp2f, exp2)
UNARY(expm1f, exp_m1)
UNARY(logf, ln)
UNARY(log1pf, ln_1p)
UNARY(log2f, log2)
UNARY(log10f, log10)
UNARY(sinf, sin)
UNARY(cosf, cos)
UNARY(tanf, tan)
UNARY(asinf, asin)
UNARY(acosf, acos)
UNARY(atanf, atan)
BINARY(atan2f, atan2)
UNARY(sinhf, sinh)
UNARY(coshf, cosh)
UNARY(tanhf, tanh)
UNARY(asinhf, asinh)
UNARY(acoshf, acosh)
UNARY(atanhf, atanh)

void __hyperstep_maths_sin_cos(float x, float *sine, float *cosine);
MATHS(sincosf) void sincosf(float x, float *sine, float *cosine) {
    __hyperstep_maths_sin_cos(x, sine, cosine);
}
