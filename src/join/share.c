#include "postgres.h"

#include "forest/rows.h"
#include "join/share.h"
#include "table/vector.h"

/* Where few queries go alone, the rows that they keep get this share of the memory. */
#define RARE_SEARCHES_SHARE 16

/* Consecutive rows of a graph have the same neighbours, so single searches keep their vectors. */
void
rpf_share_begin(RpfShare *share, Relation heap, Snapshot snapshot)
{
	const RpfJoinPlan *plan = share->plan;
	Relation relation = share->index->relation;
	size_t kept_bytes = plan->memory / (plan->method == RPF_JOIN_ALONE ? 2 : RARE_SEARCHES_SHARE);

	share->context = CurrentMemoryContext;
	share->table = rpf_table_reader(heap, relation, snapshot, 0);
	share->search =
		rpf_search_create(share->index, rpf_table_reader(heap, relation, snapshot,
														 share->listing != NULL ? kept_bytes : 0));
}

void
rpf_share_end(RpfShare *share)
{
	rpf_search_end(share->search);
	rpf_table_close(rpf_search_table(share->search));
	rpf_table_close(share->table);
	rpf_unpin_page(&share->index->pager);
}

static bool
read_row(RpfShare *share, RpfRowId id, RpfJoinQuery *query)
{
	RpfTableReader *table =
		share->plan->method == RPF_JOIN_ALONE ? rpf_search_table(share->search) : share->table;
	RpfTableRow visible;
	RpfRow row;

	if (!rpf_read_row_address(share->index, id, &row) || !rpf_table_read(table, row.tid, &visible))
		return false;
	rpf_refuse_bad_query(share->index->relation,
						 rpf_content_fault(&visible.vector, share->index->meta.dimensions));
	*query = (RpfJoinQuery){rpf_tid_number(&visible.ctid), rpf_copy_vector(&visible.vector), id,
							row.tid, row.key};
	return true;
}

bool
rpf_read_query(RpfShare *share, int64 number, RpfJoinQuery *query)
{
	CHECK_FOR_INTERRUPTS();
	if (share->listing == NULL)
		*query = (RpfJoinQuery){number, rpf_example(&share->given, (int) number)};
	else if (!read_row(share, rpf_listed_row(share->listing, number), query))
		return false;
	query->vector.is_summed_in_floats = rpf_table_values(share->table)->pgvector != NULL;
	return true;
}

void
rpf_answer_alone(RpfShare *share, const RpfJoinQuery *query)
{
	MemoryContext caller = MemoryContextSwitchTo(share->context);
	RpfQuestion question = {query->vector, &query->tid, rpf_is_row(query) ? 1 : 0, query->key,
							.is_for_any_key = !rpf_is_row(query)};
	RpfNeighbours *found = &share->neighbours;

	rpf_find_nearest(share->search, &question, share->plan->k, share->plan->goal, found);
	MemoryContextSwitchTo(caller);
	pg_atomic_fetch_add_u64(&share->plan->queries_alone, 1);
	share->outlet.take(share->outlet.argument, query->label,
					   &(RpfAnswer){found->items, (int) found->count});
}

void
rpf_answer_each_alone(RpfShare *share, int64 first, int64 end)
{
	for (int64 number = first; number < end; number++)
	{
		RpfJoinQuery query;

		if (rpf_read_query(share, number, &query))
		{
			rpf_answer_alone(share, &query);
			if (rpf_is_row(&query))
				pfree((void *) query.vector.elements);
		}
		rpf_count_queries_done(share, 1);
	}
}

void
rpf_count_queries_done(RpfShare *share, int64 count)
{
	pg_atomic_fetch_add_u64(&share->plan->queries_done, count);
	if (share->outlet.on_progress != NULL)
		share->outlet.on_progress(share->outlet.argument);
}
