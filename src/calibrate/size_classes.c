#include "postgres.h"

#include "calibrate/size_classes.h"

/* Keys that differ by less could change places before the next calibration. */
#define LEAST_CLASS_RATIO 1.2

#define CLASSES (1 + RPF_MAX_SIZE_CLASSES)

static int
compare_sizes(const void *a, const void *b)
{
	int64 first = rpf_tallied_rows(((const RpfOwnKey *) a)->tally);
	int64 second = rpf_tallied_rows(((const RpfOwnKey *) b)->tally);

	return (first > second) - (first < second);
}

static double
rows_of(const RpfOwnKey *key)
{
	return (double) rpf_tallied_rows(key->tally);
}

/*
 * Where the n-th class from the top begins, if it ends before `end`. The largest keys cost most to
 * search and differ most in kind, so the classes share the sizes that are left by the squares of
 * their numbers. The last takes all.
 */
static size_t
start_of_class(const RpfOwnKey *keys, size_t end, int nth)
{
	double largest = rows_of(&keys[end - 1]);
	double shares = 0;
	double ratio;

	for (int i = nth; i <= CLASSES; i++)
		shares += i * i;
	ratio = Max(LEAST_CLASS_RATIO, pow(largest / rows_of(keys), nth * nth / shares));
	while (end > 0 && (nth == CLASSES || rows_of(&keys[end - 1]) * ratio >= largest))
		end--;
	return end;
}

/* A class reaches halfway down to the next, for the keys that grow or shrink meanwhile. */
static int
divide_by_size(const RpfOwnKey *keys, size_t count, RpfKeyClass *classes)
{
	size_t ends[CLASSES + 1] = {count};
	int found = 0;

	for (; ends[found] > 0; found++)
		ends[found + 1] = start_of_class(keys, ends[found], found + 1);
	for (int i = 0; i < found; i++)
	{
		RpfKeyClass *class = &classes[found - 1 - i];
		size_t start = ends[i + 1];

		*class = (RpfKeyClass){
			start > 0 ? (int64) ceil(sqrt(rows_of(&keys[start]) * rows_of(&keys[start - 1]))) : 0};
		for (size_t key = start; key < ends[i]; key++)
		{
			RpfOwnKeys *group =
				&class->groups[rpf_has_grown(keys[key].tally) ? RPF_GROWN_KEYS : RPF_STEADY_KEYS];

			*RPF_APPEND(group) = keys[key];
		}
		for (RpfKeyGroup group = 0; group < RPF_KEY_GROUPS; group++)
			RPF_SORT(&class->groups[group], rpf_compare_keys);
	}
	return found;
}

RpfOwnKeys
rpf_keys_to_calibrate(RpfIndex *index)
{
	RpfKeyRange all = RPF_ALL_KEYS;
	RpfOwnKeys keys = {0};
	size_t kept = 0;

	if (index->meta.has_key)
		rpf_find_large_keys(index, (RpfKeySet){&all, 1}, &keys);
	for (size_t i = 0; i < keys.count; i++)
		if (rpf_tallied_rows(keys.items[i].tally) >= RPF_MIN_CALIBRATED_ROWS)
			keys.items[kept++] = keys.items[i];
	keys.count = kept;
	return keys;
}

int
rpf_classify_keys(RpfIndex *index, RpfKeyClass classes[1 + RPF_MAX_SIZE_CLASSES])
{
	RpfOwnKeys keys = rpf_keys_to_calibrate(index);

	classes[0] = (RpfKeyClass){0};
	if (!index->meta.has_key)
		*RPF_APPEND(&classes[0].groups[RPF_STEADY_KEYS]) = (RpfOwnKey){RPF_ONLY_KEY};
	RPF_SORT(&keys, compare_sizes);
	return keys.count > 0 ? divide_by_size(keys.items, keys.count, classes) : 1;
}
