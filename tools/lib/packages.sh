# shellcheck shell=bash
# Installing what is missing, on Debian and its relatives.

has_apt() {
	command -v apt-get >/dev/null && command -v dpkg-query >/dev/null
}

as_root() {
	if ((EUID == 0)); then
		"$@"
	else
		sudo "$@"
	fi
}

can_be_root() {
	((EUID == 0)) || command -v sudo >/dev/null
}

# Fetch apt's lists, once in a run.
update_package_lists() {
	[[ -z ${package_lists_updated:-} ]] || return 0
	package_lists_updated=yes
	as_root apt-get update -qq >&2 || say "apt-get update failed; going on with the lists at hand."
}

# need_packages NAME...: install the Debian packages that are missing, or name them.
need_packages() {
	local name missing=()
	if ! has_apt; then
		say "This needs your system's equivalent of these Debian packages: $*"
		return 0
	fi
	for name; do
		[[ $(dpkg-query -W -f '${db:Status-Status}\n' "$name" 2>/dev/null | sort -u) == installed ]] ||
			missing+=("$name")
	done
	((${#missing[@]})) || return 0
	can_be_root || die "ask an administrator to run: apt-get install ${missing[*]}"
	say "Installing with apt-get: ${missing[*]}"
	update_package_lists
	quietly as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-remove \
		--no-install-recommends -o DPkg::Lock::Timeout=300 "${missing[@]}" ||
		die "could not install ${missing[*]}"
}

# The newest major version of PostgreSQL that is installed, or else the one that apt offers.
debian_postgres_major() {
	local major
	major=$(find /usr/lib/postgresql -name initdb 2>/dev/null | cut -d/ -f5 | sort -n | tail -n 1) ||
		true
	if [[ -z $major ]]; then
		if can_be_root; then
			say "PostgreSQL is not installed; asking apt-get for its version."
			update_package_lists
		fi
		major=$(apt-cache depends postgresql | sed -n 's/.*Depends: postgresql-\([0-9]*\)$/\1/p')
	fi
	[[ -n $major ]] || die "apt offers no PostgreSQL; name an installation with --pg-config"
	echo "$major"
}
