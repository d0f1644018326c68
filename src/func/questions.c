#include "postgres.h"

#include "utils/float.h"

#include "calibrate/lottery.h"
#include "forest/rows.h"
#include "forest/sweep.h"
#include "func/questions.h"
#include "table/vector.h"

/*
 * A row's near-copies are those of its nearest rows that lie this many times nearer to it than the
 * next one does. More of them than the second figure are a cluster, which new queries fall into.
 */
#define NEAR_COPY_GAP 4
#define MAX_NEAR_COPIES 100

/* A row that is near a sampled one, and how far from it that lies in space. */
typedef struct Relative
{
	ItemPointerData tid;
	double distance;
} Relative;

struct RpfQuestions
{
	const RpfExamples *examples; /* NULL if rows are the queries */
	size_t position;

	RpfInspection *inspection;
	RpfLottery lottery;
	RpfVector vector;
	RPF_ARRAY(Relative) relatives;
	RPF_ARRAY(ItemPointerData) left_out;
};

RpfQuestions *
rpf_questions_of_rows(RpfInspection *inspection, size_t wanted, int32 seed)
{
	RpfQuestions *questions = palloc0(sizeof(RpfQuestions));
	RpfLottery *lottery = &questions->lottery;
	RpfSweep *sweep = rpf_sweep_all(inspection->index);
	ItemPointerData ctid;
	RpfRow row;

	questions->inspection = inspection;
	/* The seed is inverted, so that these are other rows than a calibration's. */
	*lottery = (RpfLottery){wanted, ~(uint64) (uint32) seed};
	while (rpf_sweep_next_row(sweep, false, &row))
		if ((row.kind == RPF_ROW_POINT || row.kind == RPF_ROW_TOO_FAR) &&
			rpf_lottery_admits(lottery, &row) && rpf_table_sees(inspection->reader, row.tid, &ctid))
			rpf_lottery_enter(lottery, &row, rpf_link_id(sweep->link));
	rpf_lottery_draw(lottery);
	return questions;
}

RpfQuestions *
rpf_questions_of_examples(RpfInspection *inspection, const RpfExamples *examples)
{
	RpfQuestions *questions = inspection->index->meta.has_key && examples->count > 0
								  ? rpf_questions_of_rows(inspection, examples->count, 0)
								  : palloc0(sizeof(RpfQuestions));

	questions->examples = examples;
	return questions;
}

/* Between directions under cosine, and otherwise between the arrays. */
static double
distance_in_space(RpfMetric metric, const RpfVector *a, const RpfVector *b)
{
	if (rpf_metric_normalises(metric))
		return sqrt(Max(0, rpf_checked_distance(metric, a, b)));
	return rpf_checked_distance(RPF_METRIC_L2, a, b);
}

static int
compare_relatives(const void *a, const void *b)
{
	return float8_cmp_internal(((const Relative *) a)->distance, ((const Relative *) b)->distance);
}

/*
 * List a row's copies, however many, and then the first few others, by their distance in space.
 * Returns false if the table has no more than that.
 */
static bool
list_relatives(RpfQuestions *questions, const RpfQuestion *question)
{
	RpfInspection *inspection = questions->inspection;
	RpfRequest request = rpf_list_request(&inspection->index->meta, question, PG_INT64_MAX,
										  (RpfSearchGoal){.recall = 1});
	int others = 0;
	Relative relative;
	RpfTableRow row;

	questions->relatives.count = 0;
	rpf_search_start(inspection->search, &request);
	while (others < MAX_NEAR_COPIES && rpf_search_next(inspection->search, &relative.tid))
	{
		if (!rpf_table_read(inspection->reader, relative.tid, &row))
			continue;
		relative.distance =
			distance_in_space(inspection->index->meta.metric, &row.vector, &question->vector);
		others += relative.distance != 0;
		*RPF_APPEND(&questions->relatives) = relative;
	}
	RPF_SORT(&questions->relatives, compare_relatives);
	return others == MAX_NEAR_COPIES;
}

/*
 * How many of the relatives are copies or near-copies. In few dimensions a gap after a row or two
 * is mere chance, so near-copies count only if they would make up half of an answer. Nor do they in
 * a table so small that the gap may be to its one outlier.
 */
static size_t
count_copies(const RpfQuestions *questions, int k, bool has_more_rows)
{
	const Relative *relatives = questions->relatives.items;
	size_t copies = 0;

	for (size_t i = 0; i < questions->relatives.count; i++)
		if (relatives[i].distance == 0)
			copies = i + 1;
		else if (has_more_rows && 2 * i >= (size_t) k &&
				 relatives[i].distance > NEAR_COPY_GAP * relatives[i - 1].distance)
			copies = i;
	return copies;
}

/*
 * Any search finds a row's copies, so with those in its answer it would say nothing of new queries.
 */
static bool
question_of_row(RpfQuestions *questions, const RpfRow *stored, int k, RpfQuestion *question)
{
	ItemPointerData tid = stored->tid;
	RpfTableRow row;
	bool has_more_rows;
	size_t copies;

	if (!rpf_table_read(questions->inspection->reader, tid, &row))
		return false;
	if (questions->vector.elements != NULL)
		pfree((void *) questions->vector.elements);
	questions->vector = rpf_copy_vector(&row.vector);
	has_more_rows =
		list_relatives(questions, &(RpfQuestion){questions->vector, &tid, 1, stored->key});

	copies = count_copies(questions, k, has_more_rows);
	questions->left_out.count = 0;
	*RPF_APPEND(&questions->left_out) = tid;
	for (size_t i = 0; i < copies; i++)
		*RPF_APPEND(&questions->left_out) = questions->relatives.items[i].tid;
	RPF_SORT(&questions->left_out, rpf_compare_tids);
	*question = (RpfQuestion){questions->vector, questions->left_out.items,
							  questions->left_out.count, stored->key};
	return true;
}

/* The snapshot sees each sampled row, so none can have left the store. */
static bool
read_sampled_row(const RpfQuestions *questions, size_t number, RpfRow *row)
{
	size_t count = questions->lottery.tickets.count;

	return count > 0 &&
		   rpf_read_row_address(questions->inspection->index,
								questions->lottery.tickets.items[number % count].value, row);
}

bool
rpf_next_question(RpfQuestions *questions, int k, RpfQuestion *question)
{
	RpfRow row;

	if (questions->examples != NULL)
	{
		if (questions->position == (size_t) questions->examples->count)
			return false;
		*question = (RpfQuestion){rpf_example(questions->examples, (int) questions->position)};
		if (read_sampled_row(questions, questions->position++, &row))
			question->key = row.key;
		return true;
	}
	while (questions->position < questions->lottery.tickets.count)
		if (read_sampled_row(questions, questions->position++, &row) &&
			question_of_row(questions, &row, k, question))
			return true;
	return false;
}
