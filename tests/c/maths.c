/* Sends up what each function of math.h that the runtime replaces makes of two numbers. */
#include <e_bsp.h>
#include <math.h>

float rsqrtf(float x);
void sincosf(float x, float *sine, float *cosine);

/* A program's own definition comes first. */
float cbrtf(float x) { return x + 100; }

int main(void) {
    volatile float x = 0.625f, y = 2.5f;
    float (*volatile own)(float) = cbrtf;
    float sine, cosine;
    bsp_begin();
    sincosf(y, &sine, &cosine);
    float results[] = {
        rsqrtf(y),  truncf(y), hypotf(x, y), floorf(y), ceilf(y),  roundf(y),    rintf(y), nearbyintf(y),
        powf(x, y), expf(y),   exp2f(y),     expm1f(y), logf(y),   log1pf(y),    log2f(y), log10f(y),
        sinf(x),    cosf(y),   tanf(y),      asinf(x),  acosf(x),  atan2f(x, y), atanf(y), sinhf(y),
        coshf(y),   tanhf(y),  asinhf(y),    acoshf(y), atanhf(x), sine,         cosine,   own(y),
    };
    ebsp_send_up(0, results, sizeof results);
    bsp_end();
}
