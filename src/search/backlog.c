#include "postgres.h"

#include "core/select.h"
#include "search/backlog.h"

/* The sample from which the horizon and other estimates are chosen. */
#define SAMPLE_ROWS 255

/* A leaf is appended before the backlog is thinned. */
#define SPARE_ROWS 2048

void
rpf_backlog_start(RpfBacklog *backlog, size_t most_rows)
{
	backlog->rows.count = 0;
	backlog->taken.count = 0;
	backlog->most_rows = most_rows;
	backlog->room = 0;
	backlog->rows.ceiling = most_rows + SPARE_ROWS;
	backlog->horizon = (RpfSieve){rpf_sigmas_for_one_tree(0), INFINITY};
}

static RpfEstimate
estimate_at(const RpfScannedRows *rows, size_t position)
{
	return (RpfEstimate){rows->estimates[position], rows->standard_errors[position]};
}

static void
keep_waiting_rows(RpfBacklog *backlog, size_t first)
{
	RpfScannedRows *rows = &backlog->rows;
	size_t end = rows->count;

	rows->count = first;
	for (size_t i = first; i < end; i++)
		if (rpf_passes_sieve(backlog->horizon, estimate_at(rows, i)) && !rpf_is_taken(backlog, i))
			rpf_append_scanned_row(rows, estimate_at(rows, i), rows->ids[i]);
}

/* It falls to just below the middle row, so that half go even if all are equal. */
static void
lower_horizon(RpfBacklog *backlog)
{
	double lows[SAMPLE_ROWS];

	for (size_t i = 0; i < SAMPLE_ROWS; i++)
	{
		RpfEstimate row = estimate_at(&backlog->rows, backlog->rows.count * i / SAMPLE_ROWS);

		lows[i] = row.score - row.standard_error * backlog->horizon.sigmas;
	}
	backlog->horizon.limit =
		nextafterf((float) rpf_select(lows, SAMPLE_ROWS, SAMPLE_ROWS / 2), -INFINITY);
}

size_t
rpf_backlog_admit(RpfBacklog *backlog, size_t first)
{
	if (backlog->horizon.limit < INFINITY)
		keep_waiting_rows(backlog, first);
	backlog->room = Min(Max(backlog->room, backlog->rows.count * 3 / 2), backlog->most_rows);
	if (backlog->rows.count <= backlog->most_rows)
		return first;
	keep_waiting_rows(backlog, 0);
	backlog->taken.count = 0;
	if (backlog->rows.count > backlog->most_rows / 2)
	{
		lower_horizon(backlog);
		keep_waiting_rows(backlog, 0);
	}
	return 0;
}

float
rpf_estimate_of_waiting_rows(const RpfBacklog *backlog, size_t rows)
{
	size_t place = rows * SAMPLE_ROWS / Max(backlog->rows.count, 1);
	double estimates[SAMPLE_ROWS];

	if (rows >= backlog->rows.count)
		return INFINITY;
	for (size_t i = 0; i < SAMPLE_ROWS; i++)
	{
		size_t position = backlog->rows.count * i / SAMPLE_ROWS;

		estimates[i] =
			rpf_is_taken(backlog, position) ? INFINITY : backlog->rows.estimates[position];
	}
	return (float) rpf_select(estimates, SAMPLE_ROWS, (int) place);
}

size_t
rpf_count_waiting_rows(const RpfBacklog *backlog, float limit)
{
	size_t count = 0;

	for (size_t i = 0; i < backlog->rows.count; i++)
		count += backlog->rows.estimates[i] <= limit && !rpf_is_taken(backlog, i);
	return count;
}

void
rpf_backlog_free(RpfBacklog *backlog)
{
	if (backlog->rows.capacity > 0)
	{
		pfree(backlog->rows.estimates);
		pfree(backlog->rows.standard_errors);
		pfree(backlog->rows.ids);
	}
	RPF_FREE(&backlog->taken);
	*backlog = (RpfBacklog){0};
}
