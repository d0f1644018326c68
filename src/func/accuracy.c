/* rpforest_accuracy() and rpforest_tune(): approximate searches, beside exact ones. */
#include "postgres.h"

#include "miscadmin.h"
#include "portability/instr_time.h"
#include "tcop/utility.h"

#include "am/options.h"
#include "calibrate/schedule.h"
#include "forest/meta.h"
#include "func/query_arrays.h"
#include "func/questions.h"
#include "table/expression.h"

#define TUNING_QUERIES 100
#define TUNING_SEED 1
#define TUNING_RANK 10 /* for which a row's near-copies are judged */

static const RpfSearchGoal exact = {.recall = 1};

/* Sums over queries. */
typedef struct Tally
{
	int64 queries;
	double recall;
	double recall_squares;
	double leaves;
	double milliseconds;
	int64 filled; /* queries that found as many rows as there were to find */
	double found_distance;
	double true_distance;
} Tally;

/* A row that ties with the last true neighbour is as good as that one. */
static void
try_query(RpfInspection *inspection, const RpfQuestion *question, size_t k, RpfSearchGoal goal,
		  const RpfNeighbours *truth, RpfNeighbours *found, Tally *tally)
{
	size_t wanted = Min(k, truth->count);
	size_t hits = 0;
	instr_time start;
	instr_time time;
	double farthest;
	double recall;

	if (wanted == 0)
		return;
	INSTR_TIME_SET_CURRENT(start);
	rpf_find_nearest(inspection->search, question, (int) wanted, goal, found);
	INSTR_TIME_SET_CURRENT(time);
	INSTR_TIME_SUBTRACT(time, start);

	farthest = truth->items[wanted - 1].distance;
	while (hits < found->count && found->items[hits].distance <= farthest)
		hits++;
	recall = (double) hits / (double) wanted;
	tally->queries++;
	tally->recall += recall;
	tally->recall_squares += recall * recall;
	tally->leaves += (double) rpf_search_leaves(inspection->search);
	tally->milliseconds += INSTR_TIME_GET_MILLISEC(time);
	if (found->count == wanted)
	{
		tally->filled++;
		tally->found_distance += found->items[wanted - 1].distance;
		tally->true_distance += farthest;
	}
}

static Datum
mean(double sum, int64 count)
{
	return Float8GetDatum(count > 0 ? sum / (double) count : 0);
}

static void
emit_accuracy(RpfInspection *inspection, const Tally *tally)
{
	double count = (double) tally->queries;
	double variance =
		count > 1 ? (tally->recall_squares - tally->recall * tally->recall / count) / (count - 1)
				  : 0;
	bool none = tally->queries == 0;
	bool none_filled = tally->filled == 0;

	rpf_emit(inspection,
			 (Datum[]){ObjectIdGetDatum(RelationGetRelid(inspection->index->relation)),
					   Int64GetDatum(tally->queries), mean(tally->recall, tally->queries),
					   Float8GetDatum(variance > 0 ? sqrt(variance / count) : 0),
					   mean(count - tally->recall, tally->queries),
					   mean(tally->found_distance, tally->filled),
					   mean(tally->true_distance, tally->filled),
					   mean(tally->milliseconds, tally->queries)},
			 (bool[]){false, false, none, none, none, none_filled, none_filled, none});
}

static void
report_accuracy(RpfInspection *inspection, RpfQuestions *questions, int k)
{
	RpfSearchGoal goal = rpf_current_goal(inspection->index->relation);
	RpfNeighbours truth = {0};
	RpfNeighbours found = {0};
	Tally tally = {0};
	RpfQuestion question;

	while (rpf_next_question(questions, k, &question))
	{
		rpf_find_nearest(inspection->search, &question, k, exact, &truth);
		try_query(inspection, &question, k, goal, &truth, &found, &tally);
	}
	emit_accuracy(inspection, &tally);
}

static void
measure_rows(RpfInspection *inspection)
{
	FunctionCallInfo fcinfo = inspection->call;
	int k = rpf_positive_argument(fcinfo, 1, "k");
	size_t wanted =
		PG_ARGISNULL(2) ? SIZE_MAX : (size_t) rpf_positive_argument(fcinfo, 2, "sample");

	if (PG_ARGISNULL(3))
		ereport(ERROR, (errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
						errmsg("expected seed to be an integer, found NULL")));
	rpf_read_meta(inspection->index);
	report_accuracy(inspection, rpf_questions_of_rows(inspection, wanted, PG_GETARG_INT32(3)), k);
}

PG_FUNCTION_INFO_V1(rpforest_accuracy);
Datum
rpforest_accuracy(PG_FUNCTION_ARGS)
{
	return rpf_inspect(fcinfo, RPF_READ_PARTITIONS, 0, measure_rows);
}

static void
measure_examples(RpfInspection *inspection)
{
	int k = rpf_positive_argument(inspection->call, 2, "k");
	RpfExamples examples;

	rpf_read_meta(inspection->index);
	examples = rpf_read_examples(inspection, 1, INT_MAX);
	report_accuracy(inspection, rpf_questions_of_examples(inspection, &examples), k);
}

PG_FUNCTION_INFO_V1(rpforest_accuracy_of_examples);
Datum
rpforest_accuracy_of_examples(PG_FUNCTION_ARGS)
{
	return rpf_inspect(fcinfo, RPF_READ_PARTITIONS, 0, measure_examples);
}

static void
report_levels(RpfInspection *inspection, RpfQuestions *questions)
{
	static const int ranks[] = {1, 10, 100};
	Tally tallies[lengthof(ranks)][RPF_LEVELS] = {0};
	RpfNeighbours truth = {0};
	RpfNeighbours found = {0};
	RpfQuestion question;

	for (int i = 0; i < TUNING_QUERIES && rpf_next_question(questions, TUNING_RANK, &question); i++)
	{
		rpf_find_nearest(inspection->search, &question, ranks[lengthof(ranks) - 1], exact, &truth);
		for (size_t rank = 0; rank < lengthof(ranks); rank++)
			for (int level = 0; level < RPF_LEVELS; level++)
				try_query(inspection, &question, ranks[rank],
						  (RpfSearchGoal){.recall = rpf_level_recall[level]}, &truth, &found,
						  &tallies[rank][level]);
	}
	for (size_t rank = 0; rank < lengthof(ranks); rank++)
		for (int level = 0; level < RPF_LEVELS; level++)
		{
			const Tally *tally = &tallies[rank][level];

			rpf_emit(inspection,
					 (Datum[]){ObjectIdGetDatum(RelationGetRelid(inspection->index->relation)),
							   Int32GetDatum(ranks[rank]), Float8GetDatum(rpf_level_recall[level]),
							   mean(tally->recall, tally->queries),
							   mean(tally->leaves, tally->queries)},
					 (bool[]){false, false, false, tally->queries == 0, tally->queries == 0});
		}
}

/* Calibration reads only the index. Searches read any row, and show it to the expression. */
static void
tune(RpfInspection *inspection)
{
	Relation relation = inspection->index->relation;
	RpfExamples examples = {0};
	RpfQuestions *questions = rpf_questions_of_examples(inspection, &examples);

	rpf_calibrate_now(inspection->index);
	if (inspection->has_hidden_rows && rpf_calls_user_code(RelationGetRelid(relation)))
		ereport(
			NOTICE,
			(errmsg("calibrated index \"%s\" without measuring its recall",
					RelationGetRelationName(relation)),
			 errdetail(
				 "Measuring would show the index's expression rows that row-level security hides.")));
	else
	{
		examples = rpf_load_examples(inspection->index);
		if (examples.count == 0 || examples.length != inspection->index->meta.dimensions)
			questions = rpf_questions_of_rows(inspection, TUNING_QUERIES, TUNING_SEED);
		else
			questions = rpf_questions_of_examples(inspection, &examples);
	}
	report_levels(inspection, questions);
}

static void
tune_for_examples(RpfInspection *inspection)
{
	RpfExamples examples;

	rpf_read_meta(inspection->index);
	examples = rpf_read_examples(inspection, 1, RPF_MAX_EXAMPLES);
	rpf_keep_examples(inspection->index, &examples);
	tune(inspection);
}

PG_FUNCTION_INFO_V1(rpforest_tune);
Datum
rpforest_tune(PG_FUNCTION_ARGS)
{
	PreventCommandDuringRecovery("rpforest_tune()");
	PreventCommandIfReadOnly("rpforest_tune()");
	return rpf_inspect(fcinfo, RPF_OWN_PARTITIONS, (size_t) work_mem * 1024,
					   PG_NARGS() > 1 ? tune_for_examples : tune);
}
