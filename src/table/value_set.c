#include "postgres.h"

#include "table/value_set.h"

static bool
is_below(RpfOrdinal a, RpfOrdinal b)
{
	return rpf_compare_ordinals(a, b) < 0;
}

RpfValueSet
rpf_all_values(const RpfColumnType *type)
{
	RpfRange *range = palloc(sizeof(RpfRange));

	*range = (RpfRange){rpf_lowest_ordinal(type), rpf_highest_ordinal(type)};
	return (RpfValueSet){.has_null = true, .count = 1, .ranges = range};
}

static int
compare_ranges(const void *a, const void *b)
{
	return rpf_compare_ordinals(((const RpfRange *) a)->low, ((const RpfRange *) b)->low);
}

RpfValueSet
rpf_unite_ranges(RpfRange *ranges, int count)
{
	int kept = 0;

	if (count > 1)
		qsort(ranges, count, sizeof(RpfRange), compare_ranges);
	for (int i = 0; i < count; i++)
	{
		if (is_below(ranges[i].high, ranges[i].low))
			continue;
		if (kept == 0 || is_below(ranges[kept - 1].high, ranges[i].low))
			ranges[kept++] = ranges[i];
		else if (is_below(ranges[kept - 1].high, ranges[i].high))
			ranges[kept - 1].high = ranges[i].high;
	}
	return (RpfValueSet){.count = kept, .ranges = ranges};
}

RpfValueSet
rpf_intersect_sets(RpfValueSet a, RpfValueSet b)
{
	RpfValueSet both = {.has_null = a.has_null && b.has_null,
						.ranges = palloc((a.count + b.count) * sizeof(RpfRange))};

	for (int i = 0, j = 0; i < a.count && j < b.count;)
	{
		RpfRange range;

		range.low = is_below(a.ranges[i].low, b.ranges[j].low) ? b.ranges[j].low : a.ranges[i].low;
		if (is_below(a.ranges[i].high, b.ranges[j].high))
			range.high = a.ranges[i++].high;
		else
			range.high = b.ranges[j++].high;
		if (!is_below(range.high, range.low))
			both.ranges[both.count++] = range;
	}
	return both;
}

bool
rpf_is_discrete(RpfValueSet set)
{
	for (int i = 0; i < set.count; i++)
		if (is_below(set.ranges[i].low, set.ranges[i].high))
			return false;
	return true;
}

bool
rpf_has_all_values(RpfValueSet set, const RpfColumnType *type)
{
	return set.count == 1 && !is_below(rpf_lowest_ordinal(type), set.ranges[0].low) &&
		   !is_below(set.ranges[0].high, rpf_highest_ordinal(type));
}
