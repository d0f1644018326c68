# shellcheck shell=bash disable=SC2154  # common.sh sets $root and $cache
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

# need_command COMMAND PACKAGE...: a command from anywhere will do; the packages are a last resort.
need_command() {
	command -v "$1" >/dev/null || need_packages "${@:2}"
}

# install_from_conda_forge INSTALLER PREFIX PACKAGE...: micromamba, mamba and conda all take this.
install_from_conda_forge() {
	quietly "$1" create --yes --prefix "$2" --override-channels --channel conda-forge "${@:3}"
}

# need_python_environment NAME REQUIREMENTS: see that $cache/NAME is a virtual environment with
# the packages that this file of the checkout lists.
need_python_environment() {
	local venv=$cache/$1 wanted=$root/$2
	mkdir -p "$cache"
	(
		flock 9
		! cmp -s "$wanted" "$venv/requirements.txt" || ! "$venv/bin/python" -c '' || exit 0
		python3 -c 'import ensurepip' 2>/dev/null || need_packages python3 python3-venv
		say "Installing $2 with pip into $venv"
		python3 -m venv --clear "$venv"
		quietly "$venv/bin/pip" install -r "$wanted" || die "could not install $wanted"
		cp "$wanted" "$venv"
	) 9>"$venv.lock"
}

# Put a virtual environment with tools/requirements.txt first on PATH.
need_python_packages() {
	need_python_environment python tools/requirements.txt
	export PATH=$cache/python/bin:$PATH
}

# Let node find node-postgres. Debian's package cannot be installed beside a Node.js from
# elsewhere, so it is only unpacked, with the JavaScript that it loads.
need_node_postgres() {
	local package modules=$cache/node/usr/share/nodejs
	need_command node nodejs
	export NODE_PATH=${NODE_PATH:+$NODE_PATH:}$modules
	! node -e "require('pg')" 2>/dev/null || return 0
	has_apt || die "the client tests need node-postgres on NODE_PATH"
	say "Unpacking Debian's node-pg into $cache/node"
	! can_be_root || update_package_lists
	mkdir -p "$cache/node"
	(cd "$cache/node" && quietly apt-get download node-pg node-split2 node-xtend) ||
		die "could not download node-pg"
	for package in "$cache"/node/*.deb; do
		dpkg-deb --extract "$package" "$cache/node"
	done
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
