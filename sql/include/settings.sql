-- Plans are checked under PostgreSQL's default costs, however the server is tuned. JIT is off
-- because the cost of a disabled plan node would switch it on. Workers build another forest each
-- time, which would miss other rows, so a table gets them only through its parallel_workers.
SELECT format('ALTER DATABASE %I SET %s = %L', current_database(), name, value),
       format('SET %s = %L', name, value)
FROM (SELECT name, boot_val FROM pg_settings
      WHERE category LIKE 'Query Tuning%' AND context = 'user'
            AND name NOT IN ('jit', 'min_parallel_table_scan_size')
         OR name IN ('work_mem', 'maintenance_work_mem', 'temp_file_limit', 'extra_float_digits',
                     'max_parallel_workers', 'max_parallel_workers_per_gather',
                     'max_parallel_maintenance_workers', 'default_transaction_isolation')
      UNION ALL
      VALUES ('jit', 'off'), ('synchronous_commit', 'off'), ('synchronize_seqscans', 'off'),
             ('min_parallel_table_scan_size', '1TB'),
             ('rpforest.recall', '0'), ('rpforest.probes', '0')) settings (name, value) \gexec
