/* A scan's lines in EXPLAIN ANALYZE. Only PostgreSQL 18 and later let an extension add any. */
#ifndef RPF_EXPLAIN_H
#define RPF_EXPLAIN_H

extern void rpf_explain_scans(void);

#endif
