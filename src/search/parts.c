#include "postgres.h"

#include "search/parts.h"

static RpfPart *
add_part(RpfParts *parts, RpfIndex *index)
{
	RpfPart *part = &parts->items[parts->count++];

	if (part->frontier == NULL)
		part->frontier = rpf_frontier_create(index, true);
	part->is_scanned_whole = false;
	return part;
}

static int
compare_largest_first(const void *a, const void *b)
{
	int64 first = rpf_tallied_rows(((const RpfOwnKey *) a)->tally);
	int64 second = rpf_tallied_rows(((const RpfOwnKey *) b)->tally);

	return first != second ? (first < second) - (first > second) : rpf_compare_keys(a, b);
}

/* One threshold serves all the large keys, so it is for the hardest and the most grown. */
RpfThresholdBasis
rpf_basis_for_large_keys(const RpfMeta *meta, const RpfOwnKeys *large, double *rows)
{
	RpfThresholdBasis basis = rpf_threshold_basis(meta);
	RpfCalibration raised = {meta->calibration.rows, RPF_BANDS};
	double new_share = 0;

	*rows = 0;
	for (size_t i = 0; i < large->count; i++)
	{
		RpfKeyTally tally = large->items[i].tally;

		rpf_raise_calibration(&raised,
							  rpf_calibration_for_key(&meta->calibration, &meta->size_classes,
													  rpf_tallied_rows(tally)));
		*rows += (double) rpf_tallied_rows(tally);
		new_share = Max(new_share, tally.added / (double) rpf_tallied_rows(tally));
	}
	basis.calibration = raised;
	return rpf_basis_for_keys(&basis, (uint64) (*rows * (1 - new_share)),
							  (uint64) (*rows * new_share));
}

/* The wanted keys without the large ones, which are sorted by key. */
static RpfKeySet
other_keys(RpfParts *parts, RpfKeySet wanted)
{
	size_t next = 0;

	parts->others.count = 0;
	for (int i = 0; i < wanted.count; i++)
	{
		RpfKeyRange rest = wanted.ranges[i];
		bool is_used_up = false;

		for (; next < parts->large.count && parts->large.items[next].key <= rest.high; next++)
		{
			RpfKey key = parts->large.items[next].key;

			if (key > rest.low)
				*RPF_APPEND(&parts->others) = (RpfKeyRange){rest.low, key - 1};
			is_used_up = key == rest.high;
			rest.low = key + 1;
		}
		if (!is_used_up)
			*RPF_APPEND(&parts->others) = rest;
	}
	return (RpfKeySet){parts->others.items, (int) parts->others.count};
}

/*
 * A key may grow or shrink between the look at the directory and its frontier's descent. Either
 * kind of part can search any key, so that costs only time.
 */
void
rpf_parts_start(RpfParts *parts, RpfIndex *index, const RpfQuery *query, RpfScope scope)
{
	RpfKeySet wanted = scope.keys;
	RpfPart *part;

	parts->count = 0;
	parts->basis = rpf_threshold_basis(&index->meta);
	parts->rows = (double) rpf_rows_held(&index->meta);
	parts->large.count = 0;
	if (index->meta.has_key)
	{
		rpf_find_large_keys(index, wanted, &parts->large);
		RPF_SORT(&parts->large, compare_largest_first);
		parts->large.count = Min(parts->large.count, RPF_MAX_LARGE_KEYS);
		parts->basis = rpf_basis_for_large_keys(&index->meta, &parts->large, &parts->rows);
	}
	if (!index->meta.has_key || scope.order != RPF_BY_PRIORITY)
	{
		part = add_part(parts, index);
		part->frontier->start(part->frontier, query, scope);
		return;
	}

	/* The largest come first, as they bring the limit down most. */
	for (size_t i = 0; i < parts->large.count; i++)
	{
		part = add_part(parts, index);
		part->key = (RpfKeyRange){parts->large.items[i].key, parts->large.items[i].key};
		scope.keys = (RpfKeySet){&part->key, 1};
		part->frontier->start(part->frontier, query, scope);
	}
	RPF_SORT(&parts->large, rpf_compare_keys);
	scope.keys = other_keys(parts, wanted);
	scope.trees = 1;
	if (scope.keys.count == 0)
		return;
	part = add_part(parts, index);
	part->is_scanned_whole = true;
	part->frontier->start(part->frontier, query, scope);
}
