# SPDX-License-Identifier: GPL-2.0
# What test runners and build systems need. packaging/build.mk sets DEST and VERSION.

CMAKE_PACKAGE_DIR = $(DEST)/share/cmake/Avio
PKG_CONFIG_DIR = $(DEST)/share/pkgconfig
RECIPE_DIR = $(DEST)/share/avio/runners

PKG_CONFIG_FILES := avio-test.pc avio-record.pc
RECIPES := $(addprefix packaging/runners/,cargo-config.toml setup.meson github-actions.yml)

# install_versioned NAME, DIRECTORY
install_versioned = install -D -m 644 packaging/runners/$(1).in "$(2)/$(1)" && \
	sed -i 's/@VERSION@/$(VERSION)/' "$(2)/$(1)"

.PHONY: install-runners uninstall-runners

install-runners:
	install -D -m 644 -t "$(CMAKE_PACKAGE_DIR)" $(wildcard packaging/runners/*.cmake)
	$(call install_versioned,AvioConfigVersion.cmake,$(CMAKE_PACKAGE_DIR))
	$(foreach f,$(PKG_CONFIG_FILES),$(call install_versioned,$(f),$(PKG_CONFIG_DIR)) &&) :
	install -D -m 644 -t "$(RECIPE_DIR)" $(RECIPES)

uninstall-runners:
	rm -rf "$(CMAKE_PACKAGE_DIR)" "$(RECIPE_DIR)"
	rm -f $(PKG_CONFIG_FILES:%="$(PKG_CONFIG_DIR)/%")
