# shellcheck shell=bash disable=SC2154  # common.sh sets $scratch
# Choosing a server, copying it to a private place, and starting a throwaway cluster on the copy.

readonly oldest_supported_major=15

server_major() {
	"$pg_config" --version | sed 's/^PostgreSQL \([0-9]*\).*/\1/'
}

# Whether this pg_config belongs to an installation with both a server and its headers.
is_complete_server() {
	[[ -x $("$1" --bindir 2>/dev/null)/initdb && -e $("$1" --includedir-server)/postgres.h ]]
}

is_debian_server() {
	has_apt && [[ $pg_config == /usr/lib/postgresql/*/bin/pg_config ]]
}

# Settle $pg_config: the one asked for, $PG_CONFIG, the one on PATH, or the distribution's.
choose_server() {
	local major
	pg_config=${pg_config:-${PG_CONFIG:-}}
	if [[ -z $pg_config ]] && is_complete_server pg_config; then
		pg_config=pg_config
	elif [[ -z $pg_config ]]; then
		has_apt || die "install PostgreSQL $oldest_supported_major or later with its server headers"
		major=$(debian_postgres_major)
		((major >= oldest_supported_major)) ||
			die "apt has PostgreSQL $major; name $oldest_supported_major or later with --pg-config"
		need_packages "postgresql-$major" "postgresql-server-dev-$major"
		pg_config=/usr/lib/postgresql/$major/bin/pg_config
	fi
	is_complete_server "$pg_config" ||
		die "$pg_config is not the pg_config of an installation with a server and its headers"
	pg_config=$("$pg_config" --bindir)/pg_config
	(($(server_major) >= oldest_supported_major)) ||
		die "$("$pg_config" --version) is too old: $oldest_supported_major or later is needed"
	{ command -v gcc && command -v make; } >/dev/null || need_packages gcc make libc6-dev
}

# Copy the server under $server_root and put the copy first on PATH. PostgreSQL finds its files
# relative to its programs, so `make install DESTDIR=$server_root` installs into the copy.
copy_server() {
	local bindir libdir pkglibdir sharedir headers
	{ read -r bindir && read -r libdir && read -r pkglibdir && read -r sharedir && read -r headers; } \
		< <("$pg_config" --bindir --libdir --pkglibdir --sharedir --includedir-server)
	server_root=$scratch/server
	mkdir -p "$server_root${headers%/*}" "$server_root$libdir"
	tar -C / -c --exclude=bitcode --exclude='*.a' --exclude=rpforest.so \
		--exclude=rpforest{,_vector}{.control,'--*.sql'} \
		"${bindir#/}" "${pkglibdir#/}" "${sharedir#/}" |
		tar -C "$server_root" -x --no-same-owner
	ln -s "$headers" "$server_root$headers"
	# A server in root's home directory has its libpq where nobody cannot read it.
	if [[ ! -e $server_root$libdir/libpq.so.5 ]] && ! unprivileged test -x "$libdir"; then
		cp -P "$libdir"/libpq.so* "$server_root$libdir"
		export LD_LIBRARY_PATH=$server_root$libdir${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
	fi
	export PATH=$server_root$bindir:$PATH
	[[ $(pg_config --sharedir) -ef $server_root$sharedir ]] || rewrite_prefix "${bindir%/*}"
	[[ $(pg_config --sharedir) -ef $server_root$sharedir ]] ||
		die "a copy of $bindir still uses the original's files, so it cannot be kept private"
	lend_pgtap "$server_root$sharedir/extension"
}

# conda installs a program by writing the prefix over a long placeholder in it, which defeats
# PostgreSQL's relative paths. The rest of the placeholder leaves room to do the same again.
rewrite_prefix() {
	# shellcheck disable=SC2016  # Perl expands these
	find "$server_root$1/bin" -type f \( -name postgres -o -name initdb -o -name 'pg_*' \) -print0 |
		OLD=$1 ADDED=$server_root xargs -0 perl -0777 -pi -e '
			my $room = length $ENV{ADDED};
			s{(\Q$ENV{OLD}\E/[\w/]*\0)\0{$room}}{$ENV{ADDED}$1}g'
}

# pgTAP is plain SQL, so Debian's copy serves a server that has none.
lend_pgtap() {
	local control
	for control in /usr/share/postgresql/*/extension/pgtap.control; do
		[[ -e $1/pgtap.control || ! -e $control ]] || cp "${control%.control}"[.-]* "$1"
	done
}

# Point every client at the throwaway cluster, and at nothing that the caller had set.
export_connection() {
	unset PGHOSTADDR PGSERVICE PGOPTIONS PGPASSWORD PGSSLMODE PGTARGETSESSIONATTRS
	export PGHOST=$scratch/cluster PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
	export PGDATA=$PGHOST/data RPFOREST_SERVER_LOG=$PGHOST/server.log
}

# create_cluster [NAME=VALUE...]: make a cluster with these settings.
create_cluster() {
	local setting value
	export_connection
	make_unprivileged_dir "$PGHOST"
	(cd / && quietly unprivileged initdb --no-sync --username="$PGUSER" --encoding=UTF8 --locale=C \
		--auth-local=trust --auth-host=scram-sha-256) || die "initdb failed"
	for setting in listen_addresses= "unix_socket_directories=$PGHOST" "$@"; do
		[[ $setting == ?*=* ]] || die "a setting is written NAME=VALUE, not $setting"
		value=${setting#*=}
		echo "${setting%%=*} = '${value//\'/\'\'}'"
	done >>"$PGDATA/postgresql.conf"
}

try_to_start_cluster() {
	(cd / && unprivileged pg_ctl start --silent --log="$RPFOREST_SERVER_LOG" </dev/null)
}

start_cluster() {
	try_to_start_cluster || die "the server did not start: $(cat "$RPFOREST_SERVER_LOG")"
}

# For clients that cannot use a socket: listen on a free loopback port too, behind a password.
start_cluster_with_tcp() {
	echo "listen_addresses = '127.0.0.1'" >>"$PGDATA/postgresql.conf"
	for _ in 1 2 3 4 5; do
		PGPORT=$((20000 + RANDOM % 10000))
		try_to_start_cluster || continue
		PGPASSWORD=$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')
		export PGPASSWORD
		psql -X -q <<<"ALTER ROLE $PGUSER PASSWORD '$PGPASSWORD'"
		return
	done
	die "the server did not start: $(cat "$RPFOREST_SERVER_LOG")"
}
