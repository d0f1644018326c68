# `make dist` and `make deb`. The Makefile includes this after PGXS.

PROJECT_DIR := $(realpath $(dir $(realpath $(lastword $(MAKEFILE_LIST))))..)
DIST_DIR ?= $(CURDIR)/dist
DIST_NAME = rpforest-$(shell '$(PROJECT_DIR)/packaging/meta' version)

.PHONY: dist deb

# The archive holds the last commit, so that nothing stray is released.
dist:
	mkdir -p '$(DIST_DIR)'
	git -C '$(PROJECT_DIR)' archive --prefix=$(DIST_NAME)/ \
		--output='$(abspath $(DIST_DIR))/$(DIST_NAME).tar.gz' HEAD

deb:
	MAKEFLAGS= PG_CONFIG='$(PG_CONFIG)' '$(PROJECT_DIR)/packaging/build-deb' '$(DIST_DIR)'
