# shellcheck shell=bash disable=SC2154  # tools/test sets $root, $pg_config and the rest
# The suites of tools/test. Each suite_NAME installs what it needs, then runs its steps, in the
# checkout's root.

# run_unit_tests BUILD-NAME COMPILER RUNNER [PART-OF-A-NAME]
run_unit_tests() {
	make -C test/unit -j"$(nproc)" --silent check CC="$2" RUNNER="$3" BUILD="$root/build/$1" \
		ONLY="${4:-}"
}

suite_unit() {
	if $sanitize; then
		step "unit tests, sanitized" run_unit_tests unit-sanitized "gcc $sanitizer_flags" ""
		return
	fi
	step "unit tests" run_unit_tests unit gcc ""
	# QEMU can take these away from a CPU, but cannot give it AVX-512.
	[[ $(uname -m) != x86_64 ]] || grep -q 'kernels: .*avx512' "$step_output" ||
		skip "AVX-512 kernels" "this CPU cannot run them"
	need_python_packages
	step "the benchmark's tests" env PYTHONPATH=bench python -B -m pytest -q -ra -p no:cacheprovider bench/tests
	step "the linter's tests" env PYTHONPATH=tools python -B -m pytest -q -ra -p no:cacheprovider tools/tests
	if [[ $(uname -m) != x86_64 ]]; then
		skip "unit tests under QEMU" "they are set up for an x86-64 host"
		return
	fi
	need_packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
	step "unit tests, x86-64 without AVX" run_unit_tests unit gcc "qemu-x86_64 -cpu Nehalem"
	step "unit tests, x86-64 without AVX-512" run_unit_tests unit gcc \
		"qemu-x86_64 -cpu Nehalem,+xsave,+avx,+avx2"
	step "unit tests, aarch64" run_unit_tests unit-aarch64 aarch64-linux-gnu-gcc \
		"qemu-aarch64 -L /usr/aarch64-linux-gnu"
}

suite_fuzz() {
	need_command clang clang
	clang -fsanitize=fuzzer -xc -o /dev/null - <<<'int LLVMFuzzerTestOneInput(void) { return 0; }' \
		2>/dev/null || need_packages libclang-rt-dev
	step fuzzers make -C test/fuzz -j"$(nproc)" --silent check SECONDS="${RPFOREST_FUZZ_SECONDS:-10}" \
		BUILD="$root/build/fuzz"
}

run_installcheck() {
	locate_build
	rm -f "$build/regression.diffs" "$build/output_iso/regression.diffs"
	# An autovacuum worker's transaction can keep dead rows, or a new index, from a test.
	tools/with-server -c fsync=off -c autovacuum_naptime=1d \
		make -C "$build" --silent installcheck || {
		find "$build" -name regression.diffs -exec head -v -n 200 {} +
		return 1
	}
}

suite_installcheck() {
	if is_debian_server; then
		need_packages "postgresql-$(server_major)-pgtap"
	elif has_apt; then
		need_packages "postgresql-$(debian_postgres_major)-pgtap"
	fi
	step installcheck run_installcheck
}

# The directory that holds pg_regress and the TAP modules.
server_test_directory() {
	realpath -m "$(dirname "$("$1" --pgxs)")/../test"
}

# PostgreSQL's TAP modules and ours. conda-forge ships none, but Debian's drive its servers too.
tap_library_path() {
	local modules
	for modules in "$(server_test_directory "${1:-$pg_config}")/perl" \
		/usr/lib/postgresql/*/lib/pgxs/src/test/perl; do
		[[ -d $modules/PostgreSQL ]] || continue
		echo "$modules:$PWD/test/tap:$PWD/test/tap/lib"
		return
	done
	die "found no TAP modules; they come with a server configured with --enable-tap-tests"
}

# The tests start servers themselves, so they run unprivileged, from a copy that nobody can read.
run_tap_tests() {
	local status=0 logs=$root/build/tap-logs
	make_scratch
	copy_server
	install_extension "$server_root"
	make_extension install-test-module DESTDIR="$server_root"
	make_unprivileged_dir "$scratch/tap"
	cp -R --no-preserve=mode test "$scratch/tap"
	cd "$scratch/tap" || return
	PERL5LIB=$(tap_library_path pg_config)
	PG_REGRESS=$(server_test_directory pg_config)/regress/pg_regress
	export PERL5LIB PG_REGRESS
	unprivileged env TMPDIR="$PWD" TESTDIR="$PWD" TESTDATADIR="$PWD/tmp_check" \
		TESTLOGDIR="$PWD/tmp_check/log" PG_CONFIG=pg_config \
		prove --jobs 2 --timer --directives "$@" </dev/null || status=1
	! sanitizer_reports tmp_check/log || status=1
	rm -rf "$logs"
	cp -R tmp_check/log "$logs"
	((status == 0)) || say "The logs are in $logs"
	return $status
}

suite_tap() {
	need_packages perl libipc-run-perl
	need_command strace strace
	((${#tap_files[@]})) || tap_files=(test/tap/*.pl)
	step "TAP tests" run_tap_tests "${tap_files[@]}"
}

suite_clients() {
	need_python_packages
	need_node_postgres
	need_command javac default-jdk-headless
	need_packages libpostgresql-jdbc-java
	export CLASSPATH=${CLASSPATH:+$CLASSPATH:}/usr/share/java/postgresql.jar
	step clients tools/with-server --tcp -c fsync=off \
		python -B -m pytest -q -ra -p no:cacheprovider test/clients
}

# The frameworks are large and pin their own dependencies, so they get an environment to themselves.
# Autovacuum is off because the tests choose when a table has statistics.
suite_frameworks() {
	if [[ ! -e $("$pg_config" --sharedir)/extension/vector.control ]]; then
		skip frameworks "this server has no pgvector"
		return
	fi
	need_python_environment python-frameworks test/frameworks/requirements.txt
	step frameworks tools/with-server -c fsync=off -c autovacuum=off \
		"$cache/python-frameworks/bin/python" -B -m pytest -q -ra -p no:cacheprovider test/frameworks
}

suite_install() {
	local source
	for source in archive git package; do
		if [[ $source == package ]] && ! is_debian_server; then
			skip "install from $source" "the server is not Debian's"
		elif [[ $source != package && ! -e .git ]]; then
			skip "install from $source" "this is not a git checkout"
		elif ! has_server_compiler; then
			skip "install from $source" "a plain make needs the compiler that built the server"
		else
			[[ $source == package ]] || need_command git git
			step "install from $source" test/install/run "$source"
		fi
	done
}

run_demo() {
	tools/demo | tee "$scratch/demo.out"
	grep -q 'Index Scan using images_pixels_idx' "$scratch/demo.out"
	grep -q -E '^ rpforest +\| +(0\.9[5-9]|1\.00)' "$scratch/demo.out"
}

suite_demo() {
	step demo run_demo
}
