#include "postgres.h"

#include "core/select.h"
#include "forest/rows.h"
#include "page/recent_buffers.h"
#include "search/intake.h"

#define INITIAL_SEEN 256

/* As many as the first round wants, so that it waits for memory about once. */
#define BATCH_ROWS 10

/* Fewer rows than this are queued as fast as the best of them are picked out. */
#define MANY_ROWS 50

/* Prefetching from the kernel's cache costs more than it saves, and one slow read may be chance. */
#define SLOW_READS_TO_PREFETCH 2

/*
 * The backlog may take half of work_mem. What it leaves is for the table of rows seen, the
 * shortlist, and the candidates with their queues.
 */
#define BACKLOG_SHARE 2

#define SEEN_ROW_BYTES 16
#define SHORTLISTED_BYTES 24
#define CANDIDATE_BYTES 72

/* A first round may need this much. */
#define LEAST_MEMORY ((size_t) 1024 * 1024)

typedef struct SeenRow
{
	RpfPackedId id;
	char status;
	bool is_put_back;
} SeenRow;

#define SH_PREFIX seen
#define SH_ELEMENT_TYPE SeenRow
#define SH_KEY_TYPE RpfPackedId
#define SH_KEY id
#define SH_HASH_KEY(table, key) ((uint32) rpf_mix(rpf_unpack_id(key)))
#define SH_EQUAL(table, a, b) (rpf_unpack_id(a) == rpf_unpack_id(b))
#define SH_SCOPE pg_attribute_unused() static inline /* C23 wants the attribute first */
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

bool
rpf_has_seen(void *intake, RpfRowId id)
{
	return seen_lookup(((RpfIntake *) intake)->seen, rpf_pack_id(id)) != NULL;
}

void
rpf_intake_start(RpfIntake *intake, const RpfRequest *request, const RpfQuery *query)
{
	size_t memory = Max((size_t) work_mem * 1024, LEAST_MEMORY);

	/* The next search may share the memory otherwise, and to clear a large table would slow it. */
	if (intake->seen != NULL && intake->seen->size > 16 * (uint64) INITIAL_SEEN)
		rpf_intake_release(intake);
	if (intake->seen != NULL)
		seen_reset(intake->seen);
	rpf_queue_clear(&intake->shortlist);
	intake->request = request;
	intake->query = query;
	rpf_backlog_start(&intake->backlog, memory / BACKLOG_SHARE / RPF_BACKLOG_ROW_BYTES);
	intake->memory = (int64) memory;
	intake->memory_used = 0;
	intake->most_shortlisted = 0;
	intake->entries = intake->bounded = 0;
	intake->code_error = 0;
	intake->earlier_slow_reads = intake->index->pager.slow_reads;
}

void
rpf_intake_release(RpfIntake *intake)
{
	if (intake->seen != NULL)
		seen_destroy(intake->seen);
	intake->seen = NULL;
	rpf_backlog_free(&intake->backlog);
	RPF_FREE(&intake->shortlist.pqueue);
	RPF_FREE(&intake->best.pqueue);
	intake->shortlist = intake->best = (RpfQueue){0};
}

/* With that many candidates at or below a score, no row above it can be among the nearest. */
static void
note_score(RpfIntake *intake, float score)
{
	if (score > intake->cutoff)
		return;
	rpf_queue_reserve(&intake->best);
	rpf_pqueue_keep_lowest(&intake->best.pqueue, intake->wanted, score, 0);
	if (rpf_has_enough(intake))
		intake->limit = Min(intake->cutoff,
							rpf_query_code_limit(intake->query, -intake->best.pqueue.items[0].key,
												 intake->code_error));
}

void
rpf_intake_begin_round(RpfIntake *intake, int64 rank)
{
	size_t waiting = rpf_ranking_waiting(intake->ranking);

	if (intake->seen == NULL)
		intake->seen = seen_create(CurrentMemoryContext, INITIAL_SEEN, NULL);
	intake->wanted = rank - rpf_ranking_consumed(intake->ranking);
	intake->sigmas = 0;
	intake->limit = intake->cutoff;
	rpf_queue_clear(&intake->best);
	for (size_t i = 0; i < waiting; i++)
		note_score(intake, rpf_ranking_waiting_score(intake->ranking, i));
}

/* Any entry of a row that was put back will do to take it again, if its estimate has no error. */
static bool
is_done_with(const RpfIntake *intake, const SeenRow *seen, size_t position)
{
	return seen != NULL &&
		   !(seen->is_put_back && intake->backlog.rows.standard_errors[position] == 0);
}

/*
 * Deep in a search most rows that are bounded prove to lie beyond the limit. Such a row goes back
 * to the backlog with the score of its lower bound, and so takes a fifth of a candidate's memory.
 */
static bool
put_back(RpfIntake *intake, size_t position, const RpfBounds *bounds)
{
	RpfScannedRows *rows = &intake->backlog.rows;
	float score;

	if (!intake->puts_rows_back)
		return false;
	score = (float) rpf_query_score_limit(intake->query, bounds->lower);
	if (!(score > (float) intake->limit && isfinite(score)))
		return false;
	rows->estimates[position] = score;
	rows->standard_errors[position] = 0;
	rpf_clear_taken(&intake->backlog, position);
	return true;
}

static inline bool
is_wanted(const RpfIntake *intake, RpfRowId id, ItemPointerData tid, const RpfBounds *bounds)
{
	rpf_check_bounds(intake->index, id, bounds);
	return rpf_wants_distance(intake->request, bounds->lower) &&
		   !rpf_request_excludes(intake->request, tid);
}

/* Returns false if the row has gone, or is not wanted. */
static inline bool
bound_row(RpfIntake *intake, RpfRowId id, RpfRow *row, RpfBounds *bounds)
{
	RpfIndex *index = intake->index;

	intake->bounded++;
	if (!rpf_lock_point(index, id, row))
		return false;
	*bounds = rpf_query_bounds(intake->query, &row->point);
	rpf_unlock_row(index, row);
	CHECK_FOR_INTERRUPTS();
	return is_wanted(intake, id, row->tid, bounds);
}

/* Take the first few of these rows, and return how many. */
static size_t
take_run(RpfIntake *intake, const RpfRowId *ids, size_t count)
{
	RpfBounds bounds[RPF_RUN_ROWS];
	RpfRowRun run;
	size_t length = rpf_lock_run(intake->index, ids, count, &run);

	rpf_query_bound_rows(intake->query, run.points, run.count, bounds);
	rpf_unlock_run(intake->index, &run);
	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < run.count; i++)
		if (is_wanted(intake, ids[0], run.tids[i], &bounds[i]))
			rpf_ranking_add_bounded(intake->ranking, run.tids[i], &bounds[i]);
	return length;
}

void
rpf_take_listed_rows(RpfIntake *intake, const RpfRowIds *ids)
{
	for (size_t i = 0; i < ids->count; i++)
		if (i == 0 || rpf_id_block(ids->items[i]) != rpf_id_block(ids->items[i - 1]))
			rpf_anticipate_slot(intake->index->relation, ids->items[i]);
	for (size_t taken = 0; taken < ids->count;)
		taken += take_run(intake, ids->items + taken, ids->count - taken);
	intake->bounded += (int64) ids->count;
}

void
rpf_take_row(RpfIntake *intake, size_t position)
{
	RpfRowId id = rpf_unpack_id(intake->backlog.rows.ids[position]);
	RpfBounds bounds;
	SeenRow *seen;
	bool was_seen;
	RpfRow row;

	rpf_mark_taken(&intake->backlog, position);
	seen = seen_insert(intake->seen, intake->backlog.rows.ids[position], &was_seen);
	if (was_seen && is_done_with(intake, seen, position))
		return;
	seen->is_put_back = false;
	intake->memory_used += was_seen ? 0 : SEEN_ROW_BYTES;
	if (!bound_row(intake, id, &row, &bounds))
		return;
	seen->is_put_back = put_back(intake, position, &bounds);
	if (seen->is_put_back)
		return;
	intake->memory_used += CANDIDATE_BYTES;
	rpf_ranking_add_bounded(intake->ranking, row.tid, &bounds);
	intake->code_error = Max(intake->code_error, row.point.error);
	note_score(intake, bounds.score);
}

static bool
passes_threshold(const RpfIntake *intake, size_t position)
{
	const RpfScannedRows *scanned = &intake->backlog.rows;

	return scanned->estimates[position] - scanned->standard_errors[position] * intake->sigmas <=
		   intake->limit;
}

/*
 * Take the best few off the shortlist whose estimates are at most `highest`, and bound those that
 * still pass. Their pages and records are all asked for first, so that the waits overlap.
 */
static void
take_batch(RpfIntake *intake, double highest)
{
	RpfIndex *index = intake->index;
	uint64 positions[BATCH_ROWS];
	RpfRowId ids[BATCH_ROWS];
	int count = 0;

	while (count < BATCH_ROWS && rpf_queue_has_within(&intake->shortlist, highest))
	{
		uint64 position = rpf_pqueue_pop(&intake->shortlist.pqueue).value;

		if (is_done_with(intake, seen_lookup(intake->seen, intake->backlog.rows.ids[position]),
						 position))
		{
			rpf_mark_taken(&intake->backlog, position);
			continue;
		}
		positions[count] = position;
		ids[count] = rpf_unpack_id(intake->backlog.rows.ids[position]);
		rpf_anticipate_slot(index->relation, ids[count++]);
	}
	if (index->pager.slow_reads - intake->earlier_slow_reads >= SLOW_READS_TO_PREFETCH && count > 1)
		rpf_prefetch_records(&index->pager, ids, count);
	for (int i = 0; i < count; i++)
		rpf_anticipate_record(index->relation, ids[i]);
	for (int i = 0; i < count; i++)
		if (passes_threshold(intake, positions[i]))
			rpf_take_row(intake, positions[i]);
}

/* Bounding the rows that are likely to be wanted lowers the limit for everything after. */
static void
take_likely(RpfIntake *intake)
{
	while (rpf_queue_has_within(&intake->shortlist, intake->limit) && !rpf_is_out_of_memory(intake))
		take_batch(intake, intake->limit);
}

void
rpf_take_possible_rows(RpfIntake *intake)
{
	RpfPqueue *shortlist = &intake->shortlist.pqueue;
	size_t kept = 0;

	for (size_t i = 0; i < shortlist->count; i++)
		if (passes_threshold(intake, shortlist->items[i].value))
			shortlist->items[kept++] = shortlist->items[i];
	shortlist->count = kept;
	rpf_pqueue_reorder(shortlist);

	while (shortlist->count > 0 && !rpf_is_out_of_memory(intake))
		take_batch(intake, INFINITY);
}

/* Shortlist the scanned rows, from a position on, that pass a sieve. */
static void
shortlist_rows(RpfIntake *intake, size_t from, RpfSieve sieve)
{
	const RpfScannedRows *scanned = &intake->backlog.rows;

	for (; from < scanned->count; from += RPF_SELECTED_AT_ONCE)
	{
		uint16 offsets[RPF_SELECTED_AT_ONCE];
		int found = rpf_kernels->select(scanned->estimates + from, scanned->standard_errors + from,
										(int) Min(scanned->count - from, RPF_SELECTED_AT_ONCE),
										sieve.sigmas, sieve.limit, offsets);

		for (int i = 0; i < found; i++)
			if (!rpf_is_taken(&intake->backlog, from + offsets[i]))
				rpf_queue_push(&intake->shortlist, scanned->estimates[from + offsets[i]],
							   from + offsets[i]);
	}
	if (intake->shortlist.pqueue.count > intake->most_shortlisted)
	{
		intake->memory_used +=
			SHORTLISTED_BYTES * (int64) (intake->shortlist.pqueue.count - intake->most_shortlisted);
		intake->most_shortlisted = intake->shortlist.pqueue.count;
	}
}

/*
 * Without a limit every row passes, and queueing a whole leaf takes a sixth of a query in few
 * dimensions. So the best batch of these rows is taken first, which most often sets one. The
 * shortlist is empty before, since take_likely() leaves nothing within an infinite limit.
 */
static void
take_first_batch(RpfIntake *intake, size_t from)
{
	const RpfScannedRows *scanned = &intake->backlog.rows;
	float estimate =
		rpf_above_several(scanned->estimates + from, scanned->count - from, BATCH_ROWS);

	Assert(intake->shortlist.pqueue.count == 0 || rpf_is_out_of_memory(intake));
	shortlist_rows(intake, from, (RpfSieve){0, estimate});
	take_batch(intake, INFINITY);
	rpf_queue_clear(&intake->shortlist);
}

void
rpf_take_new_rows(RpfIntake *intake, size_t first)
{
	size_t from;

	intake->entries += (int64) (intake->backlog.rows.count - first);
	from = rpf_backlog_admit(&intake->backlog, first);
	if (from < first)
		rpf_queue_clear(&intake->shortlist);
	if (intake->limit == INFINITY && intake->backlog.rows.count - from >= MANY_ROWS)
		take_first_batch(intake, from);
	shortlist_rows(intake, from, rpf_threshold_sieve(intake));
	take_likely(intake);
}

/*
 * While a round's limit is still high nearly every row passes, and to queue them all would double
 * the backlog's memory. So the best are taken first. The estimate rises to infinity in the end.
 */
void
rpf_take_old_rows(RpfIntake *intake)
{
	for (size_t rows = 2 * intake->wanted; !rpf_is_out_of_memory(intake); rows *= 2)
	{
		float estimate = rpf_estimate_of_waiting_rows(&intake->backlog, rows);

		if (!(estimate < intake->limit))
			break;
		shortlist_rows(intake, 0, (RpfSieve){0, estimate});
		take_likely(intake);
		rpf_queue_clear(&intake->shortlist);
	}
	shortlist_rows(intake, 0, rpf_threshold_sieve(intake));
	take_likely(intake);
}
