#include "postgres.h"

#include "calibrate/rehearsal.h"
#include "calibrate/survey.h"
#include "calibrate/truth.h"
#include "core/select.h"
#include "forest/rows.h"
#include "forest/sweep.h"
#include "table/tid.h"

/* A band is measured only with this many times its rank in rows, so that its sample is full. */
#define ROWS_PER_RANK 3

/* The bands past the second use only this many of the queries. */
#define DEEP_QUERIES 128

/* The queries' points that one pass over the store holds in memory. */
#define SLICE_BYTES (8 * 1024 * 1024)
#define QUERY_PAIRS (RPF_BANDS * RPF_BAND_NEIGHBOURS)
#define BUFFERED_CODE_BYTES (sizeof(float) * RPF_MAX_DIMENSIONS * QUERY_PAIRS)
#define MAX_BUFFERED_PAIRS 8192

/* Pairs waiting to be rehearsed, with copies of their rows' codes. */
typedef struct PairBuffer
{
	RpfPair pairs[MAX_BUFFERED_PAIRS];
	int count;
	size_t space_used;
	char space[BUFFERED_CODE_BYTES];
} PairBuffer;

static size_t
required_before(const RpfIndex *index, int band, int query)
{
	return ((size_t) band * RPF_SURVEY_QUERIES + query) * RPF_BAND_NEIGHBOURS *
		   rpf_searched_trees(&index->meta);
}

size_t
rpf_survey_size(const RpfIndex *index)
{
	return sizeof(RpfSurvey) + sizeof(RpfThresholds) * required_before(index, RPF_BANDS, 0);
}

/* Count the rows, and take those with the lowest hashes, in the order of their hashes. */
static void
choose_queries(RpfIndex *index, RpfSurvey *survey)
{
	RpfSweep *sweep = rpf_sweep_before(index, survey->end);
	RpfPqueue chosen = {palloc(sizeof(RpfPqueueItem) * RPF_SURVEY_QUERIES), 0};
	RpfRow row;

	while (rpf_sweep_next_row(sweep, false, &row))
	{
		RpfRandom random = rpf_random_stream((uint32) index->meta.seed, rpf_tid_number(&row.tid));

		if (row.kind != RPF_ROW_POINT)
			continue;
		survey->rows++;
		rpf_pqueue_keep_lowest(&chosen, RPF_SURVEY_QUERIES, rpf_random_fraction(&random),
							   rpf_link_id(sweep->link));
	}
	while (chosen.count > 0 && survey->rows >= RPF_MIN_CALIBRATED_ROWS)
		survey->ids[survey->queries++] = rpf_pqueue_pop(&chosen).value;
}

RpfSurvey *
rpf_survey_begin(RpfIndex *index, BlockNumber end)
{
	RpfSurvey *survey = palloc0(rpf_survey_size(index));

	survey->end = end;
	survey->turnover = (RpfTurnover){index->meta.rows_added, index->meta.rows_removed};
	survey->extent = index->meta.extent;
	choose_queries(index, survey);
	while (survey->queries > 0 && survey->bands < RPF_BANDS &&
		   ROWS_PER_RANK * rpf_band_rank[survey->bands] <= (double) survey->rows)
		survey->bands++;
	return survey;
}

int
rpf_survey_slices(const RpfIndex *index, int participants)
{
	int bytes = RPF_SURVEY_QUERIES * (int) sizeof(float) * index->frame->length;

	return Max(participants, (bytes + SLICE_BYTES - 1) / SLICE_BYTES);
}

/* Returns false, with nothing locked, if the row has been removed since it was chosen. */
static bool
lock_point(RpfIndex *index, RpfRowId id, RpfRow *row)
{
	if (!rpf_lock_row(index, id, row))
		return false;
	if (row->kind != RPF_ROW_POINT)
		rpf_unlock_row(index, row);
	return row->kind == RPF_ROW_POINT;
}

static void
load_query(RpfIndex *index, const RpfSurvey *survey, int number, RpfSampleQuery *query)
{
	RpfRow row;

	query->id = survey->ids[number];
	query->query.frame = index->frame;
	if (!lock_point(index, query->id, &row))
		return;
	rpf_query_from_row(&query->query, &row.point.code, survey->extent);
	rpf_unlock_row(index, &row);
	query->samples = number < DEEP_QUERIES ? survey->bands - 1 : 1;
}

static void
rehearse_pairs(RpfIndex *index, PairBuffer *buffer)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest rehearsal", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);

	rpf_read_meta(index);
	rpf_rehearse(index, buffer->pairs, buffer->count);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	buffer->count = 0;
	buffer->space_used = 0;
}

/*
 * Add a query's pairs for one band. Band 0 is its 10 nearest rows, and band 1 the next 10. Each
 * later band is its 11th to 20th nearest in the next sparser sample of the rows.
 */
static void
add_band(RpfIndex *index, PairBuffer *buffer, RpfSurvey *survey, const RpfSampleQuery *query,
		 int number, int band)
{
	const RpfPqueue *nearest = &query->nearest[Max(band - 1, 0)];
	const RpfPqueueItem *neighbours = nearest->items + (band > 0 ? RPF_BAND_NEIGHBOURS : 0);
	RpfThresholds *required = survey->required + required_before(index, band, number);
	int first = buffer->count;
	float error = 0;

	for (int i = 0; i < RPF_BAND_NEIGHBOURS && nearest->count == RPF_NEAREST; i++)
	{
		RpfPair pair = {.query = &query->query,
						.id = neighbours[i].value,
						.required = required + (size_t) i * rpf_searched_trees(&index->meta),
						.is_measured = &survey->is_measured[band][number][i]};
		size_t size;
		RpfRow row;

		if (!lock_point(index, neighbours[i].value, &row))
			continue;
		pair.row = row.point.code;
		size = rpf_code_size(pair.row.length, pair.row.bits);
		pair.row.data = memcpy(buffer->space + buffer->space_used, pair.row.data, size);
		rpf_unlock_row(index, &row);
		buffer->space_used += size;
		buffer->pairs[buffer->count++] = pair;
		error = Max(error, row.point.error);
	}
	for (int i = first; i < buffer->count; i++)
		buffer->pairs[i].limit = (float) rpf_query_code_limit(
			&query->query, neighbours[RPF_BAND_NEIGHBOURS - 1].key, error);
}

int
rpf_survey_measure(RpfIndex *index, RpfSurvey *survey, int slice, int slices)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest survey", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	int count = (survey->queries - slice + slices - 1) / slices;
	RpfSampleQuery *queries = palloc0(sizeof(RpfSampleQuery) * count);
	float *points = rpf_alloc_aligned(sizeof(float) * index->frame->length * count);
	PairBuffer *buffer = palloc(sizeof(PairBuffer));

	for (int i = 0; i < count; i++)
	{
		queries[i].query.point = points + (size_t) index->frame->length * i;
		load_query(index, survey, slice + i * slices, &queries[i]);
	}
	rpf_find_neighbours(index, survey->end, queries, count);

	buffer->count = 0;
	buffer->space_used = 0;
	for (int i = 0; i < count; i++)
	{
		int number = slice + i * slices;
		const RpfPqueue *nearest = &queries[i].nearest[0];

		if (buffer->count + QUERY_PAIRS > MAX_BUFFERED_PAIRS ||
			buffer->space_used +
					QUERY_PAIRS * rpf_code_size(index->frame->length, RPF_MAX_CODE_BITS) >
				BUFFERED_CODE_BYTES)
			rehearse_pairs(index, buffer);
		for (int band = 0; band <= queries[i].samples; band++)
			add_band(index, buffer, survey, &queries[i], number, band);
		if (nearest->count == RPF_NEAREST && !rpf_metric_is_product(index->meta.metric))
			survey->spacings[number] = (float) sqrt(nearest->items[RPF_BAND_NEIGHBOURS - 1].key);
	}
	rehearse_pairs(index, buffer);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return count;
}

/* Move a band's measured pairs to the front. Returns how many those are. */
static int
keep_measured(const RpfSurvey *survey, int band, RpfThresholds *required, int trees)
{
	int kept = 0;

	for (int pair = 0; pair < RPF_SURVEY_QUERIES * RPF_BAND_NEIGHBOURS; pair++)
		if (survey->is_measured[band][pair / RPF_BAND_NEIGHBOURS][pair % RPF_BAND_NEIGHBOURS])
			memmove(required + kept++ * trees, required + pair * trees,
					sizeof(RpfThresholds) * trees);
	return kept;
}

/* The spacing in the densest tenth of the data, or zero. */
static float
low_spacing(const RpfSurvey *survey, double *scratch)
{
	int count = 0;

	for (int i = 0; i < survey->queries; i++)
		if (survey->spacings[i] > 0 && survey->spacings[i] <= RPF_MAX_NORM)
			scratch[count++] = survey->spacings[i];
	return count > 0 ? (float) rpf_select(scratch, count, count / 10) : 0;
}

/* The rows of highest inner product are not the nearest, so compare the sampled rows instead. */
static float
sampled_spacing(RpfIndex *index, const RpfSurvey *survey)
{
	int length = index->frame->length;
	int most = Min(survey->queries, SLICE_BYTES / (int) sizeof(float) / length);
	float *points = palloc(sizeof(float) * length * most);
	int count = 0;
	float spacing;
	RpfRow row;

	for (int i = 0; i < most; i++)
		if (lock_point(index, survey->ids[i], &row))
		{
			rpf_kernels->code_decode(&row.point.code, length, points + (size_t) length * count++);
			rpf_unlock_row(index, &row);
		}
	spacing = rpf_estimate_spacing(points, count, length, (double) survey->rows);
	pfree(points);
	return spacing <= RPF_MAX_NORM ? spacing : 0;
}

void
rpf_survey_finish(RpfIndex *index, RpfSurvey *survey)
{
	RpfCalibration calibration = {.rows = survey->rows, .aim_norm = survey->extent.max_norm};
	double *scratch = palloc(sizeof(double) * RPF_SURVEY_QUERIES * RPF_BAND_NEIGHBOURS);
	float spacing = survey->queries > 0 && rpf_metric_is_product(index->meta.metric)
						? sampled_spacing(index, survey)
						: low_spacing(survey, scratch);

	for (int band = 0; band < survey->bands; band++)
	{
		RpfThresholds *required = survey->required + required_before(index, band, 0);
		int pairs = keep_measured(survey, band, required, rpf_searched_trees(&index->meta));

		if (pairs < DEEP_QUERIES * RPF_BAND_NEIGHBOURS / 2)
			break;
		rpf_fit_band(required, pairs, rpf_searched_trees(&index->meta), band,
					 rpf_has_bare_leaves(&index->meta), scratch,
					 calibration.thresholds[calibration.bands++]);
	}

	rpf_store_calibration(index, &calibration, spacing, survey->turnover);
}

void
rpf_calibrate(RpfIndex *index)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest calibration", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	RpfSurvey *survey;

	rpf_read_meta(index);
	survey = rpf_survey_begin(index, rpf_block_count(&index->pager));
	for (int slice = 0; survey->queries > 0 && slice < rpf_survey_slices(index, 1); slice++)
		rpf_survey_measure(index, survey, slice, rpf_survey_slices(index, 1));
	rpf_survey_finish(index, survey);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
