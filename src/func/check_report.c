#include "postgres.h"

#include "utils/builtins.h"

#include "func/check_report.h"
#include "table/tid.h"

int
rpf_compare_heap_addresses(const void *a, const void *b)
{
	uint64 first = rpf_tid_number(&((const RpfStoredRow *) a)->tid);
	uint64 second = rpf_tid_number(&((const RpfStoredRow *) b)->tid);

	return (first > second) - (first < second);
}

void
rpf_report_problem(RpfCheck *check, BlockNumber block, const char *format, ...)
{
	char problem[200];
	va_list arguments;
	text *message;

	va_start(arguments, format);
	vsnprintf(problem, sizeof(problem), format, arguments);
	va_end(arguments);
	message = cstring_to_text(problem);
	rpf_emit(check->inspection,
			 (Datum[]){ObjectIdGetDatum(RelationGetRelid(check->index->relation)),
					   Int64GetDatum(block), PointerGetDatum(message)},
			 (bool[]){false, block == InvalidBlockNumber, false});
	pfree(message);
}
