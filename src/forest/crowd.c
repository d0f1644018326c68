#include "postgres.h"

#include "forest/crowd.h"

int
rpf_bits_in_crowd(const RpfIndex *index, const RpfLeafView *crowd, const float *point)
{
	static const int choices[] = {RPF_MIN_ROW_BITS, 16, RPF_MAX_CODE_BITS};
	void *space = rpf_alloc_code(index);
	float decoded[RPF_MAX_SKETCH];
	int sketch = crowd->centre.length;
	int bits = 0;

	for (size_t i = 0; i < lengthof(choices) && bits == 0; i++)
	{
		RpfCode code = rpf_encode(point, index->frame->length, choices[i], INFINITY, space).code;

		rpf_kernels->code_decode(&code, sketch, decoded);
		if (rpf_kernels->code_squared_distance(decoded, &crowd->centre, sketch) == 0)
			bits = choices[i];
	}
	pfree(space);
	return bits;
}
