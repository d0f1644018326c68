/*
 * The types that a column beside the vector can have. Each value becomes an ordinal, from which its
 * field and its part in a key's hash are made. Those are stored, so nothing here may change them.
 */
#ifndef RPF_COLUMN_TYPES_H
#define RPF_COLUMN_TYPES_H

#include "core/columns.h"

/* A field is one of these bytes, and then the value, or zeros. */
#define RPF_FLAG_BYTES 1
#define RPF_FLAG_VALUE 0
#define RPF_FLAG_NULL 1

#define RPF_SIGNATURE_BYTES 16

/*
 * A value as a number. Equal values have equal ordinals. Those of an enum are its OIDs and those of
 * text are hashes; all others are in the order of the values. Only a uuid needs the second word.
 */
typedef struct RpfOrdinal
{
	int64 major;
	uint64 minor;
} RpfOrdinal;

typedef struct RpfColumnType
{
	Oid oid;   /* the input type of its operator class */
	int width; /* of a field, without the flag */
	bool can_be_key;
	Oid element; /* the type as which an array's elements are read; none for a scalar */
} RpfColumnType;

/* NULL for any other type, which can only be a vector's. */
extern const RpfColumnType *rpf_column_type(Oid type);

/* Of a scalar. May detoast. */
extern RpfOrdinal rpf_ordinal(Oid type, Oid collation, Datum value);

extern RpfOrdinal rpf_lowest_ordinal(const RpfColumnType *type);
extern RpfOrdinal rpf_highest_ordinal(const RpfColumnType *type);

/* Add 1 or -1. Returns false if there is no such ordinal. */
extern bool rpf_step_ordinal(const RpfColumnType *type, RpfOrdinal *ordinal, int step);

static inline int
rpf_compare_ordinals(RpfOrdinal a, RpfOrdinal b)
{
	if (a.major != b.major)
		return a.major < b.major ? -1 : 1;
	return (a.minor > b.minor) - (a.minor < b.minor);
}

/* These two take a null pointer for a NULL. A key's hash starts from zero. */
extern void rpf_write_field(const RpfColumnType *type, const RpfOrdinal *ordinal, uint8 *field);
extern RpfKey rpf_extend_key(RpfKey key, const RpfOrdinal *ordinal);

/* Whether no two values have the same key, if that is of one column. */
extern bool rpf_keys_differ(const RpfColumnType *type);

/* The elements of an array of any shape, without its NULLs. */
typedef struct RpfElements
{
	Datum *values;
	int count;
	bool has_null;
} RpfElements;

extern RpfElements rpf_array_elements(Datum array);

/* Set the bits of one element in the signature of an array of this type. */
extern void rpf_sign_element(const RpfColumnType *type, Oid collation, Datum element,
							 uint8 *signature);

#endif
