-- The helpers that the pg_regress and pgTAP suites share.
\ir settings.sql
\ir data.sql
\ir plans.sql
\ir compare.sql
\ir recall.sql
\ir joins.sql
