#include "postgres.h"

#include "forest/list_scan.h"
#include "forest/rows.h"
#include "search/stored_rows.h"

void
rpf_stored_rows_start(RpfStoredRows *rows, RpfIndex *index, RpfSelection *selection)
{
	if (rows->sweep != NULL)
		pfree(rows->sweep);
	RPF_FREE(&rows->ids);
	RPF_FREE(&rows->blank);
	*rows = (RpfStoredRows){index, selection};
	if (!selection->conditions.has_keys)
	{
		rows->sweep = rpf_sweep_all(index);
		rows->sweep->blank = &rows->blank;
		return;
	}
	for (RpfRowKind kind = 0; kind < RPF_ROW_KINDS; kind++)
		rpf_list_rows(index, rpf_tree_for(kind), selection, SIZE_MAX, &rows->ids);
	rpf_sort_distinct_ids(&rows->ids);
}

bool
rpf_next_stored_row(RpfStoredRows *rows, RpfRow *row)
{
	while (rows->sweep != NULL && rpf_sweep_next_row(rows->sweep, false, row))
		if (rpf_meets_conditions(&rows->selection->conditions, row->columns))
			return true;
	while (rows->position < rows->ids.count)
	{
		CHECK_FOR_INTERRUPTS();
		if (rpf_read_row_address(rows->index, rows->ids.items[rows->position++], row))
			return true;
	}
	rpf_verify_blank_pages(rows->index, *rows->selection, &rows->blank);
	return false;
}
