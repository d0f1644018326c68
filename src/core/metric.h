/*
 * The metrics, and what the rest of the index needs to know of each. The numbers mean nothing
 * outside this library: operator classes name a metric, and each page format has its own codes.
 */
#ifndef RPF_METRIC_H
#define RPF_METRIC_H

#include <stdbool.h>

typedef enum RpfMetric
{
	RPF_METRIC_L2,
	RPF_METRIC_COSINE,
	RPF_METRIC_IP
} RpfMetric;

#define RPF_METRICS (RPF_METRIC_IP + 1)

/* As an operator class and rpforest_info() spell it. */
static inline const char *
rpf_metric_name(RpfMetric metric)
{
	static const char *const names[RPF_METRICS] = {
		[RPF_METRIC_L2] = "l2", [RPF_METRIC_COSINE] = "cosine", [RPF_METRIC_IP] = "ip"};

	return names[metric];
}

/* Whether only a vector's direction counts. A vector of zeros then has no distance. */
static inline bool
rpf_metric_normalises(RpfMetric metric)
{
	return metric == RPF_METRIC_COSINE;
}

/* Whether rows are ordered by an inner product, rather than by the distance between points. */
static inline bool
rpf_metric_is_product(RpfMetric metric)
{
	return metric == RPF_METRIC_IP;
}

#endif
