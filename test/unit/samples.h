/* Random inputs, and the plain arithmetic that results are compared with. */
#ifndef UNIT_SAMPLES_H
#define UNIT_SAMPLES_H

#include "core/code.h"
#include "core/frame.h"
#include "harness.h"

/* The relative error of one rounding to float. */
#define FLOAT_ROUNDING 0x1p-24

extern int random_below(int limit);
extern double random_between(double low, double high);

/* Mean 0 and variance 1, close to normal, and the same bits on every platform. */
extern double random_normal(void);

extern float *random_point(int length);

/* Elements are offset + spread * random_normal(). */
extern RpfVector random_vector(int length, RpfElementType type, double offset, double spread);

extern void set_element(const RpfVector *vector, int i, double value);
extern RpfFrame *new_frame(RpfMetric metric, int dimensions);
extern RpfFrame *fitted_frame(RpfMetric metric, const RpfVector *vectors, int count);

/* The vector's point, which must exist. */
extern float *place(const RpfFrame *frame, const RpfVector *vector);

/* A code of exactly this precision. */
extern RpfRowCode encode_with(const float *point, int length, int bits);

/* Element i of a code, read as kernels.h lays it out. */
extern float plain_element(const RpfCode *code, int i);

extern double plain_dot(const float *a, const float *b, int length);
extern double plain_distance(const float *a, const float *b, int length);
extern double plain_norm(const float *point, int length);

#endif
