#include "postgres.h"

#include <limits.h>

#include "catalog/pg_type.h"
#include "pgtime.h"
#include "utils/date.h"
#include "utils/timestamp.h"

#include "compat.h"
#include "table/placement.h"

/*
 * A zone is less than a week from UTC, so a local time near an instant is converted with an offset
 * that is in force within this many seconds of the instant.
 */
#define ZONE_REACH (16 * SECS_PER_DAY)

static RpfPlace
place_between(int64 ceiling, int64 floor)
{
	return (RpfPlace){.ceiling = {ceiling, 0}, .floor = {floor, 0}};
}

static RpfPlace
place_at(RpfOrdinal ordinal)
{
	return (RpfPlace){.ceiling = ordinal, .floor = ordinal};
}

/* The operators compare in double precision. */
static RpfPlace
place_among_reals(float8 argument)
{
	float4 nearest = (float4) argument;
	int64 ordinal = rpf_ordinal(FLOAT4OID, InvalidOid, Float4GetDatum(nearest)).major;

	return place_between(ordinal + (nearest < argument), ordinal - (nearest > argument));
}

/*
 * An instant among local times. The operators convert the column, and where the clocks change, a
 * later local time can become an earlier instant. So near a change, the place is vague.
 */
static RpfPlace
place_among_local_times(TimestampTz instant)
{
	long least = LONG_MAX;
	long most = LONG_MIN;
	pg_time_t time;
	pg_time_t end;
	RpfPlace place;

	if (TIMESTAMP_NOT_FINITE(instant))
		return place_between(instant, instant);
	time = timestamptz_to_time_t(instant) - ZONE_REACH;
	end = time + 2 * ZONE_REACH;
	while (time <= end)
	{
		long offset;
		long next_offset;
		int is_summer;
		pg_time_t change;
		int found = pg_next_dst_boundary(&time, &offset, &is_summer, &change, &next_offset,
										 &is_summer, session_timezone);

		if (found < 0)
			return (RpfPlace){{DT_NOBEGIN, 0}, {DT_NOEND, 0}, .is_vague = true};
		least = Min(least, offset);
		most = Max(most, offset);
		if (found == 0)
			break;
		time = Max(change, time + 1);
	}
	/* The last finite timestamp is more than a week short of overflowing. */
	place = place_between(instant + least * USECS_PER_SEC, instant + most * USECS_PER_SEC);
	place.is_vague = least < most;
	return place;
}

/* The date whose midnight is next to a local time: at or after it for 1, at or before for -1. */
static int64
round_to_date(Timestamp time, int direction)
{
	if (TIMESTAMP_NOT_FINITE(time))
		return TIMESTAMP_IS_NOBEGIN(time) ? DATEVAL_NOBEGIN : DATEVAL_NOEND;
	return time / USECS_PER_DAY + (time % USECS_PER_DAY * direction > 0 ? direction : 0);
}

static RpfPlace
place_among_dates(Oid argument_type, Timestamp argument)
{
	RpfPlace place = argument_type == TIMESTAMPTZOID ? place_among_local_times(argument)
													 : place_between(argument, argument);

	place.ceiling.major = round_to_date(place.ceiling.major, 1);
	place.floor.major = round_to_date(place.floor.major, -1);
	return place;
}

/* Here the operators convert the argument. If it overflows, it lies just short of an infinity. */
static RpfPlace
place_converted_time(Oid type, Oid argument_type, Datum argument)
{
	bool is_finite = argument_type == TIMESTAMPOID
						 ? !TIMESTAMP_NOT_FINITE(DatumGetTimestamp(argument))
						 : !DATE_NOT_FINITE(DatumGetDateADT(argument));
	Timestamp time;

	if (argument_type == TIMESTAMPOID)
		time = rpf_convert_time(timestamp2timestamptz, DatumGetTimestamp(argument));
	else if (type == TIMESTAMPOID)
		time = rpf_convert_time(date2timestamp, DatumGetDateADT(argument));
	else
		time = rpf_convert_time(date2timestamptz, DatumGetDateADT(argument));
	if (is_finite && TIMESTAMP_IS_NOEND(time))
		return place_between(DT_NOEND, DT_NOEND - 1);
	if (is_finite && TIMESTAMP_IS_NOBEGIN(time))
		return place_between(DT_NOBEGIN + 1, DT_NOBEGIN);
	return place_between(time, time);
}

RpfPlace
rpf_place_argument(Oid type, Oid collation, Oid argument_type, Datum argument)
{
	if (type == FLOAT4OID && argument_type == FLOAT8OID)
		return place_among_reals(DatumGetFloat8(argument));
	if (type == FLOAT8OID && argument_type == FLOAT4OID)
		return place_at(rpf_ordinal(type, collation, Float8GetDatum(DatumGetFloat4(argument))));
	if (type == DATEOID && argument_type != type)
		return place_among_dates(argument_type, DatumGetTimestamp(argument));
	if (type == TIMESTAMPOID && argument_type == TIMESTAMPTZOID)
		return place_among_local_times(DatumGetTimestampTz(argument));
	if ((type == TIMESTAMPOID || type == TIMESTAMPTZOID) && argument_type != type)
		return place_converted_time(type, argument_type, argument);
	/* An integer's ordinal is the same at every width. */
	return place_at(rpf_ordinal(argument_type, collation, argument));
}
