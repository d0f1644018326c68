#include "postgres.h"

#include "am/calibrate.h"
#include "am/needs.h"
#include "am/neighbours.h"
#include "core/select.h"
#include "storage/meta.h"
#include "storage/store.h"

/* The bands past the second use only this many of the queries. */
#define DEEP_QUERIES 128

#define SLICE_BYTES (8 * 1024 * 1024)
#define QUERY_PAIRS (RPF_BANDS * RPF_BAND_NEIGHBOURS)
#define ROUTING_BYTES (sizeof(float) * RPF_MAX_DIMENSIONS * QUERY_PAIRS)
#define MAX_ROUTED_PAIRS 1024

/* Pairs waiting to be routed, with copies of their rows' codes. */
typedef struct Routing
{
	RpfPair pairs[MAX_ROUTED_PAIRS];
	int count;
	size_t space_used;
	char space[ROUTING_BYTES];
} Routing;

static size_t
needs_before(const RpfIndex *index, int band, int query)
{
	return ((size_t) band * RPF_SURVEY_QUERIES + query) * RPF_BAND_NEIGHBOURS *
		   rpf_searched_trees(&index->meta);
}

size_t
rpf_survey_size(const RpfIndex *index)
{
	return sizeof(RpfSurvey) + sizeof(RpfReach) * needs_before(index, RPF_BANDS, 0);
}

/* Count the rows, and take those with the lowest hashes, in the order of their hashes. */
static void
choose_queries(RpfIndex *index, RpfSurvey *survey)
{
	RpfSweep *sweep = palloc(sizeof(RpfSweep));
	RpfHeap chosen = {palloc(sizeof(RpfHeapItem) * RPF_SURVEY_QUERIES), 0};
	RpfRow row;

	rpf_sweep_begin(sweep, index, survey->end);
	while (rpf_sweep_next_row(sweep, false, &row))
	{
		RpfRandom random = rpf_random_stream((uint32) index->meta.seed, rpf_pointer_id(&row.tid));

		if (row.list != 0)
			continue;
		survey->rows++;
		rpf_heap_keep_lowest(&chosen, RPF_SURVEY_QUERIES, rpf_random_fraction(&random),
							 rpf_id(sweep->link.block, sweep->link.slot));
	}
	while (chosen.count > 0 && survey->rows >= RPF_MIN_CALIBRATED_ROWS)
		survey->ids[survey->queries++] = rpf_heap_pop(&chosen).value;
}

RpfSurvey *
rpf_survey_begin(RpfIndex *index, BlockNumber end)
{
	RpfSurvey *survey = palloc0(rpf_survey_size(index));

	survey->end = end;
	survey->rows_added = index->meta.rows_added;
	survey->rows_removed = index->meta.rows_removed;
	survey->extent = index->meta.extent;
	choose_queries(index, survey);
	while (survey->queries > 0 && survey->bands < RPF_BANDS &&
		   3 * rpf_band_rank[survey->bands] <= (double) survey->rows)
		survey->bands++;
	for (size_t i = 0; i < needs_before(index, RPF_BANDS, 0); i++)
		survey->needs[i].margin = NAN;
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
lock_point(RpfIndex *index, uint64 id, RpfRow *row)
{
	if (!rpf_lock_row(index, id, row))
		return false;
	if (row->list != 0)
		rpf_unlock(index);
	return row->list == 0;
}

static void
load_query(RpfIndex *index, const RpfSurvey *survey, int number, RpfSampleQuery *query)
{
	RpfRow row;

	query->id = survey->ids[number];
	query->query.frame = index->frame;
	query->query.point =
		(float *) TYPEALIGN(64, palloc0(sizeof(float) * index->frame->length + 64));
	if (!lock_point(index, query->id, &row))
		return;
	rpf_query_from_row(&query->query, &row.point.code, survey->extent);
	rpf_unlock(index);
	query->samples = number < DEEP_QUERIES ? survey->bands - 1 : 1;
}

static void
route_pairs(RpfIndex *index, Routing *routing)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest needs", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);

	rpf_read_meta(index);
	rpf_measure_needs(index, rpf_searched_trees(&index->meta), routing->pairs, routing->count);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	routing->count = 0;
	routing->space_used = 0;
}

/* The first band is the first half of the nearest of all rows; the others are second halves. */
static void
add_band(RpfIndex *index, Routing *routing, const RpfSampleQuery *query, int band, RpfReach *needs)
{
	const RpfHeap *nearest = &query->nearest[Max(band - 1, 0)];
	const RpfHeapItem *neighbours = nearest->items + (band > 0 ? RPF_BAND_NEIGHBOURS : 0);
	int first = routing->count;
	float error = 0;

	for (int i = 0; i < RPF_BAND_NEIGHBOURS && nearest->count == RPF_NEAREST; i++)
	{
		RpfPair pair = {.query = &query->query,
						.needs = needs + (size_t) i * rpf_searched_trees(&index->meta)};
		size_t size;
		RpfRow row;

		if (!lock_point(index, neighbours[i].value, &row))
			continue;
		pair.row = row.point.code;
		size = rpf_code_size(pair.row.length, pair.row.bits);
		pair.row.data = memcpy(routing->space + routing->space_used, pair.row.data, size);
		rpf_unlock(index);
		routing->space_used += size;
		routing->pairs[routing->count++] = pair;
		error = Max(error, row.point.error);
	}
	for (int i = first; i < routing->count; i++)
		routing->pairs[i].limit = (float) rpf_query_code_limit(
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
	Routing *routing = palloc(sizeof(Routing));

	for (int i = 0; i < count; i++)
		load_query(index, survey, slice + i * slices, &queries[i]);
	rpf_find_neighbours(index, survey->end, queries, count);

	routing->count = 0;
	routing->space_used = 0;
	for (int i = 0; i < count; i++)
	{
		int number = slice + i * slices;
		const RpfHeap *nearest = &queries[i].nearest[0];

		if (routing->count + QUERY_PAIRS > MAX_ROUTED_PAIRS ||
			routing->space_used + QUERY_PAIRS * rpf_code_size(index->frame->length, 32) >
				ROUTING_BYTES)
			route_pairs(index, routing);
		for (int band = 0; band <= queries[i].samples; band++)
			add_band(index, routing, &queries[i], band,
					 survey->needs + needs_before(index, band, number));
		if (nearest->count == RPF_NEAREST && index->meta.metric != RPF_METRIC_IP)
			survey->spacings[number] = (float) sqrt(nearest->items[RPF_BAND_NEIGHBOURS - 1].key);
	}
	route_pairs(index, routing);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return count;
}

/* Move the pairs that were measured in every tree to the front. Returns how many those are. */
static int
keep_measured(RpfReach *needs, int trees)
{
	int kept = 0;

	for (int pair = 0; pair < RPF_SURVEY_QUERIES * RPF_BAND_NEIGHBOURS; pair++)
	{
		bool is_measured = true;

		for (int tree = 0; tree < trees; tree++)
			is_measured &= !isnan(needs[pair * trees + tree].margin);
		if (is_measured)
			memmove(needs + kept++ * trees, needs + pair * trees, sizeof(RpfReach) * trees);
	}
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
			rpf_unlock(index);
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
	float spacing = survey->queries > 0 && index->meta.metric == RPF_METRIC_IP
						? sampled_spacing(index, survey)
						: low_spacing(survey, scratch);
	RpfMeta *meta;

	for (int band = 0; band < survey->bands; band++)
	{
		RpfReach *needs = survey->needs + needs_before(index, band, 0);
		int pairs = keep_measured(needs, rpf_searched_trees(&index->meta));

		if (pairs < DEEP_QUERIES * RPF_BAND_NEIGHBOURS / 2)
			break;
		rpf_fit_band(needs, pairs, rpf_searched_trees(&index->meta), band,
					 index->meta.short_bits == 0, scratch, calibration.reach[calibration.bands++]);
	}

	meta = rpf_edit_meta(index);
	meta->calibration = calibration;
	meta->rows_added -= Min(meta->rows_added, survey->rows_added);
	meta->rows_removed -= Min(meta->rows_removed, survey->rows_removed);
	if (spacing > 0)
		meta->spacing = spacing;
	rpf_commit_meta(index, meta);
}

void
rpf_calibrate(RpfIndex *index)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest calibration", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	RpfSurvey *survey;

	rpf_read_meta(index);
	survey = rpf_survey_begin(index, rpf_block_count(index));
	for (int slice = 0; survey->queries > 0 && slice < rpf_survey_slices(index, 1); slice++)
		rpf_survey_measure(index, survey, slice, rpf_survey_slices(index, 1));
	rpf_survey_finish(index, survey);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
