/*
 * A query in the frame, and what codes reveal of its distances.
 *
 * Searches work with scores, which rise with the operator's value. For L2 and cosine a score is
 * the squared distance between points. For inner product it is ceiling - 2 <query, point>, with a
 * ceiling so high that no score is below the squared distance; margins then bound both alike.
 */
#ifndef RPF_QUERY_H
#define RPF_QUERY_H

#include "core/code.h"
#include "core/tiles.h"

/* What holds for every row of an index. */
typedef struct RpfExtent
{
	float max_norm;
	float max_error;
} RpfExtent;

static inline void
rpf_extend(RpfExtent *extent, float norm, float error)
{
	extent->max_norm = norm > extent->max_norm ? norm : extent->max_norm;
	extent->max_error = error > extent->max_error ? error : extent->max_error;
}

typedef struct RpfQuery
{
	const RpfFrame *frame;
	float *point;
	float norm;
	bool is_certain;	  /* it uses only bounds that cannot fail */
	float alignment;	  /* the share of a code's error that may lie along any one direction */
	float rounding;		  /* of a point, as a share of its norm */
	float summing;		  /* of a float sum over a point, as a share of its terms */
	float distance_slack; /* the most that codes and rounding can move a row towards the query */
	float ceiling;		  /* inner product only */
	double value_base;	  /* value = value_base + value_unit * score; for L2, the score's root */
	double value_unit;
	double score_slack; /* covers the operator's own rounding, with this share of the score */
	double score_share;
	double heeded_slack; /* the share of that slack by which a search looks further */
} RpfQuery;

typedef struct RpfBounds
{
	double lower; /* on the operator's value */
	double upper;
	float score; /* no row of a higher score sorts before this one, if all the slack is heeded */
} RpfBounds;

/*
 * The query against a leaf's centre c. A row at offset r from c scores base + |r|^2 - 2 <u, r>,
 * with u = query - c. For inner product it scores base - 2 <u, r>, with u the query.
 */
typedef struct RpfCentreScore
{
	float base;
	float norm; /* the norm of u */
} RpfCentreScore;

/*
 * query->frame and query->point must be set. Inner product queries take the largest norm.
 * Returns false if points cannot order the rows for this query: it is zero, or out of range.
 */
extern bool rpf_query_prepare(RpfQuery *query, const RpfVector *vector, RpfExtent extent,
							  bool is_certain);

/*
 * Make the query that a stored row's point stands for. It has scores but no values. The point may
 * be the query's own, except for inner product.
 */
extern void rpf_query_from_point(RpfQuery *query, const float *point, RpfExtent extent);

/* The score of a row's code. */
extern float rpf_query_score(const RpfQuery *query, const RpfCode *code);

extern RpfBounds rpf_query_bounds(const RpfQuery *query, const RpfRowCode *row);

/* The same for several rows, in less time. */
extern void rpf_query_bound_rows(const RpfQuery *query, const RpfRowCode *rows, int count,
								 RpfBounds *bounds);

/* No row of a higher score has an operator's value of `value` or less. */
extern double rpf_query_score_limit(const RpfQuery *query, double value);

/* A floor, or lower bound that cannot fail, for the scores of rows at least this far away. */
extern float rpf_query_floor(const RpfQuery *query, float distance);

/*
 * Leaves know rows by their codes. This is how high a code is likely to score, if its row scores at
 * most `limit` and it has this error.
 */
extern double rpf_query_code_limit(const RpfQuery *query, double limit, double error);

extern RpfCentreScore rpf_query_score_centre(const RpfQuery *query, const RpfCode *centre);

/* A floor for the scores of all rows within a radius of the centre. */
extern float rpf_query_leaf_floor(const RpfQuery *query, RpfCentreScore scored, float radius);

/* A floor for each row at these distances from the centre. One that is not finite is passed on. */
extern void rpf_query_radius_floors(const RpfQuery *query, RpfCentreScore scored,
									const float *radii, int count, float *floors);

/* Orders leaves by how likely they are to hold a near row. It is of the size of a score. */
extern float rpf_query_leaf_key(const RpfQuery *query, RpfCentreScore scored, float spread);

/* Prepare to estimate a leaf's short codes. leaf_query->weights holds this many bytes. */
#define RPF_LEAF_QUERY_WEIGHTS (RPF_MAX_SKETCH + RPF_LANES)
extern void rpf_query_for_leaf(const RpfQuery *query, const RpfCode *centre, RpfCentreScore scored,
							   int bits, RpfLeafQuery *leaf_query);

/* What tiles around a centre need to know of the query. */
extern RpfApproach rpf_query_approach(const RpfQuery *query, const RpfCode *centre,
									  RpfCentreScore scored);

/*
 * What turns an estimate of the squared distance to a child's centre, over the sketch, into its
 * key. For inner product that is relative to the centre of its parent.
 */
extern float rpf_child_bias(RpfMetric metric, const RpfCode *child, float spread,
							const RpfCode *parent);

/* Floors for the scores of rows, from their codes alone. `ahead` is loaded along the way. */
extern void rpf_query_code_floors(const RpfQuery *query, const RpfCode *codes, int count,
								  RpfLines *ahead, float *floors);

#endif
