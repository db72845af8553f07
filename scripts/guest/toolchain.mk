# SPDX-License-Identifier: GPL-2.0
# Stands in for the headers of a kernel that Debian 12's compiler cannot build for. Each goal is made
# in the real headers, in a mount namespace whose /usr is the toolchain that came with them.
kernel := @KERNEL@
unshare := unshare --mount $(if $(filter 0,$(shell id -u)),,--map-root-user)

.PHONY: modules clean
modules clean:
	+@$(unshare) sh -c 'mount --bind "$$0" /usr && PATH=/usr/bin exec "$$@"' \
		'$(kernel)/toolchain/usr' make -C '$(kernel)/root/usr/src/@HEADERS@' $@
