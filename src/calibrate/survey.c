#include "postgres.h"

#include "calibrate/rehearsal.h"
#include "calibrate/survey.h"
#include "core/select.h"
#include "forest/rows.h"
#include "forest/sweep.h"

/* The second band uses only this many of the queries. Rows make fewer examples up to it. */
#define DEEP_QUERIES 128

/* With fewer, a band is left to the built-in thresholds. */
#define LEAST_QUERIES (DEEP_QUERIES / 4)

/*
 * A row's copies are those whose squared distance is under an eighth of that within which a
 * sixteenth of the table lies. In many dimensions no other row is so near. In few, some are, and
 * the view without them is then no harder than the rows' own.
 */
#define YARDSTICKS 64
#define NEAR_SHARE 16
#define COPY_SHARE 8

/* The queries' points that one pass over the store holds in memory. */
#define SLICE_BYTES (8 * 1024 * 1024)

StaticAssertDecl(RPF_SURVEY_ROWS <= RPF_MAX_EXAMPLES, "a survey has room for that many queries");

static RpfSweep *
share_of_store(RpfIndex *index, RpfSurvey *survey)
{
	RpfSweep *sweep = rpf_sweep_before(index, survey->end);

	sweep->next_run = &survey->next_task;
	return sweep;
}

/* Count all the rows, and sample those of the survey's keys. */
static void
draw_rows(RpfIndex *index, RpfSurvey *survey)
{
	RpfSweep *sweep = share_of_store(index, survey);
	RpfLottery lottery = {RPF_SURVEY_ROWS, (uint32) index->meta.seed};
	RpfTicket scratch[RPF_SURVEY_ROWS];
	uint64 rows = 0;
	RpfRow row;

	while (rpf_sweep_next_row(sweep, false, &row))
	{
		if (row.kind != RPF_ROW_POINT)
			continue;
		rows++;
		if (rpf_lottery_admits(&lottery, &row) &&
			bsearch(&row.key, survey->class_keys, survey->key_count, sizeof(RpfKey),
					rpf_compare_keys) != NULL)
			rpf_lottery_enter(&lottery, &row, rpf_link_id(sweep->link));
	}
	rpf_lottery_draw(&lottery);
	SpinLockAcquire(&survey->mutex);
	survey->rows += rows;
	survey->ticket_count =
		rpf_lottery_pool(&lottery, survey->tickets, survey->ticket_count, scratch);
	SpinLockRelease(&survey->mutex);
}

static int
neighbours_wanted(int query)
{
	return rpf_band_rank[query < DEEP_QUERIES ? 1 : 0];
}

/* What the neighbours of the first so many queries take. */
static size_t
room_for_neighbours(int queries)
{
	return rpf_neighbours_size(neighbours_wanted(0)) * Min(queries, DEEP_QUERIES) +
		   rpf_neighbours_size(neighbours_wanted(DEEP_QUERIES)) * Max(queries - DEEP_QUERIES, 0);
}

static RpfTrueNeighbours *
neighbours_of(RpfSurvey *survey, int query)
{
	return (RpfTrueNeighbours *) ((char *) (survey->class_keys + survey->key_count) +
								  room_for_neighbours(query));
}

static RpfSurvey *
create_survey(RpfIndex *index, BlockNumber end, const RpfOwnKeys *keys, int most_queries)
{
	size_t size = offsetof(RpfSurvey, class_keys) + sizeof(RpfKey) * keys->count +
				  room_for_neighbours(most_queries);
	RpfSurvey *survey = palloc0(size);

	survey->size = size;
	survey->end = end;
	survey->extent = index->meta.extent;
	SpinLockInit(&survey->mutex);
	for (; survey->key_count < keys->count; survey->key_count++)
		survey->class_keys[survey->key_count] = keys->items[survey->key_count].key;
	for (int query = 0; query < most_queries; query++)
		rpf_init_neighbours(neighbours_of(survey, query), neighbours_wanted(query));
	return survey;
}

/* An index that had no rows took examples of any length, which its first row may not have had. */
static void
choose_queries(RpfIndex *index, RpfSurvey *survey, RpfExamples examples)
{
	RpfRow row;

	for (int i = 0; i < survey->ticket_count; i++)
		if (rpf_read_row_address(index, survey->tickets[i].value, &row))
		{
			survey->keys[survey->sampled_rows] = row.key;
			survey->ids[survey->sampled_rows++] = survey->tickets[i].value;
		}
	if (survey->rows < RPF_MIN_CALIBRATED_ROWS || survey->sampled_rows == 0)
		return;
	survey->queries = survey->sampled_rows;
	if (examples.count > 0 && examples.length == index->meta.dimensions)
	{
		survey->examples = examples;
		survey->queries = Max(examples.count, Min(survey->sampled_rows, DEEP_QUERIES));
	}
}

static int
count_slices(const RpfIndex *index, const RpfSurvey *survey)
{
	int bytes = survey->queries * (int) sizeof(float) * index->frame->length;

	return (bytes + SLICE_BYTES - 1) / SLICE_BYTES;
}

/* Returns false if the row has been removed since it was sampled. */
static bool
read_point(RpfIndex *index, RpfRowId id, float *point)
{
	RpfRow row;

	if (!rpf_lock_row(index, id, &row))
		return false;
	if (row.kind == RPF_ROW_POINT)
		rpf_kernels->code_decode(&row.point.code, index->frame->length, point);
	rpf_unlock_row(index, &row);
	return row.kind == RPF_ROW_POINT;
}

/* Some of the sampled rows, by which to judge what is near. */
typedef struct Yardsticks
{
	float *points;
	int count;
} Yardsticks;

static Yardsticks
read_yardsticks(RpfIndex *index, const RpfSurvey *survey)
{
	size_t length = index->frame->length;
	Yardsticks yardsticks = {palloc(sizeof(float) * length * YARDSTICKS), 0};

	for (int i = 0; i < Min(survey->sampled_rows, YARDSTICKS); i++)
		yardsticks.count +=
			read_point(index, survey->ids[i], yardsticks.points + length * yardsticks.count);
	return yardsticks;
}

static float
copy_distance(Yardsticks yardsticks, const float *point, int length)
{
	double squares[YARDSTICKS] = {0};

	for (int i = 0; i < yardsticks.count; i++)
	{
		RpfCode code = rpf_plain_code(yardsticks.points + (size_t) length * i, length);

		squares[i] = rpf_kernels->code_squared_distance(point, &code, length);
	}
	return (float) rpf_select(squares, Max(yardsticks.count, 1), yardsticks.count / NEAR_SHARE) /
		   COPY_SHARE;
}

/* An inner product's query is the row's direction, so the row itself needs room of its own. */
static bool
load_row(RpfIndex *index, const RpfSurvey *survey, RpfSampleQuery *query)
{
	float *own_point =
		rpf_metric_is_product(index->meta.metric) ? rpf_alloc_code(index) : query->query.point;

	if (!read_point(index, query->id, own_point))
		return false;
	query->own_point = own_point;
	rpf_query_from_point(&query->query, own_point, survey->extent);
	return true;
}

/*
 * An example that points cannot serve is answered exactly, and so needs no threshold. The others
 * are asked of the keys of the sampled rows.
 */
static void
load_query(RpfIndex *index, RpfSurvey *survey, int number, RpfSampleQuery *query)
{
	bool is_usable;

	query->query.frame = index->frame;
	query->key = survey->keys[number % survey->sampled_rows];
	if (number < survey->examples.count)
	{
		RpfVector example = rpf_example(&survey->examples, number);

		is_usable = rpf_query_prepare(&query->query, &example, survey->extent, false);
	}
	else
	{
		query->id = survey->ids[number];
		is_usable = load_row(index, survey, query);
	}
	if (is_usable)
		query->neighbours = neighbours_of(survey, number);
}

static void
find_neighbours(RpfIndex *index, RpfSurvey *survey)
{
	int length = index->frame->length;
	int slices = count_slices(index, survey);
	int count = (survey->queries - survey->slice + slices - 1) / slices;
	RpfSampleQuery *queries = palloc0(sizeof(RpfSampleQuery) * count);
	float *points = rpf_alloc_aligned(sizeof(float) * length * count);
	Yardsticks yardsticks = read_yardsticks(index, survey);

	for (int i = 0; i < count; i++)
	{
		RpfSampleQuery *query = &queries[i];

		query->query.point = points + (size_t) length * i;
		load_query(index, survey, survey->slice + i * slices, query);
		if (query->own_point != NULL)
			query->copy_distance = copy_distance(yardsticks, query->own_point, length);
	}
	rpf_find_neighbours(share_of_store(index, survey), queries, count);
}

/* The first band has all its ranks. The second has some, evenly spread over its last half. */
static void
rehearse_view(RpfRehearsal *rehearsal, const RpfSampleQuery *query, RpfView view, RpfSurvey *survey,
			  int number)
{
	const RpfPqueueItem *nearest = rpf_sort_neighbours(query->neighbours, view);

	for (int band = 0; band < RPF_BANDS && rpf_band_rank[band] <= query->neighbours->counts[view];
		 band++)
	{
		int rank = rpf_band_rank[band];
		int stride = Max(1, rank / 2 / RPF_BAND_NEIGHBOURS);
		RpfPqueueItem neighbours[RPF_BAND_NEIGHBOURS];

		for (int i = 0; i < RPF_BAND_NEIGHBOURS; i++)
			neighbours[i] = nearest[rank - 1 - stride * (RPF_BAND_NEIGHBOURS - 1 - i)];
		rpf_rehearse(rehearsal, &query->query, query->key, neighbours,
					 survey->required[band][view][number]);
	}
}

static void
rehearse_query(RpfRehearsal *rehearsal, const RpfSampleQuery *query, RpfSurvey *survey, int number)
{
	for (int band = 0; band < RPF_BANDS; band++)
		for (RpfView view = 0; view < RPF_VIEWS; view++)
			for (int i = 0; i < RPF_BAND_NEIGHBOURS; i++)
				survey->required[band][view][number][i] = RPF_NOT_MEASURED;
	if (query->neighbours == NULL)
		return;
	rehearse_view(rehearsal, query, RPF_WITH_COPIES, survey, number);
	if (query->neighbours->has_copies)
		rehearse_view(rehearsal, query, RPF_WITHOUT_COPIES, survey, number);
	else
		for (int band = 0; band < RPF_BANDS; band++)
			memcpy(survey->required[band][RPF_WITHOUT_COPIES][number],
				   survey->required[band][RPF_WITH_COPIES][number],
				   sizeof(float) * RPF_BAND_NEIGHBOURS);
}

static int
rehearse_queries(RpfIndex *index, RpfSurvey *survey)
{
	float *point = rpf_alloc_aligned(sizeof(float) * index->frame->length);
	RpfRehearsal *rehearsal = rpf_rehearsal_create(index);
	int count = 0;

	rpf_read_meta(index);
	for (int number;
		 (number = (int) pg_atomic_fetch_add_u32(&survey->next_task, 1)) < survey->queries; count++)
	{
		RpfSampleQuery query = {.query.point = point};

		load_query(index, survey, number, &query);
		rehearse_query(rehearsal, &query, survey, number);
		if (query.own_point != NULL && query.own_point != point)
			pfree((void *) query.own_point);
	}
	return count;
}

int
rpf_survey_work(RpfIndex *index, RpfSurvey *survey)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest survey", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	int rehearsed = 0;

	if (survey->step == RPF_DRAW_ROWS)
		draw_rows(index, survey);
	else if (survey->step == RPF_FIND_NEIGHBOURS)
		find_neighbours(index, survey);
	else
		rehearsed = rehearse_queries(index, survey);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return rehearsed;
}

static void
take_step(RpfSurvey *survey, RpfSurveyStep step, RpfSurveyor surveyor, void *argument)
{
	survey->step = step;
	pg_atomic_init_u32(&survey->next_task, 0);
	surveyor(survey, argument);
}

static RpfSurvey *
survey_keys(RpfIndex *index, BlockNumber end, const RpfOwnKeys *keys, RpfSurveyor surveyor,
			void *argument)
{
	RpfExamples examples = rpf_load_examples(index);
	RpfSurvey *survey = create_survey(index, end, keys, Max(examples.count, RPF_SURVEY_ROWS));

	take_step(survey, RPF_DRAW_ROWS, surveyor, argument);
	choose_queries(index, survey, examples);
	if (survey->queries == 0)
		return survey;
	for (; survey->slice < count_slices(index, survey); survey->slice++)
		take_step(survey, RPF_FIND_NEIGHBOURS, surveyor, argument);
	take_step(survey, RPF_REHEARSE, surveyor, argument);
	return survey;
}

/*
 * Raise a band's priorities to what so many of each query's neighbours require in one view. Returns
 * false if too little was measured.
 */
static bool
fit_view(const RpfSurvey *survey, int band, RpfView view, int neighbours,
		 float priorities[RPF_LEVELS])
{
	double *required = palloc(sizeof(double) * survey->queries * neighbours);
	float fitted[RPF_LEVELS];
	int count = 0;

	for (int query = 0; query < survey->queries; query++)
		for (int i = 0; i < neighbours; i++)
			if (survey->required[band][view][query][i] >= 0)
				required[count++] = survey->required[band][view][query][i];
	if (count < LEAST_QUERIES * neighbours)
		return false;
	rpf_fit_band(required, count, survey->examples.count > 0, fitted);
	for (int level = 0; level < RPF_LEVELS; level++)
		priorities[level] = Max(priorities[level], fitted[level]);
	return true;
}

static RpfCalibration
finish_survey(const RpfIndex *index, const RpfSurvey *survey)
{
	RpfCalibration calibration = {.rows = survey->rows};

	for (int band = 0; band < RPF_BANDS; band++)
	{
		float *priorities = calibration.priorities[band];

		if (!fit_view(survey, band, RPF_WITH_COPIES, RPF_BAND_NEIGHBOURS, priorities))
			break;
		fit_view(survey, band, RPF_WITHOUT_COPIES, RPF_BAND_NEIGHBOURS, priorities);
		if (rpf_fits_nearest_alone(index->meta.metric, survey->examples.count > 0, band))
			for (RpfView view = 0; view < RPF_VIEWS; view++)
				fit_view(survey, band, view, 1, priorities);
		calibration.bands++;
	}
	return calibration;
}

/*
 * The harder of its groups counts, of those that can be measured. A class without keys is surveyed
 * only to have the rows counted.
 */
static RpfCalibration
calibrate_class(RpfIndex *index, BlockNumber end, const RpfKeyClass *class, RpfSurveyor surveyor,
				void *argument)
{
	RpfCalibration raised = {0};

	for (RpfKeyGroup group = 0; group < RPF_KEY_GROUPS; group++)
	{
		bool has_others = group == RPF_GROWN_KEYS || class->groups[RPF_GROWN_KEYS].count > 0;
		RpfCalibration found;

		if (class->groups[group].count == 0 && has_others)
			continue;
		found = finish_survey(index,
							  survey_keys(index, end, &class->groups[group], surveyor, argument));
		if (raised.bands == 0)
			raised = found;
		else if (found.bands > 0)
			rpf_raise_calibration(&raised, &found);
		MemoryContextReset(CurrentMemoryContext);
	}
	return raised;
}

void
rpf_calibrate_with(RpfIndex *index, BlockNumber end, RpfSurveyor surveyor, void *argument)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest calibration", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	RpfKeyClass key_classes[1 + RPF_MAX_SIZE_CLASSES];
	RpfCalibration found[1 + RPF_MAX_SIZE_CLASSES];
	RpfSizeClasses larger;
	RpfTurnover covered;

	rpf_read_meta(index);
	covered = (RpfTurnover){index->meta.rows_added, index->meta.rows_removed};
	larger.count = rpf_classify_keys(index, key_classes) - 1;
	MemoryContextSwitchTo(AllocSetContextCreate(context, "rpforest class", ALLOCSET_DEFAULT_SIZES));
	for (int i = 0; i <= larger.count; i++)
		found[i] = calibrate_class(index, end, &key_classes[i], surveyor, argument);
	for (int i = 0; i < larger.count; i++)
	{
		larger.items[i] = found[i + 1];
		larger.items[i].rows = key_classes[i + 1].least_rows;
	}
	rpf_store_calibration(index, &found[0], &larger, covered);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

static void
survey_alone(RpfSurvey *survey, void *index)
{
	rpf_survey_work(index, survey);
}

void
rpf_calibrate(RpfIndex *index)
{
	rpf_calibrate_with(index, rpf_block_count(&index->pager), survey_alone, index);
}
